//! Runs the built-in tools. They reach other tools through the caller's view and the pipeline, so policy, limits and
//! audit apply to the real tool.

mod batch;
mod discovery;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::Call;
use crate::error::{Error, Failure};
use crate::index::Builtin;
use crate::upstream::{Content, ToolResult};

impl Call<'_> {
    pub(super) async fn builtin(&self, builtin: Builtin, arguments: Map<String, Value>) -> Result<ToolResult, Error> {
        let outcome = match builtin {
            Builtin::Search => discovery::search(self, arguments).await,
            Builtin::Describe => discovery::describe(self, arguments).await,
            Builtin::Call => discovery::call(self, arguments).await,
            Builtin::Batch => batch::call(self, arguments).await,
        };
        // Here a tool's name is an argument, so a wrong one is a mistake that the model should see and fix.
        outcome.or_else(|refusal| match refusal.failure {
            Failure::BadRequest | Failure::UnknownTool => {
                self.record_refusal(&refusal);
                Ok(Error::new(Failure::InvalidArguments, refusal.message).into())
            }
            _ => Err(refusal),
        })
    }
}

fn read<T: DeserializeOwned>(mut arguments: Map<String, Value>) -> Result<T, Error> {
    arguments.retain(|_, value| !value.is_null());
    serde_path_to_error::deserialize(Value::Object(arguments)).map_err(|error| {
        let at = if error.path().iter().next().is_some() { format!(" at {}", error.path()) } else { String::new() };
        Error::bad_request(format!("Invalid arguments{at}: {}.", error.inner()))
    })
}

/// Deserialises a non-string argument that a model may have sent as a JSON string.
fn coerced<'de, D: serde::Deserializer<'de>, T: DeserializeOwned>(deserializer: D) -> Result<T, D::Error> {
    let value = match serde::Deserialize::deserialize(deserializer)? {
        Value::String(text) => serde_json::from_str(&text).unwrap_or(Value::String(text)),
        value => value,
    };
    serde_json::from_value(value).map_err(serde::de::Error::custom)
}

fn structured(value: Value, failure: Option<Failure>) -> ToolResult {
    let content = vec![Content::Text(value.to_string())];
    ToolResult { content, structured: failure.is_none().then_some(value), failure, ..ToolResult::default() }
}
