//! Converts the keywords that hold plain data. One of the wrong type is fixed where its meaning is clear, and dropped
//! otherwise, since a single invalid keyword makes providers refuse every tool of a request.

use std::ops::BitOr;

use indexmap::IndexSet;
use serde_json::{Map, Number, Value, json};
use toolplane_catalog::schema::{Types, is_annotation};

use super::{Schema, is_larger_than, pattern};
use crate::lenient;

/// Examples cost tokens on every request to a model.
const MAX_EXAMPLES: usize = 3;
const MAX_EXAMPLE_BYTES: usize = 200;

pub(super) fn declared_types(source: &Schema) -> Types {
    let one = |name: &Value| match name {
        // An unquoted `null` in YAML.
        Value::Null => Types::NULL,
        Value::String(name) => Types::named(name).unwrap_or_else(|| match name.to_ascii_lowercase().as_str() {
            "int" | "int32" | "int64" | "long" => Types::INTEGER,
            "float" | "double" | "decimal" => Types::NUMBER,
            "bool" => Types::BOOLEAN,
            "file" | "text" | "date" | "datetime" | "date-time" | "uuid" => Types::STRING,
            _ => Types::ANY,
        }),
        _ => Types::ANY,
    };
    lenient::list(source.get("type")).iter().map(one).reduce(Types::bitor).unwrap_or(Types::ANY)
}

pub(super) fn is_nullable(source: &Schema) -> bool {
    lenient::is_set(source.get("nullable")) || lenient::is_set(source.get("x-nullable"))
}

pub(super) fn of_types(types: Types) -> Schema {
    types.to_keyword().map(|keyword| ("type".to_owned(), keyword)).into_iter().collect()
}

/// Copies one keyword if it is known, and tells whether a constraint was lost.
pub(super) fn copy(source: &Schema, keyword: &str, value: &Value, types: Types, schema: &mut Schema) -> bool {
    let excludes = |flag| lenient::is_set(source.get(flag));
    let (keyword, converted) = match keyword {
        "title" | "description" | "format" | "contentEncoding" | "contentMediaType" => {
            (keyword, lenient::text(Some(value)).map(Value::from))
        }
        "deprecated" | "uniqueItems" if lenient::is_set(Some(value)) => (keyword, Some(true.into())),
        "default" => (keyword, default(value, types, source.get("enum"))),
        "example" => ("examples", examples(std::slice::from_ref(value), types)),
        "examples" => (keyword, value.as_array().and_then(|given| examples(given, types))),
        "const" => (keyword, Some(fit(value, types).unwrap_or_else(|| value.clone()))),
        "enum" => (keyword, choices(value, types)),
        "pattern" => (keyword, value.as_str().and_then(pattern::translate).map(Value::from)),
        "minimum" if excludes("exclusiveMinimum") => ("exclusiveMinimum", number(value).map(Value::from)),
        "maximum" if excludes("exclusiveMaximum") => ("exclusiveMaximum", number(value).map(Value::from)),
        "exclusiveMinimum" | "exclusiveMaximum" if lenient::boolean(Some(value)).is_some() => return false,
        "minimum" | "maximum" | "exclusiveMinimum" | "exclusiveMaximum" => (keyword, number(value).map(Value::from)),
        "multipleOf" => (keyword, number(value).filter(|step| step.as_f64() > Some(0.0)).map(Value::from)),
        "minLength" | "maxLength" | "minItems" | "maxItems" | "minProperties" | "maxProperties" | "minContains"
        | "maxContains" => (keyword, count(value).map(Value::from)),
        _ => return false,
    };
    let is_lost = converted.is_none() && !is_annotation(keyword);
    schema.extend(converted.map(|converted| (keyword.to_owned(), converted)));
    is_lost
}

/// Adds a missing `type` or `items`, which providers need, and moves a misplaced `enum` to an array's items.
pub(super) fn complete(source: &Schema, types: Types, schema: &mut Schema) {
    if types == Types::ANY {
        let choices = schema.get("enum").and_then(Value::as_array).map(Vec::as_slice);
        let choices = choices.or_else(|| schema.get("const").map(std::slice::from_ref));
        if choices.is_some_and(|choices| choices.iter().all(Value::is_string)) {
            schema.shift_insert(0, "type".into(), "string".into());
        }
    } else if types.contains(Types::ARRAY) {
        // Many documents put the enum of an array's items on the array.
        let misplaced = source.get("enum").filter(|_| !schema.contains_key("enum"));
        if let Value::Object(items) = schema.entry("items").or_insert_with(|| json!({}))
            && let Some(choices) = misplaced.and_then(|given| choices(given, declared_types(items)))
            && !items.contains_key("$ref")
        {
            items.entry("enum").or_insert(choices);
        }
    }
}

pub(super) fn admit_null(mut schema: Schema) -> Schema {
    let null = || json!({"type": "null"});
    if ["$ref", "allOf", "oneOf", "not", "if", "const"].iter().any(|keyword| schema.contains_key(*keyword)) {
        let (mut notes, constraints): (Map<_, _>, Map<_, _>) =
            schema.into_iter().partition(|(key, _)| is_annotation(key));
        notes.insert("anyOf".into(), vec![constraints.into(), null()].into());
        return notes;
    }
    match schema.get("type").map(|types| (Types::of_keyword(types) | Types::NULL).to_keyword()) {
        Some(Some(types)) => schema.insert("type".into(), types),
        _ => schema.shift_remove("type"),
    };
    for (keyword, addition) in [("enum", Value::Null), ("anyOf", null())] {
        if let Some(Value::Array(list)) = schema.get_mut(keyword)
            && !list.contains(&addition)
        {
            list.push(addition);
        }
    }
    schema
}

/// The default, converted to the schema's type. `None` if the schema's type or enum rejects it.
pub(super) fn default(value: &Value, types: Types, choices: Option<&Value>) -> Option<Value> {
    let value = fit(value, types).filter(|value| !value.is_null())?;
    let choices = choices.and_then(Value::as_array).filter(|choices| !choices.is_empty() && !value.is_array());
    let is_value = |choice: &Value| fit(choice, types).as_ref() == Some(&value);
    choices.is_none_or(|choices| choices.iter().any(is_value)).then_some(value)
}

pub(crate) fn examples(given: &[Value], types: Types) -> Option<Value> {
    let short =
        given.iter().filter(|example| !example.is_null() && !is_larger_than(example, &mut { MAX_EXAMPLE_BYTES }));
    let kept: Vec<_> = short.filter_map(|example| fit(example, types)).take(MAX_EXAMPLES).collect();
    (!kept.is_empty()).then(|| kept.into())
}

fn choices(value: &Value, types: Types) -> Option<Value> {
    let fitting = value.as_array()?.iter().filter_map(|choice| fit(choice, types));
    let distinct: IndexSet<_> = fitting.collect();
    (!distinct.is_empty()).then(|| distinct.into_iter().collect())
}

/// Coerces a value to one of `types`. Authors often quote numbers, and YAML parses unquoted strings as numbers or
/// booleans.
fn fit(value: &Value, types: Types) -> Option<Value> {
    let fits = |value: &Value| types.contains(Types::of_value(value));
    let repaired = match value {
        _ if fits(value) => return Some(value.clone()),
        Value::String(_) => number(value).map(Value::from).or_else(|| lenient::boolean(Some(value)).map(Value::from)),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string().into()),
        _ => None,
    };
    repaired.filter(fits)
}

/// A number within the range of a double, since clients parse the numbers in schemas as doubles.
fn number(value: &Value) -> Option<Number> {
    let number: Number = lenient::text(Some(value))?.parse().ok()?;
    number.as_f64().map(|_| number)
}

fn count(value: &Value) -> Option<u64> {
    let count = number(value)?.as_f64()?;
    (count.fract() == 0.0 && (0.0..=f64::from(u32::MAX)).contains(&count)).then_some(count as u64)
}
