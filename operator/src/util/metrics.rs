use prometheus::core::Collector;
use prometheus::{HistogramOpts, HistogramVec, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry};

/// No label names a resource, so the number of series does not grow with the cluster.
#[derive(Clone)]
pub(crate) struct Metrics {
    pub leader: IntGauge,
    pub resources: IntGaugeVec,
    pub reconciles: IntCounterVec,
    pub reconcile_seconds: HistogramVec,
    pub generation: IntGauge,
    pub snapshot_bytes: IntGauge,
    pub publishes: IntCounterVec,
    pub repairs: IntCounterVec,
    pub watch_errors: IntCounterVec,
}

impl Metrics {
    pub(crate) fn new(registry: &Registry) -> prometheus::Result<Self> {
        let gauge = |name, help| registered(registry, IntGauge::new(name, help)?);
        let counter =
            |name, help, labels: &[&str]| registered(registry, IntCounterVec::new(Opts::new(name, help), labels)?);
        let resources = Opts::new("toolplane_resources", "Resources that the leader reconciles, by readiness.");
        let seconds =
            HistogramOpts::new("toolplane_reconcile_duration_seconds", "Time to fetch and compile a resource.")
                .buckets(vec![0.01, 0.05, 0.25, 1.0, 5.0, 15.0, 60.0]);
        Ok(Self {
            leader: gauge("toolplane_operator_leader", "1 while this replica holds the Lease.")?,
            resources: registered(registry, IntGaugeVec::new(resources, &["kind", "ready"])?)?,
            reconciles: counter("toolplane_reconciles_total", "Attempts to fetch and compile.", &["kind", "outcome"])?,
            reconcile_seconds: registered(registry, HistogramVec::new(seconds, &["kind"])?)?,
            generation: gauge("toolplane_snapshot_generation", "The generation that the leader last published.")?,
            snapshot_bytes: gauge("toolplane_snapshot_bytes", "The compressed size of the published chunks.")?,
            publishes: counter("toolplane_snapshot_publishes_total", "Attempts to write the index.", &["outcome"])?,
            repairs: counter("toolplane_snapshot_repairs_total", "Lost or damaged objects put right.", &["object"])?,
            watch_errors: counter(
                "toolplane_watch_errors_total",
                "Failures of the operator's watches.",
                &["resource"],
            )?,
        })
    }

    pub(crate) fn repaired(&self, object: &str, name: &str) {
        tracing::warn!(object, name, "repaired an object that was lost or damaged");
        self.repairs.with_label_values(&[object]).inc();
    }
}

fn registered<C: Collector + Clone + 'static>(registry: &Registry, collector: C) -> prometheus::Result<C> {
    registry.register(Box::new(collector.clone()))?;
    Ok(collector)
}
