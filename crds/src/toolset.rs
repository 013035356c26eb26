#![allow(clippy::duplicated_attributes, reason = "each printer column has its own type and priority")]

use std::collections::BTreeMap;

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toolplane_catalog::Exposure;

use crate::call::CallSettings;
use crate::member::{ExecutionOrder, Member};
use crate::prompt::Prompt;
use crate::resource::Resource;
use crate::source::Source;
use crate::status::ToolSetStatus;

/// The API to serve, and how its operations become tools.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema, CustomResource)]
#[kube(group = "toolplane.dev", version = "v1alpha1", kind = "ToolSet", namespaced, category = "toolplane")]
#[kube(status = "ToolSetStatus", doc = "A ToolSet turns the operations of an API document into MCP tools.")]
#[kube(
    printcolumn(name = "Tools", type_ = "integer", json_path = ".status.toolCount"),
    printcolumn(name = "Ready", type_ = "string", json_path = ".status.conditions[?(@.type=='Ready')].status"),
    printcolumn(name = "Status", type_ = "string", json_path = ".status.conditions[?(@.type=='Ready')].message"),
    printcolumn(name = "Age", type_ = "date", json_path = ".metadata.creationTimestamp"),
    printcolumn(name = "Source", type_ = "string", json_path = ".status.document.url", priority = 1),
    printcolumn(
        name = "Reachable",
        type_ = "string",
        json_path = ".status.conditions[?(@.type=='UpstreamReachable')].status",
        priority = 1
    )
)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {"rule": "!(has(self.source) && has(self.tools))", "message": "give either source or tools"},
    {
        "rule": "has(self.source) || has(self.tools) || has(self.prompts) || has(self.resources)",
        "message": "give a source, tools, prompts or resources",
    },
    {
        "rule": "!has(self.executionOrder) || self.executionOrder != 'sequential' || has(self.tools)",
        "message": "executionOrder sequential needs tools",
    },
]))]
pub struct ToolSetSpec {
    /// A name for people. Default: the document's title.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub display_name: Option<String>,
    /// What the API is for. Default: the document's description.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// Where the API document comes from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<Source>,
    /// The URL that calls go to. Replaces the document's servers at every level, path included.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base_url: Option<String>,
    /// Values for the variables in the document's server URLs, in place of their defaults.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub server_variables: BTreeMap<String, String>,
    /// How tools are named.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub naming: Option<Naming>,
    /// Which operations become tools. One must match every include form that is given, and no exclude form.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filters: Option<Filters>,
    /// Call settings for every tool.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub defaults: Option<Defaults>,
    /// Changes to single operations. Each setting given here replaces the default one whole.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    #[schemars(length(max = 1024))]
    pub overrides: Vec<Override>,
    /// The size in bytes past which a listed input schema is cut, deepest parts first. Default: 16384.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 256, max = 1_048_576))]
    pub max_schema_bytes: Option<u32>,
    /// Guidance for the model, sent when a client connects. Default: the document's info.x-mcp-instructions.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub instructions: Option<String>,
    /// With search, the tools leave tools/list, and search_tools, describe_tool and call_tool take their place. Default: direct.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exposure: Option<Exposure>,
    /// Offer batch_tool, which calls one of these tools many times in one round trip.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub batch_tool: bool,
    /// In place of source: existing Tools of this namespace to group.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    #[schemars(length(max = 256))]
    pub tools: Vec<Member>,
    /// With sequential, the ToolSet is also one tool that runs its tools in order. Default: independent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub execution_order: Option<ExecutionOrder>,
    /// MCP prompts.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    #[schemars(length(max = 128))]
    pub prompts: Vec<Prompt>,
    /// Also offer prompts that list the APIs, explain a tool, and draft a call or sample data.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub builtin_prompts: bool,
    /// MCP resources.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    #[schemars(length(max = 256))]
    pub resources: Vec<Resource>,
    /// Stop fetching the document and applying edits. The tools last published stay, and Secrets still rotate.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub suspend: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Naming {
    /// Text to put before each tool's name, except one that an override gives.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 32), pattern(r"^([A-Za-z_][A-Za-z0-9_-]*)?$"))]
    pub prefix: Option<String>,
    /// How a name is made from an operation. Default: preserve, the operationId as written.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub style: Option<NamingStyle>,
    /// The longest name. A longer one is shortened and gets a stable suffix. Default: 64.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 16, max = 64))]
    pub max_length: Option<u32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum NamingStyle {
    #[default]
    Preserve,
    #[serde(rename = "snake_case")]
    SnakeCase,
    CamelCase,
    VerbAndPath,
    ResourceFirst,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Filters {
    /// Path globs to keep. `*` is one segment, and /contacts/** matches /contacts too.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub include_paths: Vec<String>,
    /// Path globs to drop.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub exclude_paths: Vec<String>,
    /// HTTP methods to keep.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub include_methods: Vec<String>,
    /// HTTP methods to drop.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub exclude_methods: Vec<String>,
    /// Tags to keep.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub include_tags: Vec<String>,
    /// Tags to drop.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub exclude_tags: Vec<String>,
    /// Globs over operationIds to keep.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub include_operations: Vec<String>,
    /// Globs over operationIds to drop.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub exclude_operations: Vec<String>,
    /// Methods with path globs to keep, such as "GET /pets/*".
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub include: Vec<String>,
    /// Methods with path globs to drop.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub exclude: Vec<String>,
    /// Drop deprecated operations.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub exclude_deprecated: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Defaults {
    /// The label toolplane.dev/tenant of every tool, which the X-Tenant-ID header selects.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 63), pattern(r"^[A-Za-z0-9]([A-Za-z0-9_.-]*[A-Za-z0-9])?$"))]
    pub tenant: Option<String>,
    /// The label toolplane.dev/category of every tool.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 63), pattern(r"^[A-Za-z0-9]([A-Za-z0-9_.-]*[A-Za-z0-9])?$"))]
    pub category: Option<String>,
    #[serde(flatten)]
    pub call: CallSettings,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "has(self.operationId) ? !has(self.method) && !has(self.path) : has(self.method) && has(self.path)",
    "message": "choose the operation by operationId, or by method and path",
}]))]
pub struct Override {
    /// The operation to change, by its operationId.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub operation_id: Option<String>,
    /// With path: the operation to change, whatever its operationId.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<String>,
    /// With method: the path as the document has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    /// The tool's whole name.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(pattern(r"^[A-Za-z_][A-Za-z0-9_-]{0,63}$"))]
    pub name: Option<String>,
    /// The tool's title.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub display_name: Option<String>,
    /// The tool's description.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// With false the operation does not become a tool. With true it does despite x-mcp-tool-enabled, unless a filter drops it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub enabled: Option<bool>,
    #[serde(flatten)]
    pub call: CallSettings,
}
