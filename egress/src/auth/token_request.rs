//! The request to an OAuth2 token endpoint, and what its reply means (RFC 6749, 8693 and 8707).

use std::sync::Arc;
use std::time::Duration;

use http::header::{ACCEPT, CONTENT_TYPE};
use http::{HeaderValue, Method};
use percent_encoding::utf8_percent_encode;
use serde_json::Value;
use toolplane_catalog::{ClientAuthentication, Grant, OAuth2, URL_ESCAPES};
use url::{Url, form_urlencoded};

use crate::error::{Error, ErrorKind};
use crate::mask::{Masker, Masks};
use crate::message::{Call, Reply, Request, origin_of};
use crate::placement::{Placement, Secrets, authorization, basic};
use crate::redirect::CrossOrigin;
use crate::transport::{Deadline, Delivery, TlsProfile, Transport};

const TOKEN_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_REPLY_BYTES: usize = 256 << 10;
const MAX_QUOTED_CHARS: usize = 300;

/// All that a request for a token needs, owned so that it can outlive the call that started it.
pub(super) struct TokenRequest {
    pub(super) url: Url,
    form: Vec<(&'static str, String)>,
    client: Placement,
    tls: TlsProfile,
    /// The refresh token in the Secret.
    pub(super) refresh_token: Option<String>,
    /// The caller's token, in an exchange.
    pub(super) subject_token: Option<String>,
    /// The secrets to mask in an error that the endpoint returns.
    secrets: Vec<String>,
}

pub(super) struct Issued {
    pub(super) access_token: String,
    pub(super) lifetime: Option<Duration>,
    pub(super) refresh_token: Option<String>,
}

impl TokenRequest {
    pub(super) fn new(oauth: &OAuth2, call: &Call<'_>, api: &Url, url: Url) -> Result<Self, Error> {
        let secrets = Secrets { call, url: &url, masked: false };
        let (mut form, mut hidden) = (Vec::new(), Vec::new());
        let mut set = |name, value: &str| form.push((name, value.to_owned()));
        let (mut refresh_token, mut subject_token) = (None, None);
        match &oauth.grant {
            Grant::ClientCredentials => set("grant_type", "client_credentials"),
            Grant::RefreshToken(token) => {
                set("grant_type", "refresh_token");
                refresh_token = Some(secrets.token(token)?.to_owned());
            }
            Grant::Password { username, password } => {
                let password = call.secret(password, &url)?;
                set("grant_type", "password");
                set("username", secrets.text(username)?);
                set("password", password);
                hidden.push(password.to_owned());
            }
            Grant::TokenExchange => {
                let token = caller_token(call)?;
                set("grant_type", "urn:ietf:params:oauth:grant-type:token-exchange");
                set("subject_token", token);
                set("subject_token_type", "urn:ietf:params:oauth:token-type:access_token");
                subject_token = Some(token.to_owned());
            }
        }
        let scope = Some(oauth.scopes.join(" ")).filter(|scope| !scope.is_empty());
        for (name, value) in [("scope", &scope), ("audience", &oauth.audience), ("resource", &oauth.resource)] {
            value.iter().for_each(|value| set(name, value));
        }

        let id = oauth.client_id.as_ref().map(|id| secrets.text(id)).transpose()?;
        let secret = oauth.client_secret.as_ref().map(|secret| call.secret(secret, &url)).transpose()?;
        hidden.extend(secret.map(str::to_owned));
        hidden
            .extend(id.filter(|_| oauth.client_id.as_ref().is_some_and(|id| id.secret().is_some())).map(str::to_owned));
        let client = match (id, secret, oauth.client_authentication) {
            (Some(id), Some(secret), ClientAuthentication::Basic) => {
                // RFC 6749, 2.3.1: both are encoded before they are joined.
                let [id, secret] = [id, secret].map(|part| utf8_percent_encode(part, URL_ESCAPES).to_string());
                hidden.push(format!("{id}:{secret}"));
                authorization(basic(&id, &secret))?
            }
            _ => {
                id.iter().for_each(|id| set("client_id", id));
                secret.iter().for_each(|secret| set("client_secret", secret));
                Placement::None
            }
        };
        let tls = TlsProfile::for_token_endpoint(call, api, &url)?;
        Ok(Self { url, form, client, tls, refresh_token, subject_token, secrets: hidden })
    }

    /// `refresh_token` is the latest one that the endpoint issued, which may no longer be the one in the Secret.
    pub(super) async fn send(&self, transport: &Transport, refresh_token: Option<&str>) -> Result<Issued, Error> {
        let form = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(&self.form)
            .extend_pairs(refresh_token.map(|token| ("refresh_token", token)))
            .finish();
        let headers = [(CONTENT_TYPE, "application/x-www-form-urlencoded"), (ACCEPT, "application/json")];
        let request = Request {
            method: Method::POST,
            url: self.url.clone(),
            headers: headers.into_iter().map(|(name, value)| (name, HeaderValue::from_static(value))).collect(),
            body: Some(form.into()),
        };
        let secrets = self.secrets.iter().chain(&self.subject_token).map(String::as_str).chain(refresh_token);
        let masks = Masks { resource: Some(Arc::new(Masker::new(secrets))), token: None };
        let delivery = Delivery {
            request: &request,
            credential: &self.client,
            tls: &self.tls,
            masks: &masks,
            cross_origin: CrossOrigin::Refuse,
            max_bytes: MAX_REPLY_BYTES,
            deadline: Deadline::after(TOKEN_TIMEOUT),
        };
        let reply = transport.deliver(&delivery).await.map_err(no_token)?.reply;
        Issued::read(&reply).ok_or_else(|| {
            no_token(format!("{} answered {}{}", origin_of(&self.url), reply.status, explanation(&reply, &masks)))
        })
    }
}

impl Issued {
    fn read(reply: &Reply) -> Option<Self> {
        let fields = fields(reply);
        let text = |name: &str| fields[name].as_str().filter(|text| !text.is_empty()).map(str::to_owned);
        // Some endpoints write the number as a string.
        let seconds = fields["expires_in"].as_f64().or_else(|| text("expires_in")?.parse().ok());
        Some(Self {
            access_token: text("access_token").filter(|_| reply.status.is_success() && !reply.truncated)?,
            lifetime: seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
            refresh_token: text("refresh_token"),
        })
    }
}

pub(super) fn caller_token<'a>(call: &Call<'a>) -> Result<&'a str, Error> {
    call.caller_token.ok_or_else(|| {
        Error::credential(
            "this tool exchanges the caller's token, and the caller gave none; call it with a bearer token",
        )
    })
}

/// The error for a call that got no token. It is never marked as having arrived: whatever happened at the token
/// endpoint, the API has seen nothing.
pub(super) fn no_token(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Token, format!("could not get an OAuth2 token: {cause}"))
}

/// JSON, or the form that some older endpoints answer with.
fn fields(reply: &Reply) -> Value {
    serde_json::from_slice(&reply.body).unwrap_or_else(|_| form_urlencoded::parse(reply.body.trim_ascii()).collect())
}

/// Only the standard error fields are quoted: the rest of a token endpoint's reply may be a token.
fn explanation(reply: &Reply, masks: &Masks) -> String {
    let fields = fields(reply);
    let said: Vec<_> = ["error", "error_description"].iter().filter_map(|name| fields[name].as_str()).collect();
    if said.is_empty() {
        return " with no access_token".into();
    }
    let mut said = said.join(": ").into_bytes();
    masks.mask_body(&mut said, false);
    let said = String::from_utf8_lossy(&said).replace(char::is_control, " ");
    format!(": {}", said.chars().take(MAX_QUOTED_CHARS).collect::<String>())
}
