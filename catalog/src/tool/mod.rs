//! A tool, and the group of tools that one resource compiles to.

mod input_schema;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::features::ToolSetFeatures;
use crate::origin::Origin;
use crate::request::RequestPlan;
use crate::schema::Schemas;
use crate::settings::{Annotations, Settings};
use crate::{is_default, soap};

/// The tools of one ToolSet, or the single tool of a hand-written Tool.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct ToolGroup {
    #[serde(skip_serializing_if = "is_default")]
    pub display_name: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub description: Option<String>,
    /// Where the document comes from, for people. It holds no query, which may have a key in it.
    #[serde(skip_serializing_if = "is_default")]
    pub source: Option<String>,
    /// Guidance for the model, sent when a client connects.
    #[serde(skip_serializing_if = "is_default")]
    pub instructions: Option<String>,
    /// The labels of every tool here: the resource's own, with `toolplane.dev/tenant` and `toolplane.dev/category`.
    #[serde(skip_serializing_if = "is_default")]
    pub labels: BTreeMap<String, String>,
    /// The schemas that tools refer to, each stored once.
    pub schemas: Schemas,
    /// The types that SOAP tools refer to.
    #[serde(skip_serializing_if = "is_default")]
    pub xml_types: Arc<soap::Types>,
    /// The size in bytes past which a listed input schema is cut. `None` is the default budget.
    #[serde(skip_serializing_if = "is_default")]
    pub schema_budget: Option<usize>,
    /// Each distinct set of call settings, stored once. Tools name theirs by position.
    pub settings: Vec<Settings>,
    /// In document order, with distinct names.
    pub tools: Vec<Tool>,
    #[serde(skip_serializing_if = "is_default")]
    pub skipped: Vec<Skipped>,
    #[serde(skip_serializing_if = "is_default")]
    pub offer: ToolSetFeatures,
    /// The origins that the resource's author named, as opposed to any that a fetched document names. `None` if the
    /// author wrote every URL.
    #[serde(skip_serializing_if = "is_default")]
    pub named_origins: Option<Vec<Origin>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Tool {
    pub name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub title: Option<String>,
    pub description: String,
    /// The method and the path as the document has it: `GET /albums/{id}`.
    pub operation: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub tags: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub deprecated: bool,
    pub annotations: Annotations,
    /// The uncut JSON Schema 2020-12 of what a caller may pass, so without hidden arguments. Its root is a plain
    /// object, and its references point into the group's [`Schemas`].
    pub input_schema: Box<RawValue>,
    pub request: RequestPlan,
    /// A position in [`ToolGroup::settings`].
    #[serde(default, skip_serializing_if = "is_default")]
    pub settings: usize,
}

/// An operation that could not become a tool.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Skipped {
    pub operation: String,
    pub reason: String,
}

impl ToolGroup {
    pub const TENANT_LABEL: &str = "toolplane.dev/tenant";
    pub const CATEGORY_LABEL: &str = "toolplane.dev/category";

    /// `None` only for a tool of another group.
    pub fn settings_of(&self, tool: &Tool) -> Option<&Settings> {
        self.settings.get(tool.settings)
    }
}
