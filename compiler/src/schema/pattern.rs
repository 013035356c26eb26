//! Rewrites a regular expression into the strict ECMAScript that JSON Schema asks for.
//!
//! Documents copy patterns from Java, PCRE, Python and Ruby. One whose meaning is in any doubt is dropped: a missing
//! check leaves the API to validate the value, while a misread one blocks valid calls.

use std::fmt::Write;
use std::iter::Peekable;
use std::str::Chars;

use super::Schema;
use crate::lenient;

const MAX_PATTERN_BYTES: usize = 8192;
const MAX_GROUP_DEPTH: usize = 32;
const GENERAL_CATEGORIES: &str =
    "L Lu Ll Lt Lm Lo M Mn Mc Me N Nd Nl No P Pc Pd Ps Pe Pi Pf Po S Sm Sc Sk So Z Zs Zl Zp C Cc Cf Co Cn";

enum Atom {
    Char(char),
    /// Such as `\d`.
    Set(String),
}

struct Translator<'a> {
    rest: Peekable<Chars<'a>>,
    out: String,
    closed_groups: u32,
}

/// Whether every key of `patternProperties` can be translated.
pub(super) fn are_all_read(schema: &Schema) -> bool {
    lenient::entries(schema.get("patternProperties")).all(|(pattern, _)| translate(pattern).is_some())
}

pub(super) fn translate(pattern: &str) -> Option<String> {
    if pattern.len() > MAX_PATTERN_BYTES {
        return None;
    }
    let mut translator =
        Translator { rest: without_slashes(pattern)?.chars().peekable(), out: String::new(), closed_groups: 0 };
    translator.sequence(0)?;
    Some(translator.out)
}

/// Strips the slashes of a JavaScript literal such as `/^a+$/`. `None` for `/a+/`, which could be a literal or a path.
fn without_slashes(pattern: &str) -> Option<&str> {
    let literal = pattern.strip_prefix('/').and_then(|rest| rest.rsplit_once('/'));
    match literal.filter(|(_, flags)| flags.chars().all(|flag| "gimsuxy".contains(flag))) {
        Some((body, "" | "g" | "u")) if body.starts_with('^') || body.ends_with('$') => Some(body),
        Some(_) => None,
        None => Some(pattern),
    }
}

impl Translator<'_> {
    fn eat(&mut self, wanted: char) -> bool {
        self.rest.next_if_eq(&wanted).is_some()
    }

    fn until(&mut self, end: char) -> Option<String> {
        let text = std::iter::from_fn(|| self.rest.next_if(|c| *c != end)).collect();
        self.eat(end).then_some(text)
    }

    /// Reads to the end of the current group.
    fn sequence(&mut self, depth: usize) -> Option<()> {
        let mut repeatable = false;
        while let Some(c) = self.rest.next() {
            repeatable = match c {
                ')' => return (depth > 0).then_some(()),
                '(' if depth < MAX_GROUP_DEPTH => self.group(depth)?,
                '(' => return None,
                '[' => self.class().map(|()| true)?,
                '\\' => self.escape()?,
                '{' if !self.rest.peek().is_some_and(|c| c.is_ascii_digit() || matches!(c, ',' | ' ')) => {
                    self.literal(c)
                }
                '*' | '+' | '?' | '{' if repeatable => self.quantifier(c).map(|()| false)?,
                '*' | '+' | '?' | '{' => return None,
                '^' | '$' | '|' | '.' => {
                    self.out.push(c);
                    c == '.'
                }
                c => self.literal(c),
            };
        }
        (depth == 0).then_some(())
    }

    /// Translates a group, and returns whether a quantifier may follow it.
    fn group(&mut self, depth: usize) -> Option<bool> {
        let opening = match self.eat('?').then(|| self.rest.next()) {
            None => "(",
            Some(Some(':')) => "(?:",
            Some(Some('=')) => "(?=",
            Some(Some('!')) => "(?!",
            Some(Some('<')) if self.eat('=') => "(?<=",
            Some(Some('<')) if self.eat('!') => "(?<!",
            Some(Some('<')) => self.until('>').map(|_| "(")?,
            Some(Some('P')) if self.eat('<') => self.until('>').map(|_| "(")?,
            Some(_) => return None,
        };
        self.out.push_str(opening);
        self.sequence(depth + 1)?;
        self.out.push(')');
        self.closed_groups += u32::from(opening == "(");
        Some(matches!(opening, "(" | "(?:"))
    }

    fn quantifier(&mut self, opening: char) -> Option<()> {
        self.out.push(opening);
        if opening == '{' {
            let counts = self.until('}')?;
            let count = |text: &str| text.parse::<u32>().ok().filter(|_| !text.starts_with('+'));
            let (least, most) = counts.split_once(',').unwrap_or((&counts, ""));
            if count(least)? > if most.is_empty() { u32::MAX } else { count(most)? } {
                return None;
            }
            write!(self.out, "{counts}}}").ok()?;
        }
        self.out.extend(self.rest.next_if_eq(&'?'));
        Some(())
    }

    /// Translates an escape, and returns whether a quantifier may follow it.
    fn escape(&mut self) -> Option<bool> {
        let groups = self.closed_groups;
        let Some(c) = self.rest.next_if(|c| matches!(c, 'A' | 'z' | 'Z' | 'b' | 'B' | '1'..='9')) else {
            match self.escaped_atom()? {
                Atom::Char(c) => return Some(self.literal(c)),
                Atom::Set(set) => self.out.push_str(&set),
            }
            return Some(true);
        };
        match c {
            'A' => self.out.push('^'),
            'z' | 'Z' => self.out.push('$'),
            '1'..='9' if c.to_digit(10)? > groups || self.rest.peek().is_some_and(char::is_ascii_digit) => return None,
            _ => self.out.extend(['\\', c]),
        }
        Some(c.is_ascii_digit())
    }

    fn escaped_atom(&mut self) -> Option<Atom> {
        Some(match self.rest.next()? {
            c @ ('d' | 'D' | 'w' | 'W' | 's' | 'S') => Atom::Set(format!("\\{c}")),
            c @ ('p' | 'P') if self.eat('{') => {
                let name = self.until('}')?;
                GENERAL_CATEGORIES.split(' ').find(|known| *known == name)?;
                Atom::Set(format!("\\{c}{{{name}}}"))
            }
            'n' => Atom::Char('\n'),
            'r' => Atom::Char('\r'),
            't' => Atom::Char('\t'),
            'f' => Atom::Char('\x0c'),
            'x' => Atom::Char(self.code_point(2)?),
            'u' => Atom::Char(self.code_point(4)?),
            c if c.is_ascii_alphanumeric() => return None,
            c => Atom::Char(c),
        })
    }

    fn code_point(&mut self, digits: usize) -> Option<char> {
        char::from_u32((0..digits).try_fold(0, |code, _| Some(code * 16 + self.rest.next()?.to_digit(16)?))?)
    }

    fn class(&mut self) -> Option<()> {
        self.out.push('[');
        self.out.extend(self.rest.next_if_eq(&'^'));
        let mut first = true;
        while first || !self.eat(']') {
            first = false;
            let start = match self.class_atom()? {
                Atom::Char(start) => start,
                Atom::Set(set) => {
                    self.out.push_str(&set);
                    continue;
                }
            };
            let mut ahead = self.rest.clone();
            let is_range = ahead.next() == Some('-') && ahead.next() != Some(']');
            self.class_literal(start, is_range);
            if is_range {
                self.rest.next();
                let Atom::Char(end) = self.class_atom()? else { return None };
                self.out.push((start <= end).then_some('-')?);
                self.class_literal(end, true);
            }
        }
        self.out.push(']');
        Some(())
    }

    fn class_atom(&mut self) -> Option<Atom> {
        match self.rest.next()? {
            '\\' => self.escaped_atom(),
            // Dialects disagree on these: nested and POSIX classes, the empty class, and intersections.
            '[' | ']' => None,
            '&' if self.eat('&') => None,
            c => Some(Atom::Char(c)),
        }
    }

    fn class_literal(&mut self, c: char, in_range: bool) {
        match c {
            '-' if !in_range && self.rest.peek() == Some(&']') && !self.out.ends_with('-') => self.out.push(c),
            '-' | '[' | ']' | '\\' | '^' => self.out.extend(['\\', c]),
            // Doubled, they are operators in some engines.
            '&' | '~' | '|' if self.out.ends_with(c) => self.hex(c),
            c => self.plain(c),
        }
    }

    /// Writes a literal. It returns true, since a quantifier may always follow one.
    fn literal(&mut self, c: char) -> bool {
        self.out.extend(r"^$\.*+?()[]{}|".contains(c).then_some('\\'));
        self.plain(c);
        true
    }

    fn plain(&mut self, c: char) {
        match c {
            '\n' => self.out.push_str(r"\n"),
            '\r' => self.out.push_str(r"\r"),
            '\t' => self.out.push_str(r"\t"),
            c if c.is_control() => self.hex(c),
            c if c.is_ascii() || c.is_alphanumeric() || c > '\u{ffff}' => self.out.push(c),
            c => self.hex(c),
        }
    }

    fn hex(&mut self, c: char) {
        let code = u32::from(c);
        self.out.push_str(&if code <= 0xff { format!(r"\x{code:02x}") } else { format!(r"\u{code:04x}") });
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_strict_pattern_stays_as_it_is() {
        for pattern in [r"^[a-zA-Z0-9_-]{1,64}$", r"^(?:\d+\.)*?x|y$", r"^(?!old)\p{L}+", r"(a)\1\b", "^/a/b", ""] {
            assert_eq!(translate(pattern).as_deref(), Some(pattern));
        }
    }

    #[test]
    fn other_dialects_are_rewritten_where_the_meaning_is_clear() {
        for (written, strict) in [
            (r"\A[a-z]+\z", "^[a-z]+$"),
            (r"(?P<row>\d)(?<seat>\w)", r"(\d)(\w)"),
            (r"a\_b\-c\@\/", "a_b-c@/"),
            (r"[\w-.\:]", r"[\w\-.:]"),
            (r"[\u0020-\u007E\u0009]", r"[ -~\t]"),
            ("/^[a-z]+$/", "^[a-z]+$"),
            ("{id}]", r"\{id\}\]"),
        ] {
            assert_eq!(translate(written).as_deref(), Some(strict));
        }
    }

    #[test]
    fn a_doubtful_pattern_is_dropped() {
        let doubtful =
            r"(?i)a \p{Alnum} [[:alpha:]] [a-z&&[^x]] a++ (?>a) a{1-20} a{3,2} [z-a] *.txt (a a) \2(a) \uD800 /a/i";
        for pattern in doubtful.split(' ') {
            assert_eq!(translate(pattern), None, "{pattern}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn what_is_kept_compiles_and_is_left_alone_the_second_time(pattern in r"[ab1,^$.*+?(){}|&~:\\\[\]d-]{0,8}") {
            if let Some(strict) = translate(&pattern) {
                let schema = serde_json::json!({"pattern": strict});
                prop_assert!(jsonschema::validator_for(&schema).is_ok(), "{strict}");
                prop_assert_eq!(translate(&strict), Some(strict));
            }
        }
    }
}
