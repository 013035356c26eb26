//! Finds tools for a task, in process and with no model.
//!
//! BM25 finds the tools that a query speaks of. But a task rarely names the step that comes first, finding the id
//! that such a tool needs, so [`supply`] then raises the tools that give those ids.

mod bm25;
mod profile;
mod supply;
mod words;

use std::sync::Arc;

use self::bm25::Bm25;
use self::profile::Profile;
use self::supply::Supply;
use self::words::Vocabulary;
use super::Served;
use crate::error::Error;
use crate::util::{Weight, WeightedCache};

/// How many tools the cached indexes may cover between them.
const CACHE_TOOLS: u64 = 100_000;

/// An index for each view, so that a tool which a caller may not use has no part in that caller's results.
pub(crate) struct SearchIndexes(WeightedCache<u64, Arc<SearchIndex>>);

struct SearchIndex {
    vocabulary: Vocabulary,
    bm25: Bm25,
    supply: Supply,
    tools: usize,
}

impl SearchIndexes {
    pub(crate) fn new() -> Self {
        Self(WeightedCache::new(CACHE_TOOLS))
    }

    /// Positions in `tools`, best first. `key` must differ for any two different lists of tools.
    pub(crate) async fn search(
        &self,
        key: u64,
        tools: &Arc<[Served]>,
        query: &str,
        limit: usize,
    ) -> Result<Vec<usize>, Error> {
        let tools = tools.clone();
        Ok(self.0.get_or_make(&key, move || Arc::new(SearchIndex::new(&tools))).await?.search(query, limit))
    }
}

impl SearchIndex {
    fn new(tools: &[Served]) -> Self {
        let mut vocabulary = Vocabulary::default();
        let (mut bm25, mut supply) = (bm25::Builder::default(), Supply::default());
        for tool in tools {
            let profile = Profile::of(tool, &mut vocabulary);
            bm25.add(&profile.terms, &profile.subject);
            supply.add(tool.entry.group.serial, profile);
        }
        supply.finish();
        Self { vocabulary: vocabulary.finish(), bm25: bm25.finish(), supply, tools: tools.len() }
    }

    fn search(&self, query: &str, limit: usize) -> Vec<usize> {
        let query = self.vocabulary.read_query(query);
        let mut scores = self.bm25.scores(&query.terms);
        self.supply.raise(&mut scores, query.has_names);
        best(&scores, limit)
    }
}

impl Weight for SearchIndex {
    fn weight(&self) -> usize {
        const OVERHEAD: usize = 50;
        self.tools + OVERHEAD
    }
}

/// The positions of the highest scores above zero. Of equal ones, the earlier comes first.
fn best(scores: &[f32], count: usize) -> Vec<usize> {
    let mut found: Vec<_> = scores.iter().copied().zip(0..).filter(|(score, _)| *score > 0.0).collect();
    let order = |a: &(f32, usize), b: &(f32, usize)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
    if found.len() > count {
        found.select_nth_unstable_by(count, order);
        found.truncate(count);
    }
    found.sort_unstable_by(order);
    found.into_iter().map(|(_, position)| position).collect()
}
