//! AccessPolicies, Plans and Subscriptions from files. They are quick to compile, so each load compiles them all.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::SystemTime;

use serde_json::json;
use toolplane_catalog::access::Policy;
use toolplane_catalog::{Catalog, Compiled, CredentialStore, Kind, ResourceId, Unit, near_match};
use toolplane_compiler::manifest::{AccessDefinition, Identity, ObjectError, ParsedEntry};
use toolplane_compiler::{AccessCompilation, compile_plan, compile_policy, compile_subscription};
use toolplane_crds::Subscription;
use toolplane_operator::credentials::{self, Policy as SecretPolicy};
use toolplane_operator::source::Inputs;

use super::Problem;
use super::scan::Scan;

const POLICY: &str = "AccessPolicy";
/// The kind in the identity of an object that names none. It may be meant as a policy.
const NO_KIND: &str = "object";
/// The name of the deny-all policy that is served in place of an unreadable one. No resource can have it.
const PLACEHOLDER: &str = "(unreadable)";

/// What a scan found that says who may call.
#[derive(Clone, Default)]
pub(super) struct AccessResources {
    definitions: Vec<(Identity, AccessDefinition)>,
    /// The namespaces of policies that cannot be read. `None` is any namespace.
    unreadable: BTreeSet<Option<String>>,
}

impl AccessResources {
    pub fn add(&mut self, identity: &Identity, definition: AccessDefinition) {
        self.definitions.push((identity.clone(), definition));
    }

    /// For an object that is not served: because of `error`, or with `None` because it is defined twice.
    pub fn note_left_out(&mut self, identity: &Identity, error: Option<&ObjectError>) {
        if identity.kind == NO_KIND || identity.kind == POLICY || near_match(&identity.kind, [POLICY]).is_some() {
            let is_namespace_known = identity.kind != NO_KIND && !error.is_some_and(ObjectError::involves_metadata);
            self.unreadable.insert(is_namespace_known.then(|| identity.namespace.clone()));
        }
    }

    /// For a manifest with errors. `entries` is `None` if it does not parse.
    pub fn note_faulty(&mut self, text: &str, entries: Option<&[ParsedEntry]>) {
        if !text.contains(POLICY) && !text.contains("subjects") {
            return;
        }
        for entry in entries.into_iter().flatten() {
            if let Err(error) = &entry.object {
                self.note_left_out(&entry.identity, Some(error));
            }
        }
        self.unreadable.extend(entries.is_none().then_some(None));
    }
}

/// Adds their units to `units`, and their keys and credentials to `credentials`. A unit that is as it was in `before`
/// keeps its `Arc`.
pub(super) fn compile(
    scan: &Scan,
    before: &Catalog,
    units: &mut Vec<Arc<Unit>>,
    credentials: &mut CredentialStore,
) -> Vec<Problem> {
    let AccessResources { definitions, unreadable } = &scan.access;
    let mut problems = Vec::new();
    let unit = |id: ResourceId, created, compiled| {
        let unit = Unit { id, created, compiled };
        before.units.get(&unit.id).filter(|kept| json!(kept) == json!(unit)).cloned().unwrap_or_else(|| Arc::new(unit))
    };

    let namespaces: BTreeSet<_> = units.iter().map(|unit| unit.id.namespace.clone()).collect();
    for namespace in
        namespaces.into_iter().filter(|name| unreadable.contains(&None) || unreadable.contains(&Some(name.clone())))
    {
        let message = "an AccessPolicy cannot be read, so all callers are denied every tool meanwhile";
        problems.push(Problem::error(format!("namespace {namespace}"), message));
        let closed = Compiled::Policy(Arc::new(Policy::closed(Vec::new())));
        units.push(unit(ResourceId::new(Kind::AccessPolicy, namespace, PLACEHOLDER), 0, closed));
    }

    // Plans come first, since the others name them.
    let mut ordered: Vec<_> = definitions.iter().zip(0..).collect();
    ordered.sort_by_key(|((_, definition), _)| !matches!(definition, AccessDefinition::Plan(_)));
    for ((Identity { namespace, name, .. }, definition), position) in ordered {
        let neighbours: Vec<_> = units.iter().filter(|unit| unit.id.namespace == *namespace).cloned().collect();
        let (kind, AccessCompilation { compiled, fault, warnings, needs, key }) = match definition {
            AccessDefinition::Plan(plan) => (Kind::Plan, compile_plan(plan)),
            AccessDefinition::Policy(policy) => (Kind::AccessPolicy, compile_policy(policy, &neighbours)),
            AccessDefinition::Subscription(subscription) => {
                let earlier = before.units.get(&ResourceId::new(Kind::Subscription, namespace, name));
                let mut compilation = compile_subscription(subscription, &neighbours, SystemTime::now());
                problems.extend(
                    keep_expiry(subscription, earlier, &mut compilation.compiled)
                        .map(|note| Problem::warning(ResourceId::new(Kind::Subscription, namespace, name), note)),
                );
                (Kind::Subscription, compilation)
            }
        };
        let id = ResourceId::new(kind, namespace, name);
        let mut resolved = credentials::resolve(
            &needs,
            scan.objects.get(namespace).unwrap_or(&Inputs::default()),
            SecretPolicy::default(),
        );
        problems.extend(fault.map(|fault| Problem::error(&id, fault.message)));
        let notes = warnings.into_iter().map(|warning| warning.message);
        let notes = notes.chain(resolved.errors.iter().map(ToString::to_string));
        problems.extend(notes.map(|note| Problem::warning(&id, note)));
        key.iter().for_each(|key| key.put_in(&mut resolved.credentials));
        credentials.extend((!resolved.credentials.is_empty()).then(|| (id.clone(), Arc::new(resolved.credentials))));
        units.push(unit(id, position, compiled));
    }
    problems
}

/// Keeps an edit of the spec from extending a key's life, which in a cluster the operator prevents. The expiry in the
/// status holds, as does one that this process has seen pass for the same key. Gives a warning if that applies.
fn keep_expiry(source: &Subscription, earlier: Option<&Arc<Unit>>, compiled: &mut Compiled) -> Option<&'static str> {
    let Compiled::Subscription(unit) = compiled else { return None };
    let passed = earlier.and_then(|earlier| earlier.subscription()).filter(|earlier| {
        earlier.key_prefix == unit.key_prefix && earlier.time_left(SystemTime::now()).is_some_and(|left| left.is_zero())
    });
    let recorded = source.status.as_ref().and_then(|status| status.expires_at.as_ref()?.0.as_second().try_into().ok());
    let (expires, warning) = match passed {
        Some(passed) => (passed.expires?, "it has expired, which is final: create another Subscription"),
        None => (recorded?, "its expiry moves only once you run toolplane subscription approve"),
    };
    unit.expires.is_none_or(|wanted| wanted > expires).then(|| {
        Arc::make_mut(unit).expires = Some(expires);
        warning
    })
}
