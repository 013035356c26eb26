//! The tools of one namespace, with name clashes, group members and sequence steps resolved.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use toolplane_catalog::settings::Settings;
use toolplane_catalog::{Catalog, ResourceId, Tool, Unit, resolve_clashes, tools_by_object_name};

use super::Group;

pub(crate) struct Namespace {
    /// Sorted by id, and so is `groups`.
    pub(crate) units: Vec<Arc<Unit>>,
    pub(crate) groups: Vec<Arc<Group>>,
    entries: OnceLock<Vec<Entry>>,
}

/// One tool, as its namespace knows it.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) group: Arc<Group>,
    /// The tool's index in its group. It is always in bounds.
    position: usize,
    renamed: Option<Arc<str>>,
    /// The ToolSets that list this tool in their `tools`.
    pub(crate) member_of: Vec<Arc<Group>>,
    /// For a sequence, the tool of each step.
    pub(crate) steps: Vec<Entry>,
}

/// A tool under the name that one view gives it.
#[derive(Clone)]
pub(crate) struct Served {
    pub(crate) name: Arc<str>,
    pub(crate) entry: Entry,
    /// Whether `tools/list` has it. If not, it is found by search.
    pub(crate) listed: bool,
    pub(crate) batchable: bool,
}

impl Namespace {
    pub(super) fn new(units: Vec<Arc<Unit>>, previous: Option<&Arc<Self>>, catalog: &Catalog) -> Arc<Self> {
        let same = |previous: &&Arc<Self>| {
            previous.units.len() == units.len() && previous.units.iter().zip(&units).all(|(a, b)| Arc::ptr_eq(a, b))
        };
        if let Some(previous) = previous.filter(same) {
            return previous.clone();
        }
        let group = |unit: &Arc<Unit>| {
            let kept = previous.and_then(|previous| previous.group(&unit.id));
            kept.filter(|group| Arc::ptr_eq(&group.unit, unit)).cloned().or_else(|| Group::new(unit, catalog))
        };
        Arc::new(Self { groups: units.iter().filter_map(group).collect(), units, entries: OnceLock::new() })
    }

    fn group(&self, id: &ResourceId) -> Option<&Arc<Group>> {
        self.groups.get(self.groups.binary_search_by(|group| group.id().cmp(id)).ok()?)
    }

    pub(crate) fn entries(&self) -> &[Entry] {
        self.entries.get_or_init(|| self.resolve())
    }

    fn resolve(&self) -> Vec<Entry> {
        let mut starts = HashMap::new();
        let mut entries = Vec::new();
        for group in &self.groups {
            starts.insert(group.id(), entries.len());
            entries.extend((0..group.tools.tools.len()).map(|position| Entry {
                group: group.clone(),
                position,
                renamed: None,
                member_of: Vec::new(),
                steps: Vec::new(),
            }));
        }
        let index = |id: &ResourceId, position: usize| starts.get(id).map(|start| start + position);

        for rename in resolve_clashes(self.units.iter().map(AsRef::as_ref)) {
            if let Some(entry) = index(&rename.resource, rename.tool).and_then(|index| entries.get_mut(index)) {
                entry.renamed = Some(rename.served_as.into());
            }
        }

        let composed: Vec<_> = self.groups.iter().filter(|group| !group.tools.offer.members.is_empty()).collect();
        if composed.is_empty() {
            return entries;
        }
        let objects = tools_by_object_name(self.units.iter().map(AsRef::as_ref));
        let members = |group: &Group| -> Vec<Option<usize>> {
            let find = |name: &String| objects.get(name).and_then(|(id, position)| index(id, *position));
            group.tools.offer.members.iter().map(|member| find(&member.tool)).collect()
        };
        for group in &composed {
            for member in members(group).into_iter().flatten() {
                if let Some(entry) = entries.get_mut(member) {
                    entry.member_of.push(Arc::clone(group));
                }
            }
        }
        for group in composed.iter().filter(|group| group.tools.offer.sequential) {
            let steps: Option<Vec<_>> = members(group).into_iter().map(|step| entries.get(step?).cloned()).collect();
            if let Some(sequence) = index(group.id(), 0).and_then(|index| entries.get_mut(index)) {
                sequence.steps = steps.unwrap_or_default();
            }
        }
        // Drops a sequence with a missing step, since it would do only part of its job. Its status names the missing
        // Tool.
        entries.retain(|entry| !entry.group.tools.offer.sequential || !entry.steps.is_empty());
        entries
    }
}

impl Entry {
    pub(crate) fn tool(&self) -> &Tool {
        &self.group.tools.tools[self.position]
    }

    pub(crate) fn is_sequence(&self) -> bool {
        !self.steps.is_empty()
    }

    pub(crate) fn position(&self) -> usize {
        self.position
    }

    pub(crate) fn settings(&self) -> Option<&Settings> {
        self.group.tools.settings_of(self.tool())
    }

    /// The name within its namespace.
    pub(crate) fn name(&self) -> &str {
        self.renamed.as_deref().unwrap_or(&self.tool().name)
    }

    /// Its own group, then those that it is a member of.
    pub(crate) fn groups(&self) -> impl Iterator<Item = &Arc<Group>> {
        std::iter::once(&self.group).chain(&self.member_of)
    }

    /// The groups whose name a policy can use to grant this tool. Granting a sequence does not grant its steps.
    pub(crate) fn granting_groups(&self) -> impl Iterator<Item = &Arc<Group>> {
        std::iter::once(&self.group).chain(self.member_of.iter().filter(|group| !group.tools.offer.sequential))
    }
}
