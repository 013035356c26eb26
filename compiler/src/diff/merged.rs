//! A schema with its `$ref` and `allOf` parts merged, so that moving a constraint between parts is not seen as a
//! change.

use std::cmp::Ordering;

use indexmap::{IndexMap, IndexSet};
use serde_json::{Map, Value};
use toolplane_catalog::schema::{Schemas, Types};

use crate::lenient;
use crate::refs::reference_of;

pub(super) const MAX_PARTS: usize = 256;

static NULL: Value = Value::Null;

/// One or more schemas, with every part that `$ref` and `allOf` add to them.
pub(super) struct Merged<'v> {
    parts: Vec<&'v Map<String, Value>>,
    types: Types,
    alternatives: &'v [Value],
    /// Whether null is accepted in addition to the `enum` values.
    adds_null: bool,
}

impl<'v> Merged<'v> {
    pub(super) fn of(store: &'v Schemas, schemas: &[&'v Value]) -> Self {
        let (mut parts, mut pending) = (Vec::new(), schemas.iter().rev().copied().collect::<Vec<_>>());
        while let Some(part) = pending.pop().filter(|_| parts.len() < MAX_PARTS) {
            parts.extend(part.as_object());
            pending.extend(lenient::list(part.get("allOf")).iter().rev());
            pending.extend(reference_of(part).and_then(|reference| store.resolve(reference)));
        }
        Self::new(parts)
    }

    /// The schemas alone, without following `$ref` or `allOf`.
    pub(super) fn unresolved(schemas: &[&'v Value]) -> Self {
        Self::new(schemas.iter().filter_map(|schema| schema.as_object()).collect())
    }

    fn new(parts: Vec<&'v Map<String, Value>>) -> Self {
        let mut merged = Self { parts, types: Types::ANY, alternatives: &[], adds_null: false };
        merged.types = merged.all("type").fold(Types::ANY, |types, keyword| types & Types::of_keyword(keyword));
        merged.alternatives = lenient::list(merged.get("anyOf").or_else(|| merged.get("oneOf")));
        merged
    }

    /// Reads alternatives that only add types to one schema, such as `anyOf: [X, null]`, as a list of types.
    pub(super) fn fold_union(&mut self, store: &'v Schemas) {
        let is_bare = |branch: &Self| branch.parts.iter().flat_map(|part| part.keys()).all(|keyword| keyword == "type");
        let branches = self.alternatives.iter().map(|branch| Self::of(store, &[branch]));
        let (bare, mut others): (Vec<_>, Vec<_>) = branches.partition(is_bare);
        let added = bare.iter().fold(Types::NONE, |types, branch| types | branch.types);
        let main = others.pop().unwrap_or_else(|| Self { types: Types::NONE, ..Self::new(Vec::new()) });
        let lists_values = main.choices().is_some();
        let is_apart = added == Types::NULL || (main.types & added == Types::NONE && !lists_values);
        if bare.is_empty() || !others.is_empty() || !is_apart {
            return;
        }
        self.types = self.types & (main.types | added);
        self.alternatives = main.alternatives;
        self.adds_null = lists_values && self.choices().is_none();
        self.parts.extend(main.parts);
    }

    pub(super) fn all(&self, keyword: &str) -> impl Iterator<Item = &'v Value> {
        self.parts.iter().filter_map(move |part| part.get(keyword))
    }

    pub(super) fn get(&self, keyword: &str) -> Option<&'v Value> {
        self.all(keyword).next()
    }

    pub(super) fn types(&self) -> Types {
        self.types
    }

    pub(super) fn alternatives(&self) -> &'v [Value] {
        self.alternatives
    }

    /// The values that every `enum` and `const` allows. `None` if there is no such keyword.
    pub(super) fn choices(&self) -> Option<IndexSet<&'v Value>> {
        let listed = self.all("enum").filter_map(Value::as_array).map(|choices| choices.iter().collect());
        let all = self.all("const").map(|only| IndexSet::from([only])).chain(listed);
        let mut common = all.reduce(|common, choices| &common & &choices)?;
        common.extend(self.adds_null.then_some(&NULL));
        Some(common)
    }

    /// Each property, with the schemas that the parts give it.
    pub(super) fn properties(&self) -> IndexMap<&'v str, Vec<&'v Value>> {
        let mut properties: IndexMap<_, Vec<_>> = IndexMap::new();
        for (name, schema) in self.all("properties").flat_map(|properties| lenient::entries(Some(properties))) {
            properties.entry(name).or_default().push(schema);
        }
        properties
    }

    pub(super) fn required(&self) -> IndexSet<&'v str> {
        self.all("required").flat_map(|names| lenient::texts(Some(names))).collect()
    }
}

/// Compares two numbers exactly. Converting them to floats would round long ones.
pub(super) fn order(a: &Value, b: &Value) -> Ordering {
    let [(sign, size), (other_sign, other_size)] = [a, b].map(decimal);
    sign.cmp(&other_sign).then_with(|| if sign < 0 { other_size.cmp(&size) } else { size.cmp(&other_size) })
}

/// A number as its sign, its power of ten and its significant digits.
fn decimal(number: &Value) -> (i8, (i64, String)) {
    let text = number.as_number().map_or("0", |number| number.as_str());
    let (sign, text) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all = format!("{whole}{fraction}");
    let digits = all.trim_start_matches('0');
    if digits.is_empty() {
        return (0, (0, String::new()));
    }
    let power = exponent.parse().unwrap_or(0_i64).saturating_add(digits.len() as i64 - fraction.len() as i64);
    (sign, (power, digits.trim_end_matches('0').to_owned()))
}
