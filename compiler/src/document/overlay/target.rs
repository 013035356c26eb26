//! Parses the JSONPath (RFC 9535) of an action. A running query cannot be interrupted, so one whose form could make it
//! slow is refused before it runs.

use serde_json_path::{JsonPath, ParseError};

const MAX_LENGTH: usize = 2048;
const MAX_NESTING: usize = 6;
/// Each `..` multiplies the work by the depth of the document.
const MAX_DESCENTS: usize = 2;
/// Lists of selectors multiply one another, since each may select the same nodes again.
const MAX_BRANCHES: usize = 64;

/// Why a JSONPath is refused. The overlay is at fault. Each message completes "its target …".
#[derive(Debug, thiserror::Error)]
pub(super) enum QueryError {
    #[error("is longer than the limit of {MAX_LENGTH} bytes")]
    TooLong,
    #[error("{query:?} {cost}: split it into simpler actions")]
    TooCostly { query: String, cost: CostError },
    #[error("{query:?} is not a JSONPath: {error}")]
    Syntax { query: String, error: ParseError },
}

/// What would make a query too slow to run.
#[derive(Debug, thiserror::Error)]
pub(super) enum CostError {
    #[error("has `..` more than {MAX_DESCENTS} times")]
    Descents,
    #[error("searches the whole document again within a filter")]
    SearchInFilter,
    #[error("nests brackets more than {MAX_NESTING} deep")]
    Nesting,
    #[error("has more than {MAX_BRANCHES} alternatives")]
    Branches,
}

pub(super) fn parse(text: &str) -> Result<JsonPath, QueryError> {
    if text.len() > MAX_LENGTH {
        return Err(QueryError::TooLong);
    }
    let text = text.trim();
    check_cost(text).map_err(|cost| QueryError::TooCostly { query: text.to_owned(), cost })?;
    JsonPath::parse(text)
        .or_else(|error| JsonPath::parse(&bracket_names(text)).map_err(|_| error))
        .map_err(|error| QueryError::Syntax { query: text.to_owned(), error })
}

/// Each character, and whether it belongs to a quoted string.
fn characters(text: &str) -> impl Iterator<Item = (char, bool)> {
    let (mut quote, mut escaped) = (None, false);
    text.chars().map(move |character| {
        let was_quoted = quote.is_some();
        match quote {
            Some(_) if escaped => escaped = false,
            Some(_) if character == '\\' => escaped = true,
            Some(open) if open == character => quote = None,
            None if matches!(character, '\'' | '"') => quote = Some(character),
            _ => {}
        }
        (character, was_quoted || quote.is_some())
    })
}

fn check_cost(text: &str) -> Result<(), CostError> {
    let bare: String = characters(text).filter(|(_, quoted)| !quoted).map(|(character, _)| character).collect();
    if bare.matches("..").count() > MAX_DESCENTS {
        return Err(CostError::Descents);
    }
    let searches = |query: &str| query.contains(['*', '?', ':']) || query.contains("..");
    let from_root = bare.split('$').skip(2).filter(|rest| rest.trim_start().starts_with(['.', '[']));
    if from_root.filter_map(|rest| rest.split([')', '=', '<', '>', '&', '|']).next()).any(searches) {
        return Err(CostError::SearchInFilter);
    }
    let (mut open, mut branches) = (Vec::new(), 1_usize);
    for character in bare.chars() {
        match (character, open.last_mut()) {
            ('[' | '(', _) => open.push(1),
            (',', Some(selectors)) => *selectors += 1,
            (']', _) => branches = branches.saturating_mul(open.pop().unwrap_or(1)),
            (')', _) => drop(open.pop()),
            _ => {}
        }
        if open.len() > MAX_NESTING {
            return Err(CostError::Nesting);
        }
    }
    if branches > MAX_BRANCHES { Err(CostError::Branches) } else { Ok(()) }
}

/// Rewrites `$.paths./pets.x-internal`, which older tools accept, as `$['paths']['/pets']['x-internal']`.
fn bracket_names(text: &str) -> String {
    let in_name = |(character, quoted): &(char, bool)| !quoted && !".[]()=!<>&|,*? \\".contains(*character);
    let mut rewritten = String::new();
    let mut rest = characters(text).peekable();
    while let Some((character, quoted)) = rest.next() {
        let in_number = rewritten.trim_end_matches(|c: char| c.is_ascii_digit()).len() < rewritten.len();
        if character != '.' || quoted || in_number || !rest.peek().is_some_and(in_name) {
            rewritten.push(character);
            continue;
        }
        rewritten.push_str(if rewritten.ends_with('.') { ".['" } else { "['" });
        rewritten.extend(std::iter::from_fn(|| rest.next_if(in_name)).map(|(character, _)| character));
        rewritten.push_str("']");
    }
    rewritten
}
