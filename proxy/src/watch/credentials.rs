//! Watches the Secrets into which the operator copies credentials, and keeps the proxy's credentials up to date.

use std::collections::{HashMap, HashSet};
use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use k8s_openapi::api::core::v1::Secret;
use kube::runtime::watcher::{Config, Event};
use kube::{Api, ResourceExt};
use parking_lot::Mutex;
use tokio::sync::watch;
use toolplane_catalog::snapshot::{CredentialCopy, MANAGED_LABEL};
use toolplane_catalog::{CredentialStore, Credentials, ResourceId};

use super::{Metrics, Revisions, watch_forever};
use crate::server::Proxy;

/// How long a deleted Secret's credentials stay in use. The operator empties a Secret before it deletes it, which takes
/// effect at once. One that is deleted with values in it was deleted by someone else, and the operator will restore it.
const REPAIR_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Default)]
struct Copies {
    /// By the name of the Secret.
    held: HashMap<String, Held>,
    /// The names seen so far, while the watcher is listing.
    listing: Option<HashSet<String>>,
}

struct Held {
    id: ResourceId,
    revision: u64,
    credentials: Arc<Credentials>,
    deleted: Option<Instant>,
}

pub(super) async fn follow(
    api: Api<Secret>,
    proxy: &Proxy,
    revisions: watch::Sender<Revisions>,
    metrics: &Metrics,
) -> Infallible {
    let copies = Mutex::new(Copies::default());
    let update = |change: &mut dyn FnMut(&mut Copies) -> bool| {
        let mut copies = copies.lock();
        if change(&mut copies) {
            proxy.set_credentials(copies.store());
            revisions.send_replace(Some(copies.held.values().map(|held| (held.id.clone(), held.revision)).collect()));
        }
    };
    let config = Config::default().labels(&format!("{MANAGED_LABEL}={}", CredentialCopy::ROLE));
    let expiring = async {
        loop {
            tokio::time::sleep(REPAIR_TIMEOUT / 10).await;
            update(&mut |copies| copies.expire(Instant::now()));
        }
    };
    tokio::select! {
        never = watch_forever(api, config, metrics, |event| update(&mut |copies| copies.observe(&event, Instant::now()))) => never,
        never = expiring => never,
    }
}

impl Copies {
    /// Applies a watch event. Returns whether the proxy's credentials must be updated.
    fn observe(&mut self, event: &Event<Secret>, now: Instant) -> bool {
        match event {
            Event::Init => self.listing = Some(HashSet::new()),
            Event::Apply(secret) | Event::InitApply(secret) => self.read(secret),
            Event::InitDone => {
                let listed = self.listing.take().unwrap_or_default();
                self.held.retain(|name, _| listed.contains(name));
            }
            Event::Delete(secret) => {
                if let Some(held) = self.held.get_mut(&secret.name_any()) {
                    held.deleted.get_or_insert(now);
                }
            }
        }
        matches!(event, Event::Apply(_) | Event::InitDone)
    }

    fn read(&mut self, secret: &Secret) {
        let name = secret.name_any();
        if let Some(listing) = &mut self.listing {
            listing.insert(name.clone());
        }
        let bytes = secret.data.as_ref().and_then(|data| data.get(CredentialCopy::KEY));
        match CredentialCopy::decode(&name, bytes.map_or(&[], |bytes| &bytes.0)) {
            Ok(CredentialCopy { id, revision, credentials }) => {
                self.held.insert(name, Held { id, revision, credentials: Arc::new(credentials), deleted: None });
            }
            Err(error) => tracing::warn!(secret = name, %error, "cannot read credentials; keeping the last good ones"),
        }
    }

    fn expire(&mut self, now: Instant) -> bool {
        let before = self.held.len();
        self.held.retain(|_, held| held.deleted.is_none_or(|deleted| now.duration_since(deleted) < REPAIR_TIMEOUT));
        self.held.len() < before
    }

    fn store(&self) -> CredentialStore {
        let filled = self.held.values().filter(|held| !held.credentials.is_empty());
        filled.map(|held| (held.id.clone(), held.credentials.clone())).collect()
    }
}

#[cfg(test)]
mod tests {
    use k8s_openapi::ByteString;
    use toolplane_catalog::{Credential, Kind, SecretRef};

    use super::*;

    fn id() -> ResourceId {
        ResourceId::new(Kind::ToolSet, "acme", "crm")
    }

    fn secret(bytes: Vec<u8>) -> Secret {
        let mut secret =
            Secret { data: Some([(CredentialCopy::KEY.into(), ByteString(bytes))].into()), ..Secret::default() };
        secret.metadata.name = Some(CredentialCopy::secret_name(&id()));
        secret
    }

    fn copy(value: Option<&str>) -> Secret {
        let mut credentials = Credentials::default();
        if let Some(value) = value {
            credentials.insert(SecretRef::new("crm", "token"), Credential { value: value.into(), origins: [].into() });
        }
        secret(CredentialCopy { id: id(), revision: 1, credentials }.encode().unwrap())
    }

    fn after(events: &[Event<Secret>], now: Instant) -> Copies {
        let mut copies = Copies::default();
        for event in [Event::Apply(copy(Some("one")))].iter().chain(events) {
            copies.observe(event, now);
        }
        copies
    }

    #[test]
    fn a_damaged_copy_leaves_the_last_good_values() {
        let relisted = [Event::Init, Event::InitApply(secret(b"{".into())), Event::InitDone];
        assert!(after(&relisted, Instant::now()).store().contains_key(&id()));
    }

    #[test]
    fn an_emptied_or_unlisted_copy_goes_at_once() {
        assert!(after(&[Event::Apply(copy(None))], Instant::now()).store().is_empty());
        assert!(after(&[Event::Init, Event::InitDone], Instant::now()).store().is_empty());
    }

    #[test]
    fn a_deleted_copy_lasts_for_a_repair_and_no_longer() {
        let now = Instant::now();
        let mut deleted = after(&[Event::Delete(copy(Some("one")))], now);
        assert!(!deleted.expire(now + REPAIR_TIMEOUT / 2) && deleted.store().contains_key(&id()));
        assert!(deleted.expire(now + REPAIR_TIMEOUT) && deleted.store().is_empty());

        let mut repaired = after(&[Event::Delete(copy(Some("one"))), Event::Apply(copy(Some("one")))], now);
        assert!(!repaired.expire(now + REPAIR_TIMEOUT) && repaired.store().contains_key(&id()));
    }
}
