use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use toolplane_catalog::{PasswordType, TextSource, WsSecurity};

use super::*;

const PASSWORD: &str = "open <sesame> & co";

fn caller(password_type: PasswordType, allowed: &Server) -> Caller {
    let username = TextSource::Plain("ali&baba".into());
    let auth = WsSecurity { username, password: secret("password"), password_type, timestamp: true };
    Caller::new().auth(UpstreamAuth::WsSecurity(auth)).secret("password", PASSWORD, &[allowed])
}

fn envelope(server: &Server) -> Request {
    let body = Some("<s:Envelope xmlns:s='urn:soap'><s:Body/></s:Envelope>".into());
    Request { method: Method::POST, body, ..Request::get(server.url("/")) }
}

/// The text of the last element of that name.
fn text_in<'a>(xml: &'a str, element: &str) -> &'a str {
    xml.rsplit_once(&format!("</{element}>")).unwrap().0.rsplit_once('>').unwrap().1
}

#[tokio::test]
async fn a_text_password_is_sent_escaped_and_masked_in_the_reply_and_the_preview() {
    let api = Server::start(|seen| reply(500, &seen.body));
    let caller = caller(PasswordType::Text, &api);
    let echo = caller.send(envelope(&api)).await.unwrap();
    let sent = api.last().body;
    assert_eq!(text_in(&sent, "wsse:Username"), "ali&amp;baba");
    assert_eq!(text_in(&sent, "wsse:Password"), "open &lt;sesame&gt; &amp; co");
    assert!(text_in(&sent, "wsu:Created") < text_in(&sent, "wsu:Expires"));
    assert_eq!(text_in(text(&echo), "wsse:Password"), crate::MASK);

    let preview = caller.egress.preview(envelope(&api), &caller.call(false)).unwrap().body.unwrap();
    assert_eq!(text_in(std::str::from_utf8(&preview).unwrap(), "wsse:Password"), crate::MASK);
}

#[tokio::test]
async fn each_attempt_has_a_digest_of_its_own_nonce_which_the_reply_does_not_show() {
    let api = Server::start(|seen| reply(503, &seen.body));
    let retry = Retry { attempts: Some(2), backoff: "0s".parse().ok(), ..Retry::default() };
    let caller = Caller { retry: Some(retry), ..caller(PasswordType::Digest, &api) };
    let echo = caller.egress.send(envelope(&api), &caller.call(true)).await.unwrap();

    let sent: Vec<_> = api.seen().into_iter().map(|seen| seen.body).collect();
    assert_ne!(text_in(&sent[0], "wsse:Nonce"), text_in(&sent[1], "wsse:Nonce"));
    for xml in &sent {
        let nonce = STANDARD.decode(text_in(xml, "wsse:Nonce")).unwrap();
        let input = [&nonce, text_in(xml, "wsu:Created").as_bytes(), PASSWORD.as_bytes()].concat();
        assert_eq!(text_in(xml, "wsse:Password"), STANDARD.encode(digest(&SHA1_FOR_LEGACY_USE_ONLY, &input)));
    }
    assert_eq!(text_in(text(&echo), "wsse:Password"), crate::MASK);
}

#[tokio::test]
async fn nothing_is_sent_to_another_origin_or_without_an_envelope() {
    let (api, other) = (Server::ok(), Server::ok());
    let caller = caller(PasswordType::Digest, &api);
    assert_fails(caller.send(envelope(&other)).await, ErrorKind::Credential, "may not be sent to");
    assert_fails(caller.post(api.url("/")).await, ErrorKind::Invalid, "SOAP envelope");
    assert_eq!(api.count() + other.count(), 0);
}
