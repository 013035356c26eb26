//! What the operator reports about each kind.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What the operator last found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ToolSetStatus {
    #[serde(flatten)]
    pub common: CommonStatus,
    /// How many tools are published.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tool_count: Option<i64>,
    /// About how many tokens a list of the published tools costs a model.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_tokens: Option<i64>,
    /// How many operations could not become tools.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skipped_count: Option<i64>,
    /// The first few operations that could not become tools.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub skipped: Vec<SkippedOperation>,
    /// The first few tools that are served under another name, because an older resource has theirs.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub renamed: Vec<RenamedTool>,
    /// The document that the published tools were made from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub document: Option<DocumentStatus>,
    /// A document that is not served, because its digest is not source.sha256.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pending_document: Option<PendingDocument>,
    /// The value of the annotation toolplane.dev/refresh at the last attempt to fetch the document.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_handled_refresh: Option<String>,
}

/// What the operator last found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ToolStatus {
    #[serde(flatten)]
    pub common: CommonStatus,
    /// The MCP name. It has the resource's name in front when an older resource has the name that was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub served_as: Option<String>,
}

/// What the operator last found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PlainStatus {
    #[serde(flatten)]
    pub common: CommonStatus,
}

// What every kind reports.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CommonStatus {
    /// The generation of the spec that this status describes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observed_generation: Option<i64>,
    /// Ready, and the conditions that explain it.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,
    /// Problems that do not stop the resource from being published. Only the first few are listed.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub warnings: Vec<StatusWarning>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct StatusWarning {
    /// The kind of warning, in CamelCase.
    pub reason: String,
    /// What was found, and what to do about it.
    pub message: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SkippedOperation {
    /// The method and path.
    pub operation: String,
    /// Why it could not become a tool.
    pub reason: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RenamedTool {
    /// The name that the tool would have.
    pub name: String,
    /// The name that clients see.
    pub served_as: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct DocumentStatus {
    /// Where the document was found, without any query.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    /// Its digest, as source.sha256 takes it.
    pub sha256: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct PendingDocument {
    /// Its digest. To serve the document, put this in source.sha256.
    pub sha256: String,
    /// How many tools it would add.
    pub added_count: i64,
    /// How many tools it would remove.
    pub removed_count: i64,
    /// How many tools it would change.
    pub changed_count: i64,
    /// The first few tools that it would add.
    #[serde(skip_serializing_if = "crate::is_default")]
    pub added: Vec<String>,
    /// The first few tools that it would remove.
    #[serde(skip_serializing_if = "crate::is_default")]
    pub removed: Vec<String>,
    /// The first few tools that it would change.
    #[serde(skip_serializing_if = "crate::is_default")]
    pub changed: Vec<String>,
}
