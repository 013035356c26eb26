//! OAuth2 access tokens: one fetch however many calls wait, and renewal before expiry.
//!
//! Each fetch runs as a task of its own. So cancelling one call neither fails the others that wait for the token, nor
//! loses a rotated refresh token, which the endpoint gives only once.

use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use futures::future::{BoxFuture, Shared};
use parking_lot::Mutex;
use quick_cache::sync::Cache;
use tokio::time::{Instant, timeout_at};
use toolplane_catalog::Grant;

use super::Bearer;
use super::key::Key;
use super::token_request::{Issued, TokenRequest, no_token};
use crate::circuit::Circuit;
use crate::error::Error;
use crate::message::origin_of;
use crate::transport::{Deadline, Transport};
use crate::upstream::Upstreams;

const MAX_TOKENS: usize = 4096;
const ASSUMED_LIFETIME: Duration = Duration::from_secs(300);
const LONGEST_LIFETIME: Duration = Duration::from_secs(86_400);
/// How long before its expiry a token is renewed. Both margins shrink for a token with a short lifetime.
const RENEWAL_MARGIN: Duration = Duration::from_secs(60);
/// How long before its expiry a token is no longer sent.
const EXPIRY_MARGIN: Duration = Duration::from_secs(10);

type Fetch = Shared<BoxFuture<'static, Result<Bearer, Error>>>;
/// The latest of a family of refresh tokens, each issued in exchange for the one before. It is locked while in use,
/// since an endpoint that rotates them revokes the whole family when it sees one twice.
type RefreshFamily = Arc<tokio::sync::Mutex<String>>;

pub(super) struct Tokens {
    transport: Arc<Transport>,
    upstreams: Arc<Upstreams>,
    own: Cache<Key, Arc<Slot>>,
    /// Exchanged tokens have their own cache, so that many callers cannot evict the tokens that all callers share.
    exchanged: Cache<Key, Arc<Slot>>,
    refresh_families: Cache<Key, RefreshFamily>,
}

/// The token of one client, with one set of scopes, in one namespace.
#[derive(Default)]
pub(super) struct Slot {
    state: Mutex<State>,
    /// Keeps a wrong password from being tried on every call.
    circuit: Circuit,
}

#[derive(Default)]
struct State {
    token: Option<Token>,
    fetch: Option<Fetch>,
}

struct Token {
    bearer: Bearer,
    renew_at: Instant,
    expires_at: Instant,
}

impl Tokens {
    pub(super) fn new(transport: Arc<Transport>, upstreams: Arc<Upstreams>) -> Self {
        let (own, exchanged, refresh_families) =
            (Cache::new(MAX_TOKENS), Cache::new(MAX_TOKENS), Cache::new(MAX_TOKENS));
        Self { transport, upstreams, own, exchanged, refresh_families }
    }

    pub(super) fn slot(&self, grant: &Grant, key: &Key) -> Result<Arc<Slot>, Error> {
        let slots = if *grant == Grant::TokenExchange { &self.exchanged } else { &self.own };
        slots.get_or_insert_with(key, || Ok(Arc::default()))
    }

    /// A token that is still good is returned at once, even while its successor is being fetched.
    pub(super) async fn get(
        &self,
        slot: &Arc<Slot>,
        namespace: &str,
        deadline: Deadline,
        request: impl FnOnce() -> Result<TokenRequest, Error>,
    ) -> Result<Bearer, Error> {
        let fetch = {
            let (mut state, now) = (slot.state.lock(), Instant::now());
            let State { token, fetch } = &mut *state;
            let good = token.as_ref().filter(|token| now < token.expires_at);
            if let Some(token) = good.filter(|token| now < token.renew_at) {
                return Ok(token.bearer.clone());
            }
            let running = match fetch {
                Some(running) => Ok(running.clone()),
                None => request().and_then(|request| self.start(slot, namespace, request)),
            };
            *fetch = running.as_ref().ok().cloned();
            match good {
                Some(token) => return Ok(token.bearer.clone()),
                None => running?,
            }
        };
        let fetched = timeout_at(deadline.at, fetch).await;
        fetched.unwrap_or_else(|_| Err(no_token(format!("the token endpoint timed out after {:?}", deadline.timeout))))
    }

    fn start(&self, slot: &Arc<Slot>, namespace: &str, request: TokenRequest) -> Result<Fetch, Error> {
        slot.circuit.admit(&format!("the token endpoint {}", origin_of(&request.url)))?;
        let permit = self.upstreams.acquire(namespace, &request.url)?;
        let family = request.refresh_token.as_ref().map(|first| {
            let key = Key::of((namespace, &request.url, first));
            self.refresh_families.get_or_insert_with(&key, || Ok::<_, Error>(Arc::new(first.clone().into())))
        });
        let (family, slot, transport) = (family.transpose()?, slot.clone(), self.transport.clone());
        let namespace = namespace.to_owned();
        let task = tokio::spawn(async move {
            let token = fetch(&transport, &request, family).await;
            drop(permit);
            if let Err(error) = &token {
                tracing::warn!(namespace, %error, "token request failed");
            }
            slot.finish(token)
        });
        Ok(task.map(|joined| joined.unwrap_or_else(|error| Err(no_token(error)))).boxed().shared())
    }
}

async fn fetch(transport: &Transport, request: &TokenRequest, family: Option<RefreshFamily>) -> Result<Token, Error> {
    let mut newest = match &family {
        Some(family) => Some(family.lock().await),
        None => None,
    };
    let asked_at = Instant::now();
    let issued = request.send(transport, newest.as_deref().map(String::as_str)).await?;
    let Issued { access_token, lifetime, refresh_token } = issued;
    if let Some((newest, rotated)) = newest.as_deref_mut().zip(refresh_token) {
        *newest = rotated;
    }
    let bearer = Bearer::new(&access_token, request.subject_token.as_deref()).map_err(no_token)?;
    Ok(Token::new(bearer, asked_at, lifetime))
}

impl Token {
    fn new(bearer: Bearer, asked_at: Instant, lifetime: Option<Duration>) -> Self {
        let lifetime = lifetime.unwrap_or(ASSUMED_LIFETIME).min(LONGEST_LIFETIME);
        Self {
            bearer,
            renew_at: asked_at + lifetime - RENEWAL_MARGIN.min(lifetime / 4),
            expires_at: asked_at + lifetime - EXPIRY_MARGIN.min(lifetime / 10),
        }
    }
}

impl Slot {
    /// Forgets a token that the API refused, unless another call has already replaced it.
    pub(super) fn discard(&self, refused: &Bearer) {
        self.state.lock().token.take_if(|token| token.bearer.is(refused));
    }

    fn finish(&self, fetched: Result<Token, Error>) -> Result<Bearer, Error> {
        let mut state = self.state.lock();
        state.fetch = None;
        match fetched {
            Ok(token) => {
                self.circuit.succeed();
                Ok(state.token.insert(token).bearer.clone())
            }
            Err(error) => {
                self.circuit.fail(error.to_string());
                Err(error)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::system_lookup;
    use crate::{AddressGuard, Proxies};

    const HOUR: Duration = Duration::from_secs(3600);

    /// Whether an hour's token with `left` seconds to live is sent, and whether another is asked for in vain.
    async fn sent_and_renewed(left: u64) -> (bool, bool) {
        let transport = Transport::new(AddressGuard::local(Vec::new()), &Proxies::default(), system_lookup, 1).unwrap();
        let tokens = Tokens::new(Arc::new(transport), Arc::new(Upstreams::new(1)));
        let slot = Arc::new(Slot::default());
        slot.finish(Ok(Token::new(Bearer::new("token", None).unwrap(), Instant::now(), Some(HOUR)))).unwrap();
        tokio::time::advance(HOUR - Duration::from_secs(left)).await;
        let mut renewed = false;
        let request = || {
            renewed = true;
            Err(no_token("the endpoint is down"))
        };
        let sent = tokens.get(&slot, "acme", Deadline::after(HOUR), request).await.is_ok();
        (sent, renewed)
    }

    #[tokio::test(start_paused = true)]
    async fn a_token_is_renewed_early_and_sent_meanwhile_but_not_in_its_last_seconds() {
        assert_eq!(sent_and_renewed(600).await, (true, false));
        assert_eq!(sent_and_renewed(59).await, (true, true));
        assert_eq!(sent_and_renewed(9).await, (false, true));
    }
}
