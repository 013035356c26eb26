//! Turns a call's `auth` and its Secret values into a [`Placement`].

use http::header::AUTHORIZATION;
use http::{HeaderName, HeaderValue};
use toolplane_catalog::{ApiKeyLocation, HeaderCredential, SecretRef, TextSource, UpstreamAuth};
use url::Url;

use super::ws_security::SecurityHeader;
use super::{Placement, authorization, basic};
use crate::error::{Error, ErrorKind};
use crate::mask::MASK;
use crate::message::Call;
use crate::validate;

/// The secrets of a call, as they may be sent to one URL.
pub(crate) struct Secrets<'a> {
    pub(crate) call: &'a Call<'a>,
    pub(crate) url: &'a Url,
    /// For a preview: every check is made, and then [`MASK`] is given in place of the value.
    pub(crate) masked: bool,
}

impl<'a> Secrets<'a> {
    /// For OAuth2 and the gateway token, whose token is not in a Secret, this gives a masked bearer token.
    pub(crate) fn place(&self, auth: &'a UpstreamAuth) -> Result<Placement, Error> {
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
                Ok(Placement::Cookie(validate::cookie(name, prefix, self.token(key)?, key)?))
            }
            UpstreamAuth::Headers(headers) => {
                headers.iter().map(|header| self.named_header(header)).collect::<Result<_, _>>().map(Placement::Headers)
            }
            UpstreamAuth::WsSecurity(auth) => SecurityHeader::new(auth, self).map(Placement::Envelope),
        }
    }

    pub(crate) fn text(&self, source: &'a TextSource) -> Result<&'a str, Error> {
        match source {
            TextSource::Plain(text) => Ok(text),
            TextSource::Secret(reference) => self.call.secret(reference, self.url),
        }
    }

    /// A token or key. Unlike a password, it cannot be empty or have spaces around it.
    pub(crate) fn token(&self, reference: &SecretRef) -> Result<&'a str, Error> {
        let token = validate::token(self.call.secret(reference, self.url)?, reference)?;
        Ok(if self.masked { MASK } else { token })
    }

    fn header(&self, prefix: &str, reference: &SecretRef) -> Result<HeaderValue, Error> {
        Ok(validate::header(prefix, self.token(reference)?, reference)?)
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

fn header_name(name: &str) -> Result<HeaderName, Error> {
    name.parse().map_err(|_| Error::new(ErrorKind::Invalid, format!("{name:?} is not a legal header name")))
}
