use std::fmt;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Plan;
use crate::auth::{ClientCertificate, UpstreamAuth};

/// An application's permission to call some ToolSets. The digest of its key is stored with the credentials.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Subscription {
    pub application: Option<String>,
    pub toolsets: Vec<String>,
    pub plan: String,
    pub key_prefix: Option<String>,
    /// Whether the current spec was approved. Any edit needs a new approval.
    pub approved: bool,
    pub hold: Option<Hold>,
    /// In Unix seconds.
    pub expires: Option<u64>,
    pub credential: Option<OwnCredential>,
}

/// Why a key is blocked, whatever its Plan and its approval say.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Hold {
    Suspended(String),
    Revoked(String),
    Expired,
    /// The spec cannot be used.
    Invalid,
}

/// The Subscription's own upstream credential, which is sent in place of the ToolSet's `auth`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct OwnCredential {
    pub auth: Option<UpstreamAuth>,
    pub certificate: Option<ClientCertificate>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Phase {
    Pending,
    Active,
    Suspended,
    Revoked,
    Expired,
}

impl Subscription {
    /// The phase at `now`. The operator reports it and each proxy enforces it, each by its own clock. `plan` is `None`
    /// if the Plan does not exist.
    pub fn phase(&self, plan: Option<&Plan>, now: SystemTime) -> Phase {
        match &self.hold {
            Some(Hold::Revoked(_)) => Phase::Revoked,
            Some(Hold::Expired) => Phase::Expired,
            _ if self.time_left(now).is_some_and(|left| left.is_zero()) => Phase::Expired,
            Some(Hold::Suspended(_)) => Phase::Suspended,
            None if plan.is_some_and(|plan| self.approved || !plan.requires_approval) => Phase::Active,
            None | Some(Hold::Invalid) => Phase::Pending,
        }
    }

    pub fn time_left(&self, now: SystemTime) -> Option<Duration> {
        let now = now.duration_since(UNIX_EPOCH).unwrap_or_default();
        self.expires.map(|expires| Duration::from_secs(expires).saturating_sub(now))
    }
}

impl Phase {
    pub fn is_final(self) -> bool {
        matches!(self, Self::Revoked | Self::Expired)
    }
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn strict() -> Plan {
        Plan { requires_approval: true, ..Plan::default() }
    }

    fn phase(subscription: Subscription, plan: Option<&Plan>) -> Phase {
        subscription.phase(plan, UNIX_EPOCH + Duration::from_secs(100))
    }

    #[test]
    fn a_subscription_is_active_only_under_a_plan_whose_demands_it_meets() {
        let approved = Subscription { approved: true, ..Subscription::default() };
        assert_eq!(phase(Subscription::default(), Some(&Plan::default())), Phase::Active);
        assert_eq!(phase(Subscription::default(), Some(&strict())), Phase::Pending);
        assert_eq!(phase(approved.clone(), Some(&strict())), Phase::Active);
        assert_eq!(phase(approved.clone(), None), Phase::Pending);
        assert_eq!(phase(Subscription { hold: Some(Hold::Invalid), ..approved }, Some(&strict())), Phase::Pending);
    }

    #[test]
    fn revocation_beats_expiry_and_expiry_beats_suspension() {
        let with = |hold, expires| {
            phase(Subscription { hold, expires, approved: true, ..Default::default() }, Some(&strict()))
        };
        assert_eq!(with(None, Some(101)), Phase::Active);
        assert_eq!(with(None, Some(100)), Phase::Expired);
        assert_eq!(with(Some(Hold::Suspended("late".into())), Some(101)), Phase::Suspended);
        assert_eq!(with(Some(Hold::Suspended("late".into())), Some(100)), Phase::Expired);
        assert_eq!(with(Some(Hold::Revoked("leaked".into())), Some(100)), Phase::Revoked);
        assert_eq!(with(Some(Hold::Expired), None), Phase::Expired);
    }
}
