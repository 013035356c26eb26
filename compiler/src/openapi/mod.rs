//! Reads Swagger 2.0 and OpenAPI 3.0 to 3.2 into the operation model.
//!
//! Each part is read by its shape rather than by the version that the document states, since real documents mix
//! the dialects and partial ones state none.

mod body;
mod error;
mod media;
mod parameters;
mod security;
mod servers;
mod xml;

use std::collections::HashSet;
use std::rc::Rc;

use serde_json::Value;
use toolplane_catalog::{Skipped, is_http_token};
use toolplane_crds::ToolSetSpec;

use crate::compilation::{CompileError, Fault};
use crate::document::Document;
use crate::model::{Api, Operation, OperationInfo, Request};
use crate::refs::{Refs, STEP};
use crate::{http, lenient, route};
use error::{ObjectError, OperationError};
use security::Schemes;
pub(crate) use security::security_schemes;
use servers::Servers;

const MAX_OPERATIONS: usize = 200_000;
const MAX_TAGS: usize = 64;

/// An object of the document, followed by the objects that its `$ref` chain leads to. A field is taken from the first
/// that has it.
#[derive(Clone)]
pub(crate) struct Object<'a>(Vec<&'a Value>);

/// An operation as written in the document.
pub(crate) struct Entry<'a> {
    pub(crate) method: String,
    pub(crate) path: &'a str,
    item: Object<'a>,
    pub(crate) operation: Object<'a>,
}

struct Reader<'a> {
    root: &'a Value,
    refs: &'a Refs<'a>,
    servers: Servers<'a>,
    schemes: Schemes<'a>,
}

pub(crate) fn refs(document: &Document) -> Refs<'_> {
    let root = &document.root;
    let is_old = root.get("swagger").is_some() || version(root).is_some_and(|(_, minor)| minor == "0");
    Refs::new(root, Some(&document.unresolved), !is_old)
}

pub(crate) fn read<'a>(
    document: &'a Document,
    spec: &'a ToolSetSpec,
    refs: &'a Refs<'a>,
) -> Result<Api<'a>, CompileError> {
    let root = &document.root;
    check_kind(root)?;
    let servers = Servers::new(document, spec)?;
    let reader = Rc::new(Reader { root, refs, servers, schemes: Schemes::new(root, refs) });
    let (entries, skipped) = entries(root, refs)?;
    let warnings = reader.servers.unknown_variables(&entries);
    let operation = |entry: Entry<'a>| {
        let reader = Rc::clone(&reader);
        Operation { info: entry.info(), read: Box::new(move || Ok(reader.request(&entry)?)) }
    };
    let about = |field| lenient::text(root.get("info")?.get(field));
    Ok(Api {
        title: about("title"),
        description: about("description").or_else(|| about("summary")),
        instructions: about("x-mcp-instructions"),
        operations: entries.into_iter().map(operation).collect(),
        skipped,
        warnings,
    })
}

/// The operations in document order, and the parts that cannot be read.
pub(crate) fn entries<'a>(root: &'a Value, refs: &Refs<'a>) -> Result<(Vec<Entry<'a>>, Vec<Skipped>), CompileError> {
    let (mut entries, mut skipped) = (Vec::new(), Vec::new());
    // Azure keeps the paths that differ only in their query under x-ms-paths.
    let paths = lenient::entries(root.get("paths")).chain(lenient::entries(root.get("x-ms-paths")));
    for (path, item) in paths.filter(|(path, _)| !path.starts_with("x-")) {
        let item = match Object::at(refs, item) {
            Ok(item) => item,
            Err(error) => {
                skipped.push(Skipped { operation: format!("* {path}"), reason: error.to_string() });
                continue;
            }
        };
        for (method, operation) in item.operations(refs) {
            let operation = match Object::at(refs, operation) {
                Ok(_) if !is_http_token(&method) => Err(OperationError::IllegalMethod),
                Ok(_) if method == "CONNECT" => Err(OperationError::Connect),
                operation => operation.map_err(OperationError::Object),
            };
            match operation {
                Ok(operation) => entries.push(Entry { method, path, item: item.clone(), operation }),
                Err(error) => {
                    skipped.push(Skipped { operation: format!("{method} {path}"), reason: error.to_string() })
                }
            }
        }
        refs.check_spending()?;
        if entries.len() + skipped.len() > MAX_OPERATIONS {
            return Err(Fault::TooLarge.because(format!("the document has over {MAX_OPERATIONS} operations: split it")));
        }
    }
    Ok((entries, skipped))
}

fn version(root: &Value) -> Option<(&str, &str)> {
    let mut numbers = lenient::text(root.get("openapi").or_else(|| root.get("swagger")))?.split('.');
    Some((numbers.next()?, numbers.next().unwrap_or("0")))
}

fn check_kind(root: &Value) -> Result<(), CompileError> {
    let has = |field| root.get(field).is_some_and(|value| !value.is_null());
    let fault = match version(root) {
        Some((major, minor)) if major.parse().is_ok_and(|major: u32| !(2..=3).contains(&major)) => {
            format!("OpenAPI {major}.{minor} is not supported: use Swagger 2.0 or OpenAPI 3.0 to 3.2")
        }
        _ if has("paths") && !root["paths"].is_object() => {
            "paths must be a mapping from each path to its operations".into()
        }
        Some(_) => return Ok(()),
        None if has("paths") => return Ok(()),
        None if has("asyncapi") => "this is an AsyncAPI document, which describes no HTTP calls: use OpenAPI".into(),
        None if has("swaggerVersion") => "Swagger 1 is not supported: convert it to Swagger 2.0 or OpenAPI 3".into(),
        None if has("item") && has("info") => "this looks like a Postman collection: convert it to OpenAPI".into(),
        None => "this is not an OpenAPI document: it has none of the fields openapi, swagger and paths".into(),
    };
    Err(Fault::Document.because(fault))
}

impl<'a> Object<'a> {
    fn at(refs: &Refs<'a>, value: &'a Value) -> Result<Self, ObjectError> {
        let chain = refs.chain(value)?;
        if chain.iter().all(|link| link.is_object() || link.is_null()) {
            Ok(Self(chain))
        } else {
            Err(ObjectError::NotAMapping)
        }
    }

    pub(crate) fn get(&self, field: &str) -> Option<&'a Value> {
        self.0.iter().find_map(|link| link.get(field))
    }

    pub(crate) fn text(&self, field: &str) -> Option<&'a str> {
        lenient::text(self.get(field))
    }

    /// The operations of this path item, each with its method in upper case.
    fn operations(&self, refs: &Refs) -> Vec<(String, &'a Value)> {
        let fields = self.0.iter().flat_map(|link| lenient::entries(Some(link))).inspect(|_| refs.spend(STEP));
        let usual = fields.filter(|(field, _)| http::METHODS.iter().any(|method| method.eq_ignore_ascii_case(field)));
        let all = usual.chain(lenient::entries(self.get("additionalOperations")).inspect(|_| refs.spend(STEP)));
        let mut seen = HashSet::new();
        all.map(|(method, operation)| (method.to_ascii_uppercase(), operation))
            .filter(|(method, _)| seen.insert(method.clone()))
            .collect()
    }
}

impl<'a> Entry<'a> {
    pub(crate) fn info(&self) -> OperationInfo<'a> {
        let text = |field| self.operation.text(field);
        let chosen_description = text("x-mcp-tool-description");
        let enabled = self.operation.get("x-mcp-tool-enabled").or_else(|| self.item.get("x-mcp-tool-enabled"));
        OperationInfo {
            method: self.method.clone(),
            path: self.path,
            id: text("operationId"),
            name: text("x-mcp-tool-name"),
            title: text("summary"),
            summary: text("summary").filter(|_| chosen_description.is_none()),
            description: chosen_description.or_else(|| text("description")),
            tags: lenient::texts(self.operation.get("tags")).take(MAX_TAGS).collect(),
            deprecated: lenient::is_set(self.operation.get("deprecated")),
            disabled: lenient::boolean(enabled) == Some(false),
        }
    }

    /// The parameters of the path item, then the operation's own.
    pub(crate) fn parameters(&self) -> impl Iterator<Item = &'a Value> + use<'a> {
        [&self.item, &self.operation].map(|owner| lenient::list(owner.get("parameters"))).into_iter().flatten()
    }

    /// The 2xx responses, or else the default one. A response that cannot be read is left out, since the tool works
    /// without it.
    pub(crate) fn successes(&self, refs: &Refs<'a>) -> Vec<Object<'a>> {
        let responses = self.operation.get("responses");
        let all = lenient::entries(responses).inspect(|_| refs.spend(STEP));
        let mut chosen: Vec<_> = all.filter(|(status, _)| status.starts_with('2')).map(|(_, reply)| reply).collect();
        if chosen.is_empty() {
            chosen.extend(responses.and_then(|responses| responses.get("default")));
        }
        chosen.into_iter().filter_map(|reply| Object::at(refs, reply).ok()).collect()
    }
}

impl<'a> Reader<'a> {
    fn request(&self, entry: &Entry<'a>) -> Result<Request<'a>, OperationError> {
        let server = self.servers.of(entry);
        let security = self.schemes.of(self.inherited(entry, "security"), &server);
        let mut request = Request { server, security, accept: self.accept(entry), ..Request::default() };
        let declared = self.declared_parameters(entry)?;
        for parameter in &declared {
            request.inputs.extend(self.parameter(parameter)?);
        }
        route::bind(entry.path, &mut request)?;
        self.add_body(entry, &declared, &mut request)?;
        Ok(request)
    }

    /// A list that the operation inherits from the document's root unless it has its own.
    fn inherited(&self, entry: &Entry<'a>, field: &str) -> &'a [Value] {
        let list = lenient::list(entry.operation.get(field).or_else(|| self.root.get(field)));
        self.refs.spend(list.len() * STEP);
        list
    }

    /// The `Accept` header. Error responses are left out: they are usually JSON, and an API that is asked for JSON
    /// often answers a download in JSON too.
    fn accept(&self, entry: &Entry<'a>) -> Option<String> {
        let media_types = |reply: &Object<'a>| {
            let content = lenient::entries(reply.get("content")).inspect(|_| self.refs.spend(STEP));
            content.map(|(media_type, _)| media_type).collect()
        };
        let mut by_reply: Vec<Vec<_>> = entry.successes(self.refs).iter().map(media_types).collect();
        by_reply.push(self.inherited(entry, "produces").iter().filter_map(Value::as_str).collect());
        media::accept(&by_reply)
    }
}
