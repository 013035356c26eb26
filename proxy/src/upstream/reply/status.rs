//! The result text for a reply that has an error status or no body.

use http::header::{ALLOW, CONTENT_LENGTH, CONTENT_TYPE, ETAG, LAST_MODIFIED, LOCATION, RETRY_AFTER};
use http::{HeaderMap, HeaderName, StatusCode};
use serde_json::Value;

use super::decode::Decoded;

/// An error page can be a megabyte of markup, and the cause is usually near its start.
const MAX_ERROR_BYTES: usize = 16 << 10;

/// For an empty reply whose status is no error.
pub(super) fn confirmation(status: StatusCode, headers: &HeaderMap, is_head: bool) -> String {
    let opening = if status.is_success() { "Success: the" } else { "The" };
    let mut text = format!("{opening} API answered {} with no body.", named(status));
    add_headers(&mut text, headers, &[LOCATION, ETAG, LAST_MODIFIED, ALLOW]);
    if is_head {
        add_headers(&mut text, headers, &[CONTENT_TYPE, CONTENT_LENGTH]);
    }
    text
}

/// The status, what to do about it, and what the API said.
pub(super) fn report(status: StatusCode, headers: &HeaderMap, body: &Decoded) -> String {
    let mut text = format!("The API answered {}.{}", named(status), advice(status));
    add_headers(&mut text, headers, &[RETRY_AFTER, LOCATION]);
    match body {
        Decoded::Empty => {}
        Decoded::Bytes(bytes) => text += &format!("\nIts reply is {} bytes that are not text.", bytes.len()),
        Decoded::Text(body) => add_error(&mut text, body),
    }
    text
}

/// Describes a SOAP Fault. There is no advice by status, since a caller's mistake is also a 500.
pub(in crate::upstream) fn soap_fault(fault: &Value, status: StatusCode, headers: &HeaderMap) -> String {
    let mut text = format!("The API answered with a SOAP Fault (HTTP {}).", status.as_str());
    add_headers(&mut text, headers, &[RETRY_AFTER]);
    add_error(&mut text, &fault.to_string());
    text
}

fn add_error(text: &mut String, error: &str) {
    text.extend(["\n", &error[..error.floor_char_boundary(MAX_ERROR_BYTES)]]);
    if error.len() > MAX_ERROR_BYTES {
        *text += &format!("\n[The error is cut after {MAX_ERROR_BYTES} bytes.]");
    }
}

fn named(status: StatusCode) -> String {
    status
        .canonical_reason()
        .map_or_else(|| status.as_str().to_owned(), |reason| format!("{} {reason}", status.as_str()))
}

fn advice(status: StatusCode) -> &'static str {
    match status.as_u16() {
        400 | 422 => " Correct the arguments and call again.",
        401 => " The tool's credential is missing or was refused, which other arguments will not fix.",
        403 => " The tool's credential does not allow this.",
        404 | 410 => " Check the identifiers in the arguments.",
        429 => " Wait before calling again.",
        500.. => " The fault is the API's, and may pass.",
        _ => "",
    }
}

fn add_headers(text: &mut String, headers: &HeaderMap, names: &[HeaderName]) {
    for name in names {
        if let Some(value) = headers.get(name) {
            text.extend(["\n", name.as_str(), ": ", &String::from_utf8_lossy(value.as_bytes())]);
        }
    }
}
