use std::sync::Arc;

use k8s_openapi::jiff::Timestamp;
use toolplane_catalog::{Compiled, ResourceId, Unit};
use toolplane_crds::CommonStatus;

use super::*;
use crate::build::built::UnitInfo;
use crate::util::truncate::truncate_text;

fn built() -> Built {
    let unit = Unit {
        id: ResourceId::new(Kind::ToolSet, "acme", "crm"),
        created: 0,
        compiled: Compiled::Tools(Arc::default()),
    };
    Built::new(unit, UnitInfo::default(), None).unwrap()
}

fn observed<'a>(served: Option<&'a Built>, failures: &'a [Failure]) -> Observed<'a> {
    Observed {
        phase: Phase::Done,
        served,
        failures: failures.iter().collect(),
        renames: Vec::new(),
        reachability: None,
    }
}

fn updated(status: &CommonStatus, observed: &Observed<'_>) -> CommonStatus {
    let mut status = status.clone();
    conditions::update(&mut status, observed, Some(3));
    status
}

fn outline(status: &CommonStatus) -> Vec<String> {
    status
        .conditions
        .iter()
        .map(|condition| format!("{}={} {}", condition.type_, condition.status, condition.reason))
        .collect()
}

#[test]
fn a_failing_source_is_told_apart_from_having_nothing_to_serve_and_leaves_no_trace() {
    let (built, failures) = (built(), [Failure::new(Stage::Source, "FetchFailed", "down")]);
    let failing = updated(&CommonStatus::default(), &observed(Some(&built), &failures));
    assert_eq!(
        outline(&failing),
        [
            "Ready=False FetchFailed",
            "Published=True Published",
            "Reconciling=True ProgressingWithRetry",
            "SourceFailed=True FetchFailed"
        ]
    );
    assert!(was_published(&failing) && !is_ready(&failing, Some(3)));

    let healed = updated(&failing, &observed(Some(&built), &[]));
    assert_eq!(outline(&healed), ["Ready=True Published", "Published=True Published"]);
    assert!(is_ready(&healed, Some(3)) && !is_ready(&healed, Some(4)));
}

#[test]
fn a_failure_that_only_a_person_can_fix_is_stalled() {
    let status =
        updated(&CommonStatus::default(), &observed(None, &[Failure::new(Stage::Compile, "InvalidFilter", "bad")]));
    assert_eq!(
        outline(&status),
        [
            "Ready=False InvalidFilter",
            "Published=False NothingPublished",
            "Stalled=True InvalidFilter",
            "CompileFailed=True InvalidFilter"
        ]
    );
}

#[test]
fn an_unreachable_upstream_is_an_event_and_leaves_ready_alone() {
    let built = built();
    let before = updated(&CommonStatus::default(), &observed(Some(&built), &[]));
    let after = updated(
        &before,
        &Observed { reachability: Some(Reachability::Unreachable("refused".into())), ..observed(Some(&built), &[]) },
    );
    assert!(is_ready(&after, Some(3)));
    let events = conditions::events(&before.conditions, &after.conditions);
    assert_eq!(
        events.iter().map(|(event, is_warning)| (event.reason.as_str(), *is_warning)).collect::<Vec<_>>(),
        [("ConnectFailed", true)]
    );
}

#[test]
fn the_same_observations_change_nothing_and_conditions_of_others_stay() {
    let built = built();
    let mut before = updated(&CommonStatus::default(), &observed(Some(&built), &[]));
    before.conditions.iter_mut().for_each(|condition| condition.last_transition_time.0 = Timestamp::UNIX_EPOCH);
    before.conditions.push(ready_condition("by someone else", None));
    before.conditions[2].type_ = "Reviewed".into();
    assert_eq!(updated(&before, &observed(Some(&built), &[])), before);
}

#[test]
fn a_patch_holds_only_what_changed_and_removes_what_went() {
    let before = json!({"kept": 1, "gone": 2, "document": {"url": "a", "sha256": "b"}});
    assert_eq!(merge_patch(&before, &before), None);
    let after = json!({"kept": 1, "document": {"sha256": "b"}, "new": [1]});
    assert_eq!(merge_patch(&before, &after), Some(json!({"gone": null, "document": {"url": null}, "new": [1]})));
}

#[test]
fn a_long_text_is_cut_between_characters_to_fit_an_event() {
    let text = truncate_text(&format!("a{}", "é".repeat(2_000)));
    assert!(text.len() <= 1_024 && text.ends_with("é…"));
}
