use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::is_default;

/// A compiled AccessPolicy: permissions for the tools of its own namespace.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Policy {
    /// The callers that the policy applies to. If empty, it applies to every caller.
    pub subjects: Vec<Subject>,
    pub allow: Vec<String>,
    pub ask: Vec<String>,
    pub deny: Vec<String>,
    pub selector: Selector,
    pub rego: Option<String>,
    pub plan: Option<PolicyPlan>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(extend("x-kubernetes-validations" = [
    {"rule": "has(self.name) != (self.kind == 'Anonymous')", "message": "every kind but Anonymous needs a name"},
]))]
pub struct Subject {
    /// What the name is. A Tenant is every caller whose home is the namespace of that name.
    pub kind: SubjectKind,
    /// The name, or * for every one of the kind.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 512))]
    pub name: Option<String>,
    /// The home namespace that the caller must have, or * for any. Default: this namespace for a ServiceAccount or Subscription, else any.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 63))]
    pub namespace: Option<String>,
    /// Who must have authenticated the caller: an OIDC issuer's URL, kubernetes or certificate. Default: any.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 512))]
    pub issuer: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum SubjectKind {
    ServiceAccount,
    User,
    Group,
    Scope,
    Subscription,
    Tenant,
    Anonymous,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Selector {
    /// Labels that the tool's ToolSet or Tool must have, such as toolplane.dev/category.
    #[serde(default, skip_serializing_if = "is_default")]
    pub match_labels: BTreeMap<String, String>,
    /// With true, only tools whose readOnlyHint is set. With false, only the others.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub read_only: Option<bool>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PolicyPlan {
    /// The name of a Plan in this namespace.
    #[schemars(length(min = 1, max = 253))]
    pub name: String,
    /// Whether each caller has the Plan's limits, or all callers of one home share them. Default: caller.
    #[serde(default, skip_serializing_if = "is_default")]
    pub per: CountedPer,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum CountedPer {
    #[default]
    Caller,
    Tenant,
}

impl Policy {
    /// The replacement for a policy that cannot be compiled. What that was meant to forbid is unknown, so this denies
    /// every tool to its subjects, or to all callers if it has none.
    pub fn closed(subjects: Vec<Subject>) -> Self {
        Self { subjects, deny: vec!["*".to_owned()], ..Self::default() }
    }
}
