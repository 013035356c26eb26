//! The one place that decides how each failure is answered, over HTTP and in MCP.

use axum::response::Response;
use http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderValue, Method, StatusCode};

use super::response;
use crate::error::{Error, Failure};
use crate::util::Object;
use crate::view::RequestId;

/// How an MCP client is told of a failure that comes after its message has been read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum InMcp {
    InvalidParams,
    InternalError,
    /// As a tool's result, so that the model can wait, or tell its user why the call failed. For any other method
    /// than `tools/call` this is the same as `HttpStatus`.
    ToolError,
    /// As a JSON-RPC error that keeps its HTTP status, since the client must act on it rather than the model.
    HttpStatus,
}

/// An upstream's own status is never passed on: its 401 would tell the caller to sign in to the proxy again.
fn describe(failure: Failure) -> (StatusCode, InMcp) {
    match failure {
        Failure::BadRequest => (StatusCode::BAD_REQUEST, InMcp::InvalidParams),
        Failure::NotFound | Failure::UnknownTool => (StatusCode::NOT_FOUND, InMcp::InvalidParams),
        Failure::BadGateway => (StatusCode::BAD_GATEWAY, InMcp::InternalError),
        Failure::Internal => (StatusCode::INTERNAL_SERVER_ERROR, InMcp::InternalError),

        Failure::InvalidArguments => (StatusCode::BAD_REQUEST, InMcp::ToolError),
        Failure::Denied | Failure::ApprovalRequired | Failure::ApprovalDeclined => {
            (StatusCode::FORBIDDEN, InMcp::ToolError)
        }
        Failure::Limited => (StatusCode::TOO_MANY_REQUESTS, InMcp::ToolError),
        Failure::Configuration | Failure::Upstream | Failure::UpstreamUnavailable => {
            (StatusCode::BAD_GATEWAY, InMcp::ToolError)
        }
        Failure::Unavailable => (StatusCode::SERVICE_UNAVAILABLE, InMcp::ToolError),
        Failure::Timeout => (StatusCode::GATEWAY_TIMEOUT, InMcp::ToolError),

        Failure::Unauthenticated => (StatusCode::UNAUTHORIZED, InMcp::HttpStatus),
        Failure::Origin | Failure::InsufficientScope | Failure::ApprovalPending => {
            (StatusCode::FORBIDDEN, InMcp::HttpStatus)
        }
        Failure::Method => (StatusCode::METHOD_NOT_ALLOWED, InMcp::HttpStatus),
        Failure::SlowRequest => (StatusCode::REQUEST_TIMEOUT, InMcp::HttpStatus),
        Failure::TooLarge => (StatusCode::PAYLOAD_TOO_LARGE, InMcp::HttpStatus),
        Failure::Busy => (StatusCode::TOO_MANY_REQUESTS, InMcp::HttpStatus),
        Failure::NotReady => (StatusCode::SERVICE_UNAVAILABLE, InMcp::HttpStatus),
    }
}

pub(super) fn status(failure: Failure) -> StatusCode {
    describe(failure).0
}

pub(super) fn in_mcp(failure: Failure) -> InMcp {
    describe(failure).1
}

pub(crate) fn wrong_method(method: &Method) -> Error {
    Error::new(Failure::Method, format!("this route does not take {method}"))
}

pub(super) fn write_headers(error: &Error, headers: &mut HeaderMap) {
    if let Some(seconds) = error.retry_after() {
        headers.insert(RETRY_AFTER, seconds.into());
    }
    if let Some(challenge) = error.challenge.as_deref().and_then(|text| HeaderValue::from_str(text).ok()) {
        headers.insert(WWW_AUTHENTICATE, challenge);
    }
}

/// The reply to a refused request on any route that does not speak JSON-RPC.
pub(crate) fn refuse(error: &Error, request_id: &RequestId) -> Response {
    problem(error.failure, &error.message, Some(error), request_id, |_| ())
}

/// An RFC 9457 problem document. `extend` adds members to it.
pub(super) fn problem(
    failure: Failure,
    detail: &str,
    refusal: Option<&Error>,
    request_id: &RequestId,
    extend: impl FnOnce(&mut Object),
) -> Response {
    let (status, mut out) = (status(failure), Object::new());
    out.field("type", "about:blank")
        .optional("title", status.canonical_reason())
        .field("status", &status.as_u16())
        .field("detail", detail)
        .field("reason", failure.label())
        .field("requestId", request_id.as_str())
        .optional("retryAfterSeconds", refusal.and_then(Error::retry_after));
    extend(&mut out);
    let mut response = response(status, "application/problem+json", out.finish());
    if let Some(refusal) = refusal {
        write_headers(refusal, response.headers_mut());
    }
    response
}
