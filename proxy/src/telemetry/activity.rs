//! This replica's recent calls, for the console. They are kept by tool, so that a caller sees only those of its own
//! tools.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use serde::Serialize;
use toolplane_catalog::ToolGroup;

use super::Outcome;

pub(crate) const STEP_SECONDS: u64 = 15;
pub(crate) const STEPS: u64 = 60;
const ERRORS_KEPT: usize = 5;

/// The usage of one resource's tools, by each tool's original name. It is kept when the resource changes.
#[derive(Default)]
pub(crate) struct Activity(Mutex<HashMap<String, Usage>>);

pub(crate) struct Finished<'a> {
    pub(crate) outcome: Outcome,
    pub(crate) elapsed: Duration,
    pub(crate) cached: bool,
    pub(crate) upstream_status: Option<u16>,
    pub(crate) request_id: &'a str,
}

#[derive(Default)]
pub(crate) struct Usage {
    pub(crate) last_used: u64,
    pub(crate) calls: u64,
    pub(crate) failures: u64,
    pub(crate) cache_hits: u64,
    /// The time buckets that had calls, each with its index since the Unix epoch.
    pub(crate) steps: VecDeque<(u64, Step)>,
    pub(crate) errors: VecDeque<FailedCall>,
}

#[derive(Clone, Copy, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Step {
    calls: u32,
    failures: u32,
    total_ms: f32,
    slowest_ms: f32,
}

/// The error message is not kept, since it may quote another caller's arguments or reply.
#[derive(Clone)]
pub(crate) struct FailedCall {
    pub(crate) at: u64,
    pub(crate) outcome: Outcome,
    pub(crate) upstream_status: Option<u16>,
    pub(crate) request_id: String,
}

impl Activity {
    /// `now` is in Unix seconds.
    pub(crate) fn record(&self, tool: &str, call: &Finished<'_>, now: u64) {
        let mut tools = self.0.lock();
        match tools.get_mut(tool) {
            Some(usage) => usage.add(call, now),
            None => tools.entry(tool.to_owned()).or_default().add(call, now),
        }
    }

    /// Forgets the tools that a new version of the resource lacks.
    pub(crate) fn keep_only(&self, group: &ToolGroup) {
        let mut tools = self.0.lock();
        if !tools.is_empty() {
            let names: HashSet<_> = group.tools.iter().map(|tool| &tool.name).collect();
            tools.retain(|name, _| names.contains(name));
        }
    }

    pub(crate) fn read(&self) -> MutexGuard<'_, HashMap<String, Usage>> {
        self.0.lock()
    }
}

impl Usage {
    fn add(&mut self, call: &Finished<'_>, now: u64) {
        let failed = !matches!(call.outcome, Outcome::Ok | Outcome::Cancelled);
        self.last_used = now;
        self.calls += 1;
        self.failures += u64::from(failed);
        self.cache_hits += u64::from(call.cached);

        let (number, milliseconds) = (now / STEP_SECONDS, call.elapsed.as_secs_f32() * 1e3);
        let step = Step { calls: 1, failures: failed.into(), total_ms: milliseconds, slowest_ms: milliseconds };
        match self.steps.back_mut() {
            Some((last, sum)) if *last >= number => sum.add(&step),
            _ => {
                self.steps.retain(|(old, _)| old + STEPS > number);
                self.steps.push_back((number, step));
            }
        }
        if failed {
            self.errors.truncate(ERRORS_KEPT - 1);
            let Finished { outcome, upstream_status, request_id, .. } = *call;
            self.errors.push_front(FailedCall { at: now, outcome, upstream_status, request_id: request_id.to_owned() });
        }
    }
}

impl Step {
    pub(crate) fn add(&mut self, other: &Self) {
        self.calls = self.calls.saturating_add(other.calls);
        self.failures = self.failures.saturating_add(other.failures);
        self.total_ms += other.total_ms;
        self.slowest_ms = self.slowest_ms.max(other.slowest_ms);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Failure;

    #[test]
    fn a_busy_tool_keeps_its_totals_and_only_recent_steps_and_errors() {
        let activity = Activity::default();
        for second in 0..3_000 {
            let (elapsed, request_id) = (Duration::from_millis(2), &second.to_string());
            let call = Finished {
                outcome: Outcome::Failed(Failure::Timeout),
                elapsed,
                cached: false,
                upstream_status: None,
                request_id,
            };
            activity.record("list", &call, second);
        }
        let usage = &activity.read()["list"];
        assert_eq!((usage.calls, usage.failures, usage.last_used), (3_000, 3_000, 2_999));
        assert_eq!((usage.steps.len() as u64, usage.steps[0].1.calls), (STEPS, 15));
        assert_eq!((usage.errors.len(), usage.errors[0].request_id.as_str()), (ERRORS_KEPT, "2999"));
    }
}
