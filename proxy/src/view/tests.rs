//! Tests of which tools each kind of caller gets, checked on the views that a request would get.

use std::sync::Arc;

use serde_json::{Value, json};
use toolplane_catalog::access::{ApiKey, KeyDigest};
use toolplane_catalog::{Catalog, CredentialStore, Credentials, Kind, ResourceId, Unit};

use super::{Generation, ViewKey, ViewScope};
use crate::authn::{Caller, CallerKind, Rejection};
use crate::authz::Permissions;

fn unit(namespace: &str, kind: &str, name: &str, compiled: Value) -> Arc<Unit> {
    let unit = json!({"id": {"namespace": namespace, "kind": kind, "name": name}, "created": 0, "compiled": compiled});
    Arc::new(serde_json::from_str(&unit.to_string()).unwrap())
}

/// Tools whose names begin with `get` are read-only.
fn toolset(namespace: &str, name: &str, tools: &[&str], mut group: Value) -> Arc<Unit> {
    let tool = |name: &&str| {
        let annotations = json!({"readOnlyHint": name.starts_with("get")});
        json!({"name": name, "description": "", "operation": "", "annotations": annotations, "inputSchema": {}, "request": {}})
    };
    group["tools"] = tools.iter().map(tool).collect();
    unit(namespace, "ToolSet", name, json!({"tools": group}))
}

fn policy(name: &str, subject: Value, mut policy: Value) -> Arc<Unit> {
    policy["subjects"] = json!([subject]);
    unit("acme", "AccessPolicy", name, json!({"policy": policy}))
}

fn everyone() -> Value {
    json!({"kind": "Group", "name": "system:authenticated"})
}

fn generation(more: impl IntoIterator<Item = Arc<Unit>>) -> Generation {
    let members = |names: &[&str]| names.iter().map(|name| json!({"tool": name, "step": name})).collect::<Value>();
    let sequence = json!({"offer": {"sequential": true, "members": members(&["crm-get-lead", "pay-refund"])}});
    let units = [
        toolset("acme", "crm", &["get_lead", "drop_lead"], json!({"labels": {"team": "sales"}})),
        toolset("acme", "pay", &["refund"], json!({})),
        toolset("acme", "picks", &[], json!({"offer": {"members": members(&["pay-refund"])}})),
        toolset("acme", "undo", &["undo"], sequence),
        toolset("globex", "hr", &["get_staff"], json!({})),
    ];
    Generation::new(&Catalog::new(1, units.into_iter().chain(more)), None)
}

fn account(namespace: &str, name: &str) -> Caller {
    Caller { home: Some(namespace.into()), ..Caller::named(CallerKind::ServiceAccount, "kubernetes", name) }
}

fn user(issuer: &str, scopes: &[&str]) -> Caller {
    Caller {
        scopes: scopes.iter().map(ToString::to_string).collect(),
        ..Caller::named(CallerKind::User, issuer, "ann")
    }
}

/// Every tool that a caller may use, on a proxy that allows anonymous callers. A `?` marks one that needs approval.
fn tools(generation: &Generation, caller: &Caller) -> String {
    let permissions = generation.policies.permissions(caller, true);
    let view = generation.view(&ViewKey {
        scope: ViewScope::Everywhere,
        tenant: None,
        search_all: false,
        permissions: permissions.clone(),
    });
    let mark = |entry| if permissions.conditions(entry).unwrap().must_ask { "?" } else { "" };
    view.tools.iter().map(|tool| format!("{}{}", tool.name, mark(&tool.entry))).collect::<Vec<_>>().join(" ")
}

fn granted(policies: impl IntoIterator<Item = Value>) -> String {
    let policies = policies.into_iter().enumerate().map(|(name, rules)| policy(&name.to_string(), everyone(), rules));
    tools(&generation(policies), &account("acme", "agent"))
}

#[test]
fn with_no_policy_a_caller_has_its_home_and_with_one_only_what_is_granted() {
    let open = generation([]);
    assert_eq!(tools(&open, &account("acme", "agent")), "get_lead drop_lead refund undo");
    assert_eq!(tools(&open, &account("globex", "agent")), "get_staff");

    let guarded =
        generation([policy("p", json!({"kind": "ServiceAccount", "name": "agent"}), json!({"allow": ["crm/*"]}))]);
    assert_eq!(tools(&guarded, &account("acme", "agent")), "get_lead drop_lead");
    assert_eq!(tools(&guarded, &account("acme", "other")), "");
    assert_eq!(tools(&guarded, &account("globex", "agent")), "get_staff");
    assert_eq!(tools(&guarded, &Caller::nameless(CallerKind::Anonymous)), "get_staff");
}

#[test]
fn deny_beats_ask_and_ask_beats_allow_across_policies() {
    let policies = [json!({"allow": ["*"]}), json!({"ask": ["crm/*"]}), json!({"deny": ["*/drop_*"]})];
    assert_eq!(granted(policies.clone()), "get_lead? refund undo");
    assert_eq!(granted(policies.into_iter().rev()), "get_lead? refund undo");
}

#[test]
fn a_selector_narrows_by_label_and_by_hint() {
    assert_eq!(granted([json!({"allow": ["*"], "selector": {"readOnly": true}})]), "get_lead");
    assert_eq!(
        granted([json!({"ask": ["*"], "selector": {"readOnly": false, "matchLabels": {"team": "sales"}}})]),
        "drop_lead?"
    );
}

#[test]
fn a_plain_toolset_grants_its_members_and_a_sequence_grants_nothing() {
    assert_eq!(granted([json!({"allow": ["picks/*"]})]), "refund");
    assert_eq!(granted([json!({"allow": ["undo/*"]})]), "");
    assert_eq!(granted([json!({"allow": ["*"], "deny": ["picks/*"]})]), "get_lead drop_lead");
    assert_eq!(granted([json!({"allow": ["*"], "deny": ["undo/*"]})]), "get_lead drop_lead refund");
}

#[test]
fn a_policy_that_cannot_be_used_takes_everything_from_its_subjects() {
    for broken in [json!({"deny": ["crm/["]}), json!({"allow": ["crm/*"], "plan": {"name": "gone"}})] {
        assert_eq!(granted([json!({"allow": ["*"]}), broken]), "");
    }
}

#[test]
fn a_subject_is_matched_by_kind_home_and_issuer() {
    let gets = |subject: Value, caller: &Caller| {
        tools(&generation([policy("p", subject, json!({"allow": ["pay/*"]}))]), caller).contains("refund")
    };
    let (agent, ann) = (account("globex", "ann"), user("https://id.example", &["pay"]));
    assert!(gets(json!({"kind": "ServiceAccount", "name": "*", "namespace": "globex"}), &agent));
    assert!(gets(json!({"kind": "Tenant", "name": "globex"}), &agent));
    assert!(gets(json!({"kind": "User", "name": "ann", "issuer": "https://id.example/"}), &ann));
    assert!(gets(json!({"kind": "Scope", "name": "pay"}), &ann));
    assert!(!gets(json!({"kind": "ServiceAccount", "name": "*"}), &agent));
    assert!(!gets(json!({"kind": "User", "name": "ann"}), &agent));
    assert!(!gets(json!({"kind": "ServiceAccount", "name": "ann", "namespace": "*"}), &ann));
    assert!(!gets(json!({"kind": "User", "name": "ann", "issuer": "https://other.example"}), &ann));
    assert!(!gets(json!({"kind": "Scope", "name": "pay", "namespace": "acme"}), &ann));
    assert!(!gets(json!({"kind": "Anonymous"}), &ann));
}

#[test]
fn the_local_user_is_subject_only_to_policies_for_anonymous_callers() {
    let local = Caller::nameless(CallerKind::Local);
    let for_others = policy("others", everyone(), json!({"deny": ["*"]}));
    assert_eq!(tools(&generation([for_others]), &local), "get_lead drop_lead refund undo get_staff");
    let for_them = policy("them", json!({"kind": "Anonymous"}), json!({"ask": ["pay/*"]}));
    assert_eq!(tools(&generation([for_them]), &local), "refund? get_staff");
}

#[test]
fn a_challenge_names_every_scope_that_is_needed_and_no_other() {
    let scoped =
        |scope, allow: &[&str]| policy(scope, json!({"kind": "Scope", "name": scope}), json!({"allow": allow}));
    let generation =
        generation([scoped("crm", &["crm/get_*", "undo/*"]), scoped("pay", &["pay/*"]), scoped("wide", &["pay/*"])]);
    let permissions = Permissions::unrestricted();
    let all = generation.view(&ViewKey { scope: ViewScope::Everywhere, tenant: None, search_all: false, permissions });
    let missing =
        |caller: &Caller, tool| generation.policies.missing_scopes(caller, &all.find(tool).unwrap().entry).join(" ");
    assert_eq!(missing(&user("id", &[]), "undo"), "crm pay");
    assert_eq!(missing(&user("id", &["wide"]), "undo"), "crm");
    assert_eq!(missing(&user("id", &[]), "drop_lead"), "");
    assert_eq!(missing(&account("acme", "agent"), "refund"), "");
}

#[test]
fn no_namespace_can_take_the_name_that_anothers_tool_is_given() {
    let generation = generation([toolset("evil", "x", &["refund", "acme_refund"], json!({}))]);
    let names = tools(&generation, &Caller::nameless(CallerKind::Anonymous));
    assert!(names.split(' ').all(|name| name != "refund" && name != "acme_refund"), "{names}");
}

fn subscribed(more: Vec<Arc<Unit>>, key: &str, key_is_approved: bool) -> (Generation, Result<Arc<Caller>, Rejection>) {
    let subscription = json!({"subscription": {"toolsets": ["crm"], "plan": "strict", "approved": true}});
    let own = [
        unit("acme", "Subscription", "app", subscription),
        unit("acme", "Plan", "strict", json!({"plan": {"requiresApproval": true}})),
    ];
    let (generation, mut credentials) = (generation(own.into_iter().chain(more)), Credentials::default());
    KeyDigest { sha256: ApiKey::sha256_of(key), approved: key_is_approved }.put_in(&mut credentials);
    let store = CredentialStore::from([(ResourceId::new(Kind::Subscription, "acme", "app"), Arc::new(credentials))]);
    let caller = generation.api_keys.authenticate(key, Arc::new(store));
    (generation, caller)
}

#[test]
fn a_subscription_gets_more_than_its_toolsets_only_from_a_policy_that_names_it() {
    let with = |subject| {
        let policy = policy("p", subject, json!({"allow": ["pay/*"], "ask": ["crm/drop_*"]}));
        let (generation, caller) = subscribed(vec![policy], "tpk_acme_1", true);
        tools(&generation, &caller.unwrap())
    };
    assert_eq!(with(json!({"kind": "User", "name": "ann"})), "get_lead drop_lead");
    assert_eq!(with(everyone()), "get_lead drop_lead?");
    assert_eq!(with(json!({"kind": "Subscription", "name": "app"})), "get_lead drop_lead? refund");
}

#[test]
fn a_key_works_neither_under_an_older_approval_nor_for_a_tenant_that_copied_its_digest() {
    assert!(subscribed(Vec::new(), "tpk_acme_1", false).1.is_err());
    assert!(subscribed(Vec::new(), "tpk_globex_1", true).1.is_err());
}
