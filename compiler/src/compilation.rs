//! What compiling a resource gives, or why it gives nothing.

use toolplane_catalog::{Origin, SecretRef, ToolGroup, near_match};

/// The size of a tool list above which its author is warned. It is a quarter of a common context window, spent before
/// the model has read its task.
pub(crate) const MAX_TOKENS: usize = 50_000;

/// The tools of one ToolSet or Tool, with what its author should know and the Secrets that they need.
#[derive(Clone, Debug)]
pub struct Compilation {
    pub group: ToolGroup,
    pub warnings: Vec<Warning>,
    /// One for each Secret key and origin.
    pub needs: Vec<SecretNeed>,
}

/// Something that the author of a resource most likely did not mean, though its tools are served.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    /// One word in CamelCase, for a condition or an Event.
    pub reason: &'static str,
    pub message: String,
}

/// A Secret key that the tools send to an origin.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SecretNeed {
    pub secret: SecretRef,
    pub origin: Origin,
    /// False when only a fetched document names the origin, and such a document must not steer credentials.
    pub named_by_user: bool,
}

/// A fault of a whole resource. One of a single operation is in [`ToolGroup::skipped`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct CompileError {
    fault: Fault,
    message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Spec,
    Filter,
    Template,
    Auth,
    Schema,
    Document,
    TooLarge,
}

impl CompileError {
    /// One word in CamelCase, for a condition or an Event.
    pub fn reason(&self) -> &'static str {
        match self.fault {
            Fault::Spec => "InvalidSpec",
            Fault::Filter => "InvalidFilter",
            Fault::Template => "InvalidTemplate",
            Fault::Auth => "InvalidAuth",
            Fault::Schema => "InvalidSchema",
            Fault::Document => "InvalidDocument",
            Fault::TooLarge => "TooLarge",
        }
    }

    /// Says in which part of the resource the fault lies.
    pub(crate) fn within(self, part: &str) -> Self {
        self.fault.because(format!("{part}: {}", self.message))
    }
}

impl Fault {
    pub(crate) fn because(self, message: impl Into<String>) -> CompileError {
        CompileError { fault: self, message: message.into() }
    }
}

impl Warning {
    pub(crate) fn new(reason: &'static str, message: impl Into<String>) -> Self {
        Self { reason, message: message.into() }
    }
}

/// The end of a message about an unknown `word`: its near match, or nothing.
pub(crate) fn did_you_mean<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    near_match(word, known).map(|meant| format!("; did you mean {meant:?}?")).unwrap_or_default()
}
