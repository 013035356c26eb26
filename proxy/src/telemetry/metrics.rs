//! The Prometheus metrics. Labels come from resources and fixed lists, never from a caller, so cardinality is bounded.

use std::collections::HashSet;
use std::sync::OnceLock;
use std::time::Duration;

use prometheus::core::{Collector, Desc};
use prometheus::proto::MetricFamily;
use prometheus::{Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, Opts, Registry};
use toolplane_egress::Egress;

use super::Outcome;
use crate::error::Failure;
use crate::index::{Group, Index};

pub(super) struct Metrics {
    calls: IntCounterVec,
    durations: HistogramVec,
    refused: IntCounterVec,
    generation: IntGauge,
    tools: IntGauge,
    pub(crate) calls_in_flight: IntGauge,
    pub(crate) streams: IntGauge,
    pub(crate) cache_hits: IntCounter,
}

/// One resource's series, looked up once so that a call pays for no label lookup.
#[derive(Default)]
pub(super) struct CallMetrics {
    outcomes: [OnceLock<IntCounter>; Outcome::LABELS.len()],
    duration: OnceLock<Histogram>,
}

/// Adds one to a gauge until it is dropped.
pub(crate) struct GaugeGuard(IntGauge);

/// A gauge that is read when it is scraped.
struct Sampled<F> {
    gauge: IntGauge,
    read: F,
}

impl Metrics {
    pub(crate) fn new(registry: &Registry, egress: &Egress) -> prometheus::Result<Self> {
        fn add<C: Collector + Clone + 'static>(registry: &Registry, collector: C) -> prometheus::Result<C> {
            registry.register(Box::new(collector.clone())).map(|()| collector)
        }
        let gauge = |name, help| add(registry, IntGauge::new(name, help)?);
        let counters = |name, help, labels: &[&str]| add(registry, IntCounterVec::new(Opts::new(name, help), labels)?);

        let egress = egress.clone();
        registry.register(Box::new(Sampled {
            gauge: IntGauge::new("toolplane_upstream_circuits_open", "Upstreams whose calls fail at once for now")?,
            read: move || egress.upstreams().iter().filter(|upstream| upstream.circuit_open).count(),
        }))?;
        let durations = HistogramOpts::new("toolplane_tool_call_duration_seconds", "How long tool calls take")
            .buckets(vec![0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0]);
        Ok(Self {
            calls: counters("toolplane_tool_calls_total", "Tool calls", &["namespace", "toolset", "outcome"])?,
            durations: add(registry, HistogramVec::new(durations, &["namespace", "toolset"])?)?,
            refused: counters("toolplane_requests_refused_total", "Requests that were refused", &["reason"])?,
            generation: gauge("toolplane_catalog_generation", "The generation of the catalog being served")?,
            tools: gauge("toolplane_catalog_tools", "Tools in the catalog being served")?,
            calls_in_flight: gauge("toolplane_calls_in_flight", "Tool calls in progress")?,
            streams: gauge("toolplane_streams_open", "Open notification streams")?,
            cache_hits: add(registry, IntCounter::new("toolplane_cache_hits_total", "Calls answered from the cache")?)?,
        })
    }

    pub(crate) fn record_call(&self, own: &CallMetrics, group: &Group, outcome: Outcome, elapsed: Duration) {
        let [namespace, toolset] = labels(group);
        let counter = || self.calls.with_label_values(&[namespace, toolset, outcome.label()]);
        own.outcomes[outcome.position()].get_or_init(counter).inc();
        let duration = own.duration.get_or_init(|| self.durations.with_label_values(&[namespace, toolset]));
        duration.observe(elapsed.as_secs_f64());
    }

    pub(crate) fn record_refusal(&self, failure: Failure) {
        self.refused.with_label_values(&[failure.label()]).inc();
    }

    /// Also drops the series of resources that have gone.
    pub(crate) fn record_catalog(&self, index: &Index, previous: Option<&Index>) {
        self.generation.set(index.generation.try_into().unwrap_or(i64::MAX));
        let tools: usize = index.groups().map(|group| group.tools.tools.len()).sum();
        self.tools.set(tools.try_into().unwrap_or(i64::MAX));

        let current: HashSet<_> = index.groups().map(|group| labels(group)).collect();
        let earlier = previous.into_iter().flat_map(Index::groups).map(|group| labels(group));
        for [namespace, toolset] in earlier.filter(|labels| !current.contains(labels)) {
            // An error only means that the series never existed.
            let _ = self.durations.remove_label_values(&[namespace, toolset]);
            for outcome in Outcome::LABELS {
                let _ = self.calls.remove_label_values(&[namespace, toolset, outcome]);
            }
        }
    }
}

fn labels(group: &Group) -> [&str; 2] {
    [group.namespace(), group.toolset().unwrap_or_default()]
}

impl GaugeGuard {
    pub(crate) fn new(gauge: &IntGauge) -> Self {
        gauge.inc();
        Self(gauge.clone())
    }
}

impl Drop for GaugeGuard {
    fn drop(&mut self) {
        self.0.dec();
    }
}

impl<F: Fn() -> usize + Send + Sync> Collector for Sampled<F> {
    fn desc(&self) -> Vec<&Desc> {
        self.gauge.desc()
    }

    fn collect(&self) -> Vec<MetricFamily> {
        self.gauge.set((self.read)().try_into().unwrap_or(i64::MAX));
        self.gauge.collect()
    }
}
