//! Checks an object against the structural schema of its CRD, with messages that point at the mistake.

use std::collections::VecDeque;

use kube::CustomResourceExt;
use regex::Regex;
use serde_json::{Map, Value, json};
use toolplane_catalog::near_match;

const MAX_FAULTS: usize = 10;
/// The fields that a cluster adds to `metadata`. The output of `kubectl get` has them, and they mean nothing in local
/// mode.
const CLUSTER_METADATA: [&str; 11] = [
    "creationTimestamp",
    "deletionGracePeriodSeconds",
    "deletionTimestamp",
    "finalizers",
    "generateName",
    "generation",
    "managedFields",
    "ownerReferences",
    "resourceVersion",
    "selfLink",
    "uid",
];

/// One field that does not match the schema. Each `path` is written like `spec.overrides[0].name`.
#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum FieldError {
    /// `rule` is what the value breaks, such as "must be text, not a number".
    #[error("{path} {rule}")]
    WrongValue { path: String, rule: String },
    /// A field whose name is close to `meant`, or is that of the field at the path `meant`.
    #[error("unknown field {path}: did you mean {meant}?")]
    Mistaken { path: String, meant: String },
    #[error("unknown field {path}: the fields here are {}", known.join(", "))]
    Unknown { path: String, known: Vec<String> },
    #[error("{path} is missing")]
    Missing { path: String },
}

impl FieldError {
    /// Whether the field is in `metadata`, or may have been meant to be.
    pub(super) fn involves_metadata(&self) -> bool {
        match self {
            Self::WrongValue { path, .. } | Self::Missing { path } => is_in_metadata(path),
            Self::Mistaken { path, meant } => is_in_metadata(path) || is_in_metadata(meant),
            Self::Unknown { path, known } => is_in_metadata(path) || known.iter().any(|name| is_in_metadata(name)),
        }
    }
}

/// Whether any step of a path is `metadata`. It may be below the root if the whole block is indented too far.
pub(super) fn is_in_metadata(path: &str) -> bool {
    path.split(['.', '[']).any(|step| step == "metadata")
}

pub(super) fn of_resource<K: CustomResourceExt>() -> Value {
    let mut schema = envelope(json!({"spec": part::<K>("spec")}));
    schema["required"] = json!(["metadata", "spec"]);
    schema
}

/// For a kind whose status records decisions, such as an approval. A manifest may give that status too.
pub(super) fn of_resource_with_status<K: CustomResourceExt>() -> Value {
    let mut schema = of_resource::<K>();
    schema["properties"]["status"] = part::<K>("status");
    schema
}

fn part<K: CustomResourceExt>(name: &str) -> Value {
    json!(K::crd().spec.versions)[0]["schema"]["openAPIV3Schema"]["properties"][name].take()
}

pub(super) fn of_secret() -> Value {
    envelope(
        json!({"type": {"type": "string"}, "immutable": {"type": "boolean"}, "data": texts(), "stringData": texts()}),
    )
}

pub(super) fn of_config_map() -> Value {
    envelope(json!({"immutable": {"type": "boolean"}, "data": texts(), "binaryData": texts()}))
}

fn texts() -> Value {
    json!({"type": "object", "additionalProperties": {"type": "string"}})
}

fn envelope(mut properties: Value) -> Value {
    let name = |max_length: usize, pattern: &str, others: &str| {
        let description = format!("Lower-case letters, digits and {others}, with a letter or digit at each end.");
        json!({"type": "string", "maxLength": max_length, "pattern": pattern, "description": description})
    };
    properties["apiVersion"] = json!({"type": "string"});
    properties["kind"] = json!({"type": "string"});
    properties["metadata"] = json!({
        "type": "object",
        "required": ["name"],
        "properties": {
            "name": name(253, "^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$", "dashes or dots"),
            "namespace": name(63, "^([a-z0-9]([-a-z0-9]*[a-z0-9])?)?$", "dashes"),
            "labels": texts(),
            "annotations": texts(),
        },
    });
    json!({"type": "object", "required": ["metadata"], "properties": properties})
}

/// Checks an object, after dropping what an API server would drop: null fields, and fields that only a cluster may
/// write.
pub(super) fn check(object: &mut Value, schema: &Value) -> Result<(), Vec<FieldError>> {
    if let Some(fields) = object.as_object_mut().filter(|_| schema["properties"].get("status").is_none()) {
        fields.shift_remove("status");
    }
    if let Some(metadata) = object.get_mut("metadata").and_then(Value::as_object_mut) {
        metadata.retain(|key, _| !CLUSTER_METADATA.contains(&key.as_str()));
    }
    let mut checker = Checker { root: schema, faults: Vec::new() };
    checker.node(object, schema, "");
    if checker.faults.is_empty() { Ok(()) } else { Err(checker.faults) }
}

struct Checker<'a> {
    root: &'a Value,
    faults: Vec<FieldError>,
}

impl Checker<'_> {
    fn fault(&mut self, fault: FieldError) {
        if self.faults.len() < MAX_FAULTS {
            self.faults.push(fault);
        }
    }

    fn node(&mut self, value: &mut Value, schema: &Value, path: &str) {
        if let Some(rule) = wrong_type(value, schema).or_else(|| wrong_value(value, schema)) {
            return self.fault(FieldError::WrongValue { path: path.to_owned(), rule });
        }
        match value {
            Value::Array(items) if schema["items"].is_object() => {
                for (index, item) in items.iter_mut().enumerate() {
                    self.node(item, &schema["items"], &format!("{path}[{index}]"));
                }
            }
            Value::Object(fields) if schema["x-kubernetes-preserve-unknown-fields"] != true => {
                self.fields(fields, schema, path);
            }
            _ => {}
        }
    }

    fn fields(&mut self, fields: &mut Map<String, Value>, schema: &Value, path: &str) {
        let schema_of = |name: &str| schema["properties"].get(name).or_else(|| schema.get("additionalProperties"));
        fields.retain(|name, value| !value.is_null() || schema_of(name).is_none());
        let mut misspelt = Vec::new();
        for (name, value) in fields.iter_mut() {
            match schema_of(name) {
                Some(field) => self.node(value, field, &join(path, name)),
                None if self.faults.len() < MAX_FAULTS => {
                    let near = near_match(name, names(schema));
                    misspelt.extend(near);
                    self.fault(self.unknown_field(join(path, name), name, near, schema));
                }
                None => {}
            }
        }
        for name in schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str) {
            if !fields.contains_key(name) && !misspelt.contains(&name) {
                self.fault(FieldError::Missing { path: join(path, name) });
            }
        }
    }

    fn unknown_field(&self, path: String, name: &str, near: Option<&str>, schema: &Value) -> FieldError {
        match near.map(str::to_owned).or_else(|| find(self.root, name)) {
            Some(meant) => FieldError::Mistaken { path, meant },
            None => FieldError::Unknown { path, known: names(schema).map(str::to_owned).collect() },
        }
    }
}

fn names(schema: &Value) -> impl Iterator<Item = &str> {
    schema["properties"].as_object().into_iter().flat_map(Map::keys).map(String::as_str)
}

fn join(path: &str, name: &str) -> String {
    if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") }
}

/// The path of the shallowest field with this name, which is where a wrongly indented field most likely belongs.
fn find(root: &Value, name: &str) -> Option<String> {
    let mut queue = VecDeque::from([(String::new(), root)]);
    while let Some((path, schema)) = queue.pop_front() {
        if schema["properties"].get(name).is_some() {
            return Some(join(&path, name));
        }
        queue.extend(names(schema).map(|field| (join(&path, field), &schema["properties"][field])));
        queue.extend(schema.get("items").map(|items| (format!("{path}[]"), items)));
    }
    None
}

/// The rule that a value of the wrong type breaks. It does not show the value, which may be a secret.
fn wrong_type(value: &Value, schema: &Value) -> Option<String> {
    let (fits, expected) = match schema["type"].as_str()? {
        "string" => (value.is_string(), "text"),
        "integer" => (value.is_i64() || value.is_u64(), "a whole number"),
        "number" => (value.is_number(), "a number"),
        "boolean" => (value.is_boolean(), "true or false"),
        "array" => (value.is_array(), "a list"),
        _ => (value.is_object(), "a mapping"),
    };
    let found = match value {
        _ if fits => return None,
        Value::Null => "empty",
        Value::Bool(_) => "a boolean",
        Value::Number(_) => "a number",
        Value::String(_) => "text",
        Value::Array(_) => "a list",
        Value::Object(_) => "a mapping",
    };
    let advice = match expected {
        "text" if schema.get("pattern").is_some() => help(schema),
        "text" if value.is_object() => ": write it as a block after |, or in quotes".into(),
        "text" => ": put it in quotes".into(),
        _ => String::new(),
    };
    Some(format!("must be {expected}, not {found}{advice}"))
}

fn wrong_value(value: &Value, schema: &Value) -> Option<String> {
    if let Some(choices) = schema["enum"].as_array().filter(|choices| !choices.contains(value)) {
        let choices: Vec<_> = choices.iter().filter_map(Value::as_str).collect();
        let near = value.as_str().and_then(|text| near_match(text, choices.iter().copied()));
        let advice = near.map(|meant| format!(": did you mean {meant}?")).unwrap_or_default();
        return Some(format!("must be one of {}, not {value}{advice}", choices.join(", ")));
    }
    if let (Some(text), Some(pattern)) = (value.as_str(), schema["pattern"].as_str())
        && Regex::new(pattern).is_ok_and(|regex| !regex.is_match(text))
    {
        return Some(format!("is {value}, which does not match {pattern}{}", help(schema)));
    }
    let (amount, [least, most], verb, unit) = match value {
        Value::Number(number) => (number.as_f64()?, ["minimum", "maximum"], "be", ""),
        Value::String(text) => (text.chars().count() as f64, ["minLength", "maxLength"], "have", " characters"),
        Value::Array(items) => (items.len() as f64, ["minItems", "maxItems"], "have", " items"),
        Value::Object(fields) => (fields.len() as f64, ["minProperties", "maxProperties"], "have", " entries"),
        Value::Null | Value::Bool(_) => return None,
    };
    match (schema[least].as_f64(), schema[most].as_f64()) {
        (Some(least), _) if amount < least => Some(format!("must {verb} at least {least}{unit}, not {amount}")),
        (_, Some(most)) if amount > most => Some(format!("must {verb} at most {most}{unit}, not {amount}")),
        _ => None,
    }
}

fn help(schema: &Value) -> String {
    schema["description"].as_str().map(|description| format!(" ({description})")).unwrap_or_default()
}
