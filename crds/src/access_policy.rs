#![allow(clippy::duplicated_attributes, reason = "each printer column has its own type and priority")]

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toolplane_catalog::access::{PolicyPlan, Selector, Subject};

use crate::status::PlainStatus;

/// Who is granted which tools of this namespace.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema, CustomResource)]
#[kube(group = "toolplane.dev", version = "v1alpha1", kind = "AccessPolicy", namespaced, category = "toolplane")]
#[kube(plural = "accesspolicies", status = "PlainStatus")]
#[kube(
    doc = "An AccessPolicy grants tools of its namespace. Once a namespace has one, callers get only what is granted."
)]
#[kube(
    printcolumn(name = "Plan", type_ = "string", json_path = ".spec.planRef.name"),
    printcolumn(name = "Ready", type_ = "string", json_path = ".status.conditions[?(@.type=='Ready')].status"),
    printcolumn(name = "Status", type_ = "string", json_path = ".status.conditions[?(@.type=='Ready')].message"),
    printcolumn(name = "Age", type_ = "date", json_path = ".metadata.creationTimestamp")
)]
#[serde(rename_all = "camelCase")]
pub struct AccessPolicySpec {
    /// The callers that the policy is for: those that match any one of these.
    #[schemars(length(min = 1, max = 256))]
    pub subjects: Vec<Subject>,
    /// Tools that they may call, as globs over toolset/tool, or * for all. A Tool's own name stands for its toolset.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    #[schemars(length(max = 256), inner(length(max = 512), pattern(r"^(\*|[^/]+/[^/]+)$")))]
    pub allow: Vec<String>,
    /// Tools that they may call once a person has approved, as globs over toolset/tool. It overrides allow in any policy.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    #[schemars(length(max = 256), inner(length(max = 512), pattern(r"^(\*|[^/]+/[^/]+)$")))]
    pub ask: Vec<String>,
    /// Tools that they may neither see nor call, as globs over toolset/tool. It overrides ask and allow in any policy.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    #[schemars(length(max = 256), inner(length(max = 512), pattern(r"^(\*|[^/]+/[^/]+)$")))]
    pub deny: Vec<String>,
    /// Narrows the whole policy to the tools that match.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub selector: Option<Selector>,
    /// A Rego module whose rule `allow` must be true for a call to go ahead. Its input has caller, tool and arguments.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 16_384))]
    pub rego: Option<String>,
    /// The Plan whose limits hold for the calls that this policy covers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plan_ref: Option<PolicyPlan>,
}
