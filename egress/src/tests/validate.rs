use toolplane_catalog::settings::Settings;
use toolplane_catalog::{HeaderCredential, TextSource};

use super::tls::Authority;
use super::*;
use crate::{InvalidCredential, check_credentials};

/// What the check finds, having asserted that a call fails for its credential exactly when it finds something.
async fn found(caller: Caller, api: &Server) -> Vec<InvalidCredential> {
    let settings = Settings { auth: caller.auth.clone(), tls: caller.tls.clone(), ..Settings::default() };
    let found = check_credentials(&settings, &caller.credentials);
    let failure = caller.get(api.url("/")).await.err().map(|error| error.kind());
    assert_eq!(failure, (!found.is_empty()).then_some(ErrorKind::Credential), "{found:?}");
    found
}

#[tokio::test]
async fn the_check_finds_exactly_the_tokens_that_a_call_refuses() {
    use InvalidCredential::*;
    let (api, token) = (Server::ok(), || secret("token"));
    let header = HeaderCredential { name: "x-key".into(), prefix: String::new(), value: TextSource::Secret(token()) };
    for (auth, value, expected) in [
        (bearer(), "token\n", None),
        (bearer(), " \n", Some(EmptyToken(token()))),
        (bearer(), "two\nlines", Some(InvalidHeader(token()))),
        (UpstreamAuth::Headers(vec![header]), "two\nlines", Some(InvalidHeader(token()))),
        (api_key(ApiKeyLocation::Header), "a;b", None),
        (api_key(ApiKeyLocation::Cookie), "a;b", Some(InvalidCookie(token()))),
        (api_key(ApiKeyLocation::Query), "two\nlines", None),
        (api_key(ApiKeyLocation::Query), "", Some(EmptyToken(token()))),
        (UpstreamAuth::Basic { username: TextSource::Plain("key".into()), password: token() }, "", None),
    ] {
        let caller = Caller::new().auth(auth).secret("token", value, &[&api]);
        assert_eq!(found(caller, &api).await, expected.as_slice(), "{value:?}");
    }
}

#[tokio::test]
async fn the_check_names_the_value_that_holds_no_usable_pem() {
    use InvalidCredential::*;
    let authority = Authority::new();
    let api = authority.serve(None, |_| reply(200, "ok"));
    let (good, _) = authority.certify(Caller::new(), &[&api]);
    let damaged = |caller: &Caller, key| caller.clone().secret(key, "-----BEGIN CERTIFICATE-----", &[&api]);
    let trusting = |ca| Caller { tls: Some(UpstreamTls { ca: Some(ca), client: None }), ..damaged(&good, "ca.crt") };
    let junk = |caller: &Caller, key| caller.clone().secret(key, "junk", &[&api]);
    let (no_certificate, no_key) = (NoCertificate(secret("tls.crt")), NoPrivateKey(secret("tls.key")));
    for (caller, expected) in [
        (good.clone(), vec![]),
        (trusting(TextSource::Plain("junk".into())), vec![InvalidCaBundle]),
        (trusting(TextSource::Secret(secret("ca.crt"))), vec![NoCertificate(secret("ca.crt"))]),
        (junk(&good, "tls.crt"), vec![no_certificate.clone()]),
        (junk(&good, "tls.key"), vec![no_key.clone()]),
        (junk(&junk(&good, "tls.crt"), "tls.key"), vec![no_certificate, no_key]),
    ] {
        assert_eq!(found(caller, &api).await, expected);
    }
}

#[test]
fn the_check_leaves_a_missing_value_to_whoever_reads_the_secret() {
    let settings = Settings { auth: Some(bearer()), ..Settings::default() };
    assert_eq!(check_credentials(&settings, &Credentials::default()), []);
}
