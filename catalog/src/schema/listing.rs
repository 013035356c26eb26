//! Inlines a stored schema and cuts it to a size.
//!
//! Every schema starts as an outline, which is only its type. While the byte budget lasts, schemas gain their facets
//! (keywords that hold plain data, such as `description` and `maximum`) and their subschemas, breadth first. So the
//! deepest parts are the ones cut, and the work is proportional to the size of the result, however the references
//! branch or loop.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;

use serde_json::{Map, Value};

use super::Schemas;
use super::keywords::{Holds, holds, relax, subschemas};
use super::merge::merge_all_of;
use super::resolved::{Outline, Resolved};

/// Each level of a schema takes two levels of JSON, and many parsers stop at 128.
const MAX_DEPTH: usize = 40;
/// Top-level arguments keep their facets past the budget, up to this much more.
const ARGUMENT_ALLOWANCE: usize = 512 * 1024;

struct Node<'a> {
    resolved: Resolved<'a>,
    outline: Outline,
    parent: Option<usize>,
    has_facets: bool,
    /// The positions of the node's subschemas, in the order of its applicators. `None` while they are cut.
    children: Option<Range<usize>>,
}

enum Step {
    Facets(usize),
    Children(usize),
}

struct Listing<'a> {
    schemas: &'a Schemas,
    nodes: Vec<Node<'a>>,
    /// An upper bound on the length of the result as JSON.
    size: usize,
}

pub(crate) fn list(schemas: &Schemas, mut root: Value, budget: usize) -> Value {
    // Model providers refuse `allOf` at the root. Calls are still validated against it, by the complete schema.
    if let Some(root) = root.as_object_mut() {
        root.shift_remove("allOf");
    }
    let mut listing = Listing { schemas, nodes: Vec::new(), size: 0 };
    listing.size = listing.add(&root, None);
    listing.add_facets(0, usize::MAX);
    let arguments = listing.add_children(0, usize::MAX);
    let ceiling = budget.max(listing.size).saturating_add(ARGUMENT_ALLOWANCE);
    for argument in arguments.clone() {
        listing.add_facets(argument, ceiling);
    }

    let mut steps: VecDeque<_> = arguments.map(Step::Children).collect();
    while let Some(step) = steps.pop_front() {
        match step {
            Step::Facets(node) => listing.add_facets(node, budget),
            Step::Children(node) => {
                let children = listing.add_children(node, budget);
                steps.extend(children.clone().map(Step::Facets).chain(children.map(Step::Children)));
            }
        }
    }
    listing.render(0).0
}

impl<'a> Listing<'a> {
    /// Adds a schema as an outline, and gives its size.
    fn add(&mut self, schema: &'a Value, parent: Option<usize>) -> usize {
        let resolved = Resolved::of(self.schemas, schema);
        let outline = resolved.outline(self.schemas);
        let size = if resolved.as_boolean().is_some() { "false".len() } else { outline.size() };
        self.nodes.push(Node { resolved, outline, parent, has_facets: false, children: None });
        size
    }

    fn add_facets(&mut self, node: usize, limit: usize) {
        let mut counter = SizeCounter { size: self.size, limit };
        let facets = self.nodes[node].resolved.facets();
        if facets.into_iter().all(|(keyword, value)| counter.add_key(keyword) && counter.add_value(value)) {
            self.size = counter.size;
            self.nodes[node].has_facets = true;
        }
    }

    /// Adds all the subschemas of a node or none, since keywords such as `additionalProperties` depend on the rest.
    fn add_children(&mut self, node: usize, limit: usize) -> Range<usize> {
        let first = self.nodes.len();
        match self.try_children(node, limit) {
            Some(size) => {
                self.size = size;
                self.nodes[node].children = Some(first..self.nodes.len());
            }
            None => self.nodes.truncate(first),
        }
        first..self.nodes.len()
    }

    fn try_children(&mut self, node: usize, limit: usize) -> Option<usize> {
        let mut counter = SizeCounter { size: self.size, limit };
        let mut applicators = self.nodes[node].resolved.applicators().peekable();
        if applicators.peek().is_some() && self.is_cycle_or_too_deep(node) {
            return None;
        }
        for (keyword, value) in applicators {
            let extra = match (keyword, holds(keyword)) {
                // Room for the `allOf` that `relax` may wrap around it.
                ("oneOf", _) => r#"[]"allOf":[{}]"#.len(),
                (_, Some(Holds::One)) => 0,
                _ => "[]".len(),
            };
            if keyword == "items" {
                counter.size -= self.nodes[node].outline.size_of_items();
            }
            let names = value.as_object().filter(|_| holds(keyword) == Some(Holds::Named));
            let separator = usize::from(holds(keyword) == Some(Holds::List));
            let fits = counter.add_key(keyword)
                && counter.add(extra)
                && names.into_iter().flat_map(Map::keys).all(|name| counter.add_key(name))
                && subschemas(keyword, value).all(|child| counter.add(self.add(child, Some(node)) + separator));
            if !fits {
                return None;
            }
        }
        Some(counter.size)
    }

    fn is_cycle_or_too_deep(&self, node: usize) -> bool {
        let node = &self.nodes[node];
        let ancestors = std::iter::successors(node.parent, |ancestor| self.nodes[*ancestor].parent);
        let is_same = |ancestor: usize| std::ptr::eq(self.nodes[ancestor].resolved.target, node.resolved.target);
        ancestors.enumerate().any(|(depth, ancestor)| depth >= MAX_DEPTH || is_same(ancestor))
    }

    /// The schema of a node, and whether it accepts exactly what the stored one does. Otherwise it accepts more.
    fn render(&self, node: usize) -> (Value, bool) {
        let Node { resolved, outline, has_facets, children, .. } = &self.nodes[node];
        if let Some(accepts) = resolved.as_boolean() {
            return (accepts.into(), true);
        }
        let mut schema = outline.to_schema();
        if children.is_some() && resolved.target.get("type").is_none() {
            // The type was inferred from the subschemas, which are listed, so it need not be repeated.
            schema.clear();
        }
        if *has_facets {
            let facets =
                resolved.facets().into_iter().filter(|(keyword, _)| children.is_some() || *keyword != "required");
            schema.extend(facets.map(|(keyword, value)| (keyword.to_owned(), value.clone())));
        }
        let Some(mut children) = children.clone() else { return (schema.into(), false) };

        let mut widened = Vec::new();
        for (keyword, value) in resolved.applicators() {
            let mut exact = true;
            let mut rendered = children.by_ref().take(subschemas(keyword, value).count()).map(|child| {
                let (schema, is_exact) = self.render(child);
                exact &= is_exact;
                schema
            });
            let value = match (holds(keyword), value) {
                (Some(Holds::Named), Value::Object(named)) => named.keys().cloned().zip(rendered).collect(),
                (Some(Holds::List), _) => rendered.collect(),
                _ => rendered.next().unwrap_or(Value::Bool(true)),
            };
            schema.insert(keyword.to_owned(), value);
            widened.extend((!exact).then_some(keyword));
        }
        let exact = *has_facets && widened.is_empty() && resolved.is_whole();
        if !exact {
            relax(&mut schema, |keyword| widened.contains(&keyword));
        }
        merge_all_of(&mut schema);
        (schema.into(), exact)
    }
}

/// Counts the bytes of JSON text, and stops as soon as they pass a limit.
struct SizeCounter {
    size: usize,
    limit: usize,
}

impl SizeCounter {
    fn add(&mut self, bytes: usize) -> bool {
        self.size = self.size.saturating_add(bytes);
        self.size <= self.limit
    }

    fn add_key(&mut self, key: &str) -> bool {
        self.add(",:".len()) && self.add_text(key)
    }

    fn add_text(&mut self, text: &str) -> bool {
        text.len() <= self.limit.saturating_sub(self.size) && serde_json::to_writer(self, text).is_ok()
    }

    fn add_value(&mut self, value: &Value) -> bool {
        match value {
            Value::String(text) => self.add_text(text),
            value => serde_json::to_writer(self, value).is_ok(),
        }
    }
}

impl io::Write for SizeCounter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.add(bytes.len()) { Ok(bytes.len()) } else { Err(io::ErrorKind::StorageFull.into()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
