//! Removes credentials from what an upstream sends back.
//!
//! Nearly every reply holds none, so that case takes one pass. Escaping leaves letters and digits alone, so a text can
//! hold a secret only if it holds the secret's longest run of them, called its anchor. A text is decoded only if it
//! holds an anchor.

use std::ops::Range;
use std::sync::Arc;

use aho_corasick::{AhoCorasick, AhoCorasickKind, MatchKind};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD, URL_SAFE_NO_PAD};
use http::{HeaderMap, HeaderValue};
use memchr::memmem;
use url::Url;

mod escapes;
#[cfg(test)]
mod tests;

/// What stands in a secret's place. It needs no escaping in JSON, YAML, XML, a header or a URL.
pub const MASK: &str = "REDACTED";

/// A shorter secret, such as the password `x` beside an API key, is not masked, since it would match all over an
/// ordinary reply.
pub(crate) const SHORTEST_SECRET: usize = 4;
/// A shorter secret is masked only as a whole word, so that `pass` leaves `password` alone.
const SHORTEST_WITHIN_WORDS: usize = 7;
const LONGEST_ANCHOR: usize = 16;
/// When a reply is truncated in the middle of a secret: the fewest bytes of the secret that are removed, and the most
/// that are compared.
const START_AT_CUT: Range<usize> = 3..48;

/// Finds a fixed set of secrets.
pub(crate) struct Masker {
    /// `None` if the automaton could not be built. Every text is then searched in full.
    anchors: Option<AhoCorasick>,
    spellings: Vec<Vec<u8>>,
}

/// The maskers of one call.
#[derive(Clone, Default)]
pub(crate) struct Masks {
    pub(crate) resource: Option<Arc<Masker>>,
    pub(crate) token: Option<Arc<Masker>>,
}

impl Masker {
    pub(crate) fn new<'a>(secrets: impl IntoIterator<Item = &'a str>) -> Self {
        let (mut spellings, mut anchors) = (Vec::new(), Vec::new());
        for secret in secrets.into_iter().map(str::trim).filter(|secret| secret.len() >= SHORTEST_SECRET) {
            let plain = [secret.as_bytes().to_vec(), secret.replace(' ', "+").into_bytes()];
            for spelling in plain.into_iter().chain(base64_spellings(secret.as_bytes())) {
                anchors.push(anchor(&spelling).to_vec());
                spellings.extend(escapes::decodings(&spelling).filter(|decoded| decoded.len() >= SHORTEST_SECRET));
                spellings.push(spelling);
            }
            // Without its last byte, which is zero for ASCII, this is found in UTF-16 of either byte order.
            let mut wide: Vec<u8> = secret.encode_utf16().flat_map(u16::to_le_bytes).collect();
            wide.pop();
            anchors.push(wide.iter().take(LONGEST_ANCHOR).copied().collect());
            spellings.push(wide);
        }
        for list in [&mut spellings, &mut anchors] {
            list.sort();
            list.dedup();
        }
        // A leftmost search is the kind that uses SIMD, and this automaton is a tenth the size of the default.
        let mut builder = AhoCorasick::builder();
        builder.match_kind(MatchKind::LeftmostFirst).kind(Some(AhoCorasickKind::ContiguousNFA));
        Self { anchors: builder.build(anchors).ok(), spellings }
    }

    fn find(&self, text: &[u8]) -> Vec<Range<usize>> {
        if self.spellings.is_empty() || self.anchors.as_ref().is_some_and(|anchors| !anchors.is_match(text)) {
            return Vec::new();
        }
        escapes::search(text, |text| self.spellings.iter().flat_map(|spelling| occurrences(text, spelling)).collect())
    }

    /// If `text` ends in the middle of a secret, the offset at which that secret starts.
    fn find_cut(&self, text: &[u8]) -> Option<usize> {
        let longest = self.spellings.iter().map(Vec::len).max()?;
        let skipped = text.len().saturating_sub(longest * escapes::LONGEST_ESCAPE);
        let found = escapes::search(&text[skipped..], |text| {
            // The cut may also have fallen inside an escape.
            let near_end = text.len().saturating_sub(escapes::LONGEST_ESCAPE)..text.len();
            let ends = near_end.filter(|end| escapes::OPENERS.contains(&text[*end])).chain([text.len()]);
            let starts = ends.flat_map(|end| self.spellings.iter().filter_map(move |s| start_at_end(&text[..end], s)));
            starts.map(|start| start..text.len()).collect()
        });
        found.iter().map(|range| skipped + range.start).min()
    }
}

impl Masks {
    fn maskers(&self) -> impl Iterator<Item = &Arc<Masker>> {
        self.resource.iter().chain(&self.token)
    }

    pub(crate) fn finds(&self, text: &[u8]) -> bool {
        self.maskers().any(|masker| !masker.find(text).is_empty())
    }

    /// `None` if `text` holds no secret.
    pub(crate) fn masked(&self, text: &[u8]) -> Option<Vec<u8>> {
        let mut found = Vec::new();
        self.maskers().for_each(|masker| found.append(&mut masker.find(text)));
        if found.is_empty() {
            return None;
        }
        found.sort_by_key(|range| (range.start, usize::MAX - range.end));
        let (mut masked, mut copied) = (Vec::with_capacity(text.len()), 0);
        for range in found {
            if range.start >= copied {
                masked.extend_from_slice(&text[copied..range.start]);
                // A secret that was found in UTF-16 is replaced by the mask in UTF-16.
                let wide = text.get(range.start + 1) == Some(&0);
                masked.extend(MASK.bytes().flat_map(|byte| [0, byte]).skip(1).filter(|byte| wide || *byte != 0));
            }
            copied = copied.max(range.end);
        }
        masked.extend_from_slice(&text[copied..]);
        Some(masked)
    }

    pub(crate) fn mask_body(&self, body: &mut Vec<u8>, truncated: bool) {
        if let Some(masked) = self.masked(body) {
            *body = masked;
        }
        if truncated && let Some(start) = self.maskers().filter_map(|masker| masker.find_cut(body)).min() {
            body.truncate(start);
        }
    }

    pub(crate) fn mask_headers(&self, headers: &mut HeaderMap) {
        for value in headers.values_mut() {
            if let Some(masked) = self.masked(value.as_bytes()) {
                *value = HeaderValue::from_bytes(&masked).unwrap_or(HeaderValue::from_static(MASK));
            }
        }
    }

    /// The origin is left alone: it is no secret, and a Secret may well hold a word of the host's name.
    pub(crate) fn mask_url(&self, url: &mut Url) {
        if let Some(path) = self.masked(url.path().as_bytes()) {
            url.set_path(&String::from_utf8_lossy(&path));
        }
        if let Some(query) = url.query().and_then(|query| self.masked(query.as_bytes())) {
            url.set_query(Some(&String::from_utf8_lossy(&query)));
        }
    }
}

/// A secret in base64: alone, and at each of the three alignments that it can have within a longer text.
fn base64_spellings(secret: &[u8]) -> Vec<Vec<u8>> {
    let mut spellings = vec![STANDARD.encode(secret).into_bytes()];
    for (shift, mixed) in [(0, 0), (1, 2), (2, 3)] {
        let shifted = [&[0; 2][..shift], secret].concat();
        for engine in [&STANDARD_NO_PAD, &URL_SAFE_NO_PAD] {
            // The characters at either end also hold bits of the bytes around the secret.
            spellings.push(engine.encode(&shifted).as_bytes()[mixed..shifted.len() * 4 / 3].to_vec());
        }
    }
    spellings.retain(|spelling| spelling.len() >= SHORTEST_WITHIN_WORDS);
    spellings
}

fn anchor(spelling: &[u8]) -> &[u8] {
    let run = spelling.split(|byte| !byte.is_ascii_alphanumeric()).max_by_key(|run| run.len()).unwrap_or_default();
    // The end of the run is used, because many keys and JWTs start with the same characters.
    &run[run.len().saturating_sub(LONGEST_ANCHOR)..]
}

fn occurrences<'a>(text: &'a [u8], spelling: &'a [u8]) -> impl Iterator<Item = Range<usize>> + 'a {
    let in_word = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_alphanumeric);
    memmem::find_iter(text, spelling).map(|start| start..start + spelling.len()).filter(move |range| {
        spelling.len() >= SHORTEST_WITHIN_WORDS
            || !(in_word(text[..range.start].last()) || in_word(text.get(range.end)))
    })
}

/// Where `text` ends with the start of `spelling`.
fn start_at_end(text: &[u8], spelling: &[u8]) -> Option<usize> {
    let sure = &spelling[..spelling.len().min(START_AT_CUT.end)];
    let earliest = text.len().saturating_sub(spelling.len());
    memmem::find(&text[earliest..], sure).map(|start| earliest + start).or_else(|| {
        let length = (START_AT_CUT.start..sure.len()).rev().find(|length| text.ends_with(&sure[..*length]))?;
        Some(text.len() - length)
    })
}
