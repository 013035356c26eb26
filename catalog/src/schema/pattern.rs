//! Which regular expressions may be shown to clients.

/// RE2's bound on a count, and on the product of nested counts.
const MAX_REPEATS: u32 = 1000;

/// Whether a pattern is valid in JavaScript, Python and RE2, which clients and model providers check schemas with. At
/// least one of them refuses each of lookaround, backreferences, Unicode classes and escapes, word boundaries and large
/// repeat counts.
pub(super) fn is_portable(pattern: &str) -> bool {
    let mut bytes = pattern.bytes().peekable();
    let mut in_class = false;
    // The largest product of counts in each enclosing group, in the current one, and in the last atom.
    let (mut enclosing, mut largest, mut last) = (Vec::new(), 1_u32, 1_u32);
    while let Some(byte) = bytes.next() {
        last = match byte {
            b'\\' => match bytes.next() {
                None | Some(b'p' | b'P' | b'u' | b'b' | b'B' | b'0'..=b'9') => return false,
                Some(_) => 1,
            },
            b'[' | b']' => {
                in_class = byte == b'[';
                1
            }
            _ if in_class => 1,
            b'(' => {
                if bytes.next_if_eq(&b'?').is_some() && bytes.next() != Some(b':') {
                    return false;
                }
                enclosing.push(std::mem::replace(&mut largest, 1));
                1
            }
            b')' => std::mem::replace(&mut largest, enclosing.pop().unwrap_or(1)),
            b'{' => {
                let counts: String = bytes.by_ref().take_while(|byte| *byte != b'}').map(char::from).collect();
                let count = counts.rsplit(',').find(|count| !count.is_empty()).and_then(|count| count.parse().ok());
                last.saturating_mul(count.unwrap_or(u32::MAX))
            }
            _ => 1,
        };
        largest = largest.max(last);
        if largest > MAX_REPEATS {
            return false;
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_every_engine_reads_is_portable() {
        for pattern in [r"^[a-z]+$", r"^(?:\d{1,3}\.){3}\d{1,3}$", r"[(?={]\{2000\}", r"\\p", "a{1000}b{2,}"] {
            assert!(is_portable(pattern), "{pattern}");
        }
        for pattern in ["^(?!old)", "(?<=a)b", r"(a)\1", r"^\p{L}+$", r"[\u0100-\u0200]", "a{0,1001}", "(a{40}b){40}"] {
            assert!(!is_portable(pattern), "{pattern}");
        }
    }
}
