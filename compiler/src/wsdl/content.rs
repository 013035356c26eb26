//! Sequences, choices and elements, as the properties of an object and the order in which they are written.

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;
use serde_json::{Map, Value, json};
use toolplane_catalog::soap::{Element, Kind, Nil, Particle, Simple, TYPE_KEY};

use super::budget::{Budget, BudgetExceeded, STEP_BYTES, deeper};
use super::index::SymbolSpace;
use super::item::{Item, QName};
use super::types::{Schema, Type, TypeError, Types, is_xml_schema};

/// The key of a group that repeats.
const REPEAT_KEY: &str = "items";
/// The bytes charged to the budget for each property, besides its description.
const MEMBER_BYTES: usize = 1024;
/// A longer list of alternatives is not repeated in the description of each.
const MAX_NAMED_ALTERNATIVES: usize = 12;

/// The `minOccurs` and `maxOccurs` of a particle.
#[derive(Clone, Copy)]
pub(super) struct Occurs {
    least: u32,
    /// `u32::MAX` stands for no bound.
    most: u32,
}

/// The properties of one object while they are collected.
#[derive(Default)]
pub(super) struct Object {
    properties: Schema,
    /// The keys of earlier branches of the choices being read, which an equal element of this branch may share.
    free: HashSet<String>,
    elements: HashMap<String, Element>,
    is_open: bool,
}

/// A run of particles (elements, choices and wildcards), and the constraints that it puts on the object.
#[derive(Default)]
pub(super) struct Group {
    particles: Vec<Particle>,
    keys: IndexSet<String>,
    pub required: Vec<String>,
    rules: Vec<Value>,
    is_branch: bool,
}

impl Occurs {
    pub const ONCE: Self = Self { least: 1, most: 1 };
    pub const OPTIONAL: Self = Self { least: 0, most: 1 };

    /// How often `item` occurs if it is the only member of a group that occurs `self` times.
    fn times(self, item: Item) -> Self {
        let count = |attribute| item.get(attribute).map_or(1, |text| text.parse().unwrap_or(u32::MAX));
        Self {
            least: self.least.saturating_mul(count("minOccurs")),
            most: self.most.saturating_mul(count("maxOccurs")),
        }
    }

    fn list_of(self, item: Schema) -> Schema {
        let mut list = Map::from_iter([("type".to_owned(), "array".into()), ("items".to_owned(), item.into())]);
        list.extend((self.least > 0).then(|| ("minItems".to_owned(), self.least.into())));
        list.extend((self.most < u32::MAX).then(|| ("maxItems".to_owned(), self.most.into())));
        list
    }
}

impl Object {
    pub fn has(&self, key: &str) -> bool {
        key == TYPE_KEY || self.properties.contains_key(key)
    }

    /// Adds a property under `wanted`, or with a number after it, and returns its key.
    pub fn add(
        &mut self,
        wanted: &str,
        element: Option<&Element>,
        schema: Schema,
        budget: &Budget,
    ) -> Result<String, BudgetExceeded> {
        let texts = ["description", "default", "const"].iter().filter_map(|keyword| schema.get(*keyword));
        budget.spend(MEMBER_BYTES + texts.map(|text| text.as_str().map_or(0, str::len)).sum::<usize>())?;
        let (mut key, mut number) = (wanted.to_owned(), 1);
        while self.has(&key) {
            let is_same = |known: &Element| {
                element.is_some_and(|own| (&own.name, &own.kind, own.many) == (&known.name, &known.kind, known.many))
            };
            if self.elements.get(&key).is_some_and(is_same) && self.free.remove(&key) {
                return Ok(key);
            }
            budget.spend(STEP_BYTES)?;
            number += 1;
            key = format!("{wanted}_{number}");
        }
        self.elements.extend(element.map(|element| (key.clone(), element.clone())));
        self.properties.insert(key.clone(), schema.into());
        Ok(key)
    }

    pub fn finish(self, group: Group) -> (Vec<Particle>, Schema) {
        let mut schema =
            Map::from_iter([("type".to_owned(), "object".into()), ("properties".to_owned(), self.properties.into())]);
        schema.extend(group.requirements());
        schema.insert("additionalProperties".into(), self.is_open.into());
        (group.particles, schema)
    }

    /// Providers take no alternatives at a tool's root, so the model must learn of them from the descriptions.
    fn describe_alternatives(&mut self, branches: &[Group], keys: &IndexSet<&str>) {
        let named = |branch: &Group| Vec::from_iter(branch.keys.iter().map(String::as_str)).join(" + ");
        let names: Vec<_> = branches.iter().map(named).filter(|names| !names.is_empty()).collect();
        let note = match names.len() {
            0 | 1 => return,
            _ if keys.len() > MAX_NAMED_ALTERNATIVES => "One of several alternatives.".to_owned(),
            _ => format!("Give only one of: {}.", names.join(", ")),
        };
        for key in keys {
            let Some(Value::Object(property)) = self.properties.get_mut(*key) else { continue };
            let own = property.get("description").and_then(Value::as_str);
            let description = own.map_or_else(|| note.clone(), |own| format!("{own} {note}"));
            property.insert("description".into(), description.into());
        }
    }
}

impl Group {
    fn requirements(&self) -> Schema {
        let required = (!self.required.is_empty()).then(|| ("required".to_owned(), self.required.clone().into()));
        let rules = (!self.rules.is_empty()).then(|| ("allOf".to_owned(), self.rules.clone().into()));
        required.into_iter().chain(rules).collect()
    }

    fn requires_nothing(&self) -> bool {
        self.required.is_empty() && self.rules.is_empty()
    }
}

impl<'a> Types<'a> {
    pub fn particle(
        &mut self,
        item: Item<'a>,
        outer: Occurs,
        object: &mut Object,
        group: &mut Group,
        depth: usize,
    ) -> Result<(), TypeError> {
        self.budget.spend_on(item)?;
        let occurs = outer.times(item);
        let members =
            |holder: Item<'a>| holder.children().filter(|child| child.tag() != "annotation").collect::<Vec<_>>();
        let (is_choice, members) = match item.tag() {
            _ if occurs.most == 0 => return Ok(()),
            "element" => match self.substitutes(item)? {
                Some(substitutes) => (true, substitutes),
                None => return self.member(item, None, occurs, object, group),
            },
            "any" => {
                let namespace = item.get("namespace").filter(|namespace| !namespace.contains(char::is_whitespace));
                let namespace = match namespace.unwrap_or_default() {
                    "##targetNamespace" => item.namespace,
                    uri => Some(uri).filter(|uri| !uri.starts_with("##")).unwrap_or_default(),
                };
                object.is_open = true;
                group.particles.push(Particle::Any { namespace: self.namespace(namespace) });
                return Ok(());
            }
            "group" => {
                let named = self.index.follow(item, "ref", SymbolSpace::Group)?;
                self.budget.spend_on(named)?;
                (false, members(named))
            }
            "sequence" | "all" => (false, members(item)),
            "choice" => (true, members(item)),
            _ => return Ok(()),
        };
        self.budget.spend(members.len() * STEP_BYTES)?;
        self.model(is_choice, &members, occurs, object, group, deeper(depth)?)
    }

    /// Adds an element under its name, or under `key`.
    pub fn member(
        &mut self,
        used: Item<'a>,
        key: Option<&str>,
        occurs: Occurs,
        object: &mut Object,
        group: &mut Group,
    ) -> Result<(), TypeError> {
        let (mut element, schema) = self.element(used, occurs)?;
        let key = object.add(key.unwrap_or(&element.name.local), Some(&element), schema, self.budget)?;
        // In a choice even a nillable member is required, since giving the member is what selects the branch.
        if occurs.least > 0 && (element.nil != Nil::ForNullOrAbsent || group.is_branch) && !is_inline_schema(used) {
            group.required.push(key.clone());
        }
        element.key = (key != element.name.local).then(|| key.clone());
        group.keys.insert(key);
        group.particles.push(Particle::Element(element));
        Ok(())
    }

    /// `used` is a declaration, a reference to one, or a part of a message.
    pub fn element(&mut self, used: Item<'a>, occurs: Occurs) -> Result<(Element, Schema), TypeError> {
        let (declared, name, found) = match used.get("ref").or(used.get("element")) {
            Some(written) => match self.index.find(used, written, SymbolSpace::Element) {
                Ok(declared) => (declared, qualified_name(declared, "elementFormDefault"), self.of(declared)),
                Err(_) if is_inline_schema(used) => (used, used.resolve(written), Ok(Type::Any)),
                Err(error) => (used, used.resolve(written), Err(error.into())),
            },
            None => (used, qualified_name(used, "elementFormDefault"), self.of(used)),
        };
        self.budget.spend_on(declared)?;
        let (kind, mut schema) = self.value(name.local, found);
        let many = occurs.most > 1;
        let nil = match declared.is_set("nillable") {
            true if occurs.least > 0 && !many => Nil::ForNullOrAbsent,
            true => Nil::ForNull,
            false => Nil::Never,
        };
        if nil != Nil::Never {
            schema.insert("nullable".into(), true.into());
        }
        let mut schema = if many { occurs.list_of(schema) } else { schema };
        let simple = if let (Kind::Simple(simple), false) = (&kind, many) { Some(simple) } else { None };
        annotate(&mut schema, simple, [used, declared]);
        Ok((Element { name: self.name(name)?, key: None, kind, many, nil }, schema))
    }

    /// The elements that may stand where the head of a substitution group is referred to.
    fn substitutes(&self, used: Item<'a>) -> Result<Option<Vec<Item<'a>>>, TypeError> {
        let head = used.get("ref").and_then(|written| self.index.find(used, written, SymbolSpace::Element).ok());
        let Some(head) = head.filter(|head| self.index.has_substitutes(*head)) else { return Ok(None) };
        let all = [head].into_iter().chain(self.index.descendants(head, self.budget)?);
        Ok(Some(all.filter(|element| !element.is_set("abstract")).collect()))
    }

    fn model(
        &mut self,
        is_choice: bool,
        members: &[Item<'a>],
        occurs: Occurs,
        object: &mut Object,
        group: &mut Group,
        depth: usize,
    ) -> Result<(), TypeError> {
        match members {
            [] => Ok(()),
            [only] => self.particle(*only, occurs, object, group, depth),
            _ if occurs.most > 1 => {
                let (mut item, mut content) = (Object::default(), Group::default());
                self.model(is_choice, members, Occurs::ONCE, &mut item, &mut content, deeper(depth)?)?;
                let occurs = Occurs { least: if content.requires_nothing() { 0 } else { occurs.least }, ..occurs };
                let (content, schema) = item.finish(content);
                let key = object.add(REPEAT_KEY, None, occurs.list_of(schema), self.budget)?;
                group.required.extend((occurs.least > 0).then(|| key.clone()));
                group.keys.insert(key.clone());
                group.particles.push(Particle::Repeat { key, content });
                Ok(())
            }
            _ if is_choice => self.choice(members.chunks(1), occurs, object, group, depth),
            _ if occurs.least == 0 => self.choice([members].into_iter(), occurs, object, group, depth),
            _ => members.iter().try_for_each(|member| self.particle(*member, Occurs::ONCE, object, group, depth)),
        }
    }

    /// An optional sequence is a choice of one branch, or none.
    fn choice<'m>(
        &mut self,
        runs: impl Iterator<Item = &'m [Item<'a>]>,
        occurs: Occurs,
        object: &mut Object,
        group: &mut Group,
        depth: usize,
    ) -> Result<(), TypeError>
    where
        'a: 'm,
    {
        let mut branches = Vec::new();
        for run in runs {
            let mut branch = Group { is_branch: true, ..Group::default() };
            run.iter().try_for_each(|member| self.particle(*member, Occurs::ONCE, object, &mut branch, depth))?;
            object.free.extend(branch.keys.iter().cloned());
            branches.push(branch);
        }
        let keys: IndexSet<_> = branches.iter().flat_map(|branch| &branch.keys).map(String::as_str).collect();
        for key in &keys {
            object.free.remove(*key);
        }
        object.describe_alternatives(&branches, &keys);
        group.rules.extend(choice_rule(&branches, &keys, occurs.least == 0, self.budget)?);
        group.keys.extend(keys.into_iter().map(str::to_owned));
        group.particles.push(Particle::Choice(branches.into_iter().map(|branch| branch.particles).collect()));
        Ok(())
    }
}

fn choice_rule(
    branches: &[Group],
    keys: &IndexSet<&str>,
    is_optional: bool,
    budget: &Budget,
) -> Result<Option<Value>, BudgetExceeded> {
    if keys.is_empty() || matches!(branches, [only] if only.requires_nothing()) {
        return Ok(None);
    }
    let are_single =
        branches.len() == keys.len() && branches.iter().all(|branch| branch.keys.len() == 1 && branch.rules.is_empty());
    if are_single {
        let mut alternatives: Vec<_> = keys.iter().map(|key| json!({"required": [key]})).collect();
        if is_optional || branches.iter().any(Group::requires_nothing) {
            alternatives.push(json!({"not": {"anyOf": alternatives}}));
        }
        return Ok(Some(json!({"oneOf": alternatives})));
    }
    budget.spend((branches.len() + 1).saturating_mul(keys.len()).saturating_mul(STEP_BYTES))?;
    let none = Group::default();
    let alternative = |branch: &Group| {
        let others: Schema =
            keys.iter().filter(|key| !branch.keys.contains(**key)).map(|key| ((*key).into(), false.into())).collect();
        let mut schema = branch.requirements();
        schema.extend((!others.is_empty()).then(|| ("properties".to_owned(), others.into())));
        schema
    };
    let alternatives: Vec<_> = branches.iter().chain(is_optional.then_some(&none)).map(alternative).collect();
    Ok(Some(json!({"anyOf": alternatives})))
}

/// A .NET DataSet holds its own schema, as `<element ref="xs:schema"/>`.
fn is_inline_schema(used: Item) -> bool {
    used.get("ref").is_some_and(|written| is_xml_schema(used.resolve(written).namespace))
}

/// The name on the wire of a declared element or attribute. `default` names the schema's attribute, such as
/// `elementFormDefault`, that says whether local names are qualified.
pub(super) fn qualified_name<'a>(declared: Item<'a>, default: &str) -> QName<'a> {
    let is_global = declared.parent().is_some_and(|parent| parent.tag() == "schema");
    let form = declared.get("form").or_else(|| declared.schema()?.get(default));
    QName {
        namespace: if is_global || form == Some("qualified") { declared.namespace } else { "" },
        local: declared.name(),
    }
}

/// Adds the description, default and fixed value of an element or attribute. Those where it is used win over those of
/// its declaration.
pub(super) fn annotate(schema: &mut Schema, simple: Option<&Simple>, items: [Item; 2]) {
    if let Some(description) = items.iter().find_map(|item| item.documentation()) {
        schema.insert("description".into(), description.into());
    }
    let value = |attribute| simple?.parse(items.iter().find_map(|item| item.verbatim(attribute))?);
    schema.extend(value("fixed").or_else(|| value("default")).map(|value| ("default".to_owned(), value)));
    schema.extend(value("fixed").map(|value| ("const".to_owned(), value)));
}
