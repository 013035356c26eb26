//! One AccessPolicy, ready to be matched against callers and tools.

use std::sync::Arc;

use toolplane_catalog::ResourceId;
use toolplane_catalog::access::{Limits, Patterns, Policy, Subject, SubjectKind};

use super::rego::Rule;
use crate::authn::{Caller, CallerKind, same_issuer};
use crate::index::{Entry, Group, sequence};

/// A policy with its Plan resolved against one catalog.
pub(super) struct ActivePolicy {
    pub(super) id: ResourceId,
    pub(super) compiled: Arc<Compiled>,
    pub(super) limits: Option<Limits>,
    /// Set if the policy has an invalid pattern or its Plan is missing. It then denies its subjects everything.
    pub(super) is_invalid: bool,
}

/// The part of a policy that is reused across catalogs until the policy is edited.
pub(super) struct Compiled {
    pub(super) source: Arc<Policy>,
    pub(super) rego: Option<Arc<Rule>>,
    /// In order of precedence: deny, ask, allow. `None` if a pattern is not a valid glob.
    lists: Option<[(Effect, Patterns); 3]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effect {
    Deny,
    Ask,
    Allow,
    /// The policy grants nothing, but its Rego rule and its Plan apply.
    Restrict,
}

/// Every `toolset/tool` path by which a policy's patterns can match one tool.
pub(super) struct ToolPaths<'a> {
    own: &'a Group,
    is_read_only: bool,
    paths: Vec<(String, &'a Group)>,
}

impl Compiled {
    pub(super) fn new(source: Arc<Policy>) -> Self {
        let list = |effect, patterns| Some((effect, Patterns::compile(patterns).ok()?));
        let lists = || {
            Some([
                list(Effect::Deny, &source.deny)?,
                list(Effect::Ask, &source.ask)?,
                list(Effect::Allow, &source.allow)?,
            ])
        };
        Self { lists: lists(), rego: source.rego.clone().map(Rule::new), source }
    }

    pub(super) fn is_valid(&self) -> bool {
        self.lists.is_some()
    }
}

impl ActivePolicy {
    pub(super) fn subjects(&self) -> &[Subject] {
        &self.compiled.source.subjects
    }

    /// Whether `subject` matches the caller, treating `more_scopes` as if the caller had them.
    pub(super) fn matches(&self, subject: &Subject, caller: &Caller, more_scopes: &[&str]) -> bool {
        let is = |name: &str| subject.name.as_deref().is_some_and(|wanted| wanted == "*" || wanted == name);
        let (is_named, is_namespaced) = match subject.kind {
            SubjectKind::ServiceAccount => (caller.kind == CallerKind::ServiceAccount && is(&caller.name), true),
            SubjectKind::Subscription => (caller.kind == CallerKind::Subscription && is(&caller.name), true),
            SubjectKind::User => {
                (matches!(caller.kind, CallerKind::User | CallerKind::Certificate) && is(&caller.name), false)
            }
            SubjectKind::Group => (caller.groups.iter().any(|group| is(group)), false),
            SubjectKind::Scope => {
                (caller.scopes.iter().map(String::as_str).chain(more_scopes.iter().copied()).any(is), false)
            }
            SubjectKind::Tenant => (caller.home.as_deref().is_some_and(is), false),
            SubjectKind::Anonymous => (matches!(caller.kind, CallerKind::Anonymous | CallerKind::Local), false),
        };
        let home = subject.namespace.as_ref().or(is_namespaced.then_some(&self.id.namespace));
        let is_issuer = |wanted: &String| caller.issuer.as_ref().is_some_and(|issuer| same_issuer(issuer, wanted));
        is_named
            && home.is_none_or(|home| home == "*" || caller.home.as_ref() == Some(home))
            && subject.issuer.as_ref().is_none_or(is_issuer)
    }

    /// `None` if the policy does not cover this tool.
    pub(super) fn effect(&self, tool: &ToolPaths<'_>) -> Option<Effect> {
        let Compiled { source, lists, .. } = &*self.compiled;
        let Some(lists) = lists.as_ref().filter(|_| !self.is_invalid) else { return Some(Effect::Deny) };
        if source.selector.read_only.is_some_and(|wanted| wanted != tool.is_read_only) {
            return None;
        }
        let has_labels = |group: &Group| {
            source.selector.match_labels.iter().all(|(name, value)| group.tools.labels.get(name) == Some(value))
        };
        let selected = || tool.paths.iter().filter(|(_, group)| has_labels(tool.own) || has_labels(group));
        let listed = lists.iter().find(|(_, list)| !list.is_empty() && selected().any(|(path, _)| list.is_match(path)));
        let only_restricts = || source.allow.is_empty() && source.ask.is_empty() && selected().next().is_some();
        listed.map(|(effect, _)| *effect).or_else(|| only_restricts().then_some(Effect::Restrict))
    }
}

impl<'a> ToolPaths<'a> {
    /// A tool that was renamed after a name clash matches under both names, so a rename cannot bypass a `deny`.
    pub(super) fn of(entry: &'a Entry) -> Self {
        let own = entry.tool().name.as_str();
        let names = || [own].into_iter().chain(Some(entry.name()).filter(|served| *served != own));
        let paths = entry
            .granting_groups()
            .flat_map(|group| names().map(|name| ([group.id().name.as_str(), "/", name].concat(), group.as_ref())));
        let is_read_only = sequence::annotations_of(entry).is_read_only();
        Self { own: &entry.group, is_read_only, paths: paths.collect() }
    }

    /// The path of a ToolSet that has no tools. Only a pattern for all of its tools, such as `name/*`, matches it.
    pub(super) fn whole(group: &'a Group) -> Self {
        Self { own: group, is_read_only: true, paths: vec![(format!("{}/", group.id().name), group)] }
    }
}
