//! Compares a document that `source.sha256` does not allow with the tools that are served.

use std::sync::Arc;

use toolplane_catalog::ToolGroup;
use toolplane_compiler::diff;
use toolplane_crds::PendingDocument;

use super::compute::Compute;
use super::error::{BuildError, DigestMismatch};
use crate::source::Fetched;
use crate::util::truncate::truncate_list;

/// `compiled` is what `fetched` compiled to.
pub(super) async fn review(
    compute: &Compute,
    served: Arc<ToolGroup>,
    fetched: &Fetched,
    compiled: Result<Arc<ToolGroup>, BuildError>,
) -> BuildError {
    let (changes, error) = match compiled {
        Ok(pending) => (compute.permit(fetched.size()).await.run(move || compare(&served, &pending)).await.ok(), None),
        Err(error) => (None, Some(error)),
    };
    let pending = PendingDocument { sha256: fetched.sha256().to_owned(), ..changes.unwrap_or_default() };
    BuildError::DigestMismatch(Box::new(DigestMismatch { pending, error }))
}

fn compare(served: &ToolGroup, pending: &ToolGroup) -> PendingDocument {
    let difference = diff(served, pending);
    PendingDocument {
        added_count: difference.added.len() as i64,
        removed_count: difference.removed.len() as i64,
        changed_count: difference.changed.len() as i64,
        added: truncate_list(difference.added),
        removed: truncate_list(difference.removed),
        changed: truncate_list(difference.changed.into_iter().map(|change| change.name)),
        ..PendingDocument::default()
    }
}
