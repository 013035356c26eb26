//! The catalog's tools by namespace and name, their definitions, and search. It knows nothing of callers.
//!
//! Work that grows with the number of tools is put off until a request needs it. Its result is kept until the
//! resources that it came from change.

mod builtin;
pub(crate) mod definition;
mod namespace;
mod search;
pub(crate) mod sequence;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use toolplane_catalog::{Catalog, Kind, ResourceId, ToolGroup, Unit};

pub(crate) use self::builtin::{Builtin, DEFAULT_HITS, MOST_HITS, MOST_ITEMS, MOST_UNCONFIRMED};
pub(crate) use self::namespace::{Entry, Namespace, Served};
pub(crate) use self::search::SearchIndexes;
use crate::util::now;

pub(crate) struct Index {
    pub(crate) generation: u64,
    pub(crate) namespaces: BTreeMap<String, Arc<Namespace>>,
}

/// The tools of one resource.
pub(crate) struct Group {
    pub(crate) unit: Arc<Unit>,
    pub(crate) tools: Arc<ToolGroup>,
    /// Unique to each version of each resource, for use as a cache key.
    pub(crate) serial: u64,
    /// When this version was published, in Unix seconds.
    pub(crate) refreshed: i64,
}

impl Index {
    pub(crate) fn new(catalog: &Catalog, previous: Option<&Self>) -> Self {
        let mut units: BTreeMap<&str, Vec<Arc<Unit>>> = BTreeMap::new();
        for (id, unit) in catalog.units.iter().filter(|(_, unit)| unit.tools().is_some()) {
            units.entry(&id.namespace).or_default().push(unit.clone());
        }
        let namespaces = units.into_iter().map(|(name, units)| {
            let previous = previous.and_then(|previous| previous.namespaces.get(name));
            (name.to_owned(), Namespace::new(units, previous, catalog))
        });
        Self { generation: catalog.generation, namespaces: namespaces.collect() }
    }

    pub(crate) fn groups(&self) -> impl Iterator<Item = &Arc<Group>> {
        self.namespaces.values().flat_map(|namespace| &namespace.groups)
    }
}

impl Group {
    fn new(unit: &Arc<Unit>, catalog: &Catalog) -> Option<Arc<Self>> {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
        let tools = unit.tools()?.clone();
        let refreshed = catalog.published.get(&unit.id).copied().unwrap_or_else(|| now().cast_signed());
        Some(Arc::new(Self { tools, unit: unit.clone(), serial, refreshed }))
    }

    pub(crate) fn id(&self) -> &ResourceId {
        &self.unit.id
    }

    pub(crate) fn namespace(&self) -> &str {
        &self.id().namespace
    }

    /// `None` for a hand-written Tool.
    pub(crate) fn toolset(&self) -> Option<&str> {
        (self.id().kind == Kind::ToolSet).then_some(&self.id().name)
    }

    pub(crate) fn is_one_of(&self, namespace: &str, toolsets: &[String]) -> bool {
        self.namespace() == namespace && self.toolset().is_some_and(|own| toolsets.iter().any(|name| name == own))
    }

    pub(crate) fn is_of_tenant(&self, tenant: &str) -> bool {
        self.namespace() == tenant || self.tools.labels.get(ToolGroup::TENANT_LABEL).is_some_and(|own| own == tenant)
    }
}
