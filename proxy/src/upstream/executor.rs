//! Runs one validated call: builds its request, sends it or finds its reply in the cache, and shapes the result.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use toolplane_catalog::template::Scope;
use toolplane_egress::{Call, Egress, ErrorKind, Fault, Reply, Request};

use super::cache::{Key, ReplyCache};
use super::fairness::yield_if_late;
use super::{Arguments, CallContext, Prepared, ToolResult};
use crate::error::{Error, Failure, Retry};

/// A reply of this size takes about a millisecond to parse and reshape.
const LARGE_REPLY_BYTES: usize = 32 << 10;

pub struct Executor {
    egress: Egress,
    cache: ReplyCache,
    /// Limits how many large replies are shaped at once, which bounds threads and memory.
    shapers: Arc<Semaphore>,
}

impl Executor {
    pub fn new(egress: Egress, shapers: usize) -> Self {
        let shapers = Arc::new(Semaphore::new(shapers.clamp(1, Semaphore::MAX_PERMITS)));
        Self { egress, cache: ReplyCache::default(), shapers }
    }

    /// Dropping the future cancels the request.
    pub async fn execute(
        &self,
        prepared: &Arc<Prepared>,
        arguments: &Arguments,
        context: &CallContext<'_>,
    ) -> ToolResult {
        let (reply, cached) = match self.fetch(prepared, arguments, context).await {
            Ok(fetched) => fetched,
            Err(error) => return error.into(),
        };
        context.transcript.iter().for_each(|transcript| transcript.received(&reply, prepared.settings()));
        let result =
            if reply.body.len() >= LARGE_REPLY_BYTES && prepared.backend.parses_replies(prepared.paging.is_some()) {
                let shaped =
                    Box::pin(self.shape_off_thread(prepared.clone(), reply, arguments.clone(), context.scope())).await;
                shaped.unwrap_or_else(ToolResult::from)
            } else {
                prepared.backend.result(reply, prepared.paging.as_ref(), arguments, || context.scope())
            };
        ToolResult { cached, ..result }
    }

    /// Shapes a large reply on a blocking thread, since it would otherwise stall every connection of this worker.
    async fn shape_off_thread(
        &self,
        prepared: Arc<Prepared>,
        reply: Reply,
        arguments: Arguments,
        scope: Scope,
    ) -> Result<ToolResult, Error> {
        let permit = self.shapers.clone().acquire_owned().await;
        let shaped = spawn_blocking(move || {
            let _permit = permit;
            prepared.backend.result(reply, prepared.paging.as_ref(), &arguments, || scope)
        });
        shaped
            .await
            .map_err(|error| Error::upstream(format!("The API answered, but its reply could not be read: {error}")))
    }

    /// The request that [`Self::execute`] would send, with secrets masked.
    pub fn dry_run(
        &self,
        prepared: &Prepared,
        arguments: &Arguments,
        context: &CallContext<'_>,
    ) -> Result<Request, Error> {
        let call = egress_call(prepared, context);
        let mut request = prepared.backend.request(arguments, context, &call)?;
        prepared.backend.add_ids(&mut request, context);
        self.egress.preview(request, &call).map_err(Error::configuration)
    }

    /// The reply, and whether it came from the cache.
    async fn fetch(
        &self,
        prepared: &Prepared,
        arguments: &Arguments,
        context: &CallContext<'_>,
    ) -> Result<(Reply, bool), Error> {
        let call = egress_call(prepared, context);
        let failed = |error| no_reply(&error, call.idempotent);
        let mut request = prepared.backend.request(arguments, context, &call)?;
        if let Some(transcript) = context.transcript {
            let (mut shown, hidden) = prepared.backend.masked_request(arguments, context, &call)?;
            prepared.backend.add_ids(&mut shown, context);
            transcript.sent(&self.egress.preview(shown, &call).map_err(failed)?, hidden);
        }

        let ttl = prepared.settings().cache.as_ref().map(|cache| cache.ttl.get());
        let mut key = None;
        if let Some(ttl) = ttl.filter(|ttl| !ttl.is_zero() && prepared.tool().annotations.is_read_only()) {
            let credential = self.egress.fingerprint(&request.url, &call).map_err(failed)?;
            if let Some(reply) =
                self.cache.get(key.insert(Key::of(&request, &credential, call.max_bytes, context)), ttl)
            {
                return Ok((reply, true));
            }
        }

        // The ids differ on every call, so they must not be part of the cache key.
        prepared.backend.add_ids(&mut request, context);
        let sent = Instant::now();
        let reply = self.egress.send(request, &call).await;
        yield_if_late(sent.elapsed()).await;
        let reply = reply.map_err(failed)?;
        if let Some(key) = key.filter(|_| prepared.backend.is_success(&reply)) {
            self.cache.insert(key, &reply);
        }
        Ok((reply, false))
    }
}

fn egress_call<'a>(prepared: &'a Prepared, context: &CallContext<'a>) -> Call<'a> {
    let usual = Call::for_tool(context.namespace, context.credentials, prepared.settings());
    let (auth, tls) = context.own_auth.unwrap_or((usual.auth, usual.tls));
    Call {
        auth,
        tls,
        idempotent: prepared.tool().annotations.is_idempotent(),
        caller_token: context.caller_token,
        ..usual
    }
}

/// The error for a request that got no reply. It tells the model whether calling again could repeat an effect.
fn no_reply(error: &toolplane_egress::Error, idempotent: bool) -> Error {
    let failure = match (error.kind(), error.fault()) {
        (_, Fault::Configuration) => return Error::configuration(error),
        (ErrorKind::Timeout, _) => Failure::Timeout,
        (_, Fault::Upstream) => Failure::Upstream,
        (_, Fault::Gateway) => Failure::UpstreamUnavailable,
    };
    let retry = match error.retry_after() {
        _ if error.may_have_arrived() && !idempotent => Retry::Unsafe,
        Some(wait) => Retry::After(wait.as_secs().max(1)),
        None => Retry::Safe,
    };
    let advice = match retry {
        Retry::Unsafe => "The request may have taken effect: check before calling again.",
        Retry::After(seconds) => &format!("Try again in {seconds}s."),
        _ if error.kind() == ErrorKind::Token => {
            "The API was not called. If this goes on, the tool's credentials need attention."
        }
        _ => "It is safe to try again.",
    };
    let what = if failure == Failure::Timeout { "timed out" } else { "failed" };
    Error::new(failure, format!("The call {what}: {error}. {advice}")).with_retry(retry)
}
