//! Finds the operations of a WSDL, and the port by which each is called.
//!
//! Most services expose one port type over several ports, such as SOAP 1.1 and 1.2. Each operation still becomes one
//! tool, which uses the first port that can call it.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;
use toolplane_catalog::Skipped;
use toolplane_catalog::soap::Version;

use super::budget::{Budget, BudgetExceeded};
use super::index::{Index, LookupError, SymbolSpace};
use super::item::Item;
use super::policy::{Policies, Requirements};
use crate::compilation::{CompileError, Fault, did_you_mean};

const SOAP_11: &str = "http://schemas.xmlsoap.org/wsdl/soap/";
const SOAP_12: &str = "http://schemas.xmlsoap.org/wsdl/soap12/";
/// The bytes charged to the budget for each operation of each port.
const OPERATION_BYTES: usize = 1024;

/// Why a port, or one operation over it, cannot be called. The document is at fault, or asks for what is not supported.
/// The operation is skipped unless another port can call it.
#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum BindingError {
    #[error(transparent)]
    Lookup(#[from] Box<LookupError>),
    #[error("its binding is not SOAP, and only SOAP bindings are supported")]
    NotSoap,
    #[error("its transport is {0}, and only HTTP is supported")]
    Transport(String),
    #[error("it opens with a message from the service, so it cannot be called")]
    ServiceSendsFirst,
    #[error("its binding leaves it out")]
    NotInBinding,
    #[error("its soapAction holds a character that a header cannot carry")]
    IllegalAction,
    #[error("its binding uses {0}, which is not supported")]
    Unsupported(Feature),
    /// Stops the work on this port. The caller checks the budget next, and fails the whole resource.
    #[error(transparent)]
    Limit(#[from] BudgetExceeded),
}

/// A SOAP feature that is not supported.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum Feature {
    #[error("rpc/encoded")]
    RpcEncoded,
    #[error("document/encoded")]
    DocumentEncoded,
    #[error("attachments (MIME multipart, DIME or MTOM)")]
    Attachments,
    #[error("MTOM")]
    Mtom,
    #[error("signed or encrypted messages")]
    MessageSecurity,
}

/// An operation of a port type.
pub(super) struct PortOperation<'a> {
    pub operation: Item<'a>,
    pub port_type: Item<'a>,
    pub service: Option<&'a str>,
    pub bound: Result<Bound<'a>, BindingError>,
}

/// How an operation is called over one port.
pub(super) struct Bound<'a> {
    /// The operation within the binding.
    pub operation: Item<'a>,
    pub version: Version,
    pub is_rpc: bool,
    pub action: &'a str,
    pub address: Option<&'a str>,
    pub needs_addressing: bool,
}

struct Port<'a> {
    service: Option<&'a str>,
    address: Option<&'a str>,
    /// The `soap:binding`, which a binding to plain HTTP lacks.
    soap: Option<Item<'a>>,
    requirements: Requirements,
    operations: HashMap<&'a str, Vec<Item<'a>>>,
}

/// The operations of every port, or of the port named `wanted`. Ports whose binding or port type is missing are
/// skipped.
pub(super) fn operations<'a>(
    index: &'a Index<'a>,
    wanted: Option<&str>,
    budget: &Budget,
) -> Result<(Vec<PortOperation<'a>>, Vec<Skipped>), CompileError> {
    let mut policies = Policies::new(index);
    let (mut by_type, mut skipped) = (IndexMap::<_, Vec<_>>::new(), Vec::new());
    for item in candidates(index, wanted)? {
        match Port::read(item, index, &mut policies, budget) {
            Ok((port_type, port)) => by_type.entry(port_type).or_default().push(port),
            Err(error) => skipped.push(Skipped { operation: format!("* /{}", item.name()), reason: error.to_string() }),
        }
        budget.check()?;
    }
    let is_unserved = |binding: &Item<'a>| {
        let port_type = index.follow(*binding, "type", SymbolSpace::PortType);
        wanted.is_none() && port_type.is_ok_and(|port_type| !by_type.contains_key(&port_type))
    };
    skipped.extend(index.all(SymbolSpace::Binding).filter(is_unserved).map(|binding| Skipped {
        operation: format!("* /{}", binding.name()),
        reason: "no port has this binding: to use it, name it in source.wsdlPort and set baseUrl".into(),
    }));
    // ASP.NET repeats each operation in port types for plain GET and POST, which add nothing.
    let is_soap = |ports: &[Port]| ports.iter().any(|port| port.soap.is_some());
    let over_soap =
        by_type.iter().filter(|(_, ports)| is_soap(ports)).flat_map(|(port_type, _)| port_type.all("operation"));
    let over_soap: HashSet<_> = over_soap.map(Item::name).collect();

    let mut found = Vec::new();
    for (port_type, ports) in &mut by_type {
        ports.sort_by_key(|port| port.soap.is_none());
        let is_wanted = |operation: &Item| ports[0].soap.is_some() || !over_soap.contains(operation.name());
        for operation in port_type.all("operation").filter(is_wanted) {
            let mut bind = |port: &Port<'a>| port.bind(operation, &mut policies, budget);
            let bound =
                bind(&ports[0]).or_else(|error| ports[1..].iter().find_map(|port| bind(port).ok()).ok_or(error));
            found.push(PortOperation { operation, port_type: *port_type, service: ports[0].service, bound });
            budget.check()?;
        }
    }
    Ok((found, skipped))
}

/// The ports. Where none leads to a binding, the bindings stand in for them.
fn candidates<'a>(index: &Index<'a>, wanted: Option<&str>) -> Result<Vec<Item<'a>>, CompileError> {
    let mut all: Vec<_> = index.all(SymbolSpace::Service).flat_map(|service| service.all("port")).collect();
    if wanted.is_some() || all.iter().all(|port| index.follow(*port, "binding", SymbolSpace::Binding).is_err()) {
        all.extend(index.all(SymbolSpace::Binding));
    }
    if all.is_empty() {
        return Err(Fault::Document.because(match index.failure() {
            Some(reason) => format!("the WSDL has no service or binding, and an import failed: {reason}"),
            None => "the WSDL has no service or binding: give the one that imports it".into(),
        }));
    }
    let Some(wanted) = wanted else { return Ok(all) };
    let port = all.iter().find(|port| port.name() == wanted).ok_or_else(|| {
        let hint = did_you_mean(wanted, all.iter().map(|port| port.name()));
        Fault::Spec.because(format!("source.wsdlPort: the WSDL has no port or binding {wanted:?}{hint}"))
    })?;
    Ok(vec![*port])
}

/// A child such as `soap:body`, of either SOAP version.
pub(super) fn soap_children<'a>(item: Item<'a>, tag: &'static str) -> impl Iterator<Item = Item<'a>> {
    item.children().filter(move |child| child.tag() == tag && [SOAP_11, SOAP_12].contains(&child.tag_namespace()))
}

impl<'a> Port<'a> {
    /// Reads a port, or a binding that stands in for one, and returns it with its port type.
    fn read(
        item: Item<'a>,
        index: &Index<'a>,
        policies: &mut Policies<'a>,
        budget: &Budget,
    ) -> Result<(Item<'a>, Self), BindingError> {
        let is_port = item.tag() == "port";
        let binding = if is_port { index.follow(item, "binding", SymbolSpace::Binding)? } else { item };
        budget.spend(binding.children().count() * OPERATION_BYTES)?;
        let mut operations = HashMap::<_, Vec<_>>::new();
        binding.all("operation").for_each(|operation| operations.entry(operation.name()).or_default().push(operation));
        let port = Self {
            service: item.parent().filter(|_| is_port).map(Item::name),
            address: soap_children(item, "address").find_map(|address| address.get("location")),
            soap: soap_children(binding, "binding").next(),
            requirements: policies.attached_to(item).or(policies.attached_to(binding)),
            operations,
        };
        Ok((index.follow(binding, "type", SymbolSpace::PortType)?, port))
    }

    fn bind(
        &self,
        operation: Item<'a>,
        policies: &mut Policies<'a>,
        budget: &Budget,
    ) -> Result<Bound<'a>, BindingError> {
        let overloads = self.operations.get(operation.name()).map_or(&[][..], Vec::as_slice);
        budget.spend((1 + overloads.len()) * OPERATION_BYTES)?;
        let soap = self.soap.ok_or(BindingError::NotSoap)?;
        let transport = soap.get("transport").and_then(|uri| uri.trim_end_matches('/').rsplit('/').next());
        if let Some(other) = transport.filter(|name| !name.to_ascii_lowercase().starts_with("http")) {
            return Err(BindingError::Transport(other.to_owned()));
        }
        let first_message = operation.children().find(|child| matches!(child.tag(), "input" | "output"));
        let input = first_message.filter(|message| message.tag() == "input");
        let input = input.ok_or(BindingError::ServiceSendsFirst)?;

        // Overloaded operations differ in the names of their inputs.
        let has_this_input = |bound: &&Item| bound.child("input").is_some_and(|own| own.name() == input.name());
        let bound = *overloads.iter().find(has_this_input).or(overloads.first()).ok_or(BindingError::NotInBinding)?;
        let messages: Vec<_> = bound.all("input").chain(bound.all("output")).collect();
        budget.spend(bound.node.range().len())?;
        let subjects = messages.iter().copied().chain([bound]);
        let requirements =
            subjects.map(|subject| policies.attached_to(subject)).fold(self.requirements, Requirements::or);
        let details = soap_children(bound, "operation").next();
        let is_rpc = details.and_then(|details| details.get("style")).or(soap.get("style")) == Some("rpc");
        check_support(&messages, requirements, is_rpc)?;

        let action = details.and_then(|details| details.get("soapAction")).unwrap_or_default();
        if action.contains(|c: char| c.is_control() || matches!(c, '"' | '\\')) {
            return Err(BindingError::IllegalAction);
        }
        let version = if soap.tag_namespace() == SOAP_12 { Version::Soap12 } else { Version::Soap11 };
        Ok(Bound {
            operation: bound,
            version,
            is_rpc,
            action,
            address: self.address,
            needs_addressing: requirements.addressing,
        })
    }
}

fn check_support(messages: &[Item], requirements: Requirements, is_rpc: bool) -> Result<(), BindingError> {
    let parts = || messages.iter().flat_map(|message| message.children());
    let feature = if parts().any(|part| part.get("use") == Some("encoded")) {
        if is_rpc { Feature::RpcEncoded } else { Feature::DocumentEncoded }
    } else if parts().any(|part| matches!(part.tag(), "multipartRelated" | "message")) {
        Feature::Attachments
    } else if requirements.mtom {
        Feature::Mtom
    } else if requirements.message_security {
        Feature::MessageSecurity
    } else {
        return Ok(());
    };
    Err(BindingError::Unsupported(feature))
}
