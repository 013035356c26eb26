//! What the keywords of JSON Schema 2020-12 hold, and how they depend on each other.

use serde_json::{Map, Value, json};

/// How a keyword holds schemas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holds {
    One,
    List,
    Named,
}

/// `None` for a keyword whose value is plain data.
pub fn holds(keyword: &str) -> Option<Holds> {
    match keyword {
        "items"
        | "additionalProperties"
        | "not"
        | "if"
        | "then"
        | "else"
        | "contains"
        | "propertyNames"
        | "unevaluatedProperties"
        | "unevaluatedItems" => Some(Holds::One),
        "allOf" | "anyOf" | "oneOf" | "prefixItems" => Some(Holds::List),
        "properties" | "patternProperties" | "dependentSchemas" => Some(Holds::Named),
        _ => None,
    }
}

/// Whether a keyword only describes, and rejects no value.
pub fn is_annotation(keyword: &str) -> bool {
    matches!(
        keyword,
        "title"
            | "description"
            | "default"
            | "examples"
            | "deprecated"
            | "format"
            | "contentEncoding"
            | "contentMediaType"
    )
}

/// The schemas directly under one keyword.
pub fn subschemas<'a>(keyword: &str, value: &'a Value) -> impl Iterator<Item = &'a Value> + use<'a> {
    let (one, list, named) = match (holds(keyword), value) {
        (Some(Holds::One), one) => (Some(one), None, None),
        (Some(Holds::List), Value::Array(list)) => (None, Some(list), None),
        (Some(Holds::Named), Value::Object(named)) => (None, None, Some(named)),
        _ => (None, None, None),
    };
    one.into_iter().chain(list.into_iter().flatten()).chain(named.into_iter().flat_map(Map::values))
}

pub fn subschemas_mut<'a>(keyword: &str, value: &'a mut Value) -> impl Iterator<Item = &'a mut Value> + use<'a> {
    let (one, list, named) = match (holds(keyword), value) {
        (Some(Holds::One), one) => (Some(one), None, None),
        (Some(Holds::List), Value::Array(list)) => (None, Some(list), None),
        (Some(Holds::Named), Value::Object(named)) => (None, None, Some(named)),
        _ => (None, None, None),
    };
    one.into_iter().chain(list.into_iter().flatten()).chain(named.into_iter().flat_map(Map::values_mut))
}

/// Fixes a schema in which a subschema was made to accept more, so that the whole rejects nothing that it accepted
/// before. Most keywords accept more when their subschemas do, but three may not: a wider `not` rejects more, a wider
/// `if` picks the other branch, and wider branches of a `oneOf` overlap. `widened` tells under which keywords a
/// subschema changed.
pub fn relax(schema: &mut Map<String, Value>, widened: impl Fn(&str) -> bool) {
    let narrowed: [(_, &[_]); 3] = [("not", &["not"]), ("if", &["if", "then", "else"]), ("contains", &["maxContains"])];
    let dropped = narrowed.iter().filter(|(keyword, _)| widened(keyword)).flat_map(|(_, dropped)| *dropped);
    for keyword in dropped.chain(&["unevaluatedProperties", "unevaluatedItems"]) {
        schema.shift_remove(*keyword);
    }
    if widened("oneOf")
        && let Some(branches) = schema.shift_remove("oneOf")
    {
        if !schema.contains_key("anyOf") {
            schema.insert("anyOf".into(), branches);
        } else if let Value::Array(all) = schema.entry("allOf").or_insert_with(|| json!([])) {
            all.push(Map::from_iter([("anyOf".to_owned(), branches)]).into());
        }
    }
}
