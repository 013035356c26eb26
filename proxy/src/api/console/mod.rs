//! The console at `/ui`: static files, and an API that shows only the caller's tools and calls them through the
//! pipeline.

mod call;
mod catalog;
mod status;

use std::sync::Arc;

use axum::response::Response;
use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, LOCATION, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, StatusCode};
use serde_json::{Value, json};
use toolplane_egress::Egress;

pub(crate) use self::catalog::{overview, tool, tools};
use super::{Client, json_response, response};
use crate::error::Error;
use crate::pipeline::Pipeline;
use crate::telemetry::Telemetry;
use crate::view::{Exchange, Store};

/// The Content-Security-Policy: no resources from other origins, no inline scripts, no strings assigned as markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self' data:; \
    media-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";
const TOKEN_VARIABLE: &str = "TOOLPLANE_TOKEN";

macro_rules! files {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("assets/", $name)))),*] };
}

static FILES: [(&str, &str); 15] = files![
    "index.html",
    "style.css",
    "icon.svg",
    "api.js",
    "app.js",
    "chart.js",
    "code.js",
    "connect.js",
    "dom.js",
    "form.js",
    "schema.js",
    "status.js",
    "tool.js",
    "tools.js",
    "toolsets.js"
];

pub(crate) struct Console {
    pipeline: Arc<Pipeline>,
    store: Arc<Store>,
    telemetry: Arc<Telemetry>,
    egress: Egress,
}

impl Console {
    pub(crate) fn new(pipeline: Arc<Pipeline>, store: Arc<Store>, telemetry: Arc<Telemetry>, egress: Egress) -> Self {
        Self { pipeline, store, telemetry, egress }
    }
}

/// Redirects `/ui` to `/ui/`. The URL is relative, like all those in the page, so that it works behind a path prefix.
pub(crate) fn redirect() -> Response {
    let mut redirect = response(StatusCode::TEMPORARY_REDIRECT, "text/plain", "");
    redirect.headers_mut().insert(LOCATION, HeaderValue::from_static("ui/"));
    redirect
}

/// The files hold nothing of the catalog, so they need no credentials. An empty name is the page itself.
pub(crate) fn file(name: &str) -> Option<Response> {
    let wanted = if name.is_empty() { "index.html" } else { name };
    let (name, text) = FILES.iter().find(|(name, _)| *name == wanted)?;
    let content_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Some(with_security_headers(response(StatusCode::OK, content_type, *text)))
}

pub(crate) fn clients(exchange: &Exchange, url: &str) -> Result<Value, Error> {
    let url = url.parse().map_err(|_| Error::bad_request("url is not a URL"))?;
    let variable = exchange.caller.subject.is_some().then_some(TOKEN_VARIABLE);
    let describe = |client: Client| json!({"name": client.title(), "file": client.file(), "settings": client.settings_for_url("toolplane", &url, variable)});
    Ok(json!({"clients": Client::ALL.map(describe), "variable": variable}))
}

pub(crate) fn respond(answer: &Value) -> Response {
    with_security_headers(json_response(StatusCode::OK, answer.to_string().into_bytes()))
}

fn with_security_headers(mut response: Response) -> Response {
    let headers = [
        (CONTENT_SECURITY_POLICY, POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (REFERRER_POLICY, "same-origin"),
        (CACHE_CONTROL, "no-store"),
    ];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
