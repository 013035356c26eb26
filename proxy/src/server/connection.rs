//! One client connection and its timeouts.
//!
//! hyper's header timeout is not used. It also runs while a connection is idle, so a short one would close clients'
//! pooled connections, and it sets a timer for each request. Instead the socket records its activity, and a slow
//! periodic timer checks the deadlines.

use std::convert::Infallible;
use std::io;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::Body;
use http::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::time::{Instant, interval_at, timeout};

use super::router::Service;
use crate::authn::Peer;
use crate::error::Failure;

const MAX_HEADER_BYTES: usize = 64 << 10;
/// Longer than load balancers keep an idle connection, so that they close first.
const IDLE_TIMEOUT: Duration = Duration::from_secs(620);
const TICKS_PER_HEADER_TIMEOUT: u32 = 4;
const TOO_SLOW: &[u8] = b"HTTP/1.1 408 Request Timeout\r\nconnection: close\r\ncontent-type: text/plain\r\n\
    content-length: 35\r\n\r\nthe request headers took too long.\n";

const IDLE: u8 = 0;
const READING_HEADERS: u8 = 1;
const HANDLING: u8 = 2;

#[derive(Default)]
struct Activity {
    phase: AtomicU8,
    /// Ticks since a request last arrived or a byte was last written.
    quiet_ticks: AtomicU32,
    /// Ticks since the first byte of the headers that are being read.
    header_ticks: AtomicU32,
    /// Whether any request has arrived.
    used: AtomicBool,
}

struct Watched<S> {
    socket: S,
    activity: Arc<Activity>,
}

pub(super) async fn serve(
    service: Arc<Service>,
    peer: Peer,
    socket: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
) {
    let server = &service.server;
    let (peer, activity) = (Arc::new(peer), Arc::new(Activity::default()));
    let handler = service_fn(|request: Request<Incoming>| {
        activity.start_request();
        Box::pin(async {
            let response = service.call(&peer, request.map(Body::new)).await;
            activity.phase.store(IDLE, Relaxed);
            Ok::<_, Infallible>(response)
        })
    });
    let socket = TokioIo::new(Watched { socket, activity: activity.clone() });
    let mut connection = http1::Builder::new()
        .header_read_timeout(None)
        .max_header_size(MAX_HEADER_BYTES)
        .serve_connection(socket, handler);

    let tick = (server.config.header_timeout / TICKS_PER_HEADER_TIMEOUT).max(Duration::from_millis(10));
    let mut ticks = interval_at(Instant::now() + tick, tick);
    // A child token, so that connections do not contend for the parent's lock each time they are polled.
    let mut closing = pin!(server.closing.child_token().cancelled_owned());
    let mut is_closing = false;
    loop {
        tokio::select! {
            biased;
            _ = &mut connection => return,
            () = &mut closing, if !is_closing => {
                is_closing = true;
                Pin::new(&mut connection).graceful_shutdown();
            }
            _ = ticks.tick() => {
                if activity.headers_are_late() {
                    break;
                }
                if activity.is_abandoned(tick) {
                    return;
                }
            }
        }
    }
    server.telemetry.count_refusal(Failure::SlowRequest);
    // An error is ignored, since the client may have disconnected.
    let _ = timeout(tick, connection.into_parts().io.into_inner().write_all(TOO_SLOW)).await;
}

impl Activity {
    fn start_request(&self) {
        self.phase.store(HANDLING, Relaxed);
        self.used.store(true, Relaxed);
        self.quiet_ticks.store(0, Relaxed);
        self.header_ticks.store(0, Relaxed);
    }

    fn headers_are_late(&self) -> bool {
        let awaited = self.phase.load(Relaxed) == READING_HEADERS || !self.used.load(Relaxed);
        awaited && self.header_ticks.fetch_add(1, Relaxed) >= TICKS_PER_HEADER_TIMEOUT
    }

    /// True for an idle client, and for one that has stopped reading its reply.
    fn is_abandoned(&self, tick: Duration) -> bool {
        self.phase.load(Relaxed) != HANDLING && tick * self.quiet_ticks.fetch_add(1, Relaxed) >= IDLE_TIMEOUT
    }

    fn note_write(&self, written: &Poll<io::Result<usize>>) {
        if written.is_ready() {
            self.quiet_ticks.store(0, Relaxed);
        }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<S> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let before = buf.filled().len();
        let read = Pin::new(&mut self.socket).poll_read(cx, buf);
        if buf.filled().len() > before && self.activity.phase.load(Relaxed) == IDLE {
            self.activity.phase.store(READING_HEADERS, Relaxed);
        }
        read
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Watched<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write(cx, buf);
        self.activity.note_write(&written);
        written
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write_vectored(cx, bufs);
        self.activity.note_write(&written);
        written
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(cx)
    }
}
