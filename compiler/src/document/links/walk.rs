//! Walks the parts of a document where a `$ref` is a reference, and skips data such as examples that only look like
//! one.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use serde_json::{Map, Value};

/// Whether the keys of a mapping are keywords or names.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Keys {
    Keywords,
    /// Names that the author chose, so a property may be called `example` and a header `x-id`.
    Names,
}

impl Keys {
    /// The kind of keys that the value under `key` has. `None` for data and extensions, which are walked only if a
    /// reference leads into them.
    pub fn beneath(self, key: &str) -> Option<Self> {
        match key {
            _ if self == Self::Names => Some(Self::Keywords),
            "example" | "examples" | "default" | "enum" | "const" => None,
            _ if key.starts_with("x-") => None,
            "properties"
            | "patternProperties"
            | "dependentSchemas"
            | "$defs"
            | "definitions"
            | "schemas"
            | "parameters"
            | "responses"
            | "requestBodies"
            | "headers"
            | "securitySchemes"
            | "securityDefinitions"
            | "pathItems"
            | "mediaTypes"
            | "encoding" => Some(Self::Names),
            _ => Some(Self::Keywords),
        }
    }
}

/// Whether the tree has an `$id`, or a `$ref` that is not a JSON pointer from the root. Most documents have neither.
pub(super) fn needs_linking(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(needs_linking),
        Value::Object(entries) => entries.iter().any(|(key, value)| match (key.as_str(), value) {
            ("$ref", Value::String(reference)) => !reference.starts_with("#/"),
            ("$id", Value::String(_)) => true,
            _ => needs_linking(value),
        }),
        _ => false,
    }
}

/// Calls `visit` with every `$ref`, wherever it stands.
pub(super) fn each_reference(value: &mut Value, visit: &mut impl FnMut(&mut String)) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| each_reference(item, visit)),
        Value::Object(entries) => entries.iter_mut().for_each(|(key, value)| match value {
            Value::String(reference) if key == "$ref" => visit(reference),
            _ => each_reference(value, visit),
        }),
        _ => {}
    }
}

/// Calls `visit` with each mapping and the JSON pointer to it. If `visit` returns a scope, the nested mappings get that
/// one.
pub(super) fn each_mapping<S: Clone>(
    value: &mut Value,
    keys: Keys,
    pointer: &mut String,
    scope: &S,
    visit: &mut impl FnMut(&mut Map<String, Value>, &str, &S) -> Option<S>,
) {
    let length = pointer.len();
    match value {
        Value::Array(items) => {
            for (index, item) in items.iter_mut().enumerate().filter(|(_, item)| is_collection(item)) {
                push_step(pointer, &index.to_string());
                each_mapping(item, Keys::Keywords, pointer, scope, visit);
                pointer.truncate(length);
            }
        }
        Value::Object(entries) => {
            let inner = visit(entries, pointer, scope);
            for (key, child) in entries.iter_mut().filter(|(_, child)| is_collection(child)) {
                let Some(keys) = keys.beneath(key) else { continue };
                push_step(pointer, key);
                each_mapping(child, keys, pointer, inner.as_ref().unwrap_or(scope), visit);
                pointer.truncate(length);
            }
        }
        _ => {}
    }
}

fn is_collection(value: &Value) -> bool {
    value.is_object() || value.is_array()
}

fn push_step(pointer: &mut String, key: &str) {
    pointer.push('/');
    for character in key.chars() {
        match character {
            '~' => pointer.push_str("~0"),
            '/' => pointer.push_str("~1"),
            _ => pointer.push(character),
        }
    }
}

/// The JSON pointer in a URL fragment, if `within` has a node there. The fragment is also tried without decoding it,
/// since authors often forget to encode a `%`.
pub(super) fn existing_pointer<'a>(within: &Value, fragment: &'a str) -> Option<Cow<'a, str>> {
    [percent_decode_str(fragment).decode_utf8_lossy(), Cow::Borrowed(fragment)]
        .into_iter()
        .find(|pointer| within.pointer(pointer).is_some())
}
