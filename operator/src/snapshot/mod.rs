//! Makes the objects in the operator's namespace match what the resources compiled to.
//!
//! Each resource's task stores its own chunks and credentials, so a large one holds up nobody. It then commits its
//! unit to the [`DesiredState`]. One task writes that out as the index, repairs damage and deletes old chunks.

mod chunks;
mod copies;
mod desired;
mod index;
mod names;
mod restore;

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use toolplane_catalog::snapshot::SnapshotError;
use toolplane_catalog::{Kind, ResourceId, Unit};

use self::chunks::Chunks;
pub(crate) use self::copies::CredentialCopies;
use self::desired::DesiredState;
pub(crate) use self::index::IndexWriter;
use self::names::NameReport;
use crate::build::built::{Built, StoredDocument};
use crate::k8s::{ApiError, Cluster, Election};
use crate::util::triggers::{Listener, Triggers};

pub(crate) struct Publisher {
    cluster: Cluster,
    election: Arc<Election>,
    triggers: Triggers<Topic>,
    desired: Mutex<DesiredState>,
    chunks: Chunks,
    /// Tells the index writer that the desired state or a stored object changed.
    work: Notify,
    progress: watch::Sender<Progress>,
}

/// A part of the snapshot whose changes a task can listen to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Topic {
    /// What is published for a resource.
    Unit(ResourceId),
    /// What is published for any Tool or ToolSet of a namespace.
    Tools(String),
    /// The [`NameReport`] of a resource.
    Names(ResourceId),
}

/// How far the index has followed the desired state.
#[derive(Clone, Debug, Default)]
struct Progress {
    /// The last version of the desired state that is in the index.
    published: u64,
    generation: u64,
    /// The last version that could not be written, and why.
    failed: Option<(u64, Arc<PublishError>)>,
}

/// Why a resource is not published. A retry is always safe, and is made with backoff.
#[derive(Debug, thiserror::Error)]
pub(crate) enum PublishError {
    /// The cluster is at fault.
    #[error(transparent)]
    Api(#[from] ApiError),
    /// The task that writes the index failed, and every resource that waited for it gets its error.
    #[error("the index cannot be written: {0}")]
    Index(Arc<PublishError>),
    /// The resource's author is at fault: it is too large to encode.
    #[error(transparent)]
    Snapshot(#[from] SnapshotError),
    /// All resources together are at fault, so a retry may succeed once others are deleted.
    #[error("the snapshot is full: delete resources, or group hand-written Tools into ToolSets")]
    Full,
    /// The resource's author is at fault.
    #[error("the credentials are more than a Secret holds: refer to fewer or smaller keys")]
    CredentialsTooLarge,
}

impl Publisher {
    pub(crate) fn listener(&self, topics: impl IntoIterator<Item = Topic>) -> Listener<Topic> {
        self.triggers.listener(topics)
    }

    /// What is published for a resource, or is about to be.
    pub(crate) fn built(&self, id: &ResourceId) -> Option<Arc<Built>> {
        self.desired.lock().built(id).cloned()
    }

    /// A resource's last good document. It may exist although the chunks of its unit were lost.
    pub(crate) fn document(&self, id: &ResourceId) -> Option<Arc<StoredDocument>> {
        self.desired.lock().document(id).cloned()
    }

    pub(crate) fn units_in(&self, namespace: &str) -> Vec<Arc<Unit>> {
        self.desired.lock().units_in(namespace)
    }

    pub(crate) fn name_report(&self, id: &ResourceId) -> NameReport {
        self.desired.lock().name_report(id)
    }

    /// Stores the chunks that are new. No proxy sees them before [`Self::commit`].
    pub(crate) async fn stage(&self, built: &Built) -> Result<(), PublishError> {
        let entry = built.entry(0);
        self.desired.lock().stage(&entry)?;
        let generation = self.progress.borrow().generation + 1;
        self.chunks.store(built, generation).await?;
        Ok(())
    }

    /// Puts a staged unit in the next index, with the revision of the credentials that were written for it.
    pub(crate) fn commit(&self, built: Arc<Built>, credentials: u64) {
        let (id, before) = (built.unit.id.clone(), self.built(&built.unit.id));
        let is_changed = before.is_none_or(|before| !before.has_same_unit(&built));
        self.desired.lock().commit(built, credentials);
        if is_changed {
            self.notify(id);
        }
        self.work.notify_one();
    }

    pub(crate) fn withdraw(&self, id: &ResourceId) {
        self.retain(|other| other != id);
    }

    pub(crate) fn retain(&self, exists: impl Fn(&ResourceId) -> bool) {
        let gone = self.desired.lock().retain(exists);
        if !gone.is_empty() {
            self.work.notify_one();
        }
        gone.into_iter().for_each(|id| self.notify(id));
    }

    fn notify(&self, id: ResourceId) {
        if matches!(id.kind, Kind::Tool | Kind::ToolSet) {
            self.triggers.notify(&Topic::Tools(id.namespace.clone()));
        }
        self.triggers.notify(&Topic::Unit(id));
    }

    /// Returns once the index has what was last committed for a resource.
    pub(crate) async fn published(&self, id: &ResourceId) -> Result<(), PublishError> {
        let version = self.desired.lock().version_of(id);
        let mut progress = self.progress.subscribe();
        loop {
            match &*progress.borrow_and_update() {
                Progress { published, .. } if *published >= version => return Ok(()),
                Progress { failed: Some((failed, why)), .. } if *failed >= version => {
                    return Err(PublishError::Index(why.clone()));
                }
                _ => {}
            }
            // This cannot fail, since `self` holds the sender.
            let _ = progress.changed().await;
        }
    }
}
