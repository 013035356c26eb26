//! Why a schema cannot be converted.

use crate::refs::{ExpansionExceeded, RefError};

/// Why a schema cannot be converted. Its author is at fault, and a retry gives the same error. In a document, it skips
/// the operations that use the schema. In a Tool, it fails the resource.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SchemaError {
    #[error(transparent)]
    Reference(#[from] RefError),
    #[error("a schema is merged from over {limit} others")]
    TooManyParts { limit: usize },
    /// Stops the work on this schema. The caller checks the same limit afterwards, and fails the whole resource.
    #[error(transparent)]
    Limit(#[from] ExpansionExceeded),
    /// An internal error in writing the converted schema as JSON.
    #[error(transparent)]
    Serialize(#[from] serde_json::Error),
}
