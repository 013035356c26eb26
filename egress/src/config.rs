//! The installer's settings for outbound requests.

use std::path::PathBuf;
use std::str::FromStr;

use toolplane_catalog::Origin;
use url::Url;

use crate::error::Error;
use crate::guard::AddressGuard;
use crate::message::origin_of;
use crate::transport::Proxies;

pub const DEFAULT_MAX_IN_FLIGHT: usize = 2048;

/// What the installer decides. What a tenant decides comes with each [`Call`](crate::Call).
#[derive(Clone, Debug)]
pub struct Config {
    pub guard: AddressGuard,
    pub proxies: Proxies,
    /// The projected ServiceAccount token that `tokenSource: gateway` sends.
    pub gateway_token_file: Option<PathBuf>,
    /// The token that this process shows the API server. A gateway token may share no audience with it.
    pub api_server_token_file: Option<PathBuf>,
    pub token_destinations: Vec<TokenDestination>,
    /// The most calls that one namespace may have in flight to one origin.
    pub max_in_flight: usize,
}

/// A namespace, and a host to which it may send the gateway's token or a caller's.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TokenDestination {
    namespace: String,
    host: String,
}

/// A token destination that cannot be used. The installer must fix the setting, and a retry does not help.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TokenDestinationError {
    #[error("{0:?} is not NAMESPACE=HOST, such as acme=api.example.com")]
    Malformed(String),
    #[error("{0:?} would let a token go anywhere: name a host, or *.domain")]
    AnyHost(String),
}

impl Config {
    /// The defaults, with the proxies that the environment names.
    pub fn new(guard: AddressGuard) -> Self {
        Self {
            guard,
            proxies: Proxies::from_env(),
            gateway_token_file: None,
            api_server_token_file: None,
            token_destinations: Vec::new(),
            max_in_flight: DEFAULT_MAX_IN_FLIGHT,
        }
    }
}

impl TokenDestination {
    /// Reads `NAMESPACE=HOST`.
    pub fn parse(text: &str) -> Result<Self, TokenDestinationError> {
        match text.split_once('=').map(|(namespace, host)| (namespace.trim(), host.trim())) {
            Some((_, "*")) => Err(TokenDestinationError::AnyHost(text.to_owned())),
            Some((namespace, host)) if !namespace.is_empty() && !host.is_empty() => {
                Ok(Self { namespace: namespace.into(), host: host.into() })
            }
            _ => Err(TokenDestinationError::Malformed(text.to_owned())),
        }
    }

    /// Fails unless one of `destinations` allows `namespace` to send to `url`. `token` describes the token in the
    /// message.
    pub(crate) fn require(destinations: &[Self], token: &str, namespace: &str, url: &Url) -> Result<(), Error> {
        let origin = Origin::of(url);
        if origin.is_some_and(|origin| destinations.iter().any(|listed| listed.admits(namespace, &origin))) {
            return Ok(());
        }
        Err(Error::credential(format!(
            "{token} may not be sent to {} from namespace {namespace}; the installer allows that with \
             --token-destinations {namespace}={}",
            origin_of(url),
            url.host_str().unwrap_or_default(),
        )))
    }

    fn admits(&self, namespace: &str, origin: &Origin) -> bool {
        (self.namespace == "*" || self.namespace == namespace) && origin.matches(&self.host)
    }
}

impl FromStr for TokenDestination {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::parse(text).map_err(|error| error.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_destination_admits_its_namespace_and_host_together() {
        let listed = ["acme=api.example", "*=*.shared.example"].map(|text| text.parse().unwrap());
        let admits = |namespace, url: &str| TokenDestination::require(&listed, "it", namespace, &url.parse().unwrap());
        assert!(admits("acme", "https://api.example/v1").is_ok());
        assert!(admits("other", "https://eu.shared.example").is_ok());
        assert!(admits("acme", "https://api.example.evil.example").is_err());
        let refusal = admits("other", "https://api.example/v1?key=k").unwrap_err().to_string();
        assert!(refusal.ends_with("--token-destinations other=api.example"), "{refusal}");
    }

    #[test]
    fn a_destination_needs_both_parts_and_a_real_host() {
        for text in ["api.example", "=api.example", "acme=", "acme=*"] {
            assert!(text.parse::<TokenDestination>().unwrap_err().contains(text));
        }
    }
}
