//! Why one object of a manifest cannot be used.

use super::schema::{FieldError, is_in_metadata};

/// A mistake in one object of a manifest. The manifest's author is at fault, and reading it again gives the same error.
/// The message names each wrong field, and never shows a Secret's value.
#[derive(Clone, Debug, thiserror::Error)]
#[error(transparent)]
pub struct ObjectError(pub(super) Invalid);

#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Invalid {
    #[error("apiVersion must be {expected}")]
    ApiVersion { expected: &'static str },
    #[error("kind is missing")]
    MissingKind,
    #[error("unknown kind; did you mean {meant}?")]
    MisspeltKind { meant: &'static str },
    #[error("unknown kind; {group} has {}", known.join(", "))]
    UnknownKind { group: &'static str, known: Vec<&'static str> },
    /// The object does not match the schema of its kind.
    #[error("{}", .0.iter().map(ToString::to_string).collect::<Vec<_>>().join("; "))]
    Fields(Vec<FieldError>),
    /// The object matches its schema, but a value does not deserialize, such as a malformed duration.
    #[error("{path}: {cause}")]
    Deserialize { path: String, cause: String },
    #[error("data.{key} is not base64: put plain text under stringData")]
    NotBase64 { key: String },
}

impl ObjectError {
    /// Whether the mistake may involve `metadata`, in which case the object's name and namespace may not be the ones
    /// that its author meant. A wrongly indented `namespace` is an example.
    pub fn involves_metadata(&self) -> bool {
        match &self.0 {
            Invalid::Fields(errors) => errors.iter().any(FieldError::involves_metadata),
            Invalid::Deserialize { path, .. } => is_in_metadata(path),
            _ => false,
        }
    }
}
