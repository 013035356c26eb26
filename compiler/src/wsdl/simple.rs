//! XML Schema's simple types as JSON Schema.

use std::rc::Rc;

use serde_json::{Map, Value, json};
use toolplane_catalog::soap::Simple;

use super::budget::{PARSED_SIZE, deeper};
use super::item::Item;
use super::types::{Schema, Type, TypeError, Types};

const TEXT_TYPES: &str = "anySimpleType string normalizedString token language Name NCName NMTOKEN NMTOKENS ID IDREF \
                          IDREFS ENTITY ENTITIES QName NOTATION";
/// A schema of about this many bytes is stored once.
const WORTH_SHARING: usize = 512;

pub(super) struct SimpleType {
    pub kind: Simple,
    schema: Schema,
    /// The `$ref` of the shared copy, if the schema is large.
    reference: Option<String>,
}

impl SimpleType {
    /// `None` if XML Schema has no type of that name.
    pub fn built_in(name: &str) -> Option<Self> {
        let integer = |least: i64, most: u64| json!({"type": "integer", "minimum": least, "maximum": most});
        let text = |keyword: &str, value: &str| json!({"type": "string", keyword: value});
        let example = |example: &str| json!({"type": "string", "examples": [example]});
        let kind = Simple::built_in(name);
        let schema = match name {
            "boolean" => json!({"type": "boolean"}),
            "decimal" | "float" | "double" => json!({"type": "number"}),
            "integer" => json!({"type": "integer"}),
            "long" => integer(i64::MIN, i64::MAX.unsigned_abs()),
            "int" => integer(i32::MIN.into(), i32::MAX.unsigned_abs().into()),
            "short" => integer(-32_768, 32_767),
            "byte" => integer(-128, 127),
            "unsignedLong" => integer(0, u64::MAX),
            "unsignedInt" => integer(0, u32::MAX.into()),
            "unsignedShort" => integer(0, 65_535),
            "unsignedByte" => integer(0, 255),
            "positiveInteger" => json!({"type": "integer", "minimum": 1}),
            "nonNegativeInteger" => json!({"type": "integer", "minimum": 0}),
            "nonPositiveInteger" => json!({"type": "integer", "maximum": 0}),
            "negativeInteger" => json!({"type": "integer", "maximum": -1}),
            "dateTime" | "dateTimeStamp" | "timeInstant" => text("format", "date-time"),
            "date" | "time" | "duration" => text("format", name),
            "dayTimeDuration" | "yearMonthDuration" => text("format", "duration"),
            "anyURI" => text("format", "uri-reference"),
            "base64Binary" => text("contentEncoding", "base64"),
            "hexBinary" => text("contentEncoding", "base16"),
            "gYear" => example("2031"),
            "gYearMonth" => example("2031-12"),
            "gMonth" => example("--12"),
            "gMonthDay" => example("--12-31"),
            "gDay" => example("---31"),
            _ if matches!(kind, Simple::List(_)) => json!({"type": "array", "items": {"type": "string"}}),
            _ if TEXT_TYPES.split_whitespace().any(|known| known == name) => return Some(Self::text()),
            _ => return None,
        };
        Some(Self::new(kind, schema))
    }

    pub fn text() -> Self {
        Self::new(Simple::Text, json!({"type": "string"}))
    }

    fn new(kind: Simple, mut schema: Value) -> Self {
        Self { kind, schema: schema.as_object_mut().map(std::mem::take).unwrap_or_default(), reference: None }
    }

    /// The schema for one use of the type.
    pub fn schema(&self) -> Schema {
        let refer = |reference: &String| Map::from_iter([("$ref".to_owned(), reference.as_str().into())]);
        self.reference.as_ref().map_or_else(|| self.schema.clone(), refer)
    }

    /// This type with the facets of `restriction` applied. They replace its own facets, since a restriction can only be
    /// narrower.
    fn restricted(&self, restriction: Item) -> Self {
        let mut schema = self.schema.clone();
        let is_number = matches!(self.kind, Simple::Decimal | Simple::Float);
        let lengths = match self.kind {
            Simple::List(_) => Some(("minItems", "maxItems")),
            // The length of a binary is in bytes, not in the characters that spell it.
            Simple::Text if !schema.contains_key("contentEncoding") => Some(("minLength", "maxLength")),
            _ => None,
        };
        let (mut choices, mut patterns, mut notes) = (Vec::new(), Vec::new(), Vec::new());
        for (facet, text) in restriction.children().filter_map(|facet| Some((facet.tag(), facet.verbatim("value")?))) {
            let keywords = match (facet, lengths) {
                ("length", Some((least, most))) => vec![least, most],
                ("minLength", Some((least, _))) => vec![least],
                ("maxLength", Some((_, most))) => vec![most],
                ("minInclusive", _) if is_number => vec!["minimum"],
                ("maxInclusive", _) if is_number => vec!["maximum"],
                ("minExclusive", _) if is_number => vec!["exclusiveMinimum"],
                ("maxExclusive", _) if is_number => vec!["exclusiveMaximum"],
                _ => Vec::new(),
            };
            let number = Simple::Decimal.parse(text);
            schema.extend(keywords.into_iter().filter_map(|keyword| Some((keyword.to_owned(), number.clone()?))));
            match (facet, text.trim()) {
                ("enumeration", _) => choices.extend(self.kind.parse(text)),
                ("pattern", _) => patterns.push(text),
                ("fractionDigits", "0") => drop(schema.insert("type".into(), "integer".into())),
                // This goes in the description. As `multipleOf`, it would make clients that compute with doubles refuse
                // 19.99.
                ("fractionDigits", count) => notes.push(format!("At most {count} digits after the point.")),
                ("totalDigits", count) => notes.push(format!("At most {count} digits.")),
                _ => {}
            }
        }
        if !choices.is_empty() {
            schema.insert("enum".into(), choices.into());
        }
        if let Some(pattern) = anchored(&patterns).filter(|_| self.kind == Simple::Text) {
            schema.insert("pattern".into(), pattern.into());
        }
        if !notes.is_empty() {
            schema.insert("description".into(), notes.join(" ").into());
        }
        Self { kind: self.kind.clone(), schema, reference: None }
    }
}

impl<'a> Types<'a> {
    /// What a `simpleType` element defines.
    pub fn simple(&mut self, item: Item<'a>, depth: usize) -> Result<Rc<SimpleType>, TypeError> {
        if let Some(known) = self.simple.get(&item) {
            return known.clone();
        }
        let defined = self.define_simple(item, deeper(depth)?).and_then(|mut simple| {
            if let Some(documentation) = item.documentation() {
                let notes = simple.schema.get("description").and_then(Value::as_str).filter(|_| has_digit_notes(item));
                let description = [documentation.as_str()].into_iter().chain(notes).collect::<Vec<_>>().join(" ");
                simple.schema.insert("description".into(), description.into());
            }
            self.share(simple, item.name())
        });
        self.simple.insert(item, defined.clone());
        defined
    }

    /// The text of a complex type that restricts another's.
    pub fn restrict(&mut self, base: &SimpleType, restriction: Item<'a>) -> Result<Rc<SimpleType>, TypeError> {
        self.share(base.restricted(restriction), "")
    }

    /// The simple type that `item` names in an attribute, or holds as a child.
    pub fn simple_of(&mut self, item: Item<'a>, attribute: &str, depth: usize) -> Result<Rc<SimpleType>, TypeError> {
        match (item.get(attribute), item.child("simpleType")) {
            (Some(written), _) => self.named_simple(item, written, depth),
            (None, Some(own)) => self.simple(own, depth),
            (None, None) => Ok(Rc::new(SimpleType::text())),
        }
    }

    fn named_simple(&mut self, from: Item<'a>, written: &'a str, depth: usize) -> Result<Rc<SimpleType>, TypeError> {
        match self.named(from, written, depth)? {
            Type::Simple(simple) => Ok(simple),
            Type::Any => Ok(Rc::new(SimpleType::text())),
            Type::Complex(_) => Err(TypeError::NotSimple(written.into())),
        }
    }

    fn define_simple(&mut self, item: Item<'a>, depth: usize) -> Result<SimpleType, TypeError> {
        if let Some(restriction) = item.child("restriction") {
            return Ok(self.simple_of(restriction, "base", depth)?.restricted(restriction));
        }
        if let Some(list) = item.child("list") {
            let item = self.simple_of(list, "itemType", depth)?;
            let schema = json!({"type": "array", "items": item.schema()});
            return Ok(SimpleType::new(Simple::List(Box::new(flat_union(scalars(&item.kind)))), schema));
        }
        let Some(union) = item.child("union") else { return Ok(SimpleType::text()) };
        let mut members = Vec::new();
        for written in union.get("memberTypes").unwrap_or_default().split_whitespace() {
            members.push(self.named_simple(union, written, depth)?);
        }
        for own in union.all("simpleType") {
            members.push(self.simple(own, depth)?);
        }
        self.budget.spend(members.len() * WORTH_SHARING)?;
        let schema = json!({"anyOf": members.iter().map(|member| member.schema()).collect::<Vec<_>>()});
        // A member that is restricted to words such as `unbounded` still parses any text, so the other members are
        // tried first.
        members.sort_by_key(|member| member.schema.contains_key("enum") || member.schema.contains_key("pattern"));
        let kinds = members.iter().flat_map(|member| match &member.kind {
            Simple::Union(kinds) => kinds.clone(),
            kind => vec![kind.clone()],
        });
        Ok(SimpleType::new(flat_union(kinds.collect()), schema))
    }

    fn share(&mut self, mut simple: SimpleType, name: &str) -> Result<Rc<SimpleType>, TypeError> {
        let bytes = serde_json::to_string(&simple.schema).map_or(0, |text| text.len());
        self.budget.spend(bytes * PARSED_SIZE)?;
        if bytes > WORTH_SHARING {
            let key = format!("{}.{}", crate::naming::safe_argument_name(name), self.shared.len());
            simple.reference = Some(format!("#/shared/{key}"));
            self.shared.insert(key, simple.schema.clone().into());
        }
        Ok(Rc::new(simple))
    }
}

fn has_digit_notes(simple: Item) -> bool {
    let mut facets = simple.child("restriction").into_iter().flat_map(Item::children);
    facets.any(|facet| facet.tag().ends_with("Digits"))
}

/// The kinds that one item of a list can have.
fn scalars(kind: &Simple) -> Vec<Simple> {
    match kind {
        Simple::List(item) => scalars(item),
        Simple::Union(members) => members.iter().flat_map(scalars).collect(),
        scalar => vec![scalar.clone()],
    }
}

/// A union with each kind once. Kinds after text are dropped, since text matches every value. This keeps a union small
/// however its type was composed.
fn flat_union(kinds: Vec<Simple>) -> Simple {
    let mut distinct = Vec::new();
    for kind in kinds {
        if !distinct.contains(&kind) && !distinct.contains(&Simple::Text) {
            distinct.push(kind);
        }
    }
    if distinct.len() > 1 { Simple::Union(distinct) } else { distinct.pop().unwrap_or(Simple::Text) }
}

/// Joins XML Schema patterns into one ECMAScript pattern. They match the whole value, and are alternatives. `None` if
/// any would mean something else in ECMAScript, which leaves the service to validate the value.
fn anchored(patterns: &[&str]) -> Option<String> {
    let is_portable = |pattern: &&str| {
        let plain = pattern.replace(r"\\", "").replace(r"\$", "").replace("[^", "");
        let unanchored = plain.trim_start_matches('^').trim_end_matches('$');
        ![r"\i", r"\I", r"\c", r"\C", r"\w", r"\W", "{Is", "^", "$"].iter().any(|part| unanchored.contains(part))
            && !has_subtraction(&plain)
    };
    (!patterns.is_empty() && patterns.iter().all(is_portable)).then(|| format!("^(?:{})$", patterns.join("|")))
}

/// Whether a pattern subtracts one character class from another, as `[a-z-[aeiou]]` does and `[0-9]-[0-9]` does not.
fn has_subtraction(pattern: &str) -> bool {
    pattern.contains("]]")
        || pattern.split(']').any(|run| run.split_once('[').is_some_and(|(_, class)| class.contains("-[")))
}
