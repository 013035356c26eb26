//! The chunk ConfigMaps.

use std::collections::{HashMap, HashSet};

use futures::future::try_join_all;
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::ConfigMap;
use kube::api::{ListParams, ObjectMeta, PostParams};
use kube::{Api, ResourceExt};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use toolplane_catalog::snapshot::{Blob, Chunk, Digest, Entry, MANAGED_LABEL, Pack};

use crate::build::built::Built;
use crate::k8s::{ApiError, Cluster, has_role, managed};

const ROLE: &str = "chunk";

/// The annotation on the first chunk of a unit that holds its [`RecoveryRecord`].
const RECOVERY_ANNOTATION: &str = "toolplane.dev/entry";

/// What lets a lost index be put together again from the chunks.
#[derive(Serialize, Deserialize)]
pub(super) struct RecoveryRecord {
    pub generation: u64,
    pub entry: Entry,
}

pub(super) struct Chunks {
    cluster: Cluster,
    api: Api<ConfigMap>,
    known: Mutex<HashMap<Digest, Known>>,
}

struct Known {
    uid: Option<String>,
    /// A chunk is immutable, so once its content has been seen it is right for as long as it has this uid.
    verified: bool,
}

impl Chunks {
    pub(super) fn new(cluster: &Cluster) -> Self {
        Self { cluster: cluster.clone(), api: cluster.own(), known: Mutex::default() }
    }

    /// Notes a chunk that the watch shows, and returns whether it was not known yet.
    pub(super) fn note_stored(&self, digest: Digest, uid: Option<String>) -> bool {
        let mut known = self.known.lock();
        let is_changed = known.get(&digest).is_none_or(|known| known.uid != uid);
        if is_changed {
            known.insert(digest, Known { uid, verified: false });
        }
        is_changed
    }

    /// Notes a deletion, and returns whether the chunk was thought to exist.
    pub(super) fn note_deleted(&self, digest: Digest, uid: &Option<String>) -> bool {
        let mut known = self.known.lock();
        known.get(&digest).is_some_and(|known| known.uid == *uid) && known.remove(&digest).is_some()
    }

    pub(super) fn retain(&self, exists: &HashSet<Digest>) {
        self.known.lock().retain(|digest, _| exists.contains(digest));
    }

    pub(super) fn has_all(&self, built: &Built) -> bool {
        built.packs().flat_map(Pack::chunks).all(|chunk| self.has(chunk))
    }

    fn has(&self, chunk: &Chunk) -> bool {
        self.known.lock().get(&chunk.digest()).is_some_and(|known| known.verified)
    }

    /// Makes sure that each chunk exists with the right content, and returns the names of those that it wrote.
    pub(super) async fn store(&self, built: &Built, generation: u64) -> Result<Vec<String>, ApiError> {
        let mut record = serde_json::to_string(&RecoveryRecord { generation, entry: built.entry(0) }).ok();
        let chunks = built.packs().flat_map(Pack::chunks).map(|chunk| (chunk, record.take()));
        let writes: Vec<_> =
            chunks.filter(|(chunk, _)| !self.has(chunk)).map(|(chunk, record)| self.write(chunk, record)).collect();
        Ok(try_join_all(writes).await?.into_iter().flatten().collect())
    }

    async fn write(&self, chunk: &Chunk, record: Option<String>) -> Result<Option<String>, ApiError> {
        let name = chunk.digest().chunk_name();
        let annotations = record.map(|record| [(RECOVERY_ANNOTATION.to_owned(), record)].into());
        let object = ConfigMap {
            metadata: ObjectMeta { annotations, ..managed(&name, ROLE) },
            immutable: Some(true),
            binary_data: Some([(Chunk::KEY.to_owned(), ByteString(chunk.bytes().to_vec()))].into()),
            data: None,
        };
        let params = PostParams::default();
        let created = match self.cluster.call(self.api.create(&params, &object)).await {
            Err(error) if error.is_outdated() => {
                if let Some(found) = self.cluster.call(self.api.get_opt(&name)).await? {
                    let uid = found.uid();
                    if self.read(chunk.digest(), found).is_some() && self.has(chunk) {
                        return Ok(None);
                    }
                    self.cluster.delete(&self.api, &name, uid).await?;
                }
                self.cluster.call(self.api.create(&params, &object)).await?
            }
            created => created?,
        };
        self.known.lock().insert(chunk.digest(), Known { uid: created.uid(), verified: true });
        Ok(Some(name))
    }

    /// `None` if a chunk is missing or damaged.
    pub(super) async fn load(&self, blob: &Blob) -> Result<Option<Pack>, ApiError> {
        let mut chunks = Vec::new();
        for digest in &blob.chunks {
            let found = self.cluster.call(self.api.get_opt(&digest.chunk_name())).await?;
            chunks.extend(found.and_then(|found| self.read(*digest, found)));
        }
        Ok(Pack::assemble(blob.clone(), chunks).ok())
    }

    fn read(&self, digest: Digest, object: ConfigMap) -> Option<Chunk> {
        let chunk = Chunk::verified(digest, object.binary_data?.remove(Chunk::KEY)?.0).ok()?;
        // Without its label the watch would not report its deletion.
        let verified = object.immutable == Some(true) && has_role(&object.metadata, ROLE);
        self.known.lock().insert(digest, Known { uid: object.metadata.uid, verified });
        Some(chunk)
    }

    pub(super) async fn recovery_records(&self) -> Result<Vec<RecoveryRecord>, ApiError> {
        let params = ListParams::default().labels(&format!("{MANAGED_LABEL}={ROLE}"));
        let chunks = self.cluster.call(self.api.list_metadata(&params)).await?;
        Ok(chunks
            .iter()
            .filter_map(|chunk| serde_json::from_str(chunk.annotations().get(RECOVERY_ANNOTATION)?).ok())
            .collect())
    }

    /// Forgets up to `most` chunks that are not wanted, so that anyone who wants one again writes it.
    pub(super) fn take_unwanted(&self, wanted: &HashSet<Digest>, most: usize) -> Vec<(Digest, Option<String>)> {
        let mut known = self.known.lock();
        known
            .extract_if(|digest, _| !wanted.contains(digest))
            .take(most)
            .map(|(digest, known)| (digest, known.uid))
            .collect()
    }

    pub(super) async fn delete(&self, digest: Digest, uid: Option<String>) -> Result<(), ApiError> {
        self.cluster.delete(&self.api, &digest.chunk_name(), uid).await
    }
}
