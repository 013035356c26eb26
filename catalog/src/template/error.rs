//! Why a template cannot be parsed or rendered.

use minijinja::ErrorKind;

use super::Variable;
use super::limits::{MAX_BRANCHES, MAX_OUTPUT_BYTES, MAX_SOURCE_BYTES, MAX_TAG_TOKENS};

/// An error from parsing is the fault of the template's author. One from rendering may also come from the values
/// that it was given. Trying again with the same template and values does not help.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(transparent)]
pub struct TemplateError(#[from] Cause);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Cause {
    #[error("the template is longer than {MAX_SOURCE_BYTES} bytes")]
    SourceTooLong,
    #[error("the template has more than {MAX_BRANCHES} elif branches")]
    TooManyBranches,
    #[error("a tag has more than {MAX_TAG_TOKENS} tokens: close the tag, or split it with {{% set %}}")]
    TagTooLong,
    #[error("there is no filter {0:?}")]
    UnknownFilter(String),
    #[error("there is no variable {name:?}: {}", variable_advice(*.meant))]
    UnknownVariable { name: String, meant: Option<&'static str> },
    #[error("{variable} has no value here: this template sees only {}", names(.allowed))]
    UnavailableVariable { variable: Variable, allowed: Vec<Variable> },
    #[error("the template gives more than {MAX_OUTPUT_BYTES} bytes")]
    OutputTooLong,
    #[error("the template does not give valid JSON: {detail} of its output")]
    InvalidJson { detail: String },
    /// The value of a single expression cannot be read back as JSON, such as when it is nested too deeply.
    #[error("{detail}")]
    UnreadableValue { detail: String },
    #[error(r"a value follows a backslash: write \\")]
    ValueAfterBackslash,
    #[error("a value inside an XML tag, and outside quotes, is not a name")]
    NotAnXmlName,
    #[error("a value holds U+{:04X}, which XML cannot carry", u32::from(*.0))]
    NotAnXmlCharacter(char),
    /// An error that minijinja itself reports.
    #[error("{}{detail}", .line.map(|line| format!("line {line}: ")).unwrap_or_default())]
    Engine { line: Option<usize>, detail: String },
}

impl From<minijinja::Error> for TemplateError {
    fn from(error: minijinja::Error) -> Self {
        let detail = match (error.kind(), error.detail()) {
            (ErrorKind::OutOfFuel, _) => "the template does too much work: loop over less".to_owned(),
            (ErrorKind::InvalidOperation, Some(detail)) => detail.to_owned(),
            (kind, Some(detail)) => format!("{kind}: {detail}"),
            (kind, None) => kind.to_string(),
        };
        Self(Cause::Engine { line: error.line(), detail })
    }
}

fn variable_advice(meant: Option<&str>) -> String {
    match meant {
        Some(meant) => format!("did you mean {meant}?"),
        None => r#"a path starts with input, response, context or steps, as in input.city or input["X-Trace"]"#.into(),
    }
}

fn names(variables: &[Variable]) -> String {
    variables.iter().map(|variable| variable.name()).collect::<Vec<_>>().join(", ")
}
