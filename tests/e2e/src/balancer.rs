//! A load balancer with no affinity at all.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use axum::Router;
use axum::body::Bytes;
use http::request::Parts;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use crate::{Port, Server, http};

/// Sends each request to the next replica, even within one connection.
pub struct Balancer {
    port: Port,
    _serving: JoinSet<std::io::Result<()>>,
}

impl Balancer {
    pub async fn start(replicas: &[&Server]) -> Self {
        let urls: Vec<_> = replicas.iter().map(|replica| replica.url()).collect();
        let sent = Arc::new(AtomicUsize::new(0));
        let relay = async move |head: Parts, body: Bytes| {
            let url = format!("{}{}", urls[sent.fetch_add(1, Relaxed) % urls.len()], head.uri);
            let response = http().request(head.method, url).headers(head.headers).body(body).send().await;
            response.map(http::Response::from).map_err(|error| (http::StatusCode::BAD_GATEWAY, error.to_string()))
        };
        let (port, mut serving) = (Port::reserve(), JoinSet::new());
        let listener = TcpListener::bind(port.address()).await.unwrap();
        serving.spawn(axum::serve(listener, Router::new().fallback(relay)).into_future());
        Self { port, _serving: serving }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.port.address())
    }
}
