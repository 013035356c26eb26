//! From an upstream's reply to a result.
//!
//! ```text
//! decode ──▶ Backend ──▶ responseMapping ──▶ responseTransform ──▶ responseSchema ──▶ responseFormat ──▶ notes
//! ```

mod decode;
mod error;
mod mapping;
mod status;
mod structured;
#[cfg(test)]
mod tests;

use http::StatusCode;
use http::header::CONTENT_TYPE;
use serde_json::{Value, json};
use toolplane_catalog::RequestPlan;
use toolplane_catalog::settings::{ResponseFormat, Settings};
use toolplane_catalog::template::{Scope, Syntax, Template, Variable};
use toolplane_egress::Reply;

pub(super) use self::decode::Decoded;
use self::error::ShapeError;
pub(super) use self::error::unusable;
use self::mapping::Mapping;
pub(super) use self::status::soap_fault;
use self::structured::OutputCheck;
pub use self::structured::output_schema;
use super::paging::Paging;
use super::{Arguments, Content, ToolResult};
use crate::error::{Error, Failure};

pub(super) struct ReplyShaper {
    is_head: bool,
    max_bytes: usize,
    format: ResponseFormat,
    mapping: Option<Mapping>,
    transform: Option<Template>,
    check: Option<OutputCheck>,
}

/// A text reply while it is being shaped. At least one of the two forms is set, unless the reply is empty.
#[derive(Default)]
struct Document {
    text: Option<String>,
    json: Option<Value>,
}

impl ReplyShaper {
    pub fn new(plan: &RequestPlan, settings: &Settings) -> Result<Self, Error> {
        let transform = settings.response_transform.as_ref().map(|transform| Template::parse(&transform.template));
        Ok(Self {
            is_head: plan.method == "HEAD",
            max_bytes: settings.max_response_bytes(),
            format: settings.response_format,
            mapping: settings.response_mapping.as_ref().and_then(Mapping::new),
            transform: transform
                .transpose()
                .map_err(|cause| Error::configuration(format!("responseTransform: {cause}")))?,
            check: OutputCheck::new(settings)?,
        })
    }

    pub fn weight(&self) -> usize {
        self.check.as_ref().map_or(0, OutputCheck::weight)
    }

    /// Whether a setting needs the reply as JSON.
    pub fn wants_json(&self, is_paged: bool) -> bool {
        let ResponseFormat { pretty, envelope, structured, .. } = self.format;
        self.reshapes() || is_paged || pretty || envelope || structured
    }

    fn reshapes(&self) -> bool {
        self.mapping.is_some() || self.transform.is_some() || self.check.is_some()
    }

    /// `scope` gives what a template sees of the caller. `unwrap` takes the content out of the protocol's envelope.
    pub fn shape(
        &self,
        mut reply: Reply,
        paging: Option<&Paging>,
        arguments: &Arguments,
        scope: impl FnOnce() -> Scope,
        unwrap: impl FnOnce(&Reply, Decoded) -> Result<Decoded, Error>,
    ) -> ToolResult {
        let body = decode_body(std::mem::take(&mut reply.body), &reply);
        let mut result = match unwrap(&reply, body) {
            Ok(body) if reply.status.is_success() => self
                .success(&reply, body, paging, arguments, scope)
                .unwrap_or_else(|cause| unusable(reply.status, cause).into()),
            Ok(body) => self.other_status(&reply, body),
            Err(error) => error.into(),
        };
        if reply.truncated {
            result.content.push(Content::Text(format!(
                "[The reply is truncated: it was cut at {} bytes, the tool's maxResponseBytes. \
                 Ask for less, with a filter or a smaller page.]",
                self.max_bytes
            )));
        }
        result.upstream_status = Some(reply.status.as_u16());
        result
    }

    fn success(
        &self,
        reply: &Reply,
        body: Decoded,
        paging: Option<&Paging>,
        arguments: &Arguments,
        scope: impl FnOnce() -> Scope,
    ) -> Result<ToolResult, ShapeError> {
        let mut document = match body {
            Decoded::Bytes(_) if self.check.is_some() => return Err(ShapeError::NotJson),
            Decoded::Bytes(bytes) => return Ok(self.binary(reply, &bytes)),
            Decoded::Text(text) => self.read(reply, text, paging.is_some())?,
            Decoded::Empty => Document::default(),
        };
        // The paging note is made before the mapping, which may drop the cursor.
        let note = paging.and_then(|paging| paging.note(&reply.headers, document.json.as_ref(), arguments));
        if let (Some(mapping), Some(json)) = (&self.mapping, &mut document.json) {
            mapping.apply(json);
            document.text = None;
        }
        if let Some(template) = &self.transform {
            document = transform(template, document, arguments, scope())?;
        }
        let checked = self.check.as_ref().map(|check| check.check(document.to_value())).transpose()?;
        let mut result = self.present(reply, document);
        result.structured = checked.or(result.structured);
        result.content.extend(note.map(Content::Text));
        Ok(result)
    }

    /// Parses the text only if a setting looks into it.
    fn read(&self, reply: &Reply, text: String, is_paged: bool) -> Result<Document, ShapeError> {
        if !self.wants_json(is_paged) {
            return Ok(Document { text: Some(text), json: None });
        }
        match decode::parse(&text, media_type(reply)) {
            // Passing on unparsed JSON would expose the fields that a setting is meant to remove.
            Err(error) if self.reshapes() && opens_like_json(&text, reply) => {
                Err(if reply.truncated { ShapeError::Truncated } else { ShapeError::InvalidJson(error) })
            }
            json => Ok(Document { text: Some(text), json: json.ok() }),
        }
    }

    fn present(&self, reply: &Reply, mut document: Document) -> ToolResult {
        if self.format.envelope {
            let mut envelope = envelope(reply);
            envelope["body"] = document.into_value();
            document = Document { text: None, json: Some(envelope) };
        }
        let text = match (document.text, &document.json) {
            (_, Some(json)) if self.format.pretty => format!("{json:#}"),
            (Some(text), _) => text,
            (None, Some(json)) => json.to_string(),
            (None, None) => status::confirmation(reply.status, &reply.headers, self.is_head),
        };
        let structured = document.json.filter(|_| self.format.structured).map(structured::as_object);
        ToolResult { content: vec![Content::Text(text)], structured, ..ToolResult::default() }
    }

    fn binary(&self, reply: &Reply, bytes: &[u8]) -> ToolResult {
        let mut content = vec![decode::binary_content(bytes, media_type(reply), &reply.url, reply.truncated)];
        content.extend(self.format.envelope.then(|| Content::Text(envelope(reply).to_string())));
        ToolResult { content, ..ToolResult::default() }
    }

    fn other_status(&self, reply: &Reply, body: Decoded) -> ToolResult {
        let is_expected = reply.status == StatusCode::NOT_MODIFIED
            || reply.status.is_client_error() && self.format.client_errors_as_content;
        let mut result = match body {
            Decoded::Text(text) if self.format.envelope => {
                self.present(reply, Document { json: serde_json::from_str(&text).ok(), text: Some(text) })
            }
            Decoded::Empty if self.format.envelope => self.present(reply, Document::default()),
            _ => {
                let report = status::report(reply.status, &reply.headers, &body);
                ToolResult { content: vec![Content::Text(report)], ..ToolResult::default() }
            }
        };
        // Clients reject a success that lacks the structured output which the tool has promised.
        if !is_expected || self.check.is_some() {
            result.failure = Some(Failure::Upstream);
            result.structured = None;
        }
        result
    }
}

impl Document {
    fn to_value(&self) -> Value {
        self.json.clone().unwrap_or_else(|| self.text.as_deref().into())
    }

    fn into_value(self) -> Value {
        self.json.unwrap_or_else(|| self.text.into())
    }
}

fn transform(
    template: &Template,
    document: Document,
    arguments: &Arguments,
    scope: Scope,
) -> Result<Document, ShapeError> {
    let scope = scope.with(Variable::Input, arguments.as_value()).with(Variable::Response, &document.into_value());
    Ok(match template.syntax() {
        Syntax::Text => match template.value(&scope).map_err(ShapeError::Transform)? {
            Some(Value::String(text)) => Document { text: Some(text), json: None },
            value => Document { text: None, json: Some(value.unwrap_or_default()) },
        },
        syntax => {
            let text = template.render(&scope, syntax).map_err(ShapeError::Transform)?;
            Document { json: serde_json::from_str(&text).ok(), text: Some(text) }
        }
    })
}

/// `bytes` is the body of `reply`, which the caller has taken or copied.
pub(super) fn decode_body(bytes: Vec<u8>, reply: &Reply) -> Decoded {
    decode::decode(bytes, media_type(reply), reply.truncated)
}

fn media_type(reply: &Reply) -> &str {
    reply.headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

/// A log line can start with `[` too, so that counts only if the media type is JSON or the reply was truncated.
fn opens_like_json(text: &str, reply: &Reply) -> bool {
    let text = text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{1e}');
    text.starts_with('{') || text.starts_with('[') && (reply.truncated || media_type(reply).contains("json"))
}

fn envelope(reply: &Reply) -> Value {
    json!({"url": reply.url.as_str(), "status": reply.status.as_u16()})
}
