//! Okapi BM25, with each term weighted by the field that it occurs in.
//!
//! BM25 measures how much of the query a tool matches, so "customer" matches `/customers/{id}/cards` as well as it
//! matches `/customers`. To tell these apart, the score also rises with how much of the tool's path the query covers.

use std::collections::HashMap;

use super::words::Term;

/// BM25's term-frequency saturation and length normalisation, at their usual values.
const K1: f32 = 1.2;
const B: f32 = 0.75;
/// The fraction by which a score rises when the query covers the tool's whole path.
const COVERED: f32 = 0.5;

#[derive(Default)]
pub(super) struct Builder {
    postings: Vec<Vec<(u32, f32)>>,
    lengths: Vec<f32>,
    paths: HashMap<Term, Vec<(u32, f32)>>,
}

/// The inverted index. For each term, `postings` has the tools that contain it with their precomputed scores.
pub(super) struct Bm25 {
    postings: Vec<Vec<(u32, f32)>>,
    /// For each term: the tools whose path contains it, with the term's share of that path.
    paths: HashMap<Term, Vec<(u32, f32)>>,
    tools: usize,
}

impl Builder {
    pub(super) fn add(&mut self, terms: &[(Term, f32)], path: &[Term]) {
        let Ok(tool) = u32::try_from(self.lengths.len()) else { return };
        self.lengths.push(terms.iter().map(|(_, weight)| weight).sum());
        path.iter().for_each(|term| self.paths.entry(*term).or_default().push((tool, 1.0)));
        for &(term, weight) in terms {
            let term = term as usize;
            if self.postings.len() <= term {
                self.postings.resize_with(term + 1, Vec::new);
            }
            match self.postings[term].last_mut() {
                Some((last, count)) if *last == tool => *count += weight,
                _ => self.postings[term].push((tool, weight)),
            }
        }
    }

    pub(super) fn finish(mut self) -> Bm25 {
        let tools = self.lengths.len() as f32;
        let average = self.lengths.iter().sum::<f32>() / tools;
        for posting in &mut self.postings {
            let rarity = rarity(tools, posting.len());
            for (tool, count) in posting.iter_mut() {
                let length = self.lengths[*tool as usize] / average;
                *count = rarity * *count * (K1 + 1.0) / (*count + K1 * (1.0 - B + B * length));
            }
            posting.shrink_to_fit();
        }
        // Terms are weighted by rarity, so a prefix that every path has, such as `v1`, counts for almost nothing.
        let mut totals = vec![0.0; self.lengths.len()];
        for having in self.paths.values_mut() {
            let rarity = rarity(tools, having.len());
            for (tool, share) in having {
                *share = rarity;
                totals[*tool as usize] += rarity;
            }
        }
        self.paths.values_mut().flatten().for_each(|(tool, share)| *share /= totals[*tool as usize]);
        Bm25 { postings: self.postings, paths: self.paths, tools: self.lengths.len() }
    }
}

fn rarity(tools: f32, having: usize) -> f32 {
    (1.0 + (tools - having as f32 + 0.5) / (having as f32 + 0.5)).ln()
}

impl Bm25 {
    /// A score for each tool, in the order that they were added.
    pub(super) fn scores(&self, terms: &[Term]) -> Vec<f32> {
        let mut scores = vec![0.0; self.tools];
        for (tool, score) in terms.iter().filter_map(|term| self.postings.get(*term as usize)).flatten() {
            scores[*tool as usize] += score;
        }
        let mut covered = vec![0.0_f32; self.tools];
        for (tool, share) in terms.iter().filter_map(|term| self.paths.get(term)).flatten() {
            covered[*tool as usize] += share;
        }
        scores.iter_mut().zip(covered).for_each(|(score, covered)| *score *= 1.0 + COVERED * covered * covered);
        scores
    }
}
