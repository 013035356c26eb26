//! The counters that replicas share in Redis. One script checks and counts atomically, so two calls cannot take the
//! same slot.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use prometheus::{IntGauge, Registry};
use redis::aio::{ConnectionManager, ConnectionManagerConfig};
use redis::{Client, RedisResult, Script};
use secrecy::{ExposeSecret, SecretString};
use tokio::time::timeout;

use super::window::{Window, now};
use super::{Cause, Exceeded, Meter};
use crate::error::{SetupCause, SetupError};

/// How long calls skip Redis after a failure, in milliseconds.
const PAUSE_MS: u64 = 1_000;
/// How long a slot outlasts its call's timeout before it counts as abandoned.
const LEASE_MARGIN: Duration = Duration::from_secs(15);

/// Where replicas share their counts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Redis {
    /// The server's URL. It is a secret, since it may contain a password.
    pub url: SecretString,
    pub timeout: Duration,
    /// Whether limited calls are refused while Redis is down. If not, each replica counts its own.
    pub is_required: bool,
}

pub(super) struct Shared {
    pub(super) is_required: bool,
    connection: ConnectionManager,
    script: Script,
    timeout: Duration,
    /// When to try Redis again, or 0 while it works.
    retry_at: AtomicU64,
    down: IntGauge,
}

/// A call's concurrency slots in Redis. Dropping the lease frees them in the background.
pub(super) struct Lease {
    connection: ConnectionManager,
    timeout: Duration,
    id: String,
    keys: Vec<String>,
}

/// Redis or the network is at fault. The next attempt is made after a pause.
#[derive(Debug, thiserror::Error)]
enum Outage {
    #[error(transparent)]
    Redis(redis::RedisError),
    #[error("no answer within {0:?}")]
    Timeout(Duration),
}

impl Redis {
    pub fn new(url: SecretString, timeout: Duration, is_required: bool) -> Self {
        Self { url, timeout, is_required }
    }
}

impl Shared {
    /// Connects at the first call, so a proxy starts whether or not Redis is up.
    pub(super) fn new(redis: &Redis, registry: &Registry) -> Result<Self, SetupError> {
        let config = ConnectionManagerConfig::new()
            .set_number_of_retries(0)
            .set_connection_timeout(Some(redis.timeout))
            .set_response_timeout(Some(redis.timeout));
        let connection = Client::open(redis.url.expose_secret())
            .and_then(|client| ConnectionManager::new_lazy_with_config(client, config))
            .map_err(|_| SetupCause::RedisUrl)?;
        let down = IntGauge::new("toolplane_redis_down", "1 while limits cannot be checked in Redis")?;
        registry.register(Box::new(down.clone()))?;
        let script = Script::new(include_str!("admit.lua"));
        Ok(Self {
            is_required: redis.is_required,
            connection,
            script,
            timeout: redis.timeout,
            retry_at: 0.into(),
            down,
        })
    }

    /// `None` if Redis is unavailable.
    pub(super) async fn admit(
        &self,
        meters: &[Meter<'_>],
        longest: Duration,
    ) -> Option<Result<Option<Lease>, Exceeded>> {
        // While Redis is down, only one call at a time probes whether it is back.
        let (started, retry_at) = (now(), self.retry_at.load(Relaxed));
        let next_attempt = started + PAUSE_MS + u64::try_from(self.timeout.as_millis()).unwrap_or_default();
        if retry_at > 0
            && (started < retry_at || self.retry_at.compare_exchange(retry_at, next_attempt, Relaxed, Relaxed).is_err())
        {
            return None;
        }
        let outcome = match timeout(self.timeout, self.run(meters, longest, started)).await {
            Ok(outcome) => outcome.map_err(Outage::Redis),
            Err(_) => Err(Outage::Timeout(self.timeout)),
        };
        match &outcome {
            Ok(_) if retry_at > 0 => {
                self.retry_at.store(0, Relaxed);
                self.down.set(0);
                tracing::info!("Redis is back, and limits are shared again");
            }
            Err(error) if self.retry_at.swap(now() + PAUSE_MS, Relaxed) == 0 => {
                self.down.set(1);
                let meanwhile =
                    if self.is_required { "refusing limited calls" } else { "using this replica's own limits" };
                tracing::warn!(%error, "cannot reach Redis; {meanwhile}");
            }
            _ => {}
        }
        outcome.ok()
    }

    async fn run(
        &self,
        meters: &[Meter<'_>],
        longest: Duration,
        now: u64,
    ) -> RedisResult<Result<Option<Lease>, Exceeded>> {
        // The lease is made first, so that its slots are freed even if Redis's reply never arrives.
        let id = format!("{:032x}", fastrand::u128(..));
        let mut lease = Lease { connection: self.connection.clone(), timeout: self.timeout, id, keys: Vec::new() };
        let (mut invocation, mut causes) = (self.script.prepare_invoke(), Vec::new());
        invocation.arg(&lease.id);
        for (position, meter) in meters.iter().enumerate() {
            let key = |what: &str| format!("toolplane:{}:{what}:{}", meter.namespace, meter.key);
            for (window, limit) in Window::limited(&meter.limits) {
                invocation.key(key(window.name())).arg(("calls", limit, window.end(now) - now));
                causes.push((position, Cause::Calls(limit, window)));
            }
            if let Some(limit) = meter.limits.concurrent {
                invocation.key(key("places")).arg(("places", limit, (longest + LEASE_MARGIN).as_secs() * 1_000));
                causes.push((position, Cause::Concurrent(limit)));
                lease.keys.push(key("places"));
            }
        }
        let (fullest, wait): (usize, u64) = match invocation.invoke_async(&mut lease.connection).await {
            // Redis or a firewall closed an idle connection, and the manager has opened another.
            Err(error) if error.is_connection_dropped() => invocation.invoke_async(&mut lease.connection).await?,
            answer => answer?,
        };
        let Some(&(meter, cause)) = fullest.checked_sub(1).and_then(|fullest| causes.get(fullest)) else {
            return Ok(Ok((!lease.keys.is_empty()).then_some(lease)));
        };
        lease.keys.clear();
        Ok(Err(Exceeded { meter, cause, wait: Duration::from_millis(wait) }))
    }
}

impl Lease {
    pub(super) async fn release(mut self) {
        self.free().await;
    }

    fn free(&mut self) -> impl Future<Output = ()> + use<> {
        let (mut connection, limit, mut commands) = (self.connection.clone(), self.timeout, redis::pipe());
        for key in self.keys.drain(..) {
            commands.zrem(key, &self.id).ignore();
        }
        // Errors are ignored, since a slot that cannot be freed expires.
        async move { drop(timeout(limit, commands.exec_async(&mut connection)).await) }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if !self.keys.is_empty()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn(self.free());
        }
    }
}
