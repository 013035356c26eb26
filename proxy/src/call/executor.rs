//! Build, send, shape.

use std::time::Instant;

use toolplane_egress::{Call, Egress, Reply, Request};

use super::cache::{Key, ReplyCache};
use super::turns::give_way;
use super::{Arguments, CallContext, CallError, Prepared, ToolResult};

pub struct Executor {
    egress: Egress,
    cache: ReplyCache,
}

impl Executor {
    pub fn new(egress: Egress) -> Self {
        Self { egress, cache: ReplyCache::default() }
    }

    /// Dropping the future cancels the request.
    pub async fn execute(&self, prepared: &Prepared, arguments: &Arguments, context: &CallContext<'_>) -> ToolResult {
        match self.fetch(prepared, arguments, context).await {
            Ok((reply, cached)) => {
                context.transcript.iter().for_each(|transcript| transcript.received(&reply, prepared.settings()));
                ToolResult { cached, ..prepared.shaper.shape(reply, prepared.paging.as_ref(), arguments, context) }
            }
            Err(error) => error.into(),
        }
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
