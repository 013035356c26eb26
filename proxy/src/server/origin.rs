//! Which web pages may call. An `Origin` that equals `Host` proves nothing, since DNS rebinding makes them equal.

use std::net::IpAddr;

use axum::response::{IntoResponse, Response};
use http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN,
    ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE, ACCESS_CONTROL_REQUEST_HEADERS, HOST, ORIGIN, VARY,
};
use http::{HeaderMap, HeaderValue, StatusCode};
use toolplane_catalog::Origin;

use crate::config::Config;
use crate::error::{Error, Failure};
use crate::util::{header, quoted};

/// The request's `Origin`, if it has one and that is allowed.
pub(super) fn check(config: &Config, headers: &HeaderMap) -> Result<Option<HeaderValue>, Error> {
    let refuse = |what: &str, text: &str| {
        Error::new(Failure::Origin, format!("the {what} {} is not allowed; see --allowed-origins", quoted(text)))
    };
    if config.loopback_hosts_only
        && let Some(host) = header(headers, HOST)
        && !host_is_allowed(config, host)
    {
        return Err(refuse("host", host));
    }
    let Some(origin) = headers.get(ORIGIN) else { return Ok(None) };
    let text = origin.to_str().unwrap_or_default();
    if origin_is_allowed(config, text) { Ok(Some(origin.clone())) } else { Err(refuse("origin", text)) }
}

fn origin_is_allowed(config: &Config, text: &str) -> bool {
    let origin = Origin::parse(text);
    let admits = |pattern: &String| {
        pattern == "*" || pattern == text || origin.as_ref().is_some_and(|origin| origin.matches(pattern))
    };
    origin.as_ref().is_some_and(|origin| is_loopback(origin.host())) || config.allowed_origins.iter().any(admits)
}

fn host_is_allowed(config: &Config, authority: &str) -> bool {
    let host = authority.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')).map_or(authority, |(host, _)| host);
    is_loopback(host)
        || ["http", "https"].iter().any(|scheme| origin_is_allowed(config, &format!("{scheme}://{authority}")))
}

fn is_loopback(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

pub(super) fn allow(origin: HeaderValue, response: &mut HeaderMap) {
    response.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    response
        .insert(ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("www-authenticate, retry-after, x-request-id"));
    response.append(VARY, HeaderValue::from_static("origin"));
}

/// Any header may be sent: `Mcp-Param-*` and forwarded headers have no fixed names.
pub(super) fn preflight(request: &HeaderMap) -> Response {
    let mut response = HeaderMap::new();
    response.insert(ACCESS_CONTROL_ALLOW_METHODS, HeaderValue::from_static("GET, POST, DELETE, OPTIONS"));
    response.insert(ACCESS_CONTROL_MAX_AGE, HeaderValue::from_static("600"));
    if let Some(wanted) = request.get(ACCESS_CONTROL_REQUEST_HEADERS) {
        response.insert(ACCESS_CONTROL_ALLOW_HEADERS, wanted.clone());
    }
    (StatusCode::NO_CONTENT, response).into_response()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passes(config: &Config, host: &'static str, origin: Option<&'static str>) -> bool {
        let mut headers = HeaderMap::from_iter([(HOST, HeaderValue::from_static(host))]);
        headers.extend(origin.map(|origin| (ORIGIN, HeaderValue::from_static(origin))));
        check(config, &headers).is_ok()
    }

    #[test]
    fn an_origin_is_not_trusted_for_equalling_the_host() {
        let config = Config { allowed_origins: vec!["https://app.example".into()], ..Config::default() };
        for origin in [None, Some("https://app.example"), Some("http://localhost:6274"), Some("http://[::1]:1")] {
            assert!(passes(&config, "tools.example", origin), "{origin:?}");
        }
        for origin in ["http://tools.example", "http://app.example", "null", "http://localhost.evil.example"] {
            assert!(!passes(&config, "tools.example", Some(origin)), "{origin}");
        }
    }

    #[test]
    fn a_loopback_server_refuses_a_rebound_host_that_sends_no_origin() {
        let allowed_origins = vec!["https://tunnel.example".into()];
        let config = Config { loopback_hosts_only: true, allowed_origins, ..Config::default() };
        for host in ["127.0.0.1:8080", "localhost", "[::1]:8080", "[::1]", "tunnel.example"] {
            assert!(passes(&config, host, None), "{host}");
        }
        assert!(!passes(&config, "evil.example:8080", None));
    }
}
