use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;

fn jwt(audience: Value) -> String {
    let claims = json!({"iss": "https://issuer.test", "aud": audience});
    format!("e30.{}.c2lnbmF0dXJl", URL_SAFE_NO_PAD.encode(claims.to_string()))
}

fn gateway(token: &str) -> (Caller, TempDir) {
    let folder = TempDir::new().unwrap();
    let (file, own) = (folder.path().join("gateway"), folder.path().join("own"));
    std::fs::write(&file, format!("{token}\n")).unwrap();
    std::fs::write(&own, jwt(json!(["this-cluster"]))).unwrap();
    let config = Config {
        gateway_token_file: Some(file),
        api_server_token_file: Some(own),
        token_destinations: vec!["acme=127.0.0.1".parse().unwrap()],
        ..config()
    };
    (Caller::with(config).auth(UpstreamAuth::GatewayToken), folder)
}

#[tokio::test(start_paused = true)]
async fn the_gateway_token_is_sent_masked_and_read_again_when_it_rotates() {
    let clock = ManualClock::start();
    let api = Server::start(|seen| reply(200, seen.header("authorization")));
    let (first, second) = (jwt(json!("crm")), jwt(json!(["crm", "erp"])));
    let (caller, folder) = gateway(&first);
    assert_eq!(text(&caller.get(api.url("/")).await.unwrap()), "Bearer REDACTED");
    assert_eq!(api.last().header("authorization"), format!("Bearer {first}"));

    std::fs::write(folder.path().join("gateway"), &second).unwrap();
    clock.advance(Duration::from_secs(1)).await;
    assert_eq!(text(&caller.get(api.url("/")).await.unwrap()), "Bearer REDACTED");
    assert!(api.last().header("authorization").ends_with(&second));
}

#[tokio::test]
async fn the_gateway_token_goes_only_where_the_installer_allows() {
    let (api, (caller, _folder)) = (Server::ok(), gateway(&jwt(json!("crm"))));
    let other_tenant = Caller { namespace: "other", ..caller.clone() };
    assert_fails(other_tenant.get(api.url("/")).await, ErrorKind::Credential, "--token-destinations other=127.0.0.1");
    assert_fails(caller.get(api.url_at("api.test", "/")).await, ErrorKind::Credential, "acme=api.test");
    assert_eq!(api.accepted(), 0);
}

#[tokio::test]
async fn a_token_that_the_api_server_would_accept_is_never_sent() {
    let api = Server::ok();
    let audiences = [
        json!(null),
        json!([]),
        json!("https://issuer.test"),
        json!(["crm", "https://kubernetes.default.svc"]),
        json!(["this-cluster"]),
    ];
    for token in audiences.map(jwt).into_iter().chain(["a-static-token".into()]) {
        let (caller, _folder) = gateway(&token);
        assert_fails(caller.get(api.url("/")).await, ErrorKind::Credential, "with its own audience");
    }
    assert_eq!(api.accepted(), 0);
}

#[tokio::test]
async fn without_a_token_file_the_error_names_the_flag() {
    let caller = Caller::with(Config { token_destinations: vec!["*=127.0.0.1".parse().unwrap()], ..config() });
    let outcome = caller.auth(UpstreamAuth::GatewayToken).get(Server::ok().url("/")).await;
    assert_fails(outcome, ErrorKind::Credential, "--gateway-token-file");
}
