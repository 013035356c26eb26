//! Checks that the upstreams of what is published accept a connection. Nothing is sent on it.

use std::collections::BTreeSet;
use std::time::Duration;

use futures::future::join_all;
use tokio::sync::watch;
use toolplane_catalog::{Origin, ToolGroup};
use toolplane_egress::{Backoff, Egress};

use super::Served;
use crate::status::Reachability;
use crate::util::jittered;

const INTERVAL: Duration = Duration::from_secs(60);
const MOST_ORIGINS: usize = 8;

/// Probes after each reconcile and at an interval. `reachability` is `None` until there is an answer.
pub(super) async fn run(egress: &Egress, mut served: Served, reachability: &watch::Sender<Option<Reachability>>) {
    let mut backoff = Backoff::new(Duration::from_secs(1), INTERVAL);
    loop {
        let group = served.borrow_and_update().as_ref().and_then(|built| built.unit.tools().cloned());
        let origins = group.map(|group| origins(&group)).unwrap_or_default();
        let answers = join_all(origins.iter().map(|origin| egress.probe(origin))).await;
        let (found, delay) = match answers.into_iter().find_map(Result::err) {
            _ if origins.is_empty() => (None, Duration::MAX),
            Some(error) => (Some(Reachability::Unreachable(error.to_string())), backoff.next_delay()),
            None => {
                backoff.reset();
                (Some(Reachability::Reachable(origins)), jittered(INTERVAL))
            }
        };
        reachability.send_if_modified(|reachability| std::mem::replace(reachability, found) != *reachability);
        if let Ok(Err(_)) = tokio::time::timeout(delay, served.changed()).await {
            return;
        }
    }
}

fn origins(group: &ToolGroup) -> Vec<Origin> {
    let servers: BTreeSet<_> = group.tools.iter().map(|tool| tool.request.server.as_str()).collect();
    servers.into_iter().filter_map(Origin::parse).collect::<BTreeSet<_>>().into_iter().take(MOST_ORIGINS).collect()
}
