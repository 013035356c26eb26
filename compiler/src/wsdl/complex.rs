//! Translates a complex type, with all that it inherits, into one object.

use std::rc::Rc;

use indexmap::IndexMap;
use toolplane_catalog::soap::{Attribute, Complex, Simple, TEXT_KEY};

use super::budget::deeper;
use super::content::{Group, Object, Occurs, annotate, qualified_name};
use super::index::{SymbolSpace, derivation};
use super::item::{Item, QName};
use super::simple::SimpleType;
use super::types::{Built, Type, TypeError, Types};

/// The declarations of a type and of its bases.
#[derive(Default)]
struct Inherited<'a> {
    /// The groups of elements, the base's first.
    models: Vec<Item<'a>>,
    attributes: IndexMap<QName<'a>, Item<'a>>,
    text: Option<Rc<SimpleType>>,
    is_mixed: bool,
}

impl<'a> Types<'a> {
    pub fn build(&mut self, item: Item<'a>) -> Result<Built, TypeError> {
        let inherited = self.inherit(item, 0)?;
        let (mut object, mut group) = (Object::default(), Group::default());
        let text = inherited.text.clone().or_else(|| inherited.is_mixed.then(|| Rc::new(SimpleType::text())));
        if let Some(text) = &text {
            let key = object.add(TEXT_KEY, None, text.schema(), self.budget)?;
            group.required.extend((text.kind != Simple::Text).then_some(key));
        }
        for model in inherited.models {
            self.particle(model, Occurs::ONCE, &mut object, &mut group, 0)?;
        }
        let mut attributes = Vec::new();
        for (name, used) in inherited.attributes {
            attributes.push(self.attribute(name, used, &mut object, &mut group)?);
        }

        let (content, mut schema) = object.finish(group);
        schema.extend(item.documentation().map(|text| ("description".to_owned(), text.into())));
        let name = item.get("name").map(|local| self.name(QName { namespace: item.namespace, local })).transpose()?;
        Ok(Built { plan: Complex { name, attributes, text: text.map(|text| text.kind.clone()), content }, schema })
    }

    fn inherit(&mut self, item: Item<'a>, depth: usize) -> Result<Inherited<'a>, TypeError> {
        self.budget.spend_on(item)?;
        let derived = derivation(item);
        let mut all = Inherited::default();
        if let Some((derived, base)) = derived.and_then(|derived| Some((derived, derived.get("base")?))) {
            match self.named(derived, base, 0)? {
                Type::Any => {}
                Type::Simple(simple) => all.text = Some(simple),
                Type::Complex(base) => all = self.inherit(base, deeper(depth)?)?,
            }
            // A restriction repeats the elements that it keeps, but only the attributes that it changes.
            if derived.tag() == "restriction" {
                all.models.clear();
                all.text = all.text.map(|text| self.restrict(&text, derived)).transpose()?;
            }
        }
        all.is_mixed |=
            item.is_set("mixed") || item.child("complexContent").is_some_and(|content| content.is_set("mixed"));
        let own = derived.unwrap_or(item);
        all.models
            .extend(own.children().filter(|child| matches!(child.tag(), "sequence" | "choice" | "all" | "group")));
        self.gather_attributes(own, &mut all.attributes, depth)?;
        Ok(all)
    }

    fn gather_attributes(
        &self,
        holder: Item<'a>,
        all: &mut IndexMap<QName<'a>, Item<'a>>,
        depth: usize,
    ) -> Result<(), TypeError> {
        self.budget.spend_on(holder)?;
        for child in holder.children() {
            self.budget.spend_on(child)?;
            match (child.tag(), child.get("ref")) {
                ("attributeGroup", _) => {
                    self.gather_attributes(
                        self.index.follow(child, "ref", SymbolSpace::AttributeGroup)?,
                        all,
                        deeper(depth)?,
                    )?;
                }
                ("attribute", written) => {
                    let declared = self.index.follow(child, "ref", SymbolSpace::Attribute).unwrap_or(child);
                    let unknown = written.filter(|_| declared == child).map(|written| child.resolve(written));
                    let name = unknown.unwrap_or_else(|| qualified_name(declared, "attributeFormDefault"));
                    match child.get("use") {
                        Some("prohibited") => all.shift_remove(&name),
                        _ => all.insert(name, child),
                    };
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn attribute(
        &mut self,
        name: QName<'a>,
        used: Item<'a>,
        object: &mut Object,
        group: &mut Group,
    ) -> Result<Attribute, TypeError> {
        // An attribute is always text on the wire, so an unknown one such as xml:lang is taken as a string and skips no
        // operation.
        let declared = self.index.follow(used, "ref", SymbolSpace::Attribute).unwrap_or(used);
        self.budget.spend_on(declared)?;
        let simple = self.simple_of(declared, "type", 0).unwrap_or_else(|_| Rc::new(SimpleType::text()));
        let mut schema = simple.schema();
        annotate(&mut schema, Some(&simple.kind), [used, declared]);

        let wanted = if object.has(name.local) { format!("{}_attribute", name.local) } else { name.local.to_owned() };
        let key = object.add(&wanted, None, schema, self.budget)?;
        group.required.extend((used.get("use") == Some("required")).then(|| key.clone()));
        Ok(Attribute { key: (key != name.local).then_some(key), name: self.name(name)?, kind: simple.kind.clone() })
    }
}
