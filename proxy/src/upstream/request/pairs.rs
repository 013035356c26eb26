//! Pairs of name and value, joined as in a query, a form or a Cookie header.

use super::error::Unsendable;
use super::escape::Escape;
use super::style::Emit;
use super::values::Values;
use crate::error::Error;

/// `deepObject` repeats a name for each value beneath it, so pairs can be far larger than their arguments.
const MAX_BYTES: usize = 16 << 20;

pub(super) struct Pairs<'a> {
    text: String,
    /// Where the pairs begin in `text`.
    start: usize,
    is_cookie: bool,
    /// Names that the proxy sets. An exploded object chooses its own pair names, so it could otherwise override one.
    reserved: &'a [String],
}

impl<'a> Pairs<'a> {
    /// Pairs that follow `text`, as a query follows its path.
    pub fn after(text: String, reserved: &'a [String]) -> Self {
        Self { start: text.len(), text, is_cookie: false, reserved }
    }

    pub fn cookies(reserved: &'a [String]) -> Self {
        Self { is_cookie: true, ..Self::after(String::new(), reserved) }
    }

    pub fn is_empty(&self) -> bool {
        self.text.len() == self.start
    }

    pub fn into_text(self) -> String {
        self.text
    }

    /// Adds a separator if one is needed, and returns the buffer to write the next pair to.
    pub fn open(&mut self) -> &mut String {
        if !self.is_empty() {
            self.text.push_str(if self.is_cookie { "; " } else { "&" });
        }
        &mut self.text
    }

    pub fn push(&mut self, name: &str, escaped_value: &str) {
        let name = if self.is_cookie { Escape::CookieName } else { Escape::Strict }.apply(name);
        self.open().extend([&name, "=", escaped_value]);
    }

    /// Adds the pairs that `write` makes of one argument.
    pub fn add(&mut self, argument: &str, values: &Values<'_>, write: impl FnOnce(&mut Emit<'_>)) -> Result<(), Error> {
        let reserved = if values.is_hidden(argument) { &[] } else { self.reserved };
        let mut error = None;
        write(&mut |name, value| match reserved.iter().find(|reserved| reaches(name, reserved)) {
            _ if error.is_some() => {}
            Some(reserved) => error = Some(Unsendable::Reserved(reserved.clone())),
            None if self.text.len() > MAX_BYTES => error = Some(Unsendable::TooLarge { limit: MAX_BYTES }),
            None if self.is_cookie && value.contains(|c: char| c == ';' || c.is_ascii_control()) => {
                error = Some(Unsendable::CookieCharacter);
            }
            None => self.push(name, value),
        });
        error.map_or(Ok(()), |but| Err(values.refuse(argument, but)))
    }
}

/// Whether a server could read `name` as `reserved`, or as a part of it.
pub(super) fn reaches(name: &str, reserved: &str) -> bool {
    name.split_at_checked(reserved.len())
        .is_some_and(|(head, rest)| head.eq_ignore_ascii_case(reserved) && (rest.is_empty() || rest.starts_with('[')))
}
