//! Caches the replies of read-only tools. They are stored before shaping, since a template may depend on the caller.

use std::sync::Arc;
use std::time::Duration;

use aws_lc_rs::digest::{Context, SHA256};
use http::{HeaderName, HeaderValue};
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use tokio::time::Instant;
use toolplane_egress::{Reply, Request};

use super::CallContext;

const CAPACITY_BYTES: u64 = 64 << 20;
/// A low estimate gives few, large shards. A reply is cached only if it fits in one shard.
const EXPECTED_ENTRIES: usize = 128;
const ENTRY_OVERHEAD: usize = 512;
const HEADER_OVERHEAD: usize = 128;

/// A digest of the request, the upstream credential and the caller.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Key(Box<[u8]>);

pub(super) struct ReplyCache(Cache<Key, Arc<Entry>, BySize>);

struct Entry {
    reply: Reply,
    received: Instant,
}

#[derive(Clone)]
struct BySize;

impl Key {
    pub fn of(request: &Request, credential: &[u8], max_bytes: usize, context: &CallContext<'_>) -> Self {
        let mut digest = Context::new(&SHA256);
        let mut add = |part: &[u8]| {
            digest.update(&part.len().to_le_bytes());
            digest.update(part);
        };
        add(credential);
        add(&max_bytes.to_le_bytes());
        for part in [Some(context.tenant), context.subject, context.caller_token] {
            add(part.unwrap_or_default().as_bytes());
        }
        add(request.method.as_str().as_bytes());
        add(request.url.as_str().as_bytes());
        add(request.body.as_deref().unwrap_or_default());
        for (name, value) in &request.headers {
            add(name.as_ref());
            add(value.as_bytes());
        }
        Self(digest.finish().as_ref().into())
    }
}

impl Default for ReplyCache {
    fn default() -> Self {
        Self(Cache::with_weighter(EXPECTED_ENTRIES, CAPACITY_BYTES, BySize))
    }
}

impl ReplyCache {
    /// The age is checked on lookup, so a shortened `ttl` also applies to replies that are already cached.
    pub fn get(&self, key: &Key, ttl: Duration) -> Option<Reply> {
        let entry = self.0.get(key)?;
        if entry.received.elapsed() >= ttl {
            self.0.remove(key);
            return None;
        }
        Some(entry.reply.clone())
    }

    pub fn insert(&self, key: Key, reply: &Reply) {
        let mut reply = reply.clone();
        // Header values are slices of the connection's read buffer, and would keep all of it alive.
        for value in reply.headers.values_mut() {
            if let Ok(copy) = HeaderValue::from_bytes(value.as_bytes()) {
                *value = copy;
            }
        }
        self.0.insert(key, Arc::new(Entry { reply, received: Instant::now() }));
    }
}

impl Weighter<Key, Arc<Entry>> for BySize {
    fn weight(&self, _: &Key, entry: &Arc<Entry>) -> u64 {
        let Reply { headers, body, url, .. } = &entry.reply;
        let header = |(name, value): (&HeaderName, &HeaderValue)| HEADER_OVERHEAD + name.as_str().len() + value.len();
        (ENTRY_OVERHEAD + body.len() + url.as_str().len() + headers.iter().map(header).sum::<usize>()) as u64
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::upstream::testing::{context, reply};

    fn get(url: &str) -> Request {
        Request::get(url.parse().unwrap())
    }

    #[test]
    fn any_difference_in_request_credential_or_caller_gives_another_key() {
        let (plain, anonymous) = (get("http://api.test/a"), context());
        let mut with_header = plain.clone();
        with_header.headers.insert("x-user", HeaderValue::from_static("ann"));
        let keys = [
            Key::of(&plain, b"one", 9, &anonymous),
            Key::of(&plain, b"two", 9, &anonymous),
            Key::of(&plain, b"one", 8, &anonymous),
            Key::of(&get("http://api.test/a?b"), b"one", 9, &anonymous),
            Key::of(&with_header, b"one", 9, &anonymous),
            Key::of(&Request { body: Some("{}".into()), ..plain.clone() }, b"one", 9, &anonymous),
            Key::of(&plain, b"one", 9, &CallContext { tenant: "other", ..anonymous }),
            Key::of(&plain, b"one", 9, &CallContext { subject: Some("ann"), ..anonymous }),
            Key::of(&plain, b"one", 9, &CallContext { caller_token: Some("ann"), ..anonymous }),
        ];
        assert_eq!(keys.iter().collect::<HashSet<_>>().len(), keys.len());
        assert!(keys[0] == Key::of(&plain, b"one", 9, &CallContext { request_id: "another", ..anonymous }));
    }

    #[test]
    fn a_reply_is_reused_only_while_it_is_younger_than_the_ttl() {
        let (cache, key) = (ReplyCache::default(), Key([1].into()));
        cache.insert(key.clone(), &reply(200, "text/plain", "kale"));
        assert_eq!(cache.get(&key, Duration::from_secs(3600)).unwrap().body, b"kale");
        assert!(cache.get(&key, Duration::ZERO).is_none());
        assert!(cache.0.is_empty());
    }

    #[test]
    fn the_cache_stays_within_its_size() {
        let (cache, large) = (ReplyCache::default(), reply(200, "text/plain", vec![0; 4 << 20]));
        for index in 0..32 {
            cache.insert(Key([index].into()), &large);
        }
        assert!((1..=16).contains(&cache.0.len()), "{} replies", cache.0.len());
    }
}
