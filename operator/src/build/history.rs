//! What one build of a ToolSet leaves for the next.

use std::collections::HashMap;

use url::Url;

use super::error::BuildError;
use crate::source::Fetched;

/// A lone file past this size is not held in memory between builds. Its last good tools still are.
const LARGE_FILE_BYTES: usize = 2 << 20;

/// Lets a refresh that finds nothing new transfer and compile nothing.
#[derive(Clone)]
pub struct History<B> {
    /// What the source gave last, good or not. The next request is conditional on it.
    pub(super) latest: Option<Fetched>,
    /// What each document of the last build compiled to.
    pub(super) compiled: HashMap<Version, Result<B, BuildError>>,
}

/// The document that the served tools were compiled from.
#[derive(Clone)]
pub struct LastGood {
    pub(super) version: Version,
    /// `None` for a large file.
    pub(super) fetched: Option<Fetched>,
}

/// Two loads of one ToolSet with the same version compile to the same tools.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Version {
    sha256: String,
    /// Relative server URLs are resolved against it.
    url: Option<Url>,
    /// `sha256` does not cover overlays that are read from files.
    file_overlays: Vec<String>,
    /// The same bytes are another text in another charset.
    charsets: Vec<String>,
}

impl<B> Default for History<B> {
    fn default() -> Self {
        Self { latest: None, compiled: HashMap::new() }
    }
}

impl<B> History<B> {
    /// Forgets the compilations. Call it when the ToolSet, or a ConfigMap that it refers to, has changed.
    pub fn invalidate(&mut self) {
        self.compiled.clear();
    }
}

impl LastGood {
    pub fn new(fetched: Fetched) -> Self {
        Self { version: Version::of(&fetched), fetched: Some(fetched).filter(is_worth_keeping) }
    }
}

impl Version {
    pub(crate) fn of(fetched: &Fetched) -> Self {
        let (sha256, url) = (fetched.sha256().to_owned(), fetched.url().cloned());
        Self { sha256, url, file_overlays: fetched.file_overlay_digests(), charsets: fetched.charsets() }
    }
}

pub(super) fn is_worth_keeping(fetched: &Fetched) -> bool {
    !fetched.is_one_file() || fetched.size() <= LARGE_FILE_BYTES
}
