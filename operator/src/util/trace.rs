//! OpenTelemetry spans, which do nothing unless an exporter is set up.

use opentelemetry::KeyValue;
use opentelemetry::global::{self, BoxedSpan};
use opentelemetry::trace::{Span as _, Status, Tracer};
use toolplane_catalog::ResourceId;

/// Ends when it is dropped.
pub(crate) struct Span(BoxedSpan);

impl Span {
    pub(crate) fn start(action: &str, id: &ResourceId) -> Self {
        let mut span = global::tracer("toolplane").start(format!("{action} {}", id.kind));
        span.set_attribute(KeyValue::new("k8s.namespace.name", id.namespace.clone()));
        span.set_attribute(KeyValue::new("toolplane.resource", id.name.clone()));
        Self(span)
    }

    pub(crate) fn end(mut self, failure: Option<&'static str>) {
        self.0.set_status(failure.map_or(Status::Ok, Status::error));
    }
}
