//! A view: the tools that callers with the same permissions get at one route, under their final names.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, Hash, Hasher, RandomState};
use std::sync::{Arc, LazyLock};

use toolplane_catalog::{Exposure, join_name, near_match};

use crate::authz::Permissions;
use crate::error::{Error, Failure};
use crate::index::{Builtin, Entry, Group, Index, Namespace, Served};
use crate::util::{Weight, quoted};

/// The part of the catalog that a view covers.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ViewScope {
    Everywhere,
    Namespace(String),
    ToolSet { namespace: String, name: String },
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct ViewKey {
    pub(crate) scope: ViewScope,
    /// From `X-Tenant-ID`. It can only remove tools from the view.
    pub(crate) tenant: Option<String>,
    /// From `?exposure=search`.
    pub(crate) search_all: bool,
    pub(crate) permissions: Permissions,
}

pub(crate) struct View {
    pub(crate) tools: Arc<[Served]>,
    pub(crate) builtins: Vec<Builtin>,
    /// The resources whose instructions, prompts and resources the caller gets, oldest first.
    pub(crate) groups: Vec<Arc<Group>>,
    /// A hash that is equal for two views with the same content, even across catalogs.
    pub(crate) fingerprint: u64,
    by_name: HashMap<Arc<str>, usize>,
}

impl View {
    pub(super) fn new(index: &Index, key: &ViewKey) -> Self {
        let namespaces: Vec<&Namespace> = match &key.scope {
            ViewScope::Everywhere => index.namespaces.values().map(AsRef::as_ref).collect(),
            ViewScope::Namespace(namespace) | ViewScope::ToolSet { namespace, .. } => {
                index.namespaces.get(namespace).map(AsRef::as_ref).into_iter().collect()
            }
        };
        let entries = namespaces.iter().flat_map(|namespace| namespace.entries());
        let mut tools: Vec<_> = entries.filter_map(|entry| key.serve(entry)).collect();

        let mut builtins = Vec::new();
        if key.search_all || tools.iter().any(|tool| !tool.listed) {
            builtins.extend([Builtin::Search, Builtin::Describe, Builtin::Call]);
        }
        if tools.iter().any(|tool| tool.batchable) {
            builtins.push(Builtin::Batch);
        }
        let by_name = resolve_name_clashes(&mut tools, &builtins);

        let with_tools: HashSet<_> =
            tools.iter().flat_map(|tool| tool.entry.groups()).map(|group| group.serial).collect();
        let seen = |group: &&Arc<Group>| {
            let has_no_tools = group.tools.tools.is_empty() && group.tools.offer.members.is_empty();
            let is_permitted = || has_no_tools && key.permissions.may_see(group);
            key.covers(group) && key.admits_tenant(group) && (with_tools.contains(&group.serial) || is_permitted())
        };
        let mut groups: Vec<_> =
            namespaces.iter().flat_map(|namespace| &namespace.groups).filter(seen).cloned().collect();
        groups.sort_by_key(|group| group.unit.created);

        Self { fingerprint: fingerprint(&tools, &builtins, &groups), tools: tools.into(), builtins, groups, by_name }
    }

    pub(crate) fn position(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).copied()
    }

    pub(crate) fn find(&self, name: &str) -> Result<&Served, Error> {
        self.position(name).and_then(|position| self.tools.get(position)).ok_or_else(|| self.unknown(name))
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.tools.iter().map(|tool| &*tool.name)
    }

    pub(crate) fn builtin(&self, name: &str) -> Option<Builtin> {
        self.builtins.iter().copied().find(|builtin| builtin.name() == name)
    }

    fn unknown(&self, name: &str) -> Error {
        // Comparing with every name in a huge catalog would make an unknown name far more expensive than a call.
        const MOST_COMPARED: usize = 2_000;
        let names = self.names().take(MOST_COMPARED);
        let hint = near_match(name, names).map(|near| format!(" Did you mean {near:?}?")).unwrap_or_default();
        let message = format!("Unknown tool {}.{hint}", quoted(name));
        Error { tool: Some(name.into()), ..Error::new(Failure::UnknownTool, message) }
    }
}

impl Weight for View {
    fn weight(&self) -> usize {
        const OVERHEAD: usize = 20;
        self.tools.len() + self.groups.len() + OVERHEAD
    }
}

impl ViewKey {
    /// Every tool of every namespace, whatever the policies say.
    pub(crate) fn unrestricted() -> Self {
        Self { scope: ViewScope::Everywhere, tenant: None, search_all: false, permissions: Permissions::unrestricted() }
    }

    fn serve(&self, entry: &Entry) -> Option<Served> {
        // At a ToolSet's own route, that ToolSet's exposure also applies to the member tools that it groups.
        let through = entry.groups().find(|group| self.covers(group))?;
        let usable = self.permissions.may_use(entry);
        (usable && entry.groups().any(|group| self.admits_tenant(group))).then(|| Served {
            name: entry.name().into(),
            entry: entry.clone(),
            listed: !self.search_all && through.tools.offer.exposure == Exposure::Direct,
            batchable: entry.groups().any(|group| group.tools.offer.batch_tool),
        })
    }

    fn covers(&self, group: &Group) -> bool {
        match &self.scope {
            ViewScope::ToolSet { name, .. } => group.toolset() == Some(name),
            ViewScope::Everywhere | ViewScope::Namespace(_) => true,
        }
    }

    fn admits_tenant(&self, group: &Group) -> bool {
        self.tenant.as_ref().is_none_or(|tenant| group.is_of_tenant(tenant))
    }
}

/// Makes tool names unique. A name that several namespaces use is prefixed with the namespace, and one that clashes
/// with a built-in tool is prefixed with its resource's name.
fn resolve_name_clashes(tools: &mut [Served], builtins: &[Builtin]) -> HashMap<Arc<str>, usize> {
    let mut by_name = HashMap::with_capacity(tools.len());
    let mut contested = HashSet::new();
    for (position, tool) in tools.iter().enumerate() {
        if by_name.insert(tool.name.clone(), position).is_some() {
            contested.insert(tool.name.clone());
        }
    }
    // A tool that already has one of the prefixed names is renamed too. Otherwise a namespace could pick the name that
    // another's tool is about to get, and receive its calls.
    let prefixed = |tool: &Served| join_name(tool.entry.group.namespace(), &tool.name, |_| false);
    let coming: Vec<_> = tools.iter().filter(|tool| contested.contains(&tool.name)).map(prefixed).collect();
    contested.extend(coming.iter().filter_map(|name| Some(by_name.get_key_value(name.as_str())?.0.clone())));
    let reserved = |name: &str| builtins.iter().any(|builtin| builtin.name() == name);
    for (position, tool) in tools.iter_mut().enumerate() {
        let id = tool.entry.group.id();
        let front = match (contested.contains(&tool.name), reserved(&tool.name)) {
            (true, _) => &id.namespace,
            (false, true) => &id.name,
            (false, false) => continue,
        };
        by_name.remove(&tool.name);
        let taken = |name: &str| by_name.contains_key(name) || contested.contains(name) || reserved(name);
        tool.name = join_name(front, &tool.name, taken).into();
        by_name.insert(tool.name.clone(), position);
    }
    by_name
}

fn fingerprint(tools: &[Served], builtins: &[Builtin], groups: &[Arc<Group>]) -> u64 {
    // The hash key is random, so that no tenant can craft a collision and have its cached pages served to another.
    static KEY: LazyLock<RandomState> = LazyLock::new(RandomState::new);
    let mut hasher = KEY.build_hasher();
    (tools.len(), builtins).hash(&mut hasher);
    for tool in tools {
        (&tool.name, tool.listed).hash(&mut hasher);
        for entry in tool.entry.steps.iter().chain([&tool.entry]) {
            (entry.group.serial, entry.position()).hash(&mut hasher);
        }
    }
    for group in groups {
        group.serial.hash(&mut hasher);
    }
    hasher.finish()
}
