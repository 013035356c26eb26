//! Request bodies: which media type to send, and which arguments make the body.

use std::borrow::Cow;

use indexmap::IndexMap;
use serde_json::{Value, json};
use toolplane_catalog::schema::Types;
use toolplane_catalog::{BodyFormat, Encoding, Location, Style};

use super::error::OperationError;
use super::media::{self, Kind};
use super::parameters::{Declared, style};
use super::{Entry, Object, Reader, xml};
use crate::lenient;
use crate::model::{Input, Payload, Place, Request, Source};
use crate::refs::STEP;
use crate::schema::{MergedSchema, Shape};

const WHOLE_BODY: &str = "body";
const BASE64_NOTE: &str = "The bytes, in base64.";
/// The keywords of a body's schema that still apply once its properties are separate arguments.
const RULES: &[&str] =
    &["oneOf", "anyOf", "not", "if", "then", "else", "dependencies", "dependentRequired", "dependentSchemas"];

/// One media type that a body may be sent as, with its schema.
struct Candidate<'a> {
    media_type: &'a str,
    schema: Option<&'a Value>,
    /// OpenAPI 3.2: the schema of each value of a sequence.
    item_schema: Option<&'a Value>,
    encoding: Option<&'a Value>,
}

impl<'a> Reader<'a> {
    pub(super) fn add_body(
        &self,
        entry: &Entry<'a>,
        declared: &[Declared<'a>],
        request: &mut Request<'a>,
    ) -> Result<(), OperationError> {
        let consumes = || self.inherited(entry, "consumes").iter().filter_map(Value::as_str);
        if let Some(body) = entry.operation.get("requestBody").filter(|body| !body.is_null()) {
            let body = Object::at(self.refs, body).map_err(OperationError::RequestBody)?;
            let mut candidates = Vec::new();
            for (media_type, media) in lenient::entries(body.get("content")) {
                let media = self.refs.follow(media)?;
                let [schema, item_schema, encoding] =
                    ["schema", "itemSchema", "encoding"].map(|field| media.get(field));
                candidates.push(Candidate { media_type, schema, item_schema, encoding });
            }
            candidates.extend(body.get("schema").map(|schema| Candidate::of(media::JSON, Some(schema))));
            self.add_best(candidates, lenient::is_set(body.get("required")), body.text("description"), request)
        } else if let Some(body) = declared.iter().find(|parameter| parameter.location == "body") {
            let mut candidates: Vec<_> =
                consumes().map(|media_type| Candidate::of(media_type, Some(body.schema()))).collect();
            // In Swagger, form media types are for formData parameters. They are dropped for a body that cannot be a
            // form, since the document most likely lists them for its other operations.
            candidates.retain(|candidate| {
                !matches!(media::kind(candidate.media_type), Kind::Form | Kind::Multipart) || self.is_flat(candidate)
            });
            if candidates.is_empty() {
                let is_bytes = self.refs.merged(&[body.schema()]).is_bytes();
                candidates.push(Candidate::of(if is_bytes { media::BYTES } else { media::JSON }, Some(body.schema())));
            }
            self.add_best(candidates, body.is_required(), body.description, request)
        } else {
            let fields: Vec<_> = declared.iter().filter(|parameter| parameter.location == "formdata").collect();
            self.add_swagger_form(&fields, &consumes().map(media::kind).collect::<Vec<_>>(), request);
            Ok(())
        }
    }

    fn add_swagger_form(&self, fields: &[&Declared<'a>], consumed: &[Kind], request: &mut Request<'a>) {
        let mut encodings = IndexMap::new();
        for field in fields {
            let mut input = field.input(Place::Field, Source::of(Some(field.schema())));
            let encoding = match self.make_file(&mut input, None) {
                true => Encoding { file: true, ..Encoding::default() },
                false => self.styled(field, Location::Query),
            };
            encodings.extend((encoding != Encoding::default()).then(|| (field.name.to_owned(), encoding)));
            request.inputs.push(input);
        }
        let is_multipart = encodings.values().any(|encoding| encoding.file)
            || (consumed.contains(&Kind::Multipart) && !consumed.contains(&Kind::Form));
        let (media_type, format) =
            if is_multipart { (media::MULTIPART, BodyFormat::Multipart) } else { (media::FORM, BodyFormat::Form) };
        let required = fields.iter().any(|field| field.is_required());
        request.body =
            (!fields.is_empty()).then(|| Payload { media_type: media_type.into(), format, required, encodings });
    }

    /// Adds the body and its inputs to `request`, in the candidate media type that a model can write best.
    fn add_best(
        &self,
        candidates: Vec<Candidate<'a>>,
        required: bool,
        description: Option<&'a str>,
        request: &mut Request<'a>,
    ) -> Result<(), OperationError> {
        let has_choice = candidates.len() > 1;
        let rank = |candidate: &Candidate<'a>| {
            let kind = media::kind(candidate.media_type);
            // Only multipart can carry a file, so it is preferred to a form if it has one.
            let has_files = has_choice && kind == Kind::Multipart && self.has_files(candidate);
            let is_wildcard = candidate.media_type.contains('*');
            (
                candidate.schema.or(candidate.item_schema).is_none(),
                if has_files { Kind::Form } else { kind },
                !has_files,
                is_wildcard,
            )
        };
        let Some(candidate) = candidates.into_iter().min_by_key(rank) else { return Ok(()) };
        let merged = self.refs.try_merged(candidate.schema.as_slice())?;
        let shape = Shape::of(self.refs, &merged);
        let is_flat = shape.is_flat();
        let (media_type, format) = candidate.wire_form(&merged, is_flat);
        let is_form = matches!(format, BodyFormat::Form | BodyFormat::Multipart);
        let mut payload = Payload { media_type, format, required, encodings: IndexMap::new() };

        let is_undescribed = || merged.types() == Types::ANY && shape.alternatives().next().is_none();
        let mut inputs = if format == BodyFormat::Multipart && merged.is_bytes() {
            vec![Input { required: true, ..Input::new("file", Place::Field, Source::of(candidate.schema)) }]
        } else if (is_flat && format == BodyFormat::Json) || (is_form && (is_flat || is_undescribed())) {
            let mut inputs: Vec<_> = shape.inputs(Place::Field).collect();
            request.undeclared = shape.undeclared();
            if required && inputs.len() == shape.property_count() {
                request.rules = shape.rules(RULES);
            }
            request.min_fields = merged.get("minProperties").and_then(Value::as_u64).filter(|_| required).unwrap_or(0);
            inputs.extend(shape.conditional_inputs(Place::Field));
            inputs
        } else {
            vec![self.whole_body(&candidate, &merged, &payload, description)]
        };
        if is_form {
            let mut of_branches: Vec<_> =
                shape.alternatives().flat_map(|branch| branch.inputs(Place::Field).collect::<Vec<_>>()).collect();
            for field in of_branches.iter_mut().chain(&mut inputs).filter(|input| input.place == Place::Field) {
                let encoding =
                    self.field_encoding(field, candidate.encoding.and_then(|all| all.get(field.name)), format);
                payload.encodings.extend((encoding != Encoding::default()).then(|| (field.name.to_owned(), encoding)));
            }
        }
        if required || !inputs.is_empty() || request.undeclared.is_some() {
            request.inputs.append(&mut inputs);
            request.body = Some(payload);
        }
        Ok(())
    }

    /// The single argument for a body that cannot be split into fields.
    fn whole_body(
        &self,
        candidate: &Candidate<'a>,
        merged: &MergedSchema<'a>,
        payload: &Payload,
        description: Option<&'a str>,
    ) -> Input<'a> {
        let is_text = merged.is(Types::STRING) && !merged.is_bytes();
        let (schema, note) = match (payload.format, media::kind(&payload.media_type)) {
            (BodyFormat::Binary, _) => (Source::Made(base64()), Some(BASE64_NOTE.to_owned())),
            (BodyFormat::Text, _) if is_text => (Source::of(candidate.schema), None),
            (BodyFormat::Text, Kind::JsonLines) if merged.is(Types::ARRAY) => (Source::of(candidate.schema), None),
            (BodyFormat::Text, Kind::JsonLines)
                if !merged.is_bytes()
                    && let Some(item) = candidate.item_schema.or(candidate.schema) =>
            {
                (Source::ListOf(item), None)
            }
            (BodyFormat::Text, Kind::Plain)
                if [Types::NUMBER, Types::INTEGER, Types::BOOLEAN].contains(&merged.types()) =>
            {
                (Source::of(candidate.schema), None)
            }
            (BodyFormat::Text, kind) => {
                let sketch =
                    candidate.schema.filter(|_| kind == Kind::Xml).and_then(|schema| xml::sketch(self.refs, schema));
                let sketch = sketch.map(|sketch| format!(" Its form: {sketch}")).unwrap_or_default();
                (
                    Source::Made(json!({"type": "string"})),
                    Some(format!("The body as {} text.{sketch}", payload.media_type)),
                )
            }
            _ => (
                candidate.schema.map_or(candidate.item_schema.map_or(Source::ANY, Source::ListOf), |schema| {
                    Source::of(Some(schema))
                }),
                None,
            ),
        };
        let description = match note {
            Some(note) => Some(with_note(description.or_else(|| merged.text("description")), &note)),
            None => description.map(Cow::Borrowed),
        };
        Input { required: payload.required, description, ..Input::new(WHOLE_BODY, Place::Body, schema) }
    }

    fn field_encoding(&self, field: &mut Input<'a>, given: Option<&'a Value>, format: BodyFormat) -> Encoding {
        self.refs.spend(STEP);
        let content_type = given.and_then(|given| lenient::text(given.get("contentType")));
        if format == BodyFormat::Multipart {
            let stated = content_type.or_else(|| self.refs.merged(field.schema.written()).text("contentMediaType"));
            if self.make_file(field, content_type) {
                // If several types are allowed, the proxy detects the file's type from its bytes.
                let media_type = stated.filter(|stated| !stated.contains(',')).and_then(media::concrete);
                return Encoding { file: true, media_type, ..Encoding::default() };
            }
        }
        match given.map(|given| style(given, Location::Query)).filter(|styled| *styled != Encoding::default()) {
            Some(styled) => Encoding { style: styled.style.or(Some(Style::Form)), ..styled },
            None => Encoding { media_type: content_type.and_then(media::concrete), ..Encoding::default() },
        }
    }

    /// Makes a field a base64 argument if it holds a file or a list of them, and tells whether it did.
    fn make_file(&self, field: &mut Input<'a>, content_type: Option<&str>) -> bool {
        let merged = self.refs.merged(field.schema.written());
        let is_opaque = content_type.is_some_and(|stated| matches!(media::kind(stated), Kind::Other | Kind::Any));
        let is_file = |merged: &MergedSchema| {
            let is_encoded =
                merged.get("contentEncoding").is_some() || matches!(merged.text("format"), Some("byte" | "base64"));
            merged.is_bytes()
                || (is_opaque
                    && !is_encoded
                    && merged.types().contains(Types::STRING)
                    && merged.get("properties").is_none())
        };
        let schema_of = |merged: &MergedSchema| match merged.items() {
            Some(items) => is_file(&items).then(|| json!({"type": "array", "items": base64()})),
            None => is_file(merged).then(base64),
        };
        let Some(schema) = merged.alternatives().find_map(|branch| schema_of(&branch)).or_else(|| schema_of(&merged))
        else {
            return false;
        };
        let description = field.description.as_deref().or_else(|| merged.text("description"));
        field.description = Some(with_note(description, BASE64_NOTE));
        (field.schema, field.example) = (Source::Made(schema), None);
        true
    }

    fn shape_of(&self, candidate: &Candidate<'a>) -> Shape<'a> {
        Shape::of(self.refs, &self.refs.merged(candidate.schema.as_slice()))
    }

    fn is_flat(&self, candidate: &Candidate<'a>) -> bool {
        self.shape_of(candidate).is_flat()
    }

    fn has_files(&self, candidate: &Candidate<'a>) -> bool {
        self.shape_of(candidate).inputs(Place::Field).any(|mut field| self.make_file(&mut field, None))
    }
}

impl<'a> Candidate<'a> {
    fn of(media_type: &'a str, schema: Option<&'a Value>) -> Self {
        Self { media_type, schema, item_schema: None, encoding: None }
    }

    /// The `Content-Type` and how to write the body. Where the media type leaves it open, the schema decides.
    fn wire_form(&self, merged: &MergedSchema, is_flat: bool) -> (String, BodyFormat) {
        let has_structure = is_flat
            || merged.is(Types::ARRAY)
            || merged.alternatives().any(|branch| branch.get("properties").is_some());
        let is_list_of_bytes =
            merged.items().is_some_and(|items| matches!(items.text("format"), Some("byte" | "binary")));
        let (fallback, format) = match media::kind(self.media_type) {
            Kind::Multipart if !merged.is(Types::STRING) || merged.is_bytes() => {
                (media::MULTIPART, BodyFormat::Multipart)
            }
            Kind::Multipart => return ("text/plain".into(), BodyFormat::Text),
            Kind::Plain if has_structure => ("text/plain", BodyFormat::Json),
            Kind::Plain | Kind::Text => ("text/plain", BodyFormat::Text),
            Kind::Xml => ("application/xml", BodyFormat::Text),
            Kind::JsonLines => ("application/x-ndjson", BodyFormat::Text),
            _ if merged.is_bytes() => (media::BYTES, BodyFormat::Binary),
            Kind::Json | Kind::JsonDialect => (media::JSON, BodyFormat::Json),
            Kind::Form if merged.is(Types::STRING) => (media::FORM, BodyFormat::Text),
            Kind::Form => (media::FORM, BodyFormat::Form),
            Kind::Any if merged.is(Types::STRING) => ("text/plain", BodyFormat::Text),
            Kind::Any => (media::JSON, BodyFormat::Json),
            Kind::Other if has_structure && !is_list_of_bytes && !is_bare_object(merged) => {
                (media::JSON, BodyFormat::Json)
            }
            Kind::Other => (media::BYTES, BodyFormat::Binary),
        };
        (media::concrete(self.media_type).unwrap_or_else(|| fallback.into()), format)
    }
}

/// Generators describe a stream of bytes as an object with no properties.
fn is_bare_object(merged: &MergedSchema) -> bool {
    merged.is(Types::OBJECT) && lenient::entries(merged.get("properties")).next().is_none()
}

fn base64() -> Value {
    json!({"type": "string", "contentEncoding": "base64"})
}

fn with_note(description: Option<&str>, note: &str) -> Cow<'static, str> {
    description.map_or_else(|| note.to_owned(), |description| format!("{description}\n\n{note}")).into()
}
