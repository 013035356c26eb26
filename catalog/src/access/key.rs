//! API keys and the replicas' signing key, and how each is stored among the credentials.

use std::collections::BTreeSet;

use aws_lc_rs::error::Unspecified;
use secrecy::{ExposeSecret, SecretString};

use crate::credentials::{Credential, Credentials, SecretRef};
use crate::digest::Digest;
use crate::id::{Kind, ResourceId};

const MARK: &str = "tpk_";
const RANDOM_BYTES: usize = 24;
/// How many of the random digits a prefix shows.
const SHOWN_DIGITS: usize = 8;

/// These are not valid Secret names, so no resource can refer to the values stored under them.
const KEY_DIGEST: &str = "toolplane.dev/key-digest";
const SIGNING_KEY: &str = "toolplane.dev/signing-key";

/// `tpk_<namespace>_<random>`. A key names its namespace so that no other tenant can claim it by copying its digest.
pub struct ApiKey(SecretString);

/// What is stored of an API key. The key itself never is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyDigest {
    pub sha256: String,
    /// Whether the Subscription spec that holds this digest was approved. Credentials may reach a proxy before their
    /// unit does, and a new key must not be accepted under the approval of the old one.
    pub approved: bool,
}

/// The key with which every replica signs the state that it hands to clients.
pub struct SigningKey;

impl ApiKey {
    pub fn generate(namespace: &str) -> Result<Self, Unspecified> {
        Ok(Self(format!("{MARK}{namespace}_{}", random_digits::<RANDOM_BYTES>()?).into()))
    }

    /// `None` if the text is not one of Toolplane's keys.
    pub fn namespace_of(text: &str) -> Option<&str> {
        Some(text.strip_prefix(MARK)?.split_once('_')?.0)
    }

    pub fn sha256_of(text: &str) -> String {
        Digest::of(text).to_string()
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    /// The start of the key: enough for a person to tell keys apart, and too little to guess the rest.
    pub fn prefix(&self) -> &str {
        let key = self.expose();
        &key[..key.len() - (2 * RANDOM_BYTES - SHOWN_DIGITS)]
    }
}

impl KeyDigest {
    pub fn put_in(&self, credentials: &mut Credentials) {
        credentials.insert(Self::reference(self.approved), unsendable(self.sha256.clone()));
    }

    pub fn find_in(credentials: &Credentials) -> Option<Self> {
        let (reference, credential) = credentials.iter().find(|(reference, _)| reference.name == KEY_DIGEST)?;
        Some(Self {
            sha256: credential.value.expose_secret().to_owned(),
            approved: *reference == Self::reference(true),
        })
    }

    fn reference(approved: bool) -> SecretRef {
        SecretRef::new(KEY_DIGEST, if approved { "approved" } else { "unapproved" })
    }
}

impl SigningKey {
    /// The id that the key is stored under. No resource has an empty namespace, so it clashes with none.
    pub fn id() -> ResourceId {
        ResourceId::new(Kind::AccessPolicy, "", "signing-key")
    }

    pub fn generate() -> Result<Credentials, Unspecified> {
        let mut credentials = Credentials::default();
        credentials.insert(SecretRef::new(SIGNING_KEY, "key"), unsendable(random_digits::<32>()?));
        Ok(credentials)
    }

    pub fn find_in(credentials: &Credentials) -> Option<&SecretString> {
        credentials.iter().find(|(reference, _)| reference.name == SIGNING_KEY).map(|(_, credential)| &credential.value)
    }
}

/// A credential with no origins, which therefore cannot be sent to any upstream.
fn unsendable(value: String) -> Credential {
    Credential { value: value.into(), origins: BTreeSet::new() }
}

fn random_digits<const BYTES: usize>() -> Result<String, Unspecified> {
    let mut bytes = [0; BYTES];
    aws_lc_rs::rand::fill(&mut bytes)?;
    Ok(hex::encode(bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_names_its_namespace_and_keeps_160_random_bits_beyond_its_prefix() {
        let (key, other) = (ApiKey::generate("acme").unwrap(), ApiKey::generate("acme").unwrap());
        assert_ne!(key.expose(), other.expose());
        assert_eq!(ApiKey::namespace_of(key.expose()), Some("acme"));
        assert_eq!(key.expose().strip_prefix(key.prefix()).unwrap().len() * 4, 160);
        assert_eq!(ApiKey::namespace_of("sk_live_1"), None);
    }

    #[test]
    fn a_digest_travels_with_its_approval_and_may_be_sent_nowhere() {
        for approved in [true, false] {
            let (digest, mut credentials) = (KeyDigest { sha256: "ab".into(), approved }, Credentials::default());
            digest.put_in(&mut credentials);
            assert_eq!(KeyDigest::find_in(&credentials), Some(digest));
            assert!(credentials.iter().all(|(_, credential)| credential.origins.is_empty()));
        }
    }
}
