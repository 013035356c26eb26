//! A stored schema with its chain of `$ref`s followed to the end.

use serde_json::{Map, Value};

use super::keywords::{holds, is_annotation};
use super::pattern::is_portable;
use super::{Schemas, Types};

const MAX_HOPS: usize = 64;
/// How many schemas are looked at to learn the type of one that does not state it.
const TYPE_FUEL: usize = 32;

static OPEN: Value = Value::Bool(true);

pub(super) struct Resolved<'a> {
    /// The schemas on the way to the target, outermost first. Their annotations replace the target's.
    referrers: Vec<&'a Map<String, Value>>,
    pub(super) target: &'a Value,
    /// Whether a reference could not be resolved. The target then accepts anything.
    dangling: bool,
}

/// What is left of a schema that is cut: its type, and that of its items.
#[derive(Clone, Copy)]
pub(super) struct Outline {
    types: Types,
    items: Types,
}

impl<'a> Resolved<'a> {
    pub(super) fn of(schemas: &'a Schemas, schema: &'a Value) -> Self {
        let mut resolved = Self { referrers: Vec::new(), target: schema, dangling: false };
        while let Value::Object(referrer) = resolved.target
            && let Some(Value::String(reference)) = referrer.get("$ref")
        {
            resolved.referrers.push(referrer);
            let target = schemas.resolve(reference).filter(|_| resolved.referrers.len() <= MAX_HOPS);
            (resolved.target, resolved.dangling) = (target.unwrap_or(&OPEN), target.is_none());
        }
        resolved
    }

    /// The schema as a boolean, if it is written as one.
    pub(super) fn as_boolean(&self) -> Option<bool> {
        self.target.as_bool().filter(|accepts| !accepts || self.referrers.is_empty())
    }

    /// The portable keywords that hold no schema, apart from `type`.
    pub(super) fn facets(&self) -> Vec<(&'a str, &'a Value)> {
        let notes = self.referrers.iter().copied().flatten().filter(|(keyword, _)| is_annotation(keyword));
        let own = self.keywords().filter(|(keyword, value)| {
            holds(keyword).is_none() && *keyword != "type" && is_portable_keyword(keyword, value)
        });
        let mut facets: Vec<(&str, &Value)> = Vec::new();
        for (keyword, value) in notes.chain(own) {
            if facets.iter().all(|(earlier, _)| earlier != keyword) {
                facets.push((keyword, value));
            }
        }
        facets
    }

    /// The portable keywords that hold schemas.
    pub(super) fn applicators(&self) -> impl Iterator<Item = (&'a str, &'a Value)> + use<'a> {
        let target = self.target;
        let is_listed = move |(keyword, value): &(&String, &Value)| match keyword.as_str() {
            // If `patternProperties` is left out, this would wrongly apply to the properties that it matches.
            "additionalProperties" => {
                target.get("patternProperties").is_none_or(|named| is_portable_keyword("patternProperties", named))
            }
            keyword => holds(keyword).is_some() && is_portable_keyword(keyword, value),
        };
        self.keywords().filter(is_listed).map(|(keyword, value)| (keyword.as_str(), value))
    }

    /// Whether the type, the facets and the applicators together say all that the schema does.
    pub(super) fn is_whole(&self) -> bool {
        !self.dangling && self.keywords().all(|(keyword, value)| is_portable_keyword(keyword, value))
    }

    pub(super) fn outline(&self, schemas: &Schemas) -> Outline {
        let types = types_of(schemas, self.target, &mut { TYPE_FUEL });
        let has_items = types != Types::ANY && types.contains(Types::ARRAY);
        let items = has_items.then(|| self.target.get("items")).flatten();
        let items = items.filter(|_| self.target.get("prefixItems").is_none());
        Outline { types, items: items.map_or(Types::ANY, |items| types_of(schemas, items, &mut { TYPE_FUEL })) }
    }

    fn keywords(&self) -> impl Iterator<Item = (&'a String, &'a Value)> + use<'a> {
        self.target.as_object().into_iter().flatten()
    }
}

impl Outline {
    const OPEN: Self = Self { types: Types::ANY, items: Types::ANY };

    pub(super) fn to_schema(self) -> Map<String, Value> {
        let types = self.types.to_keyword().map(|types| ("type".to_owned(), types));
        types.into_iter().chain(self.of_items().map(|items| ("items".to_owned(), items.to_schema().into()))).collect()
    }

    /// The length of [`Self::to_schema`] as JSON.
    pub(super) fn size(self) -> usize {
        let types = match self.types.names().count() {
            _ if self.types == Types::ANY => 0,
            count => {
                let names: usize = self.types.names().map(|name| name.len() + r#""","#.len()).sum();
                r#""type""#.len() + names + if count > 1 { "[]".len() } else { 0 }
            }
        };
        "{}".len() + types + self.size_of_items()
    }

    pub(super) fn size_of_items(self) -> usize {
        self.of_items().map_or(0, |items| r#","items":"#.len() + items.size())
    }

    fn of_items(self) -> Option<Self> {
        (self.types != Types::ANY && self.types.contains(Types::ARRAY))
            .then_some(Self { types: self.items, ..Self::OPEN })
    }
}

fn is_portable_keyword(keyword: &str, value: &Value) -> bool {
    match (keyword, value) {
        ("pattern", Value::String(pattern)) => is_portable(pattern),
        ("patternProperties", Value::Object(named)) => named.keys().all(|pattern| is_portable(pattern)),
        // Every listed array has `items`, which would leave `unevaluatedItems` nothing to apply to.
        _ => keyword != "unevaluatedItems",
    }
}

/// The types that a schema accepts, or more if `fuel` runs out before they are known.
fn types_of(schemas: &Schemas, schema: &Value, fuel: &mut usize) -> Types {
    let (Some(left), Value::Object(schema)) = (fuel.checked_sub(1), schema) else { return Types::ANY };
    *fuel = left;
    let mut types = Types::ANY;
    for (keyword, value) in schema {
        match (keyword.as_str(), value) {
            ("type", stated) => return Types::of_keyword(stated),
            ("$ref", Value::String(reference)) => {
                return schemas.resolve(reference).map_or(Types::ANY, |target| types_of(schemas, target, fuel));
            }
            ("allOf", Value::Array(parts)) => {
                types = parts.iter().take(TYPE_FUEL).fold(types, |all, part| all & types_of(schemas, part, fuel));
            }
            ("anyOf" | "oneOf", Value::Array(branches)) if branches.len() <= TYPE_FUEL => {
                types = types & branches.iter().fold(Types::NONE, |any, branch| any | types_of(schemas, branch, fuel));
            }
            _ => {}
        }
    }
    types
}
