//! One JSON line for each call and each refusal.

mod redact;
mod sink;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use http::header::USER_AGENT;
use k8s_openapi::jiff::Timestamp;
use prometheus::{IntCounter, Registry};
use serde_json::Value;

use self::redact::Redactor;
use self::sink::{LogFile, Sink};
use super::Outcome;
use crate::authn::{Caller, Peer};
use crate::error::{Error, Failure, Fault, SetupCause, SetupError};
use crate::index::{Entry, Group};
use crate::util::{Object, header, shortened};
use crate::view::Exchange;

/// The most bytes that are recorded of a text that the caller controls.
const LONGEST_TEXT: usize = 256;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AuditLog {
    pub output: AuditOutput,
    /// Whether records hold the arguments of calls.
    pub arguments: bool,
    /// Globs over the names or dotted paths of arguments to mask, in addition to the usual names of secrets.
    pub redact: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AuditOutput {
    Stdout,
    Stderr,
    File(PathBuf),
}

pub(crate) struct Auditor {
    sink: Sink,
    redactor: Option<Redactor>,
}

/// Who made a request, as far as that is known.
#[derive(Clone, Copy)]
pub(crate) struct Requester<'a> {
    pub(crate) request_id: &'a str,
    pub(crate) peer: &'a Peer,
    pub(crate) caller: Option<&'a Caller>,
    /// The client's self-reported name, which is not verified.
    pub(crate) client: Option<&'a str>,
}

/// A call that reached a real tool.
pub(crate) struct AuditedCall<'a> {
    pub(crate) entry: &'a Entry,
    pub(crate) refusal: Option<&'a Error>,
    /// Whether the call passed validation, authorization and limits.
    pub(crate) was_admitted: bool,
    pub(crate) was_approved: bool,
    pub(crate) outcome: Outcome,
    pub(crate) upstream_status: Option<u16>,
    pub(crate) cached: bool,
    pub(crate) latency: Duration,
    pub(crate) arguments: Option<&'a Value>,
}

/// A read of a resource that is fetched from a URL.
pub(crate) struct AuditedRead<'a> {
    pub(crate) group: &'a Group,
    /// The URI or template as declared. Template values are left out, since they are arguments.
    pub(crate) uri: &'a str,
    pub(crate) refusal: Option<Error>,
    pub(crate) outcome: Outcome,
    pub(crate) upstream_status: Option<u16>,
    pub(crate) started: Instant,
}

impl AuditLog {
    pub fn new(output: AuditOutput) -> Self {
        Self { output, arguments: false, redact: Vec::new() }
    }
}

impl<'a> Requester<'a> {
    pub(crate) fn of(exchange: &'a Exchange) -> Self {
        Self {
            request_id: exchange.request_id.as_str(),
            peer: &exchange.peer,
            caller: Some(&exchange.caller),
            client: header(&exchange.headers, USER_AGENT),
        }
    }
}

impl Auditor {
    pub(crate) fn new(log: &AuditLog, registry: &Registry) -> Result<Self, SetupError> {
        let dropped = IntCounter::new("toolplane_audit_dropped_total", "Audit records that were not written")?;
        registry.register(Box::new(dropped.clone()))?;
        let sink = match &log.output {
            AuditOutput::Stdout => Sink::new(std::io::stdout(), dropped),
            AuditOutput::Stderr => Sink::new(std::io::stderr(), dropped),
            AuditOutput::File(path) => {
                let cannot_open = |error| SetupCause::AuditFile(path.clone(), error);
                Sink::new(LogFile::open(path.clone()).map_err(cannot_open)?, dropped)
            }
        };
        Ok(Self {
            sink: sink.map_err(SetupCause::AuditThread)?,
            redactor: log.arguments.then(|| Redactor::new(&log.redact)).transpose()?,
        })
    }

    /// The redacted arguments for a record. `None` if arguments are not recorded.
    pub(crate) fn arguments(&self, arguments: &Value) -> Option<Value> {
        self.redactor.as_ref().map(|redactor| redactor.redact(arguments))
    }

    pub(crate) fn call(&self, requester: Requester<'_>, call: &AuditedCall<'_>) {
        let mut record = begin(requester);
        record
            .field("namespace", call.entry.group.namespace())
            .optional("toolset", call.entry.group.toolset())
            .field("tool", call.entry.name());
        match call.refusal {
            Some(refusal) if refusal.failure.fault() == Fault::Caller => {
                explain(&mut record, refusal, call.outcome.label());
            }
            Some(refusal) => explain(&mut record, refusal, "refused"),
            None if !call.was_admitted => {
                record.field("decision", "refused").field("reason", call.outcome.label());
            }
            None => {
                let decision = if call.was_approved { "approved" } else { "allowed" };
                record.field("decision", decision).field("outcome", call.outcome.label());
            }
        }
        record
            .optional("upstreamStatus", call.upstream_status)
            .optional("cached", call.cached.then_some(true))
            .field("latencyMs", &milliseconds(call.latency))
            .optional("arguments", call.arguments);
        self.write(record);
    }

    pub(crate) fn read(&self, requester: Requester<'_>, read: &AuditedRead<'_>) {
        let mut record = begin(requester);
        record
            .field("namespace", read.group.namespace())
            .optional("toolset", read.group.toolset())
            .field("resource", read.uri);
        match &read.refusal {
            Some(refusal) if refusal.failure == Failure::Limited => explain(&mut record, refusal, "limited"),
            Some(refusal) => explain(&mut record, refusal, "refused"),
            None => {
                record.field("decision", "allowed").field("outcome", read.outcome.label());
            }
        }
        record
            .optional("upstreamStatus", read.upstream_status)
            .field("latencyMs", &milliseconds(read.started.elapsed()));
        self.write(record);
    }

    /// Records a request that was refused before it reached a tool.
    pub(crate) fn refusal(&self, requester: Requester<'_>, refusal: &Error) {
        let mut record = begin(requester);
        record.optional("tool", refusal.tool.as_deref().map(|tool| shortened(tool, LONGEST_TEXT)));
        explain(&mut record, refusal, "refused");
        self.write(record);
    }

    /// Blocks briefly, so that the last records are written before the process ends.
    pub(crate) fn flush(&self) {
        self.sink.flush(Duration::from_secs(2));
    }

    fn write(&self, record: Object) {
        let mut line = record.finish();
        line.push(b'\n');
        self.sink.push(&line);
    }
}

fn begin(Requester { request_id, peer, caller, client }: Requester<'_>) -> Object {
    let mut record = Object::new();
    record.reserve(512);
    record
        .field("time", &format_args!("{:.3}", Timestamp::now()))
        .field("kind", "audit")
        .field("requestId", request_id);
    if let Some(caller) = caller {
        record
            .optional("caller", caller.subject.as_deref())
            .field("callerKind", &caller.kind)
            .optional("issuer", caller.issuer.as_deref())
            .optional("tenant", caller.home.as_deref())
            .optional("clientId", caller.client_id.as_deref());
    }
    record
        .optional("client", client.map(|client| shortened(client, LONGEST_TEXT)))
        .optional("address", peer.address.map(|address| address.ip().to_canonical()));
    record
}

fn milliseconds(latency: Duration) -> f64 {
    latency.as_micros() as f64 / 1_000.0
}

fn explain(record: &mut Object, refusal: &Error, decision: &str) {
    record.field("decision", decision).field("reason", refusal.failure.label());
    // A `BadRequest` message may quote an argument, and arguments are recorded only when that is enabled.
    if refusal.failure != Failure::BadRequest {
        record.field("detail", &refusal.message);
    }
}
