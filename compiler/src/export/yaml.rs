//! Writes objects as YAML that kubectl reads back unchanged.

use serde::{Serialize, Serializer};
use serde_json::Value;

use super::error::ExportError;

/// One document of a YAML stream. kubectl reads YAML 1.1, in which an unquoted `on` or `y` is a boolean:
/// serde-saphyr quotes such words, and serde_yaml does not.
pub(super) fn document(object: &impl Serialize) -> Result<String, ExportError> {
    let value = serde_json::to_value(object).map_err(|error| ExportError::Serialize(error.into()))?;
    let text = serde_saphyr::to_string(&Plain(&value)).map_err(|error| ExportError::Serialize(error.into()))?;
    Ok(format!("---\n{text}"))
}

/// Serializes numbers as plain numbers. With `arbitrary_precision`, other serializers would write serde_json's numbers
/// as maps.
struct Plain<'a>(&'a Value);

impl Serialize for Plain<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Number(number) => match number.as_i128() {
                Some(whole) => serializer.serialize_i128(whole),
                None => serializer.serialize_f64(number.as_f64().unwrap_or(f64::MAX)),
            },
            Value::Array(items) => serializer.collect_seq(items.iter().map(Plain)),
            Value::Object(fields) => serializer.collect_map(fields.iter().map(|(key, value)| (key, Plain(value)))),
            other => other.serialize(serializer),
        }
    }
}
