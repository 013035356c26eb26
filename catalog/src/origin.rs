//! Origins, and the host patterns that match them.

use std::fmt;

use serde::{Deserialize, Serialize};
use url::Url;

use crate::http::is_http_url;

/// The scheme, host and port of an HTTP URL. Each credential lists the origins that it may be sent to.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Origin {
    tls: bool,
    host: String,
    port: u16,
}

impl Origin {
    /// `None` unless the URL is HTTP or HTTPS.
    pub fn of(url: &Url) -> Option<Self> {
        Some(Self { tls: uses_tls(url)?, host: url.host_str()?.to_owned(), port: url.port_or_known_default()? })
    }

    pub fn parse(url: &str) -> Option<Self> {
        Self::of(&Url::parse(url).ok()?)
    }

    pub fn contains(&self, url: &Url) -> bool {
        uses_tls(url) == Some(self.tls)
            && url.host_str() == Some(&self.host)
            && url.port_or_known_default() == Some(self.port)
    }

    /// In lower case, and in brackets for an IPv6 address.
    pub fn host(&self) -> &str {
        &self.host
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// Whether this origin matches a pattern. A pattern is a host, or `*.` and a domain for every host beneath it. It
    /// may also name a scheme or a port, which must then match too.
    pub fn matches(&self, pattern: &str) -> bool {
        let pattern = pattern.trim().trim_end_matches('/').to_ascii_lowercase();
        let authority = match pattern.split_once("://") {
            Some((scheme, rest)) if scheme == self.scheme() => rest,
            Some(_) => return false,
            None => &pattern,
        };
        let host = match authority.rsplit_once(':') {
            Some((host, port)) if !port.ends_with(']') => {
                if port.parse() != Ok(self.port) {
                    return false;
                }
                host
            }
            _ => authority,
        };
        match host.strip_prefix('*') {
            Some(domain) => domain.starts_with('.') && self.host.ends_with(domain),
            None => host == self.host,
        }
    }

    fn scheme(&self) -> &'static str {
        if self.tls { "https" } else { "http" }
    }
}

fn uses_tls(url: &Url) -> Option<bool> {
    is_http_url(url).then(|| url.scheme() == "https")
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", self.scheme(), self.host)?;
        match (self.tls, self.port) {
            (true, 443) | (false, 80) => Ok(()),
            (_, port) => write!(f, ":{port}"),
        }
    }
}

impl TryFrom<String> for Origin {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Self::parse(&text).ok_or("not an HTTP origin")
    }
}

impl From<Origin> for String {
    fn from(origin: Origin) -> Self {
        origin.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scheme_host_and_port_each_make_another_origin() {
        let origin = Origin::parse("https://API.example:443/v1").unwrap();
        assert_eq!(origin.to_string(), "https://api.example");
        assert!(origin.contains(&"https://api.example/other?q".parse().unwrap()));
        for other in ["http://api.example:443", "https://api.example:8443", "https://api.example@evil.example"] {
            assert!(!origin.contains(&other.parse().unwrap()), "{other}");
        }
    }

    #[test]
    fn patterns_match_whole_labels() {
        let origin = Origin::parse("https://eu.api.example:8443").unwrap();
        for pattern in ["eu.api.example", " EU.api.example:8443", "*.api.example", "https://*.example/"] {
            assert!(origin.matches(pattern), "{pattern}");
        }
        for pattern in ["api.example", "*pi.example", "*", "", "eu.api.example:443", "http://eu.api.example"] {
            assert!(!origin.matches(pattern), "{pattern}");
        }
        assert!(Origin::parse("http://[::1]:81").unwrap().matches("[::1]"));
    }
}
