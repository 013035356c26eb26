//! Takes a call through the steps of the pipeline, in order.

use secrecy::ExposeSecret;
use serde_json::{Map, Value};
use toolplane_egress::Request;

use super::credentials::UpstreamAccess;
use super::{Compiled, Pipeline, Progress, sequence};
use crate::authz::Approval;
use crate::error::Error;
use crate::index::{Entry, Served};
use crate::telemetry::{CallRecord, Requester, TraceContext};
use crate::upstream::{CallContext, ToolResult, Transcript, compact};
use crate::util::busy;
use crate::view::Exchange;

/// What is shared by all the tools that one request runs.
pub(crate) struct Call<'a> {
    pub(crate) pipeline: &'a Pipeline,
    pub(crate) exchange: &'a Exchange,
    pub(crate) trace: TraceContext,
    pub(crate) progress: Option<&'a Progress>,
    pub(crate) approval: Approval<'a>,
    /// The client's name from the request body. The audit log prefers it to `User-Agent`.
    pub(crate) client: Option<&'a str>,
    pub(crate) transcript: Option<&'a Transcript>,
}

impl<'a> Call<'a> {
    pub(crate) fn new(pipeline: &'a Pipeline, exchange: &'a Exchange) -> Self {
        Self {
            pipeline,
            exchange,
            trace: TraceContext::from_headers(&exchange.headers),
            progress: None,
            approval: Approval::Impossible,
            client: None,
            transcript: None,
        }
    }

    /// Calls what the caller's view has under this name. An `Err` is a refusal: the tool has not run.
    pub(crate) async fn by_name(&self, name: &str, arguments: Map<String, Value>) -> Result<ToolResult, Error> {
        match self.exchange.view.builtin(name) {
            Some(builtin) => Box::pin(self.builtin(builtin, arguments)).await,
            None => self.served(self.find(name)?, arguments).await,
        }
    }

    /// The request that [`Self::by_name`] would send, with credentials masked.
    pub(crate) async fn dry_run(&self, name: &str, arguments: Map<String, Value>) -> Result<Request, Error> {
        let entry = &self.exchange.view.find(name)?.entry;
        let Compiled::Tool(prepared) = self.pipeline.compile(entry).await? else {
            let message = format!("{name} is a sequence, whose requests depend on replies: try its steps one by one");
            return Err(Error::bad_request(message));
        };
        let (arguments, access) = (prepared.validate(arguments)?, self.upstream_access(entry));
        self.pipeline.executor.dry_run(&prepared, &arguments, &self.context(entry, &access, &self.trace))
    }

    /// Records a refusal, and turns it into a tool result that the model can read.
    pub(crate) fn refused(&self, refusal: Error) -> ToolResult {
        self.record_refusal(&refusal);
        ToolResult::refused(refusal)
    }

    /// Runs a tool, and compacts its result if the caller or the tool's settings ask for that.
    pub(super) async fn served(&self, tool: &Served, arguments: Map<String, Value>) -> Result<ToolResult, Error> {
        let settings = tool.entry.settings();
        let level = compact::level(&self.exchange.headers, settings)?;
        let mut result = self.run(&tool.entry, arguments).await?;
        compact::apply(level, settings, &mut result);
        Ok(result)
    }

    /// `entry` must be in the caller's view, or be a step of a sequence that is.
    pub(super) async fn run(&self, entry: &Entry, arguments: Map<String, Value>) -> Result<ToolResult, Error> {
        let pipeline = self.pipeline;
        // The limit on requests is not enough, since a batch is one request but many calls.
        if pipeline.telemetry.calls_in_flight() >= pipeline.max_calls_in_flight {
            return Err(busy(pipeline.max_calls_in_flight, "calls in flight"));
        }
        let mut record = self.start_record(entry);
        let (compiled, arguments) = match pipeline.validate(entry, arguments).await {
            Ok(valid) => valid,
            Err(error) => return Ok(record.finished(error.into())),
        };
        record.validated(arguments.as_value());

        let authorized = self.authorize(entry, &arguments).await.map_err(|error| record.refused(error))?;
        let resumed = (authorized.reopened.as_deref())
            .map(|exchange| Box::new(Call { exchange, trace: self.trace.clone(), ..*self }));
        let call = resumed.as_deref().unwrap_or(self);
        let permit = call.admit(entry, &authorized).await.map_err(|error| record.refused(error))?;
        record.admitted(authorized.was_approved);

        let trace = record.trace();
        let result = match &compiled {
            Compiled::Tool(prepared) => {
                let access = call.upstream_access(entry);
                pipeline.executor.execute(prepared, &arguments, &call.context(entry, &access, &trace)).await
            }
            Compiled::Sequence(_) => {
                let approval = call.approval.for_parts();
                Box::pin(sequence::run(&Call { trace, approval, ..*call }, entry, &arguments)).await
            }
        };
        let result = record.finished(result);
        permit.release().await;
        Ok(result)
    }

    /// Records a call to `entry` that is refused without being run.
    pub(super) fn deny(&self, entry: &Entry, refusal: Error) -> Error {
        self.start_record(entry).refused(refusal)
    }

    pub(super) fn record_refusal(&self, refusal: &Error) {
        self.pipeline.telemetry.record_refusal(refusal, Requester::of(self.exchange));
    }

    pub(super) fn context<'c>(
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

    /// For a step or an item. Only the outer sequence or batch reports progress to the client.
    pub(super) fn without_progress(&self) -> Self {
        Self { trace: self.trace.clone(), progress: None, ..*self }
    }

    fn start_record<'r>(&'r self, entry: &'r Entry) -> CallRecord<'r> {
        let requester = Requester::of(self.exchange);
        let requester = Requester { client: self.client.or(requester.client), ..requester };
        CallRecord::start(&self.pipeline.telemetry, requester, entry, &self.trace)
    }
}
