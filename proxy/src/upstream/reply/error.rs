//! Replies that report success, but cannot be turned into the result that the tool promises.

use std::fmt::Display;

use http::StatusCode;
use toolplane_catalog::template::TemplateError;

use crate::error::Error;

/// The reply does not fit the tool's call settings. Each message can follow "its reply".
#[derive(Debug, thiserror::Error)]
pub(super) enum ShapeError {
    #[error("is not JSON, as responseSchema requires.")]
    NotJson,
    #[error("is too large to be reshaped.")]
    Truncated,
    #[error("is not valid JSON, so it cannot be reshaped: {0}.")]
    InvalidJson(serde_json::Error),
    #[error("does not fit the tool's responseTransform: {0}.")]
    Transform(TemplateError),
    #[error("does not meet the tool's responseSchema:\n- {}", .problems.join("\n- "))]
    Schema { problems: Vec<String> },
}

/// Tells the model that the call took effect, so that it does not repeat the call to get a better reply.
pub(in crate::upstream) fn unusable(status: StatusCode, cause: impl Display) -> Error {
    Error::upstream(format!("The API accepted the call ({}), but its reply {cause}", status.as_u16()))
}
