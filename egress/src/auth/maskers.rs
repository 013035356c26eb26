//! Decides which of a resource's secrets are masked. Maskers are cached, since one takes far longer to build than to
//! use.

use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;
use secrecy::ExposeSecret;
use toolplane_catalog::{Grant, SecretRef, TextSource, UpstreamAuth};

use super::key::Key;
use crate::mask::{Masker, SHORTEST_SECRET};
use crate::message::{Call, without_line_break};

const MAX_BYTES: u64 = 32 << 20;
const TYPICAL_BYTES: u64 = 8 << 10;
/// A user name of this length is more likely an API key than a name.
const SHORTEST_KEY: usize = 20;

pub(super) struct Maskers(Cache<Key, Arc<Masker>, BySize>);

#[derive(Clone)]
struct BySize;

impl Weighter<Key, Arc<Masker>> for BySize {
    fn weight(&self, key: &Key, _: &Arc<Masker>) -> u64 {
        // A masker stores about a dozen encodings of each secret.
        TYPICAL_BYTES + 16 * key.as_bytes().len() as u64
    }
}

impl Maskers {
    pub(super) fn new() -> Self {
        Self(Cache::with_weighter((MAX_BYTES / TYPICAL_BYTES) as usize, MAX_BYTES, BySize))
    }

    pub(super) fn get(&self, call: &Call<'_>) -> Option<Arc<Masker>> {
        if call.credentials.is_empty() {
            return None;
        }
        let key = Key::of(call.auth).and_all(call.credentials);
        Some(self.0.get(&key).unwrap_or_else(|| {
            let masker = Arc::new(build(call));
            self.0.insert(key, masker.clone());
            masker
        }))
    }
}

/// Masks every secret except an ordinary user name: replies often mention `admin` or an e-mail address for good reason.
fn build(call: &Call<'_>) -> Masker {
    let secrets = || call.credentials.iter().map(|(name, secret)| (name, secret.value.expose_secret()));
    let value = |wanted| secrets().find(|(name, _)| *name == wanted).map_or("", |(_, value)| without_line_break(value));
    let (mut plain_name, mut pair) = (None, None);
    if let Some((username, password)) = call.auth.and_then(user) {
        let name = match username {
            TextSource::Plain(name) => name,
            TextSource::Secret(reference) => value(reference),
        };
        // Some APIs take their key as the user name, with a blank or token password.
        let is_key = value(password).len() < SHORTEST_SECRET || (name.len() >= SHORTEST_KEY && !name.contains('@'));
        plain_name = username.secret().filter(|reference| !is_key && *reference != password);
        pair = Some(format!("{name}:{}", value(password)));
    }
    let masked = secrets().filter(|(name, _)| Some(*name) != plain_name).map(|(_, value)| value);
    Masker::new(masked.chain(pair.as_deref()))
}

fn user(auth: &UpstreamAuth) -> Option<(&TextSource, &SecretRef)> {
    match auth {
        UpstreamAuth::Basic { username, password } => Some((username, password)),
        UpstreamAuth::WsSecurity(token) => Some((&token.username, &token.password)),
        UpstreamAuth::OAuth2(oauth) => match &oauth.grant {
            Grant::Password { username, password } => Some((username, password)),
            _ => oauth.client_id.as_ref().zip(oauth.client_secret.as_ref()),
        },
        _ => None,
    }
}
