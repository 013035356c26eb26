//! Boosts the tools that supply the ids which the best hits need. The catalog has no response schemas, so this relies
//! on REST conventions: `album_id`, or `{id}` after `/albums`, comes from a read-only tool whose path or name ends in
//! "albums".

use std::collections::HashMap;

use super::best;
use super::profile::{Need, Profile};
use super::words::Term;

/// How many of the best hits have their suppliers boosted.
const HITS: usize = 5;
const SUPPLIERS_KEPT: usize = 32;
const SUPPLIERS_BOOSTED: usize = 2;
/// The fraction of a hit's score that a supplier gains at full confidence. It is below one, so the hit stays ahead.
const SHARE: f32 = 0.6;
/// Discounts for a supplier that needs an id itself, and for an id that is optional.
const INDIRECT: f32 = 0.4;
const OPTIONAL: f32 = 0.6;
/// Factors for a text-search tool, which is the likely first step only if the query contains a name to look up.
const LOOKUP_WITH_NAMES: f32 = 1.5;
const LOOKUP_WITHOUT_NAMES: f32 = 0.6;

#[derive(Default)]
pub(super) struct Prerequisites {
    /// For each tool: its group and the ids that it needs. An id is supplied only by a tool of the same group.
    needs: Vec<(u64, Vec<Need>)>,
    /// By group and entity. The key `None` holds the group's text-search tools, the fallback for unknown entities.
    suppliers: HashMap<(u64, Option<Term>), Vec<Supplier>>,
}

#[derive(Clone, Copy)]
struct Supplier {
    tool: usize,
    strength: f32,
    looks_up: bool,
}

impl Prerequisites {
    pub(super) fn add(&mut self, group: u64, profile: Profile) {
        let Profile { needs, gives, looks_up, .. } = profile;
        let tool = self.needs.len();
        let required = || needs.iter().filter(|need| need.required);
        let directness = if required().next().is_some() { INDIRECT } else { 1.0 };
        let unknown = (looks_up && !gives.is_empty()).then_some((None, 0.5));
        for (entity, confidence) in
            gives.into_iter().map(|(entity, confidence)| (Some(entity), confidence)).chain(unknown)
        {
            if entity.is_some() && required().any(|need| need.entity == entity) {
                continue;
            }
            let (suppliers, strength) = (self.suppliers.entry((group, entity)).or_default(), confidence * directness);
            match suppliers.last_mut() {
                Some(last) if last.tool == tool => last.strength = last.strength.max(strength),
                _ => suppliers.push(Supplier { tool, strength, looks_up }),
            }
        }
        self.needs.push((group, needs));
    }

    pub(super) fn finish(&mut self) {
        for suppliers in self.suppliers.values_mut() {
            suppliers.sort_by(|a, b| b.strength.total_cmp(&a.strength));
            suppliers.truncate(SUPPLIERS_KEPT);
            suppliers.shrink_to_fit();
        }
    }

    pub(super) fn boost(&self, scores: &mut [f32], query_has_names: bool) {
        let hits = best(scores, HITS);
        let Some(top) = hits.first().map(|hit| scores[*hit]) else { return };
        let lookup = if query_has_names { LOOKUP_WITH_NAMES } else { LOOKUP_WITHOUT_NAMES };
        let mut gains: HashMap<usize, f32> = HashMap::new();
        for &hit in &hits {
            let (group, needs) = &self.needs[hit];
            for need in needs {
                let of = |entity| self.suppliers.get(&(*group, entity));
                let candidates =
                    of(need.entity).or_else(|| of(None)).into_iter().flatten().filter(|one| one.tool != hit);
                let mut ranked: Vec<_> =
                    candidates.map(|one| (one.tool, one.strength * if one.looks_up { lookup } else { 1.0 })).collect();
                // Prefers a supplier that also matches the query.
                let fit = |(tool, strength): &(usize, f32)| strength * (1.0 + scores[*tool] / top);
                ranked.sort_by(|a, b| fit(b).total_cmp(&fit(a)));
                for (rank, (tool, strength)) in ranked.into_iter().take(SUPPLIERS_BOOSTED).enumerate() {
                    let wanted = if need.required { 1.0 } else { OPTIONAL };
                    let gain = scores[hit] * SHARE * strength * wanted / (rank + 1) as f32;
                    let best_gain = gains.entry(tool).or_default();
                    *best_gain = best_gain.max(gain);
                }
            }
        }
        for (tool, gain) in gains {
            // A boosted supplier never overtakes the best direct match.
            scores[tool] = scores[tool].max((scores[tool] + gain).min(top.next_down()));
        }
    }
}
