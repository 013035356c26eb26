//! Reads WSDL 1.1 into the operation model.
//!
//! ```text
//! Wsdl ──index──▶ named parts ──ports──▶ operations ──message, types──▶ JSON Schemas, and a plan for the wire
//! ```
//!
//! To filters, overrides and naming, an operation is `POST /<port type>/<operation>`, and its name is its id.

mod call;
mod complex;
mod content;
mod index;
mod item;
mod limit;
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

use self::call::{Call, CallError, Setting};
use self::index::{Index, Space};
use self::item::Item;
use self::limit::Work;
use self::ports::Offered;
use self::types::{Translated, Types};
use crate::compilation::{CompileError, Fault};
use crate::document::Wsdl;
use crate::model::{Api, Heading, Operation};
use crate::refs::Refs;
use crate::server::Server;

/// A WSDL in the terms of JSON, which the model borrows from.
pub(crate) struct Service {
    title: Option<String>,
    description: Option<String>,
    operations: Vec<Described>,
    skipped: Vec<Skipped>,
    types: Translated,
}

struct Described {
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
        let work = Work::default();
        let index = Index::new(wsdl, &trees, &work)?;
        let port = spec.source.as_ref().and_then(|source| source.wsdl_port.as_deref());
        let (offered, skipped) = ports::offered(&index, port, &work)?;

        let mut types = Types::new(&index, &work);
        let mut operations = Vec::new();
        for offered in &offered {
            let (name, port_type) = (offered.operation.name(), offered.port_type.name());
            let path = format!("/{port_type}/{name}");
            let setting =
                Setting { base_url: base_url.as_ref(), document_url, hidden: hidden_names(spec, name, &path) };
            let mut tags: Vec<_> = offered.service.into_iter().chain([port_type]).map(str::to_owned).collect();
            tags.dedup();
            let (description, call) = (description(offered), Call::new(offered, &setting, &mut types));
            let reason = call.as_ref().err().map(ToString::to_string);
            let texts = [&path, &description].into_iter().chain(&tags).chain(&reason);
            work.spend(texts.map(String::len).sum())?;
            operations.push(Described { name: name.into(), path, description, tags, call });
        }
        let types = types.finish();
        work.check()?;

        let root = trees.first().map(|tree| Item::root(tree.root_element(), ""));
        let about =
            || index.all(Space::Service).take(1).chain(root).chain(offered.first().map(|first| first.port_type));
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
            operations: self.operations.iter().map(Described::operation).collect(),
            skipped: self.skipped.clone(),
            ..Api::default()
        }
    }

    pub(crate) fn xml_types(&self) -> Arc<soap::Types> {
        self.types.plan.clone()
    }
}

impl Described {
    fn operation(&self) -> Operation<'_> {
        let heading = Heading {
            method: "POST".into(),
            path: &self.path,
            id: Some(&self.name),
            description: Some(&self.description),
            tags: self.tags.iter().map(String::as_str).collect(),
            ..Heading::default()
        };
        Operation { heading, read: Box::new(|| Ok(self.call.as_ref()?.request())) }
    }
}

fn description(offered: &Offered) -> String {
    let Offered { operation, port_type, service, bound } = offered;
    let written = operation.documentation().or_else(|| bound.as_ref().ok()?.operation.documentation());
    written.unwrap_or_else(|| format!("The operation {} of {}.", operation.name(), service.unwrap_or(port_type.name())))
}

/// Those of every setting that may apply.
fn hidden_names<'s>(spec: &'s ToolSetSpec, id: &str, path: &str) -> Vec<&'s str> {
    let applies = |one: &&Override| one.operation_id.as_deref() == Some(id) || one.path.as_deref() == Some(path);
    let defaults = spec.defaults.iter().map(|defaults| &defaults.call);
    let settings = defaults.chain(spec.overrides.iter().filter(applies).map(|one| &one.call));
    settings.flat_map(|call| call.hidden_arguments.iter().flatten()).map(|hidden| hidden.name.as_str()).collect()
}
