//! Multipart bodies (RFC 7578).

use aws_lc_rs::digest::{Context, SHA256};
use http::HeaderValue;
use serde_json::Value;
use toolplane_catalog::{Encoding, MediaKind};

use super::body::{Member, Payload};
use super::error::Unsendable;
use super::file::decode_base64;
use super::pairs::reaches;
use super::style::{Styled, names_a_style, text_of};
use super::values::Values;
use crate::error::Error;
use crate::upstream::media::{OCTET_STREAM, extension_of, sniff};

/// Each part repeats its name, so a body can be far larger than its arguments.
const MAX_BYTES: usize = 64 << 20;

pub(super) struct Multipart<'a> {
    /// The encoded parts, each including its headers.
    parts: Vec<Vec<u8>>,
    bytes: usize,
    reserved: &'a [String],
}

#[derive(Default)]
struct Part<'a> {
    name: &'a str,
    file_name: Option<String>,
    media_type: Option<&'a str>,
    content: &'a [u8],
}

impl<'a> Multipart<'a> {
    pub fn new(reserved: &'a [String]) -> Self {
        Self { parts: Vec::new(), bytes: 0, reserved }
    }

    pub fn add(&mut self, member: &Member<'_>, encoding: &Encoding, values: &Values<'_>) -> Result<(), Error> {
        let reserved = if values.is_hidden(member.argument) { &[] } else { self.reserved };
        let mut push = |part: Part<'_>| match reserved.iter().find(|reserved| reaches(part.name, reserved)) {
            Some(reserved) => Err(Unsendable::Reserved(reserved.clone())),
            None => self.push(&part),
        };
        let outcome = if names_a_style(encoding) && !encoding.file {
            let mut outcome = Ok(());
            Styled::in_part(&Encoding { media_type: None, ..*encoding }).pairs(
                member.name,
                member.value,
                &mut |name, text| {
                    if outcome.is_ok() {
                        outcome = push(Part { name, content: text.as_bytes(), ..Part::default() });
                    }
                },
            );
            outcome
        } else {
            write_parts(member, encoding, push)
        };
        outcome.map_err(|but| values.refuse(member.argument, but))
    }

    fn push(&mut self, part: &Part<'_>) -> Result<(), Unsendable> {
        if self.bytes > MAX_BYTES {
            return Err(Unsendable::TooLarge { limit: MAX_BYTES });
        }
        let mut head = format!("Content-Disposition: form-data; name={}", quoted(part.name));
        if let Some(file_name) = &part.file_name {
            head.extend(["; filename=", &quoted(file_name)]);
        }
        if let Some(media_type) = part.media_type {
            head.extend(["\r\nContent-Type: ", media_type]);
        }
        self.bytes += head.len() + part.content.len();
        self.parts.push([head.as_bytes(), b"\r\n\r\n", part.content].concat());
        Ok(())
    }

    /// The boundary is a digest of the parts, so no part can contain it and equal requests get the same cache key.
    pub fn finish(self, media_type: &str) -> Result<Payload, Error> {
        let mut digest = Context::new(&SHA256);
        self.parts.iter().for_each(|part| digest.update(part));
        let boundary = hex::encode(&digest.finish().as_ref()[..20]);
        let mut body = Vec::new();
        for part in &self.parts {
            [b"--", boundary.as_bytes(), b"\r\n", part, b"\r\n"].iter().for_each(|bytes| body.extend_from_slice(bytes));
        }
        body.extend_from_slice(format!("--{boundary}--\r\n").as_bytes());
        let content_type = HeaderValue::try_from(format!("{media_type}; boundary={boundary}"));
        Ok(Payload { content_type: content_type.map_err(Error::configuration)?, bytes: body.into() })
    }
}

/// One part for the value, or for each item of an array. A field that is declared as JSON is one part.
fn write_parts(
    &Member { name, value, .. }: &Member<'_>,
    encoding: &Encoding,
    mut push: impl FnMut(Part<'_>) -> Result<(), Unsendable>,
) -> Result<(), Unsendable> {
    let declared = encoding.media_type.as_deref().unwrap_or_default();
    let is_usable = |choice: &&str| choice.contains('/') && !choice.contains(|c: char| c == '*' || c.is_control());
    let first_choice = declared.split(',').map(str::trim).find(is_usable);
    let is_json = !encoding.file && first_choice.map(MediaKind::of) == Some(MediaKind::Json);
    let items = match value {
        Value::Array(items) if !is_json => items.as_slice(),
        _ => std::slice::from_ref(value),
    };
    for item in items.iter().filter(|item| !item.is_null()) {
        if encoding.file {
            let content = decode_base64(item).ok_or(Unsendable::NotBase64)?;
            let sniffed = sniff(&content);
            let allowed = sniffed.filter(|sniffed| declared.contains(sniffed));
            let media_type = allowed.or(first_choice).or(sniffed).unwrap_or(OCTET_STREAM);
            // Servers treat a part as a file only if it has a file name, and many check its extension.
            let extension = sniffed.and_then(extension_of).or_else(|| extension_of(media_type));
            let file_name = extension.map_or_else(|| name.to_owned(), |extension| format!("{name}.{extension}"));
            push(Part { name, file_name: Some(file_name), media_type: Some(media_type), content: &content })?;
        } else {
            let text = if is_json { item.to_string().into() } else { text_of(item) };
            let media_type = first_choice.or((item.is_object() || item.is_array()).then_some("application/json"));
            push(Part { name, file_name: None, media_type, content: text.as_bytes() })?;
        }
    }
    Ok(())
}

/// Quotes a name as browsers do, and also encodes backslashes, which a parser could read as escapes.
fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "%22").replace('\\', "%5C").replace('\r', "%0D").replace('\n', "%0A"))
}
