//! The record of one call or one read. It is written when it is dropped, so that cancelled work is recorded too.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::activity::Finished;
use super::audit::{AuditedCall, AuditedRead};
use super::trace::Span;
use super::{GaugeGuard, Outcome, Requester, ResourceStats, Telemetry, TraceContext};
use crate::error::{Error, Failure, Fault};
use crate::index::{Entry, Group};
use crate::upstream::ToolResult;
use crate::util::now;

pub(crate) struct CallRecord<'a> {
    telemetry: &'a Telemetry,
    requester: Requester<'a>,
    entry: &'a Entry,
    stats: Option<Arc<ResourceStats>>,
    span: Span,
    started: Instant,
    outcome: Outcome,
    upstream_status: Option<u16>,
    cached: bool,
    was_admitted: bool,
    was_approved: bool,
    refusal: Option<Box<Error>>,
    /// The arguments, already redacted for the audit log.
    arguments: Option<Value>,
    _in_flight: GaugeGuard,
}

/// A read of a resource that is fetched from a URL.
pub(crate) struct ReadRecord<'a> {
    telemetry: &'a Telemetry,
    requester: Requester<'a>,
    read: AuditedRead<'a>,
}

impl<'a> CallRecord<'a> {
    pub(crate) fn start(
        telemetry: &'a Telemetry,
        requester: Requester<'a>,
        entry: &'a Entry,
        parent: &TraceContext,
    ) -> Self {
        let span = match telemetry.has_traces {
            true => Span::start(entry, requester.request_id, parent),
            false => Span::Off(parent.clone()),
        };
        Self {
            telemetry,
            requester,
            entry,
            stats: telemetry.stats(&entry.group),
            span,
            started: Instant::now(),
            outcome: Outcome::Cancelled,
            upstream_status: None,
            cached: false,
            was_admitted: false,
            was_approved: false,
            refusal: None,
            arguments: None,
            _in_flight: GaugeGuard::new(&telemetry.metrics.calls_in_flight),
        }
    }

    /// The trace context for what this call sends.
    pub(crate) fn trace(&self) -> TraceContext {
        self.span.context()
    }

    pub(crate) fn validated(&mut self, arguments: &Value) {
        self.arguments = self.telemetry.auditor.as_ref().and_then(|auditor| auditor.arguments(arguments));
    }

    pub(crate) fn admitted(&mut self, was_approved: bool) {
        (self.was_admitted, self.was_approved) = (true, was_approved);
    }

    /// Gives the error back, marked so that it is not audited a second time.
    pub(crate) fn refused(&mut self, error: Error) -> Error {
        self.outcome = Outcome::Failed(error.failure);
        self.refusal = Some(Box::new(error.clone()));
        Error { is_audited: true, ..error }
    }

    pub(crate) fn finished(&mut self, result: ToolResult) -> ToolResult {
        (self.upstream_status, self.cached) = (result.upstream_status, result.cached);
        self.outcome = match result.failure {
            None => Outcome::Ok,
            // A sequence was given something that one of its steps does not accept.
            Some(Failure::BadRequest) => Outcome::Failed(Failure::InvalidArguments),
            Some(failure) => Outcome::Failed(failure),
        };
        if result.cached {
            self.telemetry.metrics.cache_hits.inc();
        }
        result
    }

    fn audit(&self, latency: Duration) {
        let Some(auditor) = &self.telemetry.auditor else { return };
        let call = AuditedCall {
            entry: self.entry,
            refusal: self.refusal.as_deref(),
            was_admitted: self.was_admitted,
            was_approved: self.was_approved,
            outcome: self.outcome,
            upstream_status: self.upstream_status,
            cached: self.cached,
            latency,
            arguments: self.arguments.as_ref(),
        };
        auditor.call(self.requester, &call);
    }

    fn log(&self, elapsed: Duration) {
        macro_rules! log {
            ($level:ident, $message:literal) => {
                tracing::$level!(
                    request_id = self.requester.request_id,
                    namespace = self.entry.group.namespace(),
                    tool = self.entry.name(),
                    outcome = self.outcome.label(),
                    upstream_status = self.upstream_status,
                    seconds = elapsed.as_secs_f64(),
                    $message
                )
            };
        }
        // A caller's mistakes and a 4xx are a normal part of an agent's work, and need nobody's attention.
        let is_routine = matches!(self.outcome.fault(), None | Some(Fault::Caller));
        if is_routine || self.upstream_status.is_some_and(|status| (400..500).contains(&status)) {
            log!(debug, "called a tool");
        } else {
            log!(warn, "a tool call failed");
        }
    }
}

impl Drop for CallRecord<'_> {
    fn drop(&mut self) {
        let Self { telemetry, entry, outcome, cached, upstream_status, requester, .. } = *self;
        let elapsed = self.started.elapsed();
        if let Some(stats) = &self.stats {
            telemetry.metrics.record_call(&stats.metrics, &entry.group, outcome, elapsed);
            if telemetry.keeps_activity && outcome != Outcome::ASKED {
                let call = Finished { outcome, elapsed, cached, upstream_status, request_id: requester.request_id };
                stats.activity.record(&entry.tool().name, &call, now());
            }
        }
        self.span.end(self.outcome, self.upstream_status);
        self.audit(elapsed);
        self.log(elapsed);
    }
}

impl<'a> ReadRecord<'a> {
    /// `uri` is as the ToolSet declares it.
    pub(crate) fn start(telemetry: &'a Telemetry, requester: Requester<'a>, group: &'a Group, uri: &'a str) -> Self {
        let (outcome, started) = (Outcome::Cancelled, Instant::now());
        let read = AuditedRead { group, uri, refusal: None, outcome, upstream_status: None, started };
        Self { telemetry, requester, read }
    }

    /// Gives the error back, marked so that it is not audited a second time.
    pub(crate) fn refused(&mut self, error: Error) -> Error {
        self.read.refusal = Some(error.clone());
        Error { is_audited: true, ..error }
    }

    pub(crate) fn finished(&mut self, upstream_status: Option<u16>, succeeded: bool) {
        self.read.upstream_status = upstream_status;
        self.read.outcome = if succeeded { Outcome::Ok } else { Outcome::Failed(Failure::Upstream) };
    }
}

impl Drop for ReadRecord<'_> {
    fn drop(&mut self) {
        if let Some(auditor) = &self.telemetry.auditor {
            auditor.read(self.requester, &self.read);
        }
    }
}
