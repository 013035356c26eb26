//! Parses JSON. Valid text takes one pass, and only text that fails is repaired and parsed again.

use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::limits::{Budget, check_depth};
use super::text::is_stray;
use super::{DocumentError, tree};

/// With `arbitrary_precision`, serde_json hands over a number that is no 64-bit integer as a map with this one key.
const NUMBER_KEY: &str = "$serde_json::private::Number";

/// Reads JSON values that follow one another. A failure leaves the budget as it was.
pub(super) fn parse(text: &str, budget: &mut Budget) -> Result<Vec<Value>, DocumentError> {
    match parse_strictly(text, budget) {
        Err(DocumentError::Syntax { .. }) => parse_strictly(&repair(text), budget),
        outcome => outcome,
    }
}

fn parse_strictly(text: &str, budget: &mut Budget) -> Result<Vec<Value>, DocumentError> {
    let mut reading = Reading { budget: *budget, refusal: None };
    let mut input = serde_json::Deserializer::from_str(text);
    let mut documents = Vec::new();
    loop {
        match (Node { reading: &mut reading, depth: 0 }).deserialize(&mut input) {
            Ok(document) => documents.push(document),
            Err(error) => return Err(reading.refusal.unwrap_or_else(|| describe(&error))),
        }
        if input.end().is_ok() {
            *budget = reading.budget;
            return Ok(documents);
        }
    }
}

fn describe(error: &serde_json::Error) -> DocumentError {
    if error.is_eof() {
        return DocumentError::CutShort(error.line());
    }
    let message = error.to_string();
    let problem = message.rsplit_once(" at line ").map_or(message.as_str(), |(problem, _)| problem).to_owned();
    DocumentError::Syntax { format: "JSON", problem, line: error.line(), column: error.column() }
}

struct Reading {
    budget: Budget,
    /// The limit that stopped the parser. It is kept here because serde's errors can carry only text.
    refusal: Option<DocumentError>,
}

/// Builds a [`Value`] as serde_json does, but within limits and merging repeated keys.
struct Node<'a> {
    reading: &'a mut Reading,
    depth: usize,
}

impl Node<'_> {
    fn child(&mut self) -> Node<'_> {
        Node { reading: self.reading, depth: self.depth + 1 }
    }

    fn check<E: de::Error>(&mut self, outcome: Result<(), DocumentError>) -> Result<(), E> {
        outcome.map_err(|refusal| E::custom(self.reading.refusal.insert(refusal)))
    }
}

impl<'de> DeserializeSeed<'de> for Node<'_> {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(mut self, deserializer: D) -> Result<Value, D::Error> {
        let spent = self.reading.budget.spend_value();
        self.check(spent)?;
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Node<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut input: A) -> Result<Value, A::Error> {
        self.check(check_depth(self.depth + 1))?;
        let mut items = Vec::new();
        while let Some(item) = input.next_element_seed(self.child())? {
            items.push(item);
        }
        Ok(Value::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut input: A) -> Result<Value, A::Error> {
        let mut next_key = input.next_key::<String>()?;
        if next_key.as_deref() == Some(NUMBER_KEY) {
            return input.next_value::<String>()?.parse().map(Value::Number).map_err(de::Error::custom);
        }
        self.check(check_depth(self.depth + 1))?;
        let mut map = Map::new();
        while let Some(key) = next_key {
            tree::add_entry(&mut map, key, input.next_value_seed(self.child())?);
            next_key = input.next_key()?;
        }
        Ok(Value::Object(map))
    }
}

/// Repairs the invalid JSON that editors and generators leave, where it can have only one meaning: comments, trailing
/// commas, raw control characters and lone surrogates. Line numbers are preserved, so that any remaining error points
/// at the right line.
fn repair(text: &str) -> String {
    let mut repaired = String::with_capacity(text.len());
    let mut last_comma = None;
    let mut rest = text;
    while let Some(character) = rest.chars().next() {
        if let Some(length) = comment_length(rest) {
            repaired.extend(rest[..length].matches('\n'));
            rest = &rest[length..];
            continue;
        }
        rest = &rest[character.len_utf8()..];
        if character.is_whitespace() || is_stray(character) {
            repaired.push(if character == '\n' { '\n' } else { ' ' });
            continue;
        }
        if let (Some(comma), '}' | ']') = (last_comma, character) {
            repaired.replace_range(comma..=comma, " ");
        }
        last_comma = (character == ',').then_some(repaired.len());
        repaired.push(character);
        if character == '"' {
            rest = repair_string(rest, &mut repaired);
        }
    }
    repaired
}

fn comment_length(text: &str) -> Option<usize> {
    if text.starts_with("//") {
        Some(text.find('\n').unwrap_or(text.len()))
    } else {
        Some(text.strip_prefix("/*")?.find("*/").map_or(text.len(), |inside| inside + 4))
    }
}

/// Copies a string from after its opening quote, and returns what follows its closing one.
fn repair_string<'a>(mut rest: &'a str, repaired: &mut String) -> &'a str {
    let mut breaks = 0;
    while let Some(character) = rest.chars().next() {
        let (length, replacement) = match (character, escaped_unit(rest)) {
            ('"', _) => {
                repaired.push('"');
                repaired.extend(std::iter::repeat_n('\n', breaks));
                return &rest[1..];
            }
            (_, Some(0xd800..=0xdbff)) if matches!(escaped_unit(&rest[6..]), Some(0xdc00..=0xdfff)) => (12, None),
            (_, Some(0xd800..=0xdfff)) => (6, Some("\u{fffd}")),
            ('\\', _) => (rest.ceil_char_boundary(2), None),
            ('\n', _) => {
                breaks += 1;
                (1, Some("\\n"))
            }
            ('\t', _) => (1, Some("\\t")),
            (..' ', _) => (1, Some("")),
            _ => (character.len_utf8(), None),
        };
        repaired.push_str(replacement.unwrap_or(&rest[..length]));
        rest = &rest[length..];
    }
    rest
}

/// The UTF-16 unit of the `\uXXXX` that opens `text`.
fn escaped_unit(text: &str) -> Option<u16> {
    u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok()
}
