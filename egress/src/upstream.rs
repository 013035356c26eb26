//! What is known of each upstream: the calls in flight to it, and its circuit. An upstream is an origin as one
//! namespace sees it, so that no tenant can use up another's calls or open another's circuit.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use quick_cache::Equivalent;
use quick_cache::sync::Cache;
use serde::Serialize;
use url::Url;

use crate::circuit::Circuit;
use crate::error::{Error, ErrorKind};
use crate::message::{Reply, origin_of};

const MAX_UPSTREAMS: usize = 16_384;

pub(crate) struct Upstreams {
    known: Cache<(String, String), Arc<Upstream>>,
    max_in_flight: usize,
}

#[derive(Default)]
struct Upstream {
    in_flight: AtomicUsize,
    circuit: Circuit,
}

/// Counts one call as in flight, until it is dropped.
pub(crate) struct Permit(Arc<Upstream>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct UpstreamHealth {
    pub namespace: String,
    pub origin: String,
    pub in_flight: usize,
    pub circuit_open: bool,
    /// How many calls in a row have failed.
    pub failures: u32,
    pub last_failure: Option<String>,
}

/// A namespace and an origin, borrowed so that a lookup allocates nothing.
#[derive(Hash)]
struct Name<'a>(&'a str, &'a str);

impl Equivalent<(String, String)> for Name<'_> {
    fn equivalent(&self, (namespace, origin): &(String, String)) -> bool {
        self.0 == namespace && self.1 == origin
    }
}

impl Upstreams {
    pub(crate) fn new(max_in_flight: usize) -> Self {
        Self { known: Cache::new(MAX_UPSTREAMS), max_in_flight }
    }

    /// Refuses a call past the in-flight limit at once: a queue would only make callers wait for an upstream that is
    /// stuck.
    pub(crate) fn acquire(&self, namespace: &str, url: &Url) -> Result<Permit, Error> {
        let origin = origin_of(url);
        let upstream = match self.known.get(&Name(namespace, origin)) {
            Some(upstream) => upstream,
            None => {
                self.known.get_or_insert_with(&(namespace.into(), origin.into()), || Ok::<_, Error>(Arc::default()))?
            }
        };
        let others = upstream.in_flight.fetch_add(1, Ordering::Relaxed);
        let permit = Permit(upstream);
        if others < self.max_in_flight {
            return Ok(permit);
        }
        let message = format!(
            "{origin} is busy: calls in flight to it are at the limit of {} (--max-upstream-in-flight); try again \
             shortly",
            self.max_in_flight,
        );
        Err(Error::new(ErrorKind::Overloaded, message))
    }

    pub(crate) fn health(&self) -> Vec<UpstreamHealth> {
        let describe = |((namespace, origin), upstream): (_, Arc<Upstream>)| UpstreamHealth {
            namespace,
            origin,
            in_flight: upstream.in_flight.load(Ordering::Relaxed),
            circuit_open: upstream.circuit.is_open(),
            failures: upstream.circuit.failures(),
            last_failure: upstream.circuit.last_failure(),
        };
        let mut health: Vec<_> = self.known.iter().map(describe).collect();
        health.sort();
        health
    }
}

impl Permit {
    pub(crate) fn check_circuit(&self, url: &Url) -> Result<(), Error> {
        self.0.circuit.admit(origin_of(url))
    }

    /// Only signs that the whole upstream is down count against it. A 500 may come from one caller's arguments,
    /// and a TLS failure from one tool's settings.
    pub(crate) fn record(&self, namespace: &str, url: &Url, outcome: &Result<Reply, Error>) {
        let cause = match outcome {
            Ok(reply) if matches!(reply.status.as_u16(), 502..=504) => format!("it answered {}", reply.status),
            Ok(_) => return self.0.circuit.succeed(),
            Err(error) => match error.kind() {
                ErrorKind::Connect | ErrorKind::Timeout | ErrorKind::Broken => error.to_string(),
                _ => return,
            },
        };
        if self.0.circuit.fail(cause.clone()) {
            tracing::warn!(namespace, upstream = origin_of(url), cause, "circuit opened");
        }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.0.in_flight.fetch_sub(1, Ordering::Relaxed);
    }
}
