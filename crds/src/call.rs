//! The settings of a call, which Tools and ToolSets share.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use toolplane_catalog::Duration;
use toolplane_catalog::access::RateLimit;
use toolplane_catalog::settings::{
    Annotations, Cache, HiddenArgument, Pagination, RequestTransform, ResponseFormat, ResponseMapping,
    ResponseTransform, Retry, TokenOptimization, any_object,
};

use crate::auth::{Auth, Tls};

// In a Tool's spec, and in a ToolSet's defaults and overrides.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CallSettings {
    /// The credential that the proxy adds to each request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auth: Option<Auth>,
    /// A private certificate authority, or a client certificate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tls: Option<Tls>,
    /// The longest that a call may take, retries included. Default: 30s.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timeout: Option<Duration>,
    /// Try a failed call again, where that is safe. Without it, a call is tried once.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retry: Option<Retry>,
    /// Reuse replies of a read-only tool, for callers whose requests and credentials are the same.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cache: Option<Cache>,
    /// The most calls, whoever makes them. A call must be within every limit that is given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate_limit: Option<RateLimit>,
    /// The size, after decompression, at which a reply is cut. Default: 1048576.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 67_108_864))]
    pub max_response_bytes: Option<u32>,
    /// Arguments that the proxy fills in. They leave the schema, and a caller cannot set them.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 64))]
    pub hidden_arguments: Option<Vec<HiddenArgument>>,
    /// Headers of the caller to pass upstream. The caller's own credential never is.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 64))]
    pub forward_headers: Option<Vec<String>>,
    /// Templates for the query, headers and body. An argument used in one is not sent again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request_transform: Option<RequestTransform>,
    /// A template that rewrites a successful reply.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub response_transform: Option<ResponseTransform>,
    /// The parts of a JSON reply to keep or drop.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub response_mapping: Option<ResponseMapping>,
    /// A JSON Schema that the result must meet after transforms. It is the tool's outputSchema.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(schema_with = "any_object")]
    pub response_schema: Option<Value>,
    /// How a reply is presented.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub response_format: Option<ResponseFormat>,
    /// How the API pages. Adds the arguments that the schema lacks, and tells the model how to get the next page.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pagination: Option<Pagination>,
    /// moderate drops nulls, empty values and link metadata from a JSON reply; aggressive also shortens long arrays and strings. The header X-Token-Optimization wins. Default: none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token_optimization: Option<TokenOptimization>,
    /// MCP hints, in place of those that follow from the method.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub annotations: Option<Annotations>,
}
