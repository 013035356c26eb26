//! What a load gives, and how its problems reach the user.

use std::fmt;
use std::sync::Arc;

use toolplane_catalog::{Catalog, CredentialStore, Unit};
use toolplane_compiler::Warning;
use toolplane_compiler::document::Document;
use toolplane_operator::build::BuildError;

use super::Definition;

pub struct Loaded {
    pub catalog: Catalog,
    pub credentials: CredentialStore,
    /// What the catalog was made from, oldest first.
    pub resources: Vec<Resource>,
    pub problems: Vec<Problem>,
    /// Those of `problems` that the previous load did not have.
    pub(super) unlogged: Vec<Problem>,
}

#[derive(Clone)]
pub struct Resource {
    pub unit: Arc<Unit>,
    pub definition: Definition,
    /// Only from a loader that keeps documents.
    pub document: Option<Arc<Document>>,
    pub warnings: Vec<Warning>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Problem {
    /// The file or resource.
    pub subject: String,
    pub message: String,
    /// Whether something is not served as it is written. A missing credential is a warning, since tools still list.
    pub is_error: bool,
}

impl Loaded {
    /// Logs each problem once, however many loads it lasts.
    pub fn log(&self) {
        self.unlogged.iter().for_each(Problem::log);
    }

    /// Logs the warnings, and fails with every error.
    pub fn check(&self) -> anyhow::Result<()> {
        let (errors, warnings): (Vec<_>, Vec<_>) = self.problems.iter().partition(|problem| problem.is_error);
        warnings.into_iter().for_each(Problem::log);
        anyhow::ensure!(errors.is_empty(), "{}", errors.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n"));
        Ok(())
    }

    /// Whether there are errors and nothing to serve.
    pub fn is_unusable(&self) -> bool {
        self.resources.is_empty() && self.problems.iter().any(|problem| problem.is_error)
    }
}

impl Problem {
    pub(super) fn error(subject: impl fmt::Display, message: impl fmt::Display) -> Self {
        Self { is_error: true, ..Self::warning(subject, message) }
    }

    pub(super) fn warning(subject: impl fmt::Display, message: impl fmt::Display) -> Self {
        Self { subject: subject.to_string(), message: message.to_string(), is_error: false }
    }

    /// `has_tools` says whether the resource is served in spite of the error.
    pub(super) fn of_build(subject: impl fmt::Display, error: &BuildError, has_tools: bool) -> Self {
        let message = match error {
            BuildError::NoOperations => return Self::error(subject, error),
            BuildError::DigestMismatch(changes) => format!(
                "the document has another digest: review it, then set source.sha256 to {} ({changes})",
                changes.sha256()
            ),
            BuildError::Crashed => "Toolplane failed while working on it; its log says why".to_owned(),
            _ => error.to_string(),
        };
        Self::error(subject, if has_tools { format!("{message} (its last good tools stay)") } else { message })
    }

    fn log(&self) {
        if self.is_error {
            tracing::error!("{self}");
        } else {
            tracing::warn!("{self}");
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.subject, self.message)
    }
}
