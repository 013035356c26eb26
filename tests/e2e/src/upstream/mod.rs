//! A loopback API that records each request and answers as a test tells it to.

mod message;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use serde_json::json;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;

pub use message::{Gate, Recorded, Reply};

use crate::{Authority, Port};

type Responder = Arc<dyn Fn(&Recorded) -> Reply + Send + Sync>;

/// With no route for a request, it answers `{"ok":true}`.
pub struct Upstream {
    port: Port,
    tls: Option<TlsAcceptor>,
    state: Arc<State>,
    accepting: Mutex<JoinSet<()>>,
}

#[derive(Default)]
struct State {
    routes: Mutex<Vec<(String, Responder)>>,
    requests: Mutex<Vec<Recorded>>,
    /// Each request holds a clone until it is answered or abandoned.
    in_flight: Arc<()>,
}

impl Upstream {
    pub async fn start() -> Self {
        Self::listen(None).await
    }

    pub async fn start_tls(authority: &Authority, require_client_certificate: bool) -> Self {
        Self::listen(Some(Arc::new(authority.server_config(require_client_certificate)).into())).await
    }

    async fn listen(tls: Option<TlsAcceptor>) -> Self {
        let upstream = Self { port: Port::reserve(), tls, state: Arc::default(), accepting: Mutex::default() };
        upstream.restart().await;
        upstream
    }

    /// Closes open connections, and refuses new ones.
    pub async fn stop(&self) {
        let mut accepting = std::mem::take(&mut *self.accepting.lock());
        accepting.shutdown().await;
    }

    /// Listens again on the same port, with the same routes.
    pub async fn restart(&self) {
        self.stop().await;
        let listener = TcpListener::bind(self.port.address()).await.unwrap();
        self.accepting.lock().spawn(accept(listener, self.tls.clone(), self.state.clone()));
    }

    pub fn port(&self) -> u16 {
        self.port.number()
    }

    pub fn url(&self) -> String {
        format!("{}://{}", if self.tls.is_some() { "https" } else { "http" }, self.port.address())
    }

    /// A route is a path, or a prefix that ends in `*`. The one set last wins.
    pub fn respond(&self, route: &str, responder: impl Fn(&Recorded) -> Reply + Send + Sync + 'static) {
        self.state.routes.lock().push((route.to_owned(), Arc::new(responder)));
    }

    pub fn reply(&self, route: &str, reply: Reply) {
        self.respond(route, move |_| reply.clone());
    }

    /// Gives the replies in turn, and then repeats the last.
    pub fn replies(&self, route: &str, replies: impl IntoIterator<Item = Reply>) {
        let replies: Vec<_> = replies.into_iter().collect();
        let answered = AtomicUsize::new(0);
        self.respond(route, move |_| replies[answered.fetch_add(1, Relaxed).min(replies.len() - 1)].clone());
    }

    /// Serves a document with an ETag, and returns its URL.
    pub fn document(&self, path: &str, content: impl Into<Vec<u8>>) -> String {
        let (content, mut hasher) = (content.into(), DefaultHasher::new());
        content.hash(&mut hasher);
        let etag = format!("\"{:x}\"", hasher.finish());
        let content_type = if path.ends_with(".json") { "application/json" } else { "text/plain" };
        let whole = Reply::bytes(content_type, content);
        self.respond(path, move |request| {
            let unchanged = request.header("if-none-match") == Some(&etag);
            if unchanged { Reply::empty(304) } else { whole.clone() }.header("etag", &etag)
        });
        self.url() + path
    }

    pub fn requests(&self) -> Vec<Recorded> {
        self.requests_to("*")
    }

    pub fn requests_to(&self, route: &str) -> Vec<Recorded> {
        self.state.requests.lock().iter().filter(|request| matches(route, &request.path)).cloned().collect()
    }

    pub fn last(&self, route: &str) -> Recorded {
        self.requests_to(route).pop().unwrap_or_else(|| panic!("no request to {route} among {:#?}", self.requests()))
    }

    /// Forgets the requests so far.
    pub fn clear(&self) {
        self.state.requests.lock().clear();
    }

    /// How many requests are neither answered nor abandoned by their client.
    pub fn in_flight(&self) -> usize {
        Arc::strong_count(&self.state.in_flight) - 1
    }
}

fn matches(route: &str, path: &str) -> bool {
    route.strip_suffix('*').map_or(route == path, |prefix| path.starts_with(prefix))
}

async fn accept(listener: TcpListener, tls: Option<TlsAcceptor>, state: Arc<State>) {
    let mut connections = JoinSet::new();
    loop {
        while connections.try_join_next().is_some() {}
        let Ok((stream, _)) = listener.accept().await else { continue };
        let (tls, state) = (tls.clone(), state.clone());
        connections.spawn(async move {
            let Some(tls) = tls else { return serve(stream, &state).await };
            if let Ok(stream) = tls.accept(stream).await {
                serve(stream, &state).await;
            }
        });
    }
}

async fn serve(stream: impl AsyncRead + AsyncWrite + Unpin, state: &State) {
    let service = service_fn(|request| async { answer(request, state).await.ok_or("hanging up") });
    // Clients that go away, and replies that hang up, are what some tests are about.
    let _ = http1::Builder::new().serve_connection(TokioIo::new(stream), service).await;
}

async fn answer(request: http::Request<Incoming>, state: &State) -> Option<http::Response<Full<Bytes>>> {
    let (head, body) = request.into_parts();
    let request = Recorded {
        method: head.method.to_string(),
        target: head.uri.to_string(),
        path: head.uri.path().to_owned(),
        query: head.uri.query().unwrap_or_default().to_owned(),
        headers: head.headers,
        body: body.collect().await.ok()?.to_bytes().into(),
    };
    let _in_flight = state.in_flight.clone();
    let route = state.routes.lock().iter().rfind(|(route, _)| matches(route, &request.path)).cloned();
    let reply = route.map_or_else(|| Reply::json(json!({"ok": true})), |(_, responder)| responder(&request));
    state.requests.lock().push(request);
    reply.send().await
}
