//! The existing Tools that a ToolSet groups, or runs as a sequence.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use toolplane_catalog::settings::any_object;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Member {
    /// The Tool, hand-written or owned by a ToolSet.
    pub tool_ref: ToolRef,
    /// In a sequence: the name by which later steps read this one's reply, as steps.NAME. Default: the Tool's name.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 253))]
    pub name: Option<String>,
    /// In a sequence: the step's arguments. Each string is a template over input, steps and context. Without them, each argument is taken by name from the input, else from an earlier reply.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(schema_with = "any_object")]
    pub arguments: Option<Map<String, Value>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ToolRef {
    /// The name of a Tool in this namespace.
    #[schemars(length(min = 1, max = 253))]
    pub name: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum ExecutionOrder {
    #[default]
    Independent,
    Sequential,
}
