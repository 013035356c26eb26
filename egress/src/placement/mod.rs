//! A credential in the form that it takes on the wire.

mod secrets;
mod ws_security;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::header::{AUTHORIZATION, COOKIE};
use http::{HeaderName, HeaderValue};
use percent_encoding::{percent_decode_str, utf8_percent_encode};
use toolplane_catalog::URL_ESCAPES;
use url::Url;

pub(crate) use self::secrets::Secrets;
use self::ws_security::SecurityHeader;
use crate::error::Error;
use crate::message::{Request, sensitive};
use crate::redirect::remove_parameter;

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
                // After a redirect that turned the request into a GET, there is no envelope to add the header to.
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

pub(crate) fn authorization(value: String) -> Result<Placement, Error> {
    let value = sensitive(value).ok_or_else(|| Error::credential("a token holds a control character"))?;
    Ok(Placement::Header(AUTHORIZATION, value))
}

pub(crate) fn basic(username: &str, password: &str) -> String {
    let mut value = String::from("Basic ");
    STANDARD.encode_string([username, password].join(":"), &mut value);
    value
}

/// The user and password that are written into a URL, as the value of an `Authorization` header.
pub(crate) fn basic_auth_of(url: &Url) -> Option<String> {
    let decode = |text| percent_decode_str(text).decode_utf8_lossy();
    let has_user = !url.username().is_empty() || url.password().is_some();
    has_user.then(|| basic(&decode(url.username()), &decode(url.password().unwrap_or_default())))
}
