//! From valid arguments to an HTTP request, without its credential.

mod body;
mod envelope;
mod escape;
mod file;
mod headers;
mod multipart;
mod pairs;
mod style;
mod target;
#[cfg(test)]
mod tests;
mod transform;
mod values;

use std::collections::HashSet;
use std::sync::Arc;

use http::Method;
use http::header::CONTENT_TYPE;
use toolplane_catalog::settings::Settings;
use toolplane_catalog::template::Inputs;
use toolplane_catalog::{Body, BodySource, Encoding, Location, Parameter, RequestPlan};
use toolplane_egress::{Call, Request};

use self::body::BodyWriter;
use self::headers::{Headers, add_tracing};
use self::style::Styled;
pub(super) use self::style::text_of;
use self::target::Target;
use self::transform::Transform;
use self::values::{Hidden, Values};
use super::schema::Schema;
use super::soap::Soap;
use super::{Arguments, CallContext, CallError};

pub(super) struct RequestWriter {
    method: Method,
    target: Target,
    headers: Headers,
    body: Option<BodyWriter>,
    soap: Option<Arc<Soap>>,
    hidden: Vec<Hidden>,
    transform: Option<Transform>,
    /// The arguments that are not undeclared. `None` where no undeclared argument is sent.
    placed: Option<HashSet<String>>,
}

/// A parameter, with the way that it is written.
struct Slot {
    argument: String,
    name: String,
    styled: Styled,
}

impl RequestWriter {
    pub fn new(
        plan: &RequestPlan,
        settings: &Settings,
        schema: &Schema,
        soap: Option<Arc<Soap>>,
    ) -> Result<Self, CallError> {
        let transform = settings.request_transform.as_ref();
        let keeps_arguments = transform.is_some_and(|transform| transform.keep_arguments);
        let has_body_template = transform.is_some_and(|transform| transform.body.is_some());
        let body = plan.body.clone().filter(|_| !has_body_template).map(|mut body| {
            if let Some(media_type) = transform.and_then(|transform| transform.content_type.as_ref()) {
                body.media_type.clone_from(media_type);
            }
            BodyWriter::new(body, settings)
        });
        let transform = transform.map(|transform| Transform::new(transform, plan)).transpose()?;
        Ok(Self {
            method: Method::from_bytes(plan.method.as_bytes()).map_err(CallError::configuration)?,
            target: Target::new(plan, settings)?,
            headers: Headers::new(plan, settings)?,
            body: body.transpose()?,
            soap,
            hidden: settings.hidden_arguments.iter().map(Hidden::new).collect::<Result<_, _>>()?,
            placed: placed_arguments(plan, schema, transform.as_ref().filter(|_| !keeps_arguments)),
            transform,
        })
    }

    pub fn write(
        &self,
        arguments: &Arguments,
        context: &CallContext<'_>,
        call: &Call<'_>,
    ) -> Result<Request, CallError> {
        self.write_values(self.values(arguments, context, call)?, context)
    }

    /// The request with a mask for each hidden argument, and the values that were masked.
    pub fn write_masked(
        &self,
        arguments: &Arguments,
        context: &CallContext<'_>,
        call: &Call<'_>,
    ) -> Result<(Request, Vec<serde_json::Value>), CallError> {
        let mut values = self.values(arguments, context, call)?;
        let hidden = values.mask();
        // A template or a typed field may not take a mask in a value's place, and must not fail the real call.
        let request = self
            .write_values(values, context)
            .unwrap_or_else(|_| Request { method: self.method.clone(), ..Request::get(self.target.server().clone()) });
        Ok((request, hidden))
    }

    fn values<'a>(
        &'a self,
        arguments: &'a Arguments,
        context: &CallContext<'_>,
        call: &Call<'_>,
    ) -> Result<Values<'a>, CallError> {
        let mut values = Values::new(arguments.as_map(), self.placed.as_ref());
        for hidden in &self.hidden {
            values.fill(hidden, context, call, self.target.server())?;
        }
        Ok(values)
    }

    fn write_values(&self, values: Values<'_>, context: &CallContext<'_>) -> Result<Request, CallError> {
        let mut headers = self.headers.write(&values, context)?;
        self.soap.iter().try_for_each(|soap| soap.set_action(&mut headers))?;
        let mut payload =
            self.body.as_ref().map(|body| body.write(&values, self.soap.as_deref())).transpose()?.flatten();
        let mut extra_query = Vec::new();
        if let Some(transform) = &self.transform {
            let scope = values.scope(context);
            extra_query = transform.query(&scope)?;
            transform.set_headers(&scope, &mut headers)?;
            payload = transform.body(&scope, &values)?.or(payload);
        }
        let url = self.target.write(&values, &extra_query)?;

        let body = payload.map(|payload| {
            headers.entry(CONTENT_TYPE).or_insert(payload.content_type);
            payload.bytes
        });
        Ok(Request { method: self.method.clone(), url, headers, body })
    }

    /// Adds what differs on every call.
    pub fn stamp(&self, request: &mut Request, context: &CallContext<'_>) {
        add_tracing(&mut request.headers, context);
        self.soap.iter().for_each(|soap| soap.identify(request));
    }
}

impl Slot {
    fn new(parameter: &Parameter, style: impl Fn(&Encoding) -> Styled) -> Self {
        Self { argument: parameter.argument.clone(), name: parameter.name.clone(), styled: style(&parameter.encoding) }
    }
}

/// The wire names of the hidden parameters in one location.
fn hidden_names(plan: &RequestPlan, settings: &Settings, location: Location) -> impl Iterator<Item = String> {
    let is_hidden = |argument: &str| settings.hidden_arguments.iter().any(|hidden| hidden.name == argument);
    let hidden = plan
        .parameters
        .iter()
        .filter(move |parameter| parameter.location == location && is_hidden(&parameter.argument));
    hidden.map(|parameter| parameter.name.clone())
}

fn placed_arguments(plan: &RequestPlan, schema: &Schema, consumer: Option<&Transform>) -> Option<HashSet<String>> {
    let takes_undeclared = |body: &Body| matches!(body.source, BodySource::Fields { takes_undeclared: true, .. });
    if !plan.undeclared_to_query && !plan.body.as_ref().is_some_and(takes_undeclared) {
        return None;
    }
    let mut placed: HashSet<_> = schema.property_names().map(str::to_owned).collect();
    for inputs in consumer.into_iter().flat_map(Transform::inputs) {
        match inputs {
            Inputs::Named(names) => placed.extend(names.iter().cloned()),
            Inputs::All => return None,
        }
    }
    Some(placed)
}
