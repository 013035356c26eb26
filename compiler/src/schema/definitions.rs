//! The shared schemas, each stored once, and how being widened or broken propagates along the references between them.

use std::collections::{HashMap, HashSet};

use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};
use toolplane_catalog::schema::{REF_PREFIX, Schemas, relax, subschemas_mut};

use super::WIDENED;
use super::error::SchemaError;
use crate::naming::safe_argument_name;
use crate::refs::{RefError, Refs, reference_of};

#[derive(Default)]
pub(super) struct Definitions<'a> {
    all: Vec<Definition<'a>>,
    by_source: HashMap<(*const Value, Variant<'a>), usize>,
    by_key: HashMap<String, usize>,
    /// Conversion has started for every definition before this position.
    started: usize,
    /// Every definition before this position is in `schemas`, or is broken.
    stored: usize,
    schemas: Schemas,
}

pub(super) struct Definition<'a> {
    pub(super) source: &'a Value,
    pub(super) variant: Variant<'a>,
    pub(super) state: State,
    pub(super) schema: Value,
    pub(super) trace: Trace,
    key: String,
}

/// How a schema must be changed where another extends it. Each variant of a schema is a separate definition.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Variant<'a> {
    /// Whether `oneOf` and `anyOf` are left out. A parent that lists its children there would lead each child back to
    /// itself.
    pub(super) without_alternatives: bool,
    pub(super) conflicts: Conflicts<'a>,
}

/// The contradictions among the parts of one `allOf`, which would make every request invalid if they were kept.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Conflicts<'a> {
    /// Properties that one part requires and another marks readOnly.
    pub(super) read_only: Vec<&'a str>,
    /// Whether one part forbids additional properties and another adds some.
    pub(super) extends_closed: bool,
}

impl Conflicts<'_> {
    pub(super) const NONE: &'static Conflicts<'static> = &Conflicts { read_only: Vec::new(), extends_closed: false };
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum State {
    Pending,
    Converting,
    Converted,
}

/// What was found while converting one schema.
#[derive(Default)]
pub(super) struct Trace {
    /// The definitions that it refers to.
    pub(super) links: Vec<usize>,
    pub(super) widened: bool,
    /// Why a reference cannot be followed.
    pub(super) broken: Option<RefError>,
    /// How many schemas a validator applies to the value itself, and how deep they nest.
    pub(super) weight: usize,
    pub(super) height: usize,
    /// The `x-mcp-header` names taken, in lower case.
    pub(super) mirrored: HashSet<String>,
}

impl<'a> Definitions<'a> {
    pub(super) fn position_of(&mut self, source: &'a Value, name: &str, variant: Variant<'a>) -> usize {
        let next = self.all.len();
        let position = *self.by_source.entry((source, variant.clone())).or_insert(next);
        if position == next {
            let mut key = safe_argument_name(name);
            while self.by_key.contains_key(&key) {
                key = format!("{key}.{next}");
            }
            self.by_key.insert(key.clone(), position);
            let (state, schema, trace) = (State::Pending, Value::Null, Trace::default());
            self.all.push(Definition { source, variant, state, schema, trace, key });
        }
        position
    }

    pub(super) fn get(&mut self, position: usize) -> &mut Definition<'a> {
        &mut self.all[position]
    }

    pub(super) fn reference_to(&self, position: usize) -> Value {
        format!("{REF_PREFIX}{}", self.all[position].key).into()
    }

    pub(super) fn next_pending(&mut self) -> Option<usize> {
        while self.all.get(self.started)?.state != State::Pending {
            self.started += 1;
        }
        Some(self.started)
    }

    /// Stores the definitions that were converted since the last time.
    pub(super) fn store(&mut self, refs: &Refs) {
        self.propagate();
        for position in std::mem::replace(&mut self.stored, self.all.len())..self.all.len() {
            let mut schema = self.all[position].schema.take();
            if let Ok(text) = self.serialize(&mut schema, &self.all[position].trace, refs) {
                self.schemas.insert(self.all[position].key.clone(), text);
            }
        }
    }

    /// Relaxes the keywords above any widened schema, and returns the result as JSON. Fails if the schema reaches a
    /// broken reference.
    pub(super) fn serialize(
        &self,
        schema: &mut Value,
        trace: &Trace,
        refs: &Refs,
    ) -> Result<Box<RawValue>, SchemaError> {
        let traces = || std::iter::once(trace).chain(trace.links.iter().map(|link| &self.all[*link].trace));
        if let Some(error) = traces().find_map(|trace| trace.broken.as_ref()) {
            return Err(error.clone().into());
        }
        if traces().any(|trace| trace.widened) {
            self.relax_above_marks(schema);
        }
        let text = to_raw_value(schema)?;
        refs.spend(text.get().len());
        Ok(text)
    }

    pub(super) fn into_schemas(self) -> Schemas {
        self.schemas
    }

    /// Marks each definition that refers to a broken or widened one as broken or widened too. Stored definitions are
    /// not revisited, since they never refer to newer ones.
    fn propagate(&mut self) {
        let mut referrers: HashMap<usize, Vec<usize>> = HashMap::new();
        for (position, definition) in self.all.iter().enumerate().skip(self.stored) {
            definition.trace.links.iter().for_each(|link| referrers.entry(*link).or_default().push(position));
        }
        let mut changed: Vec<_> = referrers.keys().copied().collect();
        // Which of several reasons is reported must not vary from run to run.
        changed.sort_unstable();
        while let Some(target) = changed.pop() {
            let (widened, broken) = (self.all[target].trace.widened, self.all[target].trace.broken.clone());
            for referrer in referrers.get(&target).into_iter().flatten() {
                let trace = &mut self.all[*referrer].trace;
                if (widened && !trace.widened) || (broken.is_some() && trace.broken.is_none()) {
                    trace.widened |= widened;
                    trace.broken = trace.broken.take().or_else(|| broken.clone());
                    changed.push(*referrer);
                }
            }
        }
    }

    /// Removes the [`WIDENED`] marks and relaxes the keywords above them. Returns whether the schema is wider than its
    /// source.
    fn relax_above_marks(&self, schema: &mut Value) -> bool {
        let target = reference_of(schema).and_then(|reference| self.by_key.get(reference.strip_prefix(REF_PREFIX)?));
        let is_target_wider = target.is_some_and(|target| self.all[*target].trace.widened);
        let Value::Object(schema) = schema else { return false };
        let is_marked = schema.shift_remove(WIDENED).is_some();
        let mut widened = Vec::new();
        for (keyword, value) in schema.iter_mut() {
            if subschemas_mut(keyword, value).filter_map(|child| self.relax_above_marks(child).then_some(())).count()
                > 0
            {
                widened.push(keyword.clone());
            }
        }
        let is_wider = is_marked || is_target_wider || !widened.is_empty();
        if is_wider {
            relax(schema, |keyword| widened.iter().any(|wider| wider == keyword));
        }
        is_wider
    }
}
