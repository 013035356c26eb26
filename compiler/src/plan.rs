//! The two halves of a tool: the schema that a caller sees, and the plan by which its arguments are sent.

use indexmap::{IndexMap, IndexSet};
use serde_json::{Map, Value, json};
use toolplane_catalog::schema::Types;
use toolplane_catalog::{Body, BodySource, Field, Parameter, RequestPlan};

use crate::arguments::Argument;
use crate::call_settings::LayeredSettings;
use crate::lenient;
use crate::model::{Input, Place, Request};
use crate::refs::Refs;
use crate::schema::{Normaliser, examples};

/// The bytes charged to the expansion limit for each argument of a plan, besides its schema.
const ARGUMENT_BYTES: usize = 160;

/// The values to send for arguments that a caller leaves out.
fn defaults<'a>(
    arguments: &[Argument<'a>],
    request: &Request,
    layers: &LayeredSettings,
    refs: &'a Refs<'a>,
) -> IndexMap<String, Value> {
    let has_default_limit = |argument: &Argument| {
        let pagination = layers.pagination().filter(|pagination| pagination.default_limit.is_some());
        pagination.is_some_and(|pagination| argument.input.has_wire_name(pagination.limit_param()))
    };
    let wanted = arguments.iter().filter(|argument| {
        (argument.input.required || request.hand_written) && !argument.is_hidden && !has_default_limit(argument)
    });
    let default = |argument: &Argument<'a>| {
        let default = refs.merged(argument.input.schema.written()).default()?;
        refs.spend(default.to_string().len());
        Some((argument.name.clone(), default))
    };
    wanted.filter_map(default).collect()
}

pub(crate) fn plan<'a>(
    method: &str,
    request: &mut Request<'a>,
    arguments: &[Argument<'a>],
    layers: &LayeredSettings,
    refs: &'a Refs<'a>,
) -> RequestPlan {
    let defaults = defaults(arguments, request, layers, refs);
    let is_optional_body = request.body.as_ref().is_some_and(|body| !body.required);
    let null_deletes =
        request.body.as_ref().is_some_and(|body| body.media_type.to_ascii_lowercase().contains("merge-patch+json"));
    let (mut parameters, mut fields, mut whole) = (Vec::new(), Vec::new(), None);
    for Argument { name, input, .. } in arguments {
        refs.spend(ARGUMENT_BYTES + name.len() + input.name.len());
        let argument = name.clone();
        match input.place {
            place if place != Place::PATH && layers.consumes(name) => {}
            Place::Parameter(location) => {
                parameters.push(Parameter {
                    argument,
                    name: input.name.into(),
                    location,
                    encoding: input.encoding.clone(),
                });
            }
            Place::Field => fields.push(Field {
                argument,
                name: (input.name != name).then(|| input.name.into()),
                // If the schema does not say whether null is allowed, null is sent only for a property that cannot be
                // left out.
                nullable: null_deletes
                    || refs.nullability(input.schema.written()).unwrap_or(input.required && is_written(input)),
                required_with_body: input.required && is_optional_body,
            }),
            Place::Body => whole = Some(BodySource::Whole { argument }),
        }
    }
    let takes_undeclared = request.undeclared.is_some();
    // A required body is sent even if it is empty, unless a request transform has moved all its fields elsewhere.
    let was_emptied = whole.is_none()
        && fields.is_empty()
        && (request.hand_written || arguments.iter().any(|argument| argument.input.place <= Place::Field));
    let body = request.body.take().map(|payload| Body {
        media_type: payload.media_type,
        format: payload.format,
        required: payload.required && (takes_undeclared || !was_emptied),
        source: whole.unwrap_or(BodySource::Fields { fields, takes_undeclared }),
        encodings: payload.encodings,
    });
    RequestPlan {
        method: method.into(),
        server: request.server.base.clone(),
        path: std::mem::take(&mut request.path),
        query: request.query.take(),
        parameters,
        undeclared_to_query: takes_undeclared && body.is_none(),
        body,
        accept: request.accept.take(),
        soap: request.soap.take(),
        defaults,
    }
}

fn is_written(input: &Input) -> bool {
    !input.schema.written().is_empty()
}

/// The root of the input schema, for [`Normaliser::finish`].
pub(crate) fn input_schema<'a>(
    request: Request<'a>,
    arguments: Vec<Argument<'a>>,
    plan: &RequestPlan,
    is_body_required: bool,
    normaliser: &mut Normaliser<'a>,
) -> Value {
    // Rules refer to properties by their wire names and assume that the caller gives them. So they are dropped if an
    // argument was renamed or hidden.
    let rules_hold = arguments
        .iter()
        .filter(|argument| request.hand_written || argument.input.place == Place::Field)
        .all(|argument| argument.name == argument.input.label && !argument.is_hidden);
    let (mut properties, mut required) = (Map::new(), Vec::new());
    let mut min_arguments = request.min_fields;
    for Argument { name, input, .. } in arguments.into_iter().filter(|argument| !argument.is_hidden) {
        if input.required && (input.place != Place::Field || is_body_required) && !plan.defaults.contains_key(&name) {
            required.push(name.clone());
            min_arguments = min_arguments.saturating_add(u64::from(input.place != Place::Field));
        }
        properties.insert(name, property(input, normaliser));
    }
    let mut root = json!({"type": "object"});
    root["properties"] = properties.into();
    // A default that the proxy fills in counts towards `minProperties` without the caller giving it, so the minimum is
    // dropped if there are defaults.
    if rules_hold && plan.defaults.is_empty() && min_arguments > required.len() as u64 {
        root["minProperties"] = min_arguments.into();
    }
    if !required.is_empty() {
        root["required"] = required.into();
    }
    if let Some(source) = request.undeclared {
        let schema = normaliser.undeclared(source);
        root["additionalProperties"] = if schema.is_empty() { true.into() } else { schema.into() };
    }
    if rules_hold && !request.rules.is_empty() {
        let rules: Vec<_> = request.rules.iter().map(|rules| normaliser.rules(rules)).collect();
        let notes: Vec<_> = rules.iter().filter_map(describe_choice).collect();
        if !notes.is_empty() {
            root["description"] = notes.join(" ").into();
        }
        root["allOf"] = rules.into();
    }
    root
}

/// Describes a choice between required arguments in words, since providers refuse `oneOf` and `anyOf` at the root of a
/// listed schema.
fn describe_choice(rules: &Map<String, Value>) -> Option<String> {
    let (amount, branches) = match (rules.get("oneOf"), rules.get("anyOf")) {
        (Some(branches), _) => ("one", branches),
        (None, branches) => ("at least one", branches?),
    };
    let names = |branch: &Value| Some(lenient::texts(Some(branch.get("required")?)).collect::<Vec<_>>().join(" and "));
    let choices: IndexSet<_> = branches.as_array()?.iter().map(names).collect::<Option<_>>()?;
    Some(format!("Give {amount} of: {}.", Vec::from_iter(choices).join("; ")))
}

fn property<'a>(input: Input<'a>, normaliser: &mut Normaliser<'a>) -> Value {
    let mut schema = normaliser.argument(input.schema);
    if let Some(description) = input.description {
        schema.insert("description".into(), description.into());
    }
    if input.deprecated {
        schema.insert("deprecated".into(), true.into());
    }
    let types = schema.get("type").map_or(Types::ANY, Types::of_keyword);
    if let Some(examples) = input.example.and_then(|example| examples(std::slice::from_ref(example), types)) {
        schema.insert("examples".into(), examples);
    }
    schema.into()
}
