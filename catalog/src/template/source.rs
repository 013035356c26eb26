//! Rewrites a template's text in one pass. It drops the leading dot of a path such as `.input.a`, adds the size check
//! after each operand, and records what the template reads. Syntax errors are left for the engine to report.

use std::collections::BTreeSet;

use super::error::Cause;
use super::limits::{CHECK_FILTER, MAX_BRANCHES, MAX_SOURCE_BYTES, MAX_TAG_TOKENS};
use super::{Inputs, TemplateError, Variable};

/// Stands for an expression in [`Source::outline`].
pub(super) const HOLE: char = '\0';

const KEYWORDS: [&str; 8] = ["and", "or", "not", "in", "is", "if", "else", "recursive"];

pub(super) struct Source<'a> {
    pub rewritten: String,
    /// The text outside tags.
    pub outline: String,
    pub inputs: Inputs,
    pub variables: BTreeSet<Variable>,
    pub filters: BTreeSet<&'a str>,
    pub is_expression: bool,
}

struct Token<'a> {
    space_before: &'a str,
    text: &'a str,
}

struct Tag<'a> {
    opening: &'a str,
    tokens: Vec<Token<'a>>,
    closing: &'a str,
}

/// What the last token was, which decides what the next one means.
#[derive(Clone, Copy, PartialEq)]
enum After {
    Operator,
    Operand,
    Literal,
    Dot,
    Pipe,
    Is,
}

impl<'a> Source<'a> {
    pub fn read(text: &'a str) -> Result<Self, TemplateError> {
        if text.len() > MAX_SOURCE_BYTES {
            return Err(Cause::SourceTooLong.into());
        }
        let mut source = Self {
            rewritten: String::new(),
            outline: String::new(),
            inputs: Inputs::Named(BTreeSet::new()),
            variables: BTreeSet::new(),
            filters: BTreeSet::new(),
            is_expression: false,
        };
        let (mut rest, mut statements, mut branches) = (text, 0, 0);
        while let Some(start) = tag_start(rest) {
            source.copy_text(&rest[..start]);
            rest = &rest[start..];
            if rest.starts_with("{#") {
                let end = rest[2..].find("#}").map_or(rest.len(), |end| end + 4);
                source.rewritten.push_str(&rest[..end]);
                rest = &rest[end..];
                continue;
            }
            let tag = Tag::take(&mut rest)?;
            source.rewrite(&tag);
            match tag.statement() {
                None => source.outline.push(HOLE),
                Some("raw") => {
                    let end = raw_end(rest);
                    source.copy_text(&rest[..end]);
                    rest = &rest[end..];
                }
                Some("elif") => branches += 1,
                Some(_) => {}
            }
            statements += usize::from(tag.statement().is_some());
        }
        source.copy_text(rest);
        if branches > MAX_BRANCHES {
            return Err(Cause::TooManyBranches.into());
        }
        source.is_expression = statements == 0 && source.outline.trim().chars().eq([HOLE]);
        Ok(source)
    }

    fn copy_text(&mut self, text: &str) {
        self.rewritten.push_str(text);
        self.outline.push_str(text);
    }

    fn rewrite(&mut self, tag: &Tag<'a>) {
        self.rewritten.push_str(tag.opening);
        let (head, expression) = tag.tokens.split_at(tag.expression_start());
        self.rewritten.extend(head.iter().flat_map(|token| [token.space_before, token.text]));
        let mut after = After::Operator;
        for (index, token) in expression.iter().enumerate() {
            let has_operand = matches!(after, After::Operand | After::Literal);
            let ends_operand = !matches!(token.text, "." | "(" | "[" | "=");
            if after == After::Operand && ends_operand {
                self.rewritten.extend(["|", CHECK_FILTER]);
            }
            self.rewritten.push_str(token.space_before);
            if token.text == "." && !has_operand {
                self.rewritten.push(' ');
                continue;
            }
            if token.space_before.is_empty() && after == After::Operand && token.is_word() {
                self.rewritten.push(' ');
            }
            self.rewritten.push_str(token.text);
            after = self.note(token, after, &expression[index + 1..]);
        }
        if after == After::Operand {
            self.rewritten.extend(["|", CHECK_FILTER]);
        }
        self.rewritten.push_str(tag.closing);
    }

    fn note(&mut self, token: &Token<'a>, after: After, following: &[Token<'a>]) -> After {
        match (token.text, after) {
            (".", _) => After::Dot,
            ("|", _) => After::Pipe,
            (")" | "]" | "}", _) => After::Operand,
            _ if token.string().is_some() => After::Literal,
            _ if !token.is_word() => After::Operator,
            (_, After::Dot) => After::Operand,
            (name, After::Pipe) => {
                self.filters.insert(name);
                After::Operand
            }
            ("is", _) | ("not", After::Is) => After::Is,
            (_, After::Is) => After::Operator,
            (word, _) if KEYWORDS.contains(&word) => After::Operator,
            (word, _) if word.starts_with(|c: char| c.is_ascii_digit()) => After::Literal,
            (word, _) => {
                self.note_variable(word, following);
                After::Operand
            }
        }
    }

    fn note_variable(&mut self, word: &str, following: &[Token<'_>]) {
        let is_assigned = following.first().is_some_and(|next| next.text == "=");
        let Some(variable) = Variable::named(word).filter(|_| !is_assigned) else { return };
        self.variables.insert(variable);
        let (Variable::Input, Inputs::Named(names)) = (variable, &mut self.inputs) else { return };
        let name = match following {
            [dot, name, ..] if dot.text == "." => Some(name.text),
            [open, name, close, ..] if open.text == "[" && close.text == "]" => name.string(),
            _ => None,
        };
        match name.filter(|name| !name.contains('\\')) {
            Some(name) => names.extend([name.to_owned()]),
            None => self.inputs = Inputs::All,
        }
    }
}

impl<'a> Tag<'a> {
    /// Takes the tag that opens `rest`.
    fn take(rest: &mut &'a str) -> Result<Self, TemplateError> {
        let end_mark = if rest.starts_with("{{") { "}}" } else { "%}" };
        let (opening, mut inside) = rest.split_at(if rest[2..].starts_with(['-', '+']) { 3 } else { 2 });
        let (mut tokens, mut depth) = (Vec::new(), 0_usize);
        loop {
            let next = inside.trim_start();
            let after_mark = next.strip_prefix(['-', '+']).unwrap_or(next).strip_prefix(end_mark);
            if let Some(after) = after_mark.filter(|_| depth == 0).or(next.is_empty().then_some("")) {
                *rest = after;
                return Ok(Self { opening, tokens, closing: &inside[..inside.len() - after.len()] });
            }
            if tokens.len() == MAX_TAG_TOKENS {
                return Err(Cause::TagTooLong.into());
            }
            let (text, after) = next.split_at(token_length(next));
            match text {
                "(" | "[" | "{" => depth += 1,
                ")" | "]" | "}" => depth = depth.saturating_sub(1),
                _ => {}
            }
            tokens.push(Token { space_before: &inside[..inside.len() - next.len()], text });
            inside = after;
        }
    }

    fn statement(&self) -> Option<&'a str> {
        self.opening.starts_with("{%").then(|| self.tokens.first().map_or("", |token| token.text))
    }

    /// Skips the statement's name, and the names that it assigns to.
    fn expression_start(&self) -> usize {
        let past = |mark| self.tokens.iter().position(|token| token.text == mark).map_or(usize::MAX, |at| at + 1);
        let start = match self.statement() {
            None => 0,
            Some("for") => past("in"),
            Some("set" | "with") => past("=").min(past("|") - 1),
            Some(_) => 1,
        };
        start.min(self.tokens.len())
    }
}

impl<'a> Token<'a> {
    fn is_word(&self) -> bool {
        self.text.starts_with(is_word_character)
    }

    /// What stands between the quotes of a string.
    fn string(&self) -> Option<&'a str> {
        self.text.strip_prefix(['"', '\''])?.strip_suffix(['"', '\''])
    }
}

fn is_word_character(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn tag_start(text: &str) -> Option<usize> {
    text.as_bytes().windows(2).position(|pair| matches!(pair, b"{{" | b"{%" | b"{#"))
}

/// Where the tag that ends a raw block starts.
fn raw_end(text: &str) -> usize {
    let ends_block = |tag: &str| {
        let inside = tag.strip_prefix(['-', '+']).unwrap_or(tag).trim_start();
        let after = inside.strip_prefix("endraw").map(str::trim_start);
        after.is_some_and(|after| after.strip_prefix(['-', '+']).unwrap_or(after).starts_with("%}"))
    };
    text.match_indices("{%").map(|(at, _)| at).find(|at| ends_block(&text[at + 2..])).unwrap_or(text.len())
}

fn token_length(text: &str) -> usize {
    match text.chars().next() {
        Some(quote @ ('"' | '\'')) => {
            let mut escaped = false;
            let end = text[1..].find(|c| {
                let closes = c == quote && !escaped;
                escaped = c == '\\' && !escaped;
                closes
            });
            end.map_or(text.len(), |end| end + 2)
        }
        Some(first) if is_word_character(first) => {
            let mut previous = first;
            let end = text.find(|c| {
                let signs_exponent = first.is_ascii_digit() && matches!((previous, c), ('e' | 'E', '-' | '+'));
                previous = c;
                !is_word_character(c) && !signs_exponent
            });
            end.unwrap_or(text.len())
        }
        Some('=' | '!' | '<' | '>') if text[1..].starts_with('=') => 2,
        first => first.map_or(0, char::len_utf8),
    }
}
