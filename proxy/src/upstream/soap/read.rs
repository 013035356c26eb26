//! From the elements of a reply to JSON, typed by the plan.
//!
//! Real replies break their schemas, so nothing is refused for that and nothing is dropped: what the plan does not
//! expect is converted by its own shape, and text that is not of its kind stays text.

use std::collections::HashSet;

use serde_json::{Map, Value};
use toolplane_catalog::soap::{Complex, Element, Kind, Message, Particle, Simple, TEXT_KEY, TYPE_KEY, Types};

use super::error::ReadError;
use super::tree::Node;

/// Types with thousands of members could make a small reply cost much, so work is bounded by the reply's size.
const STEPS_PER_BYTE: usize = 32;
const FREE_STEPS: usize = 1_000_000;
const STEPS_PER_EMPTY_LIST: usize = 32;
/// Elements and repeated groups within each other.
const MAX_DEPTH: usize = 200;

type Outcome<T> = Result<T, ReadError>;

pub(super) struct Reader<'t> {
    types: &'t Types,
    steps_left: usize,
    depth: usize,
}

/// A place where elements are expected.
#[derive(Clone, Copy)]
enum Slot<'t> {
    Element(&'t Element),
    Repeat { key: &'t str, content: &'t [Particle] },
}

/// The members of one object while they are collected: each with all of its values.
#[derive(Default)]
struct Members<'t> {
    values: Map<String, Value>,
    lists: HashSet<&'t str>,
}

impl<'t> Reader<'t> {
    pub fn new(types: &'t Types, reply_bytes: usize) -> Self {
        Self { types, steps_left: reply_bytes.saturating_mul(STEPS_PER_BYTE).saturating_add(FREE_STEPS), depth: 0 }
    }

    /// Headers that the plan lacks are for the transport, not for the caller.
    pub fn message(&mut self, plan: Option<&Message>, headers: &[Node], body: &Node) -> Outcome<Map<String, Value>> {
        let Some(plan) = plan else { return self.object(None, &[], body) };
        let holder = body.children.first().filter(|_| plan.wrapper.is_some()).unwrap_or(body);
        let complex = self.stated(holder).map(|(_, stated)| stated).or(self.types.complex.get(plan.content));
        let mut members = self.object(complex, complex.map_or(&[], |complex| &complex.content), holder)?;
        for header in &plan.headers {
            self.spend(headers.len())?;
            if let Some(node) = headers.iter().find(|node| node.name == header.name.local) {
                members.entry(header.key()).or_insert(self.value(&header.kind, node)?);
            }
        }
        Ok(members)
    }

    /// A node that has no type, though the elements that it may hold are known.
    pub fn holder_of(&mut self, content: &[Particle], node: &Node) -> Outcome<Value> {
        if node.children.is_empty() {
            Ok(node.text.trim().into())
        } else {
            self.object(None, content, node).map(Into::into)
        }
    }

    fn value(&mut self, kind: &Kind, node: &Node) -> Outcome<Value> {
        if node.is_nil {
            return Ok(Value::Null);
        }
        let declared = match kind {
            Kind::Simple(simple) if node.children.is_empty() => return Ok(scalar(simple, &node.text)),
            Kind::Complex(position) => self.types.complex.get(*position),
            Kind::Simple(_) | Kind::Any => None,
        };
        let subtype = self.stated(node).filter(|(_, stated)| declared.is_none_or(|own| !std::ptr::eq(own, *stated)));
        if let Some((name, complex)) = subtype {
            let mut members = Map::from_iter([(TYPE_KEY.to_owned(), name.into())]);
            members.extend(self.object(Some(complex), &complex.content, node)?);
            return Ok(members.into());
        }
        let is_bare = node.children.is_empty() && node.attributes.is_empty();
        match declared {
            Some(complex @ Complex { text: Some(simple), .. }) if complex.is_plain() && node.children.is_empty() => {
                Ok(scalar(simple, &node.text))
            }
            Some(complex) => self.object(declared, &complex.content, node).map(Into::into),
            None if is_bare => Ok(scalar(&stated_simple(node), &node.text)),
            None => self.object(None, &[], node).map(Into::into),
        }
    }

    /// The complex type that a node's `xsi:type` names.
    fn stated(&self, node: &Node) -> Option<(&'t str, &'t Complex)> {
        let stated = node.stated_type.as_ref().filter(|stated| !stated.is_built_in())?;
        let (named, qualified) = (&self.types.named, format!("{{{}}}{}", stated.namespace, stated.local));
        let (name, position) = named.get_key_value(&qualified).or_else(|| named.get_key_value(&stated.local))?;
        Some((name, self.types.complex.get(*position)?))
    }

    fn object(&mut self, complex: Option<&Complex>, content: &[Particle], node: &Node) -> Outcome<Map<String, Value>> {
        let mut members = Members::default();
        let declared = complex.map_or(&[][..], |complex| &complex.attributes);
        for (name, text) in &node.attributes {
            self.spend(declared.len())?;
            match declared.iter().find(|attribute| attribute.name.local == *name) {
                Some(attribute) => members.add(attribute.key(), scalar(&attribute.kind, text)),
                None => members.add(name, text.as_str().into()),
            }
        }
        match complex.and_then(|complex| complex.text.as_ref()) {
            Some(simple) if content.is_empty() && node.children.is_empty() => {
                members.add(TEXT_KEY, scalar(simple, &node.text))
            }
            _ if node.text.trim().is_empty() => {}
            _ => members.add(TEXT_KEY, scalar(&stated_simple(node), &node.text)),
        }
        self.collect(content, &mut node.children.as_slice(), false, &mut members)?;
        // What a cut has left out is unknown, not empty.
        self.finish(members, if node.is_cut { &[] } else { content })
    }

    /// Takes nodes off `rest`. One item of a repeated group ends where the next node would have to go back.
    fn collect<'p>(
        &mut self,
        content: &'p [Particle],
        rest: &mut &[Node],
        is_item: bool,
        members: &mut Members<'p>,
    ) -> Outcome<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(ReadError::GroupDepth { limit: MAX_DEPTH });
        }
        let slots = self.slots(content)?;
        let mut cursor = 0;
        while let Some((node, others)) = rest.split_first() {
            let earlier = if is_item { 0..0 } else { 0..cursor };
            match self.find(&slots, (cursor..slots.len()).chain(earlier), &node.name)? {
                Some((position, Slot::Element(element))) => {
                    members.lists.extend(element.many.then(|| element.key()));
                    members.add(element.key(), self.value(&element.kind, node)?);
                    (cursor, *rest) = (position + usize::from(!element.many), others);
                }
                Some((position, Slot::Repeat { key, content })) => {
                    let (content, mut item) = (self.branch_for(content, &node.name)?, Members::default());
                    self.collect(content, rest, true, &mut item)?;
                    members.lists.insert(key);
                    members.add(key, self.finish(item, content)?.into());
                    cursor = position;
                }
                None if is_item => break,
                None => {
                    members.add(&node.name, self.value(&Kind::Any, node)?);
                    *rest = others;
                }
            }
        }
        self.depth -= 1;
        Ok(())
    }

    /// The slots of every branch, one after another.
    fn slots<'p>(&mut self, content: &'p [Particle]) -> Outcome<Vec<Slot<'p>>> {
        self.spend(content.len() + 1)?;
        let mut slots = Vec::with_capacity(content.len());
        for particle in content {
            match particle {
                Particle::Element(element) => slots.push(Slot::Element(element)),
                Particle::Repeat { key, content } => slots.push(Slot::Repeat { key, content }),
                Particle::Choice(branches) => {
                    for branch in branches {
                        slots.extend(self.slots(branch)?);
                    }
                }
                Particle::Any { .. } => {}
            }
        }
        Ok(slots)
    }

    /// The first of the slots at `positions` that takes an element of this name.
    fn find<'p>(
        &mut self,
        slots: &[Slot<'p>],
        positions: impl Iterator<Item = usize>,
        name: &str,
    ) -> Outcome<Option<(usize, Slot<'p>)>> {
        for (position, slot) in positions.filter_map(|position| Some((position, *slots.get(position)?))) {
            self.spend(1)?;
            let is_taken = match slot {
                Slot::Element(element) => element.name.local == name,
                Slot::Repeat { content, .. } => self.position_in(content, name)?.is_some(),
            };
            if is_taken {
                return Ok(Some((position, slot)));
            }
        }
        Ok(None)
    }

    fn position_in(&mut self, content: &[Particle], name: &str) -> Outcome<Option<usize>> {
        let slots = self.slots(content)?;
        Ok(self.find(&slots, 0..slots.len(), name)?.map(|(position, _)| position))
    }

    /// Each item of a repeated choice is of one branch: the one that can open with the element, if any can.
    fn branch_for<'p>(&mut self, content: &'p [Particle], name: &str) -> Outcome<&'p [Particle]> {
        let [Particle::Choice(branches)] = content else { return Ok(content) };
        let mut takers = Vec::new();
        for branch in branches {
            takers.extend(self.position_in(branch, name)?.map(|position| (position, branch)));
        }
        match takers.into_iter().min_by_key(|(position, _)| *position) {
            Some((_, branch)) => self.branch_for(branch, name),
            None => Ok(content),
        }
    }

    /// A list of none is a list too, unless it belongs to a branch that was not chosen.
    fn finish(&mut self, members: Members<'_>, content: &[Particle]) -> Outcome<Map<String, Value>> {
        let Members { mut values, lists } = members;
        for (key, value) in &mut values {
            if let Some([only]) = value.as_array_mut().map(Vec::as_mut_slice).filter(|_| !lists.contains(key.as_str()))
            {
                *value = only.take();
            }
        }
        for particle in content {
            let key = match particle {
                Particle::Element(element) if element.many => element.key(),
                Particle::Repeat { key, .. } => key,
                _ => continue,
            };
            if !values.contains_key(key) {
                self.spend(STEPS_PER_EMPTY_LIST)?;
                values.insert(key.to_owned(), Value::Array(Vec::new()));
            }
        }
        Ok(values)
    }

    fn spend(&mut self, steps: usize) -> Outcome<()> {
        let left = self.steps_left.checked_sub(steps);
        self.steps_left = left.ok_or(ReadError::Steps)?;
        Ok(())
    }
}

impl Members<'_> {
    fn add(&mut self, key: &str, value: Value) {
        match self.values.get_mut(key) {
            Some(Value::Array(values)) => values.push(value),
            _ => drop(self.values.insert(key.to_owned(), vec![value].into())),
        }
    }
}

/// Services write an empty element for a number that they do not have.
fn scalar(simple: &Simple, text: &str) -> Value {
    simple.parse(text).unwrap_or_else(|| if text.trim().is_empty() { Value::Null } else { text.into() })
}

fn stated_simple(node: &Node) -> Simple {
    let built_in = node.stated_type.as_ref().filter(|stated| stated.is_built_in());
    built_in.map_or(Simple::Text, |stated| Simple::built_in(&stated.local))
}
