//! How a catalog and its credentials are stored.
//!
//! ```text
//! Index ──▶ Entry (one for each resource) ──▶ Blob ──▶ chunks, each named by its digest
//!                 └╌╌ revision ╌╌▶ CredentialCopy, in a Secret
//! ```
//!
//! Nothing read here is trusted: every digest is verified, and every size is bounded before it is allocated.

mod copy;
mod index;
mod pack;
#[cfg(test)]
mod tests;

pub use copy::CredentialCopy;
pub use index::{Entry, Index, StoredIndex};
pub use pack::{Blob, Chunk, Pack};

pub use crate::digest::Digest;

/// Raised whenever an older proxy would misread what is stored, such as for a new kind of unit that restricts access.
pub const FORMAT: u32 = 1;

/// The name of the index ConfigMap.
pub const INDEX_NAME: &str = "toolplane-snapshot";

/// The label on every object that Toolplane writes for itself. Its value says what the object is.
pub const MANAGED_LABEL: &str = "toolplane.dev/managed";

/// Why a snapshot cannot be read or written. Trying again with the same data does not help: the installer must upgrade,
/// the operator must write the snapshot again, or the resource's author must make it smaller.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SnapshotError {
    #[error("the snapshot is in format {0}, and this version of Toolplane reads up to format {FORMAT}: upgrade it")]
    NewerFormat(u32),
    #[error("the snapshot is damaged: {0}")]
    Damaged(String),
    #[error("it cannot be stored: {0}")]
    Unstorable(String),
}

fn damaged(what: impl ToString) -> SnapshotError {
    SnapshotError::Damaged(what.to_string())
}

fn unstorable(why: impl ToString) -> SnapshotError {
    SnapshotError::Unstorable(why.to_string())
}

fn check_format(format: u32) -> Result<(), SnapshotError> {
    if format > FORMAT { Err(SnapshotError::NewerFormat(format)) } else { Ok(()) }
}
