#![allow(clippy::duplicated_attributes, reason = "each printer column has its own type and priority")]

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;
use toolplane_catalog::access::Phase;
use toolplane_catalog::snapshot::Digest;

use crate::auth::Auth;
use crate::status::CommonStatus;

/// What is asked for. An approval is for exactly this.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema, CustomResource)]
#[kube(group = "toolplane.dev", version = "v1alpha1", kind = "Subscription", namespaced, category = "toolplane")]
#[kube(status = "SubscriptionStatus", doc = "A Subscription gives an application a key to ToolSets, under a Plan.")]
#[kube(
    printcolumn(name = "Plan", type_ = "string", json_path = ".spec.planRef.name"),
    printcolumn(name = "Phase", type_ = "string", json_path = ".status.phase"),
    printcolumn(name = "Key", type_ = "string", json_path = ".spec.key.prefix"),
    printcolumn(name = "Ready", type_ = "string", json_path = ".status.conditions[?(@.type=='Ready')].status"),
    printcolumn(name = "Age", type_ = "date", json_path = ".metadata.creationTimestamp"),
    printcolumn(name = "ToolSets", type_ = "string", json_path = ".spec.toolSets", priority = 1),
    printcolumn(name = "Expires", type_ = "string", json_path = ".spec.expiresAt", priority = 1)
)]
#[serde(rename_all = "camelCase")]
pub struct SubscriptionSpec {
    /// The application that holds the key, for people and for audit records.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 253))]
    pub application: Option<String>,
    /// The ToolSets of this namespace that the key may use.
    #[schemars(length(min = 1, max = 64), inner(length(min = 1, max = 253)))]
    pub tool_sets: Vec<String>,
    /// The Plan whose limits hold for the key.
    pub plan_ref: PlanRef,
    /// The digest and prefix of the key, which is itself never stored. `toolplane subscription create` and `rotate` write it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key: Option<SubscriptionKey>,
    /// When the Subscription ends for good. It can be moved only before then.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Time>,
    /// The application's own upstream credential, sent to these ToolSets' APIs in place of theirs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auth: Option<Auth>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PlanRef {
    /// The name of a Plan in this namespace.
    #[schemars(length(min = 1, max = 253))]
    pub name: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SubscriptionKey {
    /// The SHA-256 of the key, as 64 hex digits in lower case.
    #[schemars(pattern(r"^[0-9a-f]{64}$"))]
    pub sha256: String,
    /// The start of the key, by which people tell it from others.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 80))]
    pub prefix: Option<String>,
}

/// What approvers decided, and what the operator last published.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SubscriptionStatus {
    #[serde(flatten)]
    pub common: CommonStatus,
    /// Written by an approver. It counts only while the spec has this digest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub approval: Option<Approval>,
    /// Written by an approver. It blocks the key until it is removed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suspension: Option<Decision>,
    /// Written by an approver. It blocks the key for good.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revocation: Option<Decision>,
    /// The state that is published to the proxies. Only the key of an Active Subscription works.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phase: Option<Phase>,
    /// The digest of the spec, as approval.specDigest takes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spec_digest: Option<String>,
    /// When the last change of spec or phase was published.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub published_at: Option<Time>,
    /// The expiry that is published. Once it has passed, no edit brings the Subscription back.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Time>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Approval {
    /// The digest of the spec that is approved.
    #[schemars(pattern(r"^[0-9a-f]{64}$"))]
    pub spec_digest: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Decision {
    /// Why. The holder of the key is told.
    #[schemars(length(min = 1, max = 512))]
    pub reason: String,
}

impl Subscription {
    /// CEL rules on the whole object, since one on a field is skipped when the field, or all of status, is removed.
    pub(crate) const RULES: [(&str, &str); 3] = [
        (
            "!has(oldSelf.status) || !has(oldSelf.status.revocation) || (has(self.status) \
             && has(self.status.revocation) && self.status.revocation.reason == oldSelf.status.revocation.reason)",
            "a revocation is final: create another Subscription",
        ),
        (
            "!has(oldSelf.status) || !has(oldSelf.status.phase) || !(oldSelf.status.phase in ['Revoked', 'Expired']) \
             || (has(self.status) && has(self.status.phase) && self.status.phase == oldSelf.status.phase)",
            "Revoked and Expired are final: create another Subscription",
        ),
        (
            "!has(self.status) || !has(self.status.phase) || self.status.phase != 'Revoked' \
             || has(self.status.revocation)",
            "to revoke, set status.revocation.reason",
        ),
    ];

    /// Keys are sorted and unset fields left out, so that no later version gives the same spec another digest.
    pub fn spec_digest(&self) -> String {
        let mut spec = json!(self.spec);
        spec.sort_all_objects();
        Digest::of(spec.to_string()).to_string()
    }

    pub fn is_approved(&self) -> bool {
        let approval = self.status.as_ref().and_then(|status| status.approval.as_ref());
        approval.is_some_and(|approval| approval.spec_digest == self.spec_digest())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_approval_holds_for_one_spec_in_every_version() {
        let spec = serde_json::from_str(r#"{"toolSets": ["crm"], "planRef": {"name": "basic"}}"#).unwrap();
        let mut subscription = Subscription::new("app", spec);
        let spec_digest = Digest::of(r#"{"planRef":{"name":"basic"},"toolSets":["crm"]}"#).to_string();
        subscription.status =
            Some(SubscriptionStatus { approval: Some(Approval { spec_digest }), ..Default::default() });
        assert!(subscription.is_approved());
        subscription.spec.tool_sets.push("billing".into());
        assert!(!subscription.is_approved());
    }
}
