//! Notifies a client when its own lists change. Changes to what it may not see send no notification.

use std::time::Duration;

use serde_json::{Map, Value, json};
use tokio::time::timeout;

use super::{META_SUBSCRIPTION, Mcp, Outbox, prompts, resources};
use crate::view::{Exchange, View};

/// How often a stream is authenticated again when nothing changes, so that it ends soon after its token expires.
const RECHECK: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
pub(super) enum List {
    Tools,
    Prompts,
    Resources,
}

impl List {
    pub(super) const ALL: [Self; 3] = [Self::Tools, Self::Prompts, Self::Resources];

    fn name(self) -> &'static str {
        match self {
            Self::Tools => "tools",
            Self::Prompts => "prompts",
            Self::Resources => "resources",
        }
    }

    fn option(self) -> String {
        format!("{}ListChanged", self.name())
    }

    fn differs(self, before: &View, after: &View) -> bool {
        match self {
            Self::Tools => true,
            Self::Prompts => prompts::list(before) != prompts::list(after),
            Self::Resources => [false, true]
                .into_iter()
                .any(|templates| resources::list(before, templates) != resources::list(after, templates)),
        }
    }
}

/// `subscriptions/listen`: acknowledges the lists that the client asked for, then notifies it of their changes.
pub(super) async fn listen(mcp: &Mcp, exchange: &Exchange, id: &Value, wanted: Option<&Value>, outbox: &Outbox) {
    let is_wanted = |list: &List| wanted.and_then(|wanted| wanted.get(list.option())) == Some(&Value::Bool(true));
    let lists: Vec<_> = List::ALL.into_iter().filter(is_wanted).collect();
    let granted: Map<_, _> = lists.iter().map(|list| (list.option(), Value::Bool(true))).collect();
    let meta = json!({META_SUBSCRIPTION: id});
    outbox.notify("notifications/subscriptions/acknowledged", json!({"notifications": granted, "_meta": meta})).await;
    follow(mcp, exchange, &lists, json!({"_meta": meta}), outbox).await;
}

/// Ends when the client leaves or loses its access, or the proxy closes.
pub(super) async fn follow(mcp: &Mcp, exchange: &Exchange, lists: &[List], params: Value, outbox: &Outbox) {
    let mut changed = exchange.changes();
    let mut seen = exchange.view.clone();
    let notify = async {
        // The first iteration catches a change that happened between opening the exchange and subscribing.
        while let Ok(view) = exchange.reopen().await.map(|exchange| exchange.view) {
            if view.fingerprint != seen.fingerprint {
                for list in lists.iter().filter(|list| list.differs(&seen, &view)) {
                    outbox.notify(&format!("notifications/{}/list_changed", list.name()), params.clone()).await;
                }
            }
            seen = view;
            let _ = timeout(RECHECK, changed.changed()).await;
        }
    };
    tokio::select! {
        () = notify => {}
        () = outbox.closed() => {}
        () = mcp.closing.cancelled() => {}
    }
}
