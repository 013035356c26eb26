//! The AccessPolicies of one catalog, each with its Plan.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use quick_cache::sync::Cache;
use toolplane_catalog::access::{Plan, SubjectKind};
use toolplane_catalog::{Catalog, Compiled as CompiledUnit, Kind, ResourceId};

use super::Permissions;
use super::policy::{ActivePolicy, Compiled};
use crate::authn::{Caller, CallerKind};
use crate::index::Entry;

const CACHED_CALLERS: usize = 4_096;
/// Bounds the search for missing scopes, which a call to a hidden tool triggers.
const MOST_SCOPES_TRIED: usize = 32;

pub(crate) struct PolicySet {
    /// In the order of their ids, and so by namespace.
    pub(super) policies: Vec<Arc<ActivePolicy>>,
    /// The namespaces that have a policy.
    pub(super) guarded: Arc<BTreeSet<String>>,
    /// A cache by the caller's serial, so that only a caller's first request scans every policy.
    permissions: Cache<u64, Permissions>,
}

impl PolicySet {
    pub(crate) fn new(catalog: &Catalog, previous: Option<&Self>) -> Self {
        let plan = |namespace: &str, name: &str| -> Option<Plan> {
            catalog.units.get(&ResourceId::new(Kind::Plan, namespace, name))?.plan().copied()
        };
        let earlier: HashMap<_, _> = previous
            .iter()
            .flat_map(|previous| &previous.policies)
            .map(|policy| (&policy.id, &policy.compiled))
            .collect();
        let mut policies = Vec::new();
        for (id, unit) in &catalog.units {
            match &unit.compiled {
                CompiledUnit::Policy(source) => {
                    let kept = earlier.get(id).filter(|compiled| Arc::ptr_eq(&compiled.source, source));
                    let compiled =
                        kept.map_or_else(|| Arc::new(Compiled::new(source.clone())), |kept| Arc::clone(kept));
                    let plan = source.plan.as_ref().map(|named| plan(&id.namespace, &named.name));
                    let is_invalid = !compiled.is_valid() || plan == Some(None);
                    let limits = plan.flatten().map(|plan| plan.limits);
                    policies.push(Arc::new(ActivePolicy { id: id.clone(), compiled, limits, is_invalid }));
                }
                CompiledUnit::Subscription(_) | CompiledUnit::Tools(_) | CompiledUnit::Plan(_) => {}
            }
        }
        let guarded = Arc::new(policies.iter().map(|policy| policy.id.namespace.clone()).collect());
        Self { policies, guarded, permissions: Cache::new(CACHED_CALLERS) }
    }

    /// `allows_anonymous` must be the same at every call, since the result is cached by caller.
    pub(crate) fn permissions(&self, caller: &Caller, allows_anonymous: bool) -> Permissions {
        self.permissions.get(&caller.serial).unwrap_or_else(|| {
            let permissions = Permissions::new(self, caller, &[], allows_anonymous);
            self.permissions.insert(caller.serial, permissions.clone());
            permissions
        })
    }

    /// The scopes that a caller must add to its token to use a tool. Empty if no scopes would be enough.
    pub(crate) fn missing_scopes(&self, caller: &Caller, tool: &Entry) -> Vec<&str> {
        if caller.kind != CallerKind::User {
            return Vec::new();
        }
        let named = self.policies.iter().filter(|policy| policy.id.namespace == tool.group.namespace());
        let named =
            named.filter(|policy| Permissions::is_granted_by(policy, tool)).flat_map(|policy| policy.subjects());
        let named =
            named.filter(|subject| subject.kind == SubjectKind::Scope).filter_map(|subject| subject.name.as_deref());
        let mut scopes: Vec<_> = named.filter(|scope| *scope != "*").take(MOST_SCOPES_TRIED).collect();
        let suffice = |scopes: &[&str]| Permissions::new(self, caller, scopes, false).may_use(tool);
        if scopes.is_empty() || !suffice(&scopes) {
            return Vec::new();
        }
        // Drops the scopes that are not needed, last first, so that the earliest of several alternatives is kept.
        for position in (0..scopes.len()).rev() {
            let scope = scopes.remove(position);
            if !suffice(&scopes) {
                scopes.insert(position, scope);
            }
        }
        scopes
    }
}
