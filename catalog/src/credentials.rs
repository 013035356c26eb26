//! Secret values, each with the origins that it may be sent to.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt;
use std::sync::Arc;

use schemars::JsonSchema;
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use url::Url;

use crate::id::ResourceId;
use crate::origin::Origin;

/// One key of a Secret in the resource's own namespace.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
pub struct SecretRef {
    /// The Secret's name.
    #[schemars(length(min = 1, max = 253))]
    pub name: String,
    /// The key within the Secret.
    #[schemars(length(min = 1, max = 253))]
    pub key: String,
}

#[derive(Clone, Debug)]
pub struct Credential {
    pub value: SecretString,
    pub origins: BTreeSet<Origin>,
}

/// The secret values that one resource refers to.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Credentials(BTreeMap<SecretRef, Credential>);

/// The credentials of every resource that has any.
pub type CredentialStore = HashMap<ResourceId, Arc<Credentials>>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CredentialError {
    #[error("{0} is not available; the resource's status says why")]
    Missing(SecretRef),
    #[error("{0} may not be sent to {1}")]
    WrongOrigin(SecretRef, String),
}

impl SecretRef {
    pub fn new(name: impl Into<String>, key: impl Into<String>) -> Self {
        Self { name: name.into(), key: key.into() }
    }
}

impl Credentials {
    pub fn insert(&mut self, reference: SecretRef, credential: Credential) {
        self.0.insert(reference, credential);
    }

    /// The value to send to `destination`. The origin is checked at each use, because the catalog and the credentials
    /// are updated separately: a new secret must not go to the host that an old catalog names.
    pub fn value_for(&self, reference: &SecretRef, destination: &Url) -> Result<&SecretString, CredentialError> {
        let credential = self.0.get(reference).ok_or_else(|| CredentialError::Missing(reference.clone()))?;
        if credential.origins.iter().any(|origin| origin.contains(destination)) {
            Ok(&credential.value)
        } else {
            Err(CredentialError::WrongOrigin(reference.clone(), destination.origin().ascii_serialization()))
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&SecretRef, &Credential)> {
        self.0.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl PartialEq for Credential {
    fn eq(&self, other: &Self) -> bool {
        self.origins == other.origins && self.value.expose_secret() == other.value.expose_secret()
    }
}

impl fmt::Display for SecretRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "key {:?} of Secret {:?}", self.key, self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_given_only_for_its_origins_and_never_printed() {
        let reference = SecretRef::new("crm", "token");
        let origins = Origin::parse("https://crm.example").into_iter().collect();
        let mut credentials = Credentials::default();
        credentials.insert(reference.clone(), Credential { value: "hunter2".into(), origins });

        let value = credentials.value_for(&reference, &"https://crm.example/v1".parse().unwrap()).unwrap();
        assert_eq!(value.expose_secret(), "hunter2");
        let refusal = credentials.value_for(&reference, &"https://old.example/?k=v".parse().unwrap()).unwrap_err();
        assert_eq!(refusal.to_string(), r#"key "token" of Secret "crm" may not be sent to https://old.example"#);
        assert!(!format!("{credentials:?}").contains("hunter2"));
    }
}
