//! Names that every client and provider accepts.

mod arguments;
mod styles;
mod tools;

use toolplane_catalog::{MAX_TOOL_NAME, digest_suffix};

pub(crate) use arguments::{name_arguments, safe_argument_name};
pub(crate) use tools::{Namer, assign_names};

/// Each run of characters outside `A-Za-z0-9_-` becomes an underscore.
fn replace_unsafe(text: &str, is_also_safe: impl Fn(char) -> bool) -> String {
    let mut safe = String::with_capacity(text.len());
    let mut in_run = false;
    for c in text.chars() {
        let is_safe = is_name_character(c) || is_also_safe(c);
        if is_safe || !in_run {
            safe.push(if is_safe { c } else { '_' });
        }
        in_run = !is_safe;
    }
    safe
}

fn is_name_character(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '_' | '-')
}

/// A tool name with only legal characters. It may still be too long.
fn safe_tool_characters(text: &str) -> String {
    let safe = replace_unsafe(text, |_| false);
    if safe.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') { safe } else { format!("_{safe}") }
}

/// A portable tool name. It is `text` itself if that is one.
pub(crate) fn safe_tool_name(text: &str) -> String {
    let safe = safe_tool_characters(text);
    if safe.len() <= MAX_TOOL_NAME { safe } else { with_suffix(&safe, &digest_suffix(text), MAX_TOOL_NAME) }
}

/// Shortens an ASCII name as far as it takes for the suffix to fit.
fn with_suffix(name: &str, suffix: &str, max_length: usize) -> String {
    format!("{}{suffix}", &name[..name.len().min(max_length.saturating_sub(suffix.len()))])
}
