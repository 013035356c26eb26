//! What the proxy records of its work: metrics, traces, the audit log, and recent activity for the console.

mod activity;
mod audit;
mod metrics;
mod outcome;
mod record;
mod trace;

use std::collections::HashMap;
use std::sync::Arc;

use arc_swap::ArcSwap;
use prometheus::Registry;
use toolplane_catalog::ResourceId;
use toolplane_egress::Egress;

pub(crate) use self::activity::{Activity, STEP_SECONDS, STEPS, Step};
use self::audit::Auditor;
pub(crate) use self::audit::Requester;
pub use self::audit::{AuditLog, AuditOutput};
pub(crate) use self::metrics::GaugeGuard;
use self::metrics::{CallMetrics, Metrics};
use self::outcome::Outcome;
pub(crate) use self::record::{CallRecord, ReadRecord};
pub(crate) use self::trace::TraceContext;
use crate::error::{Error, Failure, SetupError};
use crate::index::{Group, Index};

pub(crate) struct Settings<'a> {
    pub(crate) audit: Option<&'a AuditLog>,
    pub(crate) traces: bool,
    /// Whether recent calls are kept for the console.
    pub(crate) activity: bool,
}

pub(crate) struct Telemetry {
    metrics: Metrics,
    auditor: Option<Auditor>,
    has_traces: bool,
    keeps_activity: bool,
    /// For each resource of the current catalog, with the serial of its current version.
    resources: ArcSwap<HashMap<ResourceId, (u64, Arc<ResourceStats>)>>,
}

/// What is counted for one resource, across its versions.
#[derive(Default)]
pub(crate) struct ResourceStats {
    metrics: CallMetrics,
    pub(crate) activity: Activity,
}

impl Telemetry {
    pub(crate) fn new(settings: &Settings<'_>, registry: &Registry, egress: &Egress) -> Result<Self, SetupError> {
        Ok(Self {
            auditor: settings.audit.map(|log| Auditor::new(log, registry)).transpose()?,
            metrics: Metrics::new(registry, egress)?,
            has_traces: settings.traces,
            keeps_activity: settings.activity,
            resources: ArcSwap::default(),
        })
    }

    /// Must be called before `index` is served, or its first calls are not counted.
    pub(crate) fn record_catalog(&self, index: &Index, previous: Option<&Index>) {
        let known = self.resources.load();
        let stats = |group: &Arc<Group>| {
            let (serial, stats) = known.get(group.id()).cloned().unwrap_or_else(|| (group.serial, Arc::default()));
            if serial != group.serial {
                stats.activity.keep_only(&group.tools);
            }
            (group.id().clone(), (group.serial, stats))
        };
        self.resources.store(Arc::new(index.groups().map(stats).collect()));
        self.metrics.record_catalog(index, previous);
    }

    /// `None` for a resource that has left the catalog.
    pub(crate) fn stats(&self, group: &Group) -> Option<Arc<ResourceStats>> {
        self.resources.load().get(group.id()).map(|(_, stats)| stats.clone())
    }

    /// Counts and logs a refused request, and audits it unless a call's own record has it.
    pub(crate) fn record_refusal(&self, error: &Error, requester: Requester<'_>) {
        self.count_refusal(error.failure);
        if let Some(auditor) = self.auditor.as_ref().filter(|_| !error.is_audited) {
            auditor.refusal(requester, error);
        }
        let (reason, fault, retry) = (error.failure.label(), error.failure.fault(), error.retry);
        tracing::debug!(request_id = requester.request_id, reason, ?fault, ?retry, refusal = %error, "refused");
    }

    /// For a connection that never sent a whole request, and so has no requester.
    pub(crate) fn count_refusal(&self, failure: Failure) {
        self.metrics.record_refusal(failure);
    }

    pub(crate) fn is_auditing(&self) -> bool {
        self.auditor.is_some()
    }

    pub(crate) fn calls_in_flight(&self) -> usize {
        self.metrics.calls_in_flight.get().try_into().unwrap_or_default()
    }

    pub(crate) fn open_streams(&self) -> i64 {
        self.metrics.streams.get()
    }

    /// Counts a stream as open until the guard is dropped.
    pub(crate) fn count_stream(&self) -> GaugeGuard {
        GaugeGuard::new(&self.metrics.streams)
    }

    /// Blocks briefly, so that the last audit records are written before the process ends.
    pub(crate) fn flush(&self) {
        self.auditor.iter().for_each(Auditor::flush);
    }
}
