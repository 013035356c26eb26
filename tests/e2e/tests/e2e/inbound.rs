//! What the proxy refuses of its callers, how it ends TLS, and how it stops.

use std::time::Duration;

use futures::future::join_all;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use toolplane_e2e::{Authority, Folder, Gate, Mcp, Reply, Response, Server, Upstream, http, serve_command, wait_until};

use crate::fixtures::{MODERN, folder, request, serve, tool, wait_for_calls};

async fn serve_held(flags: &[&str]) -> (Server, Upstream, Gate, Folder) {
    let (upstream, gate) = (Upstream::start().await, Gate::new());
    upstream.reply("/held", Reply::text("done").after(&gate));
    let (server, folder) =
        serve(&[tool("held", &upstream, json!({})), tool("quick", &upstream, json!({}))], flags).await;
    (server, upstream, gate, folder)
}

async fn read_to_end(socket: &mut TcpStream) -> String {
    let mut bytes = Vec::new();
    // A reset after the refusal is as good as a close.
    let _ =
        tokio::time::timeout(Duration::from_secs(120), socket.read_to_end(&mut bytes)).await.expect("it stayed open");
    String::from_utf8(bytes).unwrap()
}

async fn send_raw(server: &Server, text: &str) -> TcpStream {
    let mut socket = TcpStream::connect(server.address()).await.unwrap();
    socket.write_all(text.as_bytes()).await.unwrap();
    socket
}

#[tokio::test]
async fn a_request_that_is_too_large_deep_or_long_a_batch_is_refused_with_the_limit() {
    let (server, upstream, ..) = serve_held(&["--max-body-bytes=20000"]).await;
    let mcp = server.mcp().version("2025-03-26");
    let batch: Value = (0..101).map(|id| request(id, "tools/call", json!({"name": "quick"}))).collect();
    for (body, words) in [("[".repeat(10_000), "nested more than 127 levels"), (batch.to_string(), "1 to 100 messages")]
    {
        let response = mcp.post(body).await;
        assert!(response.status == 400 && response.body.contains(words), "{}", response.body);
    }
    let head = "POST /mcp HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n";
    let declared = format!("{head}content-length: 20001\r\n\r\n");
    let chunked = format!("{head}transfer-encoding: chunked\r\n\r\n4e21\r\n{}\r\n", " ".repeat(20_001));
    for text in [declared, chunked] {
        let response = read_to_end(&mut send_raw(&server, &text).await).await;
        assert!(response.starts_with("HTTP/1.1 413") && response.contains("larger than 20000 bytes"), "{response}");
    }
    assert!(upstream.requests().is_empty());
}

#[tokio::test]
async fn slow_headers_and_bodies_are_cut_off_but_an_idle_connection_is_kept() {
    let (server, ..) = serve_held(&["--header-timeout=1s"]).await;
    let mut idle = send_raw(&server, "GET /healthz HTTP/1.1\r\nhost: localhost\r\n\r\n").await;
    for text in
        ["", "POST /mcp HTTP/1.1\r\nhost: loc", "POST /mcp HTTP/1.1\r\nhost: localhost\r\ncontent-length: 9\r\n\r\n{"]
    {
        let response = read_to_end(&mut send_raw(&server, text).await).await;
        assert!(response.starts_with("HTTP/1.1 408"), "{text:?}: {response}");
    }
    idle.write_all(b"GET /healthz HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n").await.unwrap();
    assert_eq!(read_to_end(&mut idle).await.matches("HTTP/1.1 200").count(), 2);
}

#[tokio::test]
async fn a_worker_starts_only_when_the_others_are_in_use_and_all_of_them_answer() {
    let (server, upstream, gate, _folder) = serve_held(&["--workers=3"]).await;
    let workers = || {
        let threads = std::fs::read_dir(format!("/proc/{}/task", server.pid())).unwrap();
        let names = threads.filter_map(|thread| std::fs::read_to_string(thread.ok()?.path().join("comm")).ok());
        names.filter(|name| name == "worker\n").count()
    };
    assert!(workers() < 3);
    let mcp = server.mcp();
    let calls = join_all((0..9).map(|_| mcp.call("held", json!({}))));
    let count = async {
        wait_for_calls(&upstream, 9).await;
        assert_eq!(workers(), 3);
        gate.open();
    };
    let (results, ()) = tokio::join!(calls, count);
    assert!(results.iter().all(|result| result.text == "done"));
}

#[tokio::test]
async fn past_the_limit_of_calls_in_flight_the_next_is_refused_at_once() {
    let (server, upstream, gate, _folder) = serve_held(&["--max-in-flight=2"]).await;
    let mcp = server.mcp();
    let third = async {
        wait_for_calls(&upstream, 2).await;
        let refused = mcp.send("tools/call", json!({"name": "quick"})).await;
        assert_eq!((refused.status, refused.header("retry-after")), (429, Some("1")));
        assert!(refused.body.contains("limit of 2") && server.is_ready().await);
        gate.open();
    };
    let (first, second, ()) = tokio::join!(mcp.call("held", json!({})), mcp.call("held", json!({})), third);
    assert!(!first.is_error && !second.is_error && !mcp.call("quick", json!({})).await.is_error);
    assert_eq!(server.metric("toolplane_requests_refused_total", &[("reason", "busy")]).await, 1.0);
}

#[tokio::test]
async fn on_sigterm_readiness_drops_while_requests_are_still_taken() {
    let (server, ..) = serve_held(&["--drain-delay=5m"]).await;
    server.terminate();
    wait_until("readiness to drop", async || server.get("/readyz").await.status == 503).await;
    let called = server.mcp().send("tools/call", json!({"name": "quick"})).await;
    assert_eq!((called.status, called.header("connection")), (200, Some("close")));
    assert_eq!(server.get("/healthz").await.status, 200);
}

#[tokio::test]
async fn a_call_in_flight_finishes_before_the_process_ends() {
    let (server, upstream, gate, _folder) = serve_held(&[]).await;
    let stop = async {
        wait_for_calls(&upstream, 1).await;
        server.terminate();
        wait_until("the port to close", async || TcpStream::connect(server.address()).await.is_err()).await;
        gate.open();
    };
    let mcp = server.mcp();
    let (result, ()) = tokio::join!(mcp.call("held", json!({})), stop);
    assert_eq!((result.text.as_str(), server.wait().await), ("done", Some(0)));
}

#[tokio::test]
async fn every_call_that_the_drain_timeout_ends_is_in_the_audit_log() {
    const CALLS: usize = 48;
    let logs = Folder::new();
    let log = logs.path().join("audit");
    let audit = format!("--audit-log={}", log.display());
    let (server, upstream, _gate, _folder) = serve_held(&[&audit, "--drain-timeout=10ms", "--workers=4"]).await;
    // A legacy call outlives its connection, and a modern one does not.
    let clients = [server.mcp(), server.mcp().version(MODERN)];
    let calls = join_all(clients.iter().cycle().take(CALLS).map(|mcp| mcp.try_call("held", json!({}))));
    let stop = async {
        wait_for_calls(&upstream, CALLS).await;
        server.terminate();
    };
    let (results, ()) = tokio::join!(calls, stop);
    assert!(results.iter().all(Result::is_err));
    assert_eq!(server.wait().await, Some(0));
    assert_eq!(std::fs::read_to_string(log).unwrap().matches(r#""outcome":"cancelled""#).count(), CALLS);
}

#[tokio::test]
async fn only_an_allowed_origin_is_served_and_given_cors_headers() {
    let (server, upstream, ..) = serve_held(&["--allowed-origins=https://app.example"]).await;
    let call =
        async |header, value| server.mcp().header(header, value).send("tools/call", json!({"name": "quick"})).await;
    for (header, value) in [("origin", "https://evil.example"), ("host", "evil.example")] {
        let refused = call(header, value).await;
        assert_eq!((refused.status, refused.header("access-control-allow-origin")), (403, None));
    }
    assert!(upstream.requests().is_empty());
    let allowed = call("origin", "https://app.example").await;
    assert_eq!((allowed.status, allowed.header("access-control-allow-origin")), (200, Some("https://app.example")));

    let preflight =
        http().request(reqwest::Method::OPTIONS, server.mcp().url()).header("origin", "https://app.example");
    let preflight = Response::to(preflight.header("access-control-request-headers", "mcp-name")).await.unwrap();
    assert_eq!((preflight.status, preflight.header("access-control-allow-headers")), (204, Some("mcp-name")));
}

#[tokio::test]
async fn a_renewed_certificate_is_served_with_no_restart() {
    let upstream = Upstream::start().await;
    let (resources, keys) = (folder(&[tool("quick", &upstream, json!({}))]), Folder::new());
    let issue = || {
        let authority = Authority::new();
        let identity = authority.issue("proxy");
        let flags = [("cert", identity.certificate), ("key", identity.key)]
            .map(|(name, pem)| format!("--tls-{name}={}", keys.write(name, pem).display()));
        let root = reqwest::Certificate::from_pem(authority.pem().as_bytes()).unwrap();
        (flags, reqwest::Client::builder().no_proxy().tls_certs_only([root]).build().unwrap())
    };
    let (flags, old_client) = issue();
    let server = serve_command(&resources).args(flags).serve().await;
    let mcp = Mcp::new(format!("https://{}/mcp", server.address()));
    assert_eq!(mcp.clone().client(old_client).tool_names().await, ["quick"]);
    mcp.client(issue().1).wait_for_tools(&["quick"]).await;
}
