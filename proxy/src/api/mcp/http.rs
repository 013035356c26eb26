//! Streamable HTTP. No session id is issued, so any replica answers any request.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use axum::body::Body;
use axum::response::Response;
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, stream};
use http::StatusCode;
use serde_json::json;
use tokio::sync::OwnedSemaphorePermit;
use tokio_util::task::TaskTracker;

use super::changes::{self, List};
use super::dispatch::{self, Backchannel};
use super::error::{Reply, RpcError};
use super::message::{Incoming, Message, Request};
use super::{Mcp, Outbox, Revision, accepts_stream, events, mirror};
use crate::api::{failure, json_response};
use crate::error::Error;
use crate::view::Exchange;

/// A future that finishes in the background if it is dropped, provided that it has a `detach_into`. Before
/// 2026-07-28 a client that disconnects has not cancelled its request; from that revision on it has.
struct Detachable<T: Send + 'static> {
    future: Option<BoxFuture<'static, T>>,
    detach_into: Option<TaskTracker>,
}

pub(crate) async fn post(mcp: &Arc<Mcp>, exchange: Exchange, body: &[u8], permit: OwnedSemaphorePermit) -> Response {
    let reply = match Incoming::read(body) {
        Incoming::One(Message::Request(request)) => match revision_of(&exchange, &request) {
            Ok(revision) => return answer(mcp, exchange, request, revision, permit).await,
            Err(error) => Some(error.reply(Some(&request.id))),
        },
        Incoming::One(Message::Invalid(reply)) => Some(reply),
        Incoming::One(Message::Notification { .. } | Message::Response { .. }) => None,
        Incoming::Batch(messages) => match Revision::of_header(&exchange.headers) {
            Ok(revision) => {
                let own = mcp.clone();
                Detachable::new(Some(&mcp.tasks), async move {
                    let _permit = permit;
                    dispatch::answer_batch(&own, &exchange, messages, revision).await
                })
                .await
            }
            Err(error) => Some(error.reply(None)),
        },
    };
    reply.map_or_else(accepted, respond)
}

/// The legacy GET stream.
pub(crate) fn open_stream(mcp: Arc<Mcp>, exchange: Exchange) -> Result<Response, Error> {
    if let Err(error) = Revision::of_header(&exchange.headers) {
        return Ok(respond(error.reply(None)));
    }
    let permit = mcp.acquire_stream()?;
    let (outbox, messages) = Outbox::new();
    let follow = async move {
        let _permit = permit;
        changes::follow(&mcp, &exchange, &List::ALL, json!({}), &outbox).await;
    };
    Ok(events::respond(events::comment(), events::driven_by(follow, messages)))
}

/// The reply to a POST that is refused before its message is read.
pub(crate) fn refuse(refusal: Error) -> Response {
    let reply = RpcError::of_transport(&refusal).reply(None);
    respond(Reply { refusal: Some(refusal), ..reply })
}

pub(super) fn accepted() -> Response {
    let mut response = Response::new(Body::empty());
    *response.status_mut() = StatusCode::ACCEPTED;
    response
}

fn revision_of(exchange: &Exchange, request: &Request) -> Result<Revision, RpcError> {
    let revision = Revision::over_http(request, &exchange.headers)?;
    if revision.is_modern() {
        mirror::check(exchange, request)?;
    }
    Ok(revision)
}

async fn answer(
    mcp: &Arc<Mcp>,
    exchange: Exchange,
    request: Request,
    revision: Revision,
    permit: OwnedSemaphorePermit,
) -> Response {
    let listens = request.method == "subscriptions/listen";
    let may_notify = (listens || request.progress_token().is_some()) && accepts_stream(&exchange.headers);
    let (outbox, notifications) = may_notify.then(Outbox::new).unzip();
    // A `subscriptions/listen` request counts against the limit on streams, not the limit on requests in flight.
    let permit = (!listens).then_some(permit);
    let (tasks, own) = ((!revision.is_modern()).then_some(&mcp.tasks), mcp.clone());
    let mut work = Detachable::new(tasks, async move {
        let _permit = permit;
        let backchannel = Backchannel { outbox: outbox.as_ref(), elicitations: None };
        dispatch::answer(&own, &exchange, request, revision, backchannel).await
    });
    let Some(mut notifications) = notifications else { return respond(work.await) };

    // The stream starts only at the first notification, so that an early error still gets its own HTTP status.
    tokio::select! {
        biased;
        reply = &mut work => match notifications.next().await {
            Some(first) => events::respond(events::event("message", &first), notifications.chain(stream::iter([reply.body]))),
            None => respond(reply),
        },
        Some(first) = notifications.next() => {
            let (last, reply) = Outbox::new();
            let work = async move { last.send(work.await.body).await };
            events::respond(events::event("message", &first), events::driven_by(work, notifications.chain(reply)))
        }
    }
}

fn respond(reply: Reply) -> Response {
    let mut response = json_response(reply.status, reply.body);
    if let Some(refusal) = reply.refusal {
        failure::write_headers(&refusal, response.headers_mut());
    }
    response
}

impl<T: Send + 'static> Detachable<T> {
    fn new(detach_into: Option<&TaskTracker>, future: impl Future<Output = T> + Send + 'static) -> Self {
        Self { future: Some(future.boxed()), detach_into: detach_into.cloned() }
    }
}

impl<T: Send + 'static> Future for Detachable<T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<T> {
        let Some(future) = &mut self.future else { return Poll::Pending };
        let output = ready!(future.poll_unpin(cx));
        self.future = None;
        Poll::Ready(output)
    }
}

/// Spawning only on drop saves a task for every call whose client stays connected.
impl<T: Send + 'static> Drop for Detachable<T> {
    fn drop(&mut self) {
        if let (Some(future), Some(tasks)) = (self.future.take(), &self.detach_into)
            && !std::thread::panicking()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            tasks.spawn_on(future, &runtime);
        }
    }
}
