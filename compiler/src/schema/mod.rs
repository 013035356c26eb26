//! Turns the schemas of any dialect, however sloppy, into JSON Schema 2020-12.
//!
//! A schema that is referred to becomes a definition, which is converted once. Converting may *widen* a schema, so that
//! it accepts more values, as when an unreadable pattern is dropped. Under keywords such as `oneOf` and `not`, a wider
//! subschema could reject a valid value. Whether a definition is wider is known only once all that it refers to is
//! converted. So a widened schema gets a mark, and [`Normaliser::finish`] later relaxes those keywords above the marks.

mod convert;
mod definitions;
mod error;
mod facets;
mod faults;
mod inspect;
mod pattern;
mod shape;
#[cfg(test)]
mod tests;

use std::collections::HashSet;

use serde_json::value::RawValue;
use serde_json::{Map, Value, json};
use toolplane_catalog::schema::Schemas;

use convert::Position;
use definitions::{Definitions, Trace};
pub(crate) use error::SchemaError;
pub(crate) use facets::examples;
pub(crate) use faults::faults;
pub(crate) use inspect::MergedSchema;
pub(crate) use shape::Shape;

use crate::model::{Rules, Source};
use crate::refs::Refs;

type Schema = Map<String, Value>;

/// The mark on a widened schema. It cannot clash, since only known keywords are copied.
const WIDENED: &str = "$widened";
/// A schema of about this many bytes is stored once if several arguments share it.
const WORTH_SHARING: usize = 512;

pub(crate) struct Normaliser<'a> {
    refs: &'a Refs<'a>,
    definitions: Definitions<'a>,
    /// The schemas that an argument has used so far. A large one is shared from its second use on.
    used: HashSet<*const Value>,
    /// What has been found so far in the tool or definition being converted.
    trace: Trace,
}

impl<'a> Normaliser<'a> {
    pub(crate) fn new(refs: &'a Refs<'a>) -> Self {
        Self { refs, definitions: Definitions::default(), used: HashSet::new(), trace: Trace::default() }
    }

    /// The schema of one argument. It is complete only as part of a root that went through [`Self::finish`].
    pub(crate) fn argument(&mut self, source: Source<'a>) -> Schema {
        self.source(source, Position::ARGUMENT)
    }

    /// The schema of the arguments that a tool takes without declaring them.
    pub(crate) fn undeclared(&mut self, source: Source<'a>) -> Schema {
        self.source(source, Position::NESTED)
    }

    fn source(&mut self, source: Source<'a>, at: Position<'_, 'a>) -> Schema {
        let schema = match source {
            Source::Made(schema) => schema,
            Source::ListOf(item) => json!({"type": "array", "items": self.shared(item, Position::NESTED)}),
            Source::AllOf(parts) => match parts.as_slice() {
                [] => json!({}),
                [only] => self.shared(only, at),
                _ => json!({"allOf": parts.iter().map(|part| self.shared(part, Position::NESTED)).collect::<Value>()}),
            },
        };
        into_object(schema)
    }

    pub(crate) fn rules(&mut self, rules: &Rules<'a>) -> Schema {
        self.convert_keywords(rules.schema, |keyword| rules.keywords.contains(&keyword), Position::NESTED)
    }

    /// The input schema of a tool as it is stored, or why a reference in it cannot be followed.
    pub(crate) fn finish(&mut self, mut root: Value) -> Result<Box<RawValue>, SchemaError> {
        let trace = std::mem::take(&mut self.trace);
        while let Some(pending) = self.definitions.next_pending() {
            self.define(pending, 0);
        }
        self.definitions.store(self.refs);
        self.definitions.serialize(&mut root, &trace, self.refs)
    }

    pub(crate) fn into_schemas(self) -> Schemas {
        self.definitions.into_schemas()
    }

    fn shared(&mut self, schema: &'a Value, at: Position<'_, 'a>) -> Value {
        let is_repeat = !self.used.insert(schema);
        if is_repeat && is_larger_than(schema, &mut { WORTH_SHARING }) && schema.get(convert::MIRROR).is_none() {
            self.refer_to_inline(schema, at)
        } else {
            self.convert(schema, at)
        }
    }
}

/// Writes a boolean schema as an object, since clients expect one.
fn into_object(schema: Value) -> Schema {
    match schema {
        Value::Object(schema) => schema,
        Value::Bool(false) => Map::from_iter([("not".to_owned(), json!({}))]),
        _ => Map::new(),
    }
}

/// Whether a value takes more than about `allowance` bytes as JSON. It looks at no more than that.
fn is_larger_than(value: &Value, allowance: &mut usize) -> bool {
    let exceeds = |bytes: usize, allowance: &mut usize| {
        *allowance = allowance.saturating_sub(bytes + 4);
        *allowance == 0
    };
    match value {
        Value::String(text) => exceeds(text.len(), allowance),
        Value::Array(items) => exceeds(0, allowance) || items.iter().any(|item| is_larger_than(item, allowance)),
        Value::Object(fields) => {
            exceeds(0, allowance)
                || fields.iter().any(|(key, value)| exceeds(key.len(), allowance) || is_larger_than(value, allowance))
        }
        _ => exceeds(0, allowance),
    }
}
