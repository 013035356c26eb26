//! A compiled JSON Schema: it checks values, coerces the usual mistakes, and explains the rest.

use jsonschema::{Draft, PatternOptions, ValidationError, Validator};
use serde_json::Value;
use toolplane_catalog::schema::Types;

use super::shape::Walker;
use super::{coerce, explain};

const MAX_BACKTRACKS: usize = 100_000;
/// The approximate memory for one node of a schema, parsed and compiled.
const BYTES_PER_NODE: usize = 256;
/// The approximate memory for one compiled regular expression.
const BYTES_PER_PATTERN: usize = 16 << 10;

pub(in crate::upstream) struct Checker {
    pub(super) root: Value,
    pub(super) validator: Validator,
}

impl Checker {
    /// A pattern in an unsupported regex dialect is dropped, and left for the upstream to enforce.
    pub fn compile(mut root: Value) -> Result<Self, ValidationError<'static>> {
        let validator = build(&root).or_else(|_| {
            drop_foreign_patterns(&mut root);
            build(&root)
        });
        Ok(Self { validator: validator?, root })
    }

    pub fn weight(&self) -> usize {
        weight(&self.root)
    }

    pub fn accepts(&self, value: &Value) -> bool {
        self.validator.is_valid(value)
    }

    /// What is wrong with `value`, for a model to read. `whole` names the value itself.
    pub fn problems(&self, value: &Value, whole: &str) -> Vec<String> {
        explain::problems(self, value, whole)
    }

    /// Parses strings where no string is allowed, and drops members that are null where they may not be.
    pub fn coerce(&self, value: &mut Value) {
        coerce::coerce(&self.root, value);
    }

    pub(super) fn types_of(&self, property: &str) -> Types {
        let schema = self.root.get("properties").and_then(|properties| properties.get(property));
        schema.map_or(Types::ANY, |schema| Walker::new(&self.root).types_of(schema))
    }
}

fn build(schema: &Value) -> Result<Validator, ValidationError<'static>> {
    jsonschema::options()
        .with_draft(Draft::Draft202012)
        .offline()
        .should_validate_formats(false)
        .with_pattern_options(PatternOptions::fancy_regex().backtrack_limit(MAX_BACKTRACKS))
        .build(schema)
}

fn drop_foreign_patterns(schema: &mut Value) {
    match schema {
        Value::Array(items) => items.iter_mut().for_each(drop_foreign_patterns),
        Value::Object(members) => {
            let is_foreign = |pattern: &str| build(&serde_json::json!({"pattern": pattern})).is_err();
            if members.get("pattern").and_then(Value::as_str).is_some_and(is_foreign) {
                members.shift_remove("pattern");
            }
            members.values_mut().for_each(drop_foreign_patterns);
        }
        _ => {}
    }
}

pub(super) fn weight(schema: &Value) -> usize {
    let beneath = match schema {
        Value::String(text) => text.len(),
        Value::Array(items) => items.iter().map(weight).sum(),
        Value::Object(members) => {
            let pattern = members.get("pattern").map_or(0, |_| BYTES_PER_PATTERN);
            pattern + members.values().map(weight).sum::<usize>()
        }
        _ => 0,
    };
    BYTES_PER_NODE + beneath
}
