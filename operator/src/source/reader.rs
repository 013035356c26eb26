//! Reads the parts of a document from URLs, ConfigMaps or files. All parts of one load share one size limit.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;
use futures::{StreamExt, stream};
use toolplane_catalog::is_http_url;
use toolplane_compiler::document::{DocumentError, MAX_BYTES};
use toolplane_crds::ConfigMapRef;
use toolplane_egress::Egress;
use url::Url;

use super::address::{Address, shown};
use super::client::HttpFetcher;
use super::error::{Cause, Subject};
use super::fetched::Part;
use super::{Externals, Fetched, Files, Job, SourceError, blocking, discover};
use crate::inputs::Inputs;

/// How many external documents are fetched at once.
const CONCURRENCY: usize = 8;
/// The URL scheme that a ConfigMap key is given, so that a relative reference resolves to another of its keys.
const CONFIG_MAP: &str = "configmap";

pub(super) struct Reader<'a> {
    job: Job<'a>,
    fetcher: HttpFetcher<'a>,
    bytes_read: AtomicUsize,
}

impl<'a> Reader<'a> {
    pub fn new(
        egress: &'a Egress,
        job: Job<'a>,
        root: &Address<'_>,
        previous: Option<&'a Fetched>,
    ) -> Result<Self, SourceError> {
        Ok(Self {
            job,
            fetcher: HttpFetcher::new(egress, job, root.origin(), previous)?,
            bytes_read: AtomicUsize::new(0),
        })
    }

    /// Reads the root document or an overlay, which the ToolSet names.
    pub async fn read(&self, address: &Address<'_>) -> Result<Part, SourceError> {
        let part = match address {
            Address::Url(url) => self.fetcher.fetch(url, self.bytes_left()).await?,
            Address::Discover(base) => discover::find(&self.fetcher, base).await?,
            Address::ConfigMap(reference) => config_map_part(reference, self.job.inputs)?,
            Address::Inline(text) => inline_part(text),
            Address::File(file) => {
                let (files, file, id) = (self.files()?, (*file).to_owned(), address.id());
                blocking(move || {
                    let path = files.locate(&file);
                    let bytes = files.read(&path).map_err(|error| unreadable(&file, &error))?;
                    Ok(Part::new(id, Url::from_file_path(&path).ok(), bytes.into()))
                })
                .await?
            }
        };
        self.count(part, address.to_string())
    }

    /// Reads the external documents that a document refers to. Each fails by itself, unless the size limit is passed.
    pub async fn read_references(&self, urls: Vec<Url>, root: &Part) -> Result<Externals, SourceError> {
        let reads: Vec<_> = urls.into_iter().map(|url| self.read_reference(url, root)).collect();
        let mut reads = stream::iter(reads).buffer_unordered(CONCURRENCY);
        let mut externals = Externals::new();
        while let Some((url, outcome)) = reads.next().await {
            match outcome.and_then(|part| self.count(part, shown(&url))) {
                Err(error) if error.is_too_large() => return Err(error),
                outcome => externals.insert(url, outcome),
            };
        }
        Ok(externals)
    }

    async fn read_reference(&self, url: Url, root: &Part) -> (Url, Result<Part, SourceError>) {
        let own_config_map = self.job.source.config_map_ref.as_ref().filter(|own| url.host_str() == Some(&own.name));
        let outcome = match (url.scheme(), own_config_map) {
            // The query of a reference is kept. It is no secret, and may be the only difference between two documents.
            _ if is_http_url(&url) => self.fetcher.fetch(&url, self.bytes_left()).await.map(|mut part| {
                let unmoved = part.location.as_mut().filter(|location| location.path() == url.path());
                unmoved.into_iter().for_each(|location| location.set_query(url.query()));
                part
            }),
            ("file", _) => self.read_file_reference(&url, root).await,
            (CONFIG_MAP, Some(own)) => {
                let key = url.path().trim_start_matches('/').to_owned();
                config_map_part(&ConfigMapRef { name: own.name.clone(), key }, self.job.inputs)
            }
            _ => Err(Cause::UnsupportedReference.into()),
        };
        (url, outcome)
    }

    async fn read_file_reference(&self, url: &Url, root: &Part) -> Result<Part, SourceError> {
        let files = self.files()?;
        let path = file_path(url).ok_or(Cause::RemoteFile)?;
        let (document, url) = (root.location.as_ref().and_then(file_path), url.clone());
        blocking(move || {
            let bytes = files.read_reference(&path, document.as_deref());
            let bytes = bytes.map_err(|error| unreadable(&shown(&url), &error))?;
            Ok(Part::new(String::new(), Some(url), bytes.into()))
        })
        .await
    }

    fn files(&self) -> Result<Files, SourceError> {
        self.job.files.cloned().ok_or_else(|| Cause::FileInCluster.into())
    }

    fn bytes_left(&self) -> usize {
        MAX_BYTES.saturating_sub(self.bytes_read.load(Ordering::Relaxed))
    }

    fn count(&self, part: Part, name: String) -> Result<Part, SourceError> {
        if self.bytes_read.fetch_add(part.len(), Ordering::Relaxed) + part.len() > MAX_BYTES {
            return Err(Subject { name, remote: part.url().is_some() }.invalid(DocumentError::TooLarge));
        }
        Ok(part)
    }
}

/// The part at an address, if reading it takes no I/O.
pub(super) fn read_from_memory(address: &Address<'_>, inputs: &Inputs) -> Option<Result<Part, SourceError>> {
    match address {
        Address::ConfigMap(reference) => Some(config_map_part(reference, inputs)),
        Address::Inline(text) => Some(Ok(inline_part(text))),
        Address::Url(_) | Address::Discover(_) | Address::File(_) => None,
    }
}

fn inline_part(text: &str) -> Part {
    Part::new(Address::Inline(text).id(), None, Bytes::copy_from_slice(text.as_bytes()))
}

fn config_map_part(reference: &ConfigMapRef, inputs: &Inputs) -> Result<Part, SourceError> {
    let body = Bytes::copy_from_slice(inputs.config_map_key(reference).map_err(Cause::ConfigMap)?);
    let location = Url::parse(&format!("{CONFIG_MAP}://{}/{}", reference.name, reference.key)).ok();
    Ok(Part::new(Address::ConfigMap(reference).id(), location, body))
}

fn file_path(url: &Url) -> Option<PathBuf> {
    url.to_file_path().ok().filter(|_| url.scheme() == "file")
}

fn unreadable(file: &str, error: &std::io::Error) -> SourceError {
    Cause::UnreadableFile { file: file.to_owned(), detail: error.to_string() }.into()
}
