//! Caches the result of verifying each token, so that most calls need neither a signature check nor a TokenReview.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::{Caller, InvalidCredential, Rejection};

/// How long a successful check is cached. A token can work this long after its account or signing key is removed.
const TRUSTED_FOR: Duration = Duration::from_secs(30);
/// How long a previously valid token still works while its issuer or the API server cannot be reached.
const OUTAGE_GRACE: Duration = Duration::from_secs(300);
/// How soon a token is checked again after a failure.
const RETRY_AFTER: Duration = Duration::from_secs(2);
const CAPACITY_BYTES: u64 = 32 << 20;
const EXPECTED_TOKENS: usize = 512;

type Outcome = Result<Arc<Caller>, Rejection>;

pub(super) struct TokenCache(Cache<String, Arc<Entry>, BySize>);

struct Entry {
    outcome: Outcome,
    verified: Instant,
    due: Instant,
}

#[derive(Clone)]
struct BySize;

impl TokenCache {
    pub(super) fn new() -> Self {
        Self(Cache::with_weighter(EXPECTED_TOKENS, CAPACITY_BYTES, BySize))
    }

    /// Concurrent requests with the same token share one verification.
    pub(super) async fn get<F: Future<Output = Outcome>>(
        &self,
        token: &str,
        now: Instant,
        verify: impl FnOnce() -> F,
    ) -> Outcome {
        let entry = match self.0.get(token) {
            Some(entry) if now < entry.due => entry,
            stale => Box::pin(self.renew(token, now, stale, verify)).await,
        };
        match &entry.outcome {
            Ok(caller) if caller.has_expired(SystemTime::now()) => Err(InvalidCredential::Expired.into()),
            outcome => outcome.clone(),
        }
    }

    async fn renew<F: Future<Output = Outcome>>(
        &self,
        token: &str,
        now: Instant,
        stale: Option<Arc<Entry>>,
        verify: impl FnOnce() -> F,
    ) -> Arc<Entry> {
        if let Some(stale) = &stale {
            self.0.remove_if(token, |held| Arc::ptr_eq(held, stale));
        }
        let check = async {
            let outcome = verify().await;
            let good = stale.filter(|stale| stale.outcome.is_ok() && now < stale.verified + OUTAGE_GRACE);
            Ok::<_, Infallible>(Arc::new(match (outcome, good) {
                (outcome @ Ok(_), _) => Entry { outcome, verified: now, due: now + TRUSTED_FOR },
                (Err(Rejection::Unavailable(_)), Some(good)) => {
                    Entry { outcome: good.outcome.clone(), verified: good.verified, due: now + TRUSTED_FOR }
                }
                (outcome, _) => Entry { outcome, verified: now, due: now + RETRY_AFTER },
            }))
        };
        let Ok(entry) = self.0.get_or_insert_async(token, check).await;
        entry
    }
}

impl Weighter<String, Arc<Entry>> for BySize {
    /// A valid token weighs more, since its `Caller` holds a second copy of it and the parsed claims.
    fn weight(&self, token: &String, entry: &Arc<Entry>) -> u64 {
        512 + token.len() as u64 * if entry.outcome.is_ok() { 5 } else { 1 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::authn::CallerKind;
    use crate::authn::error::Outage;

    async fn passes(cache: &TokenCache, now: Instant, found: Result<(), Rejection>) -> bool {
        let verify = async || found.map(|()| Arc::new(Caller::nameless(CallerKind::User)));
        cache.get("token", now, verify).await.is_ok()
    }

    #[tokio::test]
    async fn a_good_token_is_trusted_briefly_and_then_checked_again() {
        let (cache, start) = (TokenCache::new(), Instant::now());
        assert!(passes(&cache, start, Ok(())).await);
        assert!(passes(&cache, start + TRUSTED_FOR / 2, Err(InvalidCredential::TokenReview.into())).await);
        assert!(!passes(&cache, start + TRUSTED_FOR, Err(InvalidCredential::TokenReview.into())).await);
    }

    #[tokio::test]
    async fn an_outage_admits_no_new_token_and_a_known_one_only_for_a_while() {
        let (cache, start, down) =
            (TokenCache::new(), Instant::now(), || Err(Rejection::Unavailable(Outage::ApiServer)));
        assert!(!passes(&cache, start, down()).await);
        let verified = start + RETRY_AFTER;
        assert!(passes(&cache, verified, Ok(())).await);
        assert!(passes(&cache, verified + OUTAGE_GRACE / 2, down()).await);
        assert!(!passes(&cache, verified + OUTAGE_GRACE, down()).await);
    }
}
