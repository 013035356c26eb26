//! Compares the tools of two versions of an API, from a caller's point of view.

mod envelope;
mod merged;
mod schemas;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

use serde::Serialize;
use serde_json::Value;
use toolplane_catalog::{BodySource, Field, RequestPlan, Tool, ToolGroup};

use crate::lenient;
use schemas::Comparer;

/// Tools are matched by name, since that is all that a caller knows them by.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Diff {
    pub added: Vec<String>,
    pub removed: Vec<String>,
    pub changed: Vec<ChangedTool>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct ChangedTool {
    pub name: String,
    /// Breaking changes come first.
    pub changes: Vec<Change>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Change {
    pub message: String,
    /// Whether a call that worked before may now fail, or do something else.
    pub breaking: bool,
}

impl Diff {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn is_breaking(&self) -> bool {
        !self.removed.is_empty() || self.changed.iter().any(ChangedTool::is_breaking)
    }
}

impl ChangedTool {
    pub fn is_breaking(&self) -> bool {
        self.changes.iter().any(|change| change.breaking)
    }
}

pub fn diff(old: &ToolGroup, new: &ToolGroup) -> Diff {
    let mut unmatched: HashMap<_, _> = old.tools.iter().map(|tool| (tool.name.as_str(), tool)).collect();
    let mut comparer = Comparer::new(&old.schemas, &new.schemas);
    let mut envelopes = envelope::Envelopes::new(&old.xml_types, &new.xml_types);
    let mut diff = Diff::default();
    for after in &new.tools {
        let Some(before) = unmatched.remove(after.name.as_str()) else {
            diff.added.push(after.name.clone());
            continue;
        };
        let mut changes = comparer.arguments(&before.input_schema, &after.input_schema);
        changes.extend(new_body_requirements(before, after));
        let is_sent_otherwise = changes.is_empty()
            && (wire_form(&before.request) != wire_form(&after.request)
                || !envelopes.are_same(before.request.soap.as_deref(), after.request.soap.as_deref()));
        changes.extend(other_changes(before, after, is_sent_otherwise));
        if old.settings_of(before) != new.settings_of(after) {
            changes.push(Change { message: "its call settings changed".into(), breaking: false });
        }
        changes.sort_by_key(|change| !change.breaking);
        diff.changed.extend((!changes.is_empty()).then(|| ChangedTool { name: after.name.clone(), changes }));
    }
    let removed = old.tools.iter().filter(|tool| unmatched.contains_key(tool.name.as_str()));
    diff.removed = removed.map(|tool| tool.name.clone()).collect();
    diff
}

/// Reports the fields that an optional body newly requires once it is sent. The request plan holds this rule, so
/// comparing the input schemas does not find it.
fn new_body_requirements(old: &Tool, new: &Tool) -> Vec<Change> {
    let (before, takes_undeclared) = fields(old);
    let was_required =
        |field: &Field| before.iter().any(|old| old.required_with_body && old.argument == field.argument);
    let is_newly_required = |field: &&Field| {
        field.required_with_body && !new.request.defaults.contains_key(&field.argument) && !was_required(field)
    };
    let required_now: Vec<_> =
        fields(new).0.iter().filter(is_newly_required).map(|field| field.argument.as_str()).collect();
    if required_now.is_empty() || (before.is_empty() && !takes_undeclared) {
        return Vec::new();
    }
    let [old, new] = [old, new].map(|tool| serde_json::from_str::<Value>(tool.input_schema.get()).unwrap_or_default());
    let is_for_callers = |name: &&str| {
        new["properties"].get(name).is_some() && lenient::texts(old.get("required")).all(|required| required != *name)
    };
    let change =
        |name| Change { message: format!("argument {name} is now required when a body is sent"), breaking: true };
    required_now.into_iter().filter(is_for_callers).map(change).collect()
}

/// The fields of a tool's body, and whether the body also takes undeclared ones.
fn fields(tool: &Tool) -> (&[Field], bool) {
    match tool.request.body.as_ref().map(|body| &body.source) {
        Some(BodySource::Fields { fields, takes_undeclared }) => (fields, *takes_undeclared),
        _ => (&[], false),
    }
}

fn other_changes(old: &Tool, new: &Tool, is_sent_otherwise: bool) -> Vec<Change> {
    let mut changes = Vec::new();
    let mut note = |message: String, breaking| changes.push(Change { message, breaking });
    if old.operation != new.operation {
        note(
            format!("calls {} in place of {}", new.operation, old.operation),
            old.request.method != new.request.method,
        );
    }
    if old.request.server != new.request.server {
        note(format!("calls the server {:?} in place of {:?}", new.request.server, old.request.server), false);
    }
    if old.annotations.is_read_only() && !new.annotations.is_read_only() {
        note("is no longer read-only".into(), true);
    } else if old.annotations != new.annotations {
        note("its annotations changed".into(), false);
    }
    if old.deprecated != new.deprecated {
        note(if new.deprecated { "is now deprecated" } else { "is no longer deprecated" }.into(), false);
    }
    if (&old.title, &old.description) != (&new.title, &new.description) {
        note("its description changed".into(), false);
    }
    if is_sent_otherwise {
        note("its arguments are sent in another way".into(), false);
    }
    changes
}

/// A request plan in a form that can be compared: without the parts that are reported separately, and sorted so that
/// the document's order does not matter.
fn wire_form(plan: &RequestPlan) -> RequestPlan {
    let mut plan =
        RequestPlan { method: String::new(), server: String::new(), path: String::new(), soap: None, ..plan.clone() };
    plan.parameters.sort_by(|a, b| a.argument.cmp(&b.argument));
    if let Some(BodySource::Fields { fields, .. }) = plan.body.as_mut().map(|body| &mut body.source) {
        fields.sort_by(|a, b| a.argument.cmp(&b.argument));
    }
    plan
}
