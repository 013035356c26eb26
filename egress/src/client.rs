//! The client, which takes one call through its limits, its credential and its attempts.

use std::sync::Arc;

use http::StatusCode;
use http::header::AUTHORIZATION;
use tokio::time::Instant;
use toolplane_catalog::{Origin, is_http_url};
use url::Url;

use crate::auth::{Authenticator, Credential};
use crate::config::Config;
use crate::error::{Error, ErrorKind};
use crate::mask::MASK;
use crate::message::{Call, Reply, Request, sensitive};
use crate::placement::basic_auth_of;
use crate::redirect::{CrossOrigin, remove_user};
use crate::retry;
use crate::transport::{Deadline, Delivered, Delivery, Lookup, TlsProfile, Transport, system_lookup};
use crate::upstream::{UpstreamHealth, Upstreams};

/// The outbound client. Clones share connections, tokens and circuits.
#[derive(Clone)]
pub struct Egress(Arc<Parts>);

struct Parts {
    transport: Arc<Transport>,
    upstreams: Arc<Upstreams>,
    authenticator: Authenticator,
}

impl Egress {
    pub fn new(config: Config) -> Result<Self, Error> {
        Self::with_lookup(config, system_lookup)
    }

    pub(crate) fn with_lookup(config: Config, lookup: Lookup) -> Result<Self, Error> {
        if config.max_in_flight == 0 {
            return Err(Error::new(ErrorKind::Invalid, "--max-upstream-in-flight must be at least 1"));
        }
        let transport = Arc::new(Transport::new(config.guard.clone(), &config.proxies, lookup, config.max_in_flight)?);
        let upstreams = Arc::new(Upstreams::new(config.max_in_flight));
        let authenticator = Authenticator::new(&config, transport.clone(), upstreams.clone());
        Ok(Self(Arc::new(Parts { transport, upstreams, authenticator })))
    }

    /// Sends `request` with the call's credential. A reply of any status is `Ok`. Dropping the future closes the
    /// connection and releases the call's in-flight permit.
    pub async fn send(&self, mut request: Request, call: &Call<'_>) -> Result<Reply, Error> {
        let deadline = Deadline::after(call.timeout);
        if let Some(user) = take_basic_auth(&mut request)? {
            request.headers.extend(sensitive(user).map(|value| (AUTHORIZATION, value)));
        }
        let permit = self.0.upstreams.acquire(call.namespace, &request.url)?;
        let tls = TlsProfile::of(call, &request.url)?;
        let mut credential = self.0.authenticator.credential(call, &request.url, deadline).await?;
        credential.placement.check(&request)?;
        if call.breaker {
            permit.check_circuit(&request.url)?;
        }
        let outcome = self.attempt(&request, call, &mut credential, &tls, deadline).await;
        if call.breaker {
            permit.record(call.namespace, &request.url, &outcome);
        }
        let mut reply = outcome?;
        credential.masks.mask_body(&mut reply.body, reply.truncated);
        credential.masks.mask_headers(&mut reply.headers);
        credential.masks.mask_url(&mut reply.url);
        Ok(reply)
    }

    /// The request as it would be sent, with [`MASK`] for every secret. Nothing is sent, not even for a token.
    pub fn preview(&self, mut request: Request, call: &Call<'_>) -> Result<Request, Error> {
        if take_basic_auth(&mut request)?.is_some() {
            request.headers.extend(sensitive(format!("Basic {MASK}")).map(|value| (AUTHORIZATION, value)));
        }
        TlsProfile::of(call, &request.url)?;
        let Credential { placement, masks, .. } = self.0.authenticator.masked_credential(call, &request.url)?;
        placement.check(&request)?;
        masks.mask_url(&mut request.url);
        masks.mask_headers(&mut request.headers);
        request.body = request.body.map(|body| masks.masked(&body).map_or(body, Into::into));
        placement.apply(&mut request);
        request.set_empty_body_length();
        Ok(request)
    }

    /// A digest of the call's identity, for keying cached replies: it is equal for two calls only if the upstream sees
    /// the same party in both. It fails if the credential may not go to `url`, so that a cached reply is not served
    /// once fetching it is forbidden. It is derived from secrets, so keep it in memory.
    pub fn fingerprint(&self, url: &Url, call: &Call<'_>) -> Result<[u8; 32], Error> {
        self.0.authenticator.fingerprint(call, url)
    }

    /// Whether a connection to `origin` can be made. No request is sent.
    pub async fn probe(&self, origin: &Origin) -> Result<(), Error> {
        let url = Url::parse(&origin.to_string()).map_err(|error| Error::new(ErrorKind::Invalid, error.to_string()))?;
        self.0.transport.probe(&url).await
    }

    /// The upstreams that have been called, by namespace and origin.
    pub fn upstreams(&self) -> Vec<UpstreamHealth> {
        self.0.upstreams.health()
    }

    /// Delivers the request until there is an outcome that is not to be tried again.
    async fn attempt(
        &self,
        request: &Request,
        call: &Call<'_>,
        credential: &mut Credential,
        tls: &TlsProfile,
        deadline: Deadline,
    ) -> Result<Reply, Error> {
        let has_secrets = call.auth.is_some() || !call.credentials.is_empty();
        let cross_origin = if has_secrets { CrossOrigin::WithoutBody } else { CrossOrigin::WithBody };
        let (mut attempt, mut renewed, mut arrived) = (1, false, false);
        loop {
            let Credential { placement, masks, .. } = &*credential;
            let delivery = Delivery {
                request,
                credential: placement,
                tls,
                masks,
                cross_origin,
                max_bytes: call.max_bytes,
                deadline,
            };
            let delivered = self.0.transport.deliver(&delivery).await;
            if !renewed && delivered.as_ref().is_ok_and(|sent| token_was_refused(sent, call)) && credential.discard() {
                *credential = Box::pin(self.0.authenticator.credential(call, &request.url, deadline)).await?;
                renewed = true;
                continue;
            }
            let outcome = delivered.map(|delivered| delivered.reply).map_err(|error| error.arrived(arrived));
            match call.retry.and_then(|retry| retry::wait_after(retry, attempt, call.idempotent, &outcome)) {
                Some(wait) if Instant::now() + wait < deadline.at => {
                    arrived = outcome.err().is_none_or(|error| error.may_have_arrived());
                    attempt += 1;
                    Box::pin(tokio::time::sleep(wait)).await;
                    if credential.is_single_use() {
                        *credential = Box::pin(self.0.authenticator.credential(call, &request.url, deadline)).await?;
                    }
                }
                _ => return outcome,
            }
        }
    }
}

/// Whether to repeat the call with a new token. A 401 means that the request had no effect, so any request may be
/// repeated. After a redirect that holds only for the last request, so the call must be idempotent.
fn token_was_refused(delivered: &Delivered, call: &Call<'_>) -> bool {
    delivered.reply.status == StatusCode::UNAUTHORIZED
        && delivered.authenticated
        && (call.idempotent || !delivered.redirected)
}

/// Checks the URL, and takes `user:password@` out of it, as the value of an `Authorization` header.
fn take_basic_auth(request: &mut Request) -> Result<Option<String>, Error> {
    if !is_http_url(&request.url) {
        let message = format!("only http and https URLs can be called, and not {}", request.url.scheme());
        return Err(Error::new(ErrorKind::Invalid, message));
    }
    let user = basic_auth_of(&request.url).inspect(|_| remove_user(&mut request.url));
    Ok(user.filter(|_| !request.headers.contains_key(AUTHORIZATION)))
}
