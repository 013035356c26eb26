//! Reads the parameters of an operation, and how each is serialized.

use std::borrow::Cow;

use indexmap::IndexMap;
use serde_json::Value;
use toolplane_catalog::schema::Types;
use toolplane_catalog::{Encoding, Location, Style, is_http_token, is_transport_header};

use super::error::OperationError;
use super::media::{self, Kind};
use super::{Entry, Reader};
use crate::lenient;
use crate::model::{Input, Place, Source};
use crate::refs::STEP;

const MAX_PARAMETERS: usize = 4096;

/// A parameter object, with its references followed.
pub(super) struct Declared<'a> {
    pub(super) name: &'a str,
    /// In lower case. Swagger's `body` and `formdata` are among them.
    pub(super) location: String,
    pub(super) description: Option<&'a str>,
    pub(super) fields: &'a Value,
}

impl<'a> Declared<'a> {
    pub(super) fn is_required(&self) -> bool {
        lenient::is_set(self.fields.get("required"))
    }

    /// The parameter's schema. In Swagger, the schema's keywords are on the parameter itself.
    pub(super) fn schema(&self) -> &'a Value {
        self.fields.get("schema").filter(|schema| schema.is_object()).unwrap_or(self.fields)
    }

    pub(super) fn input(&self, place: Place, schema: Source<'a>) -> Input<'a> {
        let named_example = || lenient::entries(self.fields.get("examples")).next()?.1.get("value");
        Input {
            required: self.is_required(),
            description: self.description.map(Cow::Borrowed),
            example: self.fields.get("example").or_else(|| self.fields.get("x-example")).or_else(named_example),
            deprecated: lenient::is_set(self.fields.get("deprecated")),
            ..Input::new(self.name, place, schema)
        }
    }
}

impl<'a> Reader<'a> {
    /// The parameters of the path item and of the operation. One of the operation replaces one of the path item that
    /// has the same name and location.
    pub(super) fn declared_parameters(&self, entry: &Entry<'a>) -> Result<Vec<Declared<'a>>, OperationError> {
        if entry.parameters().nth(MAX_PARAMETERS).is_some() {
            return Err(OperationError::TooManyParameters { limit: MAX_PARAMETERS });
        }
        let mut declared = IndexMap::new();
        let is_empty = |value: &Value| value.is_null() || value.as_object().is_some_and(|fields| fields.is_empty());
        for parameter in entry.parameters().filter(|parameter| !is_empty(parameter)) {
            let chain = self.refs.chain(parameter)?;
            let fields = chain.last().copied().unwrap_or(parameter);
            let name = lenient::text(fields.get("name"));
            let location = match (lenient::text(fields.get("in")), name) {
                (Some(location), _) => location.to_ascii_lowercase(),
                (None, Some(name)) if entry.path.contains(&format!("{{{name}}}")) => "path".into(),
                (None, _) => "query".into(),
            };
            let name = match name {
                Some(name) => name,
                None if location == "body" || location == "querystring" => "query",
                None if fields.is_object() && !lenient::is_set(fields.get("required")) => continue,
                None => return Err(OperationError::UnnamedParameter),
            };
            self.refs.spend(STEP + name.len());
            let key = match location.as_str() {
                "header" => name.to_ascii_lowercase(),
                "body" | "querystring" => String::new(),
                _ => name.to_owned(),
            };
            let description = chain.iter().find_map(|link| lenient::text(link.get("description")));
            declared.insert((location.clone(), key), Declared { name, location, description, fields });
        }
        Ok(declared.into_values().collect())
    }

    /// The input for a parameter. `None` for a part of the body, and for an optional parameter that cannot be sent.
    pub(super) fn parameter(&self, declared: &Declared<'a>) -> Result<Option<Input<'a>>, OperationError> {
        let Declared { name, fields, .. } = *declared;
        let unsendable = |error| if declared.is_required() { Err(error) } else { Ok(None) };
        let location = match declared.location.as_str() {
            "body" | "formdata" => return Ok(None),
            "path" => Location::Path,
            "query" => Location::Query,
            "querystring" => Location::Querystring,
            "header" if !is_http_token(name) => {
                return unsendable(OperationError::IllegalHeaderName { name: name.into() });
            }
            "header" if is_transport_header(name) => return Ok(None),
            "header" => Location::Header,
            "cookie" => Location::Cookie,
            other => return unsendable(OperationError::UnknownLocation { name: name.into(), location: other.into() }),
        };
        let content = lenient::entries(fields.get("content")).next();
        let (schema, encoding) = match content {
            Some((media_type, media)) => {
                let media_type = match media::kind(media_type) {
                    Kind::Any => None,
                    _ => media::concrete(media_type),
                };
                let media_type = Some(media_type.unwrap_or_else(|| media::JSON.into()));
                (self.refs.follow(media)?.get("schema"), Encoding { media_type, ..Encoding::default() })
            }
            None => (Some(declared.schema()), self.styled(declared, location)),
        };
        let place = Place::Parameter(location);
        let is_reserved_header = ["authorization", "accept"].iter().any(|header| header.eq_ignore_ascii_case(name));
        let input = declared.input(place, Source::of(schema));
        let reserved = (place == Place::HEADER && is_reserved_header) || self.schemes.names(&input);
        Ok(Some(Input { encoding, reserved, ..input }))
    }

    /// How a parameter, or a field of a Swagger form, is serialized.
    pub(super) fn styled(&self, declared: &Declared<'a>, location: Location) -> Encoding {
        let format = lenient::text(declared.fields.get("collectionFormat"));
        let is_swagger = || self.root.get("openapi").is_none() && declared.fields.get("schema").is_none();
        let is_list = || self.refs.merged(&[declared.schema()]).is(Types::ARRAY);
        let joined = |style| Encoding { style, explode: Some(false), ..Encoding::default() };
        match format.or_else(|| is_swagger().then_some("csv")).filter(|_| is_list()) {
            None => style(declared.fields, location),
            Some("multi") => Encoding::default(),
            Some("ssv") => joined(Some(Style::SpaceDelimited)),
            Some("tsv") => joined(Some(Style::TabDelimited)),
            Some("pipes") => joined(Some(Style::PipeDelimited)),
            Some(_) => joined((location == Location::Query).then_some(Style::Form)),
        }
    }
}

/// The style that a parameter or an encoding object gives. A style that is not allowed in its location is replaced by
/// the default.
pub(super) fn style(fields: &Value, location: Location) -> Encoding {
    let style = match (lenient::text(fields.get("style")), location) {
        (Some("label"), Location::Path) => Some(Style::Label),
        (Some("matrix"), Location::Path) => Some(Style::Matrix),
        (Some("form"), Location::Query) => Some(Style::Form),
        (Some("deepObject"), Location::Query) => Some(Style::DeepObject),
        (Some("cookie"), Location::Cookie) => Some(Style::Cookie),
        (Some("spaceDelimited"), _) => Some(Style::SpaceDelimited),
        (Some("pipeDelimited"), _) => Some(Style::PipeDelimited),
        _ => None,
    };
    // `simple` is not allowed in a query, but its author means a list joined by commas.
    let joins = (lenient::text(fields.get("style")) == Some("simple") && location == Location::Query).then_some(false);
    Encoding {
        style,
        explode: lenient::boolean(fields.get("explode")).or(joins),
        allow_reserved: lenient::is_set(fields.get("allowReserved")),
        ..Encoding::default()
    }
}
