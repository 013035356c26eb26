//! Which parts of a request may follow a redirect.

use http::header::{self, HeaderName};
use http::{Method, StatusCode};
use percent_encoding::percent_decode_str;
use toolplane_catalog::is_http_url;
use url::Url;

use crate::error::{Error, ErrorKind};
use crate::mask::Masks;
use crate::message::{Request, origin_of};

pub(crate) const MAX_REDIRECTS: usize = 10;

/// The headers that follow a redirect to another origin. Any other may hold a secret or the caller's data.
const CROSS_ORIGIN_HEADERS: [HeaderName; 9] = [
    header::ACCEPT,
    header::ACCEPT_ENCODING,
    header::ACCEPT_LANGUAGE,
    header::CONTENT_ENCODING,
    header::CONTENT_TYPE,
    header::IF_MODIFIED_SINCE,
    header::IF_NONE_MATCH,
    header::RANGE,
    header::USER_AGENT,
];

/// How much of a request may follow a redirect to another origin. Its credential never does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CrossOrigin {
    Refuse,
    /// The body may hold a secret in an encoding that the masks do not recognise, so a request with a body is refused.
    WithoutBody,
    WithBody,
}

/// Where a reply redirects to, if it does.
pub(crate) fn location(status: StatusCode, headers: &http::HeaderMap) -> Option<String> {
    let location = matches!(status.as_u16(), 301..=303 | 307 | 308).then(|| headers.get(header::LOCATION))??;
    Some(String::from_utf8_lossy(location.as_bytes()).into_owned())
}

pub(crate) struct Rules<'a> {
    pub(crate) cross_origin: CrossOrigin,
    pub(crate) masks: &'a Masks,
    /// The query parameter that holds an API key.
    pub(crate) key_parameter: Option<&'a str>,
}

impl Rules<'_> {
    /// The request that follows `request`, which was answered with `status` and `location`.
    pub(crate) fn follow(&self, mut request: Request, status: StatusCode, location: &str) -> Result<Request, Error> {
        let from = origin_of(&request.url).to_owned();
        let refuse = |why: &str| Error::new(ErrorKind::Redirect, format!("{from} redirected {why}")).arrived(true);

        let url = request.url.join(location).ok().filter(is_http_url);
        request.url = url.ok_or_else(|| refuse("to something that is not an HTTP URL"))?;
        remove_user(&mut request.url);
        request.url.set_fragment(None);
        if let Some(name) = self.key_parameter {
            remove_parameter(&mut request.url, name);
        }

        let becomes_get = match status {
            StatusCode::SEE_OTHER => request.method != Method::HEAD,
            StatusCode::MOVED_PERMANENTLY | StatusCode::FOUND => request.method == Method::POST,
            _ => false,
        };
        if becomes_get {
            request.method = Method::GET;
            request.body = None;
            for name in [header::CONTENT_TYPE, header::CONTENT_LENGTH, header::CONTENT_ENCODING] {
                request.headers.remove(name);
            }
        }
        if origin_of(&request.url) == from {
            return Ok(request);
        }

        // Servers often copy the query into Location, secrets and all.
        retain_parameters(&mut request.url, |pair| !self.masks.finds(pair.as_bytes()));
        if self.masks.finds(request.url.as_str().as_bytes()) || self.masks.finds(authority(location).as_bytes()) {
            return Err(refuse("to a URL on another origin that holds a credential, so it was not followed"));
        }
        let has_body = request.body.as_ref().is_some_and(|body| !body.is_empty());
        if self.cross_origin == CrossOrigin::Refuse || (self.cross_origin == CrossOrigin::WithoutBody && has_body) {
            let to = origin_of(&request.url);
            return Err(refuse(&format!("to {to}, where this request may not follow; configure that address instead")));
        }
        let kept = request.headers.iter().filter(|(name, value)| {
            CROSS_ORIGIN_HEADERS.contains(name) && !value.is_sensitive() && !self.masks.finds(value.as_bytes())
        });
        request.headers = kept.map(|(name, value)| (name.clone(), value.clone())).collect();
        Ok(request)
    }
}

/// The host of a `Location` as it was written, since parsing folds its case and would hide a secret in it.
fn authority(location: &str) -> &str {
    let rest = location.split_once("//").map_or("", |(_, rest)| rest);
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    authority.rsplit('@').next().unwrap_or_default()
}

pub(crate) fn remove_user(url: &mut Url) {
    // These fail only for a URL that cannot have a user in the first place.
    let _ = url.set_username("");
    let _ = url.set_password(None);
}

pub(crate) fn remove_parameter(url: &mut Url, name: &str) {
    retain_parameters(url, |pair| {
        let written = pair.split('=').next().unwrap_or_default();
        !percent_decode_str(written).eq(name.bytes())
    });
}

/// The pairs that stay keep their exact encoding, which a signature may cover.
fn retain_parameters(url: &mut Url, keep: impl Fn(&str) -> bool) {
    let Some(query) = url.query().filter(|query| !query.split('&').all(&keep)) else { return };
    let kept = query.split('&').filter(|pair| keep(pair)).collect::<Vec<_>>().join("&");
    url.set_query((!kept.is_empty()).then_some(&kept));
}
