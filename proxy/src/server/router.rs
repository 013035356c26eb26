//! Every route of the proxy.

use std::sync::{Arc, LazyLock};

use axum::Router;
use axum::body::Body;
use axum::middleware::from_fn_with_state;
use axum::response::Response;
use axum::routing::{MethodRouter, any};
use http::uri::PathAndQuery;
use http::{Method, Request, Uri};
use tower::ServiceExt;

use super::extract::{OriginalUri, Posted};
use super::route::{self, Kind};
use super::{Server, handlers, middleware};
use crate::authn::{Authenticator, Peer};
use crate::view::ViewScope;

/// Each MCP and REST endpoint is found under all of these.
const PREFIXES: [&str; 3] = ["/mcp", "/namespaces/{namespace}/mcp", "/namespaces/{namespace}/toolsets/{toolset}/mcp"];

type Methods = MethodRouter<Arc<Server>>;

/// Answers the requests of every connection.
pub(super) struct Service {
    pub(super) server: Arc<Server>,
    router: Router,
}

/// The routes that have a view of the catalog.
fn view_routes() -> impl Iterator<Item = (String, Kind, Methods)> {
    // A method is checked after the credential. HEAD is named, or axum would give it to the GET handler.
    let only = || any(handlers::wrong_method).head(handlers::wrong_method);
    let endpoints = move |prefix: &'static str| {
        [
            ("", Kind::Mcp, only().get(handlers::get_mcp).post(handlers::post_mcp)),
            ("/sse", Kind::Sse, only().get(handlers::get_sse).post(handlers::post_sse)),
            ("/tools", Kind::Rest, only().get(handlers::get_tools).post(handlers::post_tools)),
            ("/v1/tools", Kind::Rest, only().get(handlers::get_tools).post(handlers::post_tools)),
            ("/tools/call", Kind::Rest, only().post(handlers::call)),
            ("/v1/tools/invoke", Kind::Rest, only().post(handlers::call)),
            ("/v1/tools/{tool}/invoke", Kind::Rest, only().post(handlers::invoke)),
            ("/tools/{tool}/invoke", Kind::Rest, only().post(handlers::invoke_bare)),
            ("/capabilities", Kind::Rest, only().get(handlers::capabilities)),
            ("/health", Kind::Rest, any(handlers::health)),
        ]
        .map(|(path, kind, methods)| (format!("{prefix}{path}"), kind, methods))
    };
    let console = [
        ("overview", only().get(handlers::console_overview)),
        ("tools", only().get(handlers::console_tools)),
        ("tools/{namespace}/{tool}", only().get(handlers::console_tool).post(handlers::console_call)),
        ("status", only().get(handlers::console_status)),
        ("clients", only().get(handlers::console_clients)),
    ];
    let console = console.map(|(path, methods)| (format!("/ui/api/{path}"), Kind::Console, methods));
    PREFIXES.into_iter().flat_map(endpoints).chain(console)
}

fn public_routes(has_console: bool) -> Router<Arc<Server>> {
    let mut router = Router::new()
        .route("/oauth/token", any(handlers::relay_token))
        .route("/oauth/register", any(handlers::relay_registration))
        .fallback(handlers::not_found);
    for (path, handler) in [
        (Authenticator::RESOURCE_METADATA, any(handlers::resource_metadata)),
        (handlers::ISSUER_METADATA, any(handlers::issuer_metadata)),
    ] {
        router = router.route(path, handler.clone()).route(&format!("{path}/{{*resource}}"), handler);
    }
    if has_console {
        let file = any(handlers::not_found).get(handlers::console_file);
        router = router
            .route("/ui", any(handlers::not_found).get(handlers::console_redirect))
            .route("/ui/", file.clone())
            .route("/ui/{file}", file);
    }
    router
}

/// Whether a path is one of [`view_routes`]. Extra slashes at either end do not count.
pub(crate) fn is_route(path: &str) -> bool {
    path.starts_with('/') && look_up(&format!("/{}", path.trim_matches('/'))).is_some()
}

/// Matches a path against [`view_routes`] without calling a handler, which axum's router cannot do.
fn look_up(path: &str) -> Option<(Kind, Option<ViewScope>)> {
    static PATHS: LazyLock<matchit::Router<Kind>> = LazyLock::new(|| {
        let mut paths = matchit::Router::new();
        for (path, kind, _) in view_routes() {
            // axum takes the same paths, and would refuse a conflict between them at the start.
            let _ = paths.insert(path, kind);
        }
        paths
    });
    let found = PATHS.at(path).ok()?;
    Some((*found.value, route::scope(*found.value, |name| found.params.get(name))?))
}

impl Service {
    pub(super) fn new(server: Arc<Server>) -> Self {
        let layer = |kind| from_fn_with_state((server.clone(), kind), middleware::layer);
        let mut router = public_routes(server.config.console).layer(layer(Kind::Public));
        for (path, kind, methods) in
            view_routes().filter(|(_, kind, _)| server.config.console || *kind != Kind::Console)
        {
            router = router.route(&path, methods.layer(layer(kind)));
        }
        // Probes pass no layer: the kubelet's `Host` need not be an allowed one.
        let router = router.route("/healthz", any(handlers::live)).route("/readyz", any(handlers::ready));
        Self { router: router.with_state(server.clone()), server }
    }

    pub(super) async fn call(&self, peer: &Arc<Peer>, request: Request<Body>) -> Response {
        if request.method() == Method::POST
            && let Some((Kind::Mcp, scope)) = look_up(request.uri().path())
        {
            return self.post_mcp(scope, peer, request).await;
        }
        let mut request = normalize(request);
        request.extensions_mut().insert(peer.clone());
        let Ok(response) = self.router.clone().oneshot(request).await;
        response
    }

    /// What the router would do for an MCP message. Its layer and extractors would add a tenth to the cost of a call.
    async fn post_mcp(&self, scope: Option<ViewScope>, peer: &Arc<Peer>, request: Request<Body>) -> Response {
        let (server, route) = (&self.server, route::read(Kind::Mcp, scope, request.uri().query()));
        middleware::around(server, Kind::Mcp, route, peer.clone(), request, async |routed, request| {
            let Posted { exchange, body, permit } = Posted::read(server, routed, request).await?;
            Ok(crate::api::mcp::http::post(&server.mcp, exchange, &body, permit).await)
        })
        .await
    }
}

/// Makes a view's path fit the router. Extra slashes at either end are dropped. A `%` is escaped, since a name is
/// compared as it is written and axum would decode it.
fn normalize(mut request: Request<Body>) -> Request<Body> {
    let (uri, path) = (request.uri(), request.uri().path());
    if !(path.ends_with('/') || path.starts_with("//") || path.contains('%')) || !is_route(path) {
        return request;
    }
    let query = uri.query().map(|query| format!("?{query}")).unwrap_or_default();
    // This fails only if escaping makes the path longer than a URL may be. No tool has such a name.
    if let Ok(target) = PathAndQuery::try_from(format!("/{}{query}", path.trim_matches('/').replace('%', "%25"))) {
        let original = std::mem::replace(request.uri_mut(), Uri::from(target));
        request.extensions_mut().insert(OriginalUri(original));
    }
    request
}
