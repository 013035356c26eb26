//! What an upstream received, and what it answers.

use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue};
use http_body_util::Full;
use serde_json::Value;
use tokio::sync::watch;

use crate::response::{header_text, parse_json};

#[derive(Clone, Debug)]
pub struct Recorded {
    pub method: String,
    /// The path and query as they were sent.
    pub target: String,
    pub path: String,
    pub query: String,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Recorded {
    pub fn header(&self, name: &str) -> Option<&str> {
        header_text(&self.headers, name)
    }

    pub fn query_pairs(&self) -> Vec<(String, String)> {
        url::form_urlencoded::parse(self.query.as_bytes()).into_owned().collect()
    }

    pub fn form(&self) -> Vec<(String, String)> {
        url::form_urlencoded::parse(&self.body).into_owned().collect()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        parse_json(&self.text())
    }
}

/// Holds replies until a test opens it.
#[derive(Clone, Default)]
pub struct Gate(watch::Sender<bool>);

impl Gate {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn open(&self) {
        self.0.send_replace(true);
    }
}

#[derive(Clone, Default)]
#[must_use]
pub struct Reply {
    /// Without a status, the connection is closed with no reply.
    status: Option<u16>,
    headers: HeaderMap,
    body: Bytes,
    delay: Duration,
    gate: Option<Gate>,
}

impl Reply {
    pub fn empty(status: u16) -> Self {
        Self::default().status(status)
    }

    pub fn bytes(content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        Self::empty(200).body(body).header("content-type", content_type)
    }

    pub fn json(body: Value) -> Self {
        Self::bytes("application/json", body.to_string())
    }

    pub fn text(body: &str) -> Self {
        Self::bytes("text/plain; charset=utf-8", body)
    }

    pub fn redirect(status: u16, location: &str) -> Self {
        Self::empty(status).header("location", location)
    }

    /// Reads the request, then closes the connection with no answer.
    pub fn hang_up() -> Self {
        Self::default()
    }

    pub fn status(self, status: u16) -> Self {
        Self { status: Some(status), ..self }
    }

    pub fn body(self, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into().into(), ..self }
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.insert(HeaderName::try_from(name).unwrap(), HeaderValue::try_from(value).unwrap());
        self
    }

    pub fn delay(self, delay: Duration) -> Self {
        Self { delay, ..self }
    }

    pub fn after(self, gate: &Gate) -> Self {
        Self { gate: Some(gate.clone()), ..self }
    }

    pub(super) async fn send(self) -> Option<http::Response<Full<Bytes>>> {
        if let Some(Gate(gate)) = &self.gate {
            gate.subscribe().wait_for(|open| *open).await.ok()?;
        }
        if !self.delay.is_zero() {
            tokio::time::sleep(self.delay).await;
        }
        let mut response = http::Response::builder().status(self.status?).body(Full::new(self.body)).unwrap();
        *response.headers_mut() = self.headers;
        Some(response)
    }
}
