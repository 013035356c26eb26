//! Makes a caller's text safe to put in a message or a log.

use std::borrow::Cow;

/// A caller's text within a message: quoted, and cut so that a long one cannot swell the reply or a log.
pub(crate) fn quoted(text: &str) -> String {
    const LONGEST: usize = 128;
    let end = text.floor_char_boundary(LONGEST);
    format!("{:?}{}", &text[..end], if end < text.len() { "…" } else { "" })
}

/// The start of a long text, and how much is left out.
pub(crate) fn shortened(text: &str, longest: usize) -> Cow<'_, str> {
    match text.floor_char_boundary(longest) {
        end if end < text.len() => format!("{}… ({} more bytes)", &text[..end], text.len() - end).into(),
        _ => text.into(),
    }
}
