//! Classifies the media types that documents give, including malformed ones.

use indexmap::IndexSet;
use toolplane_catalog::is_http_token;

pub(super) const JSON: &str = "application/json";
pub(super) const FORM: &str = "application/x-www-form-urlencoded";
pub(super) const MULTIPART: &str = "multipart/form-data";
pub(super) const BYTES: &str = "application/octet-stream";

const MAX_ACCEPTED: usize = 16;

/// The kinds of media type, in order of preference for a request body. What a model writes best comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Json,
    /// Such as `application/merge-patch+json`.
    JsonDialect,
    Form,
    Multipart,
    /// `*/*`, `application/*`, or no media type at all.
    Any,
    /// One JSON value on each line.
    JsonLines,
    /// `text/plain` and YAML. JSON text is valid under both.
    Plain,
    Text,
    Xml,
    Other,
}

/// The type and subtype in lower case, if the media type is legal in a header.
fn essence(media_type: &str) -> Option<String> {
    let essence = media_type.split([';', ',']).next()?.trim().to_ascii_lowercase();
    let (main, sub) = essence.split_once('/')?;
    let is_printable = media_type.bytes().all(|byte| (b' '..=b'~').contains(&byte));
    (is_printable && is_http_token(main) && is_http_token(sub)).then_some(essence)
}

pub(super) fn kind(media_type: &str) -> Kind {
    let Some(essence) = essence(media_type) else { return Kind::Any };
    let (main, sub) = essence.split_once('/').unwrap_or_default();
    match (main, sub.rsplit('+').next().unwrap_or(sub).trim_start_matches("x-")) {
        _ if essence == JSON => Kind::Json,
        _ if essence == FORM => Kind::Form,
        ("multipart", _) | (_, "form-data") => Kind::Multipart,
        ("*", _) | ("application", "*") => Kind::Any,
        (_, "ndjson" | "jsonl" | "jsonlines" | "json-seq") => Kind::JsonLines,
        (_, sub) if sub == "json" || sub.starts_with("amz-json") => Kind::JsonDialect,
        ("text", "plain") | (_, "yaml") => Kind::Plain,
        (_, "xml") => Kind::Xml,
        ("text", _) | (_, "graphql" | "sql" | "javascript" | "jwt" | "sparql-query" | "toml" | "csv") => Kind::Text,
        _ => Kind::Other,
    }
}

/// The first type of a list as a `Content-Type`, unless it is a wildcard or malformed. A boundary is dropped,
/// since each request has its own.
pub(super) fn concrete(media_type: &str) -> Option<String> {
    // No server reads `application/form-data`, which is a common mistake for `multipart/form-data`.
    if essence(media_type).filter(|essence| !essence.contains('*'))? == "application/form-data" {
        return Some(MULTIPART.into());
    }
    let first = media_type.split(',').next()?.trim().trim_end_matches(';');
    let kept = first.split(';').filter(|part| !part.trim().to_ascii_lowercase().starts_with("boundary="));
    Some(kept.collect::<Vec<_>>().join(";"))
}

/// The `Accept` header, given the media types of each reply. It asks for a reply's JSON type if it has one, and
/// otherwise for all its types.
pub(super) fn accept(by_reply: &[Vec<&str>]) -> Option<String> {
    let mut accepted = IndexSet::new();
    for media_types in by_reply {
        let legal = || {
            media_types.iter().map(|media_type| media_type.trim()).filter(|media_type| essence(media_type).is_some())
        };
        match legal()
            .filter(|media_type| kind(media_type) <= Kind::JsonDialect)
            .min_by_key(|media_type| kind(media_type))
        {
            Some(json) => accepted.extend([if json.contains('*') { JSON } else { json }]),
            None => accepted.extend(legal()),
        }
    }
    (!accepted.is_empty()).then(|| accepted.into_iter().take(MAX_ACCEPTED).collect::<Vec<_>>().join(", "))
}
