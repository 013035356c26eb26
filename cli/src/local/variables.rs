//! Variables from the environment, then from `.env` files. The process's own environment is never changed.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use toolplane_compiler::document::decode;
use toolplane_operator::source::Files;

use super::Problem;

/// The `.env` files of one scan, each read once.
#[derive(Default)]
pub(super) struct EnvFiles {
    by_folder: HashMap<PathBuf, HashMap<String, String>>,
    pub problems: Vec<Problem>,
}

impl EnvFiles {
    /// A lookup in the environment, then in the `.env` of each folder in turn.
    pub fn variables<'a>(
        &'a mut self,
        folders: [&'a Path; 2],
        files: &Files,
    ) -> impl Fn(&str) -> Option<String> + use<'a> {
        for folder in folders {
            if !self.by_folder.contains_key(folder) {
                let values = self.read(&folder.join(".env"), files);
                self.by_folder.insert(folder.to_owned(), values);
            }
        }
        let by_folder = &self.by_folder;
        move |name| {
            std::env::var(name)
                .ok()
                .or_else(|| folders.iter().find_map(|folder| by_folder.get(*folder)?.get(name).cloned()))
        }
    }

    fn read(&mut self, path: &Path, files: &Files) -> HashMap<String, String> {
        let text = match files.read(path) {
            // Python's virtual environments are often folders of this name.
            Err(error) if error.kind() == ErrorKind::NotFound || path.is_dir() => return HashMap::new(),
            Err(error) => Err(Problem::warning(path.display(), error)),
            Ok(bytes) => decode(&bytes, None)
                .map(|text| text.replace("\r\n", "\n"))
                .map_err(|error| Problem::warning(path.display(), error)),
        };
        let text = text.unwrap_or_else(|problem| {
            self.problems.push(problem);
            String::new()
        });
        let (text, mut values) = (with_literal_dollars(&text), HashMap::new());
        for outcome in dotenvy::from_read_iter(text.as_bytes()) {
            match outcome {
                Ok((name, value)) => drop(values.insert(name, value)),
                Err(error) => self.problems.push(Problem::warning(path.display(), describe(&error, &text))),
            }
        }
        values
    }
}

/// Leaves `${NAME}` the only expansion. dotenvy also expands `$name`, which would silently drop part of a password.
fn with_literal_dollars(text: &str) -> String {
    let (mut escaped, mut quote, mut previous) = (String::with_capacity(text.len()), None, '\n');
    let mut rest = text.chars().peekable();
    while let Some(c) = rest.next() {
        match (c, quote) {
            ('\\', None | Some('"')) => {
                escaped.push(c);
                escaped.extend(rest.next());
                continue;
            }
            ('#', None) if previous.is_whitespace() => quote = Some('\n'),
            ('"' | '\'', None) => quote = Some(c),
            (_, Some(end)) if c == end => quote = None,
            ('$', None | Some('"')) if rest.peek() != Some(&'{') => escaped.push('\\'),
            _ => {}
        }
        escaped.push(c);
        previous = c;
    }
    escaped
}

/// Names the line by its number, since dotenvy's own message quotes it, secret and all.
fn describe(error: &dotenvy::Error, text: &str) -> String {
    let culprit = match error {
        dotenvy::Error::LineParse(culprit, _) => culprit.lines().next(),
        _ => None,
    };
    let index = culprit.and_then(|culprit| text.lines().position(|line| line.contains(culprit)));
    let line = index.map_or("a line".into(), |index| format!("line {}", index + 1));
    format!("{line} is left out: write it as NAME=value, with the value in single quotes if it has spaces or symbols")
}
