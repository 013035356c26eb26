//! The one way that a tool is called, from any face: authorize, validate, limit, build, send, shape, record.

use std::sync::Arc;
use std::time::{Duration, Instant};

use secrecy::ExposeSecret;
use serde_json::{Map, Value};
use toolplane_egress::{Egress, Request};

use crate::access::{Approval, UpstreamAccess};
use crate::audit::{AuditedCall, Requester};
use crate::call::{Arguments, CallContext, CallError, Executor, Failure, Prepared, ToolResult, Transcript};
use crate::console::Finished;
use crate::directory::{Entry, Served};
use crate::exchange::Exchange;
use crate::metrics::{Counted, Outcome};
use crate::progress::Progress;
use crate::refusal::{Reason, Refusal};
use crate::trace::{Span, TraceContext};
use crate::weighted::{Weight, WeightedCache};
use crate::{compact, sequence};

/// How much memory compiled validators and plans may take.
const PREPARED_BYTES: u64 = 48 << 20;

/// The serial of a tool's group and its position there, then the serials of its steps.
type ToolVersion = (u64, usize, Vec<u64>);

pub(crate) struct Pipeline {
    executor: Executor,
    prepared: WeightedCache<ToolVersion, Result<Arc<Prepared>, CallError>>,
}

/// What all the tools that one request runs have in common.
pub(crate) struct Call<'a> {
    pub(crate) exchange: &'a Exchange,
    pub(crate) trace: TraceContext,
    pub(crate) progress: Option<&'a Progress>,
    pub(crate) approval: Approval<'a>,
    /// The name that the client gives in the request itself.
    pub(crate) client: Option<&'a str>,
    pub(crate) transcript: Option<&'a Transcript>,
}

/// Records a call when it is dropped, so that a cancelled one is recorded too.
struct Record<'a> {
    exchange: &'a Exchange,
    entry: &'a Entry,
    span: Span,
    started: Instant,
    outcome: Outcome,
    upstream_status: Option<u16>,
    cached: bool,
    was_admitted: bool,
    was_approved: bool,
    refusal: Option<Box<Refusal>>,
    client: Option<&'a str>,
    /// As the audit log shows them.
    arguments: Option<Value>,
    _in_flight: Counted,
}

impl Pipeline {
    pub(crate) fn new(egress: Egress, workers: usize) -> Self {
        Self { executor: Executor::new(egress, workers), prepared: WeightedCache::new(PREPARED_BYTES) }
    }

    async fn prepare(&self, entry: &Entry) -> Result<Arc<Prepared>, CallError> {
        let key = (entry.group.serial, entry.position(), entry.steps.iter().map(|step| step.group.serial).collect());
        if let Some(prepared) = self.prepared.get(&key) {
            return prepared;
        }
        let entry = entry.clone();
        let make = move || {
            let group = if entry.is_sequence() { sequence::as_group(&entry) } else { entry.group.tools.clone() };
            Prepared::new(group, entry.position()).map(Arc::new)
        };
        let made = Box::pin(self.prepared.get_or_make(&key, make)).await;
        made.map_err(|refusal| CallError { failure: Failure::Configuration, message: refusal.to_string() })?
    }
}

impl Weight for Result<Arc<Prepared>, CallError> {
    fn weight(&self) -> usize {
        size_of::<Self>()
            + self.as_ref().map_or_else(|error| error.message.len(), |prepared| Prepared::weight(prepared))
    }
}

impl<'a> Call<'a> {
    pub(crate) fn new(exchange: &'a Exchange) -> Self {
        let approval = exchange.questions.as_deref().map_or(Approval::Impossible, Approval::InSession);
        Self {
            exchange,
            trace: TraceContext::from_headers(&exchange.headers),
            progress: None,
            approval,
            client: None,
            transcript: None,
        }
    }

    /// Calls what the caller's view has under this name.
    pub(crate) async fn by_name(&self, name: &str, arguments: Map<String, Value>) -> Result<ToolResult, Refusal> {
        match self.exchange.view.builtin(name) {
            Some(builtin) => Box::pin(builtin.call(self, arguments)).await,
            None => self.served(self.find(name)?, arguments).await,
        }
    }

    pub(crate) async fn served(&self, tool: &Served, arguments: Map<String, Value>) -> Result<ToolResult, Refusal> {
        let settings = tool.entry.settings();
        let level = compact::level(&self.exchange.headers, settings)?;
        let mut result = self.run(&tool.entry, arguments).await?;
        compact::apply(level, settings, &mut result);
        Ok(result)
    }

    /// Runs a tool that the caller's view has already admitted, itself or as a step.
    pub(crate) async fn run(&self, entry: &Entry, arguments: Map<String, Value>) -> Result<ToolResult, Refusal> {
        let state = self.exchange.proxy.state();
        // A batch is one request but many calls.
        if usize::try_from(state.metrics.calls_in_flight.get()).is_ok_and(|calls| calls >= state.config.max_in_flight) {
            return Err(state.busy("calls in flight"));
        }
        let mut record = Record::start(self, entry);
        let (prepared, arguments) = match self.validate(entry, arguments).await {
            Ok(valid) => valid,
            Err(error) => return Ok(record.note(error.into())),
        };
        record.arguments = state.auditor.as_ref().and_then(|auditor| auditor.arguments(arguments.as_value()));
        let cleared = self.clear(entry, &arguments).await.map_err(|refusal| record.refuse(refusal))?;
        let resumed =
            cleared.reopened.as_deref().map(|exchange| Box::new(Call { exchange, trace: self.trace.clone(), ..*self }));
        let call = resumed.as_deref().unwrap_or(self);
        let permit = call.admit(entry, &cleared).await.map_err(|refusal| record.refuse(refusal))?;
        (record.was_admitted, record.was_approved) = (true, cleared.was_approved);

        let trace = record.span.context();
        let result = if entry.is_sequence() {
            let approval = call.approval.for_parts();
            Box::pin(sequence::run(&Call { trace, approval, ..*call }, entry, &arguments)).await
        } else {
            let access = call.upstream_access(entry);
            state.pipeline.executor.execute(&prepared, &arguments, &call.context(entry, &access, &trace)).await
        };
        let result = record.note(result);
        permit.release().await;
        Ok(result)
    }

    /// Records a call that is refused before its arguments are read.
    pub(crate) fn deny(&self, entry: &Entry, refusal: Refusal) -> Refusal {
        Record::start(self, entry).refuse(refusal)
    }

    pub(crate) async fn dry_run(&self, name: &str, arguments: Map<String, Value>) -> Result<Request, String> {
        let entry = &self.exchange.view.find(name).map_err(|refusal| refusal.to_string())?.entry;
        if entry.is_sequence() {
            return Err(format!("{name} is a sequence, whose requests depend on replies: try its steps one by one"));
        }
        let (prepared, arguments) = self.validate(entry, arguments).await.map_err(|error| error.message)?;
        let access = self.upstream_access(entry);
        let context = self.context(entry, &access, &self.trace);
        let executor = &self.exchange.proxy.state().pipeline.executor;
        executor.dry_run(&prepared, &arguments, &context).map_err(|error| error.message)
    }

    pub(crate) async fn validate(
        &self,
        entry: &Entry,
        arguments: Map<String, Value>,
    ) -> Result<(Arc<Prepared>, Arguments), CallError> {
        let prepared = self.exchange.proxy.state().pipeline.prepare(entry).await?;
        let arguments = prepared.validate(arguments)?;
        Ok((prepared, arguments))
    }

    pub(crate) fn context<'c>(
        &'c self,
        entry: &'c Entry,
        access: &'c UpstreamAccess<'c>,
        trace: &'c TraceContext,
    ) -> CallContext<'c> {
        let Exchange { caller, headers, request_id, .. } = self.exchange;
        let namespace = entry.group.namespace();
        CallContext {
            namespace,
            credentials: &access.credentials,
            own_auth: access.own.as_ref().map(|(auth, tls)| (*auth, tls.as_ref())),
            tenant: caller.home.as_deref().unwrap_or(namespace),
            subject: caller.subject.as_deref(),
            request_id: request_id.as_str(),
            claims: caller.claims.as_ref(),
            caller_headers: headers,
            caller_token: caller.token.as_ref().map(ExposeSecret::expose_secret),
            trace_headers: trace.headers(),
            transcript: self.transcript,
        }
    }

    /// A refusal of one part of the work, as that part's result.
    pub(crate) fn refused(&self, refusal: Refusal) -> ToolResult {
        self.exchange.record_refusal(&refusal);
        let failure = match refusal.reason {
            Reason::BadRequest => Failure::InvalidArguments,
            Reason::Denied => Failure::Denied,
            Reason::Limited => Failure::Limited,
            _ => Failure::Unavailable,
        };
        let error = CallError { failure, message: refusal.message.to_string() };
        ToolResult { refusal: Some(Box::new(refusal)), ..error.into() }
    }

    /// The same call for a part of the work, whose own steps are not the client's measure of progress.
    pub(crate) fn without_progress(&self) -> Self {
        Self { trace: self.trace.clone(), progress: None, ..*self }
    }
}

impl<'a> Record<'a> {
    fn start(call: &Call<'a>, entry: &'a Entry) -> Self {
        let exchange = call.exchange;
        Self {
            exchange,
            entry,
            span: Span::start(exchange, entry, &call.trace),
            started: Instant::now(),
            outcome: Outcome::Cancelled,
            upstream_status: None,
            cached: false,
            was_admitted: false,
            was_approved: false,
            refusal: None,
            client: call.client,
            arguments: None,
            _in_flight: Counted::new(&exchange.proxy.state().metrics.calls_in_flight),
        }
    }

    fn refuse(&mut self, refusal: Refusal) -> Refusal {
        self.outcome = Outcome::of_refusal(refusal.reason);
        self.refusal = Some(Box::new(refusal.clone()));
        Refusal { is_audited: true, ..refusal }
    }

    fn note(&mut self, result: ToolResult) -> ToolResult {
        (self.upstream_status, self.cached) = (result.upstream_status, result.cached);
        self.outcome = match result.failure {
            None => Outcome::Ok,
            Some(Failure::InvalidArguments) => Outcome::InvalidArguments,
            Some(Failure::Upstream) => Outcome::UpstreamError,
            Some(Failure::Timeout) => Outcome::Timeout,
            Some(Failure::Unavailable) => Outcome::Unavailable,
            Some(Failure::Configuration) => Outcome::Error,
            Some(Failure::Denied) => Outcome::Denied,
            Some(Failure::Limited) => Outcome::Limited,
        };
        if result.cached {
            self.exchange.proxy.state().metrics.cache_hits.inc();
        }
        result
    }

    fn audit(&self, latency: Duration) {
        let Some(auditor) = &self.exchange.proxy.state().auditor else { return };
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
        let requester = self.exchange.requester();
        auditor.call(Requester { client: self.client.or(requester.client), ..requester }, &call);
    }
}

impl Drop for Record<'_> {
    fn drop(&mut self) {
        let elapsed = self.started.elapsed();
        self.exchange.proxy.state().metrics.record_call(&self.entry.group, self.outcome, elapsed);
        self.span.end(self.outcome, self.upstream_status);
        self.audit(elapsed);
        if self.exchange.proxy.state().config.console && self.outcome != Outcome::Asked {
            let Self { outcome, cached, upstream_status, .. } = *self;
            let call =
                Finished { outcome, elapsed, cached, upstream_status, request_id: self.exchange.request_id.as_str() };
            self.entry.group.activity.record(&self.entry.tool().name, &call, crate::signing::now());
        }

        macro_rules! log {
            ($level:ident, $message:literal) => {
                tracing::$level!(
                    request_id = self.exchange.request_id.as_str(),
                    namespace = self.entry.group.namespace(),
                    tool = self.entry.name(),
                    outcome = self.outcome.label(),
                    upstream_status = self.upstream_status,
                    seconds = elapsed.as_secs_f64(),
                    $message
                )
            };
        }
        // Bad arguments, refusals and a 4xx are a normal part of an agent's work.
        let routine =
            !matches!(self.outcome, Outcome::UpstreamError | Outcome::Timeout | Outcome::Unavailable | Outcome::Error);
        if routine || self.upstream_status.is_some_and(|status| (400..500).contains(&status)) {
            log!(debug, "called a tool");
        } else {
            log!(warn, "a tool call failed");
        }
    }
}
