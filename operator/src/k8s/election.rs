//! Lease election.
//!
//! Every write is conditional on the version that was read, and expiry is judged on this process's own clock, as
//! client-go does it. The election crates do neither, and none can be asked whether the Lease is held right now,
//! which is what fences a deposed leader's writes.

use std::fmt::Debug;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use k8s_openapi::NamespaceResourceScope;
use k8s_openapi::api::coordination::v1::{Lease, LeaseSpec};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use k8s_openapi::jiff::Timestamp;
use kube::api::{ObjectMeta, PostParams};
use kube::{Api, Resource};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::time::{Instant, sleep};

use super::{ApiError, Cluster, DEADLINE, within};
use crate::util::jittered;

const LEASE_NAME: &str = "toolplane-operator";
const LONGEST_POLL: Duration = Duration::from_secs(2);

pub(crate) struct Election {
    cluster: Cluster,
    /// Its calls do not queue with the others, so that a busy leader still renews in time.
    leases: Api<Lease>,
    identity: String,
    duration: Duration,
    connected: AtomicBool,
}

impl Election {
    pub(crate) fn new(cluster: &Cluster, duration: Duration) -> Self {
        let host = std::env::var("HOSTNAME").unwrap_or_else(|_| LEASE_NAME.to_owned());
        let identity = format!("{host:.100}_{:08x}", fastrand::u32(..));
        Self { cluster: cluster.clone(), leases: cluster.own(), identity, duration, connected: AtomicBool::new(false) }
    }

    pub(crate) fn identity(&self) -> &str {
        &self.identity
    }

    /// Whether the Lease has ever been read, which shows that the API server and the rights to it are in order.
    pub(crate) fn has_connected(&self) -> bool {
        self.connected.load(Ordering::Relaxed)
    }

    /// Returns once this replica holds the Lease.
    pub(crate) async fn acquire(&self) {
        let mut unchanged = None;
        loop {
            let attempt = self.claim(self.duration, |lease| {
                let version = &lease.metadata.resource_version;
                unchanged.take_if(|(seen, _)| seen != version);
                let (_, since) = unchanged.get_or_insert_with(|| (version.clone(), Instant::now()));
                let seconds = lease.spec.as_ref().and_then(|spec| spec.lease_duration_seconds).unwrap_or(0);
                since.elapsed() >= Duration::from_secs(seconds.unsigned_abs().into())
            });
            match attempt.await {
                Ok(()) => return,
                Err(ApiError::NotLeader) => {}
                Err(error) => tracing::warn!(%error, "cannot take the Lease"),
            }
            sleep(self.poll()).await;
        }
    }

    /// Renews the Lease until that fails for too long, and returns why. It returns before the Lease expires, so this
    /// replica stops leading before another can start.
    pub(crate) async fn renew_until_lost(&self) -> ApiError {
        let mut give_up = Instant::now() + self.duration * 4 / 5;
        loop {
            sleep(self.poll()).await;
            let started = Instant::now();
            match self.claim(give_up.saturating_duration_since(started), |_| false).await {
                Ok(()) => give_up = started + self.duration * 4 / 5,
                Err(error) if matches!(error, ApiError::NotLeader) || Instant::now() >= give_up => return error,
                Err(error) => tracing::warn!(%error, "cannot renew the Lease"),
            }
        }
    }

    /// Lets a standby take over without waiting for the Lease to expire.
    pub(crate) async fn release(&self) {
        let release = async {
            if let Some(mut lease) = self.leases.get_opt(LEASE_NAME).await?.filter(|lease| self.holds(lease)) {
                lease.spec.get_or_insert_default().holder_identity = None;
                self.leases.replace(LEASE_NAME, &PostParams::default(), &lease).await?;
            }
            Ok(())
        };
        if let Err(error) = within(LONGEST_POLL, release).await {
            tracing::warn!(%error, "cannot release the Lease");
        }
    }

    /// Asks the API server whether this replica still holds the Lease.
    pub(crate) async fn confirm(&self) -> Result<(), ApiError> {
        let lease = within(DEADLINE, self.leases.get(LEASE_NAME)).await?;
        if self.holds(&lease) { Ok(()) } else { Err(ApiError::NotLeader) }
    }

    /// Writes one of the operator's own objects over `seen`, which the caller has just read.
    ///
    /// What a later leader wrote before that read fails the check of the Lease, and what it writes afterwards fails
    /// the check of the version. So a deposed leader never overwrites its successor, however long it was paused.
    pub(crate) async fn overwrite<K>(&self, seen: Option<&ObjectMeta>, mut object: K) -> Result<K, ApiError>
    where
        K: Resource<Scope = NamespaceResourceScope, DynamicType = ()> + Clone + Debug + Serialize + DeserializeOwned,
    {
        self.confirm().await?;
        let (api, params) = (self.cluster.own::<K>(), PostParams::default());
        if let Some(seen) = seen {
            let name = seen.name.as_deref().unwrap_or_default();
            object.meta_mut().resource_version.clone_from(&seen.resource_version);
            match self.cluster.call(api.replace(name, &params, &object)).await {
                // Someone made it immutable, or put a Secret of another type in its place, so it has to be made anew.
                Err(error) if error.is_immutable() => self.cluster.delete(&api, name, seen.uid.clone()).await?,
                written => return written,
            }
            object.meta_mut().resource_version = None;
        }
        self.cluster.call(api.create(&params, &object)).await
    }

    /// Takes or renews the Lease, unless another replica holds it and it has not `expired`.
    async fn claim(&self, deadline: Duration, expired: impl FnOnce(&Lease) -> bool) -> Result<(), ApiError> {
        let claimed = async {
            let found = self.leases.get_opt(LEASE_NAME).await?;
            self.connected.store(true, Ordering::Relaxed);
            let Some(lease) = found else {
                let metadata = ObjectMeta { name: Some(LEASE_NAME.to_owned()), ..ObjectMeta::default() };
                let lease = self.renewed(Lease { metadata, spec: None });
                return self.leases.create(&PostParams::default(), &lease).await.map(Some);
            };
            if holder(&lease).is_some() && !self.holds(&lease) && !expired(&lease) {
                return Ok(None);
            }
            self.leases.replace(LEASE_NAME, &PostParams::default(), &self.renewed(lease)).await.map(Some)
        };
        within(deadline, claimed).await?.map(drop).ok_or(ApiError::NotLeader)
    }

    fn renewed(&self, mut lease: Lease) -> Lease {
        let now = Some(MicroTime(Timestamp::now()));
        let taking_over = !self.holds(&lease);
        let spec: &mut LeaseSpec = lease.spec.get_or_insert_default();
        if taking_over {
            spec.holder_identity = Some(self.identity.clone());
            spec.acquire_time.clone_from(&now);
            spec.lease_transitions = Some(spec.lease_transitions.map_or(0, |count| count.saturating_add(1)));
        }
        spec.renew_time = now;
        spec.lease_duration_seconds = Some(self.duration.as_secs_f64().ceil() as i32);
        lease
    }

    fn holds(&self, lease: &Lease) -> bool {
        holder(lease) == Some(&self.identity)
    }

    fn poll(&self) -> Duration {
        jittered((self.duration / 6).min(LONGEST_POLL))
    }
}

fn holder(lease: &Lease) -> Option<&str> {
    lease.spec.as_ref()?.holder_identity.as_deref().filter(|holder| !holder.is_empty())
}
