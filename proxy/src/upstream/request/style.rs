//! OpenAPI's serialisation styles: how one value becomes text, or name and value pairs.
//!
//! Data is escaped and delimiters are not. The styles do not define nested containers, so those are written as JSON,
//! except in `deepObject`, which nests its brackets. A null inside a container is left out.

#[cfg(test)]
mod tests;

use std::borrow::Cow;

use serde_json::Value;
use toolplane_catalog::{Encoding, MediaKind, Style};

use super::escape::Escape;

/// An [`Encoding`] with the defaults for its location filled in.
#[derive(Clone, Copy, Debug)]
pub(super) struct Styled {
    style: Style,
    explode: bool,
    escape: Escape,
    /// Set if the value is serialised by a media type instead of a style. True if that type is JSON.
    content: Option<bool>,
}

/// Takes a name, not yet escaped, and its escaped value.
pub(super) type Emit<'a> = dyn FnMut(&str, &str) + 'a;

impl Styled {
    pub fn in_path(encoding: &Encoding) -> Self {
        Self::new(
            encoding,
            Style::Simple,
            if encoding.allow_reserved { Escape::ReservedInPath } else { Escape::Strict },
        )
    }

    pub fn in_query(encoding: &Encoding) -> Self {
        Self::new(encoding, Style::Form, if encoding.allow_reserved { Escape::ReservedInQuery } else { Escape::Strict })
    }

    pub fn in_header(encoding: &Encoding) -> Self {
        Self::new(encoding, Style::Simple, Escape::None)
    }

    pub fn in_cookie(encoding: &Encoding) -> Self {
        match encoding.style {
            Some(Style::Cookie) => Self::new(encoding, Style::Cookie, Escape::None),
            _ => Self::in_query(encoding),
        }
    }

    pub fn in_part(encoding: &Encoding) -> Self {
        Self::new(encoding, Style::Form, Escape::None)
    }

    fn new(encoding: &Encoding, default: Style, escape: Escape) -> Self {
        let style = encoding.style.unwrap_or(default);
        Self {
            style,
            explode: encoding.explode.unwrap_or(matches!(style, Style::Form | Style::Cookie)),
            escape,
            content: encoding.media_type.as_deref().map(|media_type| MediaKind::of(media_type) == MediaKind::Json),
        }
    }

    /// Appends the value in its form for a path or a header.
    pub fn write(self, name: &str, value: &Value, out: &mut String) {
        match self.style {
            _ if self.content.is_some() => self.join(value, "", "", out),
            Style::Matrix => self.pairs(name, value, &mut |name, text| {
                out.extend([";", &self.escape.apply(name), if text.is_empty() { "" } else { "=" }, text]);
            }),
            Style::Label => {
                out.push('.');
                let (between, within) = if self.explode { (".", "=") } else { (",", ",") };
                self.join(value, between, within, out);
            }
            _ => {
                let between = self.delimiter();
                self.join(value, between, if self.explode { "=" } else { between }, out);
            }
        }
    }

    /// Emits the value as pairs for a query, a cookie or a form.
    pub fn pairs(self, name: &str, value: &Value, emit: &mut Emit<'_>) {
        match value {
            _ if self.content.is_some() => emit(name, &self.whole(value)),
            _ if self.style == Style::DeepObject => self.nest(&mut name.to_owned(), value, emit),
            Value::Array(_) if self.explode => self.repeat(name, value, emit),
            Value::Object(members) if self.explode => {
                members
                    .iter()
                    .filter(|(_, member)| !member.is_null())
                    .for_each(|(key, member)| self.repeat(key, member, emit));
            }
            Value::Array(items) if items.is_empty() => {}
            Value::Object(members) if members.is_empty() => {}
            Value::Array(_) | Value::Object(_) => {
                let mut text = String::new();
                self.join(value, self.delimiter(), self.delimiter(), &mut text);
                emit(name, &text);
            }
            _ => emit(name, &self.whole(value)),
        }
    }

    /// One pair for each item of an array, or for any other value.
    pub fn repeat(self, name: &str, value: &Value, emit: &mut Emit<'_>) {
        match value {
            Value::Array(items) => {
                items.iter().filter(|item| !item.is_null()).for_each(|item| emit(name, &self.whole(item)))
            }
            _ => emit(name, &self.whole(value)),
        }
    }

    fn nest(self, name: &mut String, value: &Value, emit: &mut Emit<'_>) {
        let mut descend = |key: &str, member: &Value| {
            let length = name.len();
            name.extend(["[", key, "]"]);
            if !member.is_null() {
                self.nest(name, member, emit);
            }
            name.truncate(length);
        };
        match value {
            Value::Object(members) => members.iter().for_each(|(key, member)| descend(key, member)),
            Value::Array(items) => items.iter().enumerate().for_each(|(index, item)| descend(&index.to_string(), item)),
            _ => emit(name, &self.whole(value)),
        }
    }

    fn join(self, value: &Value, between: &str, within: &str, out: &mut String) {
        match value {
            Value::Array(items) if self.content.is_none() => {
                for (index, item) in items.iter().filter(|item| !item.is_null()).enumerate() {
                    out.extend([if index > 0 { between } else { "" }, &self.whole(item)]);
                }
            }
            Value::Object(members) if self.content.is_none() => {
                for (index, (key, member)) in members.iter().filter(|(_, member)| !member.is_null()).enumerate() {
                    out.extend([
                        if index > 0 { between } else { "" },
                        &self.escape.apply(key),
                        within,
                        &self.whole(member),
                    ]);
                }
            }
            _ => out.push_str(&self.whole(value)),
        }
    }

    fn delimiter(self) -> &'static str {
        let (plain, escaped) = match self.style {
            Style::SpaceDelimited => (" ", "%20"),
            Style::PipeDelimited => ("|", "%7C"),
            Style::TabDelimited => ("\t", "%09"),
            _ => (",", ","),
        };
        if self.escape == Escape::None { plain } else { escaped }
    }

    fn whole(self, value: &Value) -> Cow<'_, str> {
        let text = if self.content == Some(true) { value.to_string().into() } else { text_of(value) };
        match text {
            Cow::Borrowed(text) => self.escape.apply(text),
            Cow::Owned(text) => self.escape.apply(&text).into_owned().into(),
        }
    }
}

/// A string as it is, null as nothing, and anything else as JSON.
pub(in crate::upstream) fn text_of(value: &Value) -> Cow<'_, str> {
    match value {
        Value::Null => "".into(),
        Value::String(text) => text.into(),
        Value::Number(number) => number.as_str().into(),
        _ => value.to_string().into(),
    }
}

/// Whether a field of a body asks for a style, and not for the default of its media type.
pub(super) fn names_a_style(encoding: &Encoding) -> bool {
    encoding.style.is_some() || encoding.explode.is_some() || encoding.allow_reserved
}
