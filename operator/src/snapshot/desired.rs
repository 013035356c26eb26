//! What the snapshot should hold. No I/O.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use toolplane_catalog::snapshot::{Digest, Entry, Index};
use toolplane_catalog::{Kind, ResourceId, Unit};

use super::PublishError;
use super::names::{NameReport, NameReports};
use crate::build::built::{Built, StoredDocument};

#[derive(Default)]
pub(super) struct DesiredState {
    records: BTreeMap<ResourceId, Record>,
    /// Entries whose chunks are being stored.
    staged: HashMap<ResourceId, Entry>,
    /// The last good documents of resources whose units were lost.
    orphaned_documents: HashMap<ResourceId, Arc<StoredDocument>>,
    /// Goes up with each change.
    version: u64,
    /// Namespaces that have changed since their name clashes were last resolved.
    changed_namespaces: BTreeSet<String>,
    name_reports: HashMap<String, NameReports>,
}

struct Record {
    built: Arc<Built>,
    entry: Entry,
    /// The version of the desired state that brought this entry.
    version: u64,
}

impl DesiredState {
    pub(super) fn version(&self) -> u64 {
        self.version
    }

    pub(super) fn version_of(&self, id: &ResourceId) -> u64 {
        self.records.get(id).map_or(0, |record| record.version)
    }

    pub(super) fn built(&self, id: &ResourceId) -> Option<&Arc<Built>> {
        self.records.get(id).map(|record| &record.built)
    }

    pub(super) fn document(&self, id: &ResourceId) -> Option<&Arc<StoredDocument>> {
        self.built(id).and_then(|built| built.document.as_ref()).or(self.orphaned_documents.get(id))
    }

    pub(super) fn all_built(&self) -> impl Iterator<Item = &Arc<Built>> {
        self.records.values().map(|record| &record.built)
    }

    pub(super) fn units_in(&self, namespace: &str) -> Vec<Arc<Unit>> {
        let from_first = self.records.range(ResourceId::new(Kind::ToolSet, namespace, "")..);
        from_first
            .take_while(|(id, _)| id.namespace == namespace)
            .map(|(_, record)| record.built.unit.clone())
            .collect()
    }

    pub(super) fn entries(&self) -> Vec<Entry> {
        self.records.values().map(|record| record.entry.clone()).collect()
    }

    /// The chunks that a coming index may name.
    pub(super) fn chunks(&self) -> impl Iterator<Item = Digest> {
        self.records.values().map(|record| &record.entry).chain(self.staged.values()).flat_map(Entry::chunks)
    }

    /// Refuses an entry that the index has no room for, so that it cannot keep all the others from being published.
    pub(super) fn stage(&mut self, entry: &Entry) -> Result<(), PublishError> {
        let grows = self.records.get(&entry.id).is_none_or(|record| record.entry.weight() < entry.weight());
        let others = self.records.values().map(|record| &record.entry).chain(self.staged.values());
        let others = others.filter(|other| other.id != entry.id).map(Entry::weight);
        if grows && others.sum::<usize>() + entry.weight() > Index::CAPACITY {
            return Err(PublishError::Full);
        }
        self.staged.insert(entry.id.clone(), entry.clone());
        Ok(())
    }

    pub(super) fn commit(&mut self, built: Arc<Built>, credentials: u64) {
        let id = built.unit.id.clone();
        self.staged.remove(&id);
        self.orphaned_documents.remove(&id);
        let same_unit = self.records.get(&id).filter(|record| record.built.has_same_unit(&built));
        let entry = built.entry(same_unit.map_or(credentials, |record| record.entry.credentials));
        let version = match same_unit {
            Some(record) if record.entry == entry => record.version,
            _ => self.change(&id),
        };
        self.records.insert(id, Record { built, entry, version });
    }

    pub(super) fn keep_orphaned_document(&mut self, id: ResourceId, document: Arc<StoredDocument>) {
        self.orphaned_documents.insert(id, document);
    }

    /// Returns the resources that leave the index.
    pub(super) fn retain(&mut self, exists: impl Fn(&ResourceId) -> bool) -> Vec<ResourceId> {
        self.staged.retain(|id, _| exists(id));
        self.orphaned_documents.retain(|id, _| exists(id));
        let gone: Vec<_> = self.records.extract_if(.., |id, _| !exists(id)).map(|(id, _)| id).collect();
        for id in &gone {
            self.change(id);
        }
        gone
    }

    fn change(&mut self, id: &ResourceId) -> u64 {
        self.changed_namespaces.insert(id.namespace.clone());
        self.version += 1;
        self.version
    }

    /// The units of each namespace that changed since the last call.
    pub(super) fn take_changed_namespaces(&mut self) -> HashMap<String, Vec<Arc<Unit>>> {
        let mut units: HashMap<_, _> =
            std::mem::take(&mut self.changed_namespaces).into_iter().map(|name| (name, Vec::new())).collect();
        for (id, record) in &self.records {
            if let Some(units) = units.get_mut(&id.namespace) {
                units.push(record.built.unit.clone());
            }
        }
        units
    }

    /// Returns the resources whose report changed.
    pub(super) fn set_name_reports(&mut self, namespace: String, now: NameReports) -> HashSet<ResourceId> {
        let before = self.name_reports.remove(&namespace).unwrap_or_default();
        let affected = before.keys().chain(now.keys()).filter(|id| before.get(id) != now.get(id)).cloned().collect();
        if !now.is_empty() {
            self.name_reports.insert(namespace, now);
        }
        affected
    }

    pub(super) fn name_report(&self, id: &ResourceId) -> NameReport {
        self.name_reports.get(&id.namespace).and_then(|name_reports| name_reports.get(id)).cloned().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use toolplane_catalog::Compiled;

    use super::*;
    use crate::build::built::UnitInfo;

    fn built(name: &str, created: i64) -> Arc<Built> {
        let unit =
            Unit { id: ResourceId::new(Kind::Tool, "acme", name), created, compiled: Compiled::Tools(Arc::default()) };
        Arc::new(Built::new(unit, UnitInfo::default(), None).unwrap())
    }

    #[test]
    fn the_same_unit_again_is_no_change_even_after_its_credentials_rotated() {
        let mut desired = DesiredState::default();
        desired.commit(built("now", 1), 5);
        desired.commit(built("now", 1), 6);
        assert_eq!((desired.version(), desired.entries()[0].credentials), (1, 5));
        desired.commit(built("now", 2), 7);
        assert_eq!((desired.version(), desired.entries()[0].credentials), (2, 7));
    }

    #[test]
    fn staged_chunks_are_wanted_but_not_yet_in_the_index() {
        let (mut desired, entry) = (DesiredState::default(), built("now", 1).entry(0));
        desired.stage(&entry).unwrap();
        assert!(desired.chunks().eq(entry.chunks()) && desired.entries().is_empty());
        assert!(desired.retain(|_| false).is_empty());
        assert_eq!(desired.chunks().count(), 0);
    }

    #[test]
    fn a_full_index_refuses_newcomers_and_still_takes_edits() {
        let mut desired = DesiredState::default();
        let name = |n: usize| format!("{n:0>250}");
        let refused = (0..).find(|n| {
            let built = built(&name(*n), 1);
            desired.stage(&built.entry(0)).map(|()| desired.commit(built, 0)).is_err()
        });
        assert_eq!(refused, Some(Index::CAPACITY / built(&name(0), 1).entry(0).weight()));
        assert!(desired.stage(&built(&name(0), 2).entry(0)).is_ok());
    }
}
