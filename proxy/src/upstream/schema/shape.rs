//! Walks a schema alongside a value, to find the subschemas that apply to each part of the value.

use serde_json::{Map, Value};
use toolplane_catalog::schema::Types;

/// References can make a schema infinite or exponentially large. Past these limits, it is treated as allowing anything.
const MAX_STEPS: usize = 500_000;
const MAX_BRANCH_DEPTH: usize = 16;

/// The schemas that apply to one value, with references followed.
pub(super) enum Shape<'s> {
    Leaf(&'s Map<String, Value>),
    All(Vec<Shape<'s>>),
    Any(Vec<Shape<'s>>),
}

#[derive(Clone, Copy)]
pub(super) enum Step<'v> {
    Member(&'v str),
    Item(usize),
}

pub(super) struct Walker<'s> {
    root: &'s Value,
    steps: usize,
}

impl<'s> Walker<'s> {
    pub fn new(root: &'s Value) -> Self {
        Self { root, steps: 0 }
    }

    pub fn types_of(mut self, schema: &'s Value) -> Types {
        self.expand(schema, 0).map_or(Types::ANY, |shape| shape.types())
    }

    pub fn start(&mut self) -> Option<Shape<'s>> {
        self.expand(self.root, 0)
    }

    pub fn is_spent(&self) -> bool {
        self.steps > MAX_STEPS
    }

    fn take_step(&mut self) -> Option<()> {
        self.steps += 1;
        (!self.is_spent()).then_some(())
    }

    /// `None` if the schema has no keywords to apply, or a limit has been reached.
    fn expand(&mut self, schema: &'s Value, depth: usize) -> Option<Shape<'s>> {
        self.take_step().filter(|()| depth <= MAX_BRANCH_DEPTH)?;
        let keywords = schema.as_object()?;
        let list = |keyword| keywords.get(keyword).and_then(Value::as_array);
        let target = keywords.get("$ref").and_then(|to| self.root.pointer(to.as_str()?.strip_prefix('#')?));
        let mut parts = vec![Shape::Leaf(keywords)];
        for part in target.into_iter().chain(list("allOf").into_iter().flatten()) {
            parts.extend(self.expand(part, depth + 1));
        }
        for branches in [list("anyOf"), list("oneOf")].into_iter().flatten() {
            let branches: Option<_> = branches.iter().map(|branch| self.expand(branch, depth + 1)).collect();
            parts.extend(branches.map(Shape::Any));
        }
        Some(Shape::All(parts))
    }

    /// Keeps only the union branches that `container` could match, or all of them if it matches none.
    pub fn narrow(&mut self, shape: &Shape<'s>, container: &Value) -> Option<Shape<'s>> {
        self.take_step().filter(|()| container.is_array() || container.is_object())?;
        match shape {
            Shape::Leaf(keywords) => Some(Shape::Leaf(keywords)),
            Shape::All(parts) => {
                Some(Shape::All(parts.iter().filter_map(|part| self.narrow(part, container)).collect()))
            }
            Shape::Any(branches) => {
                let meant: Vec<_> = branches.iter().filter(|branch| branch.could_describe(container)).collect();
                let meant = if meant.is_empty() { branches.iter().collect() } else { meant };
                Some(Shape::Any(meant.into_iter().filter_map(|branch| self.narrow(branch, container)).collect()))
            }
        }
    }

    /// The shape of a member or item. Branches that do not describe it are ignored.
    pub fn beneath(&mut self, shape: &Shape<'s>, step: Step<'_>) -> Option<Shape<'s>> {
        self.take_step()?;
        let (shapes, join): (_, fn(_) -> _) = match shape {
            Shape::Leaf(keywords) => return self.expand(subschema(keywords, step)?, 0),
            Shape::All(parts) => (parts, Shape::All),
            Shape::Any(branches) => (branches, Shape::Any),
        };
        let found: Vec<_> = shapes.iter().filter_map(|shape| self.beneath(shape, step)).collect();
        (!found.is_empty()).then(|| join(found))
    }
}

impl Shape<'_> {
    pub fn types(&self) -> Types {
        match self {
            Self::Leaf(keywords) => {
                let declared = keywords.get("type").map_or(Types::ANY, Types::of_keyword);
                declared & choices(keywords).map_or(Types::ANY, |choices| union(choices.iter().map(Types::of_value)))
            }
            Self::All(parts) => parts.iter().fold(Types::ANY, |common, part| common & part.types()),
            Self::Any(branches) => union(branches.iter().map(Self::types)),
        }
    }

    /// How many schemas this holds, and how many of those are within a union.
    pub fn breadth(&self) -> (usize, usize) {
        let sum = |shapes: &[Self]| shapes.iter().map(Self::breadth).fold((0, 0), |a, b| (a.0 + b.0, a.1 + b.1));
        match self {
            Self::Leaf(_) => (1, 0),
            Self::All(parts) => sum(parts),
            Self::Any(branches) => {
                let (all, _) = sum(branches);
                (all, all)
            }
        }
    }

    /// Checks only what coercion cannot change: the type, required members, and discriminators such as `kind: cat`.
    fn could_describe(&self, container: &Value) -> bool {
        match self {
            Self::All(parts) => parts.iter().all(|part| part.could_describe(container)),
            Self::Any(branches) => branches.iter().any(|branch| branch.could_describe(container)),
            Self::Leaf(keywords) => {
                self.types().contains(Types::of_value(container))
                    && container.as_object().is_none_or(|members| has_required_and_tags(keywords, members))
            }
        }
    }
}

pub(super) fn union(all: impl IntoIterator<Item = Types>) -> Types {
    all.into_iter().fold(Types::NONE, |union, types| union | types)
}

fn has_required_and_tags(keywords: &Map<String, Value>, members: &Map<String, Value>) -> bool {
    let required = keywords.get("required").and_then(Value::as_array).into_iter().flatten();
    let properties = keywords.get("properties").and_then(Value::as_object).into_iter().flatten();
    let mut tags = properties.filter_map(|(name, schema)| Some((members.get(name)?, choices(schema.as_object()?)?)));
    required.filter_map(Value::as_str).all(|name| members.contains_key(name))
        && tags
            .all(|(given, choices)| given.is_null() || choices.contains(given) || !choices.iter().all(Value::is_string))
}

fn choices(keywords: &Map<String, Value>) -> Option<&[Value]> {
    keywords.get("const").map(std::slice::from_ref).or_else(|| Some(keywords.get("enum")?.as_array()?))
}

fn subschema<'s>(keywords: &'s Map<String, Value>, step: Step<'_>) -> Option<&'s Value> {
    match step {
        Step::Item(index) => keywords.get("prefixItems").and_then(|items| items.get(index)).or(keywords.get("items")),
        Step::Member(name) => {
            let declared = keywords.get("properties").and_then(|properties| properties.get(name));
            // Patterns are not evaluated here, so with `patternProperties` an undeclared member is left to the
            // validator.
            declared.or(keywords.get("additionalProperties").filter(|_| !keywords.contains_key("patternProperties")))
        }
    }
}
