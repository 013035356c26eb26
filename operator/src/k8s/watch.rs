use std::collections::HashSet;
use std::fmt::Debug;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::BoxStream;
use kube::runtime::watcher::{self, Config, Event, watcher};
use kube::{Api, Resource};
use prometheus::IntCounter;
use serde::de::DeserializeOwned;
use toolplane_egress::Backoff;

use super::{Cluster, DEADLINE, Key, api_backoff};

/// The server ends a watch after this long, so one that stays silent for longer is known to be dead.
const WATCH_SECONDS: u32 = 60;

/// A page of a list is held in memory whole, and an object can be a megabyte.
const PAGE: u32 = 250;

pub(crate) enum Change<K> {
    Applied(K),
    Deleted(K),
    /// Ends a list, whose objects came as `Applied`. Any other object is gone.
    Listed(HashSet<Key>),
}

/// A watch that starts again with a new list after any failure.
pub(crate) struct Watch<K> {
    api: Api<K>,
    config: Config,
    events: BoxStream<'static, watcher::Result<Event<K>>>,
    listing: Option<HashSet<Key>>,
    backoff: Backoff,
    errors: IntCounter,
}

impl Cluster {
    pub(crate) fn watch<K>(&self, api: Api<K>, labels: Option<&str>) -> Watch<K>
    where
        K: Resource + Clone + Debug + DeserializeOwned + Send + 'static,
    {
        let config = Config { label_selector: labels.map(str::to_owned), ..Config::default() };
        let config = config.timeout(WATCH_SECONDS).page_size(PAGE);
        let resource = api.resource_url().rsplit('/').next().unwrap_or_default();
        let errors = self.metrics.watch_errors.with_label_values(&[resource]);
        let events = watcher(api.clone(), config.clone()).boxed();
        Watch { api, config, events, listing: None, backoff: api_backoff(), errors }
    }
}

impl<K: Resource + Clone + Debug + DeserializeOwned + Send + 'static> Watch<K> {
    pub(crate) async fn next(&mut self) -> Change<K> {
        loop {
            // kube's watcher times out a watch that is silent, but not a list, so a list gets a deadline here.
            let deadline = if self.listing.is_some() { DEADLINE } else { Duration::MAX };
            match tokio::time::timeout(deadline, self.events.next()).await {
                Ok(Some(Ok(Event::Init))) => self.listing = Some(HashSet::new()),
                Ok(Some(Ok(Event::InitApply(object)))) => {
                    self.listing.get_or_insert_default().insert(Key::of(&object));
                    return Change::Applied(object);
                }
                Ok(Some(Ok(Event::InitDone))) => return Change::Listed(self.listing.take().unwrap_or_default()),
                Ok(Some(Ok(Event::Apply(object)))) => {
                    self.backoff.reset();
                    return Change::Applied(object);
                }
                Ok(Some(Ok(Event::Delete(object)))) => return Change::Deleted(object),
                Ok(Some(Err(error))) => self.start_again(error.to_string()).await,
                Ok(None) | Err(_) => self.start_again("the API server did not answer".to_owned()).await,
            }
        }
    }

    async fn start_again(&mut self, error: String) {
        tracing::warn!(resource = self.api.resource_url(), error, "the watch failed; starting it again");
        self.errors.inc();
        self.events = watcher(self.api.clone(), self.config.clone()).boxed();
        tokio::time::sleep(self.backoff.next_delay()).await;
    }
}
