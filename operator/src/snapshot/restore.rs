//! Reads back what an earlier leader published, so that a new one starts from it and not from nothing.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use k8s_openapi::api::core::v1::ConfigMap;
use toolplane_catalog::snapshot::{Entry, INDEX_NAME, Index, Pack};

use super::chunks::Chunks;
use super::{IndexWriter, Publisher, index};
use crate::build::built::{Built, KeyDigestSource, StoredDocument};
use crate::k8s::{ApiError, Cluster, Election};
use crate::source::Fetched;

const ENTRIES_AT_ONCE: usize = 12;

impl Publisher {
    pub(crate) async fn restore(
        cluster: &Cluster,
        election: &Arc<Election>,
    ) -> Result<(Arc<Self>, IndexWriter), ApiError> {
        let publisher = Arc::new(Self {
            cluster: cluster.clone(),
            election: election.clone(),
            triggers: Default::default(),
            desired: Default::default(),
            chunks: Chunks::new(cluster),
            work: Default::default(),
            progress: Default::default(),
        });
        let found = cluster.call(cluster.own::<ConfigMap>().get_opt(INDEX_NAME)).await?;
        let stored = found.map(|found| index::split(found).1.decode()).transpose().unwrap_or_else(|error| {
            tracing::warn!(%error, "cannot read the index; publishing again once every resource is reconciled");
            None
        });
        let has_index = stored.is_some();
        let current = match stored {
            Some(index) => index,
            None => publisher.recovered_index().await?,
        };

        let entries = stream::iter(current.entries.clone()).map(|entry| publisher.restore_entry(entry));
        let restored: Vec<bool> = entries.buffer_unordered(ENTRIES_AT_ONCE).try_collect().await?;
        let version = publisher.desired.lock().version();
        publisher.announce(if has_index { version } else { 0 }, current.generation);
        let is_complete = has_index && !restored.contains(&false);
        Ok((publisher.clone(), IndexWriter { publisher, current, is_complete }))
    }

    /// Rebuilds a lost index from the annotations of the chunks, with the unit that was stored last for each resource.
    async fn recovered_index(&self) -> Result<Index, ApiError> {
        let mut recovery_records = self.chunks.recovery_records().await?;
        recovery_records.sort_by_key(|record| record.generation);
        let generation = recovery_records.last().map_or(0, |record| record.generation);
        let newest: BTreeMap<_, _> =
            recovery_records.into_iter().map(|record| (record.entry.id.clone(), record.entry)).collect();
        Ok(Index { generation, entries: newest.into_values().collect(), retired: Vec::new() })
    }

    /// Returns whether the entry's unit could be read.
    async fn restore_entry(&self, entry: Entry) -> Result<bool, ApiError> {
        let unit = self.chunks.load(&entry.unit).await?;
        let document = match &entry.document {
            Some(blob) => self.chunks.load(blob).await?,
            None => None,
        };
        let id = entry.id.clone();
        let decode = move || {
            let document = document.and_then(stored_document);
            let built = unit.and_then(|pack| {
                let (unit, info) = pack.unit(&id).ok()?;
                Some(Built {
                    unit: Arc::new(unit),
                    info: Arc::new(info),
                    pack,
                    document: document.clone(),
                    key: KeyDigestSource::Stored,
                })
            });
            (built, document)
        };
        let (built, document) = tokio::task::spawn_blocking(decode).await.unwrap_or_default();

        let mut desired = self.desired.lock();
        let Some(built) = built else {
            tracing::warn!(resource = %entry.id, "its chunks are lost or damaged; compiling it again");
            document.into_iter().for_each(|document| desired.keep_orphaned_document(entry.id.clone(), document));
            return Ok(false);
        };
        desired.commit(Arc::new(built), entry.credentials);
        Ok(true)
    }
}

fn stored_document(pack: Pack) -> Option<Arc<StoredDocument>> {
    let fetched = Fetched::decode(pack.bytes().ok()?.into()).ok()?;
    Some(Arc::new(StoredDocument { fetched, pack }))
}
