//! The types that operations reach, each translated once into both a JSON Schema and a plan for the wire.
//!
//! A complex type is given a position when it is first met, and is built later. So a recursive schema needs no
//! recursive calls here.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use serde_json::{Map, Value, json};
use toolplane_catalog::soap::{self, Complex, Kind, Name, TYPE_KEY, XSD_NAMESPACE};

use super::budget::{Budget, BudgetExceeded, TooDeep, deeper};
use super::index::{Index, LookupError, SymbolSpace};
use super::item::{Item, QName};
use super::simple::SimpleType;
use crate::naming::safe_argument_name;

const SOAP_ENCODING: &str = "http://schemas.xmlsoap.org/soap/encoding/";
const XML_MIME: &str = "http://www.w3.org/2005/05/xmlmime";
/// Where the schema of a complex type, without its subtypes, is stored.
const EXACT: &str = "#/exact/";

pub(super) type Schema = Map<String, Value>;

/// Why a type cannot be translated. The document is at fault. The operations that take the type as an argument are
/// skipped, and a reply that holds it is read without a type.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(super) enum TypeError {
    #[error(transparent)]
    Lookup(#[from] Box<LookupError>),
    #[error("the type {0} belongs to SOAP encoding, which is not supported")]
    SoapEncoding(Box<str>),
    #[error("the type {0} is complex, where a simple one is needed")]
    NotSimple(Box<str>),
    #[error("{0:?} is not a legal XML name")]
    IllegalName(Box<str>),
    #[error(transparent)]
    TooDeep(#[from] TooDeep),
    /// Stops the work on this type. The budget is checked again at the end, and then fails the whole resource.
    #[error(transparent)]
    Limit(#[from] BudgetExceeded),
    /// The state of a complex type from when it is first met until it is built.
    #[error("it has not been read")]
    NotBuilt,
}

pub(super) enum Type<'a> {
    Any,
    Simple(Rc<SimpleType>),
    Complex(Item<'a>),
}

/// A complex type in both of its forms.
pub(super) struct Built {
    pub plan: Complex,
    /// The schema of an object, even if the type is plain text.
    pub schema: Schema,
}

pub(super) struct Types<'a> {
    pub index: &'a Index<'a>,
    pub budget: &'a Budget,
    pub simple: HashMap<Item<'a>, Result<Rc<SimpleType>, TypeError>>,
    /// The schemas of large simple types.
    pub shared: Schema,
    namespaces: IndexSet<&'a str>,
    positions: HashMap<Item<'a>, usize>,
    /// The complex types, by the key of their schema and in the order of the plan.
    entries: IndexMap<String, Entry<'a>>,
    /// Every entry before this position is built.
    built: usize,
    /// Whether some value has the type `anyType`. A reply may then name any type in `xsi:type`, so all of them are
    /// translated.
    has_any_type: bool,
    /// The types that cannot be translated, by the `$ref` that stands for each.
    unresolved: BTreeMap<String, TypeError>,
}

struct Entry<'a> {
    /// `None` for the content of a message.
    item: Option<Item<'a>>,
    built: Result<Built, TypeError>,
    /// The positions of the types that may stand in for it, once it is used where they can.
    subtypes: Option<Vec<usize>>,
}

/// The result of translating the types, which the rest of the compilation uses.
pub(super) struct Translated {
    /// What the `$ref`s of schemas point into.
    pub root: Value,
    pub unresolved: BTreeMap<String, String>,
    pub plan: Arc<soap::Types>,
}

impl<'a> Types<'a> {
    pub fn new(index: &'a Index<'a>, budget: &'a Budget) -> Self {
        Self {
            index,
            budget,
            simple: HashMap::new(),
            shared: Map::new(),
            namespaces: IndexSet::new(),
            positions: HashMap::new(),
            entries: IndexMap::new(),
            built: 0,
            has_any_type: false,
            unresolved: BTreeMap::new(),
        }
    }

    pub fn named(&mut self, from: Item<'a>, written: &'a str, depth: usize) -> Result<Type<'a>, TypeError> {
        let QName { namespace, local } = from.resolve(written);
        if is_xml_schema(namespace) && local == "anyType" {
            return Ok(Type::Any);
        }
        let is_built_in = is_xml_schema(namespace) || [SOAP_ENCODING, XML_MIME].contains(&namespace);
        if let Some(simple) = SimpleType::built_in(local).filter(|_| is_built_in) {
            return Ok(Type::Simple(Rc::new(simple)));
        }
        if namespace == SOAP_ENCODING {
            return Err(TypeError::SoapEncoding(written.into()));
        }
        let item = self.index.find(from, written, SymbolSpace::Type)?;
        if item.tag() == "simpleType" { self.simple(item, depth).map(Type::Simple) } else { Ok(Type::Complex(item)) }
    }

    /// The type of an element's declaration, or of a message's part.
    pub fn of(&mut self, element: Item<'a>) -> Result<Type<'a>, TypeError> {
        let (mut element, mut depth) = (element, 0);
        loop {
            if let Some(written) = element.get("type") {
                return self.named(element, written, 0);
            } else if let Some(own) = element.child("complexType") {
                return Ok(Type::Complex(own));
            } else if let Some(own) = element.child("simpleType") {
                return self.simple(own, 0).map(Type::Simple);
            } else if element.get("substitutionGroup").is_none() {
                return Ok(Type::Any);
            }
            (element, depth) = (self.index.follow(element, "substitutionGroup", SymbolSpace::Element)?, deeper(depth)?);
        }
    }

    /// The kind and the schema of a value. A type that cannot be translated skips only the operations whose arguments
    /// need it. In a reply, such a value is read without a type.
    pub fn value(&mut self, name: &str, found: Result<Type<'a>, TypeError>) -> (Kind, Schema) {
        match found {
            Ok(Type::Any) => {
                self.has_any_type = true;
                (Kind::Any, Map::new())
            }
            Ok(Type::Simple(simple)) => (Kind::Simple(simple.kind.clone()), simple.schema()),
            Ok(Type::Complex(item)) => {
                let position = self.position_of(item);
                let section =
                    if self.index.has_substitutes(item) { self.gather_subtypes(item, position) } else { EXACT };
                (Kind::Complex(position), self.refer(section, position))
            }
            Err(error) => (Kind::Any, self.broken(name, error)),
        }
    }

    pub fn position_of(&mut self, item: Item<'a>) -> usize {
        if let Some(position) = self.positions.get(&item) {
            return *position;
        }
        let name = item.get("name").or_else(|| item.parent()?.get("name")).unwrap_or_default();
        let position = self.push(name, Some(item), Err(TypeError::NotBuilt));
        *self.positions.entry(item).or_insert(position)
    }

    /// Adds the content of a message.
    pub fn add(&mut self, name: &str, built: Built) -> usize {
        self.push(name, None, Ok(built))
    }

    /// The type at a position, once it and all that it reaches are built.
    pub fn built(&mut self, position: usize) -> Result<&Built, TypeError> {
        self.build_pending();
        self.entries[position].built.as_ref().map_err(TypeError::clone)
    }

    /// The object that a value's schema refers to, if it is of exactly one type.
    pub fn object_of(&self, schema: &Value) -> Option<&Schema> {
        let built = self.entries.get(schema.get("$ref")?.as_str()?.strip_prefix(EXACT)?)?.built.as_ref().ok()?;
        (!built.plan.is_plain()).then_some(&built.schema)
    }

    pub fn name(&mut self, name: QName<'a>) -> Result<Name, TypeError> {
        if !soap::is_name(name.local) {
            return Err(TypeError::IllegalName(name.local.into()));
        }
        Ok(Name { local: name.local.to_owned(), namespace: self.namespace(name.namespace) })
    }

    pub fn namespace(&mut self, uri: &'a str) -> Option<usize> {
        (!uri.is_empty()).then(|| self.namespaces.insert_full(uri).0)
    }

    pub fn finish(mut self) -> Translated {
        self.build_pending();
        if self.has_any_type {
            for item in self.index.all(SymbolSpace::Type).filter(|item| item.tag() == "complexType") {
                self.position_of(item);
            }
            self.build_pending();
        }
        let mut plan = soap::Types::default();
        let (mut families, mut tagged) = (Map::new(), Map::new());
        let labels = self.label(&mut plan.named);
        for (position, (key, entry)) in self.entries.iter().enumerate() {
            let Some(subtypes) = &entry.subtypes else { continue };
            let is_concrete =
                |position: &usize| self.entries[*position].item.is_some_and(|item| !item.is_set("abstract"));
            let mut members = Vec::new();
            for subtype in subtypes.iter().copied().filter(is_concrete) {
                let Some(((key, Entry { built: Ok(built), .. }), label)) =
                    self.entries.get_index(subtype).zip(labels.get(&subtype))
                else {
                    continue;
                };
                tagged.entry(key).or_insert_with(|| with_tag(&built.schema, label));
                members.push(self.refer("#/tagged/", subtype));
            }
            if is_concrete(&position) || members.is_empty() {
                members.insert(0, self.refer(EXACT, position));
            }
            families.insert(
                key.clone(),
                if let [only] = members.as_slice() { json!(only) } else { json!({"anyOf": members}) },
            );
        }
        let mut exact = Map::new();
        for (key, entry) in std::mem::take(&mut self.entries) {
            let (complex, schema) = match entry.built {
                Ok(Built { plan, schema }) if plan.is_plain() => (plan, schema["properties"][soap::TEXT_KEY].clone()),
                Ok(Built { plan, schema }) => (plan, schema.into()),
                Err(error) => (Complex::default(), self.broken(&key, error).into()),
            };
            plan.complex.push(complex);
            exact.insert(key, schema);
        }
        plan.namespaces = self.namespaces.into_iter().map(str::to_owned).collect();
        let sections = [("exact", exact), ("family", families), ("tagged", tagged), ("shared", self.shared)];
        let root = sections.into_iter().map(|(name, schemas)| (name, Value::from(schemas))).collect();
        let unresolved = self.unresolved.into_iter().map(|(reference, error)| (reference, error.to_string())).collect();
        Translated { root, unresolved, plan: plan.into() }
    }

    /// Lists each named type under a name of its own, and returns those names by position.
    fn label(&self, named: &mut BTreeMap<String, usize>) -> HashMap<usize, String> {
        let mut labels = HashMap::new();
        for (position, entry) in self.entries.values().enumerate().filter(|(_, entry)| entry.built.is_ok()) {
            let Some((item, local)) = entry.item.and_then(|item| Some((item, item.get("name")?))) else { continue };
            let label = if named.contains_key(local) { format!("{{{}}}{local}", item.namespace) } else { local.into() };
            named.insert(label.clone(), position);
            labels.insert(position, label);
        }
        labels
    }

    fn push(&mut self, name: &str, item: Option<Item<'a>>, built: Result<Built, TypeError>) -> usize {
        let mut key = safe_argument_name(name);
        while self.entries.contains_key(&key) {
            key = format!("{key}.{}", self.entries.len());
        }
        self.entries.insert_full(key, Entry { item, built, subtypes: None }).0
    }

    fn build_pending(&mut self) {
        while let Some((_, entry)) = self.entries.get_index(self.built) {
            let position = self.built;
            self.built += 1;
            if let Some(item) = entry.item {
                self.entries[position].built = self.build(item);
            }
        }
    }

    /// Adds the subtypes of a type, and returns the section that will hold the schema of the type with its subtypes.
    fn gather_subtypes(&mut self, item: Item<'a>, position: usize) -> &'static str {
        if self.entries[position].subtypes.is_none() {
            let subtypes = self.index.descendants(item, self.budget).unwrap_or_default();
            self.entries[position].subtypes = Some(subtypes.into_iter().map(|item| self.position_of(item)).collect());
        }
        "#/family/"
    }

    fn refer(&self, section: &str, position: usize) -> Schema {
        let key = self.entries.get_index(position).map_or("", |(key, _)| key);
        Map::from_iter([("$ref".to_owned(), format!("{section}{key}").into())])
    }

    /// A schema that makes the compiler skip whichever tool reaches it.
    fn broken(&mut self, name: &str, error: TypeError) -> Schema {
        let is_taken = self.unresolved.get(name).is_some_and(|other| *other != error);
        let reference = if is_taken { format!("{name} ({})", self.unresolved.len()) } else { name.to_owned() };
        self.unresolved.insert(reference.clone(), error);
        Map::from_iter([("$ref".to_owned(), reference.into())])
    }
}

/// Whether a namespace is XML Schema's. Old services still use the namespaces of its drafts.
pub(super) fn is_xml_schema(namespace: &str) -> bool {
    [XSD_NAMESPACE, "http://www.w3.org/2000/10/XMLSchema", "http://www.w3.org/1999/XMLSchema"].contains(&namespace)
}

/// The schema of a subtype where it stands in for its base, and so must say what it is.
fn with_tag(schema: &Schema, label: &str) -> Value {
    let mut schema = schema.clone();
    if let Some(Value::Object(properties)) = schema.get_mut("properties") {
        properties.shift_insert(0, TYPE_KEY.into(), json!({"type": "string", "enum": [label]}));
    }
    if let Value::Array(required) = schema.entry("required").or_insert_with(|| json!([])) {
        required.insert(0, TYPE_KEY.into());
    }
    schema.into()
}
