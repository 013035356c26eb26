//! Validation errors in words that name the field, the value and what is expected.

use jsonschema::error::{TypeKind, ValidationErrorKind as Kind};
use jsonschema::paths::LocationSegment;
use jsonschema::{JsonType, ValidationError};
use serde_json::Value;
use toolplane_catalog::near_match;
use toolplane_catalog::schema::Types;

use super::Checker;
use super::cost::{ErrorDetail, error_detail};
use super::shape::union;

const MAX_PROBLEMS: usize = 10;
const MAX_CHOICES: usize = 30;
const MAX_QUOTED_BYTES: usize = 120;

struct Explainer<'a> {
    schema: &'a Checker,
    whole: &'a str,
    problems: Vec<String>,
}

pub(super) fn problems(schema: &Checker, value: &Value, whole: &str) -> Vec<String> {
    let mut explainer = Explainer { schema, whole, problems: Vec::new() };
    match error_detail(&schema.root, value) {
        ErrorDetail::EveryError => {
            schema.validator.iter_errors(value).take(MAX_PROBLEMS).for_each(|error| explainer.explain(&error))
        }
        ErrorDetail::FirstError => schema.validator.validate(value).unwrap_or_else(|error| explainer.explain(&error)),
        ErrorDetail::Nothing => {
            explainer.add(format!("{whole} does not meet its schema, and is too large or too deep to say where"));
        }
    }
    explainer.problems
}

/// The value as JSON, cut short enough for a message.
pub(in crate::upstream) fn abbreviated(value: &Value) -> String {
    shortened(value.to_string())
}

fn shortened(mut text: String) -> String {
    if text.len() > MAX_QUOTED_BYTES {
        text.truncate(text.floor_char_boundary(MAX_QUOTED_BYTES));
        text.push('…');
    }
    text
}

impl Explainer<'_> {
    fn explain(&mut self, error: &ValidationError<'_>) {
        let path = path_of(error);
        let member = |name: &str| shortened(if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") });
        let expected = match error.kind() {
            Kind::Required { property } => {
                let name = property.as_str().unwrap_or_default();
                let types = Some(self.schema.types_of(name)).filter(|types| path.is_empty() && *types != Types::ANY);
                let wanted = types.map(|types| format!(": give {}", in_words(types))).unwrap_or_default();
                return self.add(format!("`{}` is required{wanted}", member(name)));
            }
            Kind::AdditionalProperties { unexpected } | Kind::UnevaluatedProperties { unexpected } => {
                return unexpected.iter().for_each(|name| self.add(format!("`{}` is not a known field", member(name))));
            }
            Kind::AnyOf { context } | Kind::OneOfNotValid { context } => match closest_branch(error, context) {
                Ok(errors) => return errors.iter().for_each(|error| self.explain(error)),
                Err(types) => format!("must be {}", in_words(types)),
            },
            _ => expectation(error),
        };
        let subject = if path.is_empty() { self.whole.to_owned() } else { format!("`{}`", shortened(path)) };
        self.add(format!("{subject} is {}, but {expected}", abbreviated(error.instance())));
    }

    fn add(&mut self, problem: String) {
        if self.problems.len() < MAX_PROBLEMS && !self.problems.contains(&problem) {
            self.problems.push(problem);
        }
    }
}

/// The path of the invalid value, as in `beds[0].crop`.
fn path_of(error: &ValidationError<'_>) -> String {
    error.instance_path().segments().fold(String::new(), |path, segment| match segment {
        LocationSegment::Property(name) if path.is_empty() => name.into_owned(),
        LocationSegment::Property(name) => format!("{path}.{name}"),
        LocationSegment::Index(index) => format!("{path}[{index}]"),
    })
}

/// The errors of the branch that the caller most likely meant, or the allowed types if the value has none of them.
fn closest_branch<'e>(
    error: &ValidationError<'_>,
    branches: &'e [Vec<ValidationError<'static>>],
) -> Result<&'e [ValidationError<'static>], Types> {
    let other_types = |branch: &[ValidationError<'_>]| {
        branch.iter().find_map(|inner| match inner.kind() {
            Kind::Type { kind } if inner.instance_path() == error.instance_path() => Some(types_of(kind)),
            _ => None,
        })
    };
    let is_wrong_tag = |inner: &&ValidationError<'_>| matches!(inner.kind(), Kind::Constant { .. } | Kind::Enum { .. });
    branches
        .iter()
        .filter(|branch| other_types(branch).is_none())
        .min_by_key(|branch| (branch.iter().filter(is_wrong_tag).count(), branch.len()))
        .map(Vec::as_slice)
        .ok_or_else(|| union(branches.iter().filter_map(|branch| other_types(branch))))
}

fn types_of(kind: &TypeKind) -> Types {
    let named = |single: JsonType| Types::named(single.as_str()).unwrap_or(Types::NONE);
    match kind {
        TypeKind::Single(single) => named(*single),
        TypeKind::Multiple(set) => union(set.iter().map(named)),
    }
}

/// Names the types, as in "an integer or null".
fn in_words(types: Types) -> String {
    let with_article = |name| match name {
        "null" => "null".to_owned(),
        "integer" | "object" | "array" => format!("an {name}"),
        _ => format!("a {name}"),
    };
    types.names().map(with_article).collect::<Vec<_>>().join(" or ")
}

fn expectation(error: &ValidationError<'_>) -> String {
    match error.kind() {
        Kind::Type { kind } => format!("must be {}", in_words(types_of(kind))),
        Kind::Constant { expected_value } => format!("must be {}", abbreviated(expected_value)),
        Kind::Enum { options } => one_of(options.as_array().map_or(&[], Vec::as_slice), error.instance()),
        Kind::Minimum { limit } => format!("must be at least {limit}"),
        Kind::Maximum { limit } => format!("must be at most {limit}"),
        Kind::ExclusiveMinimum { limit } => format!("must be above {limit}"),
        Kind::ExclusiveMaximum { limit } => format!("must be below {limit}"),
        Kind::MultipleOf { multiple_of } => format!("must be a multiple of {multiple_of}"),
        Kind::MinLength { limit } => format!("its length must be at least {limit}"),
        Kind::MaxLength { limit } => format!("its length must be at most {limit}"),
        Kind::MinItems { limit } => format!("its number of items must be at least {limit}"),
        Kind::MaxItems { limit } => format!("its number of items must be at most {limit}"),
        Kind::MinProperties { limit } => format!("its number of fields must be at least {limit}"),
        Kind::MaxProperties { limit } => format!("its number of fields must be at most {limit}"),
        Kind::Pattern { pattern } => format!("must match the pattern {pattern}"),
        Kind::UniqueItems => "must not hold an item twice".to_owned(),
        Kind::FalseSchema => "must be left out".to_owned(),
        Kind::OneOfMultipleValid { .. } => "must fit only one of its forms, and fits several".to_owned(),
        Kind::BacktrackLimitExceeded { .. } => "checking it against its pattern takes too long".to_owned(),
        _ => shortened(error.masked_with("it").to_string()),
    }
}

fn one_of(choices: &[Value], given: &Value) -> String {
    let listed: Vec<_> = choices.iter().take(MAX_CHOICES).map(abbreviated).collect();
    let mut text = format!("must be one of {}", listed.join(", "));
    if choices.len() > MAX_CHOICES {
        text += &format!(" and {} more", choices.len() - MAX_CHOICES);
    }
    if let Some(meant) = given.as_str().and_then(|given| near_match(given, choices.iter().filter_map(Value::as_str))) {
        text += &format!(". Did you mean {meant:?}?");
    }
    text
}
