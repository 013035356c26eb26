//! The named parts of a WSDL and its schemas, across all their documents.

use std::collections::{HashMap, HashSet, VecDeque};

use indexmap::IndexMap;

use super::budget::{Budget, BudgetExceeded, STEP_BYTES};
use super::item::{Item, QName};
use crate::document::{ImportError, Wsdl};

/// The kinds of definition. Each has its own set of names, so a type and an element may share a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum SymbolSpace {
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
    Redefined { space: SymbolSpace, name: String },
    #[error("the {} {name} is not defined", space.word())]
    Undefined { space: SymbolSpace, name: String },
    #[error("the {} {name} is not defined, and an import failed: {import}", space.word())]
    NotImported { space: SymbolSpace, name: String, import: ImportError },
}

#[derive(Default)]
pub(super) struct Index<'a> {
    /// In document order. If a name is defined twice, the first definition wins.
    named: IndexMap<(SymbolSpace, QName<'a>), Item<'a>>,
    /// For a type, those derived from it. For an element, those that may stand in for it.
    substitutes: HashMap<Item<'a>, Vec<Item<'a>>>,
    policies: HashMap<&'a str, Item<'a>>,
    /// For each namespace with a failed import, why it failed.
    failures: IndexMap<&'a str, ImportError>,
}

impl SymbolSpace {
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
    pub fn new(wsdl: &Wsdl, trees: &'a [roxmltree::Document<'a>], budget: &Budget) -> Result<Self, BudgetExceeded> {
        let root_of = |part: usize, outer| trees.get(part).map(|tree| (part, Item::root(tree.root_element(), outer)));
        let (mut index, mut seen) = (Self::default(), HashSet::new());
        let mut pending = VecDeque::from_iter(root_of(0, ""));
        while let Some((part, holder)) = pending.pop_front() {
            if !seen.insert(holder) {
                continue;
            }
            budget.spend_on(holder)?;
            index.add(holder);
            for child in holder.children() {
                budget.spend(STEP_BYTES)?;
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
        index.link_substitutes();
        Ok(index)
    }

    pub fn all(&self, space: SymbolSpace) -> impl Iterator<Item = Item<'a>> {
        self.named.iter().filter(move |((own, _), _)| *own == space).map(|(_, item)| *item)
    }

    /// The definition that an attribute of `from` refers to.
    pub fn follow(
        &self,
        from: Item<'a>,
        attribute: &'static str,
        space: SymbolSpace,
    ) -> Result<Item<'a>, Box<LookupError>> {
        let missing = || LookupError::MissingAttribute { tag: from.tag().to_owned(), attribute };
        let written = from.get(attribute).ok_or_else(missing)?;
        self.find(from, written, space)
    }

    /// Finds a definition by its written name. A name with no prefix is also looked for in the target namespace, since
    /// an included schema may mean that, and authors forget the prefix.
    pub fn find(&self, from: Item<'a>, written: &'a str, space: SymbolSpace) -> Result<Item<'a>, Box<LookupError>> {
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

    /// The types or elements that may stand in for an item, directly or through others.
    pub fn descendants(&self, item: Item<'a>, budget: &Budget) -> Result<Vec<Item<'a>>, BudgetExceeded> {
        let mut found = indexmap::IndexSet::from([item]);
        let mut next = 0;
        while let Some(substitutes) = found.get_index(next).map(|item| self.substitutes.get(item)) {
            budget.spend(STEP_BYTES)?;
            found.extend(substitutes.into_iter().flatten());
            next += 1;
        }
        Ok(found.into_iter().skip(1).collect())
    }

    pub fn has_substitutes(&self, item: Item<'a>) -> bool {
        self.substitutes.contains_key(&item)
    }

    /// Finds a policy by the URI of a reference to it.
    pub fn policy(&self, uri: &str) -> Option<Item<'a>> {
        self.policies.get(uri).or_else(|| self.policies.get(uri.rsplit_once('#')?.1)).copied()
    }

    fn add(&mut self, item: Item<'a>) {
        if let Some((space, local)) = SymbolSpace::of(item.tag()).zip(item.get("name")) {
            self.named.entry((space, QName { namespace: item.namespace, local })).or_insert(item);
        } else if item.tag() == "Policy" {
            self.policies.extend(["Id", "id", "Name"].iter().filter_map(|id| Some((item.extension(id)?, item))));
        }
    }

    fn link_substitutes(&mut self) {
        let base_of = |item: Item<'a>| self.follow(derivation(item)?, "base", SymbolSpace::Type).ok();
        let subtypes = self.all(SymbolSpace::Type).filter_map(|item| Some((base_of(item)?, item)));
        let head_of = |item: Item<'a>| self.find(item, item.get("substitutionGroup")?, SymbolSpace::Element).ok();
        let elements = self.all(SymbolSpace::Element).filter_map(|item| Some((head_of(item)?, item)));
        for (parent, substitute) in subtypes.chain(elements).collect::<Vec<_>>() {
            self.substitutes.entry(parent).or_default().push(substitute);
        }
    }
}

/// The `extension` or `restriction` of a complex type.
pub(super) fn derivation(complex: Item<'_>) -> Option<Item<'_>> {
    let content = complex.child("complexContent").or_else(|| complex.child("simpleContent"))?;
    content.child("extension").or_else(|| content.child("restriction"))
}
