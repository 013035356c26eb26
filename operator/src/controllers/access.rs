//! AccessPolicy and Plan.

use std::sync::Arc;

use toolplane_catalog::access::Policy;
use toolplane_catalog::{Compiled, Kind, ResourceId};
use toolplane_compiler::{AccessCompilation, compile_plan, compile_policy};
use toolplane_crds::{AccessPolicy, CommonStatus, PlainStatus, Plan};

use crate::build::BuildError;
use crate::build::built::Encoder;
use crate::runtime::{Attempt, Outcome, Reconciled};
use crate::snapshot::Topic;
use crate::status::{Failure, Reported};

impl Reconciled for AccessPolicy {
    const KIND: Kind = Kind::AccessPolicy;
    type Shared = ();

    async fn build(self: Arc<Self>, attempt: &mut Attempt<'_, Self>) -> Outcome<()> {
        let namespace = attempt.encoder.id.namespace.clone();
        let plan =
            self.spec.plan_ref.as_ref().map(|plan| Topic::Unit(ResourceId::new(Kind::Plan, &namespace, &plan.name)));
        let neighbours = attempt.neighbours(plan.into_iter().chain([Topic::Tools(namespace)]));
        match attempt.builder.run(move || compile_policy(&self, &neighbours)).await {
            Ok(compilation) => outcome(attempt.encoder.clone(), compilation),
            Err(crashed) => Outcome {
                failures: vec![BuildError::from(crashed).into()],
                ..outcome(attempt.encoder.clone(), AccessCompilation::of(closed()))
            },
        }
    }

    fn unreadable() -> Option<Compiled> {
        Some(closed())
    }
}

impl Reported for AccessPolicy {
    type Status = PlainStatus;
    type Details = ();

    fn common(status: &mut PlainStatus) -> &mut CommonStatus {
        &mut status.common
    }
}

impl Reconciled for Plan {
    const KIND: Kind = Kind::Plan;
    type Shared = ();

    async fn build(self: Arc<Self>, attempt: &mut Attempt<'_, Self>) -> Outcome<()> {
        outcome(attempt.encoder.clone(), compile_plan(&self))
    }
}

impl Reported for Plan {
    type Status = PlainStatus;
    type Details = ();

    fn common(status: &mut PlainStatus) -> &mut CommonStatus {
        &mut status.common
    }
}

/// A policy that denies every caller.
fn closed() -> Compiled {
    Compiled::Policy(Arc::new(Policy::closed(Vec::new())))
}

/// A faulty resource is published too. Its unit allows nothing, while its last good one might allow too much.
pub(super) fn outcome<D: Default>(encoder: Encoder, compilation: AccessCompilation) -> Outcome<D> {
    let fault = compilation.fault.as_ref().map(Failure::not_in_force);
    let mut outcome = Outcome::from(encoder.access(compilation));
    outcome.failures.extend(fault);
    outcome
}
