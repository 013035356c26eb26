//! What every crate must agree on about HTTP's syntax.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC};
use url::Url;

/// All but the unreserved characters of RFC 3986. Text with these escaped is one value in any part of a URL.
pub const URL_ESCAPES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Headers that belong to the connection or describe the body, so only the proxy sets them.
const TRANSPORT_HEADERS: [&str; 13] = [
    "connection",
    "content-length",
    "content-type",
    "expect",
    "host",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

pub fn is_transport_header(name: &str) -> bool {
    TRANSPORT_HEADERS.iter().any(|header| header.eq_ignore_ascii_case(name))
}

/// Whether a name is legal for a method, a header or a cookie.
pub fn is_http_token(name: &str) -> bool {
    !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte))
}

/// Whether the scheme is `http` or `https`. Such a URL always has a host.
pub fn is_http_url(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_http_and_https_urls_are_http_urls() {
        for (url, expected) in
            [("http://a.example", true), ("HTTPS://a.example", true), ("ws://a.example", false), ("https+x:a", false)]
        {
            assert_eq!(is_http_url(&url.parse().unwrap()), expected, "{url}");
        }
    }
}
