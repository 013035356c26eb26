//! A client with a persistent connection, over stdio or HTTP+SSE. Only such a client can cancel a request by its id,
//! since ids are unique only within a session.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::json;
use tokio::sync::OwnedSemaphorePermit;
use tokio_util::sync::CancellationToken;

use super::changes::{self, List};
use super::dispatch::{self, Backchannel};
use super::elicitation::{Elicitations, can_ask};
use super::message::{Incoming, Message, Request};
use super::{Mcp, Outbox, Revision};
use crate::view::Exchange;

pub(super) struct Session {
    outbox: Outbox,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Set by `initialize`.
    negotiated: Option<Revision>,
    /// Set by `initialize`, if the client supports elicitation.
    elicitations: Option<Arc<Elicitations>>,
    /// Cancels each running request. The key is the request id as JSON text.
    running: HashMap<String, CancellationToken>,
}

impl Session {
    pub(super) fn new(outbox: Outbox) -> Arc<Self> {
        Arc::new(Self { outbox, state: Mutex::default() })
    }

    /// Takes one line or POST. Its answer goes to the outbox when it is ready.
    pub(super) fn receive(
        self: &Arc<Self>,
        mcp: &Arc<Mcp>,
        exchange: Exchange,
        bytes: &[u8],
        permit: OwnedSemaphorePermit,
    ) {
        let tasks = &mcp.tasks;
        let negotiated = self.state.lock().negotiated.unwrap_or(Revision::ASSUMED);
        let outbox = self.outbox.clone();
        let reply = match Incoming::read(bytes) {
            Incoming::One(Message::Request(request)) => match Revision::in_session(&request, negotiated) {
                Ok(revision) => {
                    tasks.spawn(self.start(mcp.clone(), exchange, request, revision, permit));
                    return;
                }
                Err(error) => error.reply(Some(&request.id)),
            },
            Incoming::One(Message::Invalid(reply)) => reply,
            Incoming::One(Message::Notification { method, params }) if method == "notifications/cancelled" => {
                let running = params.get("requestId").and_then(|id| self.state.lock().running.remove(&id.to_string()));
                return running.iter().for_each(CancellationToken::cancel);
            }
            Incoming::One(Message::Response { id, result }) => {
                let elicitations = self.state.lock().elicitations.clone();
                return elicitations.map_or((), |elicitations| elicitations.answer(&id, result));
            }
            Incoming::One(Message::Notification { .. }) => return,
            Incoming::Batch(messages) => {
                let mcp = mcp.clone();
                tasks.spawn(async move {
                    let _permit = permit;
                    if let Some(reply) = dispatch::answer_batch(&mcp, &exchange, messages, negotiated).await {
                        outbox.send(reply.body).await;
                    }
                });
                return;
            }
        };
        tasks.spawn(async move {
            let _permit = permit;
            outbox.send(reply.body).await;
        });
    }

    /// Registers the request, so that the very next message can cancel it, and returns the future that answers it.
    fn start(
        self: &Arc<Self>,
        mcp: Arc<Mcp>,
        exchange: Exchange,
        request: Request,
        revision: Revision,
        permit: OwnedSemaphorePermit,
    ) -> impl Future<Output = ()> + use<> {
        let (id, cancelled) = (request.id.to_string(), CancellationToken::new());
        let mut state = self.state.lock();
        state.running.insert(id.clone(), cancelled.clone());
        let opens =
            request.method == "initialize" && !revision.is_modern() && state.negotiated.replace(revision).is_none();
        if opens && revision >= Revision::V2025_06_18 && can_ask(request.params.get("capabilities")) {
            state.elicitations = Some(Arc::new(Elicitations::new(self.outbox.clone(), mcp.closing.clone())));
        }
        let elicitations = state.elicitations.clone();

        let session = self.clone();
        async move {
            let backchannel = Backchannel { outbox: Some(&session.outbox), elicitations: elicitations.as_deref() };
            let answer = dispatch::answer(&mcp, &exchange, request, revision, backchannel);
            if let Some(reply) = cancelled.run_until_cancelled(answer).await {
                session.state.lock().running.remove(&id);
                session.outbox.send(reply.body).await;
            }
            drop(permit);
            if opens {
                changes::follow(&mcp, &exchange, &List::ALL, json!({}), &session.outbox).await;
            }
        }
    }
}
