//! Token optimisation: removes the parts of a JSON reply that use a model's tokens but carry little information.

use http::{HeaderMap, HeaderName};
use serde_json::{Map, Value};
use toolplane_catalog::settings::{Settings, TokenOptimization};

use super::{Content, ToolResult};
use crate::error::Error;

const HEADER: HeaderName = HeaderName::from_static("x-token-optimization");
const MOST_ITEMS: usize = 10;
const MOST_CHARACTERS: usize = 200;
const MOST_CUTS_NAMED: usize = 8;

/// The header wins over the tool's setting.
pub(crate) fn level(headers: &HeaderMap, settings: Option<&Settings>) -> Result<TokenOptimization, Error> {
    let Some(header) = headers.get(HEADER) else {
        return Ok(settings.map(|settings| settings.token_optimization).unwrap_or_default());
    };
    match header.as_bytes().to_ascii_lowercase().as_slice() {
        b"none" => Ok(TokenOptimization::None),
        b"moderate" => Ok(TokenOptimization::Moderate),
        b"aggressive" => Ok(TokenOptimization::Aggressive),
        _ => Err(Error::bad_request("X-Token-Optimization is none, moderate or aggressive")),
    }
}

pub(crate) fn apply(level: TokenOptimization, settings: Option<&Settings>, result: &mut ToolResult) {
    if level == TokenOptimization::None || result.failure.is_some() {
        return;
    }
    let Some(Content::Text(text)) = result.content.first_mut() else { return };
    let Ok(mut reply @ (Value::Object(_) | Value::Array(_))) = serde_json::from_str(text) else { return };
    let shorten = level == TokenOptimization::Aggressive;
    let cuts = compact(&mut reply, shorten);
    *text = reply.to_string();

    // Structured content is left alone if the tool has an outputSchema, which it must still meet.
    if settings.is_none_or(|settings| settings.response_schema.is_none())
        && let Some(structured) = &mut result.structured
    {
        compact(structured, shorten);
    }
    if !cuts.is_empty() {
        let more = cuts.len().saturating_sub(MOST_CUTS_NAMED);
        let more = if more > 0 { format!("; and parts of {more} more values") } else { String::new() };
        let named = cuts[..cuts.len().min(MOST_CUTS_NAMED)].join("; ");
        result.content.push(Content::Text(format!("Left out to save tokens: {named}{more}.")));
    }
}

/// Compacts `value` in place, and returns a description of each value that was shortened.
fn compact(value: &mut Value, shorten: bool) -> Vec<String> {
    let mut walk = Walk { shorten, path: "$".into(), cuts: Vec::new() };
    let lists: Vec<_> = value
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(_, member)| member.is_array())
        .map(|(key, _)| key.clone())
        .collect();
    walk.value(value);
    // An empty result keeps its empty lists, since a bare `{}` would not tell the model that nothing was found.
    if let Some(object) = value.as_object_mut().filter(|object| object.is_empty()) {
        object.extend(lists.into_iter().map(|key| (key, Value::Array(Vec::new()))));
    }
    walk.cuts
}

/// Walks a value recursively. The JSON parser bounds the depth.
struct Walk {
    shorten: bool,
    path: String,
    cuts: Vec<String>,
}

impl Walk {
    fn value(&mut self, value: &mut Value) {
        match value {
            Value::Object(object) => self.object(object),
            Value::Array(items) => {
                if self.shorten && items.len() > MOST_ITEMS {
                    self.cuts.push(format!("{} of {} items at {}", items.len() - MOST_ITEMS, items.len(), self.path));
                    items.truncate(MOST_ITEMS);
                }
                // Empty items stay, since a position may carry meaning.
                for (index, item) in items.iter_mut().enumerate() {
                    self.child(format_args!("[{index}]"), item);
                }
            }
            Value::String(text) if self.shorten => {
                if let Some((end, _)) = text.char_indices().nth(MOST_CHARACTERS) {
                    self.cuts.push(format!("{} characters at {}", text[end..].chars().count(), self.path));
                    text.replace_range(end.., "…");
                }
            }
            _ => {}
        }
    }

    fn object(&mut self, object: &mut Map<String, Value>) {
        object.retain(|key, value| {
            if is_link_metadata(key, value) {
                return keep_next(value);
            }
            if value.as_str().is_some_and(|text| !text.is_empty()) && may_be_cursor(key) {
                return true;
            }
            self.child(format_args!(".{}", &key[..key.floor_char_boundary(64)]), value);
            !is_empty(value)
        });
    }

    fn child(&mut self, step: std::fmt::Arguments<'_>, value: &mut Value) {
        let length = self.path.len();
        // Writing to a String cannot fail.
        let _ = std::fmt::write(&mut self.path, step);
        self.value(value);
        self.path.truncate(length);
    }
}

/// Whether a member may be a pagination cursor, which must not be shortened.
fn may_be_cursor(key: &str) -> bool {
    let key = key.to_ascii_lowercase();
    ["next", "cursor", "token", "continuation", "marker"].iter().any(|word| key.contains(word))
}

/// Keeps only the link to the next page. False if there is none.
fn keep_next(links: &mut Value) -> bool {
    match links {
        Value::Object(links) => links.retain(|name, link| name == "next" && !is_empty(link)),
        Value::Array(links) => links.retain(|link| link["rel"] == "next"),
        _ => return false,
    }
    !is_empty(links)
}

fn is_empty(value: &Value) -> bool {
    match value {
        Value::Null => true,
        Value::String(text) => text.is_empty(),
        Value::Array(items) => items.is_empty(),
        Value::Object(object) => object.is_empty(),
        Value::Bool(_) | Value::Number(_) => false,
    }
}

/// Whether a member is a hypermedia link, as in HAL, JSON:API or OData. A URL that is data, such as a page to open or a
/// file to fetch, does not count.
fn is_link_metadata(key: &str, value: &Value) -> bool {
    let is_url = |value: &Value| value.as_str().is_some_and(|text| text.starts_with('/') || text.contains("://"));
    let is_link = |value: &Value| is_url(value) || value.get("href").is_some() || value.is_null();
    match (key, value) {
        ("_links" | "@context" | "@odata.context" | "@odata.id" | "@odata.editLink" | "@odata.readLink", _) => true,
        ("links", Value::Object(links)) => links.values().all(is_link),
        ("links", Value::Array(links)) => links.iter().all(|link| link.get("rel").is_some()),
        ("self" | "selfLink" | "self_link" | "href", _) => is_link(value),
        (_, Value::String(text)) => key.ends_with("_url") && is_url(value) && text.contains('{'),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn moderate_drops_what_is_empty_or_a_link_and_keeps_zero_false_and_positions() {
        let mut reply = json!({
            "id": 0, "open": false, "note": null, "tags": [], "owner": {"name": "", "self": "/users/1"},
            "cells": [null, 1], "_links": {"self": {"href": "/x"}}, "links": ["north", "south"],
            "html_url": "https://example.com/x", "issues_url": "https://example.com/x/issues{/number}",
        });
        assert!(compact(&mut reply, false).is_empty());
        let kept = json!({
            "id": 0, "open": false, "cells": [null, 1], "links": ["north", "south"], "html_url": "https://example.com/x",
        });
        assert_eq!(reply, kept);
    }

    #[test]
    fn the_way_to_the_next_page_and_an_empty_result_survive() {
        let token = "t".repeat(300);
        let mut page = json!({"links": {"self": "/p/1", "next": "/p/2"}, "nextPageToken": token});
        assert!(compact(&mut page, true).is_empty());
        assert_eq!(page, json!({"links": {"next": "/p/2"}, "nextPageToken": token}));
        let mut nothing = json!({"results": [], "error": null});
        compact(&mut nothing, false);
        assert_eq!(nothing, json!({"results": []}));
    }

    #[test]
    fn aggressive_shortens_and_names_each_cut() {
        let mut reply = json!({"rows": (0..25).collect::<Vec<_>>(), "notes": [{"text": "é".repeat(230)}]});
        assert_eq!(compact(&mut reply, true), ["15 of 25 items at $.rows", "30 characters at $.notes[0].text"]);
        assert_eq!(reply["rows"], json!((0..10).collect::<Vec<_>>()));
        assert_eq!(reply["notes"][0]["text"], format!("{}…", "é".repeat(200)));
    }
}
