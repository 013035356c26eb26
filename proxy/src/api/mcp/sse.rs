//! The HTTP+SSE transport of 2024-11-05. Replies are sent on the stream that a GET opened, so this is the only
//! transport that needs session affinity.

use std::collections::HashMap;
use std::sync::Arc;

use axum::response::Response;
use parking_lot::Mutex;
use tokio::sync::OwnedSemaphorePermit;

use super::session::Session;
use super::{Mcp, Outbox, changes, events, http};
use crate::error::{Error, Failure};
use crate::view::Exchange;

/// Each session holds a stream permit, which bounds their number.
#[derive(Default)]
pub(super) struct Sessions(Mutex<HashMap<String, Open>>);

struct Open {
    session: Arc<Session>,
    /// Who opened the stream. Nobody else may post to it.
    owner: String,
}

/// Removes the session from `Sessions` when it is dropped.
struct Registration {
    mcp: Arc<Mcp>,
    id: String,
}

pub(crate) fn open(mcp: Arc<Mcp>, exchange: Exchange, path: &str) -> Result<Response, Error> {
    let permit = mcp.acquire_stream()?;
    let mut id = [0; 16];
    aws_lc_rs::rand::fill(&mut id).map_err(Error::internal)?;
    let id = hex::encode(id);
    let endpoint = format!("{path}?sessionId={id}{}", if exchange.route.search_all { "&exposure=search" } else { "" });

    let (outbox, messages) = Outbox::new();
    let open = Open { session: Session::new(outbox.clone()), owner: exchange.caller.id.clone() };
    mcp.sessions.0.lock().insert(id.clone(), open);
    let registration = Registration { mcp: mcp.clone(), id };
    // Once this ends, the stream lasts until the calls that are still running have answered.
    let stay_open = async move {
        let _held = (permit, registration);
        changes::follow(&mcp, &exchange, &[], serde_json::Value::Null, &outbox).await;
    };
    Ok(events::respond(events::event("endpoint", endpoint.as_bytes()), events::driven_by(stay_open, messages)))
}

pub(crate) fn post(
    mcp: &Arc<Mcp>,
    exchange: Exchange,
    id: &str,
    body: &[u8],
    permit: OwnedSemaphorePermit,
) -> Result<Response, Error> {
    let session = {
        let sessions = mcp.sessions.0.lock();
        sessions.get(id).filter(|open| open.owner == exchange.caller.id).map(|open| open.session.clone())
    };
    let message = "this replica has no such stream: reconnect, and keep each client of /mcp/sse to one replica";
    session.ok_or_else(|| Error::new(Failure::NotFound, message))?.receive(mcp, exchange, body, permit);
    Ok(http::accepted())
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.mcp.sessions.0.lock().remove(&self.id);
    }
}
