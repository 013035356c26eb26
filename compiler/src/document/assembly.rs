//! Assembles a document from its root, its overlays and the files that it refers to. The caller does the I/O:
//!
//! ```text
//! new ──▶ overlay, for each ──▶ wanted ──▶ supply or decline, for each ──▶ finish
//!                                  ▲────────── until none is wanted ─┘
//! ```
//!
//! Everything that depends on a document's format is decided here, so the code that fetches need not know the format.

use serde_json::Value;
use toolplane_catalog::is_http_url;
use url::Url;

use super::limits::Budget;
use super::links::Linker;
use super::{Document, DocumentError, Wsdl, decode, is_mcp_json, overlay, read_one, text};

/// The bytes of a document, an overlay or a referenced file.
#[derive(Clone, Copy, Debug)]
pub struct Input<'a> {
    pub bytes: &'a [u8],
    /// The charset that a server declared.
    pub charset: Option<&'a str>,
    /// The base URL of its relative references. With the scheme `http` or `https`, the input counts as fetched.
    pub location: Option<&'a Url>,
}

impl Input<'_> {
    /// Its size after decompression, as far as that can be told without decompressing.
    pub fn plain_size(&self) -> usize {
        text::declared_size(self.bytes)
    }

    /// Whether the input starts with an OpenAPI or Swagger version. Most API documents do, so this tells them from
    /// other files without parsing them.
    pub fn opens_like_an_api(&self) -> bool {
        let head = self.bytes.iter().take(256).filter(|byte| byte.is_ascii_alphanumeric() || b":#<".contains(byte));
        let head: Vec<u8> = head.copied().collect();
        head.starts_with(b"openapi:3") || head.starts_with(b"swagger:2")
    }
}

/// A document that is being assembled. All its parts count against one set of limits.
pub struct Assembly {
    budget: Budget,
    parts: Parts,
    url: Option<Url>,
    fetched: bool,
    overlays: usize,
    warnings: Vec<String>,
}

enum Parts {
    /// JSON or YAML.
    Tree(Box<Linker>),
    Wsdl(Wsdl),
}

impl Assembly {
    /// Fails on anything but an API document, so that a server's error page never replaces a good document.
    pub fn new(input: Input<'_>) -> Result<Self, DocumentError> {
        let mut budget = Budget::default();
        let text = decode(input.bytes, input.charset)?;
        let parts = if Wsdl::is_meant(&text) {
            Parts::Wsdl(Wsdl::new(&text, input.location, &mut budget)?)
        } else {
            let root = read_one(&text, &mut budget).map_err(|error| match error {
                DocumentError::Xml => DocumentError::NotWsdl("it is XML, but has no definitions element at its root"),
                other => other,
            })?;
            recognise(&root)?;
            Parts::Tree(Box::new(Linker::new(root, input.location.cloned())))
        };
        let url = input.location.filter(|location| is_http_url(location)).cloned();
        Ok(Self { budget, parts, fetched: url.is_some(), url, overlays: 0, warnings: Vec::new() })
    }

    /// Applies an OpenAPI Overlay. All overlays come before the first call of [`Self::wanted`].
    pub fn overlay(&mut self, input: Input<'_>) -> Result<(), DocumentError> {
        let actions = decode(input.bytes, input.charset).and_then(|text| read_one(&text, &mut self.budget));
        let actions = actions.map_err(|error| match error {
            limit if limit.is_limit() => limit,
            other => DocumentError::Overlay(other.to_string()),
        })?;
        let Parts::Tree(linker) = &mut self.parts else {
            return Err(DocumentError::Overlay("overlays apply to JSON and YAML, not to a WSDL: use overrides".into()));
        };
        let remote = input.location.is_some_and(is_http_url);
        self.fetched |= remote;
        let files_before = (remote && self.url.is_none()).then(|| linker.local_targets());
        let unmatched = overlay::apply(linker.root_mut(), &actions, &mut self.budget)?;
        if files_before.is_some_and(|before| !linker.local_targets().is_subset(&before)) {
            return Err(DocumentError::Overlay("it was fetched, so it may not add references to local files".into()));
        }
        self.warnings.extend(unmatched.into_iter().map(|note| format!("source.overlays[{}]: {note}", self.overlays)));
        self.overlays += 1;
        Ok(())
    }

    /// The URLs that the caller must supply or decline next. A fetched part never asks for a local file.
    pub fn wanted(&mut self) -> Result<Vec<Url>, DocumentError> {
        match &mut self.parts {
            Parts::Tree(linker) => {
                scope_input_schemas(linker.root_mut());
                linker.wanted()
            }
            Parts::Wsdl(wsdl) => wsdl.wanted(),
        }
    }

    /// Adds a wanted document. If this fails, the document is still wanted.
    pub fn supply(&mut self, url: &Url, input: Input<'_>) -> Result<(), DocumentError> {
        let (text, location) = (decode(input.bytes, input.charset)?, input.location.unwrap_or(url));
        match &mut self.parts {
            Parts::Tree(linker) => match read_one(&text, &mut self.budget)? {
                value @ (Value::Object(_) | Value::Array(_) | Value::Bool(_)) => linker.add(url, location, value),
                _ => return Err(DocumentError::NotAnApi("it is plain text")),
            },
            Parts::Wsdl(wsdl) => wsdl.add(Some(url), &text, Some(location), &mut self.budget)?,
        }
        self.fetched |= input.location.is_some_and(is_http_url);
        Ok(())
    }

    /// Gives up on a wanted document. Only the operations that need it are skipped, with this reason.
    pub fn decline(&mut self, url: Url, reason: String) {
        match &mut self.parts {
            Parts::Tree(linker) => linker.decline(url, reason),
            Parts::Wsdl(wsdl) => wsdl.decline(url, reason),
        }
    }

    pub fn finish(mut self) -> Result<Document, DocumentError> {
        let document =
            Document { url: self.url, fetched: self.fetched, warnings: self.warnings, ..Document::default() };
        match self.parts {
            Parts::Tree(linker) => {
                let (root, unresolved) = linker.finish(&mut self.budget)?;
                Ok(Document { root, unresolved, ..document })
            }
            Parts::Wsdl(wsdl) => Ok(Document { wsdl: Some(wsdl), ..document }),
        }
    }
}

/// In MCP JSON each input schema is a document of its own, so `#/$defs/…` is relative to that schema. Giving each one
/// an `$id` makes references resolve that way.
fn scope_input_schemas(root: &mut Value) {
    let Some(tools) = is_mcp_json(root).then(|| root["tools"].as_array_mut()).flatten() else { return };
    let schemas = tools.iter_mut().filter_map(|tool| tool.get_mut("inputSchema")?.as_object_mut());
    for (position, schema) in schemas.enumerate() {
        schema.entry("$id").or_insert_with(|| format!("urn:toolplane:input-schema:{position}").into());
    }
}

/// Checks that the tree is an API document. A partial document may lack its version or its paths, but not both.
fn recognise(root: &Value) -> Result<(), DocumentError> {
    let is_version = |field: &str| root[field].is_string() || root[field].is_number();
    let has_paths = root["paths"].as_object().is_some_and(|paths| {
        root["info"].is_object() || paths.keys().any(|path| path.starts_with('/') || path == "$ref")
    });
    if is_version("openapi") || is_version("swagger") || has_paths || is_mcp_json(root) {
        return Ok(());
    }
    Err(DocumentError::NotAnApi(if !root.is_object() {
        "it is plain text or a list, not a mapping"
    } else if is_version("overlay") {
        "it is an overlay; list it under source.overlays"
    } else if is_version("asyncapi") {
        "it is AsyncAPI, which describes no HTTP calls"
    } else if is_version("swaggerVersion") {
        "it is Swagger 1.x; convert it to 2.0 or later"
    } else if root["item"].is_array() && root["info"].is_object() {
        "it is a Postman collection; export it as OpenAPI"
    } else if root["tools"].is_array() {
        "it lists tools, but none has the endpoint that MCP JSON needs"
    } else {
        "it has no openapi, swagger or paths field"
    }))
}
