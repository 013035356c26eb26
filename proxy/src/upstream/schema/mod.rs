//! A tool's input schema, ready to check arguments.
//!
//! Most schemas are compiled whole. In some APIs each entity refers to thousands of others, which would take tens of
//! megabytes for every tool. For such a schema, only the properties that calls have used are compiled.

mod checker;
mod coerce;
mod cost;
mod excerpt;
mod explain;
mod shape;

use std::collections::HashSet;
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::{Map, Value};
use toolplane_catalog::schema::Types;
use toolplane_catalog::{Tool, ToolGroup};

use crate::error::Error;

pub(super) use self::checker::Checker;
pub(super) use self::explain::abbreviated;

/// The most subschemas that are compiled whole.
const MAX_WHOLE: usize = 2_000;
/// A larger excerpt is used for one call and not cached.
const MAX_KEPT_BYTES: usize = 512 << 10;
const BYTES_PER_NAME: usize = 64;

pub(super) struct Schema {
    /// The property names in schema order. The values are unused.
    properties: Map<String, Value>,
    form: Form,
}

enum Form {
    Whole(Arc<Checker>),
    Large { root: Value, group: Arc<ToolGroup>, kept: Mutex<Option<Arc<Excerpt>>> },
}

/// A part of a large schema. It validates exactly like the whole for any value whose member names are all in `names`.
struct Excerpt {
    names: HashSet<String>,
    checker: Arc<Checker>,
}

impl Schema {
    pub fn new(group: &Arc<ToolGroup>, tool: &Tool) -> Result<Self, Error> {
        Self::of_value(serde_json::from_str(tool.input_schema.get()).map_err(invalid)?, group)
    }

    /// `group` has the shared schemas that `root` refers to.
    pub fn of_value(root: Value, group: &Arc<ToolGroup>) -> Result<Self, Error> {
        let properties = root.get("properties").and_then(Value::as_object).into_iter().flatten();
        let properties = properties.map(|(name, _)| (name.clone(), Value::Null)).collect();
        let form = match excerpt::gather(&root, &group.schemas, |_| true, MAX_WHOLE) {
            Some(whole) => Form::Whole(compile(whole)?),
            None => Form::Large { root, group: group.clone(), kept: Mutex::default() },
        };
        Ok(Self { properties, form })
    }

    pub fn weight(&self) -> usize {
        match &self.form {
            Form::Whole(checker) => checker.weight(),
            Form::Large { root, .. } => checker::weight(root) + MAX_KEPT_BYTES,
        }
    }

    pub fn declares(&self, property: &str) -> bool {
        self.properties.contains_key(property)
    }

    pub fn property_names(&self) -> impl Iterator<Item = &str> {
        self.properties.keys().map(String::as_str)
    }

    pub fn types_of(&self, property: &str) -> Types {
        let probe = Value::from_iter([(property, Value::Null)]);
        self.checker_for(&probe).map_or(Types::ANY, |checker| checker.types_of(property))
    }

    /// A checker for `value`. It may cover only part of the schema, so it must not be used for an unrelated value.
    pub fn checker_for(&self, value: &Value) -> Result<Arc<Checker>, Error> {
        let (root, group, kept) = match &self.form {
            Form::Whole(checker) => return Ok(checker.clone()),
            Form::Large { root, group, kept } => (root, group, kept),
        };
        let mut names = excerpt::member_names(value);
        let last = kept.lock().clone();
        if let Some(last) = last {
            if names.is_subset(&last.names) {
                return Ok(last.checker.clone());
            }
            names.extend(last.names.iter().cloned());
        }
        let excerpt = excerpt::gather(root, &group.schemas, |name| names.contains(name), usize::MAX);
        let checker = compile(excerpt.ok_or_else(|| invalid("it is too large"))?)?;
        let bytes = checker.weight() + names.iter().map(|name| BYTES_PER_NAME + name.len()).sum::<usize>();
        *kept.lock() = (bytes <= MAX_KEPT_BYTES).then(|| Arc::new(Excerpt { names, checker: checker.clone() }));
        Ok(checker)
    }
}

fn compile(schema: Value) -> Result<Arc<Checker>, Error> {
    Checker::compile(schema).map(Arc::new).map_err(invalid)
}

fn invalid(cause: impl std::fmt::Display) -> Error {
    Error::configuration(format!("its input schema is invalid: {cause}"))
}
