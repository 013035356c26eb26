//! The MCP prompts of a ToolSet.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toolplane_catalog::{PromptArgument, Role};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {"rule": "has(self.text) != has(self.messages)", "message": "give either text or messages"},
]))]
pub struct Prompt {
    /// The MCP name.
    #[schemars(pattern(r"^[A-Za-z_][A-Za-z0-9_-]{0,63}$"))]
    pub name: String,
    /// The MCP title.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub display_name: Option<String>,
    /// What the prompt is for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// What a user fills in.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    #[schemars(length(max = 32))]
    pub arguments: Vec<PromptArgument>,
    /// A single message from the user: a template over input.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
    /// A conversation, in place of text.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    #[schemars(length(min = 1, max = 32))]
    pub messages: Vec<PromptMessage>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "[has(self.text), has(self.image), has(self.resource)].exists_one(x, x)",
    "message": "give exactly one of text, image and resource",
}]))]
pub struct PromptMessage {
    /// Who speaks. Default: user.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<Role>,
    /// A template over input.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
    /// A picture.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub image: Option<PromptImage>,
    /// A document to embed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resource: Option<PromptResource>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PromptImage {
    /// Its bytes, in base64.
    pub data: String,
    /// Its media type, such as image/png.
    pub mime_type: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PromptResource {
    /// Its URI: a template over input.
    pub uri: String,
    /// Its media type.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mime_type: Option<String>,
    /// Its text: a template over input.
    pub text: String,
}
