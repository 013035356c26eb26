use std::sync::Arc;
use std::time::{Duration, SystemTime};

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use k8s_openapi::jiff::Timestamp;
use toolplane_catalog::access::{self, Hold, Phase};
use toolplane_catalog::{Compiled, Kind, ResourceId};
use toolplane_compiler::compile_subscription;
use toolplane_crds::{CommonStatus, Subscription, SubscriptionStatus};

use super::access::outcome;
use crate::build::Requeue;
use crate::k8s::Object;
use crate::runtime::{Attempt, Outcome, Reconciled};
use crate::snapshot::Topic;
use crate::status::{Observed, Reported, Stage};

/// The shortest and the longest wait for an expiry. A timer may drift from the wall clock, so a long wait is split up.
const EXPIRY_CHECKS: (Duration, Duration) = (Duration::from_millis(200), Duration::from_secs(3_600));

pub(crate) struct Details {
    phase: Phase,
    spec_digest: String,
    expires: Option<u64>,
}

impl Reconciled for Subscription {
    const KIND: Kind = Kind::Subscription;
    type Shared = ();

    async fn build(self: Arc<Self>, attempt: &mut Attempt<'_, Self>) -> Outcome<Option<Details>> {
        let (spec, namespace) = (&self.spec, attempt.encoder.id.namespace.clone());
        let plan = ResourceId::new(Kind::Plan, &namespace, &spec.plan_ref.name);
        let toolsets = spec.tool_sets.iter().map(|name| ResourceId::new(Kind::ToolSet, &namespace, name));
        // Its own credential goes to the members of its ToolSets too, which may be any tools of the namespace.
        let members = spec.auth.as_ref().map(|_| Topic::Tools(namespace.clone()));
        let neighbours = attempt.neighbours(toolsets.chain([plan.clone()]).map(Topic::Unit).chain(members));

        let now = SystemTime::now();
        let compilation = compile_subscription(&self, &neighbours, now);
        let mut outcome = outcome(attempt.encoder.clone(), compilation);
        if let Some(unit) = outcome.built.as_ref().and_then(|built| built.unit.subscription()) {
            let phase = unit.phase(neighbours.iter().find(|unit| unit.id == plan).and_then(|unit| unit.plan()), now);
            let left = unit.time_left(now).filter(|_| !phase.is_final());
            outcome.requeue =
                left.map_or(Requeue::Never, |left| Requeue::After(left.clamp(EXPIRY_CHECKS.0, EXPIRY_CHECKS.1)));
            outcome.details = Some(Details { phase, spec_digest: self.spec_digest(), expires: unit.expires });
        }
        outcome
    }

    fn unreadable() -> Option<Compiled> {
        Some(Compiled::Subscription(Arc::new(access::Subscription { hold: Some(Hold::Invalid), ..Default::default() })))
    }

    /// Approvers write their decisions to the status, so a change to those counts as an edit too.
    fn is_edit(before: &Object, after: &Object) -> bool {
        let decisions = |object: &Object| {
            let status: SubscriptionStatus = object.status();
            (status.approval, status.suspension, status.revocation, status.phase.filter(|phase| phase.is_final()))
        };
        before.metadata.generation != after.metadata.generation || decisions(before) != decisions(after)
    }
}

impl Reported for Subscription {
    type Status = SubscriptionStatus;
    type Details = Option<Details>;

    fn common(status: &mut SubscriptionStatus) -> &mut CommonStatus {
        &mut status.common
    }

    /// These fields say what the proxies have been given, so they wait for it to be published.
    fn describe(status: &mut SubscriptionStatus, observed: &Observed<'_>, details: &Option<Details>) {
        if observed.failures.iter().any(|failure| failure.stage == Stage::Publish) {
            return;
        }
        let phase = status.phase.filter(|phase| phase.is_final()).or(details.as_ref().map(|details| details.phase));
        let published =
            (Some(phase.unwrap_or(Phase::Pending)), details.as_ref().map(|details| details.spec_digest.clone()));
        if (status.phase, &status.spec_digest) != (published.0, &published.1) {
            (status.phase, status.spec_digest) = published;
            status.published_at = Some(Time(Timestamp::now()));
        }
        if let Some(details) = details {
            status.expires_at =
                details.expires.and_then(|expires| Timestamp::from_second(expires.try_into().ok()?).ok()).map(Time);
        }
    }
}
