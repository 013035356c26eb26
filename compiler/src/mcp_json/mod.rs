//! Reads MCP JSON, a list of tools with their endpoints, into the operation model. Each is read as a hand-written
//! Tool is.

mod error;

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde_json::{Value, json};
use toolplane_crds::ToolSetSpec;
use url::Url;

use self::error::{EndpointError, ToolError};
use crate::compilation::{CompileError, Fault, Warning, did_you_mean};
use crate::document::Document;
use crate::model::{Api, Operation, OperationInfo, Request};
use crate::refs::Refs;
use crate::server::Server;
use crate::{lenient, route, tool};

const MAX_TOOLS: usize = 200_000;
const MAX_WARNINGS: usize = 20;
const ENDPOINT_FIELDS: [&str; 4] = ["method", "baseUrl", "path", "queryParams"];
/// The characters that are percent-encoded in a constant query value.
const QUERY_SYNTAX: &AsciiSet = &CONTROLS.add(b'&').add(b'#').add(b'+').add(b'%').add(b' ').add(b'?');

/// The tools of a document, which the model borrows from.
pub(crate) struct Listing<'d> {
    root: &'d Value,
    entries: Vec<Entry<'d>>,
    no_arguments: Value,
}

struct Entry<'d> {
    tool: &'d Value,
    method: String,
    /// The server, and the path with `queryParams` written into its query.
    endpoint: Result<(Server, String), EndpointError>,
}

impl<'d> Listing<'d> {
    pub(crate) fn read(document: &'d Document, spec: &ToolSetSpec) -> Result<Self, CompileError> {
        let tools = lenient::list(document.root.get("tools"));
        if tools.len() > MAX_TOOLS {
            return Err(Fault::TooLarge.because(format!("the document has more than the limit of {MAX_TOOLS} tools")));
        }
        let replacement = Server::of_spec(spec)?;
        let entry = |tool: &'d Value| {
            let method = lenient::text(tool["endpoint"].get("method")).unwrap_or("GET").to_ascii_uppercase();
            let endpoint = target(tool).and_then(|target| match &replacement {
                Some(server) => Ok((server.clone(), target)),
                None => Ok((server(&tool["endpoint"], document.url.as_ref())?, target)),
            });
            Entry { tool, method, endpoint }
        };
        let no_arguments = json!({"additionalProperties": false});
        Ok(Self { root: &document.root, entries: tools.iter().map(entry).collect(), no_arguments })
    }

    pub(crate) fn api<'a>(&'a self, refs: &'a Refs<'a>) -> Api<'a> {
        let operation = |entry: &'a Entry| {
            let text = |field| lenient::text(entry.tool.get(field));
            let info = OperationInfo {
                method: entry.method.clone(),
                path: lenient::text(entry.tool["endpoint"].get("path")).unwrap_or("/"),
                id: text("name"),
                title: text("title"),
                description: text("description").or(text("title")),
                tags: lenient::texts(entry.tool.get("tags")).collect(),
                ..OperationInfo::default()
            };
            Operation { info, read: Box::new(move || Ok(self.request(entry, refs)?)) }
        };
        Api {
            title: lenient::text(self.root.get("name")),
            description: lenient::text(self.root.get("description")),
            operations: self.entries.iter().map(operation).collect(),
            warnings: self.entries.iter().flat_map(|entry| unknown_fields(entry.tool)).take(MAX_WARNINGS).collect(),
            ..Api::default()
        }
    }

    fn request<'a>(&'a self, entry: &'a Entry, refs: &'a Refs<'a>) -> Result<Request<'a>, ToolError> {
        let (server, target) = entry.endpoint.as_ref().map_err(EndpointError::clone)?;
        tool::check_method(&entry.method)?;
        let schema = entry.tool.get("inputSchema").filter(|schema| !schema.is_null()).unwrap_or(&self.no_arguments);
        let mut request = tool::request(refs, schema, &entry.method, target)?;
        request.server = server.clone();
        route::bind(target, &mut request)?;
        Ok(request)
    }
}

/// The server of a tool. Without `baseUrl` the tool has no server, but can still be listed. A `baseUrl` that is only a
/// path is relative to the document's URL.
fn server(endpoint: &Value, document_url: Option<&Url>) -> Result<Server, EndpointError> {
    match lenient::text(endpoint.get("baseUrl")) {
        None => Ok(Server::default()),
        Some(path) if path.starts_with('/') => {
            Ok(document_url.and_then(|url| Server::of(&url.join(path).ok()?)).unwrap_or_default())
        }
        Some(url) => Ok(Server::parse(url)?),
    }
}

/// The path of a tool, with its `queryParams` as a query.
fn target(tool: &Value) -> Result<String, EndpointError> {
    let endpoint = tool.get("endpoint").filter(|endpoint| endpoint.is_object()).ok_or(EndpointError::Missing)?;
    let mut target = lenient::text(endpoint.get("path")).unwrap_or_default().to_owned();
    let is_argument = |name: &str| tool["inputSchema"]["properties"].get(name).is_some();
    for (name, value) in query_parameters(&endpoint["queryParams"])? {
        if name.is_empty() || name.contains(['&', '=', '#', '{', '}']) {
            return Err(EndpointError::ParameterName(name.to_owned()));
        }
        let value = match value {
            None => format!("{{{name}}}"),
            Some(text) if text == name && is_argument(name) => format!("{{{name}}}"),
            Some(text) => utf8_percent_encode(&with_placeholders(&text), QUERY_SYNTAX).to_string(),
        };
        target.extend([if target.contains('?') { "&" } else { "?" }, name, "=", &value]);
    }
    let target = with_placeholders(&target);
    tool::check_placeholders(&target)?;
    Ok(target)
}

/// Each query parameter's name and text. It has no text if its value comes from the argument of the same name.
fn query_parameters(written: &Value) -> Result<Vec<(&str, Option<String>)>, EndpointError> {
    let text = |value: &Value| match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    };
    let parameters: Option<_> = match written {
        Value::Object(named) => named.iter().map(|(name, value)| Some((name.as_str(), Some(text(value)?)))).collect(),
        listed => lenient::list(Some(listed))
            .iter()
            .map(|entry| {
                let name = entry.as_str().or(entry["name"].as_str())?;
                Some((name, text(&entry["valueFrom"]).or_else(|| text(&entry["value"]))))
            })
            .collect(),
    };
    parameters.ok_or(EndpointError::QueryParams)
}

/// Rewrites `{{ .input.city }}` as `{city}`. People who know the templates of a Tool tend to write the former.
fn with_placeholders(text: &str) -> String {
    let (mut plain, mut rest) = (String::new(), text);
    while let Some((before, (inner, after))) =
        rest.split_once("{{").and_then(|(before, open)| Some((before, open.split_once("}}")?)))
    {
        let path = inner.trim().trim_start_matches('.');
        let name = path.strip_prefix("input.").unwrap_or(path);
        let is_name = name.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '-'));
        // Anything else keeps its double braces, and so is refused.
        plain.extend(if is_name { [before, "{", name, "}"] } else { [before, "{{", inner, "}}"] });
        rest = after;
    }
    plain + rest
}

/// Warns of unknown fields in a tool's endpoint, since a misspelt one would silently change the request.
fn unknown_fields(tool: &Value) -> impl Iterator<Item = Warning> {
    let unknown = lenient::entries(tool.get("endpoint")).filter(|(field, _)| !ENDPOINT_FIELDS.contains(field));
    unknown.map(|(field, _)| {
        let (name, hint) = (lenient::text(tool.get("name")).unwrap_or_default(), did_you_mean(field, ENDPOINT_FIELDS));
        Warning::new("UnknownField", format!("the endpoint of the tool {name:?} has the unknown field {field:?}{hint}"))
    })
}

#[cfg(test)]
mod tests;
