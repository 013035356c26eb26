//! The HTTP server: connections, routes, and the checks that come before any face.

mod connection;
mod handler;
mod origin;
mod route;
mod server;
mod tls;
mod workers;

use std::time::Duration;

use axum::body::Body;
use axum::response::Response;
use bytes::Bytes;
use http::header::{ACCEPT, CONTENT_LENGTH, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue, StatusCode};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::Incoming;

use crate::Config;
use crate::refusal::{Reason, Refusal};
pub(crate) use route::{Endpoint, Route};
pub(crate) use server::serve;

pub(crate) const EVENT_STREAM: &str = "text/event-stream";

pub(crate) fn json_response(status: StatusCode, body: Vec<u8>) -> Response {
    response(status, "application/json", body)
}

pub(crate) fn response(status: StatusCode, content_type: &'static str, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

pub(crate) fn header(headers: &HeaderMap, name: impl http::header::AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// A client must name the type: one that sends no `Accept`, or `*/*`, gets JSON.
pub(crate) fn accepts_stream(headers: &HeaderMap) -> bool {
    let values = headers.get_all(ACCEPT).into_iter().filter_map(|value| value.to_str().ok());
    let mut types = values.flat_map(|value| value.split(',')).filter_map(|range| range.split(';').next());
    types.any(|media_type| media_type.trim().eq_ignore_ascii_case(EVENT_STREAM))
}

async fn read_body(headers: &HeaderMap, body: Incoming, config: &Config, limit: usize) -> Result<Bytes, Refusal> {
    /// A large body gets more time: a second for each of these.
    const BYTES_PER_SECOND: usize = 128 << 10;
    let too_large = || Refusal::new(Reason::TooLarge, format!("the request body is larger than {limit} bytes"));
    let length = header(headers, CONTENT_LENGTH).and_then(|length| length.parse().ok()).unwrap_or(limit);
    if length > limit {
        return Err(too_large());
    }
    let allowed = config.header_timeout + Duration::from_secs((length / BYTES_PER_SECOND) as u64);
    match tokio::time::timeout(allowed, Limited::new(body, limit).collect()).await {
        Ok(Ok(body)) => Ok(body.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(_)) => Err(Refusal::bad_request("the request body broke off")),
        Err(_) => Err(Refusal::new(Reason::SlowRequest, format!("the request body took longer than {allowed:?}"))),
    }
}
