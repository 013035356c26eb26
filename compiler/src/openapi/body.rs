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
use crate::loose;
use crate::model::{Input, Payload, Place, Request, Source};
use crate::refs::STEP;
use crate::schema::{Facts, Shape};

const WHOLE_BODY: &str = "body";
const BASE64_NOTE: &str = "The bytes, in base64.";
/// The keywords of a body that still hold once its properties stand among other arguments.
const RULES: &[&str] =
    &["oneOf", "anyOf", "not", "if", "then", "else", "dependencies", "dependentRequired", "dependentSchemas"];

/// One way to send a body.
struct Offer<'a> {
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
            let mut offers = Vec::new();
            for (media_type, media) in loose::entries(body.get("content")) {
                let media = self.refs.follow(media)?;
                let [schema, item_schema, encoding] =
                    ["schema", "itemSchema", "encoding"].map(|field| media.get(field));
                offers.push(Offer { media_type, schema, item_schema, encoding });
            }
            offers.extend(body.get("schema").map(|schema| Offer::of(media::JSON, Some(schema))));
            self.add_best(offers, loose::is_set(body.get("required")), body.text("description"), request)
        } else if let Some(body) = declared.iter().find(|parameter| parameter.location == "body") {
            let mut offers: Vec<_> = consumes().map(|media_type| Offer::of(media_type, Some(body.schema()))).collect();
            // A form is for formData, so a document that lists only forms forgot this operation.
            offers.retain(|offer| {
                !matches!(media::kind(offer.media_type), Kind::Form | Kind::Multipart) || self.is_flat(offer)
            });
            if offers.is_empty() {
                let is_bytes = self.refs.facts(&[body.schema()]).is_bytes();
                offers.push(Offer::of(if is_bytes { media::BYTES } else { media::JSON }, Some(body.schema())));
            }
            self.add_best(offers, body.is_required(), body.description, request)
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

    fn add_best(
        &self,
        offers: Vec<Offer<'a>>,
        required: bool,
        description: Option<&'a str>,
        request: &mut Request<'a>,
    ) -> Result<(), OperationError> {
        let has_choice = offers.len() > 1;
        let rank = |offer: &Offer<'a>| {
            let kind = media::kind(offer.media_type);
            // Only multipart carries a file.
            let has_files = has_choice && kind == Kind::Multipart && self.has_files(offer);
            let is_wildcard = offer.media_type.contains('*');
            (
                offer.schema.or(offer.item_schema).is_none(),
                if has_files { Kind::Form } else { kind },
                !has_files,
                is_wildcard,
            )
        };
        let Some(offer) = offers.into_iter().min_by_key(rank) else { return Ok(()) };
        let facts = self.refs.try_facts(offer.schema.as_slice())?;
        let shape = Shape::of(self.refs, &facts);
        let is_flat = shape.is_flat();
        let (media_type, format) = offer.wire_form(&facts, is_flat);
        let is_form = matches!(format, BodyFormat::Form | BodyFormat::Multipart);
        let mut payload = Payload { media_type, format, required, encodings: IndexMap::new() };

        let is_undescribed = || facts.types() == Types::ANY && shape.alternatives().next().is_none();
        let mut inputs = if format == BodyFormat::Multipart && facts.is_bytes() {
            vec![Input { required: true, ..Input::new("file", Place::Field, Source::of(offer.schema)) }]
        } else if (is_flat && format == BodyFormat::Json) || (is_form && (is_flat || is_undescribed())) {
            let mut inputs: Vec<_> = shape.inputs(Place::Field).collect();
            request.undeclared = shape.undeclared();
            if required && inputs.len() == shape.property_count() {
                request.rules = shape.rules(RULES);
            }
            request.min_fields = facts.get("minProperties").and_then(Value::as_u64).filter(|_| required).unwrap_or(0);
            inputs.extend(shape.conditional_inputs(Place::Field));
            inputs
        } else {
            vec![self.whole_body(&offer, &facts, &payload, description)]
        };
        if is_form {
            let mut of_branches: Vec<_> =
                shape.alternatives().flat_map(|branch| branch.inputs(Place::Field).collect::<Vec<_>>()).collect();
            for field in of_branches.iter_mut().chain(&mut inputs).filter(|input| input.place == Place::Field) {
                let encoding = self.field_encoding(field, offer.encoding.and_then(|all| all.get(field.name)), format);
                payload.encodings.extend((encoding != Encoding::default()).then(|| (field.name.to_owned(), encoding)));
            }
        }
        if required || !inputs.is_empty() || request.undeclared.is_some() {
            request.inputs.append(&mut inputs);
            request.body = Some(payload);
        }
        Ok(())
    }

    fn whole_body(
        &self,
        offer: &Offer<'a>,
        facts: &Facts<'a>,
        payload: &Payload,
        description: Option<&'a str>,
    ) -> Input<'a> {
        let is_text = facts.is(Types::STRING) && !facts.is_bytes();
        let (schema, note) = match (payload.format, media::kind(&payload.media_type)) {
            (BodyFormat::Binary, _) => (Source::Made(base64()), Some(BASE64_NOTE.to_owned())),
            (BodyFormat::Text, _) if is_text => (Source::of(offer.schema), None),
            (BodyFormat::Text, Kind::JsonLines) if facts.is(Types::ARRAY) => (Source::of(offer.schema), None),
            (BodyFormat::Text, Kind::JsonLines)
                if !facts.is_bytes()
                    && let Some(item) = offer.item_schema.or(offer.schema) =>
            {
                (Source::ListOf(item), None)
            }
            (BodyFormat::Text, Kind::Plain)
                if [Types::NUMBER, Types::INTEGER, Types::BOOLEAN].contains(&facts.types()) =>
            {
                (Source::of(offer.schema), None)
            }
            (BodyFormat::Text, kind) => {
                let sketch =
                    offer.schema.filter(|_| kind == Kind::Xml).and_then(|schema| xml::sketch(self.refs, schema));
                let sketch = sketch.map(|sketch| format!(" Its form: {sketch}")).unwrap_or_default();
                (
                    Source::Made(json!({"type": "string"})),
                    Some(format!("The body as {} text.{sketch}", payload.media_type)),
                )
            }
            _ => (
                offer
                    .schema
                    .map_or(offer.item_schema.map_or(Source::ANY, Source::ListOf), |schema| Source::of(Some(schema))),
                None,
            ),
        };
        let description = match note {
            Some(note) => Some(with_note(description.or_else(|| facts.text("description")), &note)),
            None => description.map(Cow::Borrowed),
        };
        Input { required: payload.required, description, ..Input::new(WHOLE_BODY, Place::Body, schema) }
    }

    fn field_encoding(&self, field: &mut Input<'a>, given: Option<&'a Value>, format: BodyFormat) -> Encoding {
        self.refs.spend(STEP);
        let content_type = given.and_then(|given| loose::text(given.get("contentType")));
        if format == BodyFormat::Multipart {
            let stated = content_type.or_else(|| self.refs.facts(field.schema.written()).text("contentMediaType"));
            if self.make_file(field, content_type) {
                // Which of several types a file has is told from its bytes.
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
        let facts = self.refs.facts(field.schema.written());
        let is_opaque = content_type.is_some_and(|stated| matches!(media::kind(stated), Kind::Other | Kind::Any));
        let is_file = |facts: &Facts| {
            let is_encoded =
                facts.get("contentEncoding").is_some() || matches!(facts.text("format"), Some("byte" | "base64"));
            facts.is_bytes()
                || (is_opaque
                    && !is_encoded
                    && facts.types().contains(Types::STRING)
                    && facts.get("properties").is_none())
        };
        let schema_of = |facts: &Facts| match facts.items() {
            Some(items) => is_file(&items).then(|| json!({"type": "array", "items": base64()})),
            None => is_file(facts).then(base64),
        };
        let Some(schema) = facts.alternatives().find_map(|branch| schema_of(&branch)).or_else(|| schema_of(&facts))
        else {
            return false;
        };
        let description = field.description.as_deref().or_else(|| facts.text("description"));
        field.description = Some(with_note(description, BASE64_NOTE));
        (field.schema, field.example) = (Source::Made(schema), None);
        true
    }

    fn shape_of(&self, offer: &Offer<'a>) -> Shape<'a> {
        Shape::of(self.refs, &self.refs.facts(offer.schema.as_slice()))
    }

    fn is_flat(&self, offer: &Offer<'a>) -> bool {
        self.shape_of(offer).is_flat()
    }

    fn has_files(&self, offer: &Offer<'a>) -> bool {
        self.shape_of(offer).inputs(Place::Field).any(|mut field| self.make_file(&mut field, None))
    }
}

impl<'a> Offer<'a> {
    fn of(media_type: &'a str, schema: Option<&'a Value>) -> Self {
        Self { media_type, schema, item_schema: None, encoding: None }
    }

    /// The `Content-Type` and how to write the body. Where the media type leaves it open, the schema decides.
    fn wire_form(&self, facts: &Facts, is_flat: bool) -> (String, BodyFormat) {
        let has_structure =
            is_flat || facts.is(Types::ARRAY) || facts.alternatives().any(|branch| branch.get("properties").is_some());
        let is_list_of_bytes =
            facts.items().is_some_and(|items| matches!(items.text("format"), Some("byte" | "binary")));
        let (fallback, format) = match media::kind(self.media_type) {
            Kind::Multipart if !facts.is(Types::STRING) || facts.is_bytes() => {
                (media::MULTIPART, BodyFormat::Multipart)
            }
            Kind::Multipart => return ("text/plain".into(), BodyFormat::Text),
            Kind::Plain if has_structure => ("text/plain", BodyFormat::Json),
            Kind::Plain | Kind::Text => ("text/plain", BodyFormat::Text),
            Kind::Xml => ("application/xml", BodyFormat::Text),
            Kind::JsonLines => ("application/x-ndjson", BodyFormat::Text),
            _ if facts.is_bytes() => (media::BYTES, BodyFormat::Binary),
            Kind::Json | Kind::JsonDialect => (media::JSON, BodyFormat::Json),
            Kind::Form if facts.is(Types::STRING) => (media::FORM, BodyFormat::Text),
            Kind::Form => (media::FORM, BodyFormat::Form),
            Kind::Any if facts.is(Types::STRING) => ("text/plain", BodyFormat::Text),
            Kind::Any => (media::JSON, BodyFormat::Json),
            Kind::Other if has_structure && !is_list_of_bytes && !is_bare_object(facts) => {
                (media::JSON, BodyFormat::Json)
            }
            Kind::Other => (media::BYTES, BodyFormat::Binary),
        };
        (media::concrete(self.media_type).unwrap_or_else(|| fallback.into()), format)
    }
}

/// Generators describe a stream of bytes as an object with no properties.
fn is_bare_object(facts: &Facts) -> bool {
    facts.is(Types::OBJECT) && loose::entries(facts.get("properties")).next().is_none()
}

fn base64() -> Value {
    json!({"type": "string", "contentEncoding": "base64"})
}

fn with_note(description: Option<&str>, note: &str) -> Cow<'static, str> {
    description.map_or_else(|| note.to_owned(), |description| format!("{description}\n\n{note}")).into()
}
