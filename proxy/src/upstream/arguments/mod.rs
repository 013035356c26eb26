//! Validates a caller's arguments: applies defaults, coerces common mistakes and checks the schema.

#[cfg(test)]
mod tests;

use std::sync::{Arc, LazyLock};

use serde_json::{Map, Value};
use toolplane_catalog::settings::Settings;
use toolplane_catalog::{BodyFormat, BodySource, Field, RequestPlan, near_match};

use super::schema::{Schema, abbreviated};
use crate::error::Error;

const MAX_UNKNOWN_NAMED: usize = 10;
const MAX_KNOWN_LISTED: usize = 40;

/// Arguments that meet the tool's schema. Hidden arguments are not among them.
#[derive(Clone, Debug)]
pub struct Arguments(Value);

/// Checks and completes the arguments of one tool.
pub struct Validator {
    schema: Schema,
    defaults: Vec<(String, Value)>,
    /// The arguments whose `null` is sent.
    nullable: Vec<String>,
    /// Set if the tool takes arguments that its schema does not declare.
    undeclared: Option<Undeclared>,
    optional_body: Option<OptionalBody>,
    /// Set if the body is a JSON merge patch, in which null deletes a field. Lists the arguments that are not in the
    /// body.
    beside_patch: Option<Vec<String>>,
}

#[derive(Default)]
struct Undeclared {
    keeps_null: bool,
    /// Names that would overwrite a hidden argument. They are compared case-insensitively, as many servers do.
    hidden: Vec<String>,
    /// Wire names that belong to an argument of another name.
    renamed: Vec<String>,
}

/// An optional body with properties that are required once it is sent.
struct OptionalBody {
    arguments: Vec<String>,
    takes_undeclared: bool,
    required: Vec<(String, Option<Value>)>,
}

impl Arguments {
    /// Always an object.
    pub fn as_value(&self) -> &Value {
        &self.0
    }

    pub fn as_map(&self) -> &Map<String, Value> {
        static NONE: LazyLock<Map<String, Value>> = LazyLock::new(Map::new);
        self.0.as_object().unwrap_or_else(|| &NONE)
    }
}

impl Validator {
    /// For a tool that sends no request of its own. It takes undeclared arguments if the schema has
    /// `additionalProperties`. The schema must not refer to shared schemas.
    pub fn for_schema(schema: Value) -> Result<Self, Error> {
        let undeclared = schema.get("additionalProperties").map(|_| Undeclared::default());
        Ok(Self {
            schema: Schema::of_value(schema, &Arc::default())?,
            defaults: Vec::new(),
            nullable: Vec::new(),
            undeclared,
            optional_body: None,
            beside_patch: None,
        })
    }

    pub(super) fn new(plan: &RequestPlan, settings: &Settings, schema: Schema) -> Self {
        let (fields, takes_undeclared) = match plan.body.as_ref().map(|body| &body.source) {
            Some(BodySource::Fields { fields, takes_undeclared }) => (fields.as_slice(), *takes_undeclared),
            _ => ([].as_slice(), false),
        };
        let is_hidden = |argument: &str| settings.hidden_arguments.iter().any(|hidden| hidden.name == argument);
        let visible = || fields.iter().filter(|field| !is_hidden(&field.argument));
        let argument_of = |field: &Field| field.argument.clone();

        let required: Vec<_> = visible()
            .filter(|field| field.required_with_body)
            .map(|field| (field.argument.clone(), plan.defaults.get(&field.argument).cloned()))
            .collect();
        let defaults = plan.defaults.iter().map(|(argument, value)| (argument.clone(), value.clone()));
        let defaults =
            defaults.filter(|(argument, _)| !is_hidden(argument) && !required.iter().any(|(name, _)| name == argument));

        let mut nullable: Vec<_> = fields.iter().filter(|field| field.nullable).map(argument_of).collect();
        if let Some(body) = plan.body.as_ref().filter(|body| body.required && body.format == BodyFormat::Json)
            && let BodySource::Whole { argument } = &body.source
        {
            nullable.push(argument.clone());
        }

        let undeclared = (takes_undeclared || plan.undeclared_to_query).then(|| {
            let hidden_fields = fields.iter().filter(|field| is_hidden(&field.argument)).map(Field::wire_name);
            let hidden = settings.hidden_arguments.iter().map(|hidden| hidden.name.as_str()).chain(hidden_fields);
            Undeclared {
                keeps_null: takes_undeclared,
                hidden: hidden.map(str::to_owned).collect(),
                renamed: fields.iter().filter_map(|field| field.name.clone()).collect(),
            }
        });
        let is_patch =
            plan.body.as_ref().is_some_and(|body| body.media_type.to_ascii_lowercase().contains("merge-patch+json"));
        Self {
            schema,
            defaults: defaults.collect(),
            nullable,
            undeclared,
            beside_patch: is_patch
                .then(|| plan.parameters.iter().map(|parameter| parameter.argument.clone()).collect()),
            optional_body: (!required.is_empty()).then(|| OptionalBody {
                arguments: visible().map(argument_of).collect(),
                takes_undeclared,
                required,
            }),
        }
    }

    pub fn weight(&self) -> usize {
        self.schema.weight()
    }

    pub fn validate(&self, mut given: Map<String, Value>) -> Result<Arguments, Error> {
        if given.values().any(Value::is_null) {
            given.retain(|name, value| !value.is_null() || self.keeps_null(name));
        }
        let mut problems = self.take_unknown(&mut given);
        for (argument, default) in &self.defaults {
            if !given.contains_key(argument) {
                given.insert(argument.clone(), default.clone());
            }
        }
        if let Some(body) = &self.optional_body {
            body.complete(&mut given, &self.schema, &mut problems);
        }

        // Coercion only changes invalid values, so valid arguments skip it.
        let mut value = Value::Object(given);
        let checker = self.schema.checker_for(&value)?;
        if has_whole_fraction(&value) || !checker.accepts(&value) {
            let patch = self.beside_patch.as_deref().map(|beside| (value.clone(), beside));
            checker.coerce(&mut value);
            let checker = self.schema.checker_for(&value)?;
            if !checker.accepts(&value) {
                problems.extend(checker.problems(&value, "the set of arguments"));
                return Err(Error::arguments(&problems));
            }
            if let Some((given, beside)) = patch {
                restore_nulls(&given, &mut value, beside);
            }
        }
        if problems.is_empty() { Ok(Arguments(value)) } else { Err(Error::arguments(&problems)) }
    }

    fn keeps_null(&self, name: &str) -> bool {
        if self.schema.declares(name) {
            return self.nullable.iter().any(|nullable| nullable == name);
        }
        self.undeclared.as_ref().is_some_and(|undeclared| undeclared.keeps_null)
    }

    fn takes(&self, name: &str) -> bool {
        self.schema.declares(name)
            || self.undeclared.as_ref().is_some_and(|Undeclared { hidden, renamed, .. }| {
                !hidden.iter().any(|hidden| hidden.eq_ignore_ascii_case(name))
                    && !renamed.iter().any(|wire| wire == name)
            })
    }

    /// Removes the arguments that the tool does not take, and says what is wrong with each.
    fn take_unknown(&self, given: &mut Map<String, Value>) -> Vec<String> {
        let mut problems = Vec::new();
        given.retain(|name, _| {
            let is_taken = self.takes(name);
            if !is_taken && problems.len() < MAX_UNKNOWN_NAMED {
                let quoted = abbreviated(&name.as_str().into());
                problems.push(format!("there is no argument {quoted}. {}", self.advice_on(name)));
            }
            is_taken
        });
        problems
    }

    fn advice_on(&self, unknown: &str) -> String {
        if let Some(meant) = near_match(unknown, self.schema.property_names()) {
            return format!("Did you mean `{meant}`?");
        }
        let known: Vec<_> = self.schema.property_names().collect();
        match known.len() {
            _ if self.undeclared.is_some() => "Leave it out.".to_owned(),
            0 => "This tool takes none.".to_owned(),
            1..=MAX_KNOWN_LISTED => format!("This tool takes: {}.", known.join(", ")),
            _ => "The tool's input schema lists those that it takes.".to_owned(),
        }
    }
}

impl OptionalBody {
    fn complete(&self, given: &mut Map<String, Value>, schema: &Schema, problems: &mut Vec<String>) {
        let is_of_body =
            |name: &&String| self.arguments.contains(name) || self.takes_undeclared && !schema.declares(name);
        let Some(cause) = given.keys().find(is_of_body).cloned() else { return };
        for (argument, default) in &self.required {
            match default {
                _ if given.contains_key(argument) => {}
                Some(default) => given.extend([(argument.clone(), default.clone())]),
                None => problems.push(format!("`{argument}` is required when `{cause}` is given")),
            }
        }
    }
}

/// Restores the nulls that coercion dropped from a merge patch. Arrays are skipped, since a patch replaces an array
/// whole and a null inside one deletes nothing.
fn restore_nulls(given: &Value, coerced: &mut Value, except: &[String]) {
    let (Value::Object(given), Value::Object(coerced)) = (given, coerced) else { return };
    for (name, member) in given.iter().filter(|(name, _)| !except.contains(name)) {
        if member.is_null() {
            coerced.insert(name.clone(), Value::Null);
        } else if let Some(kept) = coerced.get_mut(name) {
            restore_nulls(member, kept, &[]);
        }
    }
}

/// Whether any number ends in `.0`. JSON Schema accepts 4.0 as an integer, but many servers do not.
fn has_whole_fraction(value: &Value) -> bool {
    match value {
        Value::Number(number) => number.as_str().ends_with(".0"),
        Value::Array(items) => items.iter().any(has_whole_fraction),
        Value::Object(members) => members.values().any(has_whole_fraction),
        _ => false,
    }
}
