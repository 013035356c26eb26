//! Finds every path by which a crate's code names another part of the same crate, leaving out test code.
//!
//! It reads tokens, so comments and strings do not count, and the arguments and bodies of macros do.

use std::fs;
use std::path::{Path, PathBuf};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

#[derive(Default)]
pub struct Crate {
    /// The top-level modules that have a file of their own.
    pub modules: Vec<String>,
    pub imports: Vec<Import>,
}

pub struct Import {
    pub file: PathBuf,
    pub line: usize,
    /// The module that holds the import, as a path from the root.
    pub from: Vec<String>,
    /// What it names, as a path from the root. That of a glob ends with `*`.
    pub target: Vec<String>,
    /// The name that it brings into scope.
    pub name: String,
}

/// Where the tokens being read are.
struct Scope<'a> {
    source: &'a Path,
    file: &'a Path,
    module: &'a [String],
}

impl Crate {
    /// Reads `root`, which is a `lib.rs` or `main.rs`, and every module that it leads to.
    pub fn read(root: &Path) -> Self {
        let mut found = Self::default();
        found.read_file(&Scope { source: root.parent().unwrap(), file: root, module: &[] });
        found
    }

    fn read_file(&mut self, scope: &Scope<'_>) {
        let text = fs::read_to_string(scope.file).unwrap_or_else(|error| panic!("{}: {error}", scope.file.display()));
        self.scan(text.parse().unwrap(), scope);
    }

    fn scan(&mut self, stream: TokenStream, scope: &Scope<'_>) {
        use TokenTree::{Group, Ident, Punct};
        let tokens: Vec<_> = stream.into_iter().collect();
        let mut rest = &tokens[..];
        loop {
            rest = match rest {
                [] => return,
                [Punct(hash), Group(attribute), rest @ ..] if hash.as_char() == '#' => {
                    let text = attribute.stream().to_string().replace(' ', "");
                    if text == "cfg(test)" || text.starts_with("cfg(all(test,") {
                        after_item(rest)
                    } else {
                        if !text.starts_with("doc=") {
                            self.scan_attribute(attribute.stream(), scope);
                        }
                        rest
                    }
                }
                // A visibility such as `pub(in crate::a)` imports nothing.
                [Ident(word), Group(_), rest @ ..] if word == "pub" => rest,
                [Ident(word), Ident(name), body, rest @ ..] if word == "mod" => {
                    self.scan_module(name.to_string(), body, scope);
                    rest
                }
                // In the root, `use a::B` names the module `a` with no prefix.
                [Ident(word), rest @ ..] if word == "use" && scope.module.is_empty() => {
                    self.scan_path(rest, &[], scope)
                }
                [Ident(word), next, ..] if word == "crate" || word == "super" || (word == "self" && is(next, ":")) => {
                    self.scan_path(rest, &[], scope)
                }
                [Group(group), rest @ ..] => {
                    self.scan(group.stream(), scope);
                    rest
                }
                [_, rest @ ..] => rest,
            };
        }
    }

    /// Derive macros take paths as strings, as in `#[serde(with = "crate::a")]`.
    fn scan_attribute(&mut self, stream: TokenStream, scope: &Scope<'_>) {
        let first = self.imports.len();
        for token in stream.clone() {
            let text = token.to_string();
            match &token {
                TokenTree::Group(group) => self.scan_attribute(group.stream(), scope),
                _ if text.starts_with("\"crate::") || text.starts_with("\"super::") => {
                    self.scan(text.trim_matches('"').parse().unwrap(), scope);
                    self.imports[first..].iter_mut().for_each(|import| import.line = token.span().start().line);
                }
                _ => {}
            }
        }
        self.scan(stream.into_iter().filter(|token| !matches!(token, TokenTree::Group(_))).collect(), scope);
    }

    fn scan_module(&mut self, name: String, body: &TokenTree, scope: &Scope<'_>) {
        let module = &[scope.module, std::slice::from_ref(&name)].concat();
        if let TokenTree::Group(inline) = body {
            return self.scan(inline.stream(), &Scope { module, ..*scope });
        }
        if scope.module.is_empty() {
            self.modules.push(name);
        }
        let path = scope.source.join(module.join("/"));
        let file = Some(path.with_extension("rs")).filter(|file| file.exists()).unwrap_or(path.join("mod.rs"));
        self.read_file(&Scope { source: scope.source, file: &file, module });
    }

    /// Reads one path, or one tree such as `a::{b, c::*}`, and returns the tokens after it.
    fn scan_path<'t>(&mut self, tokens: &'t [TokenTree], prefix: &[String], scope: &Scope<'_>) -> &'t [TokenTree] {
        let [first, rest @ ..] = tokens else { return tokens };
        if let TokenTree::Group(group) = first {
            let items: Vec<_> = group.stream().into_iter().collect();
            for item in items.split(|token| is(token, ",")) {
                self.scan_path(item, prefix, scope);
            }
            return rest;
        }
        let path = [prefix, &[first.to_string()]].concat();
        let alias = match rest {
            [a, b, next, ..] if is(a, ":") && is(b, ":") && !is(next, "<") => {
                return self.scan_path(&rest[2..], &path, scope);
            }
            [word, alias, ..] if is(word, "as") => Some(alias.to_string()),
            _ => None,
        };
        let mut target = scope.module.to_vec();
        for segment in path {
            match segment.as_str() {
                "crate" => target.clear(),
                "super" => drop(target.pop()),
                "self" => {}
                _ => target.push(segment),
            }
        }
        let (name, line) = (alias.or(target.last().cloned()).unwrap_or_default(), first.span().start().line);
        self.imports.push(Import { file: scope.file.to_owned(), line, from: scope.module.to_vec(), target, name });
        rest
    }
}

/// The tokens after the item, statement or field that `tokens` start with.
fn after_item(tokens: &[TokenTree]) -> &[TokenTree] {
    // A comma ends a field or a variant, but in these it may be part of the generics.
    let mut has_keyword = false;
    let end = tokens.iter().position(|token| {
        has_keyword |= ["const", "enum", "fn", "impl", "let", "static", "struct", "trait", "type"]
            .iter()
            .any(|keyword| is(token, keyword));
        match token {
            TokenTree::Group(group) => group.delimiter() == Delimiter::Brace,
            _ => is(token, ";") || (is(token, ",") && !has_keyword),
        }
    });
    end.map_or(&[], |end| &tokens[end + 1..])
}

fn is(token: &TokenTree, text: &str) -> bool {
    !matches!(token, TokenTree::Group(_)) && token.to_string() == text
}
