//! From a ToolSet's `source` to its document, in a cluster and in local mode alike.
//!
//! ```text
//! source ──load──▶ Fetched (the raw parts; stored as the last good document) ──document──▶ Document
//! ```
//!
//! Parsing and hashing run on blocking threads, so that one huge document delays no other.

mod address;
mod client;
mod discover;
mod embed;
pub(crate) mod error;
mod fetched;
mod files;
mod reader;

use std::collections::BTreeMap;
use std::time::Duration;

use toolplane_compiler::document::{Assembly, Document};
use toolplane_crds::Source;
use toolplane_egress::Egress;
use url::Url;

use self::address::Address;
pub use self::error::SourceError;
use self::error::{Cause, Subject};
pub use self::fetched::Fetched;
use self::fetched::Part;
pub use self::files::Files;
use self::reader::Reader;
use crate::credentials::Policy;
pub use crate::inputs::{Inputs, References};

/// The time limit for a document and everything that it refers to.
const LOAD_TIMEOUT: Duration = Duration::from_secs(300);

/// A source to load, with the Secrets, ConfigMaps and files that it may read.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub namespace: &'a str,
    pub source: &'a Source,
    pub inputs: &'a Inputs,
    pub policy: Policy,
    /// `None` in a cluster, where no file is read.
    pub files: Option<&'a Files>,
}

#[derive(Debug)]
pub struct Loaded {
    pub fetched: Fetched,
    /// `None` if every part is as it was in the previous load.
    pub document: Option<Document>,
}

/// Each external document that was asked for, or why it could not be read.
type Externals = BTreeMap<Url, Result<Part, SourceError>>;

/// Fetches a document with its overlays and external references. Requests are conditional on `previous`.
///
/// An external document that cannot be had costs only the operations that need it. If `previous` had it, though, the
/// load fails, so that the last good tools outlast an outage.
///
/// `before_parsing` is given the size of the document and awaited if it has to be parsed, so that a caller can keep
/// huge ones from taking their memory at the same time.
pub async fn load<F: Future<Output = ()>>(
    egress: &Egress,
    job: Job<'_>,
    previous: Option<&Fetched>,
    before_parsing: impl FnOnce(usize) -> F,
) -> Result<Loaded, SourceError> {
    let load = load_parts(egress, job, previous, before_parsing);
    tokio::time::timeout(LOAD_TIMEOUT, load).await.map_err(|_| Cause::Timeout)?
}

async fn load_parts<F: Future<Output = ()>>(
    egress: &Egress,
    job: Job<'_>,
    previous: Option<&Fetched>,
    before_parsing: impl FnOnce(usize) -> F,
) -> Result<Loaded, SourceError> {
    let address = Address::of_source(job.source)?;
    let reader = Reader::new(egress, job, &address, previous)?;
    let root = reader.read(&address).await?;
    let mut overlays = Vec::new();
    for address in Address::of_overlays(job.source)? {
        overlays.push(reader.read(&address).await?);
    }
    let mut fetched = Fetched::new(address.id(), root, overlays);

    // The same root and overlays ask for the same documents, so a refresh that finds no change parses nothing.
    let mut externals = Externals::new();
    if let Some(previous) = previous.filter(|previous| previous.starts_like(&fetched)) {
        externals = reader.read_references(previous.references(), &fetched.root).await?;
        if let Some(fetched) = previous.revalidated(&fetched, &externals) {
            return Ok(Loaded { fetched, document: None });
        }
    }

    before_parsing(fetched.root.input().plain_size()).await;
    let subject = Subject::of(&address, &fetched.root);
    let mut assembly = begin(&subject, fetched.root.clone(), fetched.overlays.clone()).await?;
    loop {
        let wanted;
        (assembly, wanted) = next_wanted(&subject, assembly).await?;
        if wanted.is_empty() {
            break;
        }
        let unknown = wanted.iter().filter(|url| !externals.contains_key(url)).cloned().collect();
        externals.extend(reader.read_references(unknown, &fetched.root).await?);
        let batch = wanted.iter().filter_map(|url| externals.remove_entry(url)).collect();
        let taken;
        (assembly, taken) = supply(assembly, batch).await?;
        for (url, outcome) in taken {
            match outcome {
                Err(error) if previous.is_some_and(|previous| previous.externals.contains_key(&url)) => {
                    return Err(error);
                }
                outcome => fetched.record(url, outcome),
            }
        }
    }
    let previous = previous.cloned();
    blocking(move || {
        fetched.set_digest();
        let document = assembly.finish().map_err(|error| subject.invalid(error))?;
        let changed = previous.is_none_or(|previous| !previous.has_content_of(&fetched));
        Ok(Loaded { fetched, document: changed.then_some(document) })
    })
    .await
}

/// The document of a last good load, without the network. Inline and ConfigMap overlays are taken as they are now, so
/// that edits still apply while a source is down.
pub async fn document(job: Job<'_>, fetched: &Fetched) -> Result<Document, SourceError> {
    let stored = |address: &Address<'_>| fetched.overlays.iter().find(|overlay| overlay.id == address.id()).cloned();
    let overlay = |address: Address<'_>| match reader::read_from_memory(&address, job.inputs) {
        Some(Ok(part)) => Ok(part),
        Some(Err(error)) => stored(&address).ok_or(error),
        None => stored(&address).ok_or_else(|| Cause::OverlayNotLoaded { address: address.to_string() }.into()),
    };
    let overlays = Address::of_overlays(job.source)?.into_iter().map(overlay).collect::<Result<_, _>>()?;

    let subject = Subject { name: "the last good document".into(), remote: false };
    let mut assembly = begin(&subject, fetched.root.clone(), overlays).await?;
    loop {
        let wanted;
        (assembly, wanted) = next_wanted(&subject, assembly).await?;
        if wanted.is_empty() {
            return blocking(move || assembly.finish().map_err(|error| subject.invalid(error))).await;
        }
        let batch = wanted.into_iter().map(|url| (url.clone(), fetched.external(&url))).collect();
        (assembly, _) = supply(assembly, batch).await?;
    }
}

async fn begin(subject: &Subject, root: Part, overlays: Vec<Part>) -> Result<Assembly, SourceError> {
    let subject = subject.clone();
    blocking(move || {
        let mut assembly = Assembly::new(root.input()).map_err(|error| subject.invalid(error))?;
        for (index, overlay) in overlays.iter().enumerate() {
            let subject = Subject { name: format!("source.overlays[{index}]"), remote: overlay.url().is_some() };
            assembly.overlay(overlay.input()).map_err(|error| subject.invalid(error))?;
        }
        Ok(assembly)
    })
    .await
}

async fn next_wanted(subject: &Subject, mut assembly: Assembly) -> Result<(Assembly, Vec<Url>), SourceError> {
    let subject = subject.clone();
    blocking(move || {
        let wanted = assembly.wanted().map_err(|error| subject.invalid(error))?;
        Ok((assembly, wanted))
    })
    .await
}

/// Hands documents to the assembly. One that cannot be parsed comes back as a failure.
async fn supply(mut assembly: Assembly, mut batch: Externals) -> Result<(Assembly, Externals), SourceError> {
    blocking(move || {
        for (url, outcome) in &mut batch {
            if let Ok(part) = outcome
                && let Err(error) = assembly.supply(url, part.input())
            {
                let failure = Subject { name: address::shown(url), remote: part.url().is_some() }.invalid(error);
                if failure.is_too_large() {
                    return Err(failure);
                }
                *outcome = Err(failure);
            }
            if let Err(failure) = outcome {
                assembly.decline(url.clone(), failure.to_string());
            }
        }
        Ok((assembly, batch))
    })
    .await
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, SourceError> + Send + 'static,
) -> Result<T, SourceError> {
    let outcome = tokio::task::spawn_blocking(work).await;
    outcome.map_err(|error| Cause::Panicked { detail: error.to_string() })?
}

#[cfg(test)]
mod tests;
