use http::StatusCode;
use toolplane_compiler::document::DocumentError;
use toolplane_crds::AuthError;

use super::LOAD_TIMEOUT;
use super::address::{Address, shown};
use super::fetched::Part;
use crate::credentials::SecretError;
use crate::inputs::ConfigMapError;

/// Why a source gave no document. The message names the cause and the fix, and holds no query string or secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(transparent)]
pub struct SourceError(Box<Cause>);

/// A `url` here is already in the form that may be shown. A `detail` is the message of an error that cannot be cloned.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Cause {
    #[error("source needs exactly one of url, discover, configMapRef, inline and file")]
    NotOneSource,
    #[error("source.overlays[{index}] needs exactly one of url, configMapRef, inline and file")]
    NotOneOverlay { index: usize },
    #[error("{field} must be a URL that starts with https:// or http://")]
    NotHttpUrl { field: String },
    #[error("in source: {0}")]
    AuthOrTls(AuthError),
    #[error("a reference must be relative, or an http or https URL")]
    UnsupportedReference,
    #[error("it is no file of this machine")]
    RemoteFile,
    #[error("files are read in local mode only: use a ConfigMap or a URL")]
    FileInCluster,
    #[error("cannot read {file}: {detail}")]
    UnreadableFile { file: String, detail: String },
    #[error(transparent)]
    ConfigMap(ConfigMapError),
    #[error(transparent)]
    Secret(SecretError),

    #[error("cannot fetch {url}: {detail}")]
    NoReply { url: String, detail: String },
    #[error("cannot fetch {url}: it answered {status}; {advice}")]
    BadStatus { url: String, status: StatusCode, advice: &'static str },
    #[error("the document and its references took longer than {}s", LOAD_TIMEOUT.as_secs())]
    Timeout,
    #[error("no API document found at {url}: set source.url. Tried {}", .tried.join(", "))]
    NotDiscovered { url: String, tried: Vec<String> },
    #[error("the overlay {address} has not loaded yet")]
    OverlayNotLoaded { address: String },
    #[error("{}", .recorded.as_deref().unwrap_or("its document has not loaded yet"))]
    ReferenceNotLoaded {
        /// Why the stored load could not get it, if that load asked for it.
        recorded: Option<String>,
    },

    #[error("cannot use {}: {error}", .subject.name)]
    Document { subject: Subject, error: DocumentError },
    #[error("reading the document stopped: {detail}")]
    Panicked { detail: String },
    #[error("the stored document is damaged, or a newer version wrote it")]
    DamagedStore,
    /// Made by a user of this crate from a `grants::Problem`.
    #[error("{message}")]
    Given { reason: &'static str, message: String },
}

/// Who has to act for a load to succeed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Fault {
    /// Whoever wrote the resource, or the Secrets, ConfigMaps and files that it refers to.
    Author,
    /// The server that the document comes from, or the network on the way to it.
    Host,
    Toolplane,
}

impl SourceError {
    /// Whether trying again may help. If not, only an edit to the resource or to its inputs will.
    pub fn is_transient(&self) -> bool {
        self.fault() == Fault::Host
    }

    pub(crate) fn cause(&self) -> &Cause {
        &self.0
    }

    /// Whether a document passed one of the limits on size and depth.
    pub(super) fn is_too_large(&self) -> bool {
        matches!(self.cause(), Cause::Document { error, .. } if error.is_limit())
    }

    fn fault(&self) -> Fault {
        match self.cause() {
            Cause::NoReply { .. }
            | Cause::BadStatus { .. }
            | Cause::Timeout
            | Cause::NotDiscovered { .. }
            | Cause::OverlayNotLoaded { .. }
            | Cause::ReferenceNotLoaded { .. }
            | Cause::Document { subject: Subject { remote: true, .. }, .. } => Fault::Host,
            Cause::NotOneSource
            | Cause::NotOneOverlay { .. }
            | Cause::NotHttpUrl { .. }
            | Cause::AuthOrTls(_)
            | Cause::UnsupportedReference
            | Cause::RemoteFile
            | Cause::FileInCluster
            | Cause::UnreadableFile { .. }
            | Cause::ConfigMap(_)
            | Cause::Secret(_)
            | Cause::Document { .. }
            | Cause::Given { .. } => Fault::Author,
            Cause::Panicked { .. } | Cause::DamagedStore => Fault::Toolplane,
        }
    }
}

impl From<Cause> for SourceError {
    fn from(cause: Cause) -> Self {
        Self(Box::new(cause))
    }
}

/// The part of a document that an error is about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Subject {
    pub name: String,
    /// Whether it comes from a server, and so may change with no edit to the resource.
    pub remote: bool,
}

impl Subject {
    pub(super) fn of(address: &Address<'_>, part: &Part) -> Self {
        Self { name: part.url().map_or_else(|| address.to_string(), shown), remote: part.url().is_some() }
    }

    pub(super) fn invalid(&self, error: DocumentError) -> SourceError {
        Cause::Document { subject: self.clone(), error }.into()
    }
}
