//! W3C trace context. It is passed from the caller to the upstream, with a span in between if tracing is on.

use std::sync::LazyLock;

use http::{HeaderMap, HeaderName, HeaderValue};
use opentelemetry::global::{self, BoxedSpan, BoxedTracer};
use opentelemetry::propagation::{Extractor, Injector};
use opentelemetry::trace::{Span as _, SpanKind, Status, TraceContextExt, Tracer};
use opentelemetry::{Context, KeyValue};
use serde_json::{Map, Value};

use super::Outcome;
use crate::index::Entry;
use crate::util::header;

const PARENT: HeaderName = HeaderName::from_static("traceparent");
const STATE: HeaderName = HeaderName::from_static("tracestate");
const LONGEST_VALUE: usize = 512;

/// `baggage` is not passed on, since it is the caller's data and the upstream may be a third party.
#[derive(Clone, Debug, Default)]
pub(crate) struct TraceContext(Vec<(HeaderName, HeaderValue)>);

pub(crate) enum Span {
    /// Tracing is off, and the caller's context is passed on unchanged.
    Off(TraceContext),
    On(BoxedSpan),
}

impl TraceContext {
    pub(crate) fn from_headers(headers: &HeaderMap) -> Self {
        Self::read(|name| header(headers, name)).unwrap_or_default()
    }

    pub(crate) fn from_meta(meta: &Map<String, Value>) -> Option<Self> {
        Self::read(|name| meta.get(name.as_str())?.as_str())
    }

    fn read<'a>(get: impl Fn(&HeaderName) -> Option<&'a str>) -> Option<Self> {
        get(&PARENT).filter(|parent| is_traceparent(parent))?;
        let pair = |name: HeaderName| {
            let value = get(&name).filter(|value| value.len() <= LONGEST_VALUE)?;
            Some((name, HeaderValue::from_str(value).ok()?))
        };
        Some(Self([PARENT, STATE].into_iter().filter_map(pair).collect()))
    }

    pub(crate) fn headers(&self) -> &[(HeaderName, HeaderValue)] {
        &self.0
    }
}

fn is_traceparent(text: &str) -> bool {
    let mut fields = text.split('-');
    [2, 32, 16, 2].iter().all(|length| {
        fields.next().is_some_and(|field| field.len() == *length && field.bytes().all(|byte| byte.is_ascii_hexdigit()))
    })
}

impl Extractor for TraceContext {
    fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(name, _)| name == key)?.1.to_str().ok()
    }

    fn keys(&self) -> Vec<&str> {
        self.0.iter().map(|(name, _)| name.as_str()).collect()
    }
}

impl Injector for TraceContext {
    fn set(&mut self, key: &str, value: String) {
        if !value.is_empty()
            && let (Ok(name), Ok(value)) = (key.parse(), value.parse())
        {
            self.0.push((name, value));
        }
    }
}

impl Span {
    pub(crate) fn start(entry: &Entry, request_id: &str, parent: &TraceContext) -> Self {
        static TRACER: LazyLock<BoxedTracer> = LazyLock::new(|| global::tracer("toolplane"));
        let attributes = [
            ("mcp.method.name", "tools/call"),
            ("gen_ai.tool.name", entry.name()),
            ("k8s.namespace.name", entry.group.namespace()),
            ("toolplane.resource", &entry.group.id().name),
            ("toolplane.operation", &entry.tool().operation),
            ("toolplane.request_id", request_id),
        ];
        let span = TRACER
            .span_builder(format!("tools/call {}", entry.name()))
            .with_kind(SpanKind::Server)
            .with_attributes(attributes.map(|(key, value)| KeyValue::new(key, value.to_owned())));
        let parent = global::get_text_map_propagator(|propagator| propagator.extract(parent));
        Self::On(span.start_with_context(&*TRACER, &parent))
    }

    /// The trace context to send upstream.
    pub(crate) fn context(&self) -> TraceContext {
        match self {
            Self::Off(context) => context.clone(),
            Self::On(span) => {
                let own = Context::new().with_remote_span_context(span.span_context().clone());
                let mut context = TraceContext::default();
                global::get_text_map_propagator(|propagator| propagator.inject_context(&own, &mut context));
                context
            }
        }
    }

    pub(crate) fn end(&mut self, outcome: Outcome, upstream_status: Option<u16>) {
        let Self::On(span) = self else { return };
        if let Some(status) = upstream_status {
            span.set_attribute(KeyValue::new("toolplane.upstream_status", i64::from(status)));
        }
        if !matches!(outcome, Outcome::Ok | Outcome::ASKED) {
            span.set_attribute(KeyValue::new("error.type", outcome.label()));
            span.set_status(Status::error(outcome.label()));
        }
        span.end();
    }
}
