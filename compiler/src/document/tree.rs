//! Adds entries to a mapping, by the same rules for JSON and YAML.

use std::borrow::Cow;

use serde_json::map::Entry;
use serde_json::{Map, Value};

use super::text::without_strays;

/// Adds a parsed entry. Control characters are removed from titles, summaries and descriptions, even if they were
/// escaped. Other strings keep them, since they may be intended.
pub(super) fn add_entry(map: &mut Map<String, Value>, key: String, mut value: Value) {
    if let ("description" | "summary" | "title", Value::String(text)) = (key.as_str(), &mut value)
        && let Cow::Owned(clean) = without_strays(text)
    {
        *text = clean;
    }
    insert(map, key, value);
}

/// Under a repeated key, mappings are merged, so that a path written twice keeps both its methods. For other values,
/// the last one wins.
fn insert(map: &mut Map<String, Value>, key: String, value: Value) {
    match map.entry(key) {
        Entry::Vacant(entry) => {
            entry.insert(value);
        }
        Entry::Occupied(entry) => match (entry.into_mut(), value) {
            (Value::Object(earlier), Value::Object(later)) => {
                later.into_iter().for_each(|(key, value)| insert(earlier, key, value));
            }
            (Value::Object(_), Value::Null) => {}
            (earlier, later) => *earlier = later,
        },
    }
}
