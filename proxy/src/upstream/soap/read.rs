//! Converts the elements of a reply to JSON, using the types in the plan.
//!
//! Real replies often violate their schemas, so such a reply is not refused and nothing in it is dropped. An unexpected
//! element is converted by its own structure, and text that does not parse as its type stays text.

use std::collections::HashSet;

use serde_json::{Map, Value};
use toolplane_catalog::soap::{Complex, Element, Kind, Message, Particle, Simple, TEXT_KEY, TYPE_KEY, Types};

use super::error::ReadError;
use super::tree::Node;

/// Work is bounded by the reply's size, since types with thousands of members could make a small reply expensive.
const STEPS_PER_BYTE: usize = 32;
const FREE_STEPS: usize = 1_000_000;
const STEPS_PER_EMPTY_LIST: usize = 32;
/// The deepest nesting of elements and repeated groups.
const MAX_DEPTH: usize = 200;

type Outcome<T> = Result<T, ReadError>;

pub(super) struct Reader<'t> {
    types: &'t Types,
    steps_left: usize,
    depth: usize,
}

/// An element or a repeated group that a type expects.
#[derive(Clone, Copy)]
enum Candidate<'t> {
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

    /// SOAP headers that the plan does not declare belong to the transport, and are left out.
    pub fn message(&mut self, plan: Option<&Message>, headers: &[Node], body: &Node) -> Outcome<Map<String, Value>> {
        let Some(plan) = plan else { return self.object(None, &[], body) };
        let parent = body.children.first().filter(|_| plan.wrapper.is_some()).unwrap_or(body);
        let complex = self.stated(parent).map(|(_, stated)| stated).or(self.types.complex.get(plan.content));
        let mut members = self.object(complex, complex.map_or(&[], |complex| &complex.content), parent)?;
        for header in &plan.headers {
            self.spend(headers.len())?;
            if let Some(node) = headers.iter().find(|node| node.name == header.name.local) {
                members.entry(header.key()).or_insert(self.value(&header.kind, node)?);
            }
        }
        Ok(members)
    }

    /// Reads a node that has no type of its own, but whose possible child elements are known.
    pub fn untyped(&mut self, content: &[Particle], node: &Node) -> Outcome<Value> {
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
        // In a truncated element a missing list is unknown, so it is not filled in as empty.
        self.finish(members, if node.is_cut { &[] } else { content })
    }

    /// Consumes nodes from `rest`. An item of a repeated group ends at the first node that matches no remaining
    /// particle.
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
        let candidates = self.candidates(content)?;
        let mut cursor = 0;
        while let Some((node, others)) = rest.split_first() {
            let earlier = if is_item { 0..0 } else { 0..cursor };
            match self.find(&candidates, (cursor..candidates.len()).chain(earlier), &node.name)? {
                Some((position, Candidate::Element(element))) => {
                    members.lists.extend(element.many.then(|| element.key()));
                    members.add(element.key(), self.value(&element.kind, node)?);
                    (cursor, *rest) = (position + usize::from(!element.many), others);
                }
                Some((position, Candidate::Repeat { key, content })) => {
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

    /// Flattens `content`, including every branch of each choice.
    fn candidates<'p>(&mut self, content: &'p [Particle]) -> Outcome<Vec<Candidate<'p>>> {
        self.spend(content.len() + 1)?;
        let mut candidates = Vec::with_capacity(content.len());
        for particle in content {
            match particle {
                Particle::Element(element) => candidates.push(Candidate::Element(element)),
                Particle::Repeat { key, content } => candidates.push(Candidate::Repeat { key, content }),
                Particle::Choice(branches) => {
                    for branch in branches {
                        candidates.extend(self.candidates(branch)?);
                    }
                }
                Particle::Any { .. } => {}
            }
        }
        Ok(candidates)
    }

    /// The first candidate at `positions` that accepts an element of this name.
    fn find<'p>(
        &mut self,
        candidates: &[Candidate<'p>],
        positions: impl Iterator<Item = usize>,
        name: &str,
    ) -> Outcome<Option<(usize, Candidate<'p>)>> {
        for (position, candidate) in positions.filter_map(|position| Some((position, *candidates.get(position)?))) {
            self.spend(1)?;
            let is_taken = match candidate {
                Candidate::Element(element) => element.name.local == name,
                Candidate::Repeat { content, .. } => self.position_in(content, name)?.is_some(),
            };
            if is_taken {
                return Ok(Some((position, candidate)));
            }
        }
        Ok(None)
    }

    fn position_in(&mut self, content: &[Particle], name: &str) -> Outcome<Option<usize>> {
        let candidates = self.candidates(content)?;
        Ok(self.find(&candidates, 0..candidates.len(), name)?.map(|(position, _)| position))
    }

    /// Picks the branch for one item of a repeated choice: the one in which the element comes earliest.
    fn branch_for<'p>(&mut self, content: &'p [Particle], name: &str) -> Outcome<&'p [Particle]> {
        let [Particle::Choice(branches)] = content else { return Ok(content) };
        let mut matching = Vec::new();
        for branch in branches {
            matching.extend(self.position_in(branch, name)?.map(|position| (position, branch)));
        }
        match matching.into_iter().min_by_key(|(position, _)| *position) {
            Some((_, branch)) => self.branch_for(branch, name),
            None => Ok(content),
        }
    }

    /// Unwraps single values, and adds an empty array for each absent list that is not inside a choice.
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

/// An empty element that does not parse becomes null, since services send one for a missing number.
fn scalar(simple: &Simple, text: &str) -> Value {
    simple.parse(text).unwrap_or_else(|| if text.trim().is_empty() { Value::Null } else { text.into() })
}

fn stated_simple(node: &Node) -> Simple {
    let built_in = node.stated_type.as_ref().filter(|stated| stated.is_built_in());
    built_in.map_or(Simple::Text, |stated| Simple::built_in(&stated.local))
}
