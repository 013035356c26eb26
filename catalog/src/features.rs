//! What a ToolSet serves beside the operations of its document: prompts, resources, grouped Tools and built-in tools.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::is_default;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct ToolSetFeatures {
    pub exposure: Exposure,
    pub batch_tool: bool,
    pub builtin_prompts: bool,
    /// Tools of other resources that this ToolSet groups.
    pub members: Vec<Member>,
    /// Whether the group's one tool runs its members in order.
    pub sequential: bool,
    pub prompts: Vec<Prompt>,
    pub resources: Vec<Resource>,
}

/// Another name for [`ToolSetFeatures`], after the key that a snapshot stores it under.
pub type Offer = ToolSetFeatures;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Exposure {
    #[default]
    Direct,
    Search,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Member {
    /// The name of a Tool object in the same namespace, hand-written or owned by a ToolSet.
    pub tool: String,
    /// In a sequence: the name under which later steps find this one's result in `steps`.
    pub step: String,
    /// In a sequence: the step's arguments, in which each string is a template. If `None`, each argument is looked up
    /// by its name.
    #[serde(default, skip_serializing_if = "is_default")]
    pub arguments: Option<IndexMap<String, Value>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Prompt {
    pub name: String,
    pub title: Option<String>,
    pub description: Option<String>,
    pub arguments: Vec<PromptArgument>,
    pub messages: Vec<PromptMessage>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PromptArgument {
    /// The argument's name. Templates see its value as input.NAME.
    pub name: String,
    /// What the argument is for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// Whether a client must give it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub required: bool,
    /// Values to suggest while a user types.
    #[serde(default, skip_serializing_if = "is_default")]
    pub completions: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PromptMessage {
    pub role: Role,
    pub content: PromptContent,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Role {
    #[default]
    User,
    Assistant,
}

/// Each `text` and `uri` is a template over the prompt's arguments.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum PromptContent {
    Text(String),
    Image { data: String, mime_type: String },
    Resource { uri: String, mime_type: Option<String>, text: String },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Resource {
    /// With a `{variable}` in it, this is a resource template.
    pub uri: String,
    pub name: String,
    pub title: Option<String>,
    pub description: Option<String>,
    pub mime_type: Option<String>,
    /// The values to suggest for each variable of the URI.
    #[serde(default, skip_serializing_if = "is_default")]
    pub completions: IndexMap<String, Vec<String>>,
    pub content: ResourceContent,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum ResourceContent {
    Text(String),
    /// A template over the URI's variables.
    Template(String),
    /// Base64.
    Blob(String),
    /// Fetched at each read. Its path and query may hold the URI's variables.
    Url(String),
}

impl Member {
    /// Every string at any depth of `argument`, each of which is a template.
    pub fn templates(argument: &Value) -> impl Iterator<Item = &str> {
        let mut pending = vec![argument];
        std::iter::from_fn(move || {
            loop {
                match pending.pop()? {
                    Value::String(text) => return Some(text.as_str()),
                    Value::Array(items) => pending.extend(items),
                    Value::Object(members) => pending.extend(members.values()),
                    _ => {}
                }
            }
        })
    }
}

impl Resource {
    pub fn is_template(&self) -> bool {
        self.uri.contains('{')
    }

    /// The names within braces in a URI or URL.
    pub fn variables(template: &str) -> impl Iterator<Item = &str> {
        template.split('{').skip(1).map(|rest| rest.split_once('}').map_or("", |(name, _)| name))
    }
}
