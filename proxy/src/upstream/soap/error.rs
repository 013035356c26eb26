//! Why arguments cannot be written as an envelope, or a reply cannot be read as one.

/// A value that cannot be written. The value is at fault, so sending it again fails again.
#[derive(Debug)]
pub(super) struct WriteError {
    /// The keys that lead to the value, innermost first.
    keys: Vec<String>,
    pub cause: Unwritable,
}

/// Each message can follow the value's name. None quotes the value, which may be a hidden argument.
#[derive(Debug, thiserror::Error)]
pub(super) enum Unwritable {
    #[error("must be an object")]
    NotObject,
    #[error("must be text, a number or a boolean")]
    NotScalar,
    #[error("holds a control character, which XML cannot carry")]
    ControlCharacter,
    #[error("has too large an exponent to be written as a decimal")]
    Exponent,
    #[error("is sent as items between spaces, so none may be empty or hold white space")]
    ListItem,
    #[error("names no type of this service")]
    UnknownType,
    #[error("is of a type that the catalog lacks")]
    MissingType,
    #[error("is given by other arguments")]
    GivenElsewhere,
    #[error("names an element that has a member of its own")]
    ShadowsElement,
    #[error("has no place in the message")]
    Unexpected,
    #[error("has a member whose name is not the name of an XML element")]
    ElementName,
    #[error("has alternatives that do not go together: {}", .0.join(", "))]
    MixedChoice(Vec<String>),
    #[error("makes the envelope too large: send less in one call")]
    TooLarge,
}

/// The upstream is at fault, and may have acted on the call. Each message can follow "its reply".
#[derive(Debug, thiserror::Error)]
pub(super) enum ReadError {
    #[error("is multipart (MTOM or attachments), which is not supported")]
    Multipart,
    #[error("is not XML")]
    NotXml,
    /// Holds the start of the parser's error message.
    #[error("is not well-formed XML: {0}")]
    Malformed(String),
    #[error("has a DOCTYPE, so it is no SOAP message: DTDs are refused")]
    Doctype,
    #[error("uses an entity that XML does not have built in, and those are refused")]
    Entity,
    #[error("is not a SOAP envelope with a Body: check the tool's URL")]
    NoBody,
    #[error("was cut before its content began")]
    Truncated,
    #[error("nests deeper than the limit of {limit} elements")]
    ElementDepth { limit: usize },
    #[error("nests deeper than the limit of {limit} elements and groups")]
    GroupDepth { limit: usize },
    #[error("has more than the limit of {limit} XML nodes")]
    Nodes { limit: usize },
    #[error("takes more work to convert than the limit allows: ask for less")]
    Steps,
}

impl WriteError {
    pub fn new(cause: Unwritable) -> Self {
        Self { keys: Vec::new(), cause }
    }

    pub fn within(mut self, key: &str) -> Self {
        self.keys.push(key.to_owned());
        self
    }

    /// The keys that lead to the value, outermost first.
    pub fn keys(&self) -> Vec<&str> {
        self.keys.iter().rev().map(String::as_str).collect()
    }
}

impl ReadError {
    /// The parser's explanation may quote much of the reply, so it is cut.
    pub fn malformed(cause: impl std::fmt::Display) -> Self {
        let mut cause = cause.to_string();
        cause.truncate(cause.floor_char_boundary(200));
        Self::Malformed(cause)
    }
}
