//! One operation as a request: where it goes, its plan, and its flat arguments.

use std::collections::HashSet;

use indexmap::IndexMap;
use serde_json::{Map, Value};
use toolplane_catalog::BodyFormat;
use toolplane_catalog::soap::{self, Addressing, KEY_SEPARATOR, Version};
use url::Url;

use super::budget::PARSED_SIZE;
use super::message::MessageError;
use super::ports::{BindingError, Bound, PortOperation};
use super::types::{Schema, Types};
use crate::lenient;
use crate::model::{Input, Payload, Place, Request, Rules, Source};
use crate::server::Server;

/// Why one operation is skipped.
#[derive(Debug, thiserror::Error)]
pub(super) enum CallError {
    #[error(transparent)]
    Binding(#[from] BindingError),
    #[error(transparent)]
    Input(#[from] MessageError),
}

pub(super) struct Call {
    server: Server,
    /// Whether the address ends with a slash. Services treat `/orders/` and `/orders` as different.
    ends_with_slash: bool,
    plan: soap::Operation,
    arguments: Vec<Argument>,
    /// The constraints that XML Schema choices put on the arguments, under `allOf`.
    rules: Option<Schema>,
    is_open: bool,
}

struct Argument {
    /// The keys that lead to it in the message.
    wire_name: String,
    label: String,
    schema: Value,
    is_required: bool,
}

/// What the ToolSet and the document's location add to one operation.
pub(super) struct CallContext<'s> {
    pub base_url: Option<&'s Url>,
    pub document_url: Option<&'s Url>,
    /// The names of its hidden arguments.
    pub hidden: Vec<&'s str>,
}

impl Call {
    pub fn new<'a>(
        port_operation: &PortOperation<'a>,
        context: &CallContext,
        types: &mut Types<'a>,
    ) -> Result<Self, CallError> {
        let (operation, bound) =
            (port_operation.operation, port_operation.bound.as_ref().map_err(BindingError::clone)?);
        let (input, headers) = types.message(operation, bound, "input")?;
        let output = types.message(operation, bound, "output").ok().map(|(output, _)| output);
        let faults = types.faults(operation);

        let mut body = types.built(input.content).map_err(MessageError::Type)?.schema.clone();
        let body_bytes = serde_json::to_string(&body).map_or(0, |text| text.len());
        types.budget.spend(body_bytes * PARSED_SIZE).map_err(MessageError::Limit)?;
        let headers = Map::from_iter([("properties".to_owned(), headers.into())]);
        let mut arguments = Vec::new();
        for argument in members(&body, None).chain(members(&headers, None)) {
            argument.split_into(&mut arguments, &context.hidden, types);
        }
        // Rules refer to members by their keys, so they are dropped if a member was split into several arguments.
        let is_whole = arguments.iter().all(|argument| !argument.wire_name.contains(KEY_SEPARATOR));
        let rules = body.remove_entry("allOf").filter(|_| is_whole).map(|rules| Map::from_iter([rules]));

        let url = context.base_url.cloned().or_else(|| address(bound, context.document_url));
        let server = url.as_ref().and_then(Server::of).unwrap_or_default();
        let ends_with_slash = url.as_ref().is_some_and(|url| url.path().ends_with('/'));
        let addressing = bound.needs_addressing.then(|| Addressing {
            action: addressing_action(port_operation, bound),
            to: format!("{}{}", server.base, if ends_with_slash { "/" } else { "" }),
        });
        // If a request has both a soapAction and a WS-Addressing action, services require them to be equal.
        let action =
            if bound.action.is_empty() { "" } else { addressing.as_ref().map_or(bound.action, |own| &own.action) };
        let plan = soap::Operation { version: bound.version, action: action.into(), addressing, input, output, faults };
        Ok(Self { server, ends_with_slash, plan, arguments, rules, is_open: body["additionalProperties"] == true })
    }

    pub fn request(&self) -> Request<'_> {
        let media_type = match (self.plan.version, self.plan.action.as_str()) {
            (Version::Soap11, _) => "text/xml; charset=utf-8".into(),
            (Version::Soap12, "") => "application/soap+xml; charset=utf-8".into(),
            (Version::Soap12, action) => format!("application/soap+xml; charset=utf-8; action=\"{action}\""),
        };
        Request {
            server: self.server.clone(),
            path: if self.ends_with_slash { "/" } else { "" }.into(),
            query: self.server.query.clone(),
            inputs: self.arguments.iter().map(Argument::input).collect(),
            body: Some(Payload { media_type, format: BodyFormat::Text, required: true, encodings: IndexMap::new() }),
            undeclared: self.is_open.then_some(Source::ANY),
            rules: self.rules.iter().map(|schema| Rules { schema, keywords: &["allOf"] }).collect(),
            soap: Some(Box::new(self.plan.clone())),
            ..Request::default()
        }
    }
}

impl Argument {
    fn input(&self) -> Input<'_> {
        let input = Input::new(&self.wire_name, Place::Field, Source::of(Some(&self.schema)));
        Input { label: &self.label, required: self.is_required, ..input }
    }

    /// An object becomes one argument for each member where a hidden argument names one, as `Login.Password` does.
    fn split_into(self, all: &mut Vec<Self>, hidden: &[&str], types: &Types) {
        let opening = format!("{}.", self.label);
        let is_named = |object: &&Schema| {
            let mut within = hidden.iter().filter_map(|name| name.strip_prefix(&opening));
            within.any(|rest| object["properties"].get(rest.split('.').next().unwrap_or(rest)).is_some())
        };
        match types.object_of(&self.schema).filter(is_named) {
            Some(object) => members(object, Some(&self)).for_each(|member| member.split_into(all, hidden, types)),
            None => all.push(self),
        }
    }
}

fn members<'s>(object: &'s Schema, parent: Option<&'s Argument>) -> impl Iterator<Item = Argument> + 's {
    let required: HashSet<_> = lenient::texts(object.get("required")).collect();
    lenient::entries(object.get("properties")).map(move |(key, schema)| Argument {
        wire_name: parent.map_or_else(|| key.into(), |parent| format!("{}{KEY_SEPARATOR}{key}", parent.wire_name)),
        label: parent.map_or_else(|| key.into(), |parent| format!("{}.{key}", parent.label)),
        schema: schema.clone(),
        is_required: required.contains(key),
    })
}

/// The address of a port. Only one that starts with a slash is taken as relative, since generators leave words such as
/// `REPLACE_WITH_ACTUAL_URL` here.
fn address(bound: &Bound, document_url: Option<&Url>) -> Option<Url> {
    let written = bound.address?;
    Url::options().base_url(document_url.filter(|_| written.starts_with('/'))).parse(written).ok()
}

/// The WS-Addressing action: the one that the input states, else the soapAction, else the default that the standard
/// builds from names.
fn addressing_action(port_operation: &PortOperation, bound: &Bound) -> String {
    let PortOperation { operation, port_type, .. } = port_operation;
    let input = operation.child("input");
    let is_quotable = |action: &&str| !action.is_empty() && !action.contains(|c: char| c.is_control() || c == '"');
    if let Some(action) =
        input.and_then(|input| input.extension("Action")).into_iter().chain([bound.action]).find(is_quotable)
    {
        return action.into();
    }
    let suffix = if operation.child("output").is_some() { "Request" } else { "" };
    let name = input
        .and_then(|input| input.get("name"))
        .map_or_else(|| format!("{}{suffix}", operation.name()), str::to_owned);
    let delimiter = if port_type.namespace.starts_with("urn:") { ":" } else { "/" };
    [port_type.namespace.trim_end_matches('/'), port_type.name(), &name].join(delimiter)
}
