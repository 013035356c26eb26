//! A credential in the form that it takes on the wire.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::header::{AUTHORIZATION, COOKIE};
use http::{HeaderName, HeaderValue};
use percent_encoding::{percent_decode_str, utf8_percent_encode};
use toolplane_catalog::{ApiKeyLocation, HeaderCredential, SecretRef, TextSource, URL_ESCAPES, UpstreamAuth};
use url::Url;

use super::ws_security::SecurityHeader;
use crate::redirect::remove_parameter;
use crate::{Call, Error, ErrorKind, MASK, Request};

#[derive(Default)]
pub(crate) enum Placement {
    #[default]
    None,
    Header(HeaderName, HeaderValue),
    Headers(Vec<(HeaderName, HeaderValue)>),
    Query {
        name: String,
        value: String,
    },
    /// `name=value`.
    Cookie(String),
    Envelope(SecurityHeader),
}

/// The secrets of a call, as they may be sent to one URL.
pub(super) struct Secrets<'a> {
    pub(super) call: &'a Call<'a>,
    pub(super) url: &'a Url,
    /// Makes every check, and then gives [`MASK`] for the value.
    pub(super) masked: bool,
}

impl Placement {
    /// Replaces whatever the request had in the credential's place, so that no argument can shadow it.
    pub(crate) fn apply(&self, request: &mut Request) {
        match self {
            Self::None => {}
            Self::Header(name, value) => drop(request.headers.insert(name, value.clone())),
            Self::Headers(headers) => {
                for (name, value) in headers {
                    request.headers.insert(name, value.clone());
                }
            }
            Self::Query { name, value } => {
                remove_parameter(&mut request.url, name);
                let others = request.url.query().unwrap_or_default();
                let separator = if others.is_empty() { "" } else { "&" };
                let (name, value) = (utf8_percent_encode(name, URL_ESCAPES), utf8_percent_encode(value, URL_ESCAPES));
                request.url.set_query(Some(&format!("{others}{separator}{name}={value}")));
            }
            Self::Cookie(ours) => {
                let name = |cookie: &[u8]| cookie.split(|byte| *byte == b'=').next().map(<[u8]>::to_vec);
                let values = request.headers.get_all(COOKIE).iter();
                let cookies = values.flat_map(|value| value.as_bytes().split(|byte| *byte == b';'));
                let others =
                    cookies.map(<[u8]>::trim_ascii).filter(|c| !c.is_empty() && name(c) != name(ours.as_bytes()));
                let joined = others.chain([ours.as_bytes()]).collect::<Vec<_>>().join(&b"; "[..]);
                request.headers.extend(sensitive(joined).map(|value| (Some(COOKIE), value)));
            }
            Self::Envelope(header) => {
                // A redirect to a GET has left the envelope behind.
                if let Some(envelope) = request.body.as_ref().and_then(|body| header.add_to(body).ok()) {
                    request.body = Some(envelope.into());
                }
            }
        }
    }

    /// Whether the request has a place for the credential.
    pub(crate) fn check(&self, request: &Request) -> Result<(), Error> {
        match self {
            Self::Envelope(header) => header.add_to(request.body.as_deref().unwrap_or_default()).map(drop),
            _ => Ok(()),
        }
    }

    pub(crate) fn query_parameter(&self) -> Option<&str> {
        match self {
            Self::Query { name, .. } => Some(name),
            _ => None,
        }
    }
}

impl<'a> Secrets<'a> {
    /// For the types whose token comes from elsewhere, this is a masked bearer token.
    pub(super) fn place(&self, auth: &'a UpstreamAuth) -> Result<Placement, Error> {
        match auth {
            UpstreamAuth::Bearer { token } => Ok(Placement::Header(AUTHORIZATION, self.header("Bearer ", token)?)),
            UpstreamAuth::GatewayToken | UpstreamAuth::OAuth2(_) => authorization(format!("Bearer {MASK}")),
            UpstreamAuth::Basic { username, password } => {
                let value = basic(self.text(username)?, self.call.secret(password, self.url)?);
                authorization(if self.masked { format!("Basic {MASK}") } else { value })
            }
            UpstreamAuth::ApiKey { location: ApiKeyLocation::Header, name, prefix, key } => {
                Ok(Placement::Header(header_name(name)?, self.header(prefix, key)?))
            }
            UpstreamAuth::ApiKey { location: ApiKeyLocation::Query, name, prefix, key } => {
                Ok(Placement::Query { name: name.clone(), value: [prefix, self.token(key)?].concat() })
            }
            UpstreamAuth::ApiKey { location: ApiKeyLocation::Cookie, name, prefix, key } => {
                let cookie = format!("{name}={prefix}{}", self.token(key)?);
                if cookie.contains(|char: char| char == ';' || char.is_control()) {
                    return Err(Error::credential(format!("{key} cannot be a cookie: it holds a ; or a line break")));
                }
                Ok(Placement::Cookie(cookie))
            }
            UpstreamAuth::Headers(headers) => {
                headers.iter().map(|header| self.named_header(header)).collect::<Result<_, _>>().map(Placement::Headers)
            }
            UpstreamAuth::WsSecurity(auth) => SecurityHeader::new(auth, self).map(Placement::Envelope),
        }
    }

    pub(super) fn text(&self, source: &'a TextSource) -> Result<&'a str, Error> {
        match source {
            TextSource::Plain(text) => Ok(text),
            TextSource::Secret(reference) => self.call.secret(reference, self.url),
        }
    }

    /// A token or key. Unlike a password, it cannot be empty or have spaces around it.
    pub(super) fn token(&self, reference: &SecretRef) -> Result<&'a str, Error> {
        match self.call.secret(reference, self.url)?.trim() {
            "" => Err(Error::credential(format!("{reference} is empty"))),
            _ if self.masked => Ok(MASK),
            token => Ok(token),
        }
    }

    fn header(&self, prefix: &str, reference: &SecretRef) -> Result<HeaderValue, Error> {
        sensitive([prefix, self.token(reference)?].concat()).ok_or_else(|| {
            Error::credential(format!("{reference} cannot be a header: it holds a line break or a control character"))
        })
    }

    fn named_header(&self, header: &HeaderCredential) -> Result<(HeaderName, HeaderValue), Error> {
        let HeaderCredential { name, prefix, value } = header;
        let value = match value {
            TextSource::Secret(reference) => self.header(prefix, reference)?,
            TextSource::Plain(text) => HeaderValue::try_from([prefix, text.trim()].concat()).map_err(|_| {
                Error::new(ErrorKind::Invalid, format!("the value of auth header {name:?} holds a control character"))
            })?,
        };
        Ok((header_name(name)?, value))
    }
}

pub(super) fn authorization(value: String) -> Result<Placement, Error> {
    let value = sensitive(value).ok_or_else(|| Error::credential("a token holds a control character"))?;
    Ok(Placement::Header(AUTHORIZATION, value))
}

/// A header value that `Debug` does not print.
pub(crate) fn sensitive(value: impl Into<Vec<u8>>) -> Option<HeaderValue> {
    let mut value = HeaderValue::from_maybe_shared(bytes::Bytes::from(value.into())).ok()?;
    value.set_sensitive(true);
    Some(value)
}

pub(super) fn basic(username: &str, password: &str) -> String {
    let mut value = String::from("Basic ");
    STANDARD.encode_string([username, password].join(":"), &mut value);
    value
}

/// The user and password that are written into a URL, as the value of an `Authorization` header.
pub(crate) fn user_of(url: &Url) -> Option<String> {
    let decode = |text| percent_decode_str(text).decode_utf8_lossy();
    let has_user = !url.username().is_empty() || url.password().is_some();
    has_user.then(|| basic(&decode(url.username()), &decode(url.password().unwrap_or_default())))
}

fn header_name(name: &str) -> Result<HeaderName, Error> {
    name.parse().map_err(|_| Error::new(ErrorKind::Invalid, format!("{name:?} is not a legal header name")))
}
