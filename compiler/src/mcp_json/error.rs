//! Why one tool of an MCP JSON document is skipped.

use crate::route::TargetTooLong;
use crate::server::ServerUrlError;
use crate::tool::{InputSchemaError, InvalidMethod, InvalidPlaceholder};

/// Why one tool is skipped. The document is at fault, and a retry gives the same error.
#[derive(Debug, thiserror::Error)]
pub(super) enum ToolError {
    #[error(transparent)]
    Endpoint(#[from] EndpointError),
    #[error(transparent)]
    Method(#[from] InvalidMethod),
    #[error(transparent)]
    InputSchema(#[from] InputSchemaError),
    #[error(transparent)]
    Path(#[from] TargetTooLong),
}

/// What is wrong with a tool's `endpoint`.
#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum EndpointError {
    #[error("it has no endpoint: give one with method, baseUrl and path")]
    Missing,
    #[error("endpoint.baseUrl {0}")]
    BaseUrl(#[from] ServerUrlError),
    #[error("endpoint.queryParams must list argument names, or map each name to its text")]
    QueryParams,
    #[error("endpoint.queryParams: {0:?} cannot be the name of a parameter")]
    ParameterName(String),
    #[error("its endpoint {0}")]
    Placeholder(#[from] InvalidPlaceholder),
}
