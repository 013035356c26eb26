//! What the tests of this module share.

use std::sync::{Arc, LazyLock};

use http::{HeaderMap, StatusCode};
use serde_json::{Value, json};
use toolplane_catalog::Credentials;
use toolplane_egress::{Call, Reply, Request};

use super::{Arguments, CallContext, Prepared, ToolResult};
use crate::error::Error;

/// A tool that GETs `http://api.test/items`, with `plan` overriding those defaults. `schema` needs no `type`.
pub fn prepare(mut schema: Value, plan: Value, settings: Value) -> Prepared {
    let mut request = json!({"method": "GET", "server": "http://api.test", "path": "/items"});
    request.as_object_mut().unwrap().extend(plan.as_object().unwrap().clone());
    schema["type"] = "object".into();
    let definitions = schema.as_object_mut().unwrap().shift_remove("$defs").unwrap_or_else(|| json!({}));
    let tool = json!({
        "name": "tool", "description": "", "operation": "", "annotations": {}, "inputSchema": schema, "request": request,
    });
    let group = json!({"schemas": definitions, "settings": [settings], "tools": [tool]});
    Prepared::new(Arc::new(serde_json::from_str(&group.to_string()).unwrap()), 0).unwrap()
}

/// A schema whose arguments take any value.
pub fn open_schema(arguments: &[&str]) -> Value {
    json!({"properties": arguments.iter().map(|name| (*name, json!({}))).collect::<Value>()})
}

pub fn context() -> CallContext<'static> {
    static CREDENTIALS: LazyLock<Credentials> = LazyLock::new(Credentials::default);
    static HEADERS: LazyLock<HeaderMap> = LazyLock::new(HeaderMap::new);
    CallContext {
        transcript: None,
        own_auth: None,
        namespace: "acme",
        credentials: &CREDENTIALS,
        tenant: "acme",
        subject: None,
        request_id: "r-1",
        claims: None,
        caller_headers: &HEADERS,
        caller_token: None,
        trace_headers: &[],
    }
}

pub fn validate(tool: &Prepared, arguments: Value) -> Result<Arguments, Error> {
    tool.validate(arguments.as_object().unwrap().clone())
}

pub fn request_in(context: &CallContext<'_>, tool: &Prepared, arguments: Value) -> Result<Request, Error> {
    tool.backend.request(&validate(tool, arguments)?, context, &Call::new(context.namespace, context.credentials))
}

pub fn reply(status: u16, media_type: &str, body: impl Into<Vec<u8>>) -> Reply {
    let content_type = (!media_type.is_empty()).then(|| (http::header::CONTENT_TYPE, media_type.parse().unwrap()));
    Reply {
        status: StatusCode::from_u16(status).unwrap(),
        headers: content_type.into_iter().collect(),
        body: body.into(),
        truncated: false,
        url: "http://api.test/items?q=1".parse().unwrap(),
    }
}

pub fn shape(tool: &Prepared, arguments: Value, reply: Reply) -> ToolResult {
    tool.backend.result(reply, tool.paging.as_ref(), &validate(tool, arguments).unwrap(), || context().scope())
}
