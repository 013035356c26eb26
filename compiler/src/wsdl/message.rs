//! The input and output of an operation, in the document or the rpc style.

use serde_json::Value;
use toolplane_catalog::soap::{Complex, Message, Particle};

use super::budget::{BudgetExceeded, STEP_BYTES};
use super::content::{Group, Object, Occurs, qualified_name};
use super::index::{LookupError, SymbolSpace};
use super::item::{Item, QName};
use super::ports::{Bound, soap_children};
use super::types::{Built, Schema, Type, TypeError, Types};

/// A header in this namespace holds the credential, so it does not become an argument.
const SECURITY_NAMESPACE: &str = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd";

/// Why the input or output of an operation cannot be translated. The document is at fault. A bad input skips the
/// operation, and a bad output leaves its reply untyped.
#[derive(Debug, thiserror::Error)]
pub(super) enum MessageError {
    #[error("it has no {direction}")]
    Missing { direction: &'static str },
    #[error("its header names the part {part:?}, which the message {message} lacks")]
    UnknownHeaderPart { part: String, message: String },
    #[error(transparent)]
    Lookup(#[from] Box<LookupError>),
    #[error(transparent)]
    Type(#[from] TypeError),
    /// Stops the work on this message. The budget is checked again at the end, and then fails the whole resource.
    #[error(transparent)]
    Limit(#[from] BudgetExceeded),
}

impl<'a> Types<'a> {
    /// The plan of an operation's `input` or `output`, and the schema of each of its headers by key.
    pub fn message(
        &mut self,
        operation: Item<'a>,
        bound: &Bound<'a>,
        direction: &'static str,
    ) -> Result<(Message, Schema), MessageError> {
        let declared = operation.child(direction).ok_or(MessageError::Missing { direction })?;
        let message = self.index.follow(declared, "message", SymbolSpace::Message)?;
        self.budget.spend_on(message)?;
        let binding = bound.operation.child(direction);
        let body = binding.and_then(|binding| soap_children(binding, "body").next());
        let headers = binding.into_iter().flat_map(|binding| soap_children(binding, "header"));
        let headers = headers.map(|header| self.header_part(header)).collect::<Result<Vec<_>, _>>()?;

        let listed = body.and_then(|body| body.verbatim("parts"));
        self.budget.spend(message.children().count() * (STEP_BYTES + headers.len() + listed.map_or(0, str::len)))?;
        let is_listed =
            |part: &Item| listed.is_none_or(|listed| listed.split_whitespace().any(|name| name == part.name()));
        let parts: Vec<_> = message.all("part").filter(|part| is_listed(part) && !headers.contains(part)).collect();

        let mut plan = match self.wrapped(&parts).filter(|_| !bound.is_rpc) {
            Some(plan) => plan,
            None => self.of_parts(message, &parts)?,
        };
        if bound.is_rpc {
            let mut name = self.name(QName {
                namespace: body.and_then(|body| body.get("namespace")).unwrap_or(operation.namespace),
                local: operation.name(),
            })?;
            name.local += if direction == "output" { "Response" } else { "" };
            plan.wrapper = Some(name);
        }
        let schemas = self.add_headers(&mut plan, headers)?;
        Ok((plan, schemas))
    }

    /// The elements that the detail of the operation's Faults may hold.
    pub fn faults(&mut self, operation: Item<'a>) -> Vec<Particle> {
        let index = self.index;
        let messages =
            operation.all("fault").filter_map(|fault| index.follow(fault, "message", SymbolSpace::Message).ok());
        let (mut object, mut group) = (Object::default(), Group::default());
        // The error is ignored, since a Fault that cannot be read only leaves its detail untyped.
        let _ = messages
            .filter_map(|message| message.child("part"))
            .try_for_each(|part| self.member(part, None, Occurs::OPTIONAL, &mut object, &mut group));
        object.finish(group).0
    }

    fn header_part(&self, header: Item<'a>) -> Result<Item<'a>, MessageError> {
        let (message, name) =
            (self.index.follow(header, "message", SymbolSpace::Message)?, header.get("part").unwrap_or_default());
        self.budget.spend_on(message)?;
        let part = message.all("part").find(|part| part.name() == name);
        part.ok_or_else(|| MessageError::UnknownHeaderPart { part: name.into(), message: message.name().into() })
    }

    /// The plan of a message in the wrapped style: its only part is an element, whose members become the arguments.
    fn wrapped(&mut self, parts: &[Item<'a>]) -> Option<Message> {
        let [part] = parts else { return None };
        let element = self.index.follow(*part, "element", SymbolSpace::Element).ok()?;
        let Ok(Type::Complex(complex)) = self.of(element) else { return None };
        let content = self.position_of(complex);
        let has_members = !complex.is_set("abstract") && !self.built(content).ok()?.plan.is_plain();
        let wrapper = self.name(qualified_name(element, "elementFormDefault")).ok().filter(|_| has_members)?;
        Some(Message { headers: Vec::new(), wrapper: Some(wrapper), content })
    }

    fn of_parts(&mut self, message: Item<'a>, parts: &[Item<'a>]) -> Result<Message, MessageError> {
        let (mut object, mut group) = (Object::default(), Group::default());
        for part in parts {
            // A sole part is usually called `parameters` or `body`, which says less than its element's name.
            let key = part.get("name").filter(|name| parts.len() > 1 && toolplane_catalog::soap::is_name(name));
            self.member(*part, key, Occurs::ONCE, &mut object, &mut group)?;
        }
        let (content, schema) = object.finish(group);
        let content = self.add(message.name(), Built { plan: Complex { content, ..Complex::default() }, schema });
        Ok(Message { headers: Vec::new(), wrapper: None, content })
    }

    /// Headers are optional: a WSDL cannot say otherwise, and services list those that any caller might send.
    fn add_headers(&mut self, plan: &mut Message, parts: Vec<Item<'a>>) -> Result<Schema, MessageError> {
        let is_credential =
            |part: &Item| part.get("element").is_some_and(|name| part.resolve(name).namespace == SECURITY_NAMESPACE);
        let mut schemas = Schema::new();
        for part in parts.into_iter().filter(|part| !is_credential(part)) {
            let (mut element, schema) = self.element(part, Occurs::OPTIONAL)?;
            self.budget.spend(STEP_BYTES * (8 + schemas.len()))?;
            let of_body = &self.built(plan.content)?.schema["properties"];
            let mut key = element.name.local.clone();
            while of_body.get(&key).is_some() || schemas.contains_key(&key) {
                key += "_header";
            }
            element.key = (key != element.name.local).then(|| key.clone());
            schemas.insert(key, Value::from(schema));
            plan.headers.push(element);
        }
        Ok(schemas)
    }
}
