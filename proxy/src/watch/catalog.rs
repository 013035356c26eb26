//! Watches the snapshot's index, loads the units that changed, and swaps them all in at once.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, stream};
use k8s_openapi::api::core::v1::ConfigMap;
use kube::Api;
use kube::runtime::watcher::{Config, Event};
use serde::de::IgnoredAny;
use tokio::sync::watch;
use tokio::time::error::Elapsed;
use tokio::time::{sleep, timeout};
use toolplane_catalog::snapshot::{Blob, Chunk, Digest, Entry, INDEX_NAME, Pack, SnapshotError, StoredIndex};
use toolplane_catalog::{Catalog, ResourceId, Unit};
use toolplane_egress::Backoff;

use super::{API_DEADLINE, FIRST_RETRY, LONGEST_RETRY, Metrics, Revisions, watch_forever};
use crate::server::Proxy;

const UNITS_AT_ONCE: usize = 8;

/// Credentials are written before the index but arrive on another watch. This is how long they may lag.
const CREDENTIALS_TIMEOUT: Duration = Duration::from_secs(5);

/// The operator or the API server is at fault. Loading is tried again, and the last good catalog stays meanwhile.
#[derive(Debug, thiserror::Error)]
enum LoadError {
    #[error("the ConfigMap {0} does not exist; is the operator running with the same --namespace?")]
    Missing(String),
    #[error("the ConfigMap {0} cannot be read: {1}")]
    Unreadable(String, Box<kube::Error>),
    #[error("the ConfigMap {0} cannot be read: {1}")]
    Timeout(String, Elapsed),
    #[error(transparent)]
    Snapshot(#[from] SnapshotError),
}

struct Loaded {
    blob: Blob,
    unit: Arc<Unit>,
    /// When its newest chunk was created.
    published: Option<i64>,
}

struct Loader {
    api: Api<ConfigMap>,
    revisions: watch::Receiver<Revisions>,
    /// The units loaded so far, including by a failed attempt, so that the next attempt fetches only what is missing.
    units: HashMap<ResourceId, Loaded>,
    /// The credential revisions that newly loaded units need before they are served.
    awaited: HashMap<ResourceId, u64>,
    serving: bool,
}

pub(super) async fn follow(
    api: Api<ConfigMap>,
    proxy: &Proxy,
    revisions: watch::Receiver<Revisions>,
    metrics: &Metrics,
) -> Infallible {
    let (latest, indexes) = watch::channel(None);
    let mut listed = None;
    let watching = watch_forever(
        api.clone(),
        Config::default().fields(&format!("metadata.name={INDEX_NAME}")),
        metrics,
        |event| {
            match event {
                Event::Init => listed = None,
                Event::InitApply(index) => listed = Some(stored(index)),
                Event::InitDone => drop(latest.send_replace(listed.take())),
                Event::Apply(index) => drop(latest.send_replace(Some(stored(index)))),
                Event::Delete(_) => drop(latest.send_replace(None)),
            };
        },
    );
    let loader = Loader { api, revisions, units: HashMap::new(), awaited: HashMap::new(), serving: false };
    tokio::select! {
        never = watching => never,
        never = loader.keep_up(indexes, proxy, metrics) => never,
    }
}

fn stored(index: ConfigMap) -> StoredIndex {
    let entries = index.binary_data.unwrap_or_default().remove(StoredIndex::KEY).unwrap_or_default().0;
    StoredIndex { fields: index.data.unwrap_or_default(), entries }
}

impl Loader {
    async fn keep_up(
        mut self,
        mut indexes: watch::Receiver<Option<StoredIndex>>,
        proxy: &Proxy,
        metrics: &Metrics,
    ) -> Infallible {
        metrics.stale.set(1);
        // Neither sender is dropped while this future lives, so waiting cannot fail.
        let _ = self.revisions.wait_for(Option::is_some).await;
        let _ = indexes.changed().await;
        let (mut backoff, mut last_logged) = (Backoff::new(2 * FIRST_RETRY, LONGEST_RETRY), String::new());
        loop {
            let index = indexes.borrow_and_update().clone();
            let loaded = self.load(index).await;
            metrics.loads.with_label_values(&[loaded.as_ref().map_or_else(LoadError::outcome, |_| "ok")]).inc();
            metrics.stale.set(loaded.is_err().into());
            let retry_in = match loaded {
                Ok(catalog) => {
                    tracing::info!(
                        generation = catalog.generation,
                        resources = catalog.units.len(),
                        "loaded the snapshot"
                    );
                    proxy.set_catalog(catalog);
                    (self.serving, last_logged) = (true, String::new());
                    backoff.reset();
                    Duration::MAX
                }
                Err(error) => {
                    let message = error.to_string();
                    if message != last_logged {
                        tracing::warn!(error = message, "cannot load the snapshot; keeping the last good catalog");
                    }
                    last_logged = message;
                    // Retry on a timer, since repairing a chunk does not change the index and so causes no watch event.
                    backoff.next_delay()
                }
            };
            tokio::select! {
                _ = indexes.changed() => backoff.reset(),
                () = sleep(retry_in) => {}
            }
        }
    }

    async fn load(&mut self, stored: Option<StoredIndex>) -> Result<Catalog, LoadError> {
        let index = stored.ok_or_else(|| LoadError::Missing(INDEX_NAME.to_owned()))?.decode()?;
        let is_loaded = |entry: &Entry| self.units.get(&entry.id).is_some_and(|loaded| loaded.blob == entry.unit);
        let changed: Vec<_> = index.entries.iter().filter(|entry| !is_loaded(entry)).cloned().collect();
        let api = self.api.clone();
        let mut loads =
            stream::iter(changed).map(|entry| load_unit(api.clone(), entry)).buffer_unordered(UNITS_AT_ONCE);
        while let Some(loaded) = loads.next().await {
            let (entry, loaded) = loaded?;
            if self.serving && entry.credentials > 0 {
                self.awaited.insert(entry.id.clone(), entry.credentials);
            }
            self.units.insert(entry.id, loaded);
        }
        self.await_credentials().await;

        let units = index.entries.iter().filter_map(|entry| Some(self.units.get(&entry.id)?.unit.clone()));
        let mut catalog = Catalog::new(index.generation, units);
        self.units.retain(|id, _| catalog.units.contains_key(id));
        catalog.published =
            self.units.iter().filter_map(|(id, loaded)| Some((id.clone(), loaded.published?))).collect();
        Ok(catalog)
    }

    async fn await_credentials(&mut self) {
        let awaited = std::mem::take(&mut self.awaited);
        let arrived = |held: &Revisions| {
            awaited.iter().all(|(id, revision)| held.as_ref().and_then(|held| held.get(id)) >= Some(revision))
        };
        if timeout(CREDENTIALS_TIMEOUT, self.revisions.wait_for(arrived)).await.is_err() {
            tracing::warn!("the credentials of changed tools have not arrived; serving the tools without them");
        }
    }
}

async fn load_unit(api: Api<ConfigMap>, entry: Entry) -> Result<(Entry, Loaded), LoadError> {
    let (mut chunks, mut published) = (Vec::new(), None);
    for digest in &entry.unit.chunks {
        let (chunk, created) = load_chunk(&api, *digest).await?;
        chunks.push(chunk);
        published = published.max(created);
    }
    let decode = move || {
        let (unit, IgnoredAny) = Pack::assemble(entry.unit.clone(), chunks)?.unit(&entry.id)?;
        let loaded = Loaded { blob: entry.unit.clone(), unit: Arc::new(unit), published };
        Ok((entry, loaded))
    };
    tokio::task::spawn_blocking(decode).await.map_err(|error| SnapshotError::Damaged(error.to_string()))?
}

async fn load_chunk(api: &Api<ConfigMap>, digest: Digest) -> Result<(Chunk, Option<i64>), LoadError> {
    let name = digest.chunk_name();
    let object = match timeout(API_DEADLINE, api.get_opt(&name)).await {
        Ok(Ok(Some(object))) => object,
        Ok(Ok(None)) => return Err(LoadError::Missing(name)),
        Ok(Err(error)) => return Err(LoadError::Unreadable(name, Box::new(error))),
        Err(elapsed) => return Err(LoadError::Timeout(name, elapsed)),
    };
    let bytes = object.binary_data.unwrap_or_default().remove(Chunk::KEY).unwrap_or_default().0;
    Ok((Chunk::verified(digest, bytes)?, object.metadata.creation_timestamp.map(|time| time.0.as_second())))
}

impl LoadError {
    fn outcome(&self) -> &'static str {
        match self {
            Self::Missing(_) | Self::Unreadable(..) | Self::Timeout(..) => "unavailable",
            Self::Snapshot(SnapshotError::NewerFormat(_)) => "newer_format",
            Self::Snapshot(_) => "damaged",
        }
    }
}
