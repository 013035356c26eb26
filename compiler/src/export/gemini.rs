//! Gemini takes a subset of OpenAPI 3.0's schemas, and refuses a whole request for one keyword outside it.
//!
//! What it cannot express becomes a string. The proxy turns a string that holds JSON back into the value.

use serde_json::{Map, Value, json};
use toolplane_catalog::schema::{Types, is_annotation};

use crate::lenient;

type Schema = Map<String, Value>;

/// `None` for a tool with no arguments, since an object must have properties.
pub(super) fn parameters(schema: &Value) -> Option<Value> {
    lenient::entries(schema.get("properties")).next().map(|_| convert(schema))
}

fn convert(schema: &Value) -> Value {
    let mut variants = variants(&flattened(schema));
    let count = variants.len();
    variants.retain(|variant| variant["type"] != "null");
    if variants.is_empty() {
        variants.push(json!({"type": "string"}));
    }
    if variants.len() < count {
        variants.iter_mut().for_each(|variant| variant["nullable"] = true.into());
    }
    // Gemini allows no other keyword beside `anyOf`.
    if variants.len() == 1 { variants.swap_remove(0) } else { Value::from_iter([("anyOf", variants)]) }
}

/// The schema with its `allOf` merged in. Where parts disagree, the first wins.
fn flattened(schema: &Value) -> Schema {
    let mut flat = schema.as_object().cloned().unwrap_or_default();
    let parts = flat.shift_remove("allOf");
    lenient::list(parts.as_ref()).iter().for_each(|part| absorb(&mut flat, flattened(part)));
    flat
}

fn absorb(schema: &mut Schema, part: Schema) {
    for (keyword, new) in part {
        match (keyword.as_str(), schema.get_mut(&keyword), new) {
            ("properties", Some(Value::Object(old)), Value::Object(new)) => absorb_properties(old, new),
            ("required", Some(Value::Array(old)), Value::Array(new)) => old.extend(new),
            (_, Some(_), _) => {}
            (_, None, new) => {
                schema.insert(keyword, new);
            }
        }
    }
}

fn absorb_properties(properties: &mut Schema, more: Schema) {
    for (name, property) in more {
        properties.entry(name).or_insert(property);
    }
}

/// Splits a schema into alternatives that each have a single type.
fn variants(schema: &Schema) -> Vec<Value> {
    let branches = lenient::list(schema.get("anyOf").or_else(|| schema.get("oneOf")));
    // A schema that has properties or items loses its alternatives. Repeating the properties in each alternative would
    // multiply the size at each level.
    if branches.is_empty()
        || schema.contains_key("properties")
        || schema.get("items").is_some_and(|items| *items != json!({}))
    {
        return types_of(schema).into_iter().map(|name| typed(schema, name)).collect();
    }
    let shared = schema.iter().filter(|(keyword, _)| is_annotation(keyword) || *keyword == "type");
    let shared: Schema = shared.map(|(keyword, value)| (keyword.clone(), value.clone())).collect();
    let of_branch = |branch| {
        let mut branch = flattened(branch);
        absorb(&mut branch, shared.clone());
        variants(&branch)
    };
    branches.iter().flat_map(of_branch).collect()
}

fn choices(schema: &Schema) -> &[Value] {
    schema.get("const").map_or(lenient::list(schema.get("enum")), std::slice::from_ref)
}

fn types_of(schema: &Schema) -> Vec<&'static str> {
    let has = |keyword| schema.contains_key(keyword);
    let types = match schema.get("type") {
        Some(keyword) => Types::of_keyword(keyword),
        None if has("properties") => Types::OBJECT,
        None if has("items") || has("prefixItems") => Types::ARRAY,
        None => choices(schema).iter().map(Types::of_value).reduce(|all, one| all | one).unwrap_or(Types::STRING),
    };
    types.names().collect()
}

fn typed(source: &Schema, name: &str) -> Value {
    let mut schema = json!({"type": name});
    let mut note = None;
    let fitting = || {
        choices(source)
            .iter()
            .filter(|choice| Types::named(name).is_some_and(|types| types.contains(Types::of_value(choice))))
    };
    let (kept, formats): (&[_], &[_]) = match name {
        "string" => (&["minLength", "maxLength", "pattern"], &["date-time"]),
        "integer" => (&["minimum", "maximum"], &["int32", "int64"]),
        "number" => (&["minimum", "maximum"], &["float", "double"]),
        "array" => (&["minItems", "maxItems"], &[]),
        _ => (&[], &[]),
    };
    for (keyword, value) in source {
        if kept.contains(&keyword.as_str()) || (keyword == "format" && formats.iter().any(|format| value == format)) {
            schema[keyword] = value.clone();
        }
    }
    let properties = || lenient::entries(source.get("properties")).filter(|(_, property)| property.is_object());
    match name {
        "array" => schema["items"] = convert(source.get("items").unwrap_or(&Value::Null)),
        "object" if properties().next().is_none() => {
            (schema["type"], note) = ("string".into(), Some("An object, as JSON text.".to_owned()));
        }
        "object" => {
            schema["properties"] = properties().map(|(name, property)| (name, convert(property))).collect();
            let is_required =
                |name: &&str| lenient::list(source.get("required")).iter().any(|required| required == name);
            let required: Vec<_> = properties().map(|(name, _)| name).filter(is_required).collect();
            if !required.is_empty() {
                schema["required"] = required.into();
            }
        }
        _ if fitting().next().is_none() => {}
        "string" if fitting().all(|choice| choice != "") => schema["enum"] = fitting().cloned().collect(),
        _ => note = Some(format!("One of: {}.", fitting().map(Value::to_string).collect::<Vec<_>>().join(", "))),
    }
    let description: Vec<_> = lenient::text(source.get("description")).into_iter().chain(note.as_deref()).collect();
    if !description.is_empty() {
        schema["description"] = description.join(" ").into();
    }
    schema
}
