//! What handlers take from a request. A request is authenticated first, then admitted, and only then is its body read.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use axum::body::Body;
use axum::extract::{FromRequest, FromRequestParts};
use bytes::Bytes;
use http::header::CONTENT_LENGTH;
use http::request::Parts;
use http::{HeaderMap, Request, Uri};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use tokio::sync::OwnedSemaphorePermit;

use super::Server;
use crate::authn::{Caller, Peer};
use crate::config::Config;
use crate::error::{Error, Failure};
use crate::util::header;
use crate::view::{Exchange, RequestId, Route};

/// What the record of a refused request needs to know.
pub(super) struct RequestInfo {
    pub(super) id: RequestId,
    pub(super) peer: Arc<Peer>,
    /// Set once the request has been authenticated.
    pub(super) caller: OnceLock<Arc<Caller>>,
}

/// What the middleware hands to the extractors.
#[derive(Clone)]
pub(super) struct Routed {
    pub(super) route: Route,
    pub(super) info: Arc<RequestInfo>,
}

/// An authenticated POST, with its body and its place among the requests in flight.
pub(super) struct Posted {
    pub(super) exchange: Exchange,
    pub(super) body: Bytes,
    pub(super) permit: OwnedSemaphorePermit,
}

/// The URL as the client sent it, before any change for the router's sake.
#[derive(Clone)]
pub(super) struct OriginalUri(pub(super) Uri);

/// The URL's query. Of a repeated name, the last value counts.
pub(super) struct QueryParams(HashMap<String, String>);

impl Routed {
    fn take(extensions: &mut http::Extensions) -> Result<Self, Error> {
        extensions.remove().ok_or_else(|| Error::internal("a route that needs a caller lacks the middleware"))
    }

    async fn authenticate(self, server: &Server, headers: HeaderMap) -> Result<Exchange, Error> {
        let Self { route, info } = self;
        let exchange = Exchange::open(&server.store, route, headers, info.id.clone(), info.peer.clone()).await?;
        info.caller.get_or_init(|| exchange.caller.clone());
        Ok(exchange)
    }
}

/// Takes the request's headers, so an extractor that comes after it finds none.
impl FromRequestParts<Arc<Server>> for Exchange {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, server: &Arc<Server>) -> Result<Self, Error> {
        Routed::take(&mut parts.extensions)?.authenticate(server, std::mem::take(&mut parts.headers)).await
    }
}

impl Posted {
    pub(super) async fn read(server: &Server, routed: Routed, request: Request<Body>) -> Result<Self, Error> {
        let (Parts { headers, .. }, body) = request.into_parts();
        let exchange = routed.authenticate(server, headers).await?;
        let permit = server.requests.acquire()?;
        let body = read_body(&exchange.headers, body, &server.config, server.config.max_body_bytes).await?;
        Ok(Self { exchange, body, permit })
    }
}

impl FromRequest<Arc<Server>> for Posted {
    type Rejection = Error;

    async fn from_request(mut request: Request<Body>, server: &Arc<Server>) -> Result<Self, Error> {
        Self::read(server, Routed::take(request.extensions_mut())?, request).await
    }
}

impl OriginalUri {
    pub(super) fn of(parts: &Parts) -> Self {
        parts.extensions.get().cloned().unwrap_or_else(|| Self(parts.uri.clone()))
    }
}

impl<S: Sync> FromRequestParts<S> for OriginalUri {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(Self::of(parts))
    }
}

impl QueryParams {
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }
}

impl<S: Sync> FromRequestParts<S> for QueryParams {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(Self(url::form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes()).into_owned().collect()))
    }
}

pub(super) async fn read_body(headers: &HeaderMap, body: Body, config: &Config, limit: usize) -> Result<Bytes, Error> {
    /// A large body gets more time: a second for each of these.
    const BYTES_PER_SECOND: usize = 128 << 10;
    let too_large = || Error::new(Failure::TooLarge, format!("the request body is larger than {limit} bytes"));
    let length = header(headers, CONTENT_LENGTH).and_then(|length| length.parse().ok()).unwrap_or(limit);
    if length > limit {
        return Err(too_large());
    }
    let allowed = config.header_timeout + Duration::from_secs((length / BYTES_PER_SECOND) as u64);
    match tokio::time::timeout(allowed, Limited::new(body, limit).collect()).await {
        Ok(Ok(body)) => Ok(body.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(_)) => Err(Error::bad_request("the request body broke off")),
        Err(_) => Err(Error::new(Failure::SlowRequest, format!("the request body took longer than {allowed:?}"))),
    }
}
