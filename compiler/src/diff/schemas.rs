//! Compares input schemas. Each pair of shared schemas is compared once, however many tools reach it.

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};

use indexmap::{IndexMap, IndexSet};
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use toolplane_catalog::schema::{Schemas, Types};

use super::Change;
use super::merged::{MAX_PARTS, Merged, order};
use crate::refs::reference_of;

/// The most changes listed for one tool. Breaking changes are sorted first, so the limit drops harmless ones before
/// them.
const MAX_CHANGES: usize = 50;
const MAX_DEPTH: usize = 64;
const MAX_VALUES_SHOWN: usize = 5;

const LOWER_BOUNDS: [&str; 5] = ["minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties"];
const UPPER_BOUNDS: [&str; 5] = ["maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties"];
/// Any new value of these may reject what the old one accepted.
const OTHER_CONSTRAINTS: [&str; 13] = [
    "pattern",
    "multipleOf",
    "uniqueItems",
    "not",
    "if",
    "then",
    "else",
    "contains",
    "prefixItems",
    "propertyNames",
    "patternProperties",
    "dependentRequired",
    "dependentSchemas",
];
const NOTES: [&str; 4] = ["description", "default", "format", "deprecated"];

pub(super) struct Comparer<'a> {
    stores: [&'a Schemas; 2],
    pairs: Vec<Pair<'a>>,
    by_address: HashMap<[*const Value; 2], usize>,
}

/// An old and a new shared schema.
struct Pair<'a> {
    schemas: [&'a Value; 2],
    comparison: Option<Comparison>,
    /// Whether nothing differs in it, nor in anything that it reaches.
    is_unchanged: bool,
}

/// The differences between two schemas, not counting what they refer to. Each has a path such as `.owner.tags[]`.
#[derive(Default)]
struct Comparison {
    changes: Vec<(String, Change)>,
    /// The pairs of shared schemas that the two refer to, as positions in `Comparer::pairs`.
    links: Vec<(String, usize)>,
    /// The addresses of the schemas compared so far. The parts of an `allOf` can lead back to them, which would never
    /// end.
    met: HashSet<[Vec<*const Value>; 2]>,
}

impl<'a> Comparer<'a> {
    pub(super) fn new(old: &'a Schemas, new: &'a Schemas) -> Self {
        Self { stores: [old, new], pairs: Vec::new(), by_address: HashMap::new() }
    }

    pub(super) fn arguments(&mut self, old: &RawValue, new: &RawValue) -> Vec<Change> {
        if old.get() == new.get() && !old.get().contains("\"$ref\"") {
            return Vec::new();
        }
        let [old, new] = [old, new].map(|text| {
            let mut root: Map<_, _> = serde_json::from_str(text.get()).unwrap_or_default();
            // The proxy refuses undeclared arguments unless the root schema allows them explicitly.
            root.entry("additionalProperties").or_insert(false.into());
            Value::from(root)
        });
        let mut root = Comparison::default();
        self.compare([&[&old], &[&new]], "", 0, &mut root);

        let mut changes: Vec<_> = root.changes.iter().map(|(path, change)| located(path, change)).collect();
        // Breadth first, so that each change is reported by its shortest path.
        let mut reached: IndexMap<usize, String> = IndexMap::new();
        self.reach(&root.links, "", &mut reached);
        let mut next = 0;
        while let Some((&pair, prefix)) = reached.get_index(next) {
            let prefix = prefix.clone();
            let comparison = self.comparison_of(pair);
            changes.extend(comparison.changes.iter().map(|(path, change)| located(&format!("{prefix}{path}"), change)));
            self.reach(&comparison.links, &prefix, &mut reached);
            self.pairs[pair].comparison = Some(comparison);
            next += 1;
        }
        if changes.is_empty() {
            reached.keys().for_each(|pair| self.pairs[*pair].is_unchanged = true);
        }
        changes.sort_by_key(|change| !change.breaking);
        changes.truncate(MAX_CHANGES);
        changes
    }

    fn reach(&self, links: &[(String, usize)], prefix: &str, reached: &mut IndexMap<usize, String>) {
        const MAX_PATH_BYTES: usize = 200;
        for (path, pair) in links.iter().filter(|(_, pair)| !self.pairs[*pair].is_unchanged) {
            let path = || if prefix.len() < MAX_PATH_BYTES { format!("{prefix}{path}") } else { format!("…{path}") };
            reached.entry(*pair).or_insert_with(path);
        }
    }

    fn comparison_of(&mut self, pair: usize) -> Comparison {
        self.pairs[pair].comparison.take().unwrap_or_else(|| {
            let mut comparison = Comparison::default();
            let [old, new] = self.pairs[pair].schemas;
            self.compare([&[old], &[new]], "", 0, &mut comparison);
            comparison.met = HashSet::new();
            comparison
        })
    }

    fn descend(&mut self, schemas: [&[&Value]; 2], path: &str, depth: usize, out: &mut Comparison) {
        let target = |side: usize| match schemas[side] {
            [only] => self.stores[side].resolve(reference_of(only)?),
            _ => None,
        };
        let addresses = || schemas.map(|side| side.iter().copied().map(std::ptr::from_ref).collect());
        if let (Some(old), Some(new)) = (target(0), target(1)) {
            out.notes(&schemas.map(Merged::unresolved), path);
            let pair = *self.by_address.entry([old, new].map(std::ptr::from_ref)).or_insert(self.pairs.len());
            if pair == self.pairs.len() {
                self.pairs.push(Pair { schemas: [old, new], comparison: None, is_unchanged: false });
            }
            out.links.push((path.into(), pair));
        } else if depth < MAX_DEPTH
            && out.changes.len() + out.links.len() + out.met.len() < MAX_CHANGES * MAX_PARTS
            && out.met.insert(addresses())
        {
            self.compare(schemas, path, depth + 1, out);
        }
    }

    fn compare(&mut self, schemas: [&[&Value]; 2], path: &str, depth: usize, out: &mut Comparison) {
        let mut sides = [0, 1].map(|side| Merged::of(self.stores[side], schemas[side]));
        if sides[0].alternatives().is_empty() != sides[1].alternatives().is_empty() {
            sides.iter_mut().zip(self.stores).for_each(|(side, store)| side.fold_union(store));
        }
        let [old, new] = &sides;
        if old.types() != new.types() {
            let message = format!("its type is now {}, not {}", describe(new.types()), describe(old.types()));
            out.add(path, message, !new.types().contains(old.types()));
        }
        out.choices(&sides, path);
        out.constraints(&sides, path);
        out.notes(&sides, path);
        self.properties(&sides, path, depth, out);
        self.alternatives(&sides, path, depth, out);
        for (keyword, step) in [("items", "[]"), ("additionalProperties", ".*")] {
            let children =
                sides.each_ref().map(|side| side.all(keyword).filter(|child| **child != true).collect::<Vec<_>>());
            match children.each_ref().map(|side| side.iter().any(|child| **child == false)) {
                [true, true] => {}
                [false, true] => out.add(path, "takes nothing undeclared any more", true),
                [true, false] => out.add(path, "now takes what is undeclared", false),
                _ if children.iter().all(Vec::is_empty) => {}
                _ => self.descend(children.each_ref().map(Vec::as_slice), &format!("{path}{step}"), depth, out),
            }
        }
    }

    fn properties(&mut self, sides: &[Merged; 2], path: &str, depth: usize, out: &mut Comparison) {
        let [old, new] = sides.each_ref().map(Merged::properties);
        let [was_required, is_required] = sides.each_ref().map(Merged::required);
        let names = old.keys().chain(new.keys()).chain(&was_required).chain(&is_required);
        for name in names.copied().collect::<IndexSet<_>>() {
            let path = format!("{path}.{name}");
            let (was_required, is_required) = (was_required.contains(name), is_required.contains(name));
            match (old.get(name), new.get(name)) {
                (Some(_), None) => out.add(&path, "was removed", true),
                (None, Some(_)) if is_required => out.add(&path, "was added, and is required", true),
                (None, Some(_)) => out.add(&path, "was added", false),
                (old, new) => {
                    if was_required != is_required {
                        out.add(&path, if is_required { "is now required" } else { "is now optional" }, is_required);
                    }
                    if let Some((old, new)) = old.zip(new) {
                        self.descend([old.as_slice(), new.as_slice()], &path, depth, out);
                    }
                }
            }
        }
    }

    fn alternatives(&mut self, sides: &[Merged; 2], path: &str, depth: usize, out: &mut Comparison) {
        let [old, new] = sides.each_ref().map(Merged::alternatives);
        let [in_old, in_new] = [old, new].map(|branches| branches.iter().collect::<HashSet<_>>());
        // Identical branches are paired first, so that reordering them is not a change.
        let same = old.iter().filter(|branch| in_new.contains(branch)).map(|branch| (branch, branch));
        let rest = old.iter().filter(|branch| !in_new.contains(branch));
        for (old, new) in same.chain(rest.zip(new.iter().filter(|branch| !in_old.contains(branch)))) {
            self.descend([&[old], &[new]], path, depth, out);
        }
        if old.len() != new.len() {
            let is_narrower = old.is_empty() || (1..old.len()).contains(&new.len());
            out.add(path, format!("has {} alternatives in place of {}", new.len(), old.len()), is_narrower);
        }
    }
}

impl Comparison {
    fn add(&mut self, path: &str, message: impl Into<String>, breaking: bool) {
        self.changes.push((path.into(), Change { message: message.into(), breaking }));
    }

    fn choices(&mut self, sides: &[Merged; 2], path: &str) {
        match sides.each_ref().map(Merged::choices) {
            [None, None] => {}
            [Some(_), None] => self.add(path, "is no longer limited to a list of values", false),
            [None, Some(new)] => self.add(path, format!("is now limited to {}", some_of(new.iter())), true),
            [Some(old), Some(new)] => {
                for (from, to, verb, breaking) in
                    [(&old, &new, "no longer takes", true), (&new, &old, "now takes", false)]
                {
                    if !from.is_subset(to) {
                        self.add(path, format!("{verb} {}", some_of(from.difference(to))), breaking);
                    }
                }
            }
        }
    }

    fn constraints(&mut self, sides: &[Merged; 2], path: &str) {
        for (keywords, tighter) in [(LOWER_BOUNDS, Ordering::Greater), (UPPER_BOUNDS, Ordering::Less)] {
            for keyword in keywords {
                let tightest = |best, next| if order(next, best) == tighter { next } else { best };
                let [before, after] = sides.each_ref().map(|side| side.all(keyword).reduce(tightest));
                match before.zip(after).map(|(before, after)| order(after, before)) {
                    Some(Ordering::Equal) => {}
                    Some(direction) => self.constraint(path, keyword, after, direction == tighter),
                    None if before != after => self.constraint(path, keyword, after, after.is_some()),
                    None => {}
                }
            }
        }
        for keyword in OTHER_CONSTRAINTS {
            let [before, after] = sides.each_ref().map(|side| {
                side.all(keyword).filter(|value| keyword != "uniqueItems" || **value == true).collect::<Vec<_>>()
            });
            let is_among = |all: &[&Value], one: &Value| {
                all.iter()
                    .any(|other| *other == one || (other.is_number() && one.is_number() && order(other, one).is_eq()))
            };
            if let Some(added) = after.iter().find(|value| !is_among(&before, value)) {
                self.constraint(path, keyword, Some(added), true);
            } else if before.iter().any(|value| !is_among(&after, value)) {
                self.constraint(path, keyword, after.first().copied(), false);
            }
        }
    }

    fn constraint(&mut self, path: &str, keyword: &str, now: Option<&Value>, is_tighter: bool) {
        let message = match now {
            None => format!("its {keyword} was removed"),
            Some(Value::Array(_) | Value::Object(_)) => format!("its {keyword} changed"),
            Some(value) => format!("its {keyword} is now {value}"),
        };
        self.add(path, message, is_tighter);
    }

    fn notes(&mut self, [old, new]: &[Merged; 2], path: &str) {
        for keyword in NOTES.iter().filter(|keyword| old.get(keyword) != new.get(keyword)) {
            self.add(path, format!("its {keyword} changed"), false);
        }
    }
}

fn located(path: &str, change: &Change) -> Change {
    let subject =
        if path.is_empty() { "the input".into() } else { format!("argument {}", path.trim_start_matches('.')) };
    let colon = if change.message.starts_with("its ") { ":" } else { "" };
    Change { message: format!("{subject}{colon} {}", change.message), breaking: change.breaking }
}

fn describe(types: Types) -> String {
    if types == Types::ANY { "any".into() } else { types.names().collect::<Vec<_>>().join(" or ") }
}

fn some_of<'v>(mut values: impl Iterator<Item = &'v &'v Value>) -> String {
    let shown: Vec<_> = values.by_ref().take(MAX_VALUES_SHOWN).map(ToString::to_string).collect();
    match values.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
