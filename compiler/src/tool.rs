//! Compiles a hand-written Tool, by way of the same model as a document's operations.

use std::collections::HashSet;

use indexmap::IndexMap;
use serde_json::{Value, json};
use toolplane_catalog::schema::Types;
use toolplane_catalog::template::Inputs;
use toolplane_catalog::{BodyFormat, ToolGroup, is_http_token};
use toolplane_crds::Tool;

use crate::builder::Builder;
use crate::call_settings::LayeredSettings;
use crate::compilation::{Compilation, CompileError, Fault, Warning, did_you_mean};
use crate::model::{Input, OperationInfo, Payload, Place, Request, Source};
use crate::naming::safe_tool_name;
use crate::refs::Refs;
use crate::schema::{SchemaError, Shape};
use crate::server::{Server, ServerUrlError};
use crate::{http, route};

/// The keywords of the root schema that separate arguments cannot express, and that are kept as rules.
const RULES: &[&str] = &[
    "oneOf",
    "anyOf",
    "not",
    "if",
    "then",
    "else",
    "dependencies",
    "dependentRequired",
    "dependentSchemas",
    "minProperties",
    "maxProperties",
    "propertyNames",
    "patternProperties",
];

/// Why a Tool's `endpoint` is invalid. Its spec is at fault. Each message follows the name of the field.
#[derive(Debug, thiserror::Error)]
enum EndpointError {
    #[error("may hold {{argument}} only in its path and query, so that a caller cannot choose the host")]
    PlaceholderInHost,
    #[error(transparent)]
    Placeholder(#[from] InvalidPlaceholder),
    #[error(transparent)]
    Origin(#[from] ServerUrlError),
}

/// A path or query has an unmatched brace, or braces with no name between them. Whoever wrote it is at fault.
#[derive(Clone, Debug, thiserror::Error)]
#[error("has braces that do not hold an argument's name: write {{argument}}")]
pub(crate) struct InvalidPlaceholder;

/// A method is not an HTTP token, or is CONNECT. Whoever wrote it is at fault.
#[derive(Debug, thiserror::Error)]
#[error("method {0:?} is not an HTTP method that a tool can use")]
pub(crate) struct InvalidMethod(String);

/// Why an `inputSchema` cannot describe a tool's arguments. Whoever wrote it is at fault.
#[derive(Debug, thiserror::Error)]
pub(crate) enum InputSchemaError {
    #[error("inputSchema: its root must have the type object")]
    NotAnObject,
    #[error("inputSchema: {0}")]
    Schema(#[from] SchemaError),
}

impl From<InputSchemaError> for CompileError {
    fn from(error: InputSchemaError) -> Self {
        Fault::Schema.because(error.to_string())
    }
}

pub fn compile_tool(tool: &Tool) -> Result<Compilation, CompileError> {
    let spec = &tool.spec;
    let name = match &spec.name {
        Some(name) if safe_tool_name(name) != *name => {
            return Err(
                Fault::Spec.because("name must be at most 64 letters, digits, _ and -, opening with a letter or _")
            );
        }
        Some(name) => name.clone(),
        None => safe_tool_name(tool.metadata.name.as_deref().unwrap_or_default()),
    };
    let method = spec.method.as_deref().unwrap_or("GET").to_ascii_uppercase();
    check_method(&method).map_err(|error| Fault::Spec.because(error.to_string()))?;
    let layers = LayeredSettings::of_tool(&spec.call)?;
    let no_arguments = json!({"additionalProperties": false});
    let schema = spec.input_schema.as_ref().unwrap_or(&no_arguments);
    check_schema(schema)?;

    let (server, target) =
        split_endpoint(&spec.endpoint).map_err(|error| Fault::Spec.because(format!("endpoint {error}")))?;
    let refs = Refs::new(schema, None, true);
    let mut request = request(&refs, schema, &method, target)?;
    request.server = server;
    route::bind(target, &mut request).map_err(|error| Fault::Spec.because(format!("endpoint: {error}")))?;

    let [title, description] = [&spec.display_name, &spec.description]
        .map(|text| text.as_deref().map(str::trim).filter(|text| !text.is_empty()));
    let path = Some(route::split(target).0).filter(|path| !path.is_empty()).unwrap_or("/");
    let info = OperationInfo { method, path, title, description: description.or(title), ..OperationInfo::default() };
    let mut builder = Builder::new(&refs, None);
    let compiled = builder.tool(&info, request, &layers)?.map_err(InputSchemaError::Schema)?;
    let mut compilation = builder.finish(ToolGroup {
        labels: tool.metadata.labels.clone().unwrap_or_default(),
        tools: vec![toolplane_catalog::Tool { name, ..compiled }],
        ..ToolGroup::default()
    });
    compilation.warnings.extend(unknown_input(&compilation.group, &layers));
    Ok(compilation)
}

/// Warns if the request transform reads an argument that the Tool lacks. The template would get no value, and the
/// argument that was meant would be sent in its usual place.
fn unknown_input(group: &ToolGroup, layers: &LayeredSettings) -> Option<Warning> {
    let Some(Inputs::Named(read)) = &layers.transformed else { return None };
    let schema = group.listed_schema(group.tools.first()?);
    let declared = schema["properties"].as_object().into_iter().flat_map(|properties| properties.keys());
    let known: Vec<_> =
        declared.chain(layers.hidden_arguments().iter().map(|hidden| &hidden.name)).map(String::as_str).collect();
    let takes_any = schema.get("additionalProperties").is_some_and(|others| *others != false);
    let unknown = read.iter().find(|name| !takes_any && !known.contains(&name.as_str()))?;
    let message =
        format!("requestTransform reads input.{unknown}, which is no argument{}", did_you_mean(unknown, known));
    Some(Warning::new("UnknownArgument", message))
}

/// Refuses an invalid `inputSchema`. A document's schemas are fixed silently because its user often cannot edit them,
/// but a Tool's author can, and wants to know.
fn check_schema(schema: &Value) -> Result<(), CompileError> {
    let is_older = || jsonschema::draft7::meta::is_valid(schema) || jsonschema::draft4::meta::is_valid(schema);
    match jsonschema::draft202012::meta::validate(schema) {
        Err(error) if !is_older() => Err(Fault::Schema.because(format!(
            "inputSchema is not a valid JSON Schema at {:?}: {error}",
            error.instance_path().as_str()
        ))),
        _ => Ok(()),
    }
}

/// Splits an endpoint into its origin, and the path and query that follow it.
fn split_endpoint(endpoint: &str) -> Result<(Server, &str), EndpointError> {
    let endpoint = endpoint.trim();
    let authority = endpoint.find("://").map_or(0, |scheme| scheme + "://".len());
    let end = endpoint[authority..].find(['/', '?', '#']).map_or(endpoint.len(), |length| authority + length);
    let (origin, target) = endpoint.split_at(end);
    if origin.contains('{') {
        return Err(EndpointError::PlaceholderInHost);
    }
    check_placeholders(target)?;
    Ok((Server::parse(origin)?, target))
}

pub(crate) fn check_method(method: &str) -> Result<(), InvalidMethod> {
    if !is_http_token(method) || method == "CONNECT" {
        return Err(InvalidMethod(method.to_owned()));
    }
    Ok(())
}

pub(crate) fn check_placeholders(target: &str) -> Result<(), InvalidPlaceholder> {
    let is_argument = |name: &str| !name.trim().is_empty() && !name.contains(['{', '/']);
    if !route::pieces(target).all(|(literal, name)| !literal.contains(['{', '}']) && name.is_none_or(is_argument)) {
        return Err(InvalidPlaceholder);
    }
    Ok(())
}

/// The request of a tool that is described by one input schema, a method and a path. The caller sets the server and
/// binds the path.
pub(crate) fn request<'a>(
    refs: &'a Refs<'a>,
    schema: &'a Value,
    method: &str,
    target: &str,
) -> Result<Request<'a>, InputSchemaError> {
    let merged = refs.try_merged(&[schema])?;
    if !merged.types().contains(Types::OBJECT) {
        return Err(InputSchemaError::NotAnObject);
    }
    let body = http::takes_body(method).then(|| Payload {
        media_type: "application/json".into(),
        format: BodyFormat::Json,
        required: true,
        encodings: IndexMap::new(),
    });
    let place = if body.is_some() { Place::Field } else { Place::QUERY };
    let shape = Shape::of(refs, &merged);
    let mut inputs: Vec<_> = shape.inputs(place).chain(shape.conditional_inputs(place)).collect();

    // Providers refuse alternatives at the root, so the properties of each branch become optional arguments, and the
    // rules check how they are combined.
    let mut of_branches: IndexMap<_, Vec<_>> = IndexMap::new();
    for input in shape.alternatives().flat_map(|branch| branch.inputs(place).collect::<Vec<_>>()) {
        of_branches.entry(input.name).or_default().push(input.schema);
    }
    let undeclared =
        shape.undeclared().filter(|_| of_branches.is_empty() || merged.get("additionalProperties").is_some());
    let declared: HashSet<_> = inputs.iter().map(|input| input.name).collect();
    for (name, schemas) in of_branches.into_iter().filter(|(name, _)| !declared.contains(name)) {
        inputs.push(Input::new(name, place, Source::agreed(schemas)));
    }

    let in_endpoint: HashSet<_> = route::placeholders(target).collect();
    for input in inputs.iter_mut().filter(|input| in_endpoint.contains(input.name)) {
        input.place = Place::PATH;
    }
    Ok(Request { inputs, body, undeclared, rules: shape.rules(RULES), hand_written: true, ..Request::default() })
}
