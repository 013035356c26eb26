//! Authenticates a request by ServiceAccount token, JWT, API key or client certificate, or as anonymous.

mod api_keys;
mod caller;
pub(crate) mod certificate;
mod discovery;
mod error;
mod issuer;
mod jwt;
mod oauth;
mod review;
mod token_cache;

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use http::header::AUTHORIZATION;
use http::{HeaderMap, HeaderName};
use toolplane_catalog::access::ApiKey;
use toolplane_egress::Egress;
use url::Url;

pub(crate) use self::api_keys::ApiKeys;
pub(crate) use self::caller::{Caller, CallerKind, Peer};
use self::error::InvalidCredential;
pub(crate) use self::error::Rejection;
use self::issuer::Issuer;
pub use self::issuer::OidcIssuer;
pub(crate) use self::issuer::same_issuer;
use self::jwt::Jwt;
use self::oauth::PublicUrl;
pub use self::review::ServiceAccounts;
use self::token_cache::TokenCache;
use crate::error::SetupError;
use crate::util::header;

const API_KEY: HeaderName = HeaderName::from_static("x-api-key");
const LONGEST_TOKEN: usize = 16 << 10;

/// The fields that `Config` also has are described there.
pub(crate) struct Settings<'a> {
    pub(crate) allow_anonymous: bool,
    pub(crate) service_accounts: Option<&'a ServiceAccounts>,
    pub(crate) issuers: &'a [OidcIssuer],
    pub(crate) public_url: Option<&'a Url>,
    pub(crate) serves_tls: bool,
}

pub(crate) struct Authenticator {
    anonymous: Option<Arc<Caller>>,
    /// The person who runs the process.
    pub(crate) local: Arc<Caller>,
    service_accounts: Option<ServiceAccounts>,
    issuers: Vec<Issuer>,
    public_url: Option<PublicUrl>,
    serves_tls: bool,
    tokens: TokenCache,
}

impl Authenticator {
    /// `is_route` tells whether the proxy serves a path, since the URL of any route is a valid audience.
    pub(crate) fn new(
        settings: &Settings<'_>,
        is_route: fn(&str) -> bool,
        egress: &Egress,
    ) -> Result<Self, SetupError> {
        let public_url = settings.public_url.map(|url| PublicUrl::new(url, is_route)).transpose()?;
        let issuers = settings.issuers.iter().map(|issuer| Issuer::new(issuer, public_url.clone(), egress));
        Ok(Self {
            anonymous: settings.allow_anonymous.then(|| Arc::new(Caller::nameless(CallerKind::Anonymous))),
            local: Arc::new(Caller::nameless(CallerKind::Local)),
            service_accounts: settings.service_accounts.cloned(),
            issuers: issuers.collect::<Result<_, _>>()?,
            public_url,
            serves_tls: settings.serves_tls,
            tokens: TokenCache::new(),
        })
    }

    pub(crate) fn allows_anonymous(&self) -> bool {
        self.anonymous.is_some()
    }

    /// A credential in a header takes precedence over a certificate, which may belong to a gateway in between. An
    /// invalid credential is refused: the request never falls back to anonymous.
    pub(crate) async fn authenticate(
        &self,
        headers: &HeaderMap,
        peer: &Peer,
        find_by_key: impl FnOnce(&str) -> Result<Arc<Caller>, Rejection>,
    ) -> Result<Arc<Caller>, Rejection> {
        let (token, key) = (bearer_token(headers), header(headers, API_KEY).map(str::trim));
        if let Some(key) = key.into_iter().chain(token).find(|key| ApiKey::namespace_of(key).is_some()) {
            return find_by_key(key);
        }
        // If nothing can verify tokens, an open server ignores them, since some clients always send one.
        let verifies_tokens = self.service_accounts.is_some() || !self.issuers.is_empty();
        match (token, &peer.certificate, &self.anonymous) {
            (Some(token), ..) if token.len() > LONGEST_TOKEN => Err(InvalidCredential::TooLong.into()),
            (Some(token), ..) if verifies_tokens => self.tokens.get(token, Instant::now(), || self.verify(token)).await,
            (_, Some(Ok(caller)), _) if caller.has_expired(SystemTime::now()) => Err(InvalidCredential::Expired.into()),
            (_, Some(caller), _) => Ok(caller.clone()?),
            (_, None, Some(anonymous)) => Ok(anonymous.clone()),
            _ if token.or(key).is_some() => Err(InvalidCredential::NotApiKey.into()),
            _ => Err(Rejection::NoCredential),
        }
    }

    async fn verify(&self, token: &str) -> Result<Arc<Caller>, Rejection> {
        let jwt = Jwt::parse(token).ok_or(InvalidCredential::NotJwt)?;
        let caller = match (&self.service_accounts, self.issuers.iter().find(|issuer| issuer.has_issued(&jwt))) {
            (Some(accounts), _) if ServiceAccounts::has_issued(&jwt) => accounts.verify(&jwt).await?,
            (_, Some(issuer)) => issuer.verify(&jwt).await?,
            (_, None) => return Err(InvalidCredential::UntrustedIssuer.into()),
        };
        Ok(Arc::new(caller))
    }
}

fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = header(headers, AUTHORIZATION)?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}
