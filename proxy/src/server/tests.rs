//! The router and the deadlines of a connection, with no socket and on a paused clock.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, to_bytes};
use http::{Request, StatusCode};
use prometheus::Registry;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};
use tokio::time::Instant;
use toolplane_catalog::{Catalog, Unit};
use toolplane_egress::{AddressGuard, Egress};

use super::router::Service;
use super::{Server, connection, is_route};
use crate::authn::Peer;
use crate::config::Config;
use crate::view::Generation;

const PING: &str = r#"{"jsonrpc": "2.0", "id": 1, "method": "ping"}"#;

/// Its one tool has no server, so a call to it fails as `error` and sends nothing.
fn toolset(namespace: &str, name: &str, tool: &str) -> Arc<Unit> {
    let tool =
        json!({"name": tool, "description": "", "operation": "", "annotations": {}, "inputSchema": {}, "request": {}});
    let id = json!({"namespace": namespace, "kind": "ToolSet", "name": name});
    let unit = json!({"id": id, "created": 0, "compiled": {"tools": {"tools": [tool], "settings": [{}]}}});
    Arc::new(serde_json::from_str(&unit.to_string()).unwrap())
}

fn service_with(config: Config) -> Service {
    let egress = Egress::new(toolplane_egress::Config::new(AddressGuard::local(Vec::new()))).unwrap();
    let server = Server::new(config, egress, &Registry::new()).unwrap();
    let units = [toolset("mcp", "crm", "list_pets"), toolset("mcp", "hr", "list_staff"), toolset("acme", "pay", "pay")];
    server.store.set_generation(Generation::new(&Catalog::new(1, units), None));
    Service::new(Arc::new(server))
}

fn service() -> Service {
    service_with(Config { allow_anonymous: true, ..Config::default() })
}

async fn send(service: &Service, method: &str, uri: &str, body: &'static str) -> (StatusCode, Value) {
    let request = Request::builder().method(method).uri(uri).body(Body::from(body)).unwrap();
    let response = service.call(&Arc::default(), request).await;
    let status = response.status();
    (status, serde_json::from_slice(&to_bytes(response.into_body(), usize::MAX).await.unwrap()).unwrap_or_default())
}

async fn reason(service: &Service, method: &str, uri: &str) -> Value {
    send(service, method, uri, "").await.1["reason"].take()
}

async fn names(service: &Service, uri: &str) -> String {
    let (_, list) = send(service, "GET", uri, "").await;
    list["tools"].as_array().unwrap().iter().map(|tool| tool["name"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

#[tokio::test]
async fn every_endpoint_is_found_under_every_prefix() {
    let service = service();
    for prefix in ["/mcp", "/namespaces/mcp/mcp", "/namespaces/mcp/toolsets/crm/mcp"] {
        for path in ["", "/", "/tools", "/v1/tools", "/capabilities", "/health"] {
            assert_eq!(send(&service, "GET", &format!("{prefix}{path}"), "").await.0, 200, "{prefix}{path}");
        }
        for path in ["", "/", "/sse"] {
            assert_eq!(send(&service, "POST", &format!("{prefix}{path}"), PING).await.1["result"], json!({}));
        }
        for (path, body) in [
            ("/tools/call", r#"{"name": "list_pets"}"#),
            ("/v1/tools/invoke", r#"{"name": "list_pets"}"#),
            ("/tools/list_pets/invoke", ""),
            ("/v1/tools/list_pets/invoke/?exposure=search", ""),
        ] {
            let (_, problem) = send(&service, "POST", &format!("{prefix}{path}"), body).await;
            assert_eq!(problem["reason"], "error", "{prefix}{path}");
        }
    }
}

#[tokio::test]
async fn a_prefix_and_an_exposure_choose_the_view() {
    let service = service();
    assert_eq!(names(&service, "/mcp/tools").await, "pay list_pets list_staff");
    assert_eq!(names(&service, "/namespaces/mcp/mcp/tools").await, "list_pets list_staff");
    assert_eq!(names(&service, "//namespaces/mcp/toolsets/crm/mcp/tools//").await, "list_pets");
    assert_eq!(names(&service, "/mcp/tools/?exposure=search").await, "search_tools describe_tool call_tool");
}

#[tokio::test]
async fn an_mcp_message_gets_the_same_view_with_and_without_the_router() {
    let (service, list) = (service(), r#"{"jsonrpc": "2.0", "id": 1, "method": "tools/list"}"#);
    for (path, count) in [("/mcp", 3), ("/namespaces/mcp/mcp", 2), ("/namespaces/mcp/toolsets/crm/mcp", 1)] {
        let direct = send(&service, "POST", path, list).await;
        assert_eq!(direct.1["result"]["tools"].as_array().unwrap().len(), count, "{path}");
        // Only the router takes a path that ends in a slash.
        assert_eq!(send(&service, "POST", &format!("{path}/"), list).await, direct, "{path}");
    }
}

#[tokio::test]
async fn an_unknown_path_or_exposure_is_refused() {
    let (service, too_long) = (service(), format!("/namespaces/{}/mcp", "n".repeat(254)));
    for path in ["/", "/namespaces//mcp", "/mcp/v2/tools", "/namespaces/acme", "/healthz/", &too_long] {
        assert_eq!(reason(&service, "POST", path).await, "not_found", "{path}");
        assert!(!is_route(path), "{path}");
    }
    for method in ["GET", "POST"] {
        assert_eq!(reason(&service, method, "/mcp?exposure=all").await, "bad_request");
    }
}

#[tokio::test]
async fn a_name_in_a_path_is_not_decoded() {
    let service = service();
    assert_eq!(names(&service, "/namespaces/%61cme/mcp/tools").await, "");
    for name in ["p%61y", "%ff"] {
        assert_eq!(reason(&service, "POST", &format!("/mcp/tools/{name}/invoke")).await, "unknown_tool");
    }
}

#[tokio::test]
async fn the_credential_is_checked_before_the_method() {
    let (open, closed) = (service(), service_with(Config::default()));
    for (method, path) in [("DELETE", "/mcp"), ("HEAD", "/mcp"), ("GET", "/mcp/tools/call"), ("POST", "/ui/api/status")]
    {
        assert_eq!(send(&open, method, path, "").await.0, 405, "{method} {path}");
        assert_eq!(send(&closed, method, path, "").await.0, 401, "{method} {path}");
    }
}

#[tokio::test]
async fn a_refused_post_gets_the_same_json_rpc_error_on_every_mcp_route() {
    let closed = service_with(Config::default());
    let refusal = send(&closed, "POST", "/mcp", PING).await;
    assert_eq!(refusal.1["error"]["code"], 401);
    for path in ["/mcp/", "/mcp/sse", "/namespaces/acme/mcp", "/namespaces/acme/mcp/"] {
        assert_eq!(send(&closed, "POST", path, PING).await, refusal, "{path}");
    }
    assert_eq!(reason(&closed, "POST", "/mcp/tools/call").await, "unauthenticated");
}

#[tokio::test]
async fn a_console_that_is_off_has_no_routes() {
    let off = service_with(Config { allow_anonymous: true, console: false, ..Config::default() });
    for path in ["/ui/", "/ui/app.js", "/ui/api/overview", "/ui/api/overview/"] {
        assert_eq!(send(&service(), "GET", path, "").await.0, 200, "{path}");
        assert_eq!(send(&off, "GET", path, "").await.1["detail"], format!("no route {path:?}: MCP is at /mcp"));
    }
}

/// What a client receives for `sent` until the connection closes, and how long that takes.
async fn until_closed(sent: &str) -> (String, Duration) {
    let ((mut client, socket), started) = (duplex(4_096), Instant::now());
    tokio::spawn(connection::serve(Arc::new(service()), Peer::default(), socket));
    client.write_all(sent.as_bytes()).await.unwrap();
    let mut received = String::new();
    client.read_to_string(&mut received).await.unwrap();
    (received, started.elapsed())
}

#[tokio::test(start_paused = true)]
async fn headers_or_a_body_that_never_end_get_408_after_the_timeout() {
    let timeout = Config::default().header_timeout;
    for sent in ["", "POST /mcp HTTP/1.1\r\nhost: x", "POST /mcp HTTP/1.1\r\ncontent-length: 9\r\n\r\n{"] {
        let (received, waited) = until_closed(sent).await;
        assert!(received.starts_with("HTTP/1.1 408 "), "{received}");
        assert!((timeout..=timeout * 5 / 4).contains(&waited), "{sent:?} took {waited:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_idle_connection_outlasts_a_load_balancers_ten_minutes() {
    let (received, waited) = until_closed("GET /healthz HTTP/1.1\r\n\r\n").await;
    assert!(received.ends_with("\r\n\r\nok\n"), "{received}");
    assert!((601..=630).contains(&waited.as_secs()), "{waited:?}");
}
