//! Counts calls against limits, in this process or in Redis.
//!
//! A call is counted by all of its meters or by none, so one that is refused uses nothing up.

mod local;
mod shared;
mod window;

use std::fmt;
use std::time::Duration;

use prometheus::Registry;
use toolplane_catalog::access::Limits;

use self::local::{Local, Slots};
pub use self::shared::Redis;
use self::shared::{Lease, Shared};
use self::window::{Window, now};
use crate::error::{Error, Failure, Retry, SetupError};

pub(crate) struct Limiter {
    local: Local,
    shared: Option<Shared>,
}

/// One set of counts, and the limits on them.
#[derive(Clone, Debug)]
pub(crate) struct Meter<'a> {
    pub(crate) namespace: &'a str,
    /// Calls with the same key in the same namespace share the counts.
    pub(crate) key: String,
    pub(crate) limits: Limits,
    pub(crate) owner: Owner<'a>,
}

/// Whose limits a meter has, by name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Owner<'a> {
    Plan(&'a str),
    ToolSet(&'a str),
    Tool(&'a str),
    /// The meter makes an approval single-use.
    Approval,
}

/// Holds a call's concurrency slots until it is released or dropped.
#[derive(Default)]
pub(crate) struct Permit {
    _slots: Slots,
    lease: Option<Lease>,
}

/// The exceeded limit that has the longest wait.
#[derive(Debug, PartialEq)]
struct Exceeded {
    meter: usize,
    cause: Cause,
    wait: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Cause {
    Calls(u32, Window),
    Concurrent(u32),
    /// The namespace has reached the maximum number of counters.
    TooManyCounters,
}

impl Limiter {
    pub(crate) fn new(redis: Option<&Redis>, registry: &Registry) -> Result<Self, SetupError> {
        Ok(Self { local: Local::default(), shared: redis.map(|redis| Shared::new(redis, registry)).transpose()? })
    }

    /// `longest` is how long the call can take. After that, Redis frees its slots even if this replica has died.
    pub(crate) async fn admit(&self, meters: &[Meter<'_>], longest: Duration) -> Result<Permit, Error> {
        if meters.is_empty() {
            return Ok(Permit::default());
        }
        let refuse = |exceeded: Exceeded| exceeded.refusal(meters);
        if let Some(shared) = &self.shared {
            match Box::pin(shared.admit(meters, longest)).await {
                Some(admitted) => {
                    let lease = admitted.map_err(refuse)?;
                    // Counted locally too, so that this replica does not start again from zero if Redis goes down.
                    return Ok(Permit { _slots: self.local.count(meters, now()), lease });
                }
                None if shared.is_required => {
                    let message = "Limits cannot be checked, since Redis cannot be reached. Try again in 1 second.";
                    return Err(Error::new(Failure::Unavailable, message).with_retry(Retry::After(1)));
                }
                None => {}
            }
        }
        Ok(Permit { _slots: self.local.admit(meters, now()).map_err(refuse)?, lease: None })
    }
}

impl<'a> Meter<'a> {
    /// A meter that makes an approval single-use: it admits one call an hour, and an approval expires sooner.
    pub(crate) fn of_approval(namespace: &'a str, nonce: &str) -> Self {
        let limits = Limits { per_hour: Some(1), ..Limits::default() };
        Self { namespace, key: format!("approval/{nonce}"), limits, owner: Owner::Approval }
    }

    pub(crate) fn is(&self, other: &Meter<'_>) -> bool {
        self.key == other.key && self.namespace == other.namespace
    }
}

impl Permit {
    /// Waits until the slots are free in Redis, so that the caller's next call is not refused on any replica.
    pub(crate) async fn release(self) {
        if let Some(lease) = self.lease {
            Box::pin(lease.release()).await;
        }
    }
}

impl Exceeded {
    fn refusal(&self, meters: &[Meter<'_>]) -> Error {
        let owner = meters.get(self.meter).map(|meter| meter.owner);
        let (kind, name) = match owner {
            Some(Owner::Plan(name)) => ("Plan", name),
            Some(Owner::ToolSet(name)) => ("ToolSet", name),
            Some(Owner::Tool(name)) => ("tool", name),
            Some(Owner::Approval) => ("approval", ""),
            None => ("limit", ""),
        };
        if owner == Some(Owner::Approval) && self.cause != Cause::TooManyCounters {
            return Error::bad_request("The approval has been used. Call again without requestState.");
        }
        let seconds = self.wait.as_millis().div_ceil(1_000).clamp(1, u64::MAX.into()) as u64;
        let message =
            format!("Limit reached: {kind} {name} {}. Try again in {}.", self.cause, Plural(seconds, "second"));
        Error::new(Failure::Limited, message).with_retry(Retry::After(seconds))
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Calls(limit, window) => write!(f, "allows {} per {}", Plural(limit.into(), "call"), window.name()),
            Self::Concurrent(limit) => write!(f, "allows {} at once", Plural(limit.into(), "call")),
            Self::TooManyCounters => f.write_str("has more callers than the proxy can count"),
        }
    }
}

struct Plural(u64, &'static str);

impl fmt::Display for Plural {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}{}", self.0, self.1, if self.0 == 1 { "" } else { "s" })
    }
}
