//! Bytes that arrive as a base64 argument.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use serde_json::Value;

/// Accepts the standard and URL-safe alphabets, with or without padding and line breaks, and a `data:` URL.
pub(super) fn decode_base64(value: &Value) -> Option<Vec<u8>> {
    let text = value.as_str()?;
    let text = text.strip_prefix("data:").and_then(|url| url.split_once(";base64,")).map_or(text, |(_, data)| data);
    let digits = text.trim_end().trim_end_matches('=').bytes().filter(|byte| !byte.is_ascii_whitespace());
    let standard = digits.map(|digit| match digit {
        b'-' => b'+',
        b'_' => b'/',
        _ => digit,
    });
    STANDARD_NO_PAD.decode(standard.collect::<Vec<_>>()).ok()
}
