//! A request, the settings of the call that sends it, and its reply.

use std::time::Duration;

use bytes::Bytes;
use http::header::CONTENT_LENGTH;
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use secrecy::ExposeSecret;
use toolplane_catalog::settings::{Retry, Settings};
use toolplane_catalog::{Credentials, SecretRef, UpstreamAuth, UpstreamTls};
use url::{Position, Url};

use crate::error::Error;

/// A request without its credential.
#[derive(Clone, Debug)]
pub struct Request {
    pub method: Method,
    pub url: Url,
    pub headers: HeaderMap,
    pub body: Option<Bytes>,
}

/// A reply of any status, with every credential that it echoed masked.
#[derive(Clone, Debug)]
pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    /// Decompressed. A cut may fall inside a character.
    pub body: Vec<u8>,
    /// Whether the body went on past [`Call::max_bytes`].
    pub truncated: bool,
    /// Where the reply came from, after redirects.
    pub url: Url,
}

/// On whose behalf a request is sent, and within what limits.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    /// The tenant. Two tenants never share a token, a circuit or an in-flight limit.
    pub namespace: &'a str,
    /// All of the resource's secrets. Each is masked in the reply, whether this call sends it or not.
    pub credentials: &'a Credentials,
    pub auth: Option<&'a UpstreamAuth>,
    pub tls: Option<&'a UpstreamTls>,
    /// The subject of a token exchange. Nothing else uses it.
    pub caller_token: Option<&'a str>,
    /// For the whole call: token, attempts, redirects and body.
    pub timeout: Duration,
    /// Without it, the request is tried once.
    pub retry: Option<&'a Retry>,
    /// Whether the request may be repeated after it may have arrived.
    pub idempotent: bool,
    pub max_bytes: usize,
    /// Whether the upstream's circuit breaker sees this call and may hold it back.
    pub breaker: bool,
}

impl Request {
    pub fn get(url: Url) -> Self {
        Self { method: Method::GET, url, headers: HeaderMap::new(), body: None }
    }

    /// hyper leaves the length of an empty body out, which many servers answer with 411.
    pub(crate) fn set_empty_body_length(&mut self) {
        let expects_body = matches!(self.method, Method::POST | Method::PUT | Method::PATCH);
        if expects_body && self.body.as_ref().is_none_or(Bytes::is_empty) {
            self.headers.insert(CONTENT_LENGTH, HeaderValue::from_static("0"));
        }
    }
}

impl<'a> Call<'a> {
    /// A call that reads a document. It bypasses the breaker, because whoever fetches has a backoff of their own.
    pub fn new(namespace: &'a str, credentials: &'a Credentials) -> Self {
        let defaults = Settings::default();
        Self {
            namespace,
            credentials,
            auth: None,
            tls: None,
            caller_token: None,
            timeout: defaults.timeout(),
            retry: None,
            idempotent: true,
            max_bytes: defaults.max_response_bytes(),
            breaker: false,
        }
    }

    /// A call of a tool, which is taken not to be idempotent.
    pub fn for_tool(namespace: &'a str, credentials: &'a Credentials, settings: &'a Settings) -> Self {
        Self {
            namespace,
            credentials,
            auth: settings.auth.as_ref(),
            tls: settings.tls.as_ref(),
            caller_token: None,
            timeout: settings.timeout(),
            retry: settings.retry.as_ref(),
            idempotent: false,
            max_bytes: settings.max_response_bytes(),
            breaker: true,
        }
    }

    /// A secret's value, if it may go to `destination`. The line break that `echo` and editors leave at the end
    /// of a file is no part of it.
    pub fn secret(&self, reference: &SecretRef, destination: &Url) -> Result<&'a str, Error> {
        Ok(without_line_break(self.credentials.value_for(reference, destination)?.expose_secret()))
    }
}

/// A header value that `Debug` does not print.
pub(crate) fn sensitive(value: impl Into<Vec<u8>>) -> Option<HeaderValue> {
    let mut value = HeaderValue::from_maybe_shared(Bytes::from(value.into())).ok()?;
    value.set_sensitive(true);
    Some(value)
}

pub(crate) fn without_line_break(value: &str) -> &str {
    value.trim_end_matches(['\r', '\n'])
}

/// The origin, which is the only part of a URL that a message may show. User information must have been removed from
/// it.
pub(crate) fn origin_of(url: &Url) -> &str {
    &url[..Position::BeforePath]
}
