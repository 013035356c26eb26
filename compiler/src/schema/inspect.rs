//! Inspects a schema as its author wrote it, before it is converted.

use std::collections::HashSet;

use indexmap::IndexSet;
use serde_json::Value;
use toolplane_catalog::schema::Types;

use super::Schema;
use super::definitions::Conflicts;
use super::error::SchemaError;
use super::facets::{self, declared_types, is_nullable};
use crate::lenient;
use crate::refs::{Refs, STEP, reference_of};

/// How many schemas one may be merged from, through `$ref` and `allOf`.
const MAX_PARTS: usize = 1024;
/// How many schemas are looked at to answer a question that passes through `anyOf` and `oneOf`.
const FUEL: usize = 64;

/// A schema, with all that `$ref` and `allOf` add to it, nearest first.
pub(crate) struct MergedSchema<'a> {
    refs: &'a Refs<'a>,
    pub(super) parts: Vec<&'a Schema>,
}

pub(super) fn properties_of(schema: &Schema) -> impl Iterator<Item = (&str, &Value)> {
    // A `$ref` that stands for all the properties is not one of them.
    lenient::entries(schema.get("properties")).filter(|(name, value)| !(*name == "$ref" && value.is_string()))
}

/// The required properties. `required: true` on a property counts too, as it did in JSON Schema draft 3.
pub(super) fn required_of(schema: &Schema) -> impl Iterator<Item = &str> {
    let listed = schema.get("required").and_then(Value::as_array).into_iter().flatten();
    let listed = listed.filter_map(|name| name.as_str().or_else(|| lenient::text(Some(name))));
    let flagged = properties_of(schema).filter(|(_, property)| lenient::is_set(property.get("required")));
    listed.chain(flagged.map(|(name, _)| name))
}

pub(super) fn alternatives_of(schema: &Schema) -> impl Iterator<Item = &Value> {
    lenient::list(schema.get("oneOf")).iter().chain(lenient::list(schema.get("anyOf")))
}

impl<'a> Refs<'a> {
    pub(crate) fn try_merged(&'a self, schemas: &[&'a Value]) -> Result<MergedSchema<'a>, SchemaError> {
        let parts = self.parts(schemas.iter().rev().filter_map(|schema| schema.as_object()).collect())?;
        Ok(MergedSchema { refs: self, parts })
    }

    /// Merges schemas with their `$ref` and `allOf` parts. A broken schema gives an empty result here, and its error is
    /// reported when it is converted.
    pub(crate) fn merged(&'a self, schemas: &[&'a Value]) -> MergedSchema<'a> {
        self.try_merged(schemas).unwrap_or(MergedSchema { refs: self, parts: Vec::new() })
    }

    fn parts(&self, mut pending: Vec<&'a Schema>) -> Result<Vec<&'a Schema>, SchemaError> {
        self.check_spending()?;
        let (mut parts, mut followed) = (Vec::new(), HashSet::new());
        while let Some(part) = pending.pop() {
            if parts.len() == MAX_PARTS {
                return Err(SchemaError::TooManyParts { limit: MAX_PARTS });
            }
            parts.push(part);
            let members = lenient::list(part.get("allOf"));
            self.spend(STEP * (1 + members.len()));
            pending.extend(members.iter().rev().filter_map(Value::as_object));
            if let Some(Value::String(reference)) = part.get("$ref") {
                let target = self.target(reference)?.value;
                pending.extend(target.as_object().filter(|_| followed.insert(std::ptr::from_ref(target))));
            }
        }
        Ok(parts)
    }

    pub(super) fn is_read_only(&'a self, property: &'a Value) -> bool {
        self.merged(&[property]).is_read_only()
    }

    pub(super) fn conflicts_among_parts(&'a self, schema: &'a Schema) -> Conflicts<'a> {
        let mut parts = self.parts(vec![schema]).unwrap_or_default();
        parts.retain(|part| {
            ["properties", "required", "additionalProperties"].iter().any(|key| part.contains_key(*key))
        });
        if parts.len() < 2 {
            return Conflicts::default();
        }
        let property = |part: &'a Schema, name: &str| {
            self.spend(1);
            part.get("properties")?.get(name)
        };
        let marks = |part, name: &str| property(part, name).is_some_and(|property| self.is_read_only(property));
        let required = parts.iter().flat_map(|part| required_of(part).filter(|name| !marks(part, name)));
        let required: IndexSet<_> = required.collect();
        let is_extended = |closed: &&'a Schema| {
            closed.get("additionalProperties") == Some(&Value::Bool(false))
                && parts.iter().flat_map(|part| properties_of(part)).any(|(name, _)| property(closed, name).is_none())
        };
        Conflicts {
            read_only: required.into_iter().filter(|name| parts.iter().any(|part| marks(part, name))).collect(),
            // Generators write inheritance as a closed parent in an `allOf`, though that forbids every property that a
            // child adds. From 3.1 on they can use `unevaluatedProperties`, so the schema is taken as written.
            extends_closed: !self.siblings_apply && parts.iter().any(is_extended),
        }
    }

    /// Whether `parent` refers to `child` as one of its alternatives.
    pub(super) fn lists_as_alternative(&self, parent: &'a Value, child: &Value) -> bool {
        parent.as_object().into_iter().flat_map(alternatives_of).any(|alternative| {
            self.spend(STEP);
            self.referred_by(alternative).is_some_and(|target| std::ptr::eq(target, child))
        })
    }

    pub(super) fn referred_by(&self, schema: &'a Value) -> Option<&'a Value> {
        Some(self.target(reference_of(schema)?).ok()?.value)
    }

    /// Whether a schema accepts `null`. `None` if it does not say.
    fn admits_null(&self, schema: &'a Value, fuel: &mut usize) -> Option<bool> {
        *fuel = fuel.checked_sub(1)?;
        let keywords = schema.as_object()?;
        if is_nullable(keywords) {
            return Some(true);
        }
        let types = declared_types(keywords);
        let mut answers = vec![
            (types != Types::ANY).then(|| types.contains(Types::NULL)),
            keywords.get("enum").and_then(Value::as_array).map(|choices| choices.contains(&Value::Null)),
            keywords.get("const").map(Value::is_null),
        ];
        let parts = self.referred_by(schema).into_iter().chain(lenient::list(keywords.get("allOf")));
        answers.extend(parts.take(FUEL).map(|part| self.admits_null(part, fuel)));
        let branches = alternatives_of(keywords).take(FUEL).filter_map(|branch| self.admits_null(branch, fuel));
        answers.push(branches.max());
        answers.into_iter().flatten().min()
    }

    /// Whether the schemas say that a value may be `null`. `None` if they say neither.
    pub(crate) fn nullability(&self, schemas: &[&'a Value]) -> Option<bool> {
        schemas.iter().filter_map(|schema| self.admits_null(schema, &mut { FUEL })).min()
    }
}

impl<'a> MergedSchema<'a> {
    /// The value of a keyword in the nearest part that has it.
    pub(crate) fn get(&self, keyword: &str) -> Option<&'a Value> {
        self.parts.iter().find_map(|part| part.get(keyword))
    }

    pub(crate) fn text(&self, keyword: &str) -> Option<&'a str> {
        lenient::text(self.get(keyword))
    }

    pub(crate) fn types(&self) -> Types {
        self.parts.iter().fold(Types::ANY, |types, part| types & declared_types(part))
    }

    /// Whether a value has this type unless it is null.
    pub(crate) fn is(&self, types: Types) -> bool {
        self.types() | Types::NULL == types | Types::NULL
    }

    pub(crate) fn is_read_only(&self) -> bool {
        self.parts.iter().find_map(|part| lenient::boolean(part.get("readOnly"))) == Some(true)
    }

    pub(crate) fn default(&self) -> Option<Value> {
        facets::default(self.get("default")?, self.types(), self.get("enum"))
    }

    pub(crate) fn alternatives(&self) -> impl Iterator<Item = MergedSchema<'a>> {
        let branches = self.parts.iter().flat_map(|part| alternatives_of(part));
        branches.take(FUEL).map(|branch| self.refs.merged(&[branch]))
    }

    pub(crate) fn items(&self) -> Option<MergedSchema<'a>> {
        self.get("items").map(|items| self.refs.merged(&[items]))
    }

    /// Whether the value is raw bytes, in any dialect's way of saying so.
    pub(crate) fn is_bytes(&self) -> bool {
        let is_raw = self.get("contentMediaType").is_some() && self.get("contentEncoding").is_none();
        self.text("type").is_some_and(|name| name.eq_ignore_ascii_case("file"))
            || (self.types().contains(Types::STRING)
                && (is_raw || matches!(self.text("format"), Some("binary" | "file"))))
    }
}
