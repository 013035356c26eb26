//! All that decides which tools a caller gets. Callers with equal permissions share one view.

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use toolplane_catalog::access::SubjectKind;

use super::policy::{ActivePolicy, Effect, ToolPaths};
use super::{Conditions, PolicySet};
use crate::authn::{Caller, CallerKind};
use crate::index::{Entry, Group};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Permissions(Arc<Inner>);

#[derive(PartialEq, Eq)]
struct Inner {
    base: Base,
    /// The policies that apply to the caller, sorted by namespace.
    bindings: Vec<Binding>,
}

/// The tools that a caller gets without any policy.
#[derive(PartialEq, Eq)]
enum Base {
    Nothing,
    Namespace(String),
    ToolSets { namespace: String, names: Vec<String> },
    AllBut(Arc<BTreeSet<String>>),
}

struct Binding {
    policy: Arc<ActivePolicy>,
    /// Whether the policy may add tools. A Subscription is approved only for its own ToolSets, so it gets more only
    /// from a policy that matches it by a `Subscription` subject.
    may_grant: bool,
}

impl Permissions {
    pub(crate) fn unrestricted() -> Self {
        Self(Arc::new(Inner { base: Base::AllBut(Arc::default()), bindings: Vec::new() }))
    }

    pub(super) fn new(set: &PolicySet, caller: &Caller, more_scopes: &[&str], allows_anonymous: bool) -> Self {
        let bind = |policy: &Arc<ActivePolicy>| {
            let naming = || policy.subjects().iter().filter(|subject| policy.matches(subject, caller, more_scopes));
            let may_grant =
                caller.subscription.is_none() || naming().any(|subject| subject.kind == SubjectKind::Subscription);
            let applies = policy.subjects().is_empty() || naming().next().is_some();
            applies.then(|| Binding { policy: policy.clone(), may_grant })
        };
        let bindings: Vec<_> = set.policies.iter().filter_map(bind).collect();
        let base = match (&caller.home, &caller.subscription) {
            (Some(home), Some((subscription, _))) => {
                Base::ToolSets { namespace: home.clone(), names: subscription.toolsets.clone() }
            }
            (Some(home), None) if !set.guarded.contains(home) => Base::Namespace(home.clone()),
            // Whoever runs the process can read its files anyway, so only policies that apply to them restrict them.
            (None, _) if caller.kind == CallerKind::Local => {
                Base::AllBut(Arc::new(bindings.iter().map(|binding| binding.policy.id.namespace.clone()).collect()))
            }
            (None, _) if allows_anonymous => Base::AllBut(set.guarded.clone()),
            _ => Base::Nothing,
        };
        Self(Arc::new(Inner { base, bindings }))
    }

    /// A sequence may be used only if each of its steps may be used too.
    pub(crate) fn may_use(&self, tool: &Entry) -> bool {
        tool.steps.iter().chain([tool]).all(|tool| self.conditions(tool).is_some())
    }

    /// Whether the caller gets the prompts and resources of a ToolSet that has no tools.
    pub(crate) fn may_see(&self, group: &Group) -> bool {
        self.conditions_of_group(group).is_some()
    }

    pub(crate) fn conditions_of_group(&self, group: &Group) -> Option<Conditions<'_>> {
        self.evaluate(group.namespace(), self.0.base.has(group), || ToolPaths::whole(group))
    }

    /// `None` if the caller may not use the tool.
    pub(crate) fn conditions(&self, tool: &Entry) -> Option<Conditions<'_>> {
        let is_held = tool.granting_groups().any(|group| self.0.base.has(group));
        self.evaluate(tool.group.namespace(), is_held, || ToolPaths::of(tool))
    }

    pub(super) fn is_granted_by(policy: &ActivePolicy, tool: &Entry) -> bool {
        let grants = |tool| matches!(policy.effect(&ToolPaths::of(tool)), Some(Effect::Allow | Effect::Ask));
        tool.steps.iter().chain([tool]).any(grants)
    }

    fn evaluate<'a>(
        &self,
        namespace: &str,
        mut is_granted: bool,
        name: impl FnOnce() -> ToolPaths<'a>,
    ) -> Option<Conditions<'_>> {
        let bindings = &self.0.bindings;
        let first = bindings.partition_point(|binding| binding.policy.id.namespace.as_str() < namespace);
        let mut bindings =
            bindings[first..].iter().take_while(|binding| binding.policy.id.namespace == namespace).peekable();
        let mut conditions = Conditions::default();
        if bindings.peek().is_some() {
            let tool = name();
            for Binding { policy, may_grant } in bindings {
                match policy.effect(&tool) {
                    None => continue,
                    Some(Effect::Deny) => return None,
                    Some(Effect::Ask) => (is_granted, conditions.must_ask) = (is_granted || *may_grant, true),
                    Some(Effect::Allow) => is_granted |= may_grant,
                    Some(Effect::Restrict) => {}
                }
                conditions.add(policy);
            }
        }
        is_granted.then_some(conditions)
    }
}

impl Base {
    fn has(&self, group: &Group) -> bool {
        match self {
            Self::Nothing => false,
            Self::Namespace(namespace) => namespace == group.namespace(),
            Self::ToolSets { namespace, names } => group.is_one_of(namespace, names),
            Self::AllBut(guarded) => !guarded.contains(group.namespace()),
        }
    }
}

/// Leaves out the lists of names to stay cheap, since it is computed for every request.
impl Hash for Inner {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match &self.base {
            Base::Namespace(namespace) => namespace.hash(state),
            Base::ToolSets { namespace, names } => (namespace, names.first()).hash(state),
            Base::Nothing | Base::AllBut(_) => {}
        }
        self.bindings.iter().for_each(|binding| Arc::as_ptr(&binding.policy).hash(state));
    }
}

impl PartialEq for Binding {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.policy, &other.policy) && self.may_grant == other.may_grant
    }
}

impl Eq for Binding {}
