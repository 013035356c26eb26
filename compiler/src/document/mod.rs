//! Turns the bytes of a document into the one tree that the compiler reads.
//!
//! ```text
//! bytes ──text──▶ str ──json, yaml──▶ Value ──overlay──▶ Value ──links──▶ Document
//!                 └────xml─────────▶ Wsdl ────────────────imports───────▶┘
//! ```
//!
//! Nothing here does I/O. An [`Assembly`] says which other documents it wants, and its caller fetches them.

mod assembly;
mod error;
mod imports;
mod json;
mod limits;
mod links;
mod overlay;
mod text;
mod tree;
mod xml;
mod yaml;

use std::collections::BTreeMap;

use serde_json::Value;
use toolplane_crds::SourceType;
use url::Url;

pub use assembly::{Assembly, Input};
pub use error::DocumentError;
pub(crate) use imports::ImportError;
pub use imports::Wsdl;
use limits::Budget;
pub use limits::MAX_BYTES;
pub use text::decode;

/// An API document in one piece: its overlays are applied, and the documents that it refers to are bundled in.
#[derive(Clone, Debug, Default)]
pub struct Document {
    /// Each `$ref` in it is a local JSON pointer, which may dangle, or a key of `unresolved`.
    pub root: Value,
    /// The URL of the root, if it was fetched over HTTP. After a redirect, this is the final URL.
    pub url: Option<Url>,
    /// Whether any part came over the network. If so, the user did not write it, and its server URLs are not trusted
    /// with credentials.
    pub fetched: bool,
    /// The references that lead nowhere, each with the reason.
    pub unresolved: BTreeMap<String, String>,
    /// The overlay actions that matched nothing.
    pub warnings: Vec<String>,
    /// Set in place of `root` for a WSDL.
    pub wsdl: Option<Wsdl>,
}

impl Document {
    /// A document from a tree that the user wrote, and that refers to no other files.
    pub fn local(root: Value) -> Self {
        Self { root, ..Self::default() }
    }

    pub fn source_type(&self) -> SourceType {
        match &self.wsdl {
            Some(_) => SourceType::Wsdl,
            None if is_mcp_json(&self.root) => SourceType::McpJson,
            None => SourceType::Openapi,
        }
    }

    /// Parses a document that has no location. References to other documents stay unresolved.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DocumentError> {
        let mut assembly = Assembly::new(Input { bytes, charset: None, location: None })?;
        for url in assembly.wanted()? {
            assembly.decline(url, "only the document itself was given".into());
        }
        assembly.finish()
    }
}

/// Reads one JSON or YAML document, in any Unicode encoding and gzipped or not.
pub fn read(bytes: &[u8]) -> Result<Value, DocumentError> {
    read_one(&decode(bytes, None)?, &mut Budget::default())
}

/// Whether a tree is MCP JSON. Other files list tools too, such as a saved `tools/list` reply, but give no endpoints.
fn is_mcp_json(root: &Value) -> bool {
    let has_endpoints = |tools: &Vec<Value>| tools.iter().any(|tool| tool.get("endpoint").is_some());
    let is_blank = |tools: &Vec<Value>| tools.is_empty() && root["name"].is_string();
    ["openapi", "swagger", "paths"].iter().all(|field| root.get(field).is_none())
        && root["tools"].as_array().is_some_and(|tools| has_endpoints(tools) || is_blank(tools))
}

fn read_one(text: &str, budget: &mut Budget) -> Result<Value, DocumentError> {
    let mut documents = parse(text, budget)?;
    match documents.len() {
        0 | 1 => documents.pop().ok_or(DocumentError::Empty),
        count => Err(DocumentError::Several(count)),
    }
}

/// Reads every document of a file that may hold several.
pub(crate) fn read_all(text: &str) -> Result<Vec<Value>, DocumentError> {
    parse(text, &mut Budget::default())
}

fn parse(text: &str, budget: &mut Budget) -> Result<Vec<Value>, DocumentError> {
    budget.spend_bytes(text.len())?;
    let text = text::without_fence(text);
    let start = text.trim_start();
    if let Some(error) = text::markup(start) {
        return Err(error);
    }
    if !start.starts_with(['{', '[', '/']) {
        return yaml::parse(text, budget);
    }
    match json::parse(text, budget) {
        // YAML in flow style opens like JSON. If it is neither, the author most likely meant JSON.
        Err(error @ DocumentError::Syntax { .. }) => {
            yaml::parse(text, budget).map_err(|other| if other.is_limit() { other } else { error })
        }
        outcome => outcome,
    }
}

#[cfg(test)]
mod tests;
