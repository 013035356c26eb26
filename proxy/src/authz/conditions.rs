//! What still applies to a call once its tool is granted: Rego rules, approval and limits.

use std::sync::Arc;

use serde_json::{Value, json};
use toolplane_catalog::access::{CountedPer, Limits, RateLimitScope};

use super::policy::ActivePolicy;
use crate::authn::Caller;
use crate::error::Error;
use crate::index::{Entry, sequence};
use crate::ratelimit::{Meter, Owner};

#[derive(Default)]
pub(crate) struct Conditions<'a> {
    pub(crate) must_ask: bool,
    /// The policies that cover the call and have a Rego rule or a Plan.
    policies: Vec<&'a ActivePolicy>,
}

impl<'a> Conditions<'a> {
    pub(super) fn add(&mut self, policy: &'a ActivePolicy) {
        if policy.compiled.rego.is_some() || policy.limits.is_some() {
            self.policies.push(policy);
        }
    }

    pub(crate) fn merge(&mut self, other: Self) {
        for policy in other.policies {
            if !self.policies.iter().any(|known| std::ptr::eq(*known, policy)) {
                self.policies.push(policy);
            }
        }
    }

    /// Every rule must allow the call.
    pub(crate) async fn check_rules(&self, caller: &Caller, tool: &Entry, arguments: &Value) -> Result<(), Error> {
        let mut input = None;
        for policy in &self.policies {
            if let Some(rule) = &policy.compiled.rego {
                let input = input.get_or_insert_with(|| rego_input(caller, tool, arguments).to_string().into());
                Box::pin(rule.check(&policy.id, Arc::clone(input))).await?;
            }
        }
        Ok(())
    }

    /// The meters that count a call: those of the caller's Subscription, each policy's Plan and the tool, without
    /// duplicates.
    pub(crate) fn meters(&self, caller: &'a Caller, tool: &'a Entry) -> Vec<Meter<'a>> {
        let namespace = tool.group.namespace();
        let of_tool = tool.settings().and_then(|settings| settings.rate_limit).map(|limit| {
            let resource = tool.group.id().name.as_str();
            let (owner, within) = match limit.scope {
                Some(RateLimitScope::ToolSet) => (Owner::ToolSet(resource), "*"),
                Some(RateLimitScope::Tool) | None => (Owner::Tool(tool.name()), tool.tool().name.as_str()),
            };
            let kind = if tool.group.toolset().is_some() { "toolset/" } else { "tool/" };
            let caller = if limit.per_caller { caller.id.as_str() } else { "" };
            Meter { namespace, key: [kind, resource, "/", within, "/", caller].concat(), limits: limit.limits, owner }
        });
        let mut meters = self.meters_of_plans(caller, namespace);
        meters.extend(of_tool.filter(|meter| meter.limits != Limits::default()));
        meters
    }

    pub(crate) fn meters_of_plans(&self, caller: &'a Caller, namespace: &'a str) -> Vec<Meter<'a>> {
        let of_subscription = caller.subscription.as_ref().zip(caller.home.as_deref());
        let of_subscription = of_subscription.map(|((subscription, limits), namespace)| Meter {
            namespace,
            key: ["subscription/", &caller.name].concat(),
            limits: *limits,
            owner: Owner::Plan(&subscription.plan),
        });
        let of_policies = self.policies.iter().filter_map(|policy| {
            let plan = policy.compiled.source.plan.as_ref()?;
            let key = match caller.home.as_deref().filter(|_| plan.per == CountedPer::Tenant) {
                Some(home) => ["plan/", &plan.name, "/tenant/", home].concat(),
                None => ["plan/", &plan.name, "/caller/", &caller.id].concat(),
            };
            Some(Meter { namespace, key, limits: policy.limits?, owner: Owner::Plan(&plan.name) })
        });

        let mut meters: Vec<Meter<'a>> = Vec::new();
        for meter in of_subscription.into_iter().chain(of_policies) {
            if meter.limits != Limits::default() && !meters.iter().any(|known| known.is(&meter)) {
                meters.push(meter);
            }
        }
        meters
    }
}

fn rego_input(caller: &Caller, tool: &Entry, arguments: &Value) -> Value {
    json!({
        "caller": {
            "kind": caller.kind,
            "name": caller.name,
            "subject": caller.subject,
            "issuer": caller.issuer,
            "tenant": caller.home,
            "groups": caller.groups,
            "scopes": caller.scopes,
            "clientId": caller.client_id,
            "claims": caller.claims.as_ref().unwrap_or(&json!({})),
        },
        "tool": {
            "namespace": tool.group.namespace(),
            "toolset": tool.group.id().name,
            "name": tool.tool().name,
            "operation": tool.tool().operation,
            "labels": tool.group.tools.labels,
            "annotations": sequence::annotations_of(tool),
        },
        "arguments": arguments,
    })
}
