//! Caches that are bounded by the total weight of their values.

use std::hash::Hash;
use std::num::NonZeroU64;

use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};

use crate::error::Error;

pub(crate) trait Weight {
    fn weight(&self) -> usize;
}

pub(crate) struct WeightedCache<K, V>(Cache<K, V, CappedWeighter>);

/// Caps each value's weight at `heaviest`, since a value too heavy to cache would be rebuilt for every request.
#[derive(Clone)]
struct CappedWeighter {
    heaviest: NonZeroU64,
}

impl<K, V: Weight> Weighter<K, V> for CappedWeighter {
    fn weight(&self, _: &K, value: &V) -> u64 {
        (value.weight() as u64).clamp(1, self.heaviest.get())
    }
}

impl<K: Eq + Hash + Clone, V: Weight + Clone> WeightedCache<K, V> {
    pub(crate) fn new(capacity: u64) -> Self {
        const EXPECTED_ITEMS: usize = 256;
        let weighter = CappedWeighter { heaviest: NonZeroU64::MIN.saturating_add(capacity / 2) };
        // One shard, since each of several would get only a part of the capacity, too small for the largest values.
        let options =
            OptionsBuilder::new().shards(1).estimated_items_capacity(EXPECTED_ITEMS).weight_capacity(capacity).build();
        Self(match options {
            Ok(options) => {
                Cache::with_options(options, weighter, DefaultHashBuilder::default(), DefaultLifecycle::default())
            }
            Err(_) => Cache::with_weighter(EXPECTED_ITEMS, capacity, weighter),
        })
    }

    pub(crate) fn get(&self, key: &K) -> Option<V> {
        self.0.get(key)
    }

    pub(crate) fn insert(&self, key: K, value: V) {
        self.0.insert(key, value);
    }

    /// Builds a missing value on a blocking thread. Concurrent requests for the same key share one build.
    pub(crate) async fn get_or_make(&self, key: &K, make: impl FnOnce() -> V + Send + 'static) -> Result<V, Error>
    where
        V: Send + 'static,
    {
        let made = async { tokio::task::spawn_blocking(make).await.map_err(Error::from) };
        self.0.get_or_insert_async(key, made).await
    }
}

impl<V: Weight> Weight for std::sync::Arc<V> {
    fn weight(&self) -> usize {
        V::weight(self)
    }
}
