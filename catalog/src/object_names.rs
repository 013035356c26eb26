//! The names of the Tool objects that a ToolSet owns, and finding a tool by the name of its object.

use std::cell::LazyCell;
use std::collections::{BTreeSet, HashMap};

use crate::digest::Digest;
use crate::id::{Kind, ResourceId};
use crate::suggest::near_match;
use crate::tool::ToolGroup;
use crate::tool_names::MAX_TOOL_NAME;
use crate::unit::Unit;

/// A Kubernetes name has at most 253 characters. This leaves room for the tool's name, which may double in length when
/// dashes are put between its words, and for a digest.
const LONGEST_PREFIX: usize = 253 - 2 * MAX_TOOL_NAME - 30;

/// One name for each tool of the group, in order: the tool `listContacts` of `crm` is `crm-list-contacts`.
/// Names that would be the same get a suffix that depends on the tool's name alone.
pub fn tool_object_names(toolset: &str, group: &ToolGroup) -> Vec<String> {
    object_names(toolset, &group.tools.iter().map(|tool| tool.name.as_str()).collect::<Vec<_>>())
}

/// `name` if it fits in `longest`, else its beginning followed by a digest of the whole.
pub fn shortened_name(name: &str, longest: usize) -> String {
    if name.len() <= longest {
        return name.to_owned();
    }
    let suffix = Digest::of(name).short();
    let beginning: String = name.chars().take(longest.saturating_sub(suffix.len() + 1)).collect();
    format!("{}-{suffix}", beginning.trim_end_matches(['.', '-']))
}

/// The tools of one namespace by the name of their Tool object, each as its resource and its position there.
pub fn tools_by_object_name<'a>(units: impl IntoIterator<Item = &'a Unit>) -> HashMap<String, (&'a ResourceId, usize)> {
    let mut found = HashMap::new();
    for (id, group) in units.into_iter().filter_map(|unit| Some((&unit.id, unit.tools()?))) {
        if id.kind == Kind::Tool {
            // The operator never overwrites a hand-written Tool, so that wins over an owned Tool of the same name.
            found.insert(id.name.clone(), (id, 0));
        } else if !group.offer.sequential {
            for (position, name) in tool_object_names(&id.name, group).into_iter().enumerate() {
                found.entry(name).or_insert((id, position));
            }
        }
    }
    found
}

/// Each ToolSet of one namespace that groups a Tool which is not served, with a message that says so.
pub fn missing_members<'a>(units: &[&'a Unit]) -> Vec<(&'a ResourceId, String)> {
    let objects = LazyCell::new(|| tools_by_object_name(units.iter().copied()));
    let missing = |unit: &&'a Unit| {
        let name = &unit.tools()?.offer.members.iter().find(|member| !objects.contains_key(&member.tool))?.tool;
        let advice = match near_match(name, objects.keys().map(String::as_str).collect::<BTreeSet<_>>()) {
            Some(meant) => format!("did you mean {meant:?}?"),
            None => "create it in this namespace, or see its status".to_owned(),
        };
        Some((&unit.id, format!("tools names the Tool {name:?}, which is not served: {advice}")))
    };
    units.iter().filter_map(missing).collect()
}

fn object_names(toolset: &str, tools: &[&str]) -> Vec<String> {
    let prefix = shortened_name(toolset, LONGEST_PREFIX);
    let words: Vec<_> = tools.iter().map(|tool| dashed(tool)).collect();
    let mut uses = HashMap::<&str, usize>::new();
    words.iter().for_each(|words| *uses.entry(words).or_default() += 1);
    let name = |(tool, words): (&&str, &String)| match uses.get(words.as_str()) {
        _ if words.is_empty() => format!("{prefix}-{}", Digest::of(tool).short()),
        Some(1) => format!("{prefix}-{words}"),
        _ => format!("{prefix}-{words}-{}", Digest::of(tool).short()),
    };
    tools.iter().zip(&words).map(name).collect()
}

fn dashed(name: &str) -> String {
    let mut words = String::with_capacity(name.len());
    let mut previous = '-';
    for c in name.chars() {
        if c.is_ascii_alphanumeric() {
            let opens_word =
                !previous.is_ascii_alphanumeric() || (c.is_ascii_uppercase() && !previous.is_ascii_uppercase());
            if opens_word && !words.is_empty() {
                words.push('-');
            }
            words.push(c.to_ascii_lowercase());
        }
        previous = c;
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_the_toolsets_and_then_the_tools_words() {
        let names = object_names("crm", &["listContacts", "_get__HTTP_status-", "v2Search"]);
        assert_eq!(names, ["crm-list-contacts", "crm-get-http-status", "crm-v2-search"]);
    }

    #[test]
    fn tools_that_differ_only_in_spelling_keep_distinct_names_in_any_order() {
        let names = object_names("crm", &["getPet", "get_pet", "_"]);
        assert!(names[0].starts_with("crm-get-pet-") && names[0] != names[1]);
        assert_eq!(names[2], format!("crm-{}", Digest::of("_").short()));
        assert_eq!(object_names("crm", &["get_pet", "getPet"]), [names[1].as_str(), names[0].as_str()]);
    }

    #[test]
    fn the_longest_names_stay_valid_and_distinct() {
        let tool = "aB".repeat(MAX_TOOL_NAME / 2);
        let name = |end| object_names(&format!("{}{end}", "a.".repeat(126)), &[&tool]).remove(0);
        assert!(name('x').len() <= 253 && !name('x').contains(".-"));
        assert_ne!(name('x'), name('y'));
    }
}
