//! How an OAuth client learns where to get a token: challenges, RFC 9728 metadata, and a relay to the first issuer
//! for clients that expect the authorization server on this host. The proxy issues no tokens itself.

use bytes::Bytes;
use http::header::HOST;
use http::uri::Authority;
use http::{HeaderMap, Method};
use serde_json::{Value, json};
use toolplane_catalog::is_http_url;
use toolplane_egress::{Reply, Request};
use url::Url;

use super::issuer::Issuer;
use super::{Authenticator, Rejection};
use crate::error::{Error, Failure, Retry, SetupCause};
use crate::util::header;

/// Where clients reach the proxy.
#[derive(Clone)]
pub(super) struct PublicUrl {
    /// What comes before the routes, without a trailing slash.
    base: String,
    is_route: fn(&str) -> bool,
}

impl PublicUrl {
    /// Accepts the URL with or without a trailing `/mcp`.
    pub(super) fn new(url: &Url, is_route: fn(&str) -> bool) -> Result<Self, SetupCause> {
        let is_plain = url.query().is_none() && url.fragment().is_none() && url.username().is_empty();
        if !is_plain || !is_http_url(url) {
            return Err(SetupCause::PublicUrl);
        }
        let path = url.path().trim_end_matches('/');
        let base = format!("{}{}", url.origin().ascii_serialization(), path.strip_suffix("/mcp").unwrap_or(path));
        Ok(Self { base, is_route })
    }

    /// A client asks for a token for the exact URL that it calls, so every route counts. Other paths on the same
    /// host may belong to other services.
    pub(super) fn is_audience(&self, audience: &str) -> bool {
        audience.strip_prefix(&self.base).is_some_and(|path| matches!(path, "" | "/") || (self.is_route)(path))
    }
}

impl Authenticator {
    pub(crate) const RESOURCE_METADATA: &str = "/.well-known/oauth-protected-resource";

    /// The error for a request to the path `resource` that could not be authenticated.
    pub(crate) fn reject(&self, rejection: Rejection, resource: &str, headers: &HeaderMap) -> Error {
        let (error, message) = match rejection {
            Rejection::Unavailable(outage) => {
                let message = format!("{outage}; the proxy's log says why");
                return Error::new(Failure::Unavailable, message).with_retry(Retry::After(2));
            }
            Rejection::NoCredential => (None, self.what_to_send()),
            Rejection::Invalid(cause) => (Some("invalid_token"), format!("the credential is refused: {cause}")),
        };
        let scopes = self.issuers.first().map(|issuer| issuer.config.scopes.join(" ")).unwrap_or_default();
        let challenge = Some(self.challenge(resource, headers, error, &scopes));
        Error { challenge, ..Error::new(Failure::Unauthenticated, message) }
    }

    /// The value of `WWW-Authenticate`. A client checks that the metadata it names is for the URL that was called.
    pub(crate) fn challenge(&self, resource: &str, headers: &HeaderMap, error: Option<&str>, scopes: &str) -> Box<str> {
        let metadata =
            (!self.issuers.is_empty()).then(|| [&self.base_url(headers), Self::RESOURCE_METADATA, resource].concat());
        let parameters = [("error", error), ("scope", Some(scopes)), ("resource_metadata", metadata.as_deref())];
        let given =
            parameters.into_iter().filter_map(|(name, value)| Some((name, value.filter(|value| !value.is_empty())?)));
        let quotable = |c: &char| (c.is_ascii_graphic() || *c == ' ') && !matches!(c, '"' | '\\');
        let parameters: Vec<_> = given
            .map(|(name, value)| format!(" {name}=\"{}\"", value.chars().filter(quotable).collect::<String>()))
            .collect();
        format!("Bearer{}", parameters.join(",")).into()
    }

    /// Fails if the proxy has no OIDC issuer, and so no OAuth metadata.
    pub(crate) fn require_issuer(&self) -> Result<(), Error> {
        self.first_issuer().map(drop)
    }

    /// The RFC 9728 metadata of the route at `resource`.
    pub(crate) fn resource_metadata(&self, resource: &str, headers: &HeaderMap) -> Result<Value, Error> {
        let scopes = &self.first_issuer()?.config.scopes;
        let mut metadata = json!({
            "resource": format!("{}{}", self.base_url(headers), resource.trim_end_matches('/')),
            "resource_name": "Toolplane",
            "authorization_servers": self.issuers.iter().map(|issuer| &issuer.config.issuer).collect::<Vec<_>>(),
            "bearer_methods_supported": ["header"],
        });
        if !scopes.is_empty() {
            metadata["scopes_supported"] = json!(scopes);
        }
        Ok(metadata)
    }

    pub(crate) async fn issuer_metadata(&self) -> Result<Value, Error> {
        let documents = self.first_issuer()?.discovery.documents().await.map_err(|_| unreachable_issuer())?;
        match &documents.metadata {
            Value::Null => Err(Error::new(Failure::NotFound, "the issuer has no metadata")),
            metadata => Ok(metadata.clone()),
        }
    }

    /// Posts to the URL that the first issuer's metadata has under the name `endpoint`.
    pub(crate) async fn relay(&self, endpoint: &str, headers: HeaderMap, body: Bytes) -> Result<Reply, Error> {
        let discovery = &self.first_issuer()?.discovery;
        let url = discovery.endpoint(&self.issuer_metadata().await?, endpoint);
        let url = url.ok_or_else(|| Error::new(Failure::NotFound, format!("the issuer has no {endpoint}")))?;
        discovery.send(Request { method: Method::POST, url, headers, body: Some(body) }).await.map_err(|error| {
            tracing::warn!(%error, "cannot relay a request to the OIDC issuer");
            let retry = if error.may_have_arrived() { Retry::Unsafe } else { Retry::Safe };
            unreachable_issuer().with_retry(retry)
        })
    }

    fn first_issuer(&self) -> Result<&Issuer, Error> {
        let no_issuer = || Error::new(Failure::NotFound, "this proxy has no OIDC issuer; see --oidc-issuer");
        self.issuers.first().ok_or_else(no_issuer)
    }

    fn what_to_send(&self) -> String {
        let account = self
            .service_accounts
            .as_ref()
            .map(|accounts| format!("a ServiceAccount token for the audience {}", accounts.audience()));
        let jwt = (!self.issuers.is_empty()).then(|| "a token of the OIDC issuer".to_owned());
        let kinds: Vec<_> = account.into_iter().chain(jwt).chain(["a Subscription's API key".to_owned()]).collect();
        format!("anonymous callers are refused (see --allow-anonymous): send as a Bearer token {}", kinds.join(", or "))
    }

    /// With no public URL, the request's `Host` is used. The caller controls that header, so it goes only into what
    /// the same caller is told, and is never accepted as an audience.
    fn base_url(&self, headers: &HeaderMap) -> String {
        if let Some(url) = &self.public_url {
            return url.base.clone();
        }
        let host = header(headers, HOST).and_then(|host| host.parse::<Authority>().ok());
        let is_secure = self.serves_tls || header(headers, "x-forwarded-proto") == Some("https");
        let scheme = if is_secure { "https" } else { "http" };
        format!("{scheme}://{}", host.as_ref().map_or("localhost", Authority::as_str))
    }
}

fn unreachable_issuer() -> Error {
    Error::new(Failure::BadGateway, "the OIDC issuer cannot be reached; the proxy's log says why")
}
