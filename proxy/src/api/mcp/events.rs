//! The queue of messages to a client, and their encoding as server-sent events.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::Body;
use axum::response::Response;
use futures::{Stream, StreamExt, stream};
use http::header::{ACCEPT, CACHE_CONTROL};
use http::{HeaderMap, HeaderValue, StatusCode};
use serde_json::Value;
use tokio::sync::mpsc;
use tokio::time::timeout;

use crate::api::response;
use crate::util::Object;

const EVENT_STREAM: &str = "text/event-stream";
const QUEUED_MESSAGES: usize = 64;
/// Shorter than the idle timeouts of the usual load balancers.
const KEEP_ALIVE: Duration = Duration::from_secs(15);

#[derive(Clone)]
pub(super) struct Outbox(mpsc::Sender<Vec<u8>>);

impl Outbox {
    pub(super) fn new() -> (Self, impl Stream<Item = Vec<u8>> + Unpin + Send) {
        let (sender, mut receiver) = mpsc::channel(QUEUED_MESSAGES);
        (Self(sender), stream::poll_fn(move |cx| receiver.poll_recv(cx)))
    }

    /// Waits while the queue is full. The message is dropped if the client has disconnected.
    pub(super) async fn send(&self, message: Vec<u8>) {
        let _ = self.0.send(message).await;
    }

    pub(super) async fn notify(&self, method: &str, params: Value) {
        self.send(notification(method, &params)).await;
    }

    /// Drops the notification if the queue is full, so use it only for one that a slow client can miss.
    pub(super) fn try_notify(&self, method: &str, params: Value) {
        let _ = self.0.try_send(notification(method, &params));
    }

    pub(super) async fn closed(&self) {
        self.0.closed().await;
    }
}

/// A client must name the type: one that sends no `Accept`, or `*/*`, gets JSON.
pub(crate) fn accepts_stream(headers: &HeaderMap) -> bool {
    let values = headers.get_all(ACCEPT).into_iter().filter_map(|value| value.to_str().ok());
    let mut types = values.flat_map(|value| value.split(',')).filter_map(|range| range.split(';').next());
    types.any(|media_type| media_type.trim().eq_ignore_ascii_case(EVENT_STREAM))
}

fn notification(method: &str, params: &Value) -> Vec<u8> {
    let mut message = Object::new();
    message.field("jsonrpc", "2.0").field("method", method).field("params", params);
    message.finish()
}

/// `data` holds no line break: it is compact JSON or a URL.
pub(super) fn event(name: &str, data: &[u8]) -> Vec<u8> {
    [b"event: ", name.as_bytes(), b"\ndata: ", data, b"\n\n"].concat()
}

/// Sends `opening` at once, which flushes the response headers, and then each message as an event.
pub(super) fn respond(opening: Vec<u8>, messages: impl Stream<Item = Vec<u8>> + Send + 'static) -> Response {
    let events = stream::unfold(Box::pin(messages), |mut messages| async {
        let event = match timeout(KEEP_ALIVE, messages.next()).await {
            Ok(message) => event("message", &message?),
            Err(_) => comment(),
        };
        Some((event, messages))
    });
    let body = Body::from_stream(stream::iter([opening]).chain(events).map(Ok::<_, Infallible>));
    let mut response = response(StatusCode::OK, EVENT_STREAM, body);
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response.headers_mut().insert("x-accel-buffering", HeaderValue::from_static("no"));
    response
}

pub(super) fn comment() -> Vec<u8> {
    b":\n\n".to_vec()
}

/// Drives `work` for as long as `messages` is read. Dropping the stream drops the work.
pub(super) fn driven_by(
    work: impl Future<Output = ()> + Send,
    messages: impl Stream<Item = Vec<u8>> + Send,
) -> impl Stream<Item = Vec<u8>> + Send {
    stream::select(messages, stream::once(work).filter_map(|()| std::future::ready(None)))
}
