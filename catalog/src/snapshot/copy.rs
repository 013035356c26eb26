//! The stored form of a resource's credentials.

use std::collections::BTreeSet;

use secrecy::ExposeSecret;
use serde::{Deserialize, Serialize};

use super::{Digest, FORMAT, SnapshotError, check_format, damaged, unstorable};
use crate::access::SigningKey;
use crate::credentials::{Credential, Credentials, SecretRef};
use crate::id::ResourceId;
use crate::origin::Origin;

/// The credentials of one resource, as the operator copies them into a Secret of its own namespace.
#[derive(Clone, Debug, PartialEq)]
pub struct CredentialCopy {
    pub id: ResourceId,
    /// Grows with each write, so that a proxy can tell whether its copy is as new as an index entry needs.
    pub revision: u64,
    pub credentials: Credentials,
}

#[derive(Deserialize)]
struct Header {
    format: u32,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format: u32,
    id: ResourceId,
    revision: u64,
    credentials: Vec<StoredCredential>,
}

#[derive(Serialize, Deserialize)]
struct StoredCredential {
    secret: SecretRef,
    value: String,
    origins: BTreeSet<Origin>,
}

impl CredentialCopy {
    /// The key of a copy in its Secret's `data`.
    pub const KEY: &str = "credentials";

    /// The value of [`MANAGED_LABEL`](super::MANAGED_LABEL) on its Secret.
    pub const ROLE: &str = "credentials";

    /// The name of the Secret for a resource. It does not depend on any value.
    pub fn secret_name(id: &ResourceId) -> String {
        if *id == SigningKey::id() {
            return "toolplane-signing-key".to_owned();
        }
        format!("toolplane-credentials-{}", Digest::of(format!("{}/{}/{}", id.kind, id.namespace, id.name)))
    }

    pub fn encode(&self) -> Result<Vec<u8>, SnapshotError> {
        let stored = |(secret, credential): (&SecretRef, &Credential)| StoredCredential {
            secret: secret.clone(),
            value: credential.value.expose_secret().to_owned(),
            origins: credential.origins.clone(),
        };
        let credentials = self.credentials.iter().map(stored).collect();
        serde_json::to_vec(&Stored { format: FORMAT, id: self.id.clone(), revision: self.revision, credentials })
            .map_err(unstorable)
    }

    /// Reads the copy that the Secret `name` holds.
    pub fn decode(name: &str, bytes: &[u8]) -> Result<Self, SnapshotError> {
        // The parser's own message is dropped, since it may quote a secret value.
        let unreadable = |_| damaged(format_args!("the Secret {name} cannot be read"));
        check_format(serde_json::from_slice::<Header>(bytes).map_err(unreadable)?.format)?;
        let stored: Stored = serde_json::from_slice(bytes).map_err(unreadable)?;
        if Self::secret_name(&stored.id) != name {
            return Err(damaged(format_args!("the Secret {name} holds the credentials of another resource")));
        }
        let mut credentials = Credentials::default();
        for StoredCredential { secret, value, origins } in stored.credentials {
            credentials.insert(secret, Credential { value: value.into(), origins });
        }
        Ok(Self { id: stored.id, revision: stored.revision, credentials })
    }
}
