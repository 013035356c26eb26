//! Schemas stored once, and the forms that are made from them on demand.
//!
//! The compiler stores JSON Schema 2020-12 in which a `$ref` has only annotations beside it. Calls are validated
//! against that, and clients are shown a portable form: inlined, and cut to a size.

mod keywords;
mod listing;
mod merge;
mod pattern;
mod resolved;
mod types;

use std::collections::{BTreeMap, HashSet};
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

pub use keywords::{Holds, holds, is_annotation, relax, subschemas, subschemas_mut};
pub(crate) use listing::list;
pub use types::Types;

/// The prefix of every `$ref` in a catalog. The rest is a key of [`Schemas`], made of `A-Za-z0-9_.-`.
pub const REF_PREFIX: &str = "#/$defs/";

/// JSON Schema 2020-12 documents by key. They stay text until a tool needs them, since parsed JSON takes about
/// ten times the memory.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Schemas(BTreeMap<String, Stored>);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
struct Stored {
    text: Box<RawValue>,
    #[serde(skip)]
    parsed: OnceLock<Box<Value>>,
}

impl Schemas {
    pub fn insert(&mut self, key: String, schema: Box<RawValue>) {
        self.0.insert(key, Stored { text: schema, parsed: OnceLock::new() });
    }

    pub fn get(&self, key: &str) -> Option<&RawValue> {
        self.0.get(key).map(|stored| stored.text.as_ref())
    }

    /// What a `$ref` points to. It is parsed once, because thousands of tools may share it.
    pub fn resolve(&self, reference: &str) -> Option<&Value> {
        let stored = self.0.get(reference.strip_prefix(REF_PREFIX)?)?;
        Some(stored.parsed.get_or_init(|| Box::new(parse(&stored.text))))
    }

    /// Each schema that `from` refers to, directly or not, once. References are found in the text, with no parsing.
    pub(crate) fn reached<'a>(&'a self, from: &'a RawValue) -> impl Iterator<Item = (&'a str, &'a RawValue)> {
        let mut seen = HashSet::new();
        let mut pending = vec![referenced_keys(from)];
        std::iter::from_fn(move || {
            loop {
                let Some(key) = pending.last_mut()?.next() else {
                    pending.pop();
                    continue;
                };
                if let Some(schema) = self.get(key).filter(|_| seen.insert(key)) {
                    pending.push(referenced_keys(schema));
                    return Some((key, schema));
                }
            }
        })
    }
}

/// Parses a stored schema. The compiler never nests one deeper than the parser reads, so the fallback, a schema that
/// accepts anything, is only for a snapshot that something else wrote.
pub(crate) fn parse(text: &RawValue) -> Value {
    serde_json::from_str(text.get()).unwrap_or_else(|_| Map::new().into())
}

/// A quote inside a JSON string is escaped, so a description cannot pass for a reference.
fn referenced_keys(schema: &RawValue) -> impl Iterator<Item = &str> {
    let after_each = schema.get().split("\"$ref\":\"").skip(1);
    after_each.filter_map(|rest| Some(rest.strip_prefix(REF_PREFIX)?.split_once('"')?.0))
}
