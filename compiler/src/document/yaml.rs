//! YAML 1.2 with merge keys, built from the events of serde-saphyr's parser. Its deserializer would round a long number
//! to a float before this code saw it.

use std::collections::{HashMap, HashSet};

use serde_json::{Map, Value};
use serde_saphyr::granit_parser::{ErrorKind, Event, Marker, Options, Parser, ScalarStyle, ScanError, Tag};

use super::limits::{Budget, Size, check_depth, measure};
use super::text::without_strays;
use super::{DocumentError, tree};

/// The most unquoted `-` items that are repaired in one text. Each repair parses the text again.
const MAX_LONE_DASHES: usize = 32;

/// Reads the documents of a stream, leaving out the empty ones.
pub(super) fn parse(text: &str, budget: &mut Budget) -> Result<Vec<Value>, DocumentError> {
    let mut text = without_strays(text);
    let mut dashes = 0;
    loop {
        let mut builder = Builder { budget: *budget, open: Vec::new(), anchors: HashMap::new(), documents: Vec::new() };
        let Some(error) = builder.take_all(&text)? else {
            *budget = builder.budget;
            return Ok(builder.documents);
        };
        // `enum: [+, -]` is not YAML 1.2, but most parsers accept it, so real documents have it.
        let at_dash = *error.kind() == ErrorKind::PlainScalarStartsWithDashFlowIndicator && dashes < MAX_LONE_DASHES;
        match error.marker().byte_offset().filter(|at| at_dash && text.as_bytes().get(*at) == Some(&b'-')) {
            Some(at) => text.to_mut().replace_range(at..=at, "'-'"),
            None => return Err(describe(&error, &text)),
        }
        dashes += 1;
    }
}

fn describe(error: &ScanError, text: &str) -> DocumentError {
    if *error.kind() == ErrorKind::RecursionLimitExceeded {
        return DocumentError::TooDeep;
    }
    // The parser often reports an error one line after its cause.
    let mut nearby = text.lines().skip(error.marker().line().saturating_sub(2)).take(2);
    let hint = if nearby.any(|line| line.contains('\u{a0}')) { " (replace the no-break space near it)" } else { "" };
    syntax(format!("{}{hint}", error.info()), error.marker())
}

fn syntax(problem: impl Into<String>, at: &Marker) -> DocumentError {
    DocumentError::Syntax { format: "YAML", problem: problem.into(), line: at.line(), column: at.col() + 1 }
}

struct Builder {
    budget: Budget,
    /// The collections that have begun and not ended, outermost first, each with its anchor.
    open: Vec<(Collection, usize)>,
    anchors: HashMap<usize, Anchored>,
    documents: Vec<Value>,
}

struct Anchored {
    value: Value,
    size: Size,
    depth: usize,
}

enum Collection {
    List(Vec<Value>),
    Mapping(Mapping),
}

#[derive(Default)]
struct Mapping {
    entries: Map<String, Value>,
    /// The key whose value has not been read yet.
    key: Option<Key>,
    /// The keys that came from a merge key (`<<`). The mapping's own entry replaces such a value instead of merging
    /// with it.
    inherited: HashSet<String>,
}

enum Key {
    Text(String),
    Merge,
}

impl Builder {
    /// Processes every event of the text. Returns the syntax error that stopped the parser, if there is one.
    fn take_all(&mut self, text: &str) -> Result<Option<ScanError>, DocumentError> {
        let mut options = Options::default();
        options.set_emit_comments(false);
        for event in Parser::new_from_str_with_options(text, options) {
            match event {
                Ok((event, span)) => self.take(event, &span.start)?,
                Err(error) => return Ok(Some(error)),
            }
        }
        Ok(None)
    }

    fn take(&mut self, event: Event<'_>, at: &Marker) -> Result<(), DocumentError> {
        match event {
            Event::Scalar(text, style, anchor, tag) => {
                let plain = is_plain(style, tag.as_deref());
                if anchor != 0 {
                    self.remember(anchor, &scalar(text.to_string(), plain))?;
                }
                // A key is kept as the text that was written, so `200`, `1.10` and `null` are all strings.
                if let Some((Collection::Mapping(Mapping { key: key @ None, .. }), _)) = self.open.last_mut() {
                    *key = Some(if plain && text == "<<" { Key::Merge } else { Key::Text(text.into_owned()) });
                    return Ok(());
                }
                self.budget.spend_value()?;
                self.place(scalar(text.into_owned(), plain), at)
            }
            Event::Alias(anchor) => {
                let anchored = self.anchors.get(&anchor);
                let anchored = anchored.ok_or_else(|| syntax("an alias lies within its own anchor (use $ref)", at))?;
                check_depth(self.open.len() + anchored.depth)?;
                self.budget.spend_alias(anchored.size)?;
                self.place(anchored.value.clone(), at)
            }
            Event::SequenceStart(_, anchor, _) => self.begin(Collection::List(Vec::new()), anchor),
            Event::MappingStart(_, anchor, _) => self.begin(Collection::Mapping(Mapping::default()), anchor),
            Event::SequenceEnd | Event::MappingEnd => self.end(at),
            _ => Ok(()),
        }
    }

    fn begin(&mut self, collection: Collection, anchor: usize) -> Result<(), DocumentError> {
        self.open.push((collection, anchor));
        check_depth(self.open.len())?;
        self.budget.spend_value()
    }

    fn end(&mut self, at: &Marker) -> Result<(), DocumentError> {
        let (value, anchor) = match self.open.pop() {
            Some((Collection::List(items), anchor)) => (Value::Array(items), anchor),
            Some((Collection::Mapping(mapping), anchor)) => (Value::Object(mapping.entries), anchor),
            None => return Ok(()),
        };
        if anchor != 0 {
            self.remember(anchor, &value)?;
        }
        self.place(value, at)
    }

    fn remember(&mut self, anchor: usize, value: &Value) -> Result<(), DocumentError> {
        let (size, depth) = measure(value);
        self.budget.spend(size)?;
        self.anchors.insert(anchor, Anchored { value: value.clone(), size, depth });
        Ok(())
    }

    fn place(&mut self, value: Value, at: &Marker) -> Result<(), DocumentError> {
        match self.open.last_mut() {
            Some((Collection::List(items), _)) => items.push(value),
            Some((Collection::Mapping(mapping), _)) => mapping.take(value, at)?,
            None if value.is_null() => {}
            None => self.documents.push(value),
        }
        Ok(())
    }
}

impl Mapping {
    fn take(&mut self, value: Value, at: &Marker) -> Result<(), DocumentError> {
        match (self.key.take(), value) {
            (None, key) => self.key = Some(Key::Text(key_text(key, at)?)),
            (Some(Key::Text(key)), value) => {
                if self.inherited.remove(&key) {
                    self.entries.insert(key.clone(), Value::Null);
                }
                tree::add_entry(&mut self.entries, key, value);
            }
            (Some(Key::Merge), Value::Array(sources)) => {
                sources.into_iter().try_for_each(|source| self.inherit(source, at))?;
            }
            (Some(Key::Merge), source) => self.inherit(source, at)?,
        }
        Ok(())
    }

    fn inherit(&mut self, source: Value, at: &Marker) -> Result<(), DocumentError> {
        let entries = match source {
            Value::Object(entries) => entries,
            Value::Null => return Ok(()),
            _ => return Err(syntax("the merge key << takes a mapping or a list of mappings", at)),
        };
        for (key, value) in entries {
            if !self.entries.contains_key(&key) {
                self.inherited.insert(key.clone());
                self.entries.insert(key, value);
            }
        }
        Ok(())
    }
}

/// The text of a key that is an alias or a collection. An unquoted `{{name}}` in an example is such a key, and is not
/// worth refusing a document for.
fn key_text(key: Value, at: &Marker) -> Result<String, DocumentError> {
    // Nested keys would double their escapes at each level, so the size is limited.
    const LONGEST: usize = 1024;
    match key {
        Value::String(text) => Ok(text),
        _ if measure(&key).0.bytes > LONGEST => Err(syntax("a key is a list or a mapping", at)),
        _ => Ok(key.to_string()),
    }
}

/// Whether a scalar's type is inferred from its text, as it is unless the scalar is quoted or tagged as a string.
fn is_plain(style: ScalarStyle, tag: Option<&Tag>) -> bool {
    match tag.and_then(Tag::core_suffix) {
        Some(kind) => kind != "str",
        None => style == ScalarStyle::Plain,
    }
}

fn scalar(text: String, plain: bool) -> Value {
    match text.as_str() {
        _ if !plain => Value::String(text),
        "" | "~" | "null" | "Null" | "NULL" => Value::Null,
        "true" | "True" | "TRUE" => Value::Bool(true),
        "false" | "False" | "FALSE" => Value::Bool(false),
        other => number(other).map_or(Value::String(text), Value::Number),
    }
}

/// Parses a number without rounding it. What JSON cannot hold, such as `.inf`, stays text. So does `007`, which in an
/// API document is a code far more often than it is seven.
fn number(text: &str) -> Option<serde_json::Number> {
    if !text.starts_with(|first: char| first.is_ascii_digit() || matches!(first, '-' | '+' | '.')) {
        return None;
    }
    for (prefix, radix) in [("0x", 16), ("0o", 8)] {
        if let Some(digits) = text.strip_prefix(prefix).filter(|digits| !digits.starts_with('+')) {
            return serde_json::Number::from_u128(u128::from_str_radix(digits, radix).ok()?);
        }
    }
    let sign = if text.starts_with('-') { "-" } else { "" };
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (mantissa, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let mantissa = match mantissa.split_once('.') {
        _ if mantissa == "." || mantissa.starts_with('-') => return None,
        Some(("", fraction)) => format!("0.{fraction}"),
        Some((whole, "")) => format!("{whole}.0"),
        _ => mantissa.to_owned(),
    };
    format!("{sign}{mantissa}{exponent}").parse().ok()
}
