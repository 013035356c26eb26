//! Turns text into terms: splits it at case changes and punctuation, lower-cases it and stems it.

use std::collections::HashMap;

use rust_stemmers::{Algorithm, Stemmer};

const LONGEST_WORD: usize = 40;
const MOST_QUERY_WORDS: usize = 64;

/// English stop words. They must stay sorted, for binary search.
const STOP_WORDS: [&str; 44] = [
    "a", "about", "an", "and", "are", "as", "at", "be", "been", "being", "by", "can", "do", "does", "for", "from",
    "has", "have", "how", "if", "in", "into", "is", "it", "its", "of", "on", "or", "please", "s", "some", "that",
    "the", "their", "them", "then", "these", "this", "to", "was", "what", "which", "will", "with",
];

pub(super) type Term = u32;

#[derive(Default)]
pub(super) struct Vocabulary {
    stems: HashMap<Box<str>, Term>,
    /// A cache of each word's term, used while indexing, since stemming is most of the cost and words repeat.
    seen: HashMap<Box<str>, Option<Term>>,
}

pub(super) struct Query {
    pub(super) terms: Vec<Term>,
    /// Whether the query has words that no tool has. These are probably names that must be looked up.
    pub(super) has_names: bool,
}

impl Vocabulary {
    pub(super) fn term(&mut self, word: &str) -> Option<Term> {
        if let Some(term) = self.seen.get(word) {
            return *term;
        }
        let next = Term::try_from(self.stems.len()).ok()?;
        let term = stem(word).map(|stem| *self.stems.entry(stem.into()).or_insert(next));
        self.seen.insert(word.into(), term);
        term
    }

    pub(super) fn terms(&mut self, text: &str) -> Vec<Term> {
        split(text).filter_map(|word| self.term(word)).collect()
    }

    pub(super) fn finish(self) -> Self {
        Self { stems: self.stems, seen: HashMap::new() }
    }

    pub(super) fn read_query(&self, text: &str) -> Query {
        let stems: Vec<_> = split(text).take(MOST_QUERY_WORDS).filter_map(stem).collect();
        let mut terms: Vec<_> = stems.iter().filter_map(|stem| self.stems.get(stem.as_str()).copied()).collect();
        let has_names = terms.len() < stems.len();
        terms.sort_unstable();
        terms.dedup();
        Query { terms, has_names }
    }
}

fn stem(word: &str) -> Option<String> {
    let word = (word.len() <= LONGEST_WORD).then(|| word.to_lowercase())?;
    match word.as_str() {
        word if STOP_WORDS.binary_search(&word).is_ok() => None,
        // APIs put the caller's own data under /me or /my.
        "i" | "me" | "my" | "mine" => Some("me".into()),
        word => Some(Stemmer::create(Algorithm::English).stem(word).into_owned()),
    }
}

/// Splits `getHTTPStatus_v2` into `get`, `HTTP`, `Status` and `v2`.
pub(super) fn split(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric()).flat_map(|mut run| {
        std::iter::from_fn(move || {
            let (word, rest) = run.split_at(word_end(run));
            run = rest;
            (!word.is_empty()).then_some(word)
        })
    })
}

fn word_end(run: &str) -> usize {
    let mut previous: Option<char> = None;
    for (at, c) in run.char_indices() {
        if let Some(previous) = previous {
            let rest = &run[at + c.len_utf8()..];
            // The last of several capitals starts the next word, unless only a plural "s" follows, as in `IDs`.
            let opens_word = !previous.is_uppercase() || (rest.starts_with(char::is_lowercase) && rest != "s");
            // Ideographs have no spaces or case, so each is a word of its own.
            if (c.is_uppercase() && opens_word) || is_ideograph(c) || is_ideograph(previous) {
                return at;
            }
        }
        previous = Some(c);
    }
    run.len()
}

fn is_ideograph(c: char) -> bool {
    matches!(c, '\u{3400}'..='\u{9fff}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_split_at_case_changes_and_punctuation() {
        let words: Vec<_> = split("getHTTPStatus_v2 /users/{userIDs} 查询").collect();
        assert_eq!(words, ["get", "HTTP", "Status", "v2", "users", "user", "IDs", "查", "询"]);
    }

    #[test]
    fn a_query_meets_other_forms_of_its_words() {
        assert!(STOP_WORDS.is_sorted());
        let mut vocabulary = Vocabulary::default();
        let indexed = vocabulary.terms("listInvoices");
        let query = vocabulary.read_query("listing of the invoice");
        assert_eq!((query.terms, query.has_names), (indexed, false));
        assert!(vocabulary.read_query("invoices of Initech").has_names);
    }
}
