//! How the other resources of a namespace affect the tool names of each one.

use std::collections::HashMap;

use toolplane_catalog::{Rename, ResourceId, Unit, missing_members, resolve_clashes};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct NameReport {
    pub renames: Vec<Rename>,
    /// Says which of the Tools that it groups is not served.
    pub missing_member: Option<String>,
}

/// Only resources with something to report have an entry.
pub(super) type NameReports = HashMap<ResourceId, NameReport>;

pub(super) fn name_reports(namespace: &[&Unit]) -> NameReports {
    let mut name_reports = NameReports::new();
    for rename in resolve_clashes(namespace.iter().copied()) {
        name_reports.entry(rename.resource.clone()).or_default().renames.push(rename);
    }
    for (id, message) in missing_members(namespace) {
        name_reports.entry(id.clone()).or_default().missing_member = Some(message);
    }
    name_reports
}
