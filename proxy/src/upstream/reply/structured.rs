//! Structured output. Older MCP revisions want an object at its root, so any other value goes under `result`.

use serde_json::{Map, Value, json};
use toolplane_catalog::settings::Settings;

use super::error::ShapeError;
use crate::error::Error;
use crate::upstream::schema::Checker;

const WRAPPER: &str = "result";

/// A compiled `responseSchema`.
pub(super) struct OutputCheck {
    schema: Checker,
    wraps: bool,
}

/// The tool's `outputSchema`, which its structured results meet.
pub fn output_schema(settings: &Settings) -> Option<Value> {
    let mut schema = settings.response_schema.clone()?;
    let keywords = schema.as_object_mut()?;
    // Clients refuse a dialect that they do not know, and the schema is checked as 2020-12 in any case.
    keywords.shift_remove("$schema");
    if describes_object(keywords) {
        keywords.insert("type".into(), "object".into());
        return Some(schema);
    }
    keywords.shift_remove("$id");
    move_references(&mut schema);
    Some(json!({"type": "object", "required": [WRAPPER], "properties": {WRAPPER: schema}}))
}

pub(super) fn as_object(value: Value) -> Value {
    if value.is_object() { value } else { wrapped(value) }
}

impl OutputCheck {
    pub fn new(settings: &Settings) -> Result<Option<Self>, Error> {
        let Some(schema) = output_schema(settings) else { return Ok(None) };
        let schema = Checker::compile(schema)
            .map_err(|cause| Error::configuration(format!("its responseSchema is invalid: {cause}")))?;
        let wraps = !settings.response_schema.as_ref().and_then(Value::as_object).is_some_and(describes_object);
        Ok(Some(Self { schema, wraps }))
    }

    pub fn weight(&self) -> usize {
        self.schema.weight()
    }

    /// Checks a result against the schema, and returns its structured form.
    pub fn check(&self, result: Value) -> Result<Value, ShapeError> {
        let structured = if self.wraps { wrapped(result) } else { result };
        if self.schema.accepts(&structured) {
            return Ok(structured);
        }
        Err(ShapeError::Schema { problems: self.schema.problems(&structured, "the reply") })
    }
}

fn wrapped(value: Value) -> Value {
    Value::Object(Map::from_iter([(WRAPPER.to_owned(), value)]))
}

fn describes_object(keywords: &Map<String, Value>) -> bool {
    keywords.get("type").map_or(keywords.contains_key("properties"), |kind| kind == "object")
}

/// Rewrites local `$ref`s for a schema that has been moved under `result`.
fn move_references(schema: &mut Value) {
    match schema {
        Value::Array(items) => items.iter_mut().for_each(move_references),
        Value::Object(members) => {
            if let Some(Value::String(target)) = members.get_mut("$ref")
                && (target == "#" || target.starts_with("#/"))
            {
                target.insert_str(1, &format!("/properties/{WRAPPER}"));
            }
            members.values_mut().for_each(move_references);
        }
        _ => {}
    }
}
