//! The Secrets in the operator's namespace that carry credentials to the proxies: one copy for each resource.

use std::collections::HashSet;
use std::sync::Arc;

use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use k8s_openapi::jiff::Timestamp;
use kube::ResourceExt;
use kube::api::ObjectMeta;
use kube::core::PartialObjectMeta;
use parking_lot::Mutex;
use tokio::sync::Notify;
use toolplane_catalog::snapshot::{CredentialCopy, MANAGED_LABEL};
use toolplane_catalog::{Credentials, ResourceId};

use super::PublishError;
use crate::k8s::{ApiError, Change, Cluster, Election, api_backoff, has_role, managed};
use crate::util::triggers::{Listener, Triggers};

const SECRET_BYTES: usize = 1 << 20;

pub(crate) struct CredentialCopies {
    cluster: Cluster,
    election: Arc<Election>,
    /// The names of the copies that belong to an existing resource.
    claimed: Mutex<HashSet<String>>,
    /// The names of the copies that the watch has seen.
    stored: Mutex<HashSet<String>>,
    /// Tells the sweep that a copy may have become unclaimed.
    work: Notify,
    /// By the name of a copy.
    triggers: Triggers<String>,
}

/// A copy as it was just read.
#[derive(Default)]
pub(crate) struct StoredCopy {
    metadata: Option<ObjectMeta>,
    copy: Option<CredentialCopy>,
}

impl StoredCopy {
    /// `None` if the copy is missing or damaged.
    pub(crate) fn credentials(&self) -> Option<&Credentials> {
        self.copy.as_ref().map(|copy| &copy.credentials)
    }
}

impl CredentialCopies {
    pub(crate) fn new(cluster: &Cluster, election: &Arc<Election>) -> Self {
        let (cluster, election) = (cluster.clone(), election.clone());
        Self {
            cluster,
            election,
            claimed: Mutex::default(),
            stored: Mutex::default(),
            work: Notify::new(),
            triggers: Triggers::default(),
        }
    }

    /// Is notified when the copy of a resource is changed or deleted, by anyone.
    pub(crate) fn listener(&self, id: &ResourceId) -> Listener<String> {
        self.triggers.listener([CredentialCopy::secret_name(id)])
    }

    /// Marks the copy of a resource as in use, so that it is not swept.
    pub(crate) fn claim(&self, id: &ResourceId) {
        self.claimed.lock().insert(CredentialCopy::secret_name(id));
    }

    pub(crate) fn release(&self, id: &ResourceId) {
        self.claimed.lock().remove(&CredentialCopy::secret_name(id));
        self.work.notify_one();
    }

    pub(crate) fn is_claimed(&self, id: &ResourceId) -> bool {
        self.claimed.lock().contains(&CredentialCopy::secret_name(id))
    }

    pub(crate) async fn read(&self, name: &str) -> Result<StoredCopy, ApiError> {
        let Some(secret) = self.cluster.call(self.cluster.own::<Secret>().get_opt(name)).await? else {
            return Ok(StoredCopy::default());
        };
        let bytes = secret.data.as_ref().and_then(|data| data.get(CredentialCopy::KEY));
        let copy = bytes.and_then(|bytes| CredentialCopy::decode(name, &bytes.0).ok());
        Ok(StoredCopy { metadata: Some(secret.metadata), copy })
    }

    /// Makes the copy hold exactly `credentials`, and returns its revision, or 0 if there is no copy any more.
    pub(crate) async fn write(
        &self,
        id: &ResourceId,
        found: StoredCopy,
        credentials: Credentials,
    ) -> Result<u64, PublishError> {
        let is_watched = found.metadata.as_ref().is_some_and(|metadata| has_role(metadata, CredentialCopy::ROLE));
        match &found.copy {
            _ if credentials.is_empty() => self.remove(Some(id), found).await.map(|()| 0),
            Some(copy) if is_watched && copy.credentials == credentials => Ok(copy.revision),
            _ => self.put(id, &found, credentials).await.map(|(revision, _)| revision),
        }
    }

    async fn put(
        &self,
        id: &ResourceId,
        found: &StoredCopy,
        credentials: Credentials,
    ) -> Result<(u64, ObjectMeta), PublishError> {
        // A revision is at least the current time, so that it still grows after a copy was lost.
        let next = found.copy.as_ref().map_or(0, |copy| copy.revision.saturating_add(1));
        let revision = next.max(Timestamp::now().as_millisecond().unsigned_abs());
        let bytes = CredentialCopy { id: id.clone(), revision, credentials }.encode()?;
        if bytes.len() > SECRET_BYTES {
            return Err(PublishError::CredentialsTooLarge);
        }
        let secret = Secret {
            metadata: managed(&CredentialCopy::secret_name(id), CredentialCopy::ROLE),
            data: Some([(CredentialCopy::KEY.to_owned(), ByteString(bytes))].into()),
            ..Secret::default()
        };
        Ok((revision, self.election.overwrite(found.metadata.as_ref(), secret).await?.metadata))
    }

    /// Empties the copy before deleting it. Proxies treat a deletion alone as an accident, and go on using the old
    /// values for a while.
    async fn remove(&self, id: Option<&ResourceId>, found: StoredCopy) -> Result<(), PublishError> {
        let metadata = match (&found.metadata, id) {
            (None, _) => return Ok(()),
            (Some(_), Some(id)) => self.put(id, &found, Credentials::default()).await?.1,
            (Some(metadata), None) => self.election.confirm().await.map(|()| metadata.clone())?,
        };
        let name = metadata.name.unwrap_or_default();
        Ok(self.cluster.delete(&self.cluster.own::<Secret>(), &name, metadata.uid).await?)
    }

    /// Tells each resource when its copy changes. From `listed` on, when every resource has made its claim, it also
    /// removes the copies that nobody claims.
    pub(crate) async fn run(&self, listed: impl Future<Output = ()>) {
        let sweeping = async {
            listed.await;
            let mut backoff = api_backoff();
            loop {
                match self.sweep().await {
                    Ok(()) => {
                        backoff.reset();
                        self.work.notified().await;
                    }
                    Err(error) => {
                        tracing::warn!(%error, "cannot remove the credentials of a deleted resource");
                        tokio::time::sleep(backoff.next_delay()).await;
                    }
                }
            }
        };
        tokio::join!(self.watch(), sweeping);
    }

    async fn sweep(&self) -> Result<(), PublishError> {
        let unclaimed: Vec<_> = self.stored.lock().difference(&self.claimed.lock()).cloned().collect();
        for name in unclaimed {
            let found = self.read(&name).await?;
            if !self.claimed.lock().contains(&name) {
                self.remove(found.copy.as_ref().map(|copy| copy.id.clone()).as_ref(), found).await?;
            }
        }
        Ok(())
    }

    async fn watch(&self) {
        let selector = format!("{MANAGED_LABEL}={}", CredentialCopy::ROLE);
        let mut copies = self.cluster.watch(self.cluster.own::<PartialObjectMeta<Secret>>(), Some(&selector));
        loop {
            match copies.next().await {
                Change::Applied(copy) => {
                    self.triggers.notify(&copy.name_any());
                    if self.stored.lock().insert(copy.name_any()) {
                        self.work.notify_one();
                    }
                }
                Change::Deleted(copy) => {
                    self.triggers.notify(&copy.name_any());
                    self.stored.lock().remove(&copy.name_any());
                }
                Change::Listed(keys) => {
                    *self.stored.lock() = keys.into_iter().map(|key| key.name).collect();
                    self.triggers.notify_matching(|_| true);
                }
            }
        }
    }
}
