//! Keys for the caches of tokens and maskers.

use std::hash::{Hash, Hasher};

use secrecy::ExposeSecret;
use toolplane_catalog::Credentials;

/// A cache key that holds its inputs in full, and not a hash of them, so that two credentials can never collide. It
/// holds secrets, and so has no `Debug`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Key(Vec<u8>);

/// Collects what `Hash` writes, which is prefix-free and so tells any two values of one type apart.
struct Collector<'a>(&'a mut Vec<u8>);

impl Key {
    pub(super) fn of(parts: impl Hash) -> Self {
        Self(Vec::with_capacity(256)).and(parts)
    }

    pub(super) fn and(mut self, parts: impl Hash) -> Self {
        parts.hash(&mut Collector(&mut self.0));
        self
    }

    pub(super) fn and_all(self, credentials: &Credentials) -> Self {
        credentials.iter().fold(self, |key, (reference, secret)| key.and((reference, secret.value.expose_secret())))
    }

    pub(super) fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl Hasher for Collector<'_> {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    /// Never called: `Hash` implementations only write.
    fn finish(&self) -> u64 {
        0
    }
}
