//! Why a resource cannot be written as manifests.

use std::error::Error;
use std::io;

use crate::compilation::CompileError;
use crate::document::DocumentError;

/// Why a resource cannot be written as manifests. Nothing here does I/O, so a retry gives the same error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ExportError {
    /// The user must serve the document from somewhere else.
    #[error("the document does not fit a ConfigMap, even compressed: serve it over HTTP and give its URL")]
    DocumentTooLarge,
    /// The document is at fault: one of its paths cannot be written as a filter.
    #[error(transparent)]
    Filter(CompileError),
    /// The document is at fault: a part of a WSDL does not parse.
    #[error(transparent)]
    Document(DocumentError),
    /// An internal error in writing a manifest as YAML.
    #[error(transparent)]
    Serialize(Box<dyn Error + Send + Sync>),
    /// An internal error in compressing the document.
    #[error(transparent)]
    Compress(io::Error),
}
