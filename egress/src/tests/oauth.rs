use serde_json::json;
use toolplane_catalog::{ClientAuthentication, Grant, OAuth2, TextSource};

use super::server::{Answer, Seen, message, redirect};
use super::tls::{Authority, ClientCertificates};
use super::*;
use crate::circuit::FAILURES_TO_OPEN;

fn token(seen: &Seen, expires_in: serde_json::Value) -> String {
    let (access, refresh) = (format!("access-{}", seen.index), format!("refresh-{}", seen.index));
    json!({"access_token": access, "refresh_token": refresh, "expires_in": expires_in}).to_string()
}

fn issue(seen: &Seen) -> Answer {
    reply(200, token(seen, json!(3600)))
}

fn oauth(issuer: &Server, grant: Grant) -> OAuth2 {
    OAuth2 {
        token_url: issuer.url("/token").into(),
        grant,
        client_id: Some(TextSource::Plain("my client".into())),
        client_secret: Some(secret("client")),
        client_authentication: ClientAuthentication::Basic,
        scopes: Vec::new(),
        audience: None,
        resource: None,
    }
}

impl Caller {
    fn oauth(self, oauth: OAuth2) -> Self {
        self.auth(UpstreamAuth::OAuth2(Box::new(oauth)))
    }
}

fn client(issuer: &Server, api: &Server) -> Caller {
    let destinations = vec!["acme=127.0.0.1".parse().unwrap()];
    let caller = Caller::with(Config { token_destinations: destinations, ..config() });
    caller.oauth(oauth(issuer, Grant::ClientCredentials)).secret("client", "s3cr3t:+x\n", &[issuer, api])
}

async fn sent(caller: &Caller, api: &Server) -> String {
    caller.get(api.url("/")).await.unwrap();
    api.last().header("authorization")
}

#[tokio::test]
async fn client_credentials_buy_a_token_that_is_reused_and_masked() {
    let (issuer, api) = (Server::start(issue), Server::start(|seen| reply(200, seen.header("authorization"))));
    let (scopes, audience, resource) = (vec!["read".into(), "write".into()], Some("crm".into()), Some("urn:a".into()));
    let caller =
        client(&issuer, &api).oauth(OAuth2 { scopes, audience, resource, ..oauth(&issuer, Grant::ClientCredentials) });
    assert_eq!(sent(&caller, &api).await, "Bearer access-0");
    assert_eq!(text(&caller.get(api.url("/")).await.unwrap()), "Bearer REDACTED");

    let [request] = &issuer.seen()[..] else { panic!("one token was needed") };
    assert_eq!(request.body, "grant_type=client_credentials&scope=read+write&audience=crm&resource=urn%3Aa");
    // my%20client:s3cr3t%3A%2Bx
    assert_eq!(request.header("authorization"), "Basic bXklMjBjbGllbnQ6czNjcjN0JTNBJTJCeA==");
}

#[tokio::test]
async fn the_password_grant_can_post_the_client_and_read_a_form() {
    let (issuer, api) = (Server::start(|_| reply(200, "access_token=a%2Fb&token_type=bearer")), Server::ok());
    let grant = Grant::Password { username: TextSource::Plain("jane".into()), password: secret("password") };
    let oauth = OAuth2 { client_authentication: ClientAuthentication::Post, ..oauth(&issuer, grant) };
    let caller = client(&issuer, &api).oauth(oauth).secret("password", " p&w ", &[&issuer, &api]);
    assert_eq!(sent(&caller, &api).await, "Bearer a/b");
    let form = "grant_type=password&username=jane&password=+p%26w+&client_id=my+client&client_secret=s3cr3t%3A%2Bx";
    assert_eq!((&*issuer.last().body, &*issuer.last().header("authorization")), (form, ""));
}

#[tokio::test]
async fn many_calls_wait_for_one_fetch_even_when_the_first_goes_away() {
    let (issuer, api) = (Server::start(|seen| Answer::Held(message(200, &[], token(seen, json!(3600))))), Server::ok());
    let caller = client(&issuer, &api);
    let first = caller.spawn_get(api.url("/"));
    wait_until(async || issuer.count() == 1).await;
    let others: Vec<_> = (0..20).map(|_| caller.spawn_get(api.url("/"))).collect();
    first.abort();
    wait_until(async || caller.egress.upstreams().iter().any(|health| health.in_flight == 20)).await;
    issuer.release();
    for call in others {
        call.await.unwrap().unwrap();
    }
    assert_eq!((issuer.count(), api.count()), (1, 20));
}

#[tokio::test(start_paused = true)]
async fn a_token_is_replaced_as_its_lifetime_ends_even_one_given_as_a_string() {
    let clock = ManualClock::start();
    let issuer = Server::start(|seen| reply(200, token(seen, json!(if seen.index == 0 { "1" } else { "3600" }))));
    let api = Server::ok();
    let caller = client(&issuer, &api);
    assert_eq!(sent(&caller, &api).await, "Bearer access-0");
    clock.advance(Duration::from_secs(1)).await;
    assert_eq!(sent(&caller, &api).await, "Bearer access-1");
    assert_eq!(issuer.count(), 2);
}

#[tokio::test]
async fn a_401_gets_one_new_token_and_one_more_try_even_for_a_post() {
    let issuer = Server::start(issue);
    let api = Server::start(|seen| reply(if seen.index == 1 { 200 } else { 401 }, ""));
    let caller = client(&issuer, &api);
    assert_eq!(caller.post(api.url("/")).await.unwrap().status, 200);
    assert_eq!((&*api.last().header("authorization"), &*api.last().body), ("Bearer access-1", "order"));
    assert_eq!(caller.get(api.url("/")).await.unwrap().status, 401);
    assert_eq!((api.count(), issuer.count()), (4, 3));
}

#[tokio::test]
async fn calls_that_are_refused_together_share_the_new_token() {
    let issuer = Server::start(issue);
    let api = Server::start(|seen| match &*seen.header("authorization") {
        "Bearer access-0" => Answer::Held(message(401, &[], "")),
        _ => reply(200, "ok"),
    });
    let caller = client(&issuer, &api);
    let calls: Vec<_> = (0..10).map(|_| caller.spawn_get(api.url("/"))).collect();
    wait_until(async || api.count() == 10).await;
    api.release();
    for call in calls {
        assert_eq!(call.await.unwrap().unwrap().status, 200);
    }
    assert_eq!(issuer.count(), 2);
}

#[tokio::test]
async fn a_post_is_not_repeated_for_a_401_that_follows_its_redirect() {
    let issuer = Server::start(issue);
    let api = Server::start(|seen| if seen.method == "POST" { redirect(303, "/receipt") } else { reply(401, "") });
    assert_eq!(client(&issuer, &api).post(api.url("/")).await.unwrap().status, 401);
    assert_eq!(api.count(), 2);
}

#[tokio::test]
async fn a_rotated_refresh_token_is_used_next_by_every_tool_that_shares_it() {
    let (issuer, api) = (Server::start(|seen| reply(200, token(seen, json!(0)))), Server::ok());
    let oauth = oauth(&issuer, Grant::RefreshToken(secret("refresh")));
    let caller = client(&issuer, &api).oauth(oauth.clone()).secret("refresh", "original\n", &[&issuer, &api]);
    let other_scope = caller.clone().oauth(OAuth2 { scopes: vec!["write".into()], ..oauth });
    sent(&caller, &api).await;
    tokio::join!(sent(&caller, &api), sent(&other_scope, &api));
    sent(&caller.secret("refresh", "replaced", &[&issuer, &api]), &api).await;
    let used: Vec<_> = issuer.seen().iter().map(|seen| seen.field("refresh_token")).collect();
    assert_eq!(used, ["original", "refresh-0", "refresh-1", "replaced"]);
}

#[tokio::test]
async fn a_token_is_not_shared_with_another_tenant_nor_kept_past_its_secret() {
    let (issuer, api) = (Server::start(issue), Server::ok());
    let caller = client(&issuer, &api);
    assert_eq!(sent(&caller, &api).await, "Bearer access-0");
    assert_eq!(sent(&Caller { namespace: "other", ..caller.clone() }, &api).await, "Bearer access-1");
    assert_eq!(sent(&caller.clone().secret("client", "rotated", &[&issuer, &api]), &api).await, "Bearer access-2");

    let deleted = Caller { credentials: Credentials::default(), ..caller.clone() };
    assert_fails(deleted.get(api.url("/")).await, ErrorKind::Credential, "is not available");
    assert_fails(caller.get(Server::ok().url("/")).await, ErrorKind::Credential, "may not be sent");
}

#[tokio::test]
async fn a_client_secret_reaches_no_token_endpoint_but_its_own() {
    let (other, api) = (Server::start(issue), Server::ok());
    let location = other.url("/token");
    let issuer = Server::start(move |_| redirect(307, &location));
    let caller = client(&issuer, &api);
    assert_fails(caller.get(api.url("/")).await, ErrorKind::Token, "may not follow");
    let moved = caller.oauth(oauth(&other, Grant::ClientCredentials));
    assert_fails(moved.get(api.url("/")).await, ErrorKind::Credential, "may not be sent");
    assert_eq!((other.accepted(), api.accepted()), (0, 0));
}

#[tokio::test]
async fn each_caller_gets_a_token_of_their_own_in_an_exchange() {
    let (issuer, api) = (Server::start(issue), Server::start(|_| reply(200, "for token-of-ann")));
    let caller = client(&issuer, &api).oauth(oauth(&issuer, Grant::TokenExchange));
    let [ann, bob] =
        ["token-of-ann", "token-of-bob"].map(|token| Caller { caller_token: Some(token), ..caller.clone() });
    for (caller, token) in [(&ann, "Bearer access-0"), (&bob, "Bearer access-1"), (&ann, "Bearer access-0")] {
        assert_eq!(sent(caller, &api).await, token);
    }
    assert_eq!(issuer.last().field("grant_type"), "urn:ietf:params:oauth:grant-type:token-exchange");
    assert_eq!(issuer.last().field("subject_token"), "token-of-bob");
    assert_eq!(text(&ann.get(api.url("/")).await.unwrap()), "for REDACTED");

    let fingerprint = |caller: &Caller| caller.egress.fingerprint(&api.url("/"), &caller.call(true)).unwrap();
    assert_ne!(fingerprint(&ann), fingerprint(&bob));
    assert_fails(caller.get(api.url("/")).await, ErrorKind::Credential, "the caller gave none");
}

#[tokio::test]
async fn an_exchange_needs_the_installers_consent_for_the_endpoint_and_for_the_api() {
    let (issuer, api) = (Server::start(issue), Server::ok());
    for (listed, says) in [(&api, "the caller's token may not"), (&issuer, "exchanged for the caller's may not")] {
        let token_destinations = vec![format!("acme={}", listed.address).parse().unwrap()];
        let egress = egress(Config { token_destinations, ..config() });
        let caller = Caller { egress, caller_token: Some("token-of-ann"), ..client(&issuer, &api) };
        assert_fails(
            caller.oauth(oauth(&issuer, Grant::TokenExchange)).get(api.url("/")).await,
            ErrorKind::Credential,
            says,
        );
    }
    assert_eq!((issuer.accepted(), api.accepted()), (0, 0));
}

#[tokio::test]
async fn a_refusal_is_explained_without_the_secret_and_is_not_provoked_for_ever() {
    let issuer = Server::start(|seen| {
        let description = format!("s3cr3t:+x in {}", seen.header("authorization"));
        reply(401, json!({"error": "invalid_client", "error_description": description}).to_string())
    });
    let api = Server::ok();
    let caller = client(&issuer, &api);
    for _ in 0..FAILURES_TO_OPEN {
        let says = "answered 401 Unauthorized: invalid_client: REDACTED in Basic REDACTED";
        assert!(!assert_fails(caller.post(api.url("/")).await, ErrorKind::Token, says).may_have_arrived());
    }
    assert_fails(caller.get(api.url("/")).await, ErrorKind::CircuitOpen, "invalid_client");
    assert_eq!((issuer.count(), api.accepted()), (FAILURES_TO_OPEN as usize, 0));
}

#[tokio::test(start_paused = true)]
async fn a_token_endpoint_that_hangs_or_gives_no_token_fails_the_call() {
    let clock = ManualClock::start();
    let api = Server::ok();
    let page = Server::start(|_| reply(200, "<html>Sign in</html>"));
    assert_fails(client(&page, &api).get(api.url("/")).await, ErrorKind::Token, "200 OK with no access_token");
    let hanging = Server::start(|_| Answer::Held(Vec::new()));
    let caller = Caller { timeout: Duration::from_millis(100), ..client(&hanging, &api) };
    let call = caller.spawn_get(api.url("/"));
    wait_until(async || hanging.count() == 1).await;
    clock.advance(caller.timeout).await;
    assert_fails(call.await.unwrap(), ErrorKind::Token, "timed out after 100ms");
}

#[tokio::test]
async fn a_token_endpoint_shares_the_private_ca_and_sees_the_certificate_only_where_it_may_go() {
    let authority = Authority::new();
    let (issuer, api) = (authority.serve(Some(ClientCertificates::Optional), issue), authority.serve(None, issue));
    let (caller, _) = authority.certify(client(&issuer, &api), &[&api]);
    sent(&caller, &api).await;
    assert_eq!(issuer.last().client_certificate, None);
    let (caller, certificate) = authority.certify(caller, &[&api, &issuer]);
    sent(&caller, &api).await;
    assert_eq!(issuer.last().client_certificate, certificate);
}
