//! From valid arguments to an HTTP request, without its credential.

mod body;
mod error;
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

use http::header::CONTENT_TYPE;
use http::{HeaderMap, Method};
use toolplane_catalog::settings::Settings;
use toolplane_catalog::template::Inputs;
use toolplane_catalog::{Body, BodySource, Encoding, Location, Parameter, RequestPlan};
use toolplane_egress::{Call, Request};

pub(super) use self::body::{BodyWriter, Member, Payload};
use self::headers::Headers;
pub(super) use self::headers::add_tracing;
use self::style::Styled;
pub(super) use self::style::text_of;
use self::target::Target;
use self::transform::Transform;
use self::values::Hidden;
pub(super) use self::values::Values;
use super::schema::Schema;
use super::{Arguments, CallContext};
use crate::error::Error;

pub(super) struct RequestWriter {
    method: Method,
    target: Target,
    headers: Headers,
    body: Option<BodyWriter>,
    hidden: Vec<Hidden>,
    transform: Option<Transform>,
    /// The arguments that the schema declares or a template consumes. `None` if undeclared arguments are never sent.
    declared: Option<HashSet<String>>,
}

/// A parameter with its serialisation style.
struct StyledParameter {
    argument: String,
    name: String,
    styled: Styled,
}

impl RequestWriter {
    pub fn new(plan: &RequestPlan, settings: &Settings, schema: &Schema) -> Result<Self, Error> {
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
            method: Method::from_bytes(plan.method.as_bytes()).map_err(Error::configuration)?,
            target: Target::new(plan, settings)?,
            headers: Headers::new(plan, settings)?,
            body: body.transpose()?,
            hidden: settings.hidden_arguments.iter().map(Hidden::new).collect::<Result<_, _>>()?,
            declared: declared_arguments(plan, schema, transform.as_ref().filter(|_| !keeps_arguments)),
            transform,
        })
    }

    /// The caller's arguments together with the hidden ones.
    pub fn values<'a>(
        &'a self,
        arguments: &'a Arguments,
        context: &CallContext<'_>,
        call: &Call<'_>,
    ) -> Result<Values<'a>, Error> {
        let mut values = Values::new(arguments.as_map(), self.declared.as_ref());
        for hidden in &self.hidden {
            values.fill(hidden, context, call, self.target.server())?;
        }
        Ok(values)
    }

    /// `encode` makes the body, and may add the headers that go with it. It is given no writer if the tool has no
    /// body, or a template makes it.
    pub fn write(
        &self,
        values: &Values<'_>,
        context: &CallContext<'_>,
        encode: impl FnOnce(Option<&BodyWriter>, &mut HeaderMap) -> Result<Option<Payload>, Error>,
    ) -> Result<Request, Error> {
        let mut headers = self.headers.write(values, context)?;
        let mut payload = encode(self.body.as_ref(), &mut headers)?;
        let mut extra_query = Vec::new();
        if let Some(transform) = &self.transform {
            let scope = values.scope(context);
            extra_query = transform.query(&scope)?;
            transform.set_headers(&scope, &mut headers)?;
            payload = transform.body(&scope, values)?.or(payload);
        }
        let url = self.target.write(values, &extra_query)?;

        let body = payload.map(|payload| {
            headers.entry(CONTENT_TYPE).or_insert(payload.content_type);
            payload.bytes
        });
        Ok(Request { method: self.method.clone(), url, headers, body })
    }

    /// A request with only the method and the server's URL.
    pub fn empty_request(&self) -> Request {
        Request { method: self.method.clone(), ..Request::get(self.target.server().clone()) }
    }
}

impl StyledParameter {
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

fn declared_arguments(plan: &RequestPlan, schema: &Schema, consumer: Option<&Transform>) -> Option<HashSet<String>> {
    let takes_undeclared = |body: &Body| matches!(body.source, BodySource::Fields { takes_undeclared: true, .. });
    if !plan.undeclared_to_query && !plan.body.as_ref().is_some_and(takes_undeclared) {
        return None;
    }
    let mut declared: HashSet<_> = schema.property_names().map(str::to_owned).collect();
    for inputs in consumer.into_iter().flat_map(Transform::inputs) {
        match inputs {
            Inputs::Named(names) => declared.extend(names.iter().cloned()),
            Inputs::All => return None,
        }
    }
    Some(declared)
}
