//! The named parts of a WSDL and its schemas, across all their documents.

use std::collections::{HashMap, HashSet, VecDeque};

use indexmap::IndexMap;

use super::item::{Item, QName};
use super::limit::{BudgetExceeded, STEP_BYTES, Work};
use crate::document::{ImportError, Wsdl};

/// The kinds whose names are apart from each other's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Space {
    Type,
    Element,
    Attribute,
    Group,
    AttributeGroup,
    Message,
    PortType,
    Binding,
    Service,
}

/// Why a name that a WSDL uses leads to no definition. The document is at fault, and the operations that need the name
/// are skipped. A retry can help only after an import that could not be fetched.
///
/// It is boxed wherever it is returned, since it passes through the recursive translation of types.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(super) enum LookupError {
    #[error("a {tag} element has no {attribute}")]
    MissingAttribute { tag: String, attribute: &'static str },
    #[error("the {} {name} is changed by xs:redefine, which is not supported", space.word())]
    Redefined { space: Space, name: String },
    #[error("the {} {name} is not defined", space.word())]
    Undefined { space: Space, name: String },
    #[error("the {} {name} is not defined, and an import failed: {import}", space.word())]
    NotImported { space: Space, name: String, import: ImportError },
}

#[derive(Default)]
pub(super) struct Index<'a> {
    /// In document order. The first to claim a name keeps it.
    named: IndexMap<(Space, QName<'a>), Item<'a>>,
    /// For a type, those derived from it. For an element, those that may stand in for it.
    heirs: HashMap<Item<'a>, Vec<Item<'a>>>,
    policies: HashMap<&'a str, Item<'a>>,
    /// By namespace: why a document of it is missing.
    failures: IndexMap<&'a str, ImportError>,
}

impl Space {
    fn of(tag: &str) -> Option<Self> {
        Some(match tag {
            "complexType" | "simpleType" => Self::Type,
            "element" => Self::Element,
            "attribute" => Self::Attribute,
            "group" => Self::Group,
            "attributeGroup" => Self::AttributeGroup,
            "message" => Self::Message,
            "portType" => Self::PortType,
            "binding" => Self::Binding,
            "service" => Self::Service,
            _ => return None,
        })
    }

    fn word(self) -> &'static str {
        match self {
            Self::Type => "type",
            Self::Element => "element",
            Self::Attribute => "attribute",
            Self::Group => "group",
            Self::AttributeGroup => "attribute group",
            Self::Message => "message",
            Self::PortType => "port type",
            Self::Binding => "binding",
            Self::Service => "service",
        }
    }
}

impl<'a> Index<'a> {
    pub fn new(wsdl: &Wsdl, trees: &'a [roxmltree::Document<'a>], work: &Work) -> Result<Self, BudgetExceeded> {
        let root_of = |part: usize, outer| trees.get(part).map(|tree| (part, Item::root(tree.root_element(), outer)));
        let (mut index, mut seen) = (Self::default(), HashSet::new());
        let mut pending = VecDeque::from_iter(root_of(0, ""));
        while let Some((part, holder)) = pending.pop_front() {
            if !seen.insert(holder) {
                continue;
            }
            work.look_at(holder)?;
            index.add(holder);
            for child in holder.children() {
                work.spend(STEP_BYTES)?;
                index.add(child);
                if child.tag() == "types" {
                    pending.extend(child.children().map(|schema| (part, Item::root(schema.node, ""))));
                } else if child.tag() == "redefine" {
                    child.children().for_each(|redefined| index.add(redefined));
                }
                let is_import = child.tag() == "import";
                let namespace = if is_import { child.get("namespace").unwrap_or_default() } else { holder.namespace };
                match wsdl.imported_by(part, child.node) {
                    Some(Ok(other)) => pending.extend(root_of(other, if is_import { "" } else { namespace })),
                    Some(Err(error)) => drop(index.failures.entry(namespace).or_insert(error)),
                    None => {}
                }
            }
        }
        index.link_heirs();
        Ok(index)
    }

    pub fn all(&self, space: Space) -> impl Iterator<Item = Item<'a>> {
        self.named.iter().filter(move |((own, _), _)| *own == space).map(|(_, item)| *item)
    }

    /// What an attribute of `from` names.
    pub fn follow(&self, from: Item<'a>, attribute: &'static str, space: Space) -> Result<Item<'a>, Box<LookupError>> {
        let missing = || LookupError::MissingAttribute { tag: from.tag().to_owned(), attribute };
        let written = from.get(attribute).ok_or_else(missing)?;
        self.find(from, written, space)
    }

    /// A name with no prefix is looked for in the target namespace too: an included schema may mean that, and authors
    /// forget the prefix.
    pub fn find(&self, from: Item<'a>, written: &'a str, space: Space) -> Result<Item<'a>, Box<LookupError>> {
        let name = from.resolve(written);
        let own = (!written.contains(':')).then_some(QName { namespace: from.namespace, ..name });
        let (first, second) = if name.namespace.is_empty() { (own, Some(name)) } else { (Some(name), own) };
        match [first, second].into_iter().flatten().find_map(|name| self.named.get(&(space, name))) {
            Some(item) if item.parent().is_some_and(|parent| parent.tag() == "redefine") => {
                Err(Box::new(LookupError::Redefined { space, name: written.to_owned() }))
            }
            Some(item) => Ok(*item),
            None => Err(Box::new(match self.failures.get(name.namespace).or(self.failure()) {
                Some(import) => LookupError::NotImported { space, name: written.to_owned(), import: import.clone() },
                None => LookupError::Undefined { space, name: written.to_owned() },
            })),
        }
    }

    /// Why an import failed, if any did.
    pub fn failure(&self) -> Option<&ImportError> {
        self.failures.values().next()
    }

    /// The heirs of an item, and theirs.
    pub fn descendants(&self, item: Item<'a>, work: &Work) -> Result<Vec<Item<'a>>, BudgetExceeded> {
        let mut found = indexmap::IndexSet::from([item]);
        let mut next = 0;
        while let Some(heirs) = found.get_index(next).map(|item| self.heirs.get(item)) {
            work.spend(STEP_BYTES)?;
            found.extend(heirs.into_iter().flatten());
            next += 1;
        }
        Ok(found.into_iter().skip(1).collect())
    }

    pub fn has_heirs(&self, item: Item<'a>) -> bool {
        self.heirs.contains_key(&item)
    }

    /// By the URI of a reference to it.
    pub fn policy(&self, uri: &str) -> Option<Item<'a>> {
        self.policies.get(uri).or_else(|| self.policies.get(uri.rsplit_once('#')?.1)).copied()
    }

    fn add(&mut self, item: Item<'a>) {
        if let Some((space, local)) = Space::of(item.tag()).zip(item.get("name")) {
            self.named.entry((space, QName { namespace: item.namespace, local })).or_insert(item);
        } else if item.tag() == "Policy" {
            self.policies.extend(["Id", "id", "Name"].iter().filter_map(|id| Some((item.extension(id)?, item))));
        }
    }

    fn link_heirs(&mut self) {
        let base_of = |item: Item<'a>| self.follow(derivation(item)?, "base", Space::Type).ok();
        let subtypes = self.all(Space::Type).filter_map(|item| Some((base_of(item)?, item)));
        let head_of = |item: Item<'a>| self.find(item, item.get("substitutionGroup")?, Space::Element).ok();
        let substitutes = self.all(Space::Element).filter_map(|item| Some((head_of(item)?, item)));
        for (parent, heir) in subtypes.chain(substitutes).collect::<Vec<_>>() {
            self.heirs.entry(parent).or_default().push(heir);
        }
    }
}

/// The `extension` or `restriction` of a complex type.
pub(super) fn derivation(complex: Item<'_>) -> Option<Item<'_>> {
    let content = complex.child("complexContent").or_else(|| complex.child("simpleContent"))?;
    content.child("extension").or_else(|| content.child("restriction"))
}
