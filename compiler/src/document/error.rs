use super::limits::{MAX_ALIAS_VALUES, MAX_BYTES, MAX_DEPTH, MAX_EXTERNAL, MAX_HOPS, MAX_VALUES, MAX_XML_NAMES};

/// Why some bytes are not a usable document. The document or overlay is at fault, and reading the same bytes again
/// gives the same error. A message never quotes the text, which may hold a secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DocumentError {
    #[error("it is empty")]
    Empty,
    #[error("it is {0}, not JSON or YAML: give the document itself")]
    Binary(&'static str),
    #[error("its gzip data is damaged or cut short")]
    Gzip,
    #[error("line {line} is not valid {encoding}: save it as UTF-8")]
    Encoding { encoding: &'static str, line: usize },
    #[error("it is an HTML page, not an API document: {0}")]
    Html(&'static str),
    #[error("it is XML, not JSON or YAML")]
    Xml,
    #[error("it is not valid {format}: {problem} at line {line}, column {column}")]
    Syntax { format: &'static str, problem: String, line: usize, column: usize },
    #[error("its JSON is cut short at line {0}: a string or bracket is never closed")]
    CutShort(usize),
    #[error("it holds {0} documents where one is expected: put each in a file of its own")]
    Several(usize),
    #[error("it is not an OpenAPI or Swagger document: {0}")]
    NotAnApi(&'static str),
    #[error("it is not a WSDL 1.1 document: {0}")]
    NotWsdl(&'static str),
    #[error("it has a DTD, and DTDs and entities are refused: remove the DOCTYPE")]
    Dtd,
    #[error("{0}")]
    Overlay(String),
    #[error("it is larger than the limit of {} MiB, with what it refers to: split the API", MAX_BYTES >> 20)]
    TooLarge,
    #[error("it is larger than the limit of {MAX_VALUES} values, with what it refers to: split the API")]
    TooManyValues,
    #[error("its nesting is deeper than the limit of {MAX_DEPTH} levels: use $ref for the deep parts")]
    TooDeep,
    #[error("its YAML aliases expand past the limit of {MAX_ALIAS_VALUES} values: use $ref for what repeats")]
    TooManyAliases,
    #[error("its external references pass the limit of {MAX_EXTERNAL} documents: bundle them into one")]
    TooManyReferences,
    #[error("a chain of its external references passes the limit of {MAX_HOPS} documents: bundle them into one")]
    TooManyHops,
    #[error("one of its elements passes the limit of {MAX_XML_NAMES} attributes or namespaces")]
    TooManyNames,
}

impl DocumentError {
    /// The reason of a status condition.
    pub fn reason(&self) -> &'static str {
        match self {
            Self::Overlay(_) => "InvalidOverlay",
            _ if self.is_limit() => "DocumentTooLarge",
            _ => "InvalidDocument",
        }
    }

    pub fn is_limit(&self) -> bool {
        matches!(
            self,
            Self::TooLarge
                | Self::TooManyValues
                | Self::TooDeep
                | Self::TooManyAliases
                | Self::TooManyReferences
                | Self::TooManyHops
                | Self::TooManyNames
        )
    }
}
