//! Finds tools for a task, in process and without a language model.
//!
//! BM25 finds the tools that match the query. A query rarely mentions the first step, which is to look up the ids that
//! those tools need, so [`prerequisites`] then boosts the tools that return those ids.

mod bm25;
mod prerequisites;
mod profile;
mod words;

use std::sync::Arc;

use self::bm25::Bm25;
use self::prerequisites::Prerequisites;
use self::profile::Profile;
use self::words::Vocabulary;
use super::Served;
use crate::error::Error;
use crate::util::{Weight, WeightedCache};

/// The total number of tools that the cached indexes may cover.
const CACHE_TOOLS: u64 = 100_000;

/// One index for each view, so that tools which a caller may not use cannot affect its results.
pub(crate) struct SearchIndexes(WeightedCache<u64, Arc<SearchIndex>>);

struct SearchIndex {
    vocabulary: Vocabulary,
    bm25: Bm25,
    prerequisites: Prerequisites,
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
        let (mut bm25, mut prerequisites) = (bm25::Builder::default(), Prerequisites::default());
        for tool in tools {
            let profile = Profile::of(tool, &mut vocabulary);
            bm25.add(&profile.terms, &profile.subject);
            prerequisites.add(tool.entry.group.serial, profile);
        }
        prerequisites.finish();
        Self { vocabulary: vocabulary.finish(), bm25: bm25.finish(), prerequisites, tools: tools.len() }
    }

    fn search(&self, query: &str, limit: usize) -> Vec<usize> {
        let query = self.vocabulary.read_query(query);
        let mut scores = self.bm25.scores(&query.terms);
        self.prerequisites.boost(&mut scores, query.has_names);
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
