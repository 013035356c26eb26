//! Checks that a Secret's value can be used as a token, a header, a cookie or a certificate.
//!
//! A call makes each of these values through the functions here, and [`check_credentials`] runs the same ones
//! without a call. So a resource's status and its calls agree on what is usable.

use http::HeaderValue;
use reqwest::{Certificate, Identity};
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use secrecy::ExposeSecret;
use toolplane_catalog::settings::Settings;
use toolplane_catalog::{
    ApiKeyLocation, ClientCertificate, Credentials, Grant, SecretRef, TextSource, UpstreamAuth, UpstreamTls,
};

use crate::error::Error;
use crate::message::{sensitive, without_line_break};

/// A value that cannot be used for what a tool's settings use it for. Whoever wrote the Secret or the resource must
/// fix it, and a retry does not help. The message never quotes the value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidCredential {
    #[error("{0} is empty: put the token or key in it")]
    EmptyToken(SecretRef),
    #[error("{0} holds a line break or a control character")]
    InvalidHeader(SecretRef),
    #[error("{0} cannot be a cookie: it holds a ; or a line break")]
    InvalidCookie(SecretRef),
    #[error("{0} holds no PEM certificate")]
    NoCertificate(SecretRef),
    #[error("{0} holds no PEM private key")]
    NoPrivateKey(SecretRef),
    #[error("tls.caBundle holds no PEM certificate")]
    InvalidCaBundle,
}

/// The tokens, header values and PEM among `credentials` that a call with `settings` would refuse to use.
///
/// Nothing is sent. A value that is missing is skipped, and where a value may be sent is not checked.
pub fn check_credentials(settings: &Settings, credentials: &Credentials) -> Vec<InvalidCredential> {
    let mut checker = Checker { credentials, found: Vec::new() };
    if let Some(auth) = &settings.auth {
        checker.check_auth(auth);
    }
    if let Some(tls) = &settings.tls {
        checker.check_tls(tls);
    }
    checker.found
}

/// A token or API key without the white space around it. Unlike a password, it cannot be empty.
pub(crate) fn token<'a>(value: &'a str, from: &SecretRef) -> Result<&'a str, InvalidCredential> {
    Some(value.trim()).filter(|token| !token.is_empty()).ok_or_else(|| InvalidCredential::EmptyToken(from.clone()))
}

pub(crate) fn header(prefix: &str, token: &str, from: &SecretRef) -> Result<HeaderValue, InvalidCredential> {
    sensitive([prefix, token].concat()).ok_or_else(|| InvalidCredential::InvalidHeader(from.clone()))
}

/// The cookie as `name=value`.
pub(crate) fn cookie(name: &str, prefix: &str, token: &str, from: &SecretRef) -> Result<String, InvalidCredential> {
    let cookie = format!("{name}={prefix}{token}");
    if cookie.contains(|char: char| char == ';' || char.is_control()) {
        return Err(InvalidCredential::InvalidCookie(from.clone()));
    }
    Ok(cookie)
}

/// `None` unless `pem` holds at least one certificate.
pub(crate) fn certificates(pem: &str) -> Option<Vec<Certificate>> {
    Certificate::from_pem_bundle(pem.as_bytes()).ok().filter(|certificates| !certificates.is_empty())
}

/// A client certificate and its key as the one text that [`identity`] reads.
pub(crate) fn identity_pem(certificate: &str, key: &str) -> String {
    [certificate, key].join("\n")
}

/// `None` unless `pem` holds a certificate and an unencrypted private key.
pub(crate) fn identity(pem: &str) -> Option<Identity> {
    Identity::from_pem(pem.as_bytes()).ok()
}

/// A call's error is read by the caller, who cannot edit the Secret, so it leaves out the advice to do so.
impl From<InvalidCredential> for Error {
    fn from(invalid: InvalidCredential) -> Self {
        Self::credential(match invalid {
            InvalidCredential::EmptyToken(secret) => format!("{secret} is empty"),
            InvalidCredential::InvalidHeader(secret) => {
                format!("{secret} cannot be a header: it holds a line break or a control character")
            }
            other => other.to_string(),
        })
    }
}

struct Checker<'a> {
    credentials: &'a Credentials,
    found: Vec<InvalidCredential>,
}

impl<'a> Checker<'a> {
    fn check_auth(&mut self, auth: &UpstreamAuth) {
        match auth {
            UpstreamAuth::Bearer { token } => self.check_header("Bearer ", token),
            UpstreamAuth::ApiKey { location, name, prefix, key } => match location {
                ApiKeyLocation::Header => self.check_header(prefix, key),
                ApiKeyLocation::Query => self.check_token(key, Ok),
                ApiKeyLocation::Cookie => self.check_token(key, |token| cookie(name, prefix, token, key)),
            },
            UpstreamAuth::Headers(headers) => {
                for header in headers {
                    header.value.secret().into_iter().for_each(|secret| self.check_header(&header.prefix, secret));
                }
            }
            UpstreamAuth::OAuth2(oauth) => {
                if let Grant::RefreshToken(token) = &oauth.grant {
                    self.check_token(token, Ok);
                }
            }
            // These have no token in a Secret, and a password may be empty.
            UpstreamAuth::GatewayToken | UpstreamAuth::Basic { .. } | UpstreamAuth::WsSecurity(_) => {}
        }
    }

    fn check_header(&mut self, prefix: &str, secret: &SecretRef) {
        self.check_token(secret, |token| header(prefix, token, secret));
    }

    /// `encode` gives the token the form in which it is sent.
    fn check_token<T>(&mut self, secret: &SecretRef, encode: impl FnOnce(&'a str) -> Result<T, InvalidCredential>) {
        self.found.extend(self.value(secret).and_then(|value| token(value, secret).and_then(encode).err()));
    }

    fn check_tls(&mut self, tls: &UpstreamTls) {
        match &tls.ca {
            Some(TextSource::Plain(pem)) if certificates(pem).is_none() => {
                self.found.push(InvalidCredential::InvalidCaBundle);
            }
            Some(TextSource::Secret(secret)) if self.value(secret).is_some_and(|pem| certificates(pem).is_none()) => {
                self.found.push(InvalidCredential::NoCertificate(secret.clone()));
            }
            _ => {}
        }
        if let Some(client) = &tls.client {
            self.check_identity(client);
        }
    }

    fn check_identity(&mut self, client: &ClientCertificate) {
        let Some((certificate, key)) = self.value(&client.certificate).zip(self.value(&client.key)) else { return };
        if identity(&identity_pem(certificate, key)).is_some() {
            return;
        }
        // The pair is read as one text, so each half is read alone to tell which is at fault.
        let has_certificate = certificates(certificate).is_some();
        if !has_certificate {
            self.found.push(InvalidCredential::NoCertificate(client.certificate.clone()));
        }
        if has_certificate || PrivateKeyDer::from_pem_slice(key.as_bytes()).is_err() {
            self.found.push(InvalidCredential::NoPrivateKey(client.key.clone()));
        }
    }

    fn value(&self, secret: &SecretRef) -> Option<&'a str> {
        let (_, credential) = self.credentials.iter().find(|(reference, _)| *reference == secret)?;
        Some(without_line_break(credential.value.expose_secret()))
    }
}
