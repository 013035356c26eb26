//! Each handler takes what its route needs from the request, and hands it to `api`.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Path, State};
use axum::response::Response;
use http::{Method, Request, StatusCode};
use serde::Deserialize;

use super::extract::{OriginalUri, Posted, QueryParams, read_body};
use super::{Server, is_route, route};
use crate::api::oauth::{self, Endpoint};
use crate::api::{console, failure, mcp, response, rest};
use crate::authn::Authenticator;
use crate::error::Error;
use crate::view::Exchange;

pub(super) const ISSUER_METADATA: &str = "/.well-known/oauth-authorization-server";

type Shared = State<Arc<Server>>;
type Answer = Result<Response, Error>;

#[derive(Deserialize)]
pub(super) struct ToolPath {
    tool: String,
}

pub(super) async fn live() -> Response {
    response(StatusCode::OK, "text/plain", "ok\n")
}

pub(super) async fn ready(State(server): Shared) -> Response {
    match server.is_ready() {
        true => live().await,
        false => response(StatusCode::SERVICE_UNAVAILABLE, "text/plain", "not ready\n"),
    }
}

pub(super) async fn not_found(OriginalUri(uri): OriginalUri) -> Error {
    route::unknown(uri.path())
}

/// It takes an `Exchange`, so that a caller with no credential gets 401 and not 405.
pub(super) async fn wrong_method(method: Method, _: Exchange) -> Error {
    failure::wrong_method(&method)
}

pub(super) async fn get_mcp(State(server): Shared, exchange: Exchange) -> Answer {
    match mcp::accepts_stream(&exchange.headers) {
        true => mcp::http::open_stream(server.mcp.clone(), exchange),
        false => Ok(rest::about(&exchange)),
    }
}

pub(super) async fn post_mcp(State(server): Shared, Posted { exchange, body, permit }: Posted) -> Response {
    mcp::http::post(&server.mcp, exchange, &body, permit).await
}

pub(super) async fn get_sse(State(server): Shared, OriginalUri(uri): OriginalUri, exchange: Exchange) -> Answer {
    mcp::sse::open(server.mcp.clone(), exchange, uri.path())
}

/// A client that posts here with no session is trying Streamable HTTP first.
pub(super) async fn post_sse(State(server): Shared, query: QueryParams, posted: Posted) -> Answer {
    match query.get("sessionId") {
        Some(id) => mcp::sse::post(&server.mcp, posted.exchange, id, &posted.body, posted.permit),
        None => Ok(post_mcp(State(server), posted).await),
    }
}

pub(super) async fn get_tools(State(server): Shared, query: QueryParams, exchange: Exchange) -> Answer {
    server.rest.list(&exchange, query.get("cursor"), &[]).await
}

pub(super) async fn post_tools(State(server): Shared, query: QueryParams, posted: Posted) -> Answer {
    server.rest.list(&posted.exchange, query.get("cursor"), &posted.body).await
}

pub(super) async fn call(State(server): Shared, posted: Posted) -> Answer {
    server.rest.call(&posted.exchange, None, &posted.body).await
}

pub(super) async fn invoke(State(server): Shared, Path(path): Path<ToolPath>, posted: Posted) -> Answer {
    server.rest.call(&posted.exchange, Some(&path.tool), &posted.body).await
}

pub(super) async fn invoke_bare(State(server): Shared, Path(path): Path<ToolPath>, posted: Posted) -> Answer {
    server.rest.call_bare(&posted.exchange, &path.tool, &posted.body).await
}

pub(super) async fn capabilities(exchange: Exchange) -> Response {
    rest::about(&exchange)
}

pub(super) async fn health(State(server): Shared) -> Response {
    rest::health(server.is_ready())
}

pub(super) async fn console_redirect() -> Response {
    console::redirect()
}

pub(super) async fn console_file(OriginalUri(uri): OriginalUri) -> Answer {
    uri.path().strip_prefix("/ui/").and_then(console::file).ok_or_else(|| route::unknown(uri.path()))
}

pub(super) async fn console_overview(exchange: Exchange) -> Response {
    console::respond(&console::overview(&exchange))
}

pub(super) async fn console_tools(query: QueryParams, exchange: Exchange) -> Answer {
    let given = |name| query.get(name).unwrap_or_default();
    let offset = given("offset").parse().unwrap_or(0);
    Ok(console::respond(&console::tools(&exchange, given("q"), given("in"), offset).await?))
}

pub(super) async fn console_tool(Path(path): Path<ToolPath>, exchange: Exchange) -> Answer {
    Ok(console::respond(&console::tool(&exchange, &path.tool)?))
}

pub(super) async fn console_call(State(server): Shared, Path(path): Path<ToolPath>, posted: Posted) -> Answer {
    Ok(console::respond(&server.console.call(&posted.exchange, &path.tool, &posted.body).await?))
}

pub(super) async fn console_status(State(server): Shared, exchange: Exchange) -> Response {
    console::respond(&server.console.status(&exchange))
}

pub(super) async fn console_clients(query: QueryParams, exchange: Exchange) -> Answer {
    Ok(console::respond(&console::clients(&exchange, query.get("url").unwrap_or_default())?))
}

pub(super) async fn resource_metadata(
    State(server): Shared,
    OriginalUri(uri): OriginalUri,
    request: Request<Body>,
) -> Answer {
    let resource = resource_after(Authenticator::RESOURCE_METADATA, uri.path())?;
    answer_oauth(&server, Endpoint::ResourceMetadata(resource), request).await
}

pub(super) async fn issuer_metadata(State(server): Shared, request: Request<Body>) -> Answer {
    resource_after(ISSUER_METADATA, request.uri().path())?;
    answer_oauth(&server, Endpoint::IssuerMetadata, request).await
}

pub(super) async fn relay_token(State(server): Shared, request: Request<Body>) -> Answer {
    answer_oauth(&server, Endpoint::Relayed("token_endpoint"), request).await
}

pub(super) async fn relay_registration(State(server): Shared, request: Request<Body>) -> Answer {
    answer_oauth(&server, Endpoint::Relayed("registration_endpoint"), request).await
}

/// A client appends the path of the route that it calls to a well-known path, or appends nothing.
fn resource_after<'a>(well_known: &str, path: &'a str) -> Result<&'a str, Error> {
    let resource = path.strip_prefix(well_known).filter(|rest| rest.is_empty() || is_route(rest));
    resource.ok_or_else(|| route::unknown(path))
}

async fn answer_oauth(server: &Server, endpoint: Endpoint<'_>, request: Request<Body>) -> Answer {
    let (parts, body) = request.into_parts();
    let _permit = server.requests.acquire()?;
    let body = read_body(&parts.headers, body, &server.config, oauth::MAX_BODY_BYTES).await?;
    endpoint.answer(&server.authenticator, &parts.method, &parts.headers, body).await
}
