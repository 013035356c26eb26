//! Gets the credential that a call's `auth` describes, and checks that it may go to the call's URL.

use std::sync::Arc;

use aws_lc_rs::digest::{SHA256, digest};
use http::HeaderValue;
use http::header::AUTHORIZATION;
use toolplane_catalog::{Grant, OAuth2, UpstreamAuth, is_http_url};
use url::Url;

use crate::config::{Config, TokenDestination};
use crate::error::{Error, ErrorKind};
use crate::mask::{Masker, Masks};
use crate::message::{Call, sensitive};
use crate::placement::{Placement, Secrets};
use crate::redirect::remove_user;
use crate::transport::{Deadline, TlsProfile, Transport};
use crate::upstream::Upstreams;

mod gateway;
mod key;
mod maskers;
mod token_request;
mod tokens;

use gateway::GatewayToken;
use key::Key;
use maskers::Maskers;
use token_request::{TokenRequest, caller_token};
use tokens::{Slot, Tokens};

pub(crate) struct Authenticator {
    destinations: Vec<TokenDestination>,
    gateway: GatewayToken,
    tokens: Tokens,
    maskers: Maskers,
}

/// The credential that one call sends, and the masks that keep it out of the reply.
pub(crate) struct Credential {
    pub(crate) placement: Placement,
    pub(crate) masks: Masks,
    /// For an OAuth2 token: the cache slot that it came from, so that it can be discarded if the API refuses it.
    issued: Option<(Arc<Slot>, Bearer)>,
}

/// A bearer token that is in none of the resource's Secrets, and so needs a masker of its own.
#[derive(Clone)]
struct Bearer {
    header: HeaderValue,
    masker: Arc<Masker>,
}

impl Authenticator {
    pub(crate) fn new(config: &Config, transport: Arc<Transport>, upstreams: Arc<Upstreams>) -> Self {
        Self {
            destinations: config.token_destinations.clone(),
            gateway: GatewayToken::new(config.gateway_token_file.clone(), config.api_server_token_file.clone()),
            tokens: Tokens::new(transport, upstreams),
            maskers: Maskers::new(),
        }
    }

    pub(crate) async fn credential(&self, call: &Call<'_>, url: &Url, deadline: Deadline) -> Result<Credential, Error> {
        let credential = self.masks_only(call);
        let Some(auth) = call.auth else { return Ok(credential) };
        self.check_token_destination(auth, call, url)?;
        match auth {
            UpstreamAuth::GatewayToken => Ok(credential.with_bearer(self.gateway.get()?)),
            UpstreamAuth::OAuth2(oauth) => {
                let slot = self.tokens.slot(&oauth.grant, &token_key(auth, call, url)?)?;
                let request = || self.token_request(oauth, call, url);
                let bearer = self.tokens.get(&slot, call.namespace, deadline, request).await?;
                Ok(Credential { issued: Some((slot, bearer.clone())), ..credential.with_bearer(bearer) })
            }
            _ => Ok(credential.with_placement(Secrets { call, url, masked: false }.place(auth)?)),
        }
    }

    /// The credential for a preview, with a mask in place of each secret. It makes the checks that need no network.
    pub(crate) fn masked_credential(&self, call: &Call<'_>, url: &Url) -> Result<Credential, Error> {
        let Some(auth) = call.auth else { return Ok(self.masks_only(call)) };
        self.check_token_destination(auth, call, url)?;
        for secret in auth.secrets() {
            call.secret(secret, url)?;
        }
        Ok(Credential { placement: Secrets { call, url, masked: true }.place(auth)?, ..self.masks_only(call) })
    }

    pub(crate) fn fingerprint(&self, call: &Call<'_>, url: &Url) -> Result<[u8; 32], Error> {
        let key = match call.auth {
            Some(auth) => {
                self.check_token_destination(auth, call, url)?;
                token_key(auth, call, url)?
            }
            None => Key::of((call.namespace, TlsProfile::of(call, url)?)),
        };
        let key = key.and(call.auth.is_some()).and_all(call.credentials);
        let mut fingerprint = [0; 32];
        fingerprint.copy_from_slice(digest(&SHA256, key.as_bytes()).as_ref());
        Ok(fingerprint)
    }

    fn masks_only(&self, call: &Call<'_>) -> Credential {
        let masks = Masks { resource: self.maskers.get(call), token: None };
        Credential { placement: Placement::None, masks, issued: None }
    }

    /// Holds the gateway token to the installer's list of destinations. An exchanged token is held to it too, since it
    /// acts for the caller just as the caller's own token does.
    fn check_token_destination(&self, auth: &UpstreamAuth, call: &Call<'_>, url: &Url) -> Result<(), Error> {
        let token = match auth {
            UpstreamAuth::GatewayToken => "the gateway token",
            UpstreamAuth::OAuth2(oauth) if oauth.grant == Grant::TokenExchange => "a token exchanged for the caller's",
            _ => return Ok(()),
        };
        TokenDestination::require(&self.destinations, token, call.namespace, url)
    }

    fn token_request(&self, oauth: &OAuth2, call: &Call<'_>, api: &Url) -> Result<TokenRequest, Error> {
        let url = Url::parse(&oauth.token_url).ok().filter(is_http_url);
        let mut url = url.ok_or_else(|| Error::new(ErrorKind::Invalid, "auth.oauth2.tokenUrl is not an HTTP URL"))?;
        remove_user(&mut url);
        if oauth.grant == Grant::TokenExchange {
            TokenDestination::require(&self.destinations, "the caller's token", call.namespace, &url)?;
        }
        TokenRequest::new(oauth, call, api, url)
    }
}

/// A key made of everything that decides a call's identity at the upstream. Each secret must be allowed at `url`, even
/// one that goes only to a token endpoint, because the token that it obtains gives the same access.
fn token_key(auth: &UpstreamAuth, call: &Call<'_>, url: &Url) -> Result<Key, Error> {
    let mut key = Key::of((call.namespace, TlsProfile::of(call, url)?, auth));
    for secret in auth.secrets() {
        key = key.and(call.secret(secret, url)?);
    }
    match auth {
        UpstreamAuth::OAuth2(oauth) if oauth.grant == Grant::TokenExchange => Ok(key.and(caller_token(call)?)),
        _ => Ok(key),
    }
}

impl Credential {
    /// Forgets a token that the API refused. Returns whether asking again can give another.
    pub(crate) fn discard(&self) -> bool {
        self.issued.as_ref().inspect(|(slot, bearer)| slot.discard(bearer)).is_some()
    }

    /// Whether each attempt needs a new credential, as a WS-Security header does for its nonce and timestamp.
    pub(crate) fn is_single_use(&self) -> bool {
        matches!(self.placement, Placement::Envelope(_))
    }

    fn with_placement(mut self, placement: Placement) -> Self {
        if let Placement::Envelope(header) = &placement {
            self.masks.token = header.digest.as_deref().map(|digest| Arc::new(Masker::new([digest])));
        }
        Self { placement, ..self }
    }

    fn with_bearer(mut self, bearer: Bearer) -> Self {
        self.placement = Placement::Header(AUTHORIZATION, bearer.header);
        self.masks.token = Some(bearer.masker);
        self
    }
}

impl Bearer {
    /// `subject` is the token that was exchanged for this one, which an API could echo too.
    fn new(token: &str, subject: Option<&str>) -> Result<Self, Error> {
        let header = sensitive(format!("Bearer {token}"));
        let header = header.ok_or_else(|| Error::credential("the token holds a control character"))?;
        Ok(Self { header, masker: Arc::new(Masker::new([token].into_iter().chain(subject))) })
    }

    /// Whether both come from the same fetch. Comparing text would not do, since an endpoint may issue the same token
    /// twice.
    fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.masker, &other.masker)
    }
}
