//! The result of compiling a resource, with its warnings and errors.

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

/// A likely mistake in a resource that does not stop its tools from being served.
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
    /// False if only a fetched document names the origin. Such a document must not decide where a credential is sent.
    pub named_by_user: bool,
}

/// Why a whole resource does not compile. Its spec or its document is at fault, as [`Self::reason`] says, and a retry
/// gives the same error until one of them changes. An error that affects a single operation is not one of these: it is
/// listed in [`ToolGroup::skipped`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct CompileError {
    fault: Fault,
    message: String,
}

/// What is at fault. The first five are parts of the resource's spec, and the last two are about its document.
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

    /// Prefixes the message with the field of the resource that the error is in.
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

/// A suffix for a message about an unknown `word`, which suggests the closest known word. Empty if none is close.
pub(crate) fn did_you_mean<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    near_match(word, known).map(|meant| format!("; did you mean {meant:?}?")).unwrap_or_default()
}
