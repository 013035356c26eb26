//! Splits an object schema, with its `allOf` merged, into one input for each property.

use std::collections::VecDeque;

use indexmap::{IndexMap, IndexSet};
use serde_json::Value;
use toolplane_catalog::schema::Types;

use super::inspect::{alternatives_of, properties_of, required_of};
use super::{MergedSchema, Schema};
use crate::lenient;
use crate::model::{Input, Place, Rules, Source};
use crate::refs::{Refs, STEP};

/// How many conditions of one object are searched for properties.
const MAX_CONDITIONS: usize = 1024;

pub(crate) struct Shape<'a> {
    refs: &'a Refs<'a>,
    parts: Vec<&'a Schema>,
    /// Each property, with the schemas that the parts give it. A name that appears only in `required` has none.
    properties: IndexMap<&'a str, Vec<&'a Value>>,
    required: IndexSet<&'a str>,
    types: Types,
}

impl<'a> Shape<'a> {
    pub(crate) fn of(refs: &'a Refs<'a>, merged: &MergedSchema<'a>) -> Self {
        let applies = |part: &&Schema| refs.siblings_apply || !part.contains_key("$ref");
        let parts: Vec<_> = merged.parts.iter().copied().filter(applies).collect();
        let mut properties: IndexMap<_, Vec<_>> = IndexMap::new();
        for (name, property) in parts.iter().flat_map(|part| properties_of(part)) {
            refs.spend(STEP);
            properties.entry(name).or_default().push(property);
        }
        let required: IndexSet<_> = parts.iter().flat_map(|part| required_of(part)).collect();
        for name in &required {
            refs.spend(STEP);
            properties.entry(name).or_default();
        }
        Self { refs, parts, properties, required, types: merged.types() }
    }

    /// Whether flat arguments can stand for every value: it is an object, and any alternatives only constrain the
    /// properties that it has anyway.
    pub(crate) fn is_flat(&self) -> bool {
        let is_object = match self.types {
            Types::ANY => self.has("properties") || self.has("additionalProperties"),
            types => types | Types::NULL == Types::OBJECT | Types::NULL,
        };
        let only_constrains = |branch: Shape| {
            !self.properties.is_empty()
                && branch.types.contains(Types::OBJECT)
                && !branch.is_closed()
                && branch.alternatives().next().is_none()
                && branch.properties.keys().all(|name| self.properties.contains_key(name))
        };
        is_object && self.alternatives().all(only_constrains)
    }

    /// The branches of `oneOf` and `anyOf`.
    pub(crate) fn alternatives(&self) -> impl Iterator<Item = Shape<'a>> {
        let branches = self.parts.iter().filter(|part| !self.is_parent(part)).flat_map(|part| alternatives_of(part));
        branches.map(|branch| Shape::of(self.refs, &self.refs.merged(&[branch])))
    }

    /// The properties that a caller may set.
    pub(crate) fn inputs(&self, place: Place) -> impl Iterator<Item = Input<'a>> {
        let is_settable = |schemas: &[&'a Value]| {
            !schemas.contains(&&Value::Bool(false)) && !schemas.iter().any(|schema| self.refs.is_read_only(schema))
        };
        self.properties.iter().filter(move |(_, schemas)| is_settable(schemas)).map(move |(name, schemas)| Input {
            required: self.required.contains(name),
            ..Input::new(name, place, Source::AllOf(schemas.clone()))
        })
    }

    /// The properties that only its conditions name, such as those under `then`. None of them is always required.
    pub(crate) fn conditional_inputs(&self, place: Place) -> Vec<Input<'a>> {
        if self.parts.iter().any(|part| lenient::boolean(part.get("additionalProperties")) == Some(false)) {
            return Vec::new();
        }
        let mut found: IndexMap<&'a str, Vec<Source<'a>>> = IndexMap::new();
        let mut pending: VecDeque<_> = self.conditions().collect();
        for _ in 0..MAX_CONDITIONS {
            let Some((condition, is_test)) = pending.pop_front() else { break };
            // A dependency may be a list of names.
            for name in condition.as_array().into_iter().flatten().filter_map(Value::as_str) {
                self.refs.spend(STEP);
                found.entry(name).or_default();
            }
            let branch = Shape::of(self.refs, &self.refs.merged(&[condition]));
            for Input { name, schema, .. } in branch.inputs(place) {
                // A schema under `if` only tests a property, so it is not used as the property's schema.
                found.entry(name).or_default().extend((!is_test && !schema.written().is_empty()).then_some(schema));
            }
            let alternatives = branch.parts.iter().flat_map(|part| alternatives_of(part)).map(|one| (one, false));
            pending.extend(
                branch
                    .conditions()
                    .chain(alternatives)
                    .map(|(one, tests)| (one, tests || is_test))
                    .take(MAX_CONDITIONS),
            );
        }
        let own = found.into_iter().filter(|(name, _)| !self.properties.contains_key(name));
        own.map(|(name, schemas)| Input::new(name, place, Source::agreed(schemas))).collect()
    }

    /// The conditional subschemas and dependencies, each with whether it is the test of an `if`.
    fn conditions(&self) -> impl Iterator<Item = (&'a Value, bool)> {
        self.parts.iter().copied().flat_map(|part| {
            let branches =
                ["if", "then", "else"].into_iter().filter_map(move |key| Some((part.get(key)?, key == "if")));
            let dependent = ["dependentSchemas", "dependentRequired", "dependencies"]
                .into_iter()
                .flat_map(move |key| lenient::entries(part.get(key)));
            branches.chain(dependent.map(|(_, schema)| (schema, false)))
        })
    }

    /// The schema of properties that it does not declare, if it is meant to take any.
    pub(crate) fn undeclared(&self) -> Option<Source<'a>> {
        if self.has("patternProperties") {
            return Some(Source::ANY);
        }
        let additional: Vec<_> = self.parts.iter().filter_map(|part| part.get("additionalProperties")).collect();
        let is_free_form = self.properties.values().all(Vec::is_empty);
        // A discriminator with no alternatives beside it stands for subtypes, which add properties.
        let own = self.parts.iter().find(|part| !part.contains_key("$ref"));
        let has_subtypes = own.is_some_and(|own| own.contains_key("discriminator") && !own.contains_key("oneOf"));
        (!self.is_closed() && (is_free_form || has_subtypes || !additional.is_empty()))
            .then(|| Source::AllOf(additional.into_iter().filter(|schema| schema.is_object()).collect()))
    }

    /// The given keywords of each part that has any.
    pub(crate) fn rules(&self, keywords: &'static [&'static str]) -> Vec<Rules<'a>> {
        let has_rules =
            |part: &&&'a Schema| keywords.iter().any(|key| part.contains_key(*key)) && !self.is_parent(part);
        self.parts.iter().filter(has_rules).map(|schema| Rules { schema, keywords }).collect()
    }

    pub(crate) fn property_count(&self) -> usize {
        self.properties.len()
    }

    fn has(&self, keyword: &str) -> bool {
        self.parts.iter().any(|part| part.contains_key(keyword))
    }

    fn is_closed(&self) -> bool {
        let refuses = |part: &Schema, keyword| lenient::boolean(part.get(keyword)) == Some(false);
        self.parts.iter().any(|part| refuses(part, "additionalProperties") || refuses(part, "unevaluatedProperties"))
    }

    /// Whether a part lists another part among its alternatives. It is then the parent type of that one, and its choice
    /// is already made.
    fn is_parent(&self, part: &'a Schema) -> bool {
        let mut targets = alternatives_of(part).filter_map(|branch| self.refs.referred_by(branch)?.as_object());
        targets.any(|target| {
            self.refs.spend(self.parts.len());
            self.parts.iter().any(|other| std::ptr::eq(*other, target))
        })
    }
}
