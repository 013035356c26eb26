//! Charsets and file types.

use encoding_rs::Encoding;

pub(super) const OCTET_STREAM: &str = "application/octet-stream";

/// Each file type's media type, extension and magic bytes, in which `?` matches any byte.
const FILE_TYPES: [(&str, &str, &[u8]); 14] = [
    ("image/png", "png", b"\x89PNG\r\n\x1a\n"),
    ("image/jpeg", "jpg", b"\xff\xd8\xff"),
    ("image/gif", "gif", b"GIF8?a"),
    ("image/webp", "webp", b"RIFF????WEBP"),
    ("audio/wav", "wav", b"RIFF????WAVE"),
    ("audio/mpeg", "mp3", b"ID3?\0"),
    ("audio/ogg", "ogg", b"OggS\0"),
    ("application/pdf", "pdf", b"%PDF-"),
    ("application/zip", "zip", b"PK\x03\x04"),
    ("application/gzip", "gz", b"\x1f\x8b\x08"),
    ("application/json", "json", b""),
    ("application/xml", "xml", b""),
    ("text/csv", "csv", b""),
    ("text/plain", "txt", b""),
];

/// Detects a file's media type from its first bytes.
pub(super) fn sniff(bytes: &[u8]) -> Option<&'static str> {
    let opens_with = |magic: &[u8]| {
        (1..=bytes.len()).contains(&magic.len())
            && magic.iter().zip(bytes).all(|(wanted, byte)| [b'?', *byte].contains(wanted))
    };
    FILE_TYPES.iter().find(|(.., magic)| opens_with(magic)).map(|(media_type, ..)| *media_type)
}

pub(super) fn extension_of(media_type: &str) -> Option<&'static str> {
    FILE_TYPES.iter().find(|(known, ..)| *known == media_type).map(|(_, extension, _)| *extension)
}

/// `None` where the media type names no charset, or an unknown one.
pub(super) fn charset_of(media_type: &str) -> Option<&'static Encoding> {
    let mut parameters = media_type.split(';').skip(1).filter_map(|parameter| parameter.split_once('='));
    let (_, label) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    Encoding::for_label_no_replacement(label.trim().trim_matches(['"', '\'']).as_bytes())
}
