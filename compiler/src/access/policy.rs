//! Compiles an AccessPolicy. An invalid one denies every tool to its subjects.

use std::fmt::Display;
use std::sync::Arc;

use toolplane_catalog::access::{PatternError, Patterns, Policy, Rego, RegoError, Subject, SubjectKind};
use toolplane_catalog::{Compiled, Kind, Unit, resolve_clashes};
use toolplane_crds::{AccessPolicy, AccessPolicySpec};

use super::{AccessCompilation, Neighbours};
use crate::compilation::Warning;

/// Why a policy is invalid. Its spec is at fault, and it denies every tool until that is edited.
#[derive(Debug, thiserror::Error)]
enum PolicyError {
    #[error("subjects is empty: say who the policy is for")]
    NoSubjects,
    #[error("subjects[{position}]: every kind but Anonymous needs a name")]
    SubjectName { position: usize },
    #[error("{field}: {error}")]
    Pattern { field: &'static str, error: PatternError },
    #[error("rego: {0}")]
    Rego(#[from] RegoError),
}

/// `neighbours` are the units of its namespace. They affect only the fault and the warnings, never the compiled policy.
pub fn compile_policy(policy: &AccessPolicy, neighbours: &[Arc<Unit>]) -> AccessCompilation {
    let (spec, neighbours) = (&policy.spec, Neighbours(neighbours));
    let warnings = match check(spec, neighbours) {
        Ok(warnings) => warnings,
        Err(error) => return deny_all(spec, &error),
    };

    // A missing Plan is only reported here. Each proxy denies the policy's subjects while its catalog lacks the Plan.
    let no_plan = spec.plan_ref.as_ref().and_then(|plan| neighbours.missing(Kind::Plan, &plan.name));
    let AccessPolicySpec { subjects, allow, ask, deny, selector, rego, plan_ref: plan } = spec.clone();
    let policy = Policy { subjects, allow, ask, deny, selector: selector.unwrap_or_default(), rego, plan };
    AccessCompilation {
        fault: no_plan.map(|cause| denial("PlanNotFound", cause, "its subjects are")),
        warnings,
        ..AccessCompilation::of(Compiled::Policy(Arc::new(policy)))
    }
}

/// What an invalid policy compiles to. If its subjects are what is invalid, nobody can tell who it was meant for, so it
/// denies every caller.
fn deny_all(spec: &AccessPolicySpec, error: &PolicyError) -> AccessCompilation {
    let (reason, subjects, who) = match error {
        PolicyError::NoSubjects | PolicyError::SubjectName { .. } => ("InvalidSpec", Vec::new(), "all callers are"),
        PolicyError::Pattern { .. } => ("InvalidPattern", spec.subjects.clone(), "its subjects are"),
        PolicyError::Rego(_) => ("InvalidRego", spec.subjects.clone(), "its subjects are"),
    };
    AccessCompilation {
        fault: Some(denial(reason, error, who)),
        ..AccessCompilation::of(Compiled::Policy(Arc::new(Policy::closed(subjects))))
    }
}

fn denial(reason: &'static str, cause: impl Display, who: &str) -> Warning {
    Warning::new(reason, format!("{cause} ({who} denied every tool meanwhile)"))
}

/// Returns the warnings of a valid policy.
fn check(spec: &AccessPolicySpec, neighbours: Neighbours<'_>) -> Result<Vec<Warning>, PolicyError> {
    check_subjects(&spec.subjects)?;
    let warnings = unmatched(spec, neighbours)?;
    spec.rego.as_deref().map(Rego::load).transpose()?;
    Ok(warnings)
}

/// Repeats the CRD's validation rules, because local mode has no API server to enforce them.
fn check_subjects(subjects: &[Subject]) -> Result<(), PolicyError> {
    match subjects.iter().position(|subject| subject.name.is_some() == (subject.kind == SubjectKind::Anonymous)) {
        Some(position) => Err(PolicyError::SubjectName { position }),
        None if subjects.is_empty() => Err(PolicyError::NoSubjects),
        None => Ok(()),
    }
}

/// A warning for each pattern that names no tool, since a misspelt `deny` forbids nothing.
fn unmatched(spec: &AccessPolicySpec, neighbours: Neighbours<'_>) -> Result<Vec<Warning>, PolicyError> {
    let own = neighbours.tools(|_| true).into_iter().map(|(unit, _, tool)| format!("{}/{}", unit.id.name, tool.name));
    let renamed = resolve_clashes(neighbours.0.iter().map(AsRef::as_ref)).into_iter();
    let paths: Vec<_> = own.chain(renamed.map(|tool| format!("{}/{}", tool.resource.name, tool.served_as))).collect();
    let mut warnings = Vec::new();
    for (field, list) in [("deny", &spec.deny), ("ask", &spec.ask), ("allow", &spec.allow)] {
        let patterns = Patterns::compile(list).map_err(|error| PolicyError::Pattern { field, error })?;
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
