//! Which requests go through a forward proxy.

use std::fmt;

use hyper_util::client::proxy::matcher::Matcher;
use toolplane_catalog::is_http_url;
use url::Url;

use crate::error::{Error, ErrorKind};

/// The values of `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY`. An empty one is not set.
#[derive(Clone, Default)]
pub struct Proxies {
    pub https: String,
    pub http: String,
    pub no_proxy: String,
}

/// [`Proxies`], parsed and validated.
pub(super) struct ProxyRules {
    https: Option<Url>,
    http: Option<Url>,
    /// Intercepts what `NO_PROXY` does not exempt by host or address.
    matcher: Matcher,
    /// The `host:port` entries of `NO_PROXY`, which the matcher does not understand.
    exempt_ports: Vec<(String, u16)>,
}

impl Proxies {
    /// Each variable is read in capitals, else in lower case.
    pub fn from_env() -> Self {
        let read = |name: &str| {
            let mut values = [name, &name.to_lowercase()].map(std::env::var).into_iter().flatten();
            values.find(|value| !value.is_empty()).unwrap_or_default()
        };
        Self { https: read("HTTPS_PROXY"), http: read("HTTP_PROXY"), no_proxy: read("NO_PROXY") }
    }
}

/// A proxy's URL may hold a password.
impl fmt::Debug for Proxies {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Proxies").field("no_proxy", &self.no_proxy).finish_non_exhaustive()
    }
}

impl ProxyRules {
    pub(super) fn new(proxies: &Proxies) -> Result<Self, Error> {
        let entries: Vec<_> = proxies.no_proxy.split(',').map(str::trim).collect();
        let proxy = |name, value: &str| match value.trim() {
            value if value.is_empty() || entries.contains(&"*") => Ok(None),
            value => parse_proxy(name, value).map(Some),
        };
        let hosts: Vec<_> = entries.iter().map(|entry| entry.trim_start_matches('*')).collect();
        let with_port = entries.iter().filter_map(|entry| entry.rsplit_once(':'));
        Ok(Self {
            https: proxy("HTTPS_PROXY", &proxies.https)?,
            http: proxy("HTTP_PROXY", &proxies.http)?,
            matcher: Matcher::builder().all("http://proxy").no(hosts.join(",")).build(),
            exempt_ports: with_port
                .filter_map(|(host, port)| Some((host.to_lowercase(), port.parse().ok()?)))
                .collect(),
        })
    }

    pub(super) fn proxy_for(&self, url: &Url) -> Option<&Url> {
        let proxy = if url.scheme() == "https" { self.https.as_ref() } else { self.http.as_ref() }?;
        let (host, port) = (url.host_str()?, url.port_or_known_default()?);
        let exempt = self.exempt_ports.iter().any(|exempt| exempt.0 == host && exempt.1 == port)
            || format!("http://{host}").parse().is_ok_and(|uri| self.matcher.intercept(&uri).is_none());
        (!exempt).then_some(proxy)
    }
}

/// A malformed proxy URL is an error, since ignoring it would send traffic where the installer did not mean it to go.
fn parse_proxy(name: &str, value: &str) -> Result<Url, Error> {
    let url = if value.contains("://") { Url::parse(value) } else { Url::parse(&format!("http://{value}")) };
    url.ok().filter(is_http_url).ok_or_else(|| {
        Error::new(
            ErrorKind::Invalid,
            format!("{name} must be an HTTP URL such as http://proxy.example:3128, or unset"),
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_proxied(no_proxy: &str, url: &str) -> bool {
        let proxies = Proxies { https: "proxy.example:3128".into(), no_proxy: no_proxy.into(), ..Proxies::default() };
        ProxyRules::new(&proxies).unwrap().proxy_for(&url.parse().unwrap()).is_some()
    }

    #[test]
    fn no_proxy_exempts_hosts_domains_networks_and_ports() {
        let list = "api.example, .svc,*.corp.example,10.0.0.0/8,::1,files.example:8443";
        for host in ["api.example", "eu.api.example", "crm.acme.svc", "a.corp.example", "10.1.2.3", "[::1]"] {
            assert!(!is_proxied(list, &format!("https://{host}")), "{host}");
        }
        assert!(!is_proxied(list, "https://files.example:8443"));
        for host in ["notapi.example", "files.example", "192.0.2.1"] {
            assert!(is_proxied(list, &format!("https://{host}")), "{host}");
        }
        assert!(!is_proxied("*", "https://192.0.2.1"));
    }

    #[test]
    fn https_proxy_does_not_apply_to_plain_http() {
        assert!(!is_proxied("", "http://api.example"));
    }

    #[test]
    fn a_proxy_that_cannot_be_used_is_an_error_that_keeps_its_password() {
        let proxies = Proxies { https: "socks5://me:hunter2@proxy.example".into(), ..Proxies::default() };
        let error = ProxyRules::new(&proxies).err().unwrap();
        assert!(error.to_string().starts_with("HTTPS_PROXY must be"));
        assert!(!format!("{error:?} {proxies:?}").contains("hunter2"));
    }
}
