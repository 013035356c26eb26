//! From valid arguments to an envelope.
//!
//! Every namespace has a prefix and none is the default, so an element with no prefix is in no namespace. Names come
//! from the plan, or are checked to be names, and all text is escaped: no argument can become markup.

use std::collections::{BTreeSet, HashSet};

use quick_xml::escape::{escape, partial_escape};
use serde_json::{Map, Value};
use toolplane_catalog::soap::{Addressing, Complex, Element, Kind, Name, Nil, Operation, Particle, Simple, Types};
use toolplane_catalog::soap::{TEXT_KEY, TYPE_KEY, XML_NAMESPACE, XSD_NAMESPACE, XSI_NAMESPACE, is_name, is_writable};

use super::error::{Unwritable, WriteError};
use super::scalar::{text_of, type_of};

pub(super) const BLANK_MESSAGE_ID: &str = "<wsa:MessageID/>";
const ADDRESSING_NAMESPACE: &str = "http://www.w3.org/2005/08/addressing";
/// Bounds the envelope, since nil elements and long names can expand small arguments into a lot of XML.
const MAX_BYTES: usize = 64 << 20;
const MAX_STEPS: usize = 20_000_000;

type Object = Map<String, Value>;

pub(super) struct Writer<'t> {
    types: &'t Types,
    xml: String,
    /// The namespaces of `types` that have been used.
    namespaces: BTreeSet<usize>,
    steps: usize,
}

/// An object that is being written, with its undeclared members that have not been written yet.
struct Parent<'v> {
    members: &'v Object,
    undeclared: Vec<(&'v String, &'v Value)>,
}

impl<'t> Writer<'t> {
    pub fn new(types: &'t Types) -> Self {
        Self { types, xml: String::new(), namespaces: BTreeSet::new(), steps: 0 }
    }

    pub fn envelope(mut self, operation: &Operation, mut members: Object) -> Result<String, WriteError> {
        let message = &operation.input;
        for header in &message.headers {
            self.member(header, members.shift_remove(header.key()).as_ref())?;
        }
        if let Some(Addressing { action, to }) = &operation.addressing {
            let (action, to) = (partial_escape(action), partial_escape(to));
            self.xml += &format!("<wsa:Action>{action}</wsa:Action>{BLANK_MESSAGE_ID}<wsa:To>{to}</wsa:To>");
        }
        if !self.xml.is_empty() {
            self.xml = format!("<soap:Header>{}</soap:Header>", self.xml);
        }

        let tag = message.wrapper.as_ref().map(|wrapper| self.qualified(wrapper));
        self.xml += "<soap:Body";
        self.xml.extend(tag.iter().flat_map(|tag| ["><", tag]));
        self.object(self.complex(message.content)?, &members)?;
        self.xml.extend(tag.iter().flat_map(|tag| ["</", tag, ">"]));

        let mut envelope = format!(
            r#"<?xml version="1.0" encoding="utf-8"?><soap:Envelope xmlns:soap="{}" xmlns:xsi="{XSI_NAMESPACE}" xmlns:xsd="{XSD_NAMESPACE}""#,
            operation.version.namespace()
        );
        if operation.addressing.is_some() {
            envelope += &format!(r#" xmlns:wsa="{ADDRESSING_NAMESPACE}""#);
        }
        for position in self.namespaces {
            let uri = self.types.namespaces.get(position).map_or("", String::as_str);
            envelope += &format!(r#" xmlns:n{position}="{}""#, escape(uri));
        }
        envelope.extend([">", &self.xml, "</soap:Body></soap:Envelope>"]);
        Ok(envelope)
    }

    /// Writes all the elements for one member.
    fn member(&mut self, element: &Element, value: Option<&Value>) -> Result<(), WriteError> {
        let values = match value {
            Some(Value::Array(items)) if element.many => items.as_slice(),
            Some(value) => std::slice::from_ref(value),
            None if element.nil == Nil::ForNullOrAbsent => &[Value::Null],
            None => return Ok(()),
        };
        for value in values.iter().filter(|value| !value.is_null() || element.nil != Nil::Never) {
            let tag = self.qualified(&element.name);
            self.xml.extend(["<", &tag]);
            self.rest_of_element(&tag, &element.kind, value).map_err(|error| error.within(element.key()))?;
        }
        Ok(())
    }

    /// Writes the rest of an element, from just after the name in its opening tag.
    fn rest_of_element(&mut self, tag: &str, kind: &Kind, value: &Value) -> Result<(), WriteError> {
        self.spend(1)?;
        let subtype = value.get(TYPE_KEY).and_then(Value::as_str).map(|name| self.state_type(name)).transpose()?;
        let declared = match kind {
            Kind::Complex(position) => Some(self.complex(*position)?),
            Kind::Simple(_) | Kind::Any => None,
        };
        match (value, subtype.or(declared), kind) {
            (Value::Null, ..) => self.xml += r#" xsi:nil="true">"#,
            (Value::Object(members), Some(complex), _) => self.object(complex, members)?,
            (_, Some(Complex { text: Some(simple), .. }), _) | (_, _, Kind::Simple(simple)) => {
                self.xml.push('>');
                self.text(simple, value)?;
            }
            (_, Some(_), _) => return Err(WriteError::new(Unwritable::NotObject)),
            (_, None, _) => {
                self.xml.extend(type_of(value).into_iter().flat_map(|name| [r#" xsi:type="xsd:"#, name, "\""]));
                self.untyped(value, None)?;
            }
        }
        self.xml.extend(["</", tag, ">"]);
        Ok(())
    }

    fn state_type(&mut self, name: &str) -> Result<&'t Complex, WriteError> {
        let position = self.types.named.get(name);
        let complex =
            self.complex(*position.ok_or_else(|| WriteError::new(Unwritable::UnknownType).within(TYPE_KEY))?)?;
        if let Some(name) = complex.name.as_ref().map(|name| self.qualified(name)) {
            self.xml.extend([r#" xsi:type=""#, &name, "\""]);
        }
        Ok(complex)
    }

    /// Writes the attributes, the end of the opening tag, and the content.
    fn object(&mut self, complex: &Complex, members: &Object) -> Result<(), WriteError> {
        let given = |key| members.get(key).filter(|value| !value.is_null());
        self.spend(complex.attributes.len())?;
        for attribute in &complex.attributes {
            let Some(value) = given(attribute.key()) else { continue };
            let text =
                text_of(&attribute.kind, value).map_err(|cause| WriteError::new(cause).within(attribute.key()))?;
            // XML parsers turn literal line breaks and tabs in an attribute into spaces.
            let text = escape(text).replace('\n', "&#10;").replace('\t', "&#9;");
            let name = self.qualified(&attribute.name);
            self.xml.extend([" ", &name, "=\"", &text, "\""]);
        }
        self.xml.push('>');
        if let Some((simple, value)) = complex.text.as_ref().zip(given(TEXT_KEY)) {
            self.text(simple, value).map_err(|error| error.within(TEXT_KEY))?;
        }
        let attributes = complex.attributes.iter().map(|attribute| attribute.key());
        let own = attributes.chain(complex.text.as_ref().map(|_| TEXT_KEY)).chain([TYPE_KEY]);
        self.content(&complex.content, members, own.collect())
    }

    /// `declared` are the keys that have been written as something other than elements.
    fn content<'p>(
        &mut self,
        content: &'p [Particle],
        members: &Object,
        mut declared: HashSet<&'p str>,
    ) -> Result<(), WriteError> {
        declared.extend(self.keys_of(content)?);
        let undeclared: Vec<_> = members.iter().filter(|(key, _)| !declared.contains(key.as_str())).collect();
        // A declared member with a `{namespace}` prefix added would bypass that member's validation or hidden value.
        if let Some((key, _)) = undeclared.iter().find(|(key, _)| declared.contains(split_namespace(key).1)) {
            return Err(WriteError::new(Unwritable::ShadowsElement).within(key));
        }
        let mut parent = Parent { members, undeclared };
        self.particles(content, &mut parent)?;
        match parent.undeclared.first() {
            Some((key, _)) => Err(WriteError::new(Unwritable::Unexpected).within(key)),
            None => Ok(()),
        }
    }

    fn particles(&mut self, content: &[Particle], parent: &mut Parent<'_>) -> Result<(), WriteError> {
        for particle in content {
            match particle {
                Particle::Element(element) => self.member(element, parent.members.get(element.key()))?,
                Particle::Choice(branches) => {
                    let branch = self.choose(branches, parent)?;
                    self.particles(branch, parent)?;
                }
                Particle::Repeat { key, content } => {
                    let items = parent.members.get(key).and_then(Value::as_array).into_iter().flatten();
                    for item in items.filter_map(Value::as_object) {
                        self.content(content, item, HashSet::new()).map_err(|error| error.within(key))?;
                    }
                }
                Particle::Any { namespace } => {
                    for (key, value) in std::mem::take(&mut parent.undeclared) {
                        self.undeclared(key, value, *namespace)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// The first branch of a choice that declares all the members that were given for it.
    fn choose<'p>(&mut self, branches: &'p [Vec<Particle>], parent: &Parent<'_>) -> Result<&'p [Particle], WriteError> {
        let is_given = |key: &&str| {
            parent.members.get(*key).is_some_and(|value| value.as_array().is_none_or(|items| !items.is_empty()))
        };
        let mut given_by_branch = Vec::new();
        for branch in branches {
            given_by_branch.push(self.keys_of(branch)?.into_iter().filter(is_given).collect::<BTreeSet<_>>());
        }
        let given: BTreeSet<_> = given_by_branch.iter().flatten().copied().collect();
        let chosen = if given.is_empty() {
            let is_open =
                |branch: &&Vec<Particle>| branch.iter().any(|particle| matches!(particle, Particle::Any { .. }));
            Some(branches.iter().find(is_open).filter(|_| !parent.undeclared.is_empty()).map_or(&[][..], Vec::as_slice))
        } else {
            branches.iter().zip(&given_by_branch).find(|(_, own)| **own == given).map(|(branch, _)| branch.as_slice())
        };
        let given = || Vec::from_iter(given.iter().map(ToString::to_string));
        chosen.ok_or_else(|| WriteError::new(Unwritable::MixedChoice(given())))
    }

    fn keys_of<'p>(&mut self, content: &'p [Particle]) -> Result<Vec<&'p str>, WriteError> {
        self.spend(content.len() + 1)?;
        let mut keys = Vec::with_capacity(content.len());
        for particle in content {
            match particle {
                Particle::Element(element) => keys.push(element.key()),
                Particle::Repeat { key, .. } => keys.push(key),
                Particle::Choice(branches) => {
                    for branch in branches {
                        keys.extend(self.keys_of(branch)?);
                    }
                }
                Particle::Any { .. } => {}
            }
        }
        Ok(keys)
    }

    /// Writes a member that no type describes. Its key is the element's name, optionally prefixed with `{namespace}`.
    fn undeclared(&mut self, key: &str, value: &Value, namespace: Option<usize>) -> Result<(), WriteError> {
        let (own_namespace, local) = split_namespace(key);
        if !is_name(local) || !is_writable(key) {
            return Err(WriteError::new(Unwritable::ElementName));
        }
        let (tag, declaration) = match own_namespace {
            Some("") => (local.to_owned(), String::new()),
            Some(uri) => (format!("any:{local}"), format!(r#" xmlns:any="{}""#, escape(uri))),
            None => (self.qualified(&Name { local: local.to_owned(), namespace }), String::new()),
        };
        for item in value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice) {
            self.spend(1)?;
            self.xml.extend(["<", &tag, &declaration]);
            self.xml += if item.is_null() { r#" xsi:nil="true""# } else { "" };
            self.untyped(item, namespace).map_err(|error| error.within(local))?;
            self.xml.extend(["</", &tag, ">"]);
        }
        Ok(())
    }

    /// Writes the end of the opening tag and the content, for a value that has no type.
    fn untyped(&mut self, value: &Value, namespace: Option<usize>) -> Result<(), WriteError> {
        self.xml.push('>');
        match value {
            Value::Null => Ok(()),
            Value::Object(members) => {
                members.iter().try_for_each(|(key, value)| self.undeclared(key, value, namespace))
            }
            value => self.text(&Simple::Text, value),
        }
    }

    fn text(&mut self, kind: &Simple, value: &Value) -> Result<(), WriteError> {
        self.xml += &partial_escape(text_of(kind, value).map_err(WriteError::new)?);
        Ok(())
    }

    fn qualified(&mut self, name: &Name) -> String {
        let Name { local, namespace } = name;
        match namespace.and_then(|position| Some((position, self.types.namespaces.get(position)?))) {
            None => local.clone(),
            Some((_, uri)) if uri == XML_NAMESPACE => format!("xml:{local}"),
            Some((position, _)) => {
                self.namespaces.insert(position);
                format!("n{position}:{local}")
            }
        }
    }

    fn complex(&self, position: usize) -> Result<&'t Complex, WriteError> {
        self.types.complex.get(position).ok_or_else(|| WriteError::new(Unwritable::MissingType))
    }

    fn spend(&mut self, steps: usize) -> Result<(), WriteError> {
        self.steps += steps;
        if self.steps > MAX_STEPS || self.xml.len() > MAX_BYTES {
            return Err(WriteError::new(Unwritable::TooLarge));
        }
        Ok(())
    }
}

fn split_namespace(key: &str) -> (Option<&str>, &str) {
    let parts = key.strip_prefix('{').and_then(|rest| rest.split_once('}'));
    parts.map_or((None, key), |(namespace, local)| (Some(namespace), local))
}
