//! Reads WSDL 1.1 into the operation model.
//!
//! ```text
//! Wsdl ──index──▶ named parts ──ports──▶ operations ──message, types──▶ JSON Schemas, and a plan for the wire
//! ```
//!
//! To filters, overrides and naming, an operation is `POST /<port type>/<operation>`, and its name is its id.

mod budget;
mod call;
mod complex;
mod content;
mod index;
mod item;
mod message;
mod policy;
mod ports;
mod simple;
#[cfg(test)]
mod tests;
mod types;

use std::sync::Arc;

use toolplane_catalog::{Skipped, soap};
use toolplane_crds::{Override, ToolSetSpec};
use url::Url;

use self::budget::Budget;
use self::call::{Call, CallContext, CallError};
use self::index::{Index, SymbolSpace};
use self::item::Item;
use self::ports::PortOperation;
use self::types::{Translated, Types};
use crate::compilation::{CompileError, Fault};
use crate::document::Wsdl;
use crate::model::{Api, Operation, OperationInfo};
use crate::refs::Refs;
use crate::server::Server;

/// A WSDL translated to JSON Schemas and request plans. The model borrows from it.
pub(crate) struct Service {
    title: Option<String>,
    description: Option<String>,
    operations: Vec<ServiceOperation>,
    skipped: Vec<Skipped>,
    types: Translated,
}

struct ServiceOperation {
    name: String,
    path: String,
    description: String,
    tags: Vec<String>,
    call: Result<Call, CallError>,
}

impl Service {
    pub(crate) fn read(wsdl: &Wsdl, document_url: Option<&Url>, spec: &ToolSetSpec) -> Result<Self, CompileError> {
        Server::of_spec(spec)?;
        let base_url = spec.base_url.as_deref().and_then(|url| Url::parse(url.trim()).ok());
        let trees = wsdl.trees().map_err(|error| Fault::Document.because(error.to_string()))?;
        let budget = Budget::default();
        let index = Index::new(wsdl, &trees, &budget)?;
        let port = spec.source.as_ref().and_then(|source| source.wsdl_port.as_deref());
        let (found, skipped) = ports::operations(&index, port, &budget)?;

        let mut types = Types::new(&index, &budget);
        let mut operations = Vec::new();
        for port_operation in &found {
            let (name, port_type) = (port_operation.operation.name(), port_operation.port_type.name());
            let path = format!("/{port_type}/{name}");
            let context =
                CallContext { base_url: base_url.as_ref(), document_url, hidden: hidden_names(spec, name, &path) };
            let mut tags: Vec<_> = port_operation.service.into_iter().chain([port_type]).map(str::to_owned).collect();
            tags.dedup();
            let (description, call) = (description(port_operation), Call::new(port_operation, &context, &mut types));
            let reason = call.as_ref().err().map(ToString::to_string);
            let texts = [&path, &description].into_iter().chain(&tags).chain(&reason);
            budget.spend(texts.map(String::len).sum())?;
            operations.push(ServiceOperation { name: name.into(), path, description, tags, call });
        }
        let types = types.finish();
        budget.check()?;

        let root = trees.first().map(|tree| Item::root(tree.root_element(), ""));
        let about =
            || index.all(SymbolSpace::Service).take(1).chain(root).chain(found.first().map(|first| first.port_type));
        let title = about().find_map(|item| item.get("name")).map(str::to_owned);
        Ok(Self { title, description: about().find_map(Item::documentation), operations, skipped, types })
    }

    pub(crate) fn refs(&self) -> Refs<'_> {
        Refs::new(&self.types.root, Some(&self.types.unresolved), true)
    }

    pub(crate) fn api(&self) -> Api<'_> {
        Api {
            title: self.title.as_deref(),
            description: self.description.as_deref(),
            operations: self.operations.iter().map(ServiceOperation::operation).collect(),
            skipped: self.skipped.clone(),
            ..Api::default()
        }
    }

    pub(crate) fn xml_types(&self) -> Arc<soap::Types> {
        self.types.plan.clone()
    }
}

impl ServiceOperation {
    fn operation(&self) -> Operation<'_> {
        let info = OperationInfo {
            method: "POST".into(),
            path: &self.path,
            id: Some(&self.name),
            description: Some(&self.description),
            tags: self.tags.iter().map(String::as_str).collect(),
            ..OperationInfo::default()
        };
        Operation { info, read: Box::new(|| Ok(self.call.as_ref()?.request())) }
    }
}

fn description(port_operation: &PortOperation) -> String {
    let PortOperation { operation, port_type, service, bound } = port_operation;
    let written = operation.documentation().or_else(|| bound.as_ref().ok()?.operation.documentation());
    written.unwrap_or_else(|| format!("The operation {} of {}.", operation.name(), service.unwrap_or(port_type.name())))
}

/// The names of the hidden arguments in the defaults, and in every override that may apply to this operation.
fn hidden_names<'s>(spec: &'s ToolSetSpec, id: &str, path: &str) -> Vec<&'s str> {
    let applies = |one: &&Override| one.operation_id.as_deref() == Some(id) || one.path.as_deref() == Some(path);
    let defaults = spec.defaults.iter().map(|defaults| &defaults.call);
    let settings = defaults.chain(spec.overrides.iter().filter(applies).map(|one| &one.call));
    settings.flat_map(|call| call.hidden_arguments.iter().flatten()).map(|hidden| hidden.name.as_str()).collect()
}
