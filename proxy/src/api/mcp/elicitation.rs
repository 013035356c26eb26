//! Elicitation before 2026-07-28: the proxy sends a request over the client's session and waits for the response.

use std::collections::HashMap;

use futures::future::BoxFuture;
use parking_lot::Mutex;
use serde_json::Value;
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

use super::Outbox;
use crate::authz::Elicit;
use crate::util::Object;

pub(super) struct Elicitations {
    outbox: Outbox,
    /// Cancelled at shutdown, when no answer can arrive any more.
    closing: CancellationToken,
    /// The unanswered requests, by id. Each belongs to a call in flight, which bounds their number.
    open: Mutex<HashMap<String, oneshot::Sender<Value>>>,
}

impl Elicitations {
    pub(super) fn new(outbox: Outbox, closing: CancellationToken) -> Self {
        Self { outbox, closing, open: Mutex::default() }
    }

    /// `None` if the client goes away first.
    async fn request(&self, params: Value) -> Option<Value> {
        let (id, (sender, answer)) = (format!("approval-{:016x}", fastrand::u64(..)), oneshot::channel());
        let mut request = Object::new();
        request.field("jsonrpc", "2.0").field("id", &id).field("method", "elicitation/create").field("params", &params);
        {
            let mut open = self.open.lock();
            open.retain(|_, sender| !sender.is_closed());
            open.insert(id, sender);
        }
        self.outbox.send(request.finish()).await;
        tokio::select! {
            biased;
            answer = answer => answer.ok(),
            () = self.outbox.closed() => None,
            () = self.closing.cancelled() => None,
        }
    }

    /// `result` is null where the client answered with an error.
    pub(super) fn answer(&self, id: &Value, result: Value) {
        if let Some(sender) = id.as_str().and_then(|id| self.open.lock().remove(id)) {
            // The call may have been cancelled meanwhile.
            let _ = sender.send(result);
        }
    }
}

impl Elicit for Elicitations {
    fn ask(&self, params: Value) -> BoxFuture<'_, Option<Value>> {
        Box::pin(self.request(params))
    }
}

/// Whether a client supports form elicitation. A client that lists no mode supports forms by default.
pub(super) fn can_ask(capabilities: Option<&Value>) -> bool {
    let modes = capabilities.and_then(|capabilities| capabilities.get("elicitation")?.as_object());
    modes.is_some_and(|modes| modes.contains_key("form") || !modes.contains_key("url"))
}
