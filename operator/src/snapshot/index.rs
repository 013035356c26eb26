//! The one task that writes the index.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use futures::future::try_join_all;
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::ConfigMap;
use kube::ResourceExt;
use kube::core::PartialObjectMeta;
use tokio::sync::watch;
use toolplane_catalog::snapshot::{Digest, Entry, INDEX_NAME, Index, MANAGED_LABEL, Pack, StoredIndex};

use super::{PublishError, Publisher, Topic, names};
use crate::k8s::{Change, api_backoff, has_role, managed};

const ROLE: &str = "index";

/// A little less than a ConfigMap holds.
const INDEX_BYTES: usize = 1_000_000;

/// Old chunks are deleted in rounds of this many, so that a new change waits for at most one round.
const DELETES_AT_ONCE: usize = 8;

pub(crate) struct IndexWriter {
    pub(super) publisher: Arc<Publisher>,
    /// The last index that is known to have been stored.
    pub(super) current: Index,
    /// Whether everything that a proxy may be serving was restored into the desired state.
    pub(super) is_complete: bool,
}

impl IndexWriter {
    /// Unless the whole snapshot was restored, nothing is written before `rebuilt`. An earlier index would lack the
    /// lost units, and proxies would drop tools that they are still serving.
    pub(crate) async fn run(mut self, rebuilt: impl Future<Output = ()>) {
        let (publisher, (seen, mut versions)) = (self.publisher.clone(), watch::channel(None));
        let writing = async {
            if !self.is_complete {
                rebuilt.await;
            }
            let (mut backoff, mut written) = (api_backoff(), None);
            loop {
                let version = self.publisher.desired.lock().version();
                if versions.has_changed().unwrap_or(true) && *versions.borrow_and_update() != written {
                    written = None;
                }
                match self.catch_up(&mut written).await {
                    Ok(()) => {
                        backoff.reset();
                        self.publisher.work.notified().await;
                    }
                    Err(error) => {
                        tracing::warn!(%error, "cannot publish the snapshot");
                        self.publisher.cluster.metrics().publishes.with_label_values(&["failed"]).inc();
                        self.publisher
                            .progress
                            .send_modify(|progress| progress.failed = Some((version, Arc::new(error))));
                        written = None;
                        tokio::time::sleep(backoff.next_delay()).await;
                    }
                }
            }
        };
        tokio::join!(publisher.watch_stored(seen), writing);
    }

    /// `written` is the resourceVersion at which the index was last known to be right.
    async fn catch_up(&mut self, written: &mut Option<String>) -> Result<(), PublishError> {
        let publisher = self.publisher.clone();
        let (version, entries, damaged) = {
            let desired = publisher.desired.lock();
            let is_due = written.is_none() || desired.version() > publisher.progress.borrow().published;
            let damaged: Vec<_> =
                desired.all_built().filter(|built| !publisher.chunks.has_all(built)).cloned().collect();
            (desired.version(), is_due.then(|| desired.entries()), damaged)
        };
        for built in damaged {
            let repaired = publisher.chunks.store(&built, self.current.generation).await?;
            repaired.iter().for_each(|name| publisher.cluster.metrics().repaired("chunk", name));
        }
        if let Some(entries) = entries {
            *written = self.write(entries).await?;
            publisher.announce(version, self.current.generation);
        }
        self.sweep().await
    }

    async fn write(&mut self, entries: Vec<Entry>) -> Result<Option<String>, PublishError> {
        let Publisher { cluster, election, .. } = &*self.publisher;
        let found = cluster.call(cluster.own::<ConfigMap>().get_opt(INDEX_NAME)).await?;
        let is_watched = found.as_ref().is_some_and(|found| has_role(&found.metadata, ROLE));
        let (metadata, stored) = found.map(split).unzip();
        let is_intact = match stored.and_then(|stored| stored.decode().ok()) {
            // The stored index may be ahead: after a write whose answer was lost, or a late write by an earlier leader.
            Some(stored) if stored.generation >= self.current.generation => {
                self.current = stored;
                is_watched
            }
            _ => false,
        };
        let is_changed = entries != self.current.entries || self.current.generation == 0;
        if is_intact && !is_changed {
            return Ok(metadata.and_then(|metadata| metadata.resource_version));
        }

        let next = if is_changed { successor(&self.current, entries) } else { self.current.clone() };
        let StoredIndex { fields, entries } = next.encode()?;
        let binary_data = Some([(StoredIndex::KEY.to_owned(), ByteString(entries))].into());
        let object =
            ConfigMap { metadata: managed(INDEX_NAME, ROLE), data: Some(fields), binary_data, immutable: None };
        let written = election.overwrite(metadata.as_ref(), object).await?;
        if !is_intact && self.current.generation > 0 {
            cluster.metrics().repaired("index", INDEX_NAME);
        }
        cluster.metrics().publishes.with_label_values(&["ok"]).inc();
        tracing::info!(generation = next.generation, resources = next.entries.len(), "published the snapshot");
        self.current = next;
        Ok(written.resource_version())
    }

    /// Deletes chunks that neither this generation, nor the one before, nor a coming one names.
    async fn sweep(&self) -> Result<(), PublishError> {
        let Publisher { desired, chunks, election, work, .. } = &*self.publisher;
        let unwanted = {
            let desired = desired.lock();
            let named = self.current.entries.iter().flat_map(Entry::chunks).chain(self.current.retired.iter().copied());
            chunks.take_unwanted(&named.chain(desired.chunks()).collect(), DELETES_AT_ONCE)
        };
        if unwanted.is_empty() {
            return Ok(());
        }
        let deleted = async {
            election.confirm().await?;
            try_join_all(unwanted.iter().map(|(digest, uid)| chunks.delete(*digest, uid.clone()))).await
        };
        if let Err(error) = deleted.await {
            for (digest, uid) in unwanted {
                chunks.note_stored(digest, uid);
            }
            return Err(error.into());
        }
        if unwanted.len() == DELETES_AT_ONCE {
            work.notify_one();
        }
        Ok(())
    }
}

impl Publisher {
    /// Tells those who wait that the index has reached this version of the desired state.
    pub(super) fn announce(&self, version: u64, generation: u64) {
        let changed_namespaces = self.desired.lock().take_changed_namespaces();
        for (namespace, units) in changed_namespaces {
            let name_reports = names::name_reports(&units.iter().map(AsRef::as_ref).collect::<Vec<_>>());
            let affected = self.desired.lock().set_name_reports(namespace, name_reports);
            affected.into_iter().for_each(|id| self.triggers.notify(&Topic::Names(id)));
        }
        let bytes: usize = {
            let desired = self.desired.lock();
            desired
                .all_built()
                .flat_map(|built| built.packs())
                .flat_map(Pack::chunks)
                .map(|chunk| chunk.bytes().len())
                .sum()
        };
        self.cluster.metrics().snapshot_bytes.set(bytes as i64);
        self.cluster.metrics().generation.set(generation as i64);
        self.progress.send_replace(super::Progress { published: version, generation, failed: None });
    }

    /// Watches the stored index and chunks, and sends each resourceVersion of the index to `index`.
    async fn watch_stored(&self, index: watch::Sender<Option<String>>) {
        let mut stored = self.cluster.watch(self.cluster.own::<PartialObjectMeta<ConfigMap>>(), Some(MANAGED_LABEL));
        loop {
            let is_changed = match stored.next().await {
                Change::Applied(object) => match Digest::from_chunk_name(&object.name_any()) {
                    Some(digest) => self.chunks.note_stored(digest, object.uid()),
                    None => index.send(object.resource_version()).is_ok(),
                },
                Change::Deleted(object) => match Digest::from_chunk_name(&object.name_any()) {
                    Some(digest) => self.chunks.note_deleted(digest, &object.uid()),
                    None => index.send(None).is_ok(),
                },
                Change::Listed(keys) => {
                    self.chunks.retain(&keys.iter().filter_map(|key| Digest::from_chunk_name(&key.name)).collect());
                    index.send(None).is_ok()
                }
            };
            if is_changed {
                self.work.notify_one();
            }
        }
    }
}

pub(super) fn split(index: ConfigMap) -> (kube::api::ObjectMeta, StoredIndex) {
    let entries = index.binary_data.and_then(|mut data| data.remove(StoredIndex::KEY)).map(|bytes| bytes.0);
    (index.metadata, StoredIndex { fields: index.data.unwrap_or_default(), entries: entries.unwrap_or_default() })
}

/// The next generation. It lists the chunks that only `current` names as retired, since a proxy may be loading them.
fn successor(current: &Index, entries: Vec<Entry>) -> Index {
    let named: HashSet<_> = entries.iter().flat_map(Entry::chunks).collect();
    let retired: BTreeSet<_> =
        current.entries.iter().flat_map(Entry::chunks).filter(|digest| !named.contains(digest)).collect();
    // Each retired digest takes 40 bytes of the index. A chunk whose digest does not fit is deleted a generation early.
    let room = (INDEX_BYTES.saturating_sub(entries.iter().map(Entry::weight).sum())) / 40;
    Index {
        generation: current.generation.saturating_add(1),
        entries,
        retired: retired.into_iter().take(room).collect(),
    }
}

#[cfg(test)]
mod tests {
    use toolplane_catalog::snapshot::Blob;
    use toolplane_catalog::{Kind, ResourceId};

    use super::*;

    fn entry(name: &str, chunk: &str) -> Entry {
        let unit = Blob { size: 1, chunks: vec![Digest::of(chunk)] };
        Entry { id: ResourceId::new(Kind::Tool, "acme", name), unit, document: None, credentials: 0 }
    }

    #[test]
    fn a_chunk_is_named_until_two_later_generations_do_without_it() {
        let first = successor(&Index::default(), vec![entry("a", "old"), entry("b", "kept")]);
        let second = successor(&first, vec![entry("a", "new"), entry("b", "kept")]);
        assert_eq!((second.generation, second.retired.as_slice()), (2, [Digest::of("old")].as_slice()));
        assert_eq!(successor(&second, vec![entry("a", "new")]).retired, [Digest::of("kept")]);
    }
}
