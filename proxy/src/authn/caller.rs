//! The identity of an authenticated or anonymous caller.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::SystemTime;

use secrecy::SecretString;
use serde::Serialize;
use serde_json::Value;
use toolplane_catalog::access::{Limits, Subscription};

use super::InvalidCredential;

/// Every caller that gave a credential is in this group.
const AUTHENTICATED: &str = "system:authenticated";

#[derive(Debug)]
pub(crate) struct Caller {
    pub(crate) kind: CallerKind,
    /// A unique id. It includes the issuer, so that equal names from different issuers are different callers.
    pub(crate) id: String,
    /// The name that a policy's subject is matched against.
    pub(crate) name: String,
    /// What templates and audit records show. `None` for a caller with no credential.
    pub(crate) subject: Option<String>,
    pub(crate) issuer: Option<String>,
    /// The namespace that `/mcp` serves to this caller.
    pub(crate) home: Option<String>,
    pub(crate) groups: Vec<String>,
    pub(crate) scopes: Vec<String>,
    /// The OAuth client, or a Subscription's application.
    pub(crate) client_id: Option<String>,
    pub(crate) claims: Option<Value>,
    /// The caller's token, kept for token exchange. Never an API key, which must not leave the proxy.
    pub(crate) token: Option<SecretString>,
    pub(crate) expires: Option<SystemTime>,
    /// The caller's Subscription, with the limits of its Plan.
    pub(crate) subscription: Option<(Arc<Subscription>, Limits)>,
    /// Unique to each `Caller` value, for use as a cache key.
    pub(crate) serial: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) enum CallerKind {
    Anonymous,
    /// The person who runs the process, or their client on standard input.
    Local,
    ServiceAccount,
    /// Authenticated by a JWT from an OIDC issuer.
    User,
    Certificate,
    Subscription,
}

/// The other end of a connection.
#[derive(Debug, Default)]
pub(crate) struct Peer {
    pub(crate) address: Option<SocketAddr>,
    /// The caller that its client certificate identifies, or why the certificate cannot be used.
    pub(crate) certificate: Option<Result<Arc<Caller>, InvalidCredential>>,
}

impl Caller {
    pub(crate) fn nameless(kind: CallerKind) -> Self {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        Self {
            kind,
            id: format!("{kind:?}"),
            name: String::new(),
            subject: None,
            issuer: None,
            home: None,
            groups: Vec::new(),
            scopes: Vec::new(),
            client_id: None,
            claims: None,
            token: None,
            expires: None,
            subscription: None,
            serial: SERIAL.fetch_add(1, Ordering::Relaxed),
        }
    }

    pub(crate) fn named(kind: CallerKind, issuer: &str, subject: &str) -> Self {
        Self {
            id: format!("{issuer} {subject}"),
            name: subject.to_owned(),
            subject: Some(subject.to_owned()),
            issuer: Some(issuer.to_owned()),
            groups: vec![AUTHENTICATED.to_owned()],
            ..Self::nameless(kind)
        }
    }

    /// For a name and groups that were issued outside the cluster. A `system:` name is refused and `system:` groups are
    /// dropped, so that the caller cannot impersonate a cluster identity.
    pub(super) fn external<'a>(
        kind: CallerKind,
        issuer: &str,
        subject: &str,
        groups: impl IntoIterator<Item = &'a str>,
    ) -> Result<Self, InvalidCredential> {
        const LONGEST_NAME: usize = 512;
        let is_reserved = |name: &str| name.starts_with("system:");
        if !(1..=LONGEST_NAME).contains(&subject.len()) {
            return Err(InvalidCredential::Name);
        }
        if is_reserved(subject) {
            return Err(InvalidCredential::ReservedName);
        }
        let mut caller = Self::named(kind, issuer, subject);
        caller.groups.extend(groups.into_iter().filter(|group| !is_reserved(group)).map(str::to_owned));
        Ok(caller)
    }

    pub(super) fn has_expired(&self, now: SystemTime) -> bool {
        self.expires.is_some_and(|expires| expires <= now)
    }
}
