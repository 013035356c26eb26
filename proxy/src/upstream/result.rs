//! What a call gives back, whichever protocol asked.

use serde_json::{Value, json};

use crate::error::{Error, Failure};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ToolResult {
    /// The reply, then any notes about it.
    pub content: Vec<Content>,
    /// Always an object, and never set on a failure.
    pub structured: Option<Value>,
    pub failure: Option<Failure>,
    pub upstream_status: Option<u16>,
    pub cached: bool,
    /// Set when the failure is that the proxy refused the call, or a step or an item of it.
    pub refusal: Option<Box<Error>>,
}

/// `data` and `blob` are base64.
#[derive(Clone, Debug, PartialEq)]
pub enum Content {
    Text(String),
    Image { data: String, mime_type: String },
    Audio { data: String, mime_type: String },
    Resource { uri: String, mime_type: String, blob: String },
}

impl ToolResult {
    pub fn refused(refusal: Error) -> Self {
        Self { refusal: Some(Box::new(refusal.clone())), ..refusal.into() }
    }

    /// The text items, one after another.
    pub fn text(&self) -> String {
        let texts = self.content.iter().filter_map(|item| match item {
            Content::Text(text) => Some(text.as_str()),
            _ => None,
        });
        texts.collect::<Vec<_>>().join("\n")
    }

    /// The reply as a value: its JSON if it is JSON, else its text or its bytes.
    pub fn reply_value(&self) -> Value {
        match self.content.first() {
            Some(Content::Text(text)) => serde_json::from_str(text).unwrap_or_else(|_| json!(text)),
            Some(
                Content::Image { data, mime_type }
                | Content::Audio { data, mime_type }
                | Content::Resource { blob: data, mime_type, .. },
            ) => json!({"mimeType": mime_type, "data": data}),
            None => Value::Null,
        }
    }
}

impl From<Error> for ToolResult {
    fn from(error: Error) -> Self {
        Self { content: vec![Content::Text(error.message.into())], failure: Some(error.failure), ..Self::default() }
    }
}
