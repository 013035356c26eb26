//! The raw parts of a document, and their stored form.
//!
//! A stored document is the line `toolplane-source/1`, one line of JSON that describes the parts, and then the bytes
//! of each: the root, the overlays, and the external documents by URL. Every later version must open it: add fields
//! with defaults, and never rename or remove one. It holds no credential and no query string of a `source`.

use std::collections::BTreeMap;
use std::fmt;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use toolplane_catalog::is_http_url;
use toolplane_catalog::snapshot::Digest;
use toolplane_compiler::document::Input;
use toolplane_crds::Source;
use url::Url;

use super::Externals;
use super::address::Address;
use super::error::{Cause, SourceError};

const FORMAT: &[u8] = b"toolplane-source/1\n";

/// Everything that one load read. Cheap to clone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fetched {
    /// The [`Address::id`] of the source.
    source: String,
    sha256: String,
    pub(super) root: Part,
    pub(super) overlays: Vec<Part>,
    pub(super) externals: BTreeMap<Url, Part>,
    /// The external documents that could not be had, each with the reason.
    missing: BTreeMap<Url, String>,
}

/// One file of a document: its root, an overlay or an external document.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub(super) struct Part {
    /// The [`Address::id`] that it was asked for by.
    pub id: String,
    /// Where it was found, after redirects. `None` for an inline one.
    pub location: Option<Url>,
    pub charset: Option<String>,
    pub etag: Option<String>,
    pub last_modified: Option<String>,
    length: usize,
    #[serde(skip)]
    body: Bytes,
}

pub(super) fn sha256(bytes: &[u8]) -> String {
    Digest::of(bytes).to_string()
}

impl Fetched {
    pub(super) fn new(source: String, root: Part, overlays: Vec<Part>) -> Self {
        Self { source, sha256: String::new(), root, overlays, externals: BTreeMap::new(), missing: BTreeMap::new() }
    }

    /// What `sha256sum` prints for the document. With external references, or overlays by URL, it is the digest of
    /// their digests, one to a line, since a change to any of them changes the tools.
    pub fn sha256(&self) -> &str {
        &self.sha256
    }

    /// Whether `source.sha256` allows this document. Without one, it allows any.
    pub fn is_pinned_by(&self, source: &Source) -> bool {
        source.sha256.as_ref().is_none_or(|pin| pin.eq_ignore_ascii_case(&self.sha256))
    }

    /// Whether it was loaded from the place that `source` names.
    pub fn is_from(&self, source: &Source) -> bool {
        Address::of_source(source).is_ok_and(|address| address.id() == self.source)
    }

    /// Where the document was found, if over HTTP.
    pub fn url(&self) -> Option<&Url> {
        self.root.url()
    }

    /// Whether it is one file with no other part, which is cheap to read again.
    pub fn is_one_file(&self) -> bool {
        self.parts().count() == 1 && self.root.is_file()
    }

    /// The digest of each overlay that was read from a file.
    pub(crate) fn file_overlay_digests(&self) -> Vec<String> {
        self.overlays.iter().filter(|overlay| overlay.is_file()).map(|overlay| sha256(&overlay.body)).collect()
    }

    /// The charsets that servers named for its parts.
    pub(crate) fn charsets(&self) -> Vec<String> {
        self.parts().filter_map(|part| part.charset.clone()).collect()
    }

    /// The bytes of all its parts, after decompression.
    pub fn size(&self) -> usize {
        self.parts().map(|part| part.input().plain_size()).sum()
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = FORMAT.to_vec();
        // Text, numbers and maps with text keys always serialise.
        bytes.extend(serde_json::to_vec(self).unwrap_or_default());
        bytes.push(b'\n');
        bytes.reserve_exact(self.parts().map(Part::len).sum());
        self.parts().for_each(|part| bytes.extend_from_slice(&part.body));
        bytes
    }

    pub fn decode(bytes: Bytes) -> Result<Self, SourceError> {
        Self::split(bytes).ok_or_else(|| Cause::DamagedStore.into())
    }

    fn split(bytes: Bytes) -> Option<Self> {
        let header = bytes.strip_prefix(FORMAT)?.split_inclusive(|byte| *byte == b'\n').next()?;
        let mut fetched: Self = serde_json::from_slice(header).ok()?;
        let mut rest = bytes.slice(FORMAT.len() + header.len()..);
        for part in [&mut fetched.root].into_iter().chain(&mut fetched.overlays).chain(fetched.externals.values_mut()) {
            part.body = (part.length <= rest.len()).then(|| rest.split_to(part.length))?;
        }
        rest.is_empty().then_some(fetched)
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = &Part> {
        [&self.root].into_iter().chain(&self.overlays).chain(self.externals.values())
    }

    pub(super) fn record(&mut self, url: Url, outcome: Result<Part, SourceError>) {
        match outcome {
            Ok(part) => drop(self.externals.insert(url, part)),
            Err(error) => drop(self.missing.insert(url, error.to_string())),
        }
    }

    pub(super) fn external(&self, url: &Url) -> Result<Part, SourceError> {
        let not_loaded = || Cause::ReferenceNotLoaded { recorded: self.missing.get(url).cloned() }.into();
        self.externals.get(url).cloned().ok_or_else(not_loaded)
    }

    /// Sets the digest, once all parts are in.
    pub(super) fn set_digest(&mut self) {
        let overlays = self.overlays.iter().filter(|overlay| overlay.url().is_some());
        let others: Vec<_> = overlays.chain(self.externals.values()).map(|part| sha256(&part.body)).collect();
        self.sha256 = sha256(&self.root.body);
        if !others.is_empty() {
            self.sha256 = sha256(format!("{}\n{}\n", self.sha256, others.join("\n")).as_bytes());
        }
    }

    /// Every external document that was asked for.
    pub(super) fn references(&self) -> Vec<Url> {
        self.externals.keys().chain(self.missing.keys()).cloned().collect()
    }

    /// Whether the two have the same source, root document and overlays.
    pub(super) fn starts_like(&self, other: &Self) -> bool {
        self.source == other.source && self.root == other.root && self.overlays == other.overlays
    }

    pub(super) fn has_content_of(&self, other: &Self) -> bool {
        self.starts_like(other) && self.externals == other.externals && self.missing.keys().eq(other.missing.keys())
    }

    /// If `start` and `externals` have the same content as this load: a copy of it with their newer validators.
    pub(super) fn revalidated(&self, start: &Self, externals: &Externals) -> Option<Self> {
        let mut fresh = Self { sha256: self.sha256.clone(), ..start.clone() };
        externals.iter().for_each(|(url, outcome)| fresh.record(url.clone(), outcome.clone()));
        self.has_content_of(&fresh).then_some(fresh)
    }
}

impl Part {
    pub fn new(id: String, location: Option<Url>, body: Bytes) -> Self {
        Self { id, location, length: body.len(), body, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.length
    }

    pub fn input(&self) -> Input<'_> {
        Input { bytes: &self.body, charset: self.charset.as_deref(), location: self.location.as_ref() }
    }

    fn is_file(&self) -> bool {
        self.location.as_ref().is_some_and(|location| location.scheme() == "file")
    }

    /// Its location, if it came over HTTP.
    pub fn url(&self) -> Option<&Url> {
        self.location.as_ref().filter(|location| is_http_url(location))
    }
}

/// `etag` and `last_modified` are not compared, since a server may change them for the same content.
impl PartialEq for Part {
    fn eq(&self, other: &Self) -> bool {
        // After a 304 both hold the same buffer, so comparing addresses first saves reading a huge one.
        let same_body = std::ptr::eq(&*self.body, &*other.body) || self.body == other.body;
        same_body && (&self.id, &self.location, &self.charset) == (&other.id, &other.location, &other.charset)
    }
}

impl fmt::Debug for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes from {}", self.length, self.location.as_ref().map_or("inline", Url::as_str))
    }
}
