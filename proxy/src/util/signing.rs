//! Signed, expiring tokens. They let a client carry state that any replica can verify.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use aws_lc_rs::hmac::{self, HMAC_SHA256, Key};
use aws_lc_rs::rand::SystemRandom;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::{Value, json};

use super::now;
use crate::error::{SetupCause, SetupError};

pub(crate) struct Signer(ArcSwap<Key>);

impl Signer {
    /// Starts with a random key, which is enough for a single process.
    pub(crate) fn new() -> Result<Self, SetupError> {
        let key = Key::generate(HMAC_SHA256, &SystemRandom::new());
        Ok(Self(ArcSwap::from_pointee(key.map_err(|_| SetupCause::Randomness)?)))
    }

    pub(crate) fn set_key(&self, key: &[u8]) {
        self.0.store(Arc::new(Key::new(HMAC_SHA256, key)));
    }

    /// Signs a token that is valid only for `binding` and expires after `lifetime`. It does not reveal the binding.
    pub(crate) fn sign(&self, binding: &Value, lifetime: Duration) -> String {
        let expiry = now() + lifetime.as_secs();
        let tag = hmac::sign(&self.0.load(), &message(binding, expiry));
        format!("{expiry}.{}", BASE64_URL_SAFE_NO_PAD.encode(tag))
    }

    pub(crate) fn verify(&self, binding: &Value, token: &str) -> bool {
        let parts = token
            .split_once('.')
            .and_then(|(expiry, tag)| Some((expiry.parse::<u64>().ok()?, BASE64_URL_SAFE_NO_PAD.decode(tag).ok()?)));
        parts.is_some_and(|(expiry, tag)| {
            now() < expiry && hmac::verify(&self.0.load(), &message(binding, expiry), &tag).is_ok()
        })
    }
}

/// Keys are sorted, since a client may reorder them when it repeats a call.
fn message(binding: &Value, expiry: u64) -> Vec<u8> {
    let mut message = json!([expiry, binding]);
    message.sort_all_objects();
    message.to_string().into_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: Duration = Duration::from_secs(60);

    #[test]
    fn a_token_holds_for_its_binding_on_any_signer_with_the_key() {
        let (one, other) = (Signer::new().unwrap(), Signer::new().unwrap());
        one.set_key(b"shared");
        let token = one.sign(&json!({"a": 1, "b": 2}), MINUTE);
        assert!(!other.verify(&json!({"a": 1, "b": 2}), &token));
        other.set_key(b"shared");
        assert!(other.verify(&json!({"b": 2, "a": 1}), &token));
        assert!(!other.verify(&json!({"a": 1, "b": 3}), &token));
    }

    #[test]
    fn an_expired_token_cannot_be_extended() {
        let signer = Signer::new().unwrap();
        let token = signer.sign(&json!(1), Duration::ZERO);
        assert!(!signer.verify(&json!(1), &token));
        assert!(!signer.verify(&json!(1), &format!("9{token}")));
    }
}
