use std::fmt;

use toolplane_catalog::snapshot::SnapshotError;
use toolplane_compiler::CompileError;
use toolplane_crds::PendingDocument;

use super::compute::Crashed;
use crate::source::SourceError;

/// Why a resource, or one version of its document, gave no tools. A build changes nothing, so a retry is always safe.
/// It helps only after a [transient](SourceError::is_transient) error of the source.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// The document's host is at fault if the error is transient, and else the resource's author.
    #[error(transparent)]
    Source(#[from] SourceError),
    /// The document's host is at fault. A service that is starting, or has lost its routes, serves such a document.
    #[error("the document now has no operations, so the last good tools stay: fix the source")]
    NoOperations,
    /// Nobody is at fault, but the resource's author has to review the change.
    #[error("the document is not the one that source.sha256 names; to serve it, set that to {} ({})", .0.sha256(), .0)]
    DigestMismatch(Box<DigestMismatch>),
    /// The author of the resource or of the document is at fault.
    #[error(transparent)]
    Compile(#[from] CompileError),
    /// The resource's author is at fault: the tools or the document are too large for the snapshot.
    #[error(transparent)]
    TooLarge(#[from] SnapshotError),
    /// Toolplane is at fault.
    #[error("{Crashed}")]
    Crashed,
}

/// A document that `source.sha256` does not allow. It is displayed as a summary of what serving it would change.
#[derive(Clone, Debug, PartialEq)]
pub struct DigestMismatch {
    pub(crate) pending: PendingDocument,
    /// Why its tools could not be compared with those that are served.
    pub(super) error: Option<BuildError>,
}

impl DigestMismatch {
    /// The digest that `source.sha256` must have for the document to be served.
    pub fn sha256(&self) -> &str {
        &self.pending.sha256
    }
}

impl fmt::Display for DigestMismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let PendingDocument { added_count, removed_count, changed_count, .. } = &self.pending;
        match &self.error {
            Some(error) => write!(f, "it does not compile: {error}"),
            None => write!(f, "tools: {added_count} added, {removed_count} removed, {changed_count} changed"),
        }
    }
}

impl From<Crashed> for BuildError {
    fn from(_: Crashed) -> Self {
        Self::Crashed
    }
}
