//! Limits on the lists and texts of a status, so that it always fits its object.

const MAX_ITEMS: usize = 20;
const MAX_TEXT_BYTES: usize = 1_000;

/// As many items as a status shows.
pub(crate) fn truncate_list<T>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().take(MAX_ITEMS).collect()
}

/// As much of a text as a status or an Event shows.
pub(crate) fn truncate_text(text: &str) -> String {
    match text.floor_char_boundary(MAX_TEXT_BYTES) {
        end if end < text.len() => format!("{}…", &text[..end]),
        _ => text.to_owned(),
    }
}
