//! What clients talk to: MCP, REST, the console and the OAuth discovery routes. Each reads its own kind of request,
//! calls tools through the pipeline, and writes its own kind of reply.

mod clients;
pub(crate) mod console;
pub(crate) mod failure;
mod listing;
pub(crate) mod mcp;
pub(crate) mod oauth;
pub(crate) mod rest;

use axum::body::Body;
use axum::response::Response;
use http::header::CONTENT_TYPE;
use http::{HeaderValue, StatusCode};

pub use self::clients::Client;
pub(crate) use self::listing::{Pages, all_tools};

pub(crate) fn response(status: StatusCode, content_type: &'static str, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

fn json_response(status: StatusCode, body: Vec<u8>) -> Response {
    response(status, "application/json", body)
}
