//! The REST API. Lists and results have the same form as in MCP, and failures are HTTP statuses with problem+json.

use std::sync::Arc;

use axum::response::Response;
use http::StatusCode;
use serde_json::{Map, Value, json};

use super::mcp::{self, Revision};
use super::{Pages, failure, json_response};
use crate::error::Error;
use crate::pipeline::{Call, Pipeline};
use crate::upstream::ToolResult;
use crate::util::{Object, quoted};
use crate::view::{Exchange, RequestId};

pub(crate) struct Rest {
    pipeline: Arc<Pipeline>,
    pages: Arc<Pages>,
}

impl Rest {
    pub(crate) fn new(pipeline: Arc<Pipeline>, pages: Arc<Pages>) -> Self {
        Self { pipeline, pages }
    }

    /// A cursor in the body wins over `cursor`, which is the URL's.
    pub(crate) async fn list(&self, exchange: &Exchange, cursor: Option<&str>, body: &[u8]) -> Result<Response, Error> {
        let body = read_object(body)?;
        let cursor = body.get("cursor").and_then(Value::as_str).or(cursor);
        let page = self.pages.get(&exchange.view, Revision::NEWEST, cursor).await?;
        let mut out = Object::new();
        out.raw("tools", &page.tools).optional("nextCursor", page.next_cursor.as_ref());
        Ok(json_response(StatusCode::OK, out.finish()))
    }

    /// The body is `{name, arguments}`. A `name` from the URL wins over the body's.
    pub(crate) async fn call(&self, exchange: &Exchange, name: Option<&str>, body: &[u8]) -> Result<Response, Error> {
        let mut body = read_object(body)?;
        // Arguments at the top level of the body would otherwise be ignored, and the tool would run without them.
        if let Some(stray) = body.keys().find(|key| !matches!(key.as_str(), "name" | "arguments" | "_meta")) {
            let stray = quoted(stray);
            return Err(Error::bad_request(format!("unknown field {stray}: put the arguments in \"arguments\"")));
        }
        let Some(name) = name.or_else(|| body.get("name")?.as_str()).map(str::to_owned) else {
            return Err(Error::bad_request("the body needs the tool's name in \"name\""));
        };
        self.run(exchange, &name, mcp::take_arguments(&mut body)?).await
    }

    /// The body is the arguments themselves.
    pub(crate) async fn call_bare(&self, exchange: &Exchange, name: &str, body: &[u8]) -> Result<Response, Error> {
        self.run(exchange, name, read_object(body)?).await
    }

    async fn run(&self, exchange: &Exchange, name: &str, arguments: Map<String, Value>) -> Result<Response, Error> {
        let result = Call::new(&self.pipeline, exchange).by_name(name, arguments).await?;
        Ok(respond(&result, &exchange.request_id))
    }
}

pub(crate) fn about(exchange: &Exchange) -> Response {
    let view = &exchange.view;
    let mut out = Object::new();
    out.field("serverInfo", &mcp::server_info())
        .field("supportedVersions", &Revision::names())
        .field("capabilities", &mcp::capabilities(Revision::NEWEST))
        .field("toolCount", &view.tools.len())
        .optional("instructions", mcp::instructions(view));
    json_response(StatusCode::OK, out.finish())
}

/// This route needs no credentials, so it reveals nothing about the catalog.
pub(crate) fn health(is_ready: bool) -> Response {
    let (status, word) = match is_ready {
        true => (StatusCode::OK, "ok"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "unavailable"),
    };
    json_response(status, json!({"status": word}).to_string().into_bytes())
}

fn respond(result: &ToolResult, request_id: &RequestId) -> Response {
    if let Some(failure) = result.failure {
        return failure::problem(failure, &result.text(), result.refusal.as_deref(), request_id, |out| {
            mcp::write_result(out.optional("upstreamStatus", result.upstream_status), result, Revision::NEWEST);
        });
    }
    let mut out = Object::new();
    mcp::write_result(&mut out, result, Revision::NEWEST);
    out.open("_meta").field(mcp::REQUEST_ID_KEY, request_id.as_str());
    json_response(StatusCode::OK, out.finish())
}

pub(super) fn read_object(body: &[u8]) -> Result<Map<String, Value>, Error> {
    if body.trim_ascii().is_empty() {
        return Ok(Map::new());
    }
    match mcp::read_json(body).map_err(|cause| Error::bad_request(cause.to_string()))? {
        Value::Object(object) => Ok(object),
        _ => Err(Error::bad_request("the body must be a JSON object")),
    }
}
