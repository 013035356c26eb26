//! Build, send, shape.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use toolplane_catalog::template::Scope;
use toolplane_egress::{Call, Egress, Reply, Request};

use super::cache::{Key, ReplyCache};
use super::turns::give_way;
use super::{Arguments, CallContext, CallError, Prepared, ToolResult};

/// A reply of this size takes about a millisecond to parse and reshape.
const LARGE_REPLY_BYTES: usize = 32 << 10;

pub struct Executor {
    egress: Egress,
    cache: ReplyCache,
    /// Bounds the threads, and the trees in memory, of large replies that are being shaped.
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
        let result = if reply.body.len() >= LARGE_REPLY_BYTES && prepared.shaper.parses(prepared.paging.is_some()) {
            let shaped = Box::pin(self.shape_apart(prepared.clone(), reply, arguments.clone(), context.scope())).await;
            shaped.unwrap_or_else(ToolResult::from)
        } else {
            prepared.shaper.shape(reply, prepared.paging.as_ref(), arguments, || context.scope())
        };
        ToolResult { cached, ..result }
    }

    /// On another thread, since every connection of this one would wait meanwhile.
    async fn shape_apart(
        &self,
        prepared: Arc<Prepared>,
        reply: Reply,
        arguments: Arguments,
        scope: Scope,
    ) -> Result<ToolResult, CallError> {
        let turn = self.shapers.clone().acquire_owned().await;
        let shaped = spawn_blocking(move || {
            let _turn = turn;
            prepared.shaper.shape(reply, prepared.paging.as_ref(), &arguments, || scope)
        });
        shaped
            .await
            .map_err(|error| CallError::upstream(format!("The API answered, but its reply could not be read: {error}")))
    }

    /// The request that [`Self::execute`] would send, with secrets masked.
    pub fn dry_run(
        &self,
        prepared: &Prepared,
        arguments: &Arguments,
        context: &CallContext<'_>,
    ) -> Result<Request, CallError> {
        let call = egress_call(prepared, context);
        let mut request = prepared.writer.write(arguments, context, &call)?;
        prepared.writer.stamp(&mut request, context);
        self.egress.preview(request, &call).map_err(CallError::configuration)
    }

    /// The reply, and whether it came from the cache.
    async fn fetch(
        &self,
        prepared: &Prepared,
        arguments: &Arguments,
        context: &CallContext<'_>,
    ) -> Result<(Reply, bool), CallError> {
        let call = egress_call(prepared, context);
        let unanswered = |error| CallError::unanswered(&error, call.idempotent);
        let mut request = prepared.writer.write(arguments, context, &call)?;
        if let Some(transcript) = context.transcript {
            let (mut shown, hidden) = prepared.writer.write_masked(arguments, context, &call)?;
            prepared.writer.stamp(&mut shown, context);
            transcript.sent(&self.egress.preview(shown, &call).map_err(unanswered)?, hidden);
        }

        let ttl = prepared.settings().cache.as_ref().map(|cache| cache.ttl.get());
        let mut key = None;
        if let Some(ttl) = ttl.filter(|ttl| !ttl.is_zero() && prepared.tool().annotations.is_read_only()) {
            let credential = self.egress.fingerprint(&request.url, &call).map_err(unanswered)?;
            if let Some(reply) =
                self.cache.get(key.insert(Key::of(&request, &credential, call.max_bytes, context)), ttl)
            {
                return Ok((reply, true));
            }
        }

        // A stamp differs on every call, so it comes after the key.
        prepared.writer.stamp(&mut request, context);
        let sent = Instant::now();
        let reply = self.egress.send(request, &call).await;
        give_way(sent.elapsed()).await;
        let reply = reply.map_err(unanswered)?;
        if let Some(key) = key.filter(|_| prepared.shaper.is_success(&reply)) {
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
