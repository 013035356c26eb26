//! What every request but a probe passes through: the origin check, CORS, the request id, and the reply to an error.

use std::sync::{Arc, OnceLock};

use axum::body::Body;
use axum::extract::{FromRequestParts, RawPathParams, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use http::header::{ALLOW, CONNECTION, USER_AGENT};
use http::{HeaderValue, Method, Request, StatusCode};

use super::extract::{OriginalUri, RequestInfo, Routed};
use super::route::{self, Kind};
use super::{Server, origin};
use crate::api::{failure, mcp};
use crate::authn::Peer;
use crate::error::Error;
use crate::telemetry::Requester;
use crate::view::{RequestId, Route};

/// A handler's error travels to [`layer`] inside an empty response. Only there is the reply's format known.
impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let mut response = StatusCode::INTERNAL_SERVER_ERROR.into_response();
        response.extensions_mut().insert(self);
        response
    }
}

/// [`around`] as a layer of the router.
pub(super) async fn layer(
    State((server, kind)): State<(Arc<Server>, Kind)>,
    request: Request<Body>,
    next: Next,
) -> Response {
    let (mut parts, body) = request.into_parts();
    let scope = match RawPathParams::from_request_parts(&mut parts, &()).await {
        Ok(params) => {
            route::scope(kind, |wanted| params.iter().find(|(name, _)| *name == wanted).map(|(_, value)| value))
        }
        Err(_) => (kind == Kind::Public).then_some(None),
    };
    let route = match scope {
        Some(scope) => route::read(kind, scope, parts.uri.query()),
        None => Err(route::unknown(OriginalUri::of(&parts).0.path())),
    };
    let peer = parts.extensions.remove::<Arc<Peer>>().unwrap_or_default();
    around(&server, kind, route, peer, Request::from_parts(parts, body), async |routed, mut request| {
        request.extensions_mut().insert(routed);
        let mut response = next.run(request).await;
        response.extensions_mut().remove::<Error>().map_or(Ok(response), Err)
    })
    .await
}

/// Checks the origin and then the route, calls `handler`, and finishes its reply.
pub(super) async fn around(
    server: &Server,
    kind: Kind,
    route: Result<Route, Error>,
    peer: Arc<Peer>,
    request: Request<Body>,
    handler: impl AsyncFnOnce(Routed, Request<Body>) -> Result<Response, Error>,
) -> Response {
    let headers = request.headers();
    let info = Arc::new(RequestInfo { id: RequestId::of(headers), peer, caller: OnceLock::new() });
    let user_agent = server.telemetry.is_auditing().then(|| headers.get(USER_AGENT).cloned()).flatten();
    let speaks_json_rpc = matches!(kind, Kind::Mcp | Kind::Sse) && route.is_ok() && request.method() == Method::POST;

    let (allowed_origin, answer) = match (origin::check(&server.config, headers), route) {
        (Err(error), _) => (None, Err(error)),
        (Ok(origin), _) if request.method() == Method::OPTIONS => (origin, Ok(origin::preflight(headers))),
        (Ok(origin), Err(error)) => (origin, Err(error)),
        (Ok(origin), Ok(route)) => (origin, handler(Routed { route, info: info.clone() }, request).await),
    };
    let mut response = answer.unwrap_or_else(|error| {
        let requester = Requester {
            request_id: info.id.as_str(),
            peer: &info.peer,
            caller: info.caller.get().map(AsRef::as_ref),
            client: user_agent.as_ref().and_then(|agent| agent.to_str().ok()),
        };
        server.telemetry.record_refusal(&error, requester);
        if speaks_json_rpc { mcp::http::refuse(error) } else { failure::refuse(&error, &info.id) }
    });

    let status = response.status();
    let headers = response.headers_mut();
    headers.insert(RequestId::HEADER, info.id.clone().into_header());
    if let Some(origin) = allowed_origin {
        origin::allow(origin, headers);
    }
    if status == StatusCode::METHOD_NOT_ALLOWED {
        headers.insert(ALLOW, HeaderValue::from_static("GET, POST, OPTIONS"));
    }
    // Clients reconnect to another replica while this one still answers, so none sees a connection break.
    if server.is_draining() {
        headers.insert(CONNECTION, HeaderValue::from_static("close"));
    }
    response
}
