//! The body of a request, in its declared media type.

use std::borrow::Cow;

use bytes::Bytes;
use http::HeaderValue;
use serde::Serializer;
use serde_json::Value;
use toolplane_catalog::settings::Settings;
use toolplane_catalog::{Body, BodyFormat, BodySource, Encoding, Field, MediaKind};

use super::error::Unsendable;
use super::file::decode_base64;
use super::multipart::Multipart;
use super::pairs::Pairs;
use super::style::{Styled, names_a_style, text_of};
use super::values::Values;
use crate::error::Error;
use crate::upstream::media::charset_of;

pub(in crate::upstream) struct BodyWriter {
    body: Body,
    content_type: HeaderValue,
    /// The wire names of hidden fields.
    reserved: Vec<String>,
}

pub(in crate::upstream) struct Payload {
    pub content_type: HeaderValue,
    pub bytes: Bytes,
}

/// One property of an object body.
pub(in crate::upstream) struct Member<'a> {
    pub argument: &'a str,
    pub name: &'a str,
    pub value: &'a Value,
}

impl BodyWriter {
    pub fn new(body: Body, settings: &Settings) -> Result<Self, Error> {
        let content_type = HeaderValue::from_str(&body.media_type)
            .map_err(|_| Error::configuration(format!("{:?} is not a media type", body.media_type)))?;
        let fields = match &body.source {
            BodySource::Fields { fields, .. } => fields.as_slice(),
            BodySource::Whole { .. } => &[],
        };
        let is_hidden = |field: &&Field| settings.hidden_arguments.iter().any(|hidden| hidden.name == field.argument);
        let reserved = fields.iter().filter(is_hidden).map(|field| field.wire_name().to_owned()).collect();
        Ok(Self { body, content_type, reserved })
    }

    pub fn source(&self) -> &BodySource {
        &self.body.source
    }

    /// `None` for an optional body that was left out.
    pub fn write(&self, values: &Values<'_>) -> Result<Option<Payload>, Error> {
        match &self.body.source {
            BodySource::Whole { argument } => {
                values.get(argument).map(|value| self.write_whole(argument, value, values)).transpose()
            }
            BodySource::Fields { fields, takes_undeclared } => {
                let mut members: Vec<_> = fields.iter().filter_map(|field| Member::of(field, values)).collect();
                if *takes_undeclared {
                    members.extend(values.undeclared().map(|(name, value)| Member { argument: name, name, value }));
                }
                // An optional body with only hidden fields is sent only if none of its required fields is missing.
                let lacks = |field: &Field| field.required_with_body && values.get(&field.argument).is_none();
                let is_hidden = |member: &Member<'_>| values.is_hidden(member.argument);
                let is_unwanted = members.is_empty() || members.iter().all(is_hidden) && fields.iter().any(lacks);
                (self.body.required || !is_unwanted).then(|| self.write_members(&members, values)).transpose()
            }
        }
    }

    pub fn write_whole(&self, argument: &str, value: &Value, values: &Values<'_>) -> Result<Payload, Error> {
        match (self.body.format, value) {
            (BodyFormat::Json, _) => Ok(self.payload(value.to_string())),
            (BodyFormat::Binary, _) => decode_base64(value)
                .map(|bytes| self.payload(bytes))
                .ok_or_else(|| values.refuse(argument, Unsendable::NotBase64)),
            (BodyFormat::Form | BodyFormat::Multipart, Value::Object(members)) => {
                let members: Vec<_> = members.iter().map(|(name, value)| Member { argument, name, value }).collect();
                self.write_members(&members, values)
            }
            (BodyFormat::Multipart, _) => self.write_members(&[Member { argument, name: argument, value }], values),
            (BodyFormat::Form | BodyFormat::Text, _) => {
                let text = self.text_of(value).ok_or_else(|| {
                    values.refuse(argument, Unsendable::NotText { media_type: self.body.media_type.clone() })
                })?;
                self.write_text(&text).map_err(|but| values.refuse(argument, but))
            }
        }
    }

    /// Text in the charset that the media type names.
    pub(super) fn write_text(&self, text: &str) -> Result<Payload, Unsendable> {
        let charset = charset_of(&self.body.media_type).unwrap_or(encoding_rs::UTF_8);
        if charset == encoding_rs::UTF_16LE || charset == encoding_rs::UTF_16BE {
            let unit = if charset == encoding_rs::UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
            return Ok(self.payload([0xfeff].into_iter().chain(text.encode_utf16()).flat_map(unit).collect::<Vec<_>>()));
        }
        match charset.encode(text) {
            (_, _, true) => Err(Unsendable::Charset { media_type: self.body.media_type.clone() }),
            (bytes, ..) => Ok(self.payload(bytes.into_owned())),
        }
    }

    fn text_of<'v>(&self, value: &'v Value) -> Option<Cow<'v, str>> {
        match (MediaKind::of(&self.body.media_type), value) {
            (MediaKind::JsonLines, Value::Array(items)) => {
                // RFC 7464 opens each record with a separator.
                let opening = if self.body.media_type.contains("json-seq") { "\u{1e}" } else { "" };
                Some(items.iter().map(|item| format!("{opening}{item}\n")).collect())
            }
            (MediaKind::Xml | MediaKind::Form, Value::Array(_) | Value::Object(_)) => None,
            _ => Some(text_of(value)),
        }
    }

    fn write_members(&self, members: &[Member<'_>], values: &Values<'_>) -> Result<Payload, Error> {
        let default = Encoding::default();
        let encoding_of = |member: &Member<'_>| self.body.encodings.get(member.name).unwrap_or(&default);
        match self.body.format {
            BodyFormat::Form => {
                let mut form = Pairs::after(String::new(), &self.reserved);
                for member in members {
                    let (encoding, Member { argument, name, value }) = (encoding_of(member), member);
                    if names_a_style(encoding) {
                        let styled = Styled::in_query(&Encoding { media_type: None, ..*encoding });
                        form.add(argument, values, |emit| styled.pairs(name, value, emit))?;
                    } else if encoding.media_type.as_deref().map(MediaKind::of) == Some(MediaKind::Json) {
                        form.add(argument, values, |emit| Styled::in_query(encoding).pairs(name, value, emit))?;
                    } else {
                        form.add(argument, values, |emit| Styled::in_query(encoding).repeat(name, value, emit))?;
                    }
                }
                Ok(self.payload(form.into_text()))
            }
            BodyFormat::Multipart => {
                let mut parts = Multipart::new(&self.reserved);
                members.iter().try_for_each(|member| parts.add(member, encoding_of(member), values))?;
                parts.finish(&self.body.media_type)
            }
            BodyFormat::Json | BodyFormat::Text | BodyFormat::Binary => {
                let mut json = Vec::with_capacity(256);
                let entries = members.iter().map(|member| (member.name, member.value));
                serde_json::Serializer::new(&mut json).collect_map(entries).map_err(Error::configuration)?;
                Ok(self.payload(json))
            }
        }
    }

    pub fn payload(&self, bytes: impl Into<Bytes>) -> Payload {
        Payload { content_type: self.content_type.clone(), bytes: bytes.into() }
    }
}

impl<'a> Member<'a> {
    pub fn of(field: &'a Field, values: &'a Values<'_>) -> Option<Self> {
        let value = values.get(&field.argument).filter(|value| field.nullable || !value.is_null())?;
        Some(Self { argument: &field.argument, name: field.wire_name(), value })
    }
}
