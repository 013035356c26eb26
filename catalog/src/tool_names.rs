//! MCP tool names, and what happens when two resources of one namespace ask for the same one.

use std::collections::HashSet;

use aws_lc_rs::digest::{SHA256, digest};

use crate::id::ResourceId;
use crate::unit::Unit;

/// The longest tool name that every model provider accepts.
pub const MAX_TOOL_NAME: usize = 64;

/// A tool that is served under another name, because an older resource has a tool of the same name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rename {
    pub resource: ResourceId,
    /// The tool's position in its group.
    pub tool: usize,
    pub served_as: String,
}

/// Resolves the name clashes within one namespace. The operator reports the outcome and the proxy serves it, so both
/// call this.
pub fn resolve_clashes<'a>(units: impl IntoIterator<Item = &'a Unit>) -> Vec<Rename> {
    let mut groups: Vec<_> = units.into_iter().filter_map(|unit| Some((unit, unit.tools()?))).collect();
    groups.sort_by_key(|(unit, _)| (unit.created, &unit.id));

    // Every tool claims its own name first, so that a generated name never displaces one that a user chose.
    let mut own_names = HashSet::with_capacity(groups.iter().map(|(_, group)| group.tools.len()).sum());
    let mut clashing = Vec::new();
    for (unit, group) in groups {
        for (position, tool) in group.tools.iter().enumerate() {
            if !own_names.insert(tool.name.as_str()) {
                clashing.push((&unit.id, position, tool.name.as_str()));
            }
        }
    }

    let mut generated = HashSet::new();
    let rename = |(resource, tool, name): (&ResourceId, usize, &str)| {
        let served_as = join_name(&resource.name, name, |name| own_names.contains(name) || generated.contains(name));
        generated.insert(served_as.clone());
        Rename { resource: resource.clone(), tool, served_as }
    };
    clashing.into_iter().map(rename).collect()
}

/// `name` with a resource's name as its prefix, made into a valid tool name that is not `taken`.
pub fn join_name(prefix: &str, name: &str, taken: impl Fn(&str) -> bool) -> String {
    let lead = if prefix.starts_with(|c: char| c.is_ascii_alphabetic()) { "" } else { "_" };
    let safe = |c: char| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' };
    let joined: String = format!("{lead}{prefix}_{name}").chars().map(safe).collect();
    let mut candidate = joined.clone();
    let mut round = 0;
    while candidate.len() > MAX_TOOL_NAME || taken(&candidate) {
        let suffix = digest_suffix(&format!("{prefix}/{name}/{round}"));
        candidate = format!("{}{suffix}", &joined[..joined.len().min(MAX_TOOL_NAME - suffix.len())]);
        round += 1;
    }
    candidate
}

/// An underscore and six hex digits that depend on `identity` alone, so a name made with it survives a refresh.
pub fn digest_suffix(identity: &str) -> String {
    format!("_{}", hex::encode(&digest(&SHA256, identity.as_bytes()).as_ref()[..3]))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn unit(name: &str, created: i64, tools: &[&str]) -> Unit {
        let tool = |name| json!({"name": name, "description": "", "operation": "", "annotations": {}, "inputSchema": {}, "request": {}});
        let unit = json!({
            "id": {"namespace": "acme", "kind": "ToolSet", "name": name},
            "created": created,
            "compiled": {"tools": {"tools": tools.iter().map(tool).collect::<Vec<_>>()}},
        });
        serde_json::from_str(&unit.to_string()).unwrap()
    }

    #[test]
    fn the_older_resource_keeps_a_name() {
        let (newer, older) = (unit("a.crm", 2, &["other", "list"]), unit("billing", 1, &["list"]));
        let expected = Rename { resource: newer.id.clone(), tool: 1, served_as: "a_crm_list".into() };
        assert_eq!(resolve_clashes([&newer, &older]), [expected]);
    }

    #[test]
    fn a_made_up_name_never_displaces_a_chosen_one() {
        let units = [unit("old", 1, &["list"]), unit("crm", 2, &["list"]), unit("new", 3, &["crm_list"])];
        let renames = resolve_clashes(&units);
        assert_eq!(renames.len(), 1);
        assert_eq!(renames[0].served_as, format!("crm_list{}", digest_suffix("crm/list/0")));
    }

    #[test]
    fn a_joined_name_stays_portable() {
        assert_eq!(join_name("3d", "list", |_| false), "_3d_list");
        let long = |end: &str| join_name("crm", &format!("{}{end}", "x".repeat(62)), |_| false);
        assert_eq!(long("a").len(), MAX_TOOL_NAME);
        assert_ne!(long("a"), long("b"));
    }
}
