//! `requestTransform`: a query, headers and a body made from templates.

use http::{HeaderMap, HeaderName, HeaderValue};
use serde_json::Value;
use toolplane_catalog::settings::{NamedValue, RequestTransform, Settings};
use toolplane_catalog::template::{Inputs, Scope, Syntax, Template, TemplateError};
use toolplane_catalog::{Body, BodyFormat, BodySource, Encoding, MediaKind, RequestPlan, is_transport_header};

use super::body::{BodyWriter, Payload};
use super::error::Unsendable;
use super::headers::header_name;
use super::style::Styled;
use super::values::Values;
use crate::error::Error;

const BODY: &str = "body";

pub(super) struct Transform {
    query: Vec<Entry>,
    headers: Vec<(HeaderName, Entry)>,
    body: Option<BodyTemplate>,
}

struct Entry {
    name: String,
    constant: Option<Value>,
    template: Option<Template>,
}

struct BodyTemplate {
    template: Template,
    syntax: Syntax,
    /// Whether the template gives a JSON object whose members are the fields of a form or multipart body.
    gives_fields: bool,
    writer: BodyWriter,
}

impl Transform {
    pub fn new(transform: &RequestTransform, plan: &RequestPlan) -> Result<Self, Error> {
        let mut names = transform.headers.iter().map(|header| header.name.as_str());
        if let Some(name) = names.find(|name| is_transport_header(name) && !name.eq_ignore_ascii_case("content-type")) {
            return Err(Error::configuration(format!("requestTransform.headers: only the proxy sets {name}")));
        }
        let headers = transform.headers.iter().map(|header| Ok((header_name(&header.name)?, Entry::new(header)?)));
        Ok(Self {
            query: transform.query_params.iter().map(Entry::new).collect::<Result<_, _>>()?,
            headers: headers.collect::<Result<_, Error>>()?,
            body: transform.body.as_deref().map(|text| BodyTemplate::new(text, transform, plan)).transpose()?,
        })
    }

    pub fn inputs(&self) -> impl Iterator<Item = &Inputs> {
        let entries = self.query.iter().chain(self.headers.iter().map(|(_, entry)| entry));
        let body = self.body.iter().map(|body| &body.template);
        entries.filter_map(|entry| entry.template.as_ref()).chain(body).map(Template::inputs)
    }

    pub fn query(&self, scope: &Scope) -> Result<Vec<(&str, Value)>, Error> {
        let pairs = self.query.iter().map(|entry| Ok(entry.value(scope)?.map(|value| (entry.name.as_str(), value))));
        pairs.filter_map(Result::transpose).collect()
    }

    pub fn set_headers(&self, scope: &Scope, headers: &mut HeaderMap) -> Result<(), Error> {
        for (name, entry) in &self.headers {
            headers.remove(name);
            let Some(value) = entry.value(scope)? else { continue };
            let mut text = String::new();
            Styled::in_header(&Encoding::default()).write(&entry.name, &value, &mut text);
            headers.insert(
                name,
                HeaderValue::try_from(text.into_bytes())
                    .map_err(|_| render_error(&entry.name, Unsendable::HeaderCharacter))?,
            );
        }
        Ok(())
    }

    /// `None` if the transform has no template for the body.
    pub fn body(&self, scope: &Scope, values: &Values<'_>) -> Result<Option<Payload>, Error> {
        let Some(BodyTemplate { template, syntax, gives_fields, writer }) = &self.body else { return Ok(None) };
        let text = template.render(scope, *syntax).map_err(|cause| render_error(BODY, cause))?;
        if *gives_fields {
            let fields = serde_json::from_str(&text).map_err(|cause| render_error(BODY, cause))?;
            return writer.write_whole(BODY, &fields, values).map(Some).map_err(|error| render_error(BODY, error));
        }
        writer.write_text(&text).map(Some).map_err(|cause| render_error(BODY, format!("it {cause}")))
    }
}

impl Entry {
    fn new(entry: &NamedValue) -> Result<Self, Error> {
        let template = entry.value_from.as_deref().map(Template::parse).transpose();
        Ok(Self {
            name: entry.name.clone(),
            constant: entry.value.as_deref().map(Value::from),
            template: template.map_err(|cause| invalid(&entry.name, &cause))?,
        })
    }

    /// `None` when it is left out.
    fn value(&self, scope: &Scope) -> Result<Option<Value>, Error> {
        let Some(template) = &self.template else { return Ok(self.constant.clone()) };
        Ok(template.value(scope).map_err(|cause| render_error(&self.name, cause))?.filter(|value| !value.is_null()))
    }
}

impl BodyTemplate {
    fn new(text: &str, transform: &RequestTransform, plan: &RequestPlan) -> Result<Self, Error> {
        let template = Template::parse(text).map_err(|cause| invalid(BODY, &cause))?;
        let of_header = transform.headers.iter().find(|header| header.name.eq_ignore_ascii_case("content-type"));
        let named = transform.content_type.as_ref().or(of_header.and_then(|header| header.value.as_ref()));
        let media_type =
            named.or(plan.body.as_ref().map(|body| &body.media_type)).map_or("application/json", String::as_str);
        let format = match MediaKind::of(media_type) {
            MediaKind::Multipart => BodyFormat::Multipart,
            MediaKind::Form if template.syntax() == Syntax::Json => BodyFormat::Form,
            _ => BodyFormat::Text,
        };
        let body = Body {
            media_type: media_type.to_owned(),
            format,
            required: true,
            source: BodySource::Whole { argument: BODY.to_owned() },
            encodings: plan.body.as_ref().map(|body| body.encodings.clone()).unwrap_or_default(),
        };
        let gives_fields = format != BodyFormat::Text;
        Ok(Self {
            template,
            syntax: if gives_fields { Syntax::Json } else { Syntax::of_media_type(media_type) },
            gives_fields,
            writer: BodyWriter::new(body, &Settings::default())?,
        })
    }
}

fn invalid(place: &str, cause: &TemplateError) -> Error {
    Error::configuration(format!("requestTransform, `{place}`: {cause}"))
}

/// The template has parsed, so a failure to render it is most likely caused by the arguments.
fn render_error(place: &str, cause: impl std::fmt::Display) -> Error {
    Error::arguments(&[format!("the tool's requestTransform cannot make `{place}` from them: {cause}")])
}
