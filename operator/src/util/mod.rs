//! Small tools that know nothing of resources.

pub(crate) mod metrics;
pub(crate) mod trace;
pub(crate) mod triggers;
pub(crate) mod truncate;

use std::time::Duration;

/// Shortens an interval by up to a fifth, so that timers that were started together drift apart.
pub(crate) fn jittered(interval: Duration) -> Duration {
    interval.mul_f64(1.0 - fastrand::f64() / 5.0)
}
