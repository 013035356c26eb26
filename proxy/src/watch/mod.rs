//! Follows the snapshot and the credentials that the operator publishes. Whatever fails, the last good ones stay.

mod catalog;
mod credentials;

use std::collections::HashMap;
use std::convert::Infallible;
use std::fmt::Debug;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::BoxStream;
use kube::runtime::watcher::{self, Event, watcher};
use kube::{Api, Client, Resource};
use prometheus::{IntCounter, IntCounterVec, IntGauge, Opts, Registry};
use serde::de::DeserializeOwned;
use tokio::sync::watch;
use toolplane_catalog::ResourceId;
use toolplane_egress::Backoff;

use crate::server::Proxy;

const API_DEADLINE: Duration = Duration::from_secs(30);

const FIRST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(5);

/// The server ends a watch after this long, so one that stays silent for longer is known to be dead.
const WATCH_SECONDS: u32 = 60;

/// The revision of each resource's credentials that the proxy has. `None` until they have been listed.
type Revisions = Option<HashMap<ResourceId, u64>>;

/// The API server or the network is at fault, and the watch is started again.
#[derive(Debug, thiserror::Error)]
enum WatchError {
    #[error(transparent)]
    Watcher(watcher::Error),
    #[error("the API server did not answer")]
    NoAnswer,
}

struct Metrics {
    loads: IntCounterVec,
    stale: IntGauge,
    watch_errors: IntCounter,
}

/// Keeps `proxy` up to date with the snapshot in `namespace`. The credentials are loaded before the first catalog.
///
/// Returns only if the metrics cannot be registered.
pub async fn follow(
    client: Client,
    namespace: &str,
    proxy: Proxy,
    registry: &Registry,
) -> prometheus::Result<Infallible> {
    let metrics = Metrics::new(registry)?;
    let (revisions, seen) = watch::channel(None);
    tokio::select! {
        never = credentials::follow(Api::namespaced(client.clone(), namespace), &proxy, revisions, &metrics) => Ok(never),
        never = catalog::follow(Api::namespaced(client, namespace), &proxy, seen, &metrics) => Ok(never),
    }
}

impl Metrics {
    fn new(registry: &Registry) -> prometheus::Result<Self> {
        let loads = Opts::new("toolplane_snapshot_loads_total", "Attempts to load the snapshot, by outcome.");
        let metrics = Self {
            loads: IntCounterVec::new(loads, &["outcome"])?,
            stale: IntGauge::new("toolplane_snapshot_stale", "1 while the index is missing or cannot be loaded.")?,
            watch_errors: IntCounter::new("toolplane_snapshot_watch_errors_total", "Failures of the proxy's watches.")?,
        };
        registry.register(Box::new(metrics.loads.clone()))?;
        registry.register(Box::new(metrics.stale.clone()))?;
        registry.register(Box::new(metrics.watch_errors.clone()))?;
        Ok(metrics)
    }
}

/// Hands every event to `handle`, and starts again with a new list after any failure.
async fn watch_forever<K>(
    api: Api<K>,
    config: watcher::Config,
    metrics: &Metrics,
    mut handle: impl FnMut(Event<K>),
) -> Infallible
where
    K: Resource<DynamicType = ()> + Clone + Debug + DeserializeOwned + Send + 'static,
{
    let mut backoff = Backoff::new(FIRST_RETRY, LONGEST_RETRY);
    loop {
        let events = watcher(api.clone(), config.clone().timeout(WATCH_SECONDS)).boxed();
        let error = drain(events, |event| {
            if matches!(event, Event::Apply(_) | Event::Delete(_)) {
                backoff.reset();
            }
            handle(event);
        })
        .await;
        tracing::warn!(resource = %K::plural(&()), %error, "the watch failed; serving what was last seen");
        metrics.watch_errors.inc();
        tokio::time::sleep(backoff.next_delay()).await;
    }
}

async fn drain<K>(
    mut events: BoxStream<'_, watcher::Result<Event<K>>>,
    mut handle: impl FnMut(Event<K>),
) -> WatchError {
    // The watcher times out a silent watch but not a silent list, so the list needs its own deadline.
    let mut deadline = API_DEADLINE;
    loop {
        match tokio::time::timeout(deadline, events.next()).await {
            Ok(Some(Ok(event))) => {
                deadline =
                    if matches!(event, Event::Init | Event::InitApply(_)) { API_DEADLINE } else { Duration::MAX };
                handle(event);
            }
            Ok(Some(Err(error))) => return WatchError::Watcher(error),
            Ok(None) | Err(_) => return WatchError::NoAnswer,
        }
    }
}
