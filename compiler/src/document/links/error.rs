//! Why a reference leads nowhere.

/// Why one `$ref` cannot be resolved. Only the operations that reach it are skipped. The document is at fault and a
/// retry changes nothing, except where the other document could not be fetched.
#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum LinkError {
    /// The caller gave up on the other document, for this reason. A later fetch may succeed.
    #[error("{0}")]
    Declined(String),
    /// The caller neither supplied nor declined the other document.
    #[error("its document was not loaded")]
    NotLoaded,
    #[error("an inline document has no location for a relative reference: use a whole URL")]
    NoBase,
    #[error("it is not a valid URL")]
    InvalidUrl,
    #[error("a fetched document may not refer to local files")]
    LocalFile,
    #[error("no schema has this $id")]
    UnknownId,
    #[error("no schema has this $anchor")]
    UnknownAnchor,
    #[error("its document has nothing at that place")]
    DanglingPointer,
}
