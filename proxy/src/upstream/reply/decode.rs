//! Decodes a reply's bytes as text or as binary content.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use serde_json::Value;
use toolplane_catalog::MediaKind;
use url::{Position, Url};

use crate::upstream::Content;
use crate::upstream::media::{OCTET_STREAM, charset_of, sniff};

/// How far into a document its XML declaration or `<meta charset>` is looked for.
const PROLOGUE_BYTES: usize = 1024;

pub(in crate::upstream) enum Decoded {
    Empty,
    Text(String),
    Bytes(Vec<u8>),
}

/// UTF-8 text is not copied. `truncated` means that the bytes may end in the middle of a character.
pub(super) fn decode(bytes: Vec<u8>, media_type: &str, truncated: bool) -> Decoded {
    let kind = MediaKind::of(media_type);
    match kind {
        _ if bytes.is_empty() => Decoded::Empty,
        MediaKind::Image | MediaKind::Audio => Decoded::Bytes(bytes),
        MediaKind::Other | MediaKind::Multipart if !looks_like_text(&bytes, media_type) => Decoded::Bytes(bytes),
        _ if bytes.trim_ascii_start().is_empty() => Decoded::Empty,
        _ => {
            let marked = Encoding::for_bom(&bytes).map(|(charset, _)| charset);
            let declared = || if kind == MediaKind::Xml { declared_charset(&bytes) } else { None };
            let charset = marked.or_else(|| charset_of(media_type)).or_else(declared);
            match charset {
                Some(charset) if charset != UTF_8 || marked.is_some() => {
                    Decoded::Text(transcode(&bytes, charset, truncated))
                }
                _ => String::from_utf8(bytes)
                    .map_or_else(|error| decode_invalid_utf8(error, charset, truncated), Decoded::Text),
            }
        }
    }
}

/// For bytes that should have been UTF-8.
fn decode_invalid_utf8(
    error: std::string::FromUtf8Error,
    charset: Option<&'static Encoding>,
    truncated: bool,
) -> Decoded {
    let fault = error.utf8_error();
    let bytes = error.into_bytes();
    if bytes.contains(&0) {
        return Decoded::Bytes(bytes);
    }
    // If no charset is named and the first non-ASCII byte is not valid UTF-8, assume Windows-1252, as browsers do.
    let is_cut = truncated && fault.error_len().is_none();
    let is_legacy = charset.is_none() && !is_cut && bytes[..fault.valid_up_to()].is_ascii();
    Decoded::Text(transcode(&bytes, if is_legacy { WINDOWS_1252 } else { UTF_8 }, truncated))
}

fn transcode(bytes: &[u8], charset: &'static Encoding, truncated: bool) -> String {
    let mut text = charset.decode(bytes).0.into_owned();
    if truncated && text.ends_with(char::REPLACEMENT_CHARACTER) {
        text.pop();
    }
    text
}

/// Inspects the bytes, since servers send text under many custom media types, or with none.
fn looks_like_text(bytes: &[u8], media_type: &str) -> bool {
    let is_utf8 = std::str::from_utf8(bytes).map_or_else(|error| error.error_len().is_none(), |_| true);
    (is_utf8 || charset_of(media_type).is_some_and(|charset| charset != UTF_8))
        && sniff(bytes).is_none()
        && !bytes.iter().any(|byte| byte.is_ascii_control() && !b"\t\n\r\x0c\x1b".contains(byte))
}

fn declared_charset(document: &[u8]) -> Option<&'static Encoding> {
    let prologue = String::from_utf8_lossy(&document[..document.len().min(PROLOGUE_BYTES)]);
    let (_, after) = match prologue.strip_prefix("<?xml") {
        Some(declaration) => declaration.split("?>").next()?.split_once("encoding=")?,
        None => prologue.split_once("<meta")?.1.split_once("charset=")?,
    };
    let label = after.trim_start_matches(['"', '\'']).split(['"', '\'', ' ', '>', ';']).next()?;
    // A declaration that was readable as ASCII cannot be in UTF-16, so such a label is taken as UTF-8.
    Encoding::for_label_no_replacement(label.as_bytes()).map(Encoding::output_encoding)
}

/// The text as JSON, whatever its media type says. JSON lines become an array.
pub(super) fn parse(text: &str, media_type: &str) -> Result<Value, serde_json::Error> {
    if MediaKind::of(media_type) != MediaKind::JsonLines {
        return serde_json::from_str(text);
    }
    let records = text.split(['\n', '\u{1e}']).filter(|record| !record.trim().is_empty());
    records.map(serde_json::from_str::<Value>).collect()
}

pub(super) fn binary_content(bytes: &[u8], media_type: &str, url: &Url, truncated: bool) -> Content {
    let mime_type = match media_type.split(';').next().unwrap_or_default().trim() {
        "" => sniff(bytes).unwrap_or(OCTET_STREAM).to_owned(),
        essence => essence.to_ascii_lowercase(),
    };
    let data = STANDARD.encode(bytes);
    // A truncated image or audio file is sent as a plain resource, since model providers reject a whole conversation
    // that has a broken image.
    match MediaKind::of(&mime_type) {
        MediaKind::Image if !truncated => Content::Image { data, mime_type },
        MediaKind::Audio if !truncated => Content::Audio { data, mime_type },
        _ => Content::Resource {
            uri: url[..Position::AfterPath].to_owned(),
            mime_type: if truncated { OCTET_STREAM.to_owned() } else { mime_type },
            blob: data,
        },
    }
}
