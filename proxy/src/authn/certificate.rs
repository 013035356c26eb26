//! The caller that a client certificate names. TLS has verified the certificate already.

use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use x509_parser::prelude::{FromDer, GeneralName, X509Certificate};

use super::{Caller, CallerKind, InvalidCredential};

const ISSUER: &str = "certificate";

/// As in Kubernetes, the common name is the user and the organisations are groups. A URI or DNS name, such as a
/// SPIFFE id, stands in for a missing common name.
pub(crate) fn caller(der: &[u8]) -> Result<Arc<Caller>, InvalidCredential> {
    let (_, certificate) = X509Certificate::from_der(der).map_err(|_| InvalidCredential::UnreadableCertificate)?;
    let subject = certificate.subject();
    let alternative = || {
        let names = &certificate.subject_alternative_name().ok()??.value.general_names;
        names.iter().find_map(|name| match name {
            GeneralName::URI(name) | GeneralName::DNSName(name) => Some(*name),
            _ => None,
        })
    };
    let name = subject.iter_common_name().find_map(|name| name.as_str().ok()).or_else(alternative);
    let groups = subject.iter_organization().filter_map(|group| group.as_str().ok());
    let not_after = certificate.validity().not_after.timestamp().try_into().unwrap_or_default();
    Ok(Arc::new(Caller {
        expires: UNIX_EPOCH.checked_add(Duration::from_secs(not_after)),
        ..Caller::external(CallerKind::Certificate, ISSUER, name.unwrap_or_default(), groups)?
    }))
}
