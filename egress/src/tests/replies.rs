use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::server::{Answer, message};
use super::*;

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn gzipped(status: u16, body: Vec<u8>) -> Server {
    Server::start(move |_| Answer::Bytes(message(status, &[("content-encoding", "gzip")], &body)))
}

#[tokio::test]
async fn a_reply_is_cut_only_past_the_limit_counted_after_decompression() {
    let api = gzipped(200, gzip(&[b'a'; 50_000]));
    for (max_bytes, truncated) in [(50_000, false), (49_999, true), (0, true)] {
        let reply = Caller { max_bytes, ..Caller::new() }.get(api.url("/")).await.unwrap();
        assert_eq!((reply.body, reply.truncated), (vec![b'a'; max_bytes], truncated));
    }
}

#[tokio::test]
async fn reading_stops_at_the_cut_and_the_connection_is_closed() {
    let api =
        Server::start(|_| Answer::Bytes(b"HTTP/1.1 200 OK\r\ncontent-length: 999999999999\r\n\r\n0123456789".into()));
    let caller = Caller { max_bytes: 9, ..Caller::new() };
    assert_eq!(text(&caller.get(api.url("/")).await.unwrap()), "012345678");
    wait_until(async || api.open() == 0).await;
}

#[tokio::test]
async fn a_cut_inside_an_echoed_credential_leaves_none_of_it() {
    let api = Server::start(|seen| reply(200, seen.header("authorization")));
    let caller =
        Caller { max_bytes: 20, ..Caller::new() }.auth(bearer()).secret("token", "a-long-secret-token", &[&api]);
    assert_eq!(text(&caller.get(api.url("/")).await.unwrap()), "Bearer ");
}

#[tokio::test]
async fn an_empty_reply_that_names_an_encoding_is_empty() {
    for status in [200, 204, 304] {
        let reply = Caller::new().get(gzipped(status, Vec::new()).url("/")).await.unwrap();
        assert_eq!((reply.status.as_u16(), reply.body), (status, Vec::new()));
    }
}

#[tokio::test]
async fn a_reply_that_is_cut_off_or_malformed_is_an_error_without_the_url() {
    for api in [
        gzipped(200, b"this is not compressed at all".into()),
        Server::start(|_| Answer::Last(b"HTTP/1.1 200 OK\r\ncontent-length: 10\r\n\r\nhalf".into())),
        Server::start(|_| Answer::Last(b"SSH-2.0\r\n\r\n".into())),
        Server::start(|_| Answer::Last(Vec::new())),
    ] {
        let caller = Caller::new().auth(api_key(ApiKeyLocation::Query)).secret("token", "hunter2", &[&api]);
        let error = assert_fails(caller.get(api.url("/private")).await, ErrorKind::Broken, "no complete reply");
        assert!(error.may_have_arrived());
        assert!(!format!("{error:?}").contains("hunter2") && !format!("{error:?}").contains("private"), "{error:?}");
    }
}

#[tokio::test]
async fn a_malformed_header_does_not_lose_the_reply() {
    let head = "HTTP/1.1 200 OK\r\nx-folded: a\r\n b\r\nnot a header\r\ncontent-length : 2\r\n\r\n";
    let api = Server::start(move |_| Answer::Bytes(format!("{head}ok").into()));
    assert_eq!(text(&Caller::new().get(api.url("/")).await.unwrap()), "ok");
}

#[tokio::test]
async fn a_request_that_could_have_a_body_says_that_it_has_none() {
    let api = Server::ok();
    for (method, length) in [(Method::POST, "0"), (Method::PUT, "0"), (Method::GET, "")] {
        let (caller, request) = (Caller::new(), Request { method, ..Request::get(api.url("/")) });
        let preview = caller.egress.preview(request.clone(), &caller.call(false)).unwrap();
        assert_eq!(preview.headers.get("content-length").map_or("", |value| value.to_str().unwrap()), length);
        caller.send(request).await.unwrap();
        assert_eq!(api.last().header("content-length"), length);
    }
}

#[tokio::test]
async fn calls_share_a_connection() {
    let (api, caller) = (Server::ok(), Caller::new());
    wait_until(async || caller.get(api.url("/")).await.is_ok() && api.count() > api.accepted() + 5).await;
}

#[tokio::test]
async fn a_url_that_cannot_be_sent_is_refused() {
    let caller = Caller::new();
    assert_fails(caller.get("ftp://files.test/".parse().unwrap()).await, ErrorKind::Invalid, "only http and https");
    assert_fails(caller.get(Server::ok().url(&"/a".repeat(40_000))).await, ErrorKind::Invalid, "too long");
}
