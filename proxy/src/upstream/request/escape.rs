//! Percent-encoding for each part of a request, so that a value cannot break out of its part.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, utf8_percent_encode};
use toolplane_catalog::URL_ESCAPES;

/// What RFC 3986 allows in a path segment.
const SEGMENT: &AsciiSet = &without(URL_ESCAPES, b"!$&'()*+,;=:@");
/// Even with `allowReserved`, `&` would end a value and `+` would become a space.
const QUERY_VALUE: &AsciiSet = &without(SEGMENT, b"/?[]").add(b'&').add(b'+');
const PATH_TEXT: &AsciiSet = &without(SEGMENT, b"/");
const QUERY_TEXT: &AsciiSet = &without(SEGMENT, b"/?[]");
const COOKIE_NAME: &AsciiSet = &without(URL_ESCAPES, b"!#$&'*+^`|[]:@/");

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Escape {
    /// No escaping. For a header or a multipart part, whose text is checked as a whole.
    None,
    Strict,
    ReservedInPath,
    ReservedInQuery,
    /// For literal text from the API document.
    PathText,
    QueryText,
    CookieName,
}

impl Escape {
    pub fn apply(self, text: &str) -> Cow<'_, str> {
        match self {
            Self::None => text.into(),
            Self::Strict => utf8_percent_encode(text, URL_ESCAPES).into(),
            Self::CookieName => utf8_percent_encode(text, COOKIE_NAME).into(),
            Self::ReservedInPath => keeping_escapes(text, SEGMENT),
            Self::ReservedInQuery => keeping_escapes(text, QUERY_VALUE),
            Self::PathText => keeping_escapes(text, PATH_TEXT),
            Self::QueryText => keeping_escapes(text, QUERY_TEXT),
        }
    }
}

const fn without(set: &AsciiSet, characters: &[u8]) -> AsciiSet {
    match characters {
        [] => set.union(AsciiSet::EMPTY),
        [first, rest @ ..] => without(&set.remove(*first), rest),
    }
}

/// Percent-encodes text, but leaves existing escapes such as `%2F` as they are.
fn keeping_escapes<'a>(text: &'a str, set: &'static AsciiSet) -> Cow<'a, str> {
    let mut pieces = text.split('%');
    let mut escaped: Cow<'_, str> = utf8_percent_encode(pieces.next().unwrap_or_default(), set).into();
    for piece in pieces {
        let is_escape = piece.as_bytes().get(..2).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit));
        escaped.to_mut().push_str(if is_escape { "%" } else { "%25" });
        escaped.to_mut().extend(utf8_percent_encode(piece, set));
    }
    escaped
}
