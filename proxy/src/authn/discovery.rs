//! Fetches an OIDC issuer's metadata and signing keys on demand, and caches them.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use http::StatusCode;
use serde_json::Value;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until};
use toolplane_catalog::{Credentials, TextSource, UpstreamTls};
use toolplane_egress::{Call, Egress, Reply, Request};
use url::Url;

use super::error::Outage;
use super::issuer::same_issuer;
use super::jwt::KeySet;
use super::{OidcIssuer, Rejection};

/// How long the keys are used before they are fetched again, which drops any that the issuer has withdrawn.
const FRESH_FOR: Duration = Duration::from_secs(300);
/// How long an issuer may be down before its last known keys are given up.
const KEPT_FOR: Duration = Duration::from_secs(24 * 3_600);
/// The minimum time between fetches, so that tokens with unknown keys cannot flood the issuer.
const PAUSE: Duration = Duration::from_secs(1);
const TIMEOUT: Duration = Duration::from_secs(10);
/// The namespace that egress accounts these requests to. No real namespace can have this name.
const NAMESPACE: &str = "(identity)";

#[derive(Clone)]
pub(super) struct Discovery(Arc<Inner>);

struct Inner {
    issuer: Url,
    jwks_url: Option<Url>,
    tls: Option<UpstreamTls>,
    egress: Egress,
    documents: ArcSwapOption<Documents>,
    /// When the last fetch began. The lock is held during a fetch, so only one runs at a time.
    attempted: Arc<Mutex<Option<Instant>>>,
}

pub(super) struct Documents {
    /// Null for an issuer that has a `jwksUrl` and publishes no metadata.
    pub(super) metadata: Value,
    keys: KeySet,
    requested: Instant,
}

/// The issuer is at fault, or the URL that was configured for it. Fetching again is safe.
#[derive(Debug, thiserror::Error)]
enum FetchError {
    #[error(transparent)]
    NoReply(#[from] toolplane_egress::Error),
    #[error("{0} answered {1}")]
    Status(Url, StatusCode),
    #[error("{0} is not JSON: {1}")]
    NotJson(Url, serde_json::Error),
    /// Holds the metadata's `issuer`, as JSON.
    #[error("its metadata is that of the issuer {0}")]
    OtherIssuer(String),
    #[error("its metadata has no usable jwks_uri")]
    NoJwksUri,
}

impl Discovery {
    pub(super) fn new(issuer: Url, config: &OidcIssuer, egress: Egress) -> Self {
        let tls = config.ca_bundle.clone().map(|pem| UpstreamTls { ca: Some(TextSource::Plain(pem)), client: None });
        let jwks_url = config.jwks_url.clone();
        Self(Arc::new(Inner {
            issuer,
            jwks_url,
            tls,
            egress,
            documents: ArcSwapOption::empty(),
            attempted: Arc::default(),
        }))
    }

    /// Whether `signed` accepts the issuer's keys. If not, they are fetched again first, since the issuer may have a
    /// new key.
    pub(super) async fn has_key(&self, signed: impl Fn(&KeySet) -> bool) -> Result<bool, Rejection> {
        let started = Instant::now();
        if signed(&self.documents().await?.keys) {
            return Ok(true);
        }
        Ok(signed(&self.documents_since(started).await?.keys))
    }

    /// The cached documents. Stale ones are refreshed in the background. A request waits for the fetch only if nothing
    /// usable is cached or no fetch has been attempted for a while.
    pub(super) async fn documents(&self) -> Result<Arc<Documents>, Rejection> {
        let Some(kept) = self.0.documents.load_full().filter(|kept| kept.requested.elapsed() < KEPT_FOR) else {
            return self.documents_since(Instant::now()).await;
        };
        if kept.requested.elapsed() >= FRESH_FOR
            && let Ok(mut attempted) = self.0.attempted.clone().try_lock_owned()
        {
            let (discovery, was_idle) = (self.clone(), attempted.is_none_or(|last| last.elapsed() >= 2 * FRESH_FOR));
            let renewal = tokio::spawn(async move { discovery.renew(&mut attempted).await });
            if was_idle && renewal.await.is_ok() {
                return Ok(self.0.documents.load_full().unwrap_or(kept));
            }
        }
        Ok(kept)
    }

    async fn documents_since(&self, since: Instant) -> Result<Arc<Documents>, Rejection> {
        let mut attempted = self.0.attempted.clone().lock_owned().await;
        if attempted.is_none_or(|attempted| attempted < since) {
            // The fetch runs in its own task, so that one caller's disconnect does not cancel it for the others.
            let discovery = self.clone();
            let _ = tokio::spawn(async move { discovery.renew(&mut attempted).await }).await;
        }
        let documents = self.0.documents.load_full().filter(|documents| documents.requested >= since);
        documents.ok_or(Rejection::Unavailable(Outage::Issuer))
    }

    async fn renew(&self, attempted: &mut Option<Instant>) {
        if let Some(last) = attempted {
            sleep_until(*last + PAUSE).await;
        }
        let requested = *attempted.insert(Instant::now());
        match self.fetch(requested).await {
            Ok(documents) => self.0.documents.store(Some(Arc::new(documents))),
            Err(error) => tracing::warn!(issuer = %self.0.issuer, %error, "cannot fetch the keys of an OIDC issuer"),
        }
    }

    async fn fetch(&self, requested: Instant) -> Result<Documents, FetchError> {
        let (metadata, jwks_url) = match (self.discover().await, &self.0.jwks_url) {
            (metadata, Some(url)) => (metadata.unwrap_or_default(), url.clone()),
            (metadata, None) => {
                let metadata = metadata?;
                let url = self.endpoint(&metadata, "jwks_uri").ok_or(FetchError::NoJwksUri)?;
                (metadata, url)
            }
        };
        let keys = KeySet::of(&self.get(jwks_url).await?);
        if keys.is_empty() {
            tracing::warn!(issuer = %self.0.issuer, "an OIDC issuer publishes no key that can be used");
        }
        Ok(Documents { metadata, keys, requested })
    }

    /// OpenID Connect puts the well-known part after the issuer's path, and RFC 8414 before it.
    async fn discover(&self) -> Result<Value, FetchError> {
        let issuer = &self.0.issuer;
        let at = |path: String| {
            let mut url = issuer.clone();
            url.set_path(&path);
            self.get(url)
        };
        let path = issuer.path().trim_end_matches('/');
        let metadata = match at(format!("{path}/.well-known/openid-configuration")).await {
            Ok(metadata) => metadata,
            Err(error) => at(format!("/.well-known/oauth-authorization-server{path}")).await.map_err(|_| error)?,
        };
        match metadata["issuer"].as_str().and_then(|named| Url::parse(named).ok()) {
            Some(named) if same_issuer(named.as_str(), issuer.as_str()) => Ok(metadata),
            _ => Err(FetchError::OtherIssuer(metadata["issuer"].to_string())),
        }
    }

    /// The URL under `name` in the metadata. If the issuer uses HTTPS, the URL must use it too.
    pub(super) fn endpoint(&self, metadata: &Value, name: &str) -> Option<Url> {
        let url = Url::parse(metadata[name].as_str()?).ok()?;
        (url.scheme() == "https" || url.scheme() == self.0.issuer.scheme()).then_some(url)
    }

    async fn get(&self, url: Url) -> Result<Value, FetchError> {
        let reply = self.send(Request::get(url.clone())).await?;
        if !reply.status.is_success() {
            return Err(FetchError::Status(url, reply.status));
        }
        serde_json::from_slice(&reply.body).map_err(|error| FetchError::NotJson(url, error))
    }

    pub(super) async fn send(&self, request: Request) -> Result<Reply, toolplane_egress::Error> {
        let none = Credentials::default();
        let idempotent = request.method.is_safe();
        let call = Call { tls: self.0.tls.as_ref(), timeout: TIMEOUT, idempotent, ..Call::new(NAMESPACE, &none) };
        self.0.egress.send(request, &call).await
    }
}
