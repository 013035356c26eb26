//! Tools in the forms that other programs take: model providers' requests, and Kubernetes manifests.

mod error;
mod gemini;
mod manifests;
#[cfg(test)]
mod tests;
mod yaml;

use serde_json::{Value, json};
use toolplane_catalog::ToolGroup;
use toolplane_crds::{Tool, ToolSet};

use crate::document::Document;
pub use error::ExportError;
pub use manifests::{render_tool, render_toolset};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provider {
    OpenAi,
    Anthropic,
    Gemini,
}

/// [`render_tool`], with its error as text.
pub fn tool_manifest(tool: &Tool) -> Result<String, String> {
    render_tool(tool).map_err(|error| error.to_string())
}

/// [`render_toolset`], with its error as text.
pub fn toolset_manifests(toolset: &ToolSet, document: Option<&Document>, group: &ToolGroup) -> Result<String, String> {
    render_toolset(toolset, document, group).map_err(|error| error.to_string())
}

/// The `tools` field of a request to a provider, from tools as `tools/list` gives them.
pub fn provider_tools(provider: Provider, listed: Vec<Value>) -> Value {
    let declare = |mut tool: Value| {
        let [name, description, schema] =
            ["name", "description", "inputSchema"].map(|field| tool.get_mut(field).map(Value::take));
        let (field, schema) = match provider {
            Provider::OpenAi => ("parameters", schema),
            Provider::Anthropic => ("input_schema", schema),
            Provider::Gemini => ("parameters", schema.as_ref().and_then(gemini::parameters)),
        };
        let fields = [("name", name), ("description", description), (field, schema)];
        fields.into_iter().filter_map(|(field, value)| Some((field, value?))).collect::<Value>()
    };
    let declarations = listed.into_iter().map(declare);
    match provider {
        Provider::OpenAi => declarations
            .map(|function| Value::from_iter([("type", json!("function")), ("function", function)]))
            .collect(),
        Provider::Anthropic => declarations.collect(),
        Provider::Gemini => vec![Value::from_iter([("functionDeclarations", declarations.collect::<Value>())])].into(),
    }
}
