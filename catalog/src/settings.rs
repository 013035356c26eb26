//! Call settings. The parts that need no compiling are also the resources' own types, so their comments are
//! what `kubectl explain` shows.

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::access::RateLimit;
use crate::auth::{UpstreamAuth, UpstreamTls};
use crate::credentials::SecretRef;
use crate::duration::Duration;
use crate::is_default;

/// The settings of one tool, with defaults and overrides merged.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Settings {
    #[serde(skip_serializing_if = "is_default")]
    pub auth: Option<UpstreamAuth>,
    #[serde(skip_serializing_if = "is_default")]
    pub tls: Option<UpstreamTls>,
    #[serde(skip_serializing_if = "is_default")]
    pub timeout: Option<Duration>,
    #[serde(skip_serializing_if = "is_default")]
    pub retry: Option<Retry>,
    #[serde(skip_serializing_if = "is_default")]
    pub cache: Option<Cache>,
    #[serde(skip_serializing_if = "is_default")]
    pub rate_limit: Option<RateLimit>,
    #[serde(skip_serializing_if = "is_default")]
    pub max_response_bytes: Option<u32>,
    /// Only the hidden arguments that this tool has, each named as the tool's argument and not as on the wire.
    #[serde(skip_serializing_if = "is_default")]
    pub hidden_arguments: Vec<HiddenArgument>,
    #[serde(skip_serializing_if = "is_default")]
    pub forward_headers: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub request_transform: Option<RequestTransform>,
    #[serde(skip_serializing_if = "is_default")]
    pub response_transform: Option<ResponseTransform>,
    #[serde(skip_serializing_if = "is_default")]
    pub response_mapping: Option<ResponseMapping>,
    #[serde(skip_serializing_if = "is_default")]
    pub response_schema: Option<Value>,
    #[serde(skip_serializing_if = "is_default")]
    pub response_format: ResponseFormat,
    #[serde(skip_serializing_if = "is_default")]
    pub pagination: Option<Pagination>,
    #[serde(skip_serializing_if = "is_default")]
    pub token_optimization: TokenOptimization,
}

impl Settings {
    pub fn timeout(&self) -> std::time::Duration {
        self.timeout.unwrap_or(Duration::from_secs(30)).get()
    }

    pub fn max_response_bytes(&self) -> usize {
        self.max_response_bytes.map_or(1 << 20, |bytes| bytes as usize)
    }
}

/// The CRD schema of a field that holds any JSON value.
pub fn any_value(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"x-kubernetes-preserve-unknown-fields": true})
}

/// The CRD schema of a field that holds any JSON object.
pub fn any_object(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"type": "object", "x-kubernetes-preserve-unknown-fields": true})
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Retry {
    /// How many times a call is tried, the first included. Default: 3.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 10))]
    pub attempts: Option<u32>,
    /// The wait before the second attempt. It doubles each time, with jitter. Default: 100ms.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backoff: Option<Duration>,
    /// The longest wait between attempts. A longer Retry-After ends the call. Default: 5s.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_backoff: Option<Duration>,
    /// The statuses on which an idempotent request is tried again. Default: 429, 502, 503 and 504.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32), inner(range(min = 400, max = 599)))]
    pub statuses: Option<Vec<u16>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Cache {
    /// How long a successful reply is reused. 0s turns the cache off.
    pub ttl: Duration,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct HiddenArgument {
    /// The argument's name, or its name on the wire.
    pub name: String,
    /// A constant of any JSON type. Give one of value, valueFrom and secretRef.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(schema_with = "any_value")]
    pub value: Option<Value>,
    /// A template over `context`, such as "{{.context.subject}}".
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_from: Option<String>,
    /// The Secret key that holds the value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret_ref: Option<SecretRef>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RequestTransform {
    /// Query parameters to set. One whose template is a single missing argument is left out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64))]
    pub query_params: Vec<NamedValue>,
    /// Headers to set. One whose template is a single missing argument is left out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64))]
    pub headers: Vec<NamedValue>,
    /// A template for the whole body. Each value is escaped for the body's media type.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub body: Option<String>,
    /// The media type of body. Default: the operation's, else application/json.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub content_type: Option<String>,
    /// Also send the arguments that these templates use in their usual places. Default: false.
    #[serde(default, skip_serializing_if = "is_default")]
    pub keep_arguments: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {"rule": "has(self.value) != has(self.valueFrom)", "message": "give either value or valueFrom"},
]))]
pub struct NamedValue {
    /// The name on the wire.
    pub name: String,
    /// A constant.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    /// A template over `input` and `context`, such as "{{.input.city}}".
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_from: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ResponseTransform {
    /// A template over `response`, `input` and `context` that replaces a successful reply.
    pub template: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ResponseMapping {
    /// Keep only these dotted paths, such as owner.login. A path applies to each item of an array on its way.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub include: Vec<String>,
    /// Drop these dotted paths. Exclude wins over include.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub exclude: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ResponseFormat {
    /// Indent a JSON reply.
    #[serde(default, skip_serializing_if = "is_default")]
    pub pretty: bool,
    /// Wrap the reply as {url, status, body}.
    #[serde(default, skip_serializing_if = "is_default")]
    pub envelope: bool,
    /// Also give a JSON reply as structuredContent.
    #[serde(default, skip_serializing_if = "is_default")]
    pub structured: bool,
    /// Give a 4xx reply as ordinary content, not as a tool error.
    #[serde(default, skip_serializing_if = "is_default")]
    pub client_errors_as_content: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "!has(self.defaultLimit) || !has(self.maxLimit) || self.defaultLimit <= self.maxLimit",
    "message": "defaultLimit must not be above maxLimit",
}]))]
pub struct Pagination {
    /// How the API pages: by offset, by page number, by a cursor in the reply, or by the Link header.
    #[serde(rename = "type")]
    pub kind: PaginationType,
    /// The parameter that holds the page size. Default: limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit_param: Option<String>,
    /// The parameter that holds the position. Default: offset, page or cursor, as the type; page for link.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub offset_param: Option<String>,
    /// The page size to send when the caller gives none.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1))]
    pub default_limit: Option<u32>,
    /// The largest page size. A larger one is lowered to it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1))]
    pub max_limit: Option<u32>,
    /// The dotted path of the next cursor in a reply. Default: the usual names, such as next_cursor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cursor_path: Option<String>,
    /// The dotted path of the items in a reply. Default: the reply itself, or the array that it holds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub items_path: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum PaginationType {
    Offset,
    Page,
    Cursor,
    Link,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum TokenOptimization {
    #[default]
    None,
    Moderate,
    Aggressive,
}

impl Pagination {
    pub fn limit_param(&self) -> &str {
        self.limit_param.as_deref().unwrap_or("limit")
    }

    pub fn offset_param(&self) -> &str {
        self.offset_param.as_deref().unwrap_or(match self.kind {
            PaginationType::Offset => "offset",
            PaginationType::Page | PaginationType::Link => "page",
            PaginationType::Cursor => "cursor",
        })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Annotations {
    /// The tool changes nothing. Only such a tool is cached.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub read_only_hint: Option<bool>,
    /// The tool may change or delete what exists.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub destructive_hint: Option<bool>,
    /// Calling twice is the same as calling once. Only such a call is repeated after it may have arrived.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub idempotent_hint: Option<bool>,
    /// The tool interacts with an open set of external entities, as a web search does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub open_world_hint: Option<bool>,
}

impl Annotations {
    pub fn is_read_only(&self) -> bool {
        self.read_only_hint == Some(true)
    }

    pub fn is_idempotent(&self) -> bool {
        self.idempotent_hint.unwrap_or(self.is_read_only())
    }
}
