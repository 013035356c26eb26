//! How a tool's arguments become a SOAP envelope, and how the reply becomes JSON.
//!
//! Only what the wire needs is here: names, order and the kind of each value. What makes a value valid is in the
//! tool's input schema. A *key* is the name that an element or attribute has in JSON.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::is_default;

/// The key that names the subtype of a value, as `xsi:type` does in XML. It holds a key of [`Types::named`].
pub const TYPE_KEY: &str = "xsi_type";
/// The key of an element's own text, where the element is an object.
pub const TEXT_KEY: &str = "value";
/// Joins the keys in the wire name of a body field that is a member of an object. No XML name holds it.
pub const KEY_SEPARATOR: char = '/';

pub const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";
pub const XSD_NAMESPACE: &str = "http://www.w3.org/2001/XMLSchema";
pub const XSI_NAMESPACE: &str = "http://www.w3.org/2001/XMLSchema-instance";

const MAX_NAME_BYTES: usize = 256;

/// The XML types of a group's tools, each stored once.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Types {
    pub namespaces: Vec<String>,
    pub complex: Vec<Complex>,
    /// Positions in `complex` by type name, which is `{namespace}name` where an earlier type has the plain one.
    pub named: BTreeMap<String, usize>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Operation {
    pub version: Version,
    /// SOAP 1.1 sends it as `SOAPAction`. In SOAP 1.2 it is part of the body's media type.
    #[serde(default, skip_serializing_if = "is_default")]
    pub action: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub addressing: Option<Addressing>,
    pub input: Message,
    /// `None` where the service gives no answer, or its shape is unknown.
    #[serde(default, skip_serializing_if = "is_default")]
    pub output: Option<Message>,
    /// What the detail of a Fault may hold.
    #[serde(default, skip_serializing_if = "is_default")]
    pub faults: Vec<Particle>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Version {
    #[serde(rename = "1.1")]
    Soap11,
    #[serde(rename = "1.2")]
    Soap12,
}

/// The WS-Addressing headers that a service demands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Addressing {
    pub action: String,
    pub to: String,
}

/// An input or output message. Its headers and its content have distinct keys, and together make one JSON object.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Message {
    #[serde(default, skip_serializing_if = "is_default")]
    pub headers: Vec<Element>,
    /// The one child of `Body`, which holds the content. Without it, `Body` itself does.
    #[serde(default, skip_serializing_if = "is_default")]
    pub wrapper: Option<Name>,
    /// A position in [`Types::complex`].
    pub content: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Name {
    pub local: String,
    /// A position in [`Types::namespaces`].
    #[serde(rename = "ns", default, skip_serializing_if = "is_default")]
    pub namespace: Option<usize>,
}

/// A complex type, including everything that it inherits.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Complex {
    #[serde(skip_serializing_if = "is_default")]
    pub name: Option<Name>,
    #[serde(skip_serializing_if = "is_default")]
    pub attributes: Vec<Attribute>,
    /// The kind of the text under [`TEXT_KEY`].
    #[serde(skip_serializing_if = "is_default")]
    pub text: Option<Simple>,
    /// The child elements, in the order in which they are written.
    #[serde(skip_serializing_if = "is_default")]
    pub content: Vec<Particle>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Particle {
    Element(Element),
    /// At most one branch is written. Branches may share a key.
    Choice(Vec<Vec<Particle>>),
    /// A list of objects, each written with no element around it.
    Repeat {
        key: String,
        content: Vec<Particle>,
    },
    /// An `xs:any`: where members that the type does not declare are written, and the namespace that they get.
    Any {
        #[serde(rename = "ns", default, skip_serializing_if = "is_default")]
        namespace: Option<usize>,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Element {
    pub name: Name,
    /// The name in JSON, if it differs from the local name.
    #[serde(default, skip_serializing_if = "is_default")]
    pub key: Option<String>,
    pub kind: Kind,
    /// Whether the value is a list, with one element for each item.
    #[serde(default, skip_serializing_if = "is_default")]
    pub many: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub nil: Nil,
}

/// When an element is written with `xsi:nil`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Nil {
    #[default]
    Never,
    ForNull,
    /// The element must be there, so it is nil too when its value is left out.
    ForNullOrAbsent,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Attribute {
    pub name: Name,
    /// The name in JSON, if it differs from the local name.
    #[serde(default, skip_serializing_if = "is_default")]
    pub key: Option<String>,
    pub kind: Simple,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Kind {
    Simple(Simple),
    /// A position in [`Types::complex`].
    Complex(usize),
    Any,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Simple {
    Text,
    Boolean,
    /// An integer or a decimal, which is written with no exponent.
    Decimal,
    Float,
    /// Items with white space between them.
    List(Box<Simple>),
    /// A union, whose text is read as the first member type that accepts it.
    Union(Vec<Simple>),
}

impl Version {
    pub fn namespace(self) -> &'static str {
        match self {
            Self::Soap11 => "http://schemas.xmlsoap.org/soap/envelope/",
            Self::Soap12 => "http://www.w3.org/2003/05/soap-envelope",
        }
    }
}

impl Complex {
    /// Whether it holds nothing but text, in which case its JSON value is a scalar and not an object.
    pub fn is_plain(&self) -> bool {
        self.text.is_some() && self.attributes.is_empty() && self.content.is_empty()
    }
}

impl Element {
    pub fn key(&self) -> &str {
        self.key.as_deref().unwrap_or(&self.name.local)
    }
}

impl Attribute {
    pub fn key(&self) -> &str {
        self.key.as_deref().unwrap_or(&self.name.local)
    }
}

impl Simple {
    /// The kind of a type that XML Schema has built in.
    pub fn built_in(name: &str) -> Self {
        match name {
            "boolean" => Self::Boolean,
            "float" | "double" => Self::Float,
            "decimal" | "integer" | "long" | "int" | "short" | "byte" => Self::Decimal,
            _ if name.ends_with("Integer") || name.starts_with("unsigned") => Self::Decimal,
            "NMTOKENS" | "IDREFS" | "ENTITIES" => Self::List(Box::new(Self::Text)),
            _ => Self::Text,
        }
    }

    /// The value that `text` spells, if it is of this kind. Numbers keep their digits.
    pub fn parse(&self, text: &str) -> Option<serde_json::Value> {
        match (self, text.trim_ascii()) {
            (Self::Text, _) => Some(text.into()),
            (Self::Boolean, "true" | "1") => Some(true.into()),
            (Self::Boolean, "false" | "0") => Some(false.into()),
            (Self::Boolean, _) => None,
            (Self::Decimal | Self::Float, number) => parse_number(number).map(Into::into),
            (Self::List(item), items) => items.split_ascii_whitespace().map(|text| item.parse(text)).collect(),
            (Self::Union(members), _) => members.iter().find_map(|member| member.parse(text)),
        }
    }
}

/// Reads an XML number, which unlike a JSON one may be written as `+1`, `007`, `.5` or `5.`.
fn parse_number(text: &str) -> Option<serde_json::Number> {
    let (sign, unsigned) = match text.strip_prefix('-') {
        Some(unsigned) => ("-", unsigned),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let (mantissa, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    if whole.len() + fraction.len() == 0 || !whole.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let whole = Some(whole.trim_start_matches('0')).filter(|whole| !whole.is_empty()).unwrap_or("0");
    let point = if fraction.is_empty() { "" } else { "." };
    format!("{sign}{whole}{point}{fraction}{exponent}").parse().ok()
}

/// Whether text can be the local name of an element or attribute.
pub fn is_name(text: &str) -> bool {
    let opens = |c: char| c == '_' || c.is_ascii_alphabetic() || (c >= '\u{c0}' && c.is_alphabetic());
    let follows = |c: char| opens(c) || matches!(c, '0'..='9' | '-' | '.' | '\u{b7}' | '\u{300}'..='\u{36f}');
    text.len() <= MAX_NAME_BYTES && text.starts_with(opens) && text.chars().all(follows)
}

/// Whether XML 1.0 has a way to write every character.
pub fn is_writable(text: &str) -> bool {
    !text.contains(|c| matches!(c, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_number_becomes_json_with_its_digits() {
        let parse = |text| Simple::Decimal.parse(text).map(|number| number.to_string());
        for (xml, json) in [(" +007 ", "7"), (".5", "0.5"), ("-5.", "-5"), ("0010.2500", "10.2500"), ("000", "0")] {
            assert_eq!(parse(xml).as_deref(), Some(json), "{xml}");
        }
        assert_eq!(parse("123456789012345678901234567890").as_deref(), Some("123456789012345678901234567890"));
        assert_eq!(Simple::Float.parse("1.5E3").and_then(|number| number.as_f64()), Some(1500.0));
        for other in ["", ".", "-", "INF", "NaN", "1,5", "--1", "1.2.3", "e5", "1e"] {
            assert_eq!(parse(other), None, "{other}");
        }
    }

    #[test]
    fn a_name_cannot_carry_markup_or_a_prefix() {
        assert!(["Größe", "_-BIC_-Z1", "a.b"].into_iter().all(is_name));
        assert!(!["", "1a", "a b", "a><b", "p:a", "a/b"].into_iter().any(is_name));
    }

    #[test]
    fn the_stored_form_is_read_and_written_unchanged() {
        let stored = r#"{"namespaces":["urn:a"],"complex":[{"name":{"local":"T","ns":0},"attributes":[{"name":{"local":"id"},"key":"id_2","kind":{"list":"decimal"}}],"text":{"union":["boolean","float"]},"content":[{"choice":[[{"element":{"name":{"local":"id"},"kind":{"simple":"text"},"nil":"forNull"}}]]},{"repeat":{"key":"items","content":[{"element":{"name":{"local":"t"},"kind":{"complex":0},"many":true}}]}},{"any":{}}]}],"named":{"T":0}}"#;
        assert_eq!(serde_json::to_string(&serde_json::from_str::<Types>(stored).unwrap()).unwrap(), stored);
    }
}
