#![allow(clippy::duplicated_attributes, reason = "each printer column has its own type and priority")]

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use toolplane_catalog::settings::any_object;

use crate::call::CallSettings;
use crate::status::ToolStatus;

/// The endpoint to call, and its arguments.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema, CustomResource)]
#[kube(group = "toolplane.dev", version = "v1alpha1", kind = "Tool", namespaced, category = "toolplane")]
#[kube(status = "ToolStatus", doc = "A Tool is one HTTP endpoint as an MCP tool.")]
#[kube(
    printcolumn(name = "Display Name", type_ = "string", json_path = ".spec.displayName"),
    printcolumn(name = "Method", type_ = "string", json_path = ".spec.method"),
    printcolumn(name = "Ready", type_ = "string", json_path = ".status.conditions[?(@.type=='Ready')].status"),
    printcolumn(name = "Age", type_ = "date", json_path = ".metadata.creationTimestamp"),
    printcolumn(name = "Endpoint", type_ = "string", json_path = ".spec.endpoint", priority = 1),
    printcolumn(
        name = "Status",
        type_ = "string",
        json_path = ".status.conditions[?(@.type=='Ready')].message",
        priority = 1
    )
)]
#[serde(rename_all = "camelCase")]
pub struct ToolSpec {
    /// The MCP name. Default: metadata.name.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(pattern(r"^[A-Za-z_][A-Za-z0-9_-]{0,63}$"))]
    pub name: Option<String>,
    /// The MCP title.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub display_name: Option<String>,
    /// What the tool does, for the model. Default: the display name, else the method and path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// The URL to call. Its path and query may hold {argument}.
    pub endpoint: String,
    /// The HTTP method. Other arguments go to the query for GET, HEAD and DELETE, else to a JSON body. Default: GET.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(pattern(r"^[A-Za-z-]{1,32}$"), extend("default" = "GET"))]
    pub method: Option<String>,
    /// The JSON Schema of the arguments, with an object at its root. Its defaults are sent for missing arguments.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(schema_with = "any_object")]
    pub input_schema: Option<Value>,
    #[serde(flatten)]
    pub call: CallSettings,
}
