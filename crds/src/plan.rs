#![allow(clippy::duplicated_attributes, reason = "each printer column has its own type and priority")]

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toolplane_catalog::access::Limits;

use crate::status::PlainStatus;

/// How much a caller may call, and whether a Subscription needs approval.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema, CustomResource)]
#[kube(group = "toolplane.dev", version = "v1alpha1", kind = "Plan", namespaced, category = "toolplane")]
#[kube(status = "PlainStatus", doc = "A Plan is a set of limits, for Subscriptions and AccessPolicies to name.")]
#[kube(
    printcolumn(name = "Per Minute", type_ = "integer", json_path = ".spec.limits.perMinute"),
    printcolumn(name = "Per Day", type_ = "integer", json_path = ".spec.limits.perDay"),
    printcolumn(name = "Approval", type_ = "boolean", json_path = ".spec.requiresApproval"),
    printcolumn(name = "Ready", type_ = "string", json_path = ".status.conditions[?(@.type=='Ready')].status"),
    printcolumn(name = "Age", type_ = "date", json_path = ".metadata.creationTimestamp")
)]
#[serde(rename_all = "camelCase")]
pub struct PlanSpec {
    /// What the Plan is for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// A call must be within every limit that is given. Default: no limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limits: Option<Limits>,
    /// Keep a Subscription pending until someone approves it. Default: false.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub requires_approval: bool,
}
