//! Why one operation of an OpenAPI document is skipped.

use crate::refs::RefError;
use crate::route::TargetTooLong;
use crate::schema::SchemaError;

/// Why one operation is skipped. The document is at fault, and a retry gives the same error.
#[derive(Debug, thiserror::Error)]
pub(super) enum OperationError {
    #[error(transparent)]
    Object(#[from] ObjectError),
    #[error("its method is not a legal HTTP method")]
    IllegalMethod,
    #[error("CONNECT opens a tunnel, which a tool cannot use")]
    Connect,
    #[error(transparent)]
    Path(#[from] TargetTooLong),
    #[error("it has over {limit} parameters")]
    TooManyParameters { limit: usize },
    #[error("one of its parameters has no name")]
    UnnamedParameter,
    #[error("the parameter {name:?} is not a legal header name")]
    IllegalHeaderName { name: String },
    #[error("the parameter {name:?} is in {location:?}, which is not path, query, header or cookie")]
    UnknownLocation { name: String, location: String },
    #[error("requestBody: {0}")]
    RequestBody(ObjectError),
    #[error(transparent)]
    Reference(#[from] RefError),
    #[error(transparent)]
    Schema(#[from] SchemaError),
}

/// Why a path item, an operation, a request body or a response cannot be read. The document is at fault.
#[derive(Debug, thiserror::Error)]
pub(super) enum ObjectError {
    #[error(transparent)]
    Reference(#[from] RefError),
    #[error("it is not a mapping")]
    NotAMapping,
}
