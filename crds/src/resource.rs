//! The MCP resources of a ToolSet.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::source::ConfigMapRef;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "[has(self.text), has(self.blob), has(self.configMapRef), has(self.url)].exists_one(x, x)",
    "message": "give exactly one of text, blob, configMapRef and url",
}]))]
pub struct Resource {
    /// The MCP name.
    #[schemars(length(min = 1, max = 128))]
    pub name: String,
    /// The URI that clients read. With a {variable} it is a resource template. Default: toolplane://NAMESPACE/TOOLSET/NAME.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 2048))]
    pub uri: Option<String>,
    /// The MCP title.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub display_name: Option<String>,
    /// What it holds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// Its media type.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mime_type: Option<String>,
    /// The content. Where the URI has variables, it is a template that sees them in input.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
    /// The content's bytes, in base64.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub blob: Option<String>,
    /// The ConfigMap key that holds the content.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub config_map_ref: Option<ConfigMapRef>,
    /// A URL to fetch at each read, with no credential. Its path and query may hold the URI's variables.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    /// By variable of the URI: values to suggest while a user types.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub completions: BTreeMap<String, Vec<String>>,
}
