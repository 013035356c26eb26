//! Escapes each value for the place in the output where it lands.
//!
//! The engine writes a template's own text and its values to one [`Sink`]. The formatter records the kind of each value
//! just before writing it, so the sink can tell values from text, follow the quotes and tags of the text, and escape
//! each value to suit. What a `{% set %}` block captures never reaches the sink, and is escaped once, when it is used.

use std::borrow::Cow;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use minijinja::value::{Object, ValueKind};
use minijinja::{Environment, Error, ErrorKind, Output, State, Value};
use percent_encoding::utf8_percent_encode;
use serde::de::IgnoredAny;

use super::error::Cause;
use super::limits::{MAX_OUTPUT_BYTES, MAX_TIME};
use super::source::HOLE;
use super::values::quoted;
use super::{Scope, TemplateError, Variable};
use crate::http::URL_ESCAPES;
use crate::media_kind::MediaKind;

/// The variable that holds the [`Rendering`]. It is not a valid identifier, so no template can read it.
const RENDERING: &str = "$rendering";

/// The language that a template writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    /// Nothing is escaped. The caller escapes the whole, as for a header or a query parameter.
    Text,
    Json,
    /// A form body or a query.
    Form,
    Xml,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Missing,
    Null,
    String,
    Json,
}

/// The root object of one rendering, through which the formatter reaches the sink.
#[derive(Debug)]
pub(super) struct Rendering {
    scope: Scope,
    started: Instant,
    pending_kind: Mutex<Option<Kind>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Outside,
    Quoted(u8),
    AfterBackslash,
    Tag,
    Comment,
    CData,
}

pub(super) struct Sink {
    syntax: Syntax,
    rendering: Arc<Rendering>,
    text: String,
    place: Place,
    met_missing_value: bool,
    error: Option<TemplateError>,
}

pub(super) fn install(engine: &mut Environment<'_>) {
    engine.set_formatter(format);
    // The engine's own filters would round numbers to doubles, and print Python's words for true and null.
    engine.add_filter("tojson", |state: &mut State<'_, '_>, value: Value| {
        let mut json = String::new();
        Rendering::of(state)?.scope.export(&value, &mut json)?;
        Ok::<_, Error>(Value::from_safe_string(json))
    });
    engine.add_filter("string", |state: &mut State<'_, '_>, value: Value| {
        Ok::<_, Error>(Rendering::of(state)?.text_of(&value)?.1.into_owned())
    });
    // Escaping is the sink's job: it can be neither switched off nor done twice.
    for name in ["safe", "escape", "e"] {
        engine.add_filter(name, |value: Value| value);
    }
}

fn format(out: &mut Output<'_>, state: &mut State<'_, '_>, value: &Value) -> Result<(), Error> {
    let rendering = Rendering::of(state)?;
    let (kind, text) = rendering.text_of(value)?;
    rendering.replace_pending_kind(Some(kind));
    let written = out.write_str(&text);
    rendering.replace_pending_kind(None);
    Ok(written?)
}

impl Syntax {
    pub fn of_media_type(media_type: &str) -> Self {
        match MediaKind::of(media_type) {
            MediaKind::Json | MediaKind::JsonLines => Self::Json,
            MediaKind::Form => Self::Form,
            MediaKind::Xml => Self::Xml,
            _ => Self::Text,
        }
    }

    /// Guesses the syntax from a template's text. JSON differs from prose in brackets by having no words outside its
    /// strings.
    pub(super) fn of_outline(outline: &str) -> Self {
        let outline = outline.trim();
        if outline.starts_with('<') && outline.ends_with('>') {
            return Self::Xml;
        }
        let mut place = Place::Outside;
        let is_outside = |byte: &u8| {
            place = place.after_json(*byte);
            place == Place::Outside
        };
        let bare: Vec<u8> = outline.bytes().filter(is_outside).collect();
        let has_prose = bare
            .split(|byte| byte.is_ascii_whitespace() || b"{}[]\",:.+-0123456789".contains(byte) || *byte == HOLE as u8)
            .any(|word| !matches!(word, b"" | b"true" | b"false" | b"null" | b"e" | b"E"));
        if outline.starts_with(['{', '[']) && outline.ends_with(['}', ']']) && !has_prose {
            Self::Json
        } else {
            Self::Text
        }
    }
}

impl Rendering {
    pub fn new(scope: &Scope) -> Self {
        Self { scope: scope.clone(), started: Instant::now(), pending_kind: Mutex::new(None) }
    }

    pub fn of(state: &State<'_, '_>) -> Result<Arc<Self>, Error> {
        state.lookup(RENDERING).and_then(|root| root.downcast_object()).ok_or_else(|| ErrorKind::UndefinedError.into())
    }

    pub fn root(self: Arc<Self>) -> Value {
        Value::from_dyn_object(self)
    }

    pub fn is_overdue(&self) -> bool {
        self.started.elapsed() > MAX_TIME
    }

    /// Sets the kind of the value that is about to be written, and returns the previous one. `None` means the
    /// template's own text.
    fn replace_pending_kind(&self, kind: Option<Kind>) -> Option<Kind> {
        std::mem::replace(&mut self.pending_kind.lock().unwrap_or_else(PoisonError::into_inner), kind)
    }

    fn text_of<'v>(&self, value: &'v Value) -> Result<(Kind, Cow<'v, str>), Error> {
        Ok(match (value.kind(), value.as_str()) {
            (ValueKind::Undefined, _) => (Kind::Missing, "".into()),
            (ValueKind::None, _) => (Kind::Null, "".into()),
            // `tojson` marks its result as safe, but other filters keep that mark while changing the text, so it is
            // parsed to be sure.
            (_, Some(text)) if value.is_safe() && serde_json::from_str::<IgnoredAny>(text).is_ok() => {
                (Kind::Json, text.into())
            }
            (_, Some(text)) => (Kind::String, text.into()),
            _ => {
                let mut json = String::new();
                self.scope.export(value, &mut json)?;
                (Kind::Json, json.into())
            }
        })
    }
}

impl Object for Rendering {
    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        match key.as_str()? {
            RENDERING => Some(self.clone().root()),
            name => Variable::named(name).map(|variable| self.scope.get(variable)),
        }
    }
}

impl Place {
    fn after_json(self, byte: u8) -> Self {
        match (self, byte) {
            (Self::Outside, b'"') | (Self::AfterBackslash, _) => Self::Quoted(b'"'),
            (Self::Quoted(_), b'"') => Self::Outside,
            (Self::Quoted(_), b'\\') => Self::AfterBackslash,
            _ => self,
        }
    }

    /// The place at the end of `written`, given that this was the place before its last byte.
    fn after_xml(self, written: &[u8]) -> Self {
        match (self, written) {
            (Self::Outside, [.., b'<']) => Self::Tag,
            (Self::Tag, _) if written.ends_with(b"<![CDATA[") => Self::CData,
            (Self::Tag, [.., b'<', b'!', b'-', b'-']) => Self::Comment,
            (Self::Tag, [.., quote @ (b'"' | b'\'')]) => Self::Quoted(*quote),
            (Self::Quoted(quote), [.., last]) if quote == *last => Self::Tag,
            (Self::Tag, [.., b'>'])
            | (Self::Comment, [.., b'-', b'-', b'>'])
            | (Self::CData, [.., b']', b']', b'>']) => Self::Outside,
            _ => self,
        }
    }
}

impl Sink {
    pub fn new(syntax: Syntax, rendering: Arc<Rendering>) -> Self {
        Self { syntax, rendering, text: String::new(), place: Place::Outside, met_missing_value: false, error: None }
    }

    pub fn met_missing_value(&self) -> bool {
        self.met_missing_value
    }

    pub fn into_error(self) -> Option<TemplateError> {
        self.error
    }

    pub fn finish(self) -> Result<String, TemplateError> {
        if self.syntax == Syntax::Json {
            let mut values = serde_json::Deserializer::from_str(&self.text).into_iter::<IgnoredAny>();
            if let Some(error) = values.find_map(Result::err) {
                return Err(Cause::InvalidJson { detail: error.to_string() }.into());
            }
        }
        Ok(self.text)
    }

    fn push_text(&mut self, text: &str) {
        let start = self.text.len();
        self.text.push_str(text);
        self.place = match self.syntax {
            Syntax::Json => text.bytes().fold(self.place, Place::after_json),
            Syntax::Xml => {
                (start..self.text.len()).fold(self.place, |place, at| place.after_xml(&self.text.as_bytes()[..=at]))
            }
            Syntax::Text | Syntax::Form => self.place,
        };
    }

    fn push_value(&mut self, kind: Kind, text: &str) -> Result<(), Cause> {
        self.met_missing_value |= kind == Kind::Missing;
        match (self.syntax, self.place, kind) {
            (Syntax::Text, ..) | (Syntax::Json, Place::Outside, Kind::Json) => self.text.push_str(text),
            (Syntax::Form, ..) => self.text.extend(utf8_percent_encode(text, URL_ESCAPES)),
            (Syntax::Json, Place::Outside, Kind::String) => self.text.push_str(&quoted(text)),
            (Syntax::Json, Place::Outside, _) => self.text.push_str("null"),
            (Syntax::Json, Place::AfterBackslash, _) => return Err(Cause::ValueAfterBackslash),
            (Syntax::Json, ..) => {
                let string = quoted(text);
                self.text.push_str(&string[1..string.len() - 1]);
            }
            (Syntax::Xml, Place::Tag, _) => {
                if !text.chars().all(|c| c.is_alphanumeric() || "_-.:".contains(c)) {
                    return Err(Cause::NotAnXmlName);
                }
                self.text.push_str(text);
            }
            // Nothing can be escaped inside CDATA, so the section is closed before the value and opened again after it.
            (Syntax::Xml, Place::CData, _) => {
                self.text.push_str("]]>");
                self.push_xml(text)?;
                self.text.push_str("<![CDATA[");
            }
            (Syntax::Xml, ..) => self.push_xml(text)?,
        }
        Ok(())
    }

    fn push_xml(&mut self, text: &str) -> Result<(), Cause> {
        for c in text.chars() {
            match c {
                '&' => self.text.push_str("&amp;"),
                '<' => self.text.push_str("&lt;"),
                '>' => self.text.push_str("&gt;"),
                '"' => self.text.push_str("&quot;"),
                '\'' => self.text.push_str("&apos;"),
                '\r' => self.text.push_str("&#13;"),
                '-' if self.place == Place::Comment => self.text.push_str("&#45;"),
                '\n' if self.place != Place::Outside => self.text.push_str("&#10;"),
                '\t' if self.place != Place::Outside => self.text.push_str("&#9;"),
                '\0'..='\u{8}' | '\u{b}' | '\u{c}' | '\u{e}'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => {
                    return Err(Cause::NotAnXmlCharacter(c));
                }
                _ => self.text.push(c),
            }
        }
        Ok(())
    }

    fn push(&mut self, text: &str) -> Result<(), Cause> {
        if text.len() > MAX_OUTPUT_BYTES {
            return Err(Cause::OutputTooLong);
        }
        match self.rendering.replace_pending_kind(None) {
            Some(kind) => self.push_value(kind, text)?,
            None => self.push_text(text),
        }
        if self.text.len() > MAX_OUTPUT_BYTES { Err(Cause::OutputTooLong) } else { Ok(()) }
    }
}

impl io::Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    /// The provided method would skip an empty value, which JSON must still write as `""` or `null`.
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.push(&String::from_utf8_lossy(bytes)).map_err(|cause| {
            self.error = Some(cause.into());
            io::ErrorKind::InvalidData.into()
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
