//! The certificates that a connection trusts and presents.

use std::sync::Arc;

use reqwest::ClientBuilder;
use toolplane_catalog::TextSource;
use url::Url;

use crate::error::Error;
use crate::message::Call;
use crate::validate;

/// Connections are pooled by these values, so a rotated certificate gets new ones and the old ones fall idle.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct TlsProfile {
    ca: Option<Arc<str>>,
    /// Whether `ca` is trusted beside the system's roots, and not in their place.
    also_system_roots: bool,
    /// The client's certificate and key.
    identity: Option<Arc<str>>,
}

impl TlsProfile {
    pub(crate) fn of(call: &Call<'_>, url: &Url) -> Result<Self, Error> {
        let Some(tls) = call.tls.filter(|_| url.scheme() == "https") else { return Ok(Self::default()) };
        let ca = match &tls.ca {
            Some(TextSource::Plain(pem)) => Some(pem.as_str().into()),
            Some(TextSource::Secret(reference)) => Some(call.secret(reference, url)?.into()),
            None => None,
        };
        Ok(Self { ca, also_system_roots: false, identity: identity(call, url)? })
    }

    /// The profile for another origin, such as a redirect's. That server's certificate may be from the private CA or a
    /// public one, and it is not shown the client certificate.
    pub(crate) fn for_other_origin(&self) -> Self {
        Self { ca: self.ca.clone(), also_system_roots: self.ca.is_some(), identity: None }
    }

    /// A token endpoint is shown the client certificate (RFC 8705) where its Secret may go there too.
    pub(crate) fn for_token_endpoint(call: &Call<'_>, api: &Url, token_url: &Url) -> Result<Self, Error> {
        let profile = Self::of(call, api)?;
        if api.origin() == token_url.origin() {
            return Ok(profile);
        }
        Ok(Self { identity: identity(call, token_url).unwrap_or_default(), ..profile.for_other_origin() })
    }

    pub(super) fn configure(&self, mut builder: ClientBuilder) -> Result<ClientBuilder, Error> {
        if let Some(pem) = &self.ca {
            let roots = validate::certificates(pem);
            let roots = roots.ok_or_else(|| Error::credential("the CA bundle holds no PEM certificate"))?;
            builder =
                if self.also_system_roots { builder.tls_certs_merge(roots) } else { builder.tls_certs_only(roots) };
        }
        if let Some(pem) = &self.identity {
            builder = builder.identity(validate::identity(pem).ok_or_else(|| {
                Error::credential("tls.crt and tls.key must hold a PEM certificate and its unencrypted private key")
            })?);
        }
        Ok(builder)
    }
}

fn identity(call: &Call<'_>, url: &Url) -> Result<Option<Arc<str>>, Error> {
    let Some(client) = call.tls.and_then(|tls| tls.client.as_ref()) else { return Ok(None) };
    Ok(Some(validate::identity_pem(call.secret(&client.certificate, url)?, call.secret(&client.key, url)?).into()))
}
