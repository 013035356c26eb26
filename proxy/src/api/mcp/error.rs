//! JSON-RPC errors, with the HTTP status that each is sent with.

use http::StatusCode;
use serde_json::{Value, json};

use super::Revision;
use crate::api::failure::{self, InMcp};
use crate::error::{Error, Failure};
use crate::util::{Object, quoted};

pub(super) const PARSE_ERROR: i32 = -32700;
pub(super) const INVALID_REQUEST: i32 = -32600;
const METHOD_NOT_FOUND: i32 = -32601;
pub(super) const INVALID_PARAMS: i32 = -32602;
const INTERNAL_ERROR: i32 = -32603;
const LEGACY_RESOURCE_NOT_FOUND: i32 = -32002;
pub(super) const HEADER_MISMATCH: i32 = -32020;
const MISSING_CAPABILITY: i32 = -32021;
const UNSUPPORTED_VERSION: i32 = -32022;

#[derive(Debug)]
pub(super) struct RpcError(Box<Details>);

#[derive(Debug)]
struct Details {
    code: i32,
    status: StatusCode,
    message: String,
    data: Option<Value>,
    refusal: Option<Error>,
}

/// A JSON-RPC response, with what HTTP needs to carry it.
pub(super) struct Reply {
    pub(super) status: StatusCode,
    pub(super) body: Vec<u8>,
    pub(super) refusal: Option<Error>,
}

impl RpcError {
    fn new(code: i32, status: StatusCode, message: impl Into<String>) -> Self {
        Self(Box::new(Details { code, status, message: message.into(), data: None, refusal: None }))
    }

    /// A request that breaks the protocol.
    pub(super) fn malformed(code: i32, message: impl Into<String>) -> Self {
        Self::new(code, StatusCode::BAD_REQUEST, message)
    }

    pub(super) fn invalid_params(message: impl Into<String>) -> Self {
        Self::new(INVALID_PARAMS, StatusCode::OK, message)
    }

    pub(super) fn unknown_method(method: &str, revision: Revision) -> Self {
        let status = if revision.is_modern() { StatusCode::NOT_FOUND } else { StatusCode::OK };
        Self::new(METHOD_NOT_FOUND, status, format!("unknown method {}", quoted(method)))
    }

    pub(super) fn unknown_resource(uri: &str, revision: Revision) -> Self {
        let code = if revision.is_modern() { INVALID_PARAMS } else { LEGACY_RESOURCE_NOT_FOUND };
        Self::new(code, StatusCode::OK, format!("no resource {}", quoted(uri))).with_data(json!({"uri": uri}))
    }

    pub(super) fn unsupported_version(requested: &str) -> Self {
        Self::malformed(UNSUPPORTED_VERSION, format!("unsupported protocol version {}", quoted(requested)))
            .with_data(json!({"supported": Revision::names(), "requested": requested}))
    }

    pub(super) fn needs_elicitation(refusal: Error) -> Self {
        let mut error = Self::malformed(MISSING_CAPABILITY, refusal.message.clone());
        error.0.refusal = Some(refusal);
        error.with_data(json!({"requiredCapabilities": {"elicitation": {}}}))
    }

    /// A refusal that comes before any message is read, and so always keeps its HTTP status.
    pub(super) fn of_transport(refusal: &Error) -> Self {
        let status = failure::status(refusal.failure);
        // JSON-RPC has no codes for these failures. The HTTP status is used, since MCP wants custom codes to lie
        // outside JSON-RPC's reserved range.
        let code = match refusal.failure {
            Failure::BadRequest => INVALID_REQUEST,
            _ => i32::from(status.as_u16()),
        };
        let error = Self::new(code, status, refusal.message.clone());
        match refusal.retry_after() {
            Some(seconds) => error.with_data(json!({"retryAfterSeconds": seconds})),
            None => error,
        }
    }

    fn with_data(mut self, data: Value) -> Self {
        self.0.data = Some(data);
        self
    }

    pub(super) fn refusal(&self) -> Option<&Error> {
        self.0.refusal.as_ref()
    }

    pub(super) fn reply(self, id: Option<&Value>) -> Reply {
        let Details { code, status, message, data, refusal } = *self.0;
        let mut body = Object::new();
        body.field("jsonrpc", "2.0").optional("id", id);
        body.open("error").field("code", &code).field("message", &message).optional("data", data);
        Reply { status, body: body.finish(), refusal }
    }
}

impl From<Error> for RpcError {
    fn from(refusal: Error) -> Self {
        let mut error = match failure::in_mcp(refusal.failure) {
            InMcp::InvalidParams => Self::invalid_params(refusal.message.clone()),
            InMcp::InternalError => Self::new(INTERNAL_ERROR, StatusCode::OK, refusal.message.clone()),
            InMcp::ToolError | InMcp::HttpStatus => Self::of_transport(&refusal),
        };
        error.0.refusal = Some(refusal);
        error
    }
}
