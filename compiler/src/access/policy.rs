//! Compiles an AccessPolicy. An invalid one denies every tool to its subjects.

use std::sync::Arc;

use toolplane_catalog::access::{Patterns, Policy, Rego, Subject, SubjectKind};
use toolplane_catalog::{Compiled, Kind, Unit, resolve_clashes};
use toolplane_crds::{AccessPolicy, AccessPolicySpec};

use super::{AccessCompilation, Neighbours};
use crate::compilation::Warning;

/// `neighbours` are the units of its namespace. Only faults and warnings depend on them.
pub fn compile_policy(policy: &AccessPolicy, neighbours: &[Arc<Unit>]) -> AccessCompilation {
    let (spec, neighbours) = (&policy.spec, Neighbours(neighbours));
    let fault = |reason, cause: String, who: &str| {
        Some(Warning::new(reason, format!("{cause} ({who} denied every tool meanwhile)")))
    };
    let closed = |subjects| AccessCompilation::of(Compiled::Policy(Arc::new(Policy::closed(subjects))));
    if let Err(cause) = check_subjects(&spec.subjects) {
        return AccessCompilation { fault: fault("InvalidSpec", cause, "all callers are"), ..closed(Vec::new()) };
    }
    let checked = unmatched(spec, neighbours).map_err(|cause| ("InvalidPattern", cause)).and_then(|warnings| {
        let rego = spec.rego.as_deref().map(Rego::compile).transpose();
        rego.map(|_| warnings).map_err(|cause| ("InvalidRego", format!("rego: {cause}")))
    });
    let warnings = match checked {
        Ok(warnings) => warnings,
        Err((reason, cause)) => {
            return AccessCompilation {
                fault: fault(reason, cause, "its subjects are"),
                ..closed(spec.subjects.clone())
            };
        }
    };

    // A missing Plan is only reported here. Each proxy denies the policy's subjects while its catalog lacks the Plan.
    let no_plan = spec.plan_ref.as_ref().and_then(|plan| neighbours.missing(Kind::Plan, &plan.name));
    let AccessPolicySpec { subjects, allow, ask, deny, selector, rego, plan_ref: plan } = spec.clone();
    let policy = Policy { subjects, allow, ask, deny, selector: selector.unwrap_or_default(), rego, plan };
    AccessCompilation {
        fault: no_plan.and_then(|cause| fault("PlanNotFound", cause, "its subjects are")),
        warnings,
        ..AccessCompilation::of(Compiled::Policy(Arc::new(policy)))
    }
}

/// Repeats the CRD's validation rules, because local mode has no API server to enforce them.
fn check_subjects(subjects: &[Subject]) -> Result<(), String> {
    match subjects.iter().position(|subject| subject.name.is_some() == (subject.kind == SubjectKind::Anonymous)) {
        Some(position) => Err(format!("subjects[{position}]: every kind but Anonymous needs a name")),
        None if subjects.is_empty() => Err("subjects is empty: say who the policy is for".into()),
        None => Ok(()),
    }
}

/// A warning for each pattern that names no tool, since a misspelt `deny` forbids nothing.
fn unmatched(spec: &AccessPolicySpec, neighbours: Neighbours<'_>) -> Result<Vec<Warning>, String> {
    let own = neighbours.tools(|_| true).into_iter().map(|(unit, _, tool)| format!("{}/{}", unit.id.name, tool.name));
    let renamed = resolve_clashes(neighbours.0.iter().map(AsRef::as_ref)).into_iter();
    let paths: Vec<_> = own.chain(renamed.map(|tool| format!("{}/{}", tool.resource.name, tool.served_as))).collect();
    let mut warnings = Vec::new();
    for (field, list) in [("deny", &spec.deny), ("ask", &spec.ask), ("allow", &spec.allow)] {
        let patterns = Patterns::new(list).map_err(|cause| format!("{field}: {cause}"))?;
        let mut unused: Vec<_> = list.iter().map(|pattern| (pattern != "*").then_some(pattern)).collect();
        for position in paths.iter().flat_map(|path| patterns.matching(path)) {
            unused[position] = None;
        }
        let warning = |pattern| {
            Warning::new("PatternUnmatched", format!("{field}: {pattern:?} matches no tool of this namespace"))
        };
        warnings.extend(unused.into_iter().flatten().map(warning));
    }
    Ok(warnings)
}
