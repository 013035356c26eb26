//! Verifies ServiceAccount tokens by TokenReview, since only the API server knows whether their pod or account still
//! exists.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use k8s_openapi::api::authentication::v1::{TokenReview, TokenReviewSpec, TokenReviewStatus};
use kube::api::PostParams;
use kube::{Api, Client};
use tokio::sync::Semaphore;
use tokio::time::error::Elapsed;
use tokio::time::timeout;

use super::error::Outage;
use super::jwt::Jwt;
use super::{Caller, CallerKind, InvalidCredential, Rejection};

const ISSUER: &str = "kubernetes";
const USER_PREFIX: &str = "system:serviceaccount:";
const TIMEOUT: Duration = Duration::from_secs(5);
const REVIEWS_AT_ONCE: usize = 32;

/// Accepts the ServiceAccount tokens of a cluster.
#[derive(Clone)]
pub struct ServiceAccounts {
    reviews: Api<TokenReview>,
    audience: String,
    permits: Arc<Semaphore>,
}

/// The API server is at fault, and a later review may succeed.
#[derive(Debug, thiserror::Error)]
enum ReviewError {
    #[error(transparent)]
    Timeout(#[from] Elapsed),
    #[error(transparent)]
    Api(#[from] kube::Error),
}

impl ServiceAccounts {
    /// Tokens must be issued for `audience`, so that a token sent to the proxy cannot be replayed against the API
    /// server.
    pub fn new(client: Client, audience: String) -> Self {
        Self { reviews: Api::all(client), audience, permits: Arc::new(Semaphore::new(REVIEWS_AT_ONCE)) }
    }

    pub(super) fn audience(&self) -> &str {
        &self.audience
    }

    /// Whether the token claims to be a ServiceAccount's. No other token is sent to the API server.
    pub(super) fn has_issued(jwt: &Jwt<'_>) -> bool {
        jwt.text_claim("sub").is_some_and(|subject| subject.starts_with(USER_PREFIX))
    }

    pub(super) async fn verify(&self, jwt: &Jwt<'_>) -> Result<Caller, Rejection> {
        if !jwt.list_claim("aud").any(|audience| audience == self.audience) {
            return Err(InvalidCredential::ServiceAccountAudience { expected: self.audience.clone() }.into());
        }
        let expires = jwt.check_time(SystemTime::now())?;
        let status = self.review(jwt.text).await.map_err(|error| {
            tracing::warn!(%error, "cannot review a ServiceAccount token");
            Rejection::Unavailable(Outage::ApiServer)
        })?;
        // The audience is checked here too, since an authenticator that does not support audiences ignores it.
        let is_valid =
            status.authenticated == Some(true) && status.audiences.unwrap_or_default().contains(&self.audience);
        let user = status.user.filter(|_| is_valid).unwrap_or_default();
        let subject = user.username.unwrap_or_default();
        let account = subject.strip_prefix(USER_PREFIX).and_then(|account| account.split_once(':'));
        let (namespace, name) = account.ok_or(InvalidCredential::TokenReview)?;
        Ok(Caller {
            name: name.to_owned(),
            home: Some(namespace.to_owned()),
            groups: user.groups.unwrap_or_default(),
            claims: Some(jwt.claims.clone()),
            token: Some(jwt.text.into()),
            expires: Some(expires),
            ..Caller::named(CallerKind::ServiceAccount, ISSUER, &subject)
        })
    }

    async fn review(&self, token: &str) -> Result<TokenReviewStatus, ReviewError> {
        let spec = TokenReviewSpec { audiences: Some(vec![self.audience.clone()]), token: token.to_owned().into() };
        let review = async {
            let _permit = self.permits.acquire().await;
            self.reviews.create(&PostParams::default(), &TokenReview { spec, ..TokenReview::default() }).await
        };
        Ok(timeout(TIMEOUT, review).await??.status.unwrap_or_default())
    }
}

impl fmt::Debug for ServiceAccounts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServiceAccounts").field("audience", &self.audience).finish_non_exhaustive()
    }
}
