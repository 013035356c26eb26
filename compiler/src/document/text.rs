//! Decodes bytes to text. The format is detected from the bytes, since file names and media types are too often wrong.

use std::borrow::Cow;
use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use flate2::read::MultiGzDecoder;

use super::{DocumentError, MAX_BYTES};

const GZIP: &[u8] = b"\x1f\x8b";
/// A `.gz` file that a server compressed again has two layers.
const MAX_GZIP_LAYERS: usize = 2;
const BINARY_FORMATS: [(&[u8], &str); 5] = [
    (b"PK\x03\x04", "a zip archive"),
    (b"%PDF-", "a PDF file"),
    (b"\x28\xb5\x2f\xfd", "a zstd archive"),
    (b"\xfd7zXZ", "an xz archive"),
    (GZIP, "gzip within gzip"),
];
/// How many bytes at the start of a text are searched for HTML tags.
const MARKUP_WINDOW: usize = 16 << 10;

/// The text of a file that may be gzipped, and in any Unicode encoding. `charset`, as a server declared it, and an XML
/// declaration are used only for bytes that are not UTF-8.
pub fn decode<'a>(bytes: &'a [u8], charset: Option<&str>) -> Result<Cow<'a, str>, DocumentError> {
    if bytes.len() > MAX_BYTES {
        return Err(DocumentError::TooLarge);
    }
    let mut bytes = Cow::Borrowed(bytes);
    for _ in 0..MAX_GZIP_LAYERS {
        if bytes.starts_with(GZIP) {
            bytes = Cow::Owned(gunzip(&bytes)?);
        }
    }
    match bytes {
        Cow::Borrowed(bytes) => characters(bytes, charset),
        Cow::Owned(bytes) => Ok(Cow::Owned(characters(&bytes, charset)?.into_owned())),
    }
}

/// The size that gzip data claims for its content, or else that of the bytes.
pub(super) fn declared_size(bytes: &[u8]) -> usize {
    let claimed = bytes.last_chunk().filter(|_| bytes.starts_with(GZIP)).map_or(0, |size| u32::from_le_bytes(*size));
    (claimed as usize).min(MAX_BYTES).max(bytes.len())
}

fn gunzip(bytes: &[u8]) -> Result<Vec<u8>, DocumentError> {
    let mut plain = Vec::new();
    MultiGzDecoder::new(bytes).take(MAX_BYTES as u64 + 1).read_to_end(&mut plain).map_err(|_| DocumentError::Gzip)?;
    if plain.len() > MAX_BYTES { Err(DocumentError::TooLarge) } else { Ok(plain) }
}

fn characters<'a>(bytes: &'a [u8], charset: Option<&str>) -> Result<Cow<'a, str>, DocumentError> {
    if let Some((_, format)) = BINARY_FORMATS.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        return Err(DocumentError::Binary(format));
    }
    // Without a byte-order mark, the zero bytes around the first character, which is ASCII, show the encoding.
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => strictly(UTF_16LE, bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => strictly(UTF_16BE, bytes),
        _ => strictly(UTF_8, bytes).or_else(|error| {
            let labels = xml_encoding(bytes).into_iter().chain(charset.map(str::as_bytes));
            let declared = labels.filter_map(Encoding::for_label).find(|encoding| *encoding != UTF_8);
            strictly(declared.filter(|encoding| encoding.is_ascii_compatible()).ok_or(error)?, bytes)
        }),
    }
}

/// The encoding that an XML declaration names.
fn xml_encoding(bytes: &[u8]) -> Option<&[u8]> {
    let declaration = bytes.trim_ascii_start().strip_prefix(b"<?xml")?.split(|byte| *byte == b'>').next()?;
    let mut words = declaration.split(|byte| b" \t\r\n=\"'".contains(byte)).filter(|word| !word.is_empty());
    words.find(|word| *word == b"encoding").and_then(|_| words.next())
}

fn strictly<'a>(encoding: &'static Encoding, bytes: &'a [u8]) -> Result<Cow<'a, str>, DocumentError> {
    match encoding.decode_with_bom_removal(bytes) {
        (text, false) => Ok(text),
        (text, true) => Err(malformed(encoding.name(), text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or(""))),
    }
}

fn utf32(bytes: &[u8], number: fn([u8; 4]) -> u32) -> Result<Cow<'static, str>, DocumentError> {
    let mut text = String::with_capacity(bytes.len() / 4);
    for unit in bytes.chunks(4) {
        match unit.try_into().ok().map(number).and_then(char::from_u32) {
            Some('\u{feff}') if text.is_empty() => {}
            Some(character) => text.push(character),
            None => return Err(malformed("UTF-32", &text)),
        }
    }
    Ok(Cow::Owned(text))
}

fn malformed(encoding: &'static str, good_start: &str) -> DocumentError {
    DocumentError::Encoding { encoding, line: good_start.split('\n').count() }
}

/// The error for a text that starts with a tag, and so is HTML or XML.
pub(super) fn markup(text: &str) -> Option<DocumentError> {
    if !text.starts_with('<') || text.starts_with("<<") {
        return None;
    }
    let head = text[..text.floor_char_boundary(MARKUP_WINDOW)].to_ascii_lowercase();
    let has = |marks: &[&str]| marks.iter().any(|mark| head.contains(mark));
    if !has(&["<!doctype html", "<html", "<head>", "<body", "<script", "<form ", "<div", "<h1", "<meta "]) {
        return Some(DocumentError::Xml);
    }
    Some(DocumentError::Html(if has(&["swagger", "redoc", "rapidoc", "scalar", "stoplight"]) {
        "it looks like a viewer such as Swagger UI; give the URL of the JSON or YAML that it shows, or try source.discover"
    } else if has(&["password", "login", "log in", "sign in", "signin"]) {
        "it looks like a login form; set source.auth, or save the document and give the file"
    } else {
        "give the raw JSON or YAML"
    }))
}

/// Strips the Markdown code fence that a file was copied with, if it has one. Line numbers are preserved.
pub(super) fn without_fence(text: &str) -> &str {
    let inside = text.strip_prefix("```").and_then(|rest| rest.trim_end().strip_suffix("```"));
    inside.map_or(text, |inside| inside.trim_start_matches(|c: char| c.is_ascii_alphanumeric()))
}

/// Whether a character is an invisible one that terminals and word processors leave in text by accident.
pub(super) fn is_stray(character: char) -> bool {
    (character.is_control() && !matches!(character, '\t' | '\n' | '\r'))
        || matches!(character, '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

pub(super) fn without_strays(text: &str) -> Cow<'_, str> {
    // Looks for the first UTF-8 byte of any stray character. The loop has no early exit so that it is vectorised, and
    // most text needs no further check.
    let suspect =
        |byte: u8| (byte < 0x20 && !matches!(byte, b'\t' | b'\n' | b'\r')) | matches!(byte, 0x7f | 0xc2 | 0xef);
    if text.bytes().fold(false, |found, byte| found | suspect(byte)) && text.contains(is_stray) {
        Cow::Owned(text.replace(is_stray, ""))
    } else {
        Cow::Borrowed(text)
    }
}
