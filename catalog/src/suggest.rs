//! Finds the name to suggest in a "did you mean" message.

/// Comparing two words takes time in proportion to the product of their lengths, so longer ones get no suggestion.
const LONGEST_WORD: usize = 128;

/// The candidate that `word` most likely misspells, if one is close enough to be worth naming.
pub fn near_match<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if word.len() > LONGEST_WORD {
        return None;
    }
    let word = folded(word);
    candidates
        .into_iter()
        .filter(|candidate| candidate.len() <= LONGEST_WORD)
        .filter_map(|candidate| Some((distance(&word, &folded(candidate))?, candidate)))
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}

fn folded(word: &str) -> String {
    word.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn distance(a: &str, b: &str) -> Option<usize> {
    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    let gap = long.len() - short.len();
    if short.len() >= 3 && (long.starts_with(short) || long.ends_with(short)) {
        return Some(gap);
    }
    let allowed = long.len() / 3;
    (gap <= allowed).then(|| strsim::osa_distance(a, b)).filter(|distance| *distance <= allowed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slips_of_case_order_and_length_find_their_word() {
        let known = ["baseUrl", "includePaths", "excludePaths", "id", "petId"];
        for (word, meant) in [("base_url", "baseUrl"), ("inculdePaths", "includePaths"), ("pet", "petId")] {
            assert_eq!(near_match(word, known), Some(meant));
        }
        assert_eq!(near_match("colour", known), None);
        assert_eq!(near_match("q", known), None);
    }
}
