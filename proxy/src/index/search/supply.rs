//! Which tools supply the ids that others need. Replies are not in the catalog, so it goes by the habits of REST:
//! `album_id`, or `{id}` after `/albums`, comes from a tool that reads and whose path or name ends in albums.

use std::collections::HashMap;

use super::best;
use super::profile::{Need, Profile};
use super::words::Term;

/// The best hits, whose needs are looked after.
const HITS: usize = 5;
const SUPPLIERS_KEPT: usize = 32;
const SUPPLIERS_RAISED: usize = 2;
/// The part of a hit's score that a sure supplier gains. Below one, so that the hit itself stays ahead.
const SHARE: f32 = 0.6;
/// A supplier that needs an id itself is a longer way round, and an optional id is needed less often.
const INDIRECT: f32 = 0.4;
const OPTIONAL: f32 = 0.6;
/// A search by text is the likely first step only when the query names something to search for.
const LOOKUP_WITH_NAMES: f32 = 1.5;
const LOOKUP_WITHOUT_NAMES: f32 = 0.6;

#[derive(Default)]
pub(super) struct Supply {
    /// By tool: its group, and what it needs. Ids of one API mean nothing to another.
    needs: Vec<(u64, Vec<Need>)>,
    /// By group and thing. `None` has the group's searches by text, for ids of things unknown.
    suppliers: HashMap<(u64, Option<Term>), Vec<Supplier>>,
}

#[derive(Clone, Copy)]
struct Supplier {
    tool: usize,
    strength: f32,
    looks_up: bool,
}

impl Supply {
    pub(super) fn add(&mut self, group: u64, profile: Profile) {
        let Profile { needs, gives, looks_up, .. } = profile;
        let tool = self.needs.len();
        let required = || needs.iter().filter(|need| need.required);
        let directness = if required().next().is_some() { INDIRECT } else { 1.0 };
        let unknown = (looks_up && !gives.is_empty()).then_some((None, 0.5));
        for (thing, sureness) in gives.into_iter().map(|(thing, sureness)| (Some(thing), sureness)).chain(unknown) {
            if thing.is_some() && required().any(|need| need.thing == thing) {
                continue;
            }
            let (suppliers, strength) = (self.suppliers.entry((group, thing)).or_default(), sureness * directness);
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

    pub(super) fn raise(&self, scores: &mut [f32], query_has_names: bool) {
        let hits = best(scores, HITS);
        let Some(top) = hits.first().map(|hit| scores[*hit]) else { return };
        let lookup = if query_has_names { LOOKUP_WITH_NAMES } else { LOOKUP_WITHOUT_NAMES };
        let mut gains: HashMap<usize, f32> = HashMap::new();
        for &hit in &hits {
            let (group, needs) = &self.needs[hit];
            for need in needs {
                let of = |thing| self.suppliers.get(&(*group, thing));
                let candidates =
                    of(need.thing).or_else(|| of(None)).into_iter().flatten().filter(|one| one.tool != hit);
                let mut ranked: Vec<_> =
                    candidates.map(|one| (one.tool, one.strength * if one.looks_up { lookup } else { 1.0 })).collect();
                // Among suppliers, the one that the query also speaks of is the likelier.
                let fit = |(tool, strength): &(usize, f32)| strength * (1.0 + scores[*tool] / top);
                ranked.sort_by(|a, b| fit(b).total_cmp(&fit(a)));
                for (rank, (tool, strength)) in ranked.into_iter().take(SUPPLIERS_RAISED).enumerate() {
                    let wanted = if need.required { 1.0 } else { OPTIONAL };
                    let gain = scores[hit] * SHARE * strength * wanted / (rank + 1) as f32;
                    let best_gain = gains.entry(tool).or_default();
                    *best_gain = best_gain.max(gain);
                }
            }
        }
        for (tool, gain) in gains {
            // What the query asks for outright comes before what helps to do it.
            scores[tool] = scores[tool].max((scores[tool] + gain).min(top.next_down()));
        }
    }
}
