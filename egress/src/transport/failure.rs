//! Converts errors of the HTTP stack to [`Error`]. Their messages name the whole URL, which may hold a secret, so only
//! the innermost cause is quoted.

use std::error::Error as StdError;
use std::io;
use std::time::Duration;

use rustls::{AlertDescription, CertificateError};
use url::Url;

use crate::error::{Error, ErrorKind};
use crate::guard::Refusal;
use crate::message::origin_of;

type Cause<'a> = &'a (dyn StdError + 'static);

pub(super) fn of_request(error: reqwest::Error, url: &Url, proxied: bool) -> Error {
    let (origin, error) = (origin_of(url), error.without_url());
    if error.is_builder() {
        return Error::new(ErrorKind::Invalid, format!("the URL of a request to {origin} is too long or malformed"));
    }
    if let Some(tls) = causes(&error).find_map(|cause| cause.downcast_ref::<rustls::Error>()) {
        let message = format!("TLS with {origin} failed: {tls}{}", tls_hint(tls));
        return Error::new(ErrorKind::Tls, message).arrived(!error.is_connect());
    }
    if error.is_connect() {
        return of_connect(&error, url, proxied);
    }
    Error::new(ErrorKind::Broken, format!("{origin} gave no complete reply: {}", root_cause(&error))).arrived(true)
}

pub(super) fn of_connect(error: Cause<'_>, url: &Url, proxied: bool) -> Error {
    if let Some(refusal) = causes(error).find_map(|cause| cause.downcast_ref::<Refusal>()) {
        return refused(*refusal, url);
    }
    let way = if proxied { " through the proxy" } else { "" };
    Error::new(ErrorKind::Connect, format!("could not connect to {}{way}: {}", origin_of(url), root_cause(error)))
}

pub(super) fn refused(refusal: Refusal, url: &Url) -> Error {
    Error::new(ErrorKind::Refused, format!("refused to connect to {}: {refusal}", origin_of(url)))
}

pub(super) fn timed_out(url: &Url, timeout: Duration) -> Error {
    let message = format!("the request to {} timed out after {timeout:?}", origin_of(url));
    Error::new(ErrorKind::Timeout, message).arrived(true)
}

pub(super) fn root_cause(error: Cause<'_>) -> Cause<'_> {
    causes(error).last().unwrap_or(error)
}

/// The chain of causes. `io::Error::source` skips the error that it wraps, so that one is fetched with `get_ref`.
fn causes(error: Cause<'_>) -> impl Iterator<Item = Cause<'_>> {
    std::iter::successors(Some(error), |&error| match error.downcast_ref::<io::Error>() {
        Some(wrapper) => wrapper.get_ref().map(|inner| inner as Cause<'_>),
        None => error.source(),
    })
}

fn tls_hint(error: &rustls::Error) -> &'static str {
    match error {
        rustls::Error::InvalidCertificate(CertificateError::UnknownIssuer | CertificateError::BadSignature) => {
            "; to trust a private CA, set tls.caBundle or tls.caSecretRef"
        }
        rustls::Error::AlertReceived(AlertDescription::CertificateRequired) => {
            "; to present a client certificate, use auth of type mtls or set tls.clientSecretRef"
        }
        rustls::Error::InvalidMessage(_) => "; the server may speak plain HTTP on this port",
        _ => "",
    }
}
