//! From what was observed of a resource to its conditions. No I/O.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use k8s_openapi::jiff::Timestamp;
use toolplane_crds::{CommonStatus, StatusWarning};

use super::{Observed, Phase, Reachability, Stage};
use crate::build::built::Built;
use crate::util::truncate::{truncate_list, truncate_text};

const READY: &str = "Ready";
const PUBLISHED: &str = "Published";
const REACHABLE: &str = "UpstreamReachable";
const RECONCILING: &str = "Reconciling";
const STALLED: &str = "Stalled";
const SUSPENDED: &str = "Suspended";
const NAME_CLASH: &str = "NameClash";
const WARNING: &str = "Warning";

const FAILURES: [(Stage, &str); 6] = [
    (Stage::Source, "SourceFailed"),
    (Stage::Pin, "DocumentChanged"),
    (Stage::Compile, "CompileFailed"),
    (Stage::Credentials, "CredentialsFailed"),
    (Stage::Publish, "PublishFailed"),
    (Stage::Members, "ToolsMissing"),
];

const TRUE: &str = "True";
const FALSE: &str = "False";
const UNKNOWN: &str = "Unknown";

pub(crate) fn was_published(status: &CommonStatus) -> bool {
    find(&status.conditions, PUBLISHED).is_some_and(|published| published.status == TRUE)
}

pub(crate) fn is_ready(status: &CommonStatus, generation: Option<i64>) -> bool {
    find(&status.conditions, READY).is_some_and(|ready| ready.status == TRUE && ready.observed_generation == generation)
}

pub(crate) fn ready_condition(message: &str, generation: Option<i64>) -> Condition {
    Condition { observed_generation: generation, ..condition(READY, TRUE, PUBLISHED, message) }
}

pub(super) fn update(status: &mut CommonStatus, observed: &Observed<'_>, generation: Option<i64>) {
    let warning =
        |warning: &StatusWarning| StatusWarning { message: truncate_text(&warning.message), ..warning.clone() };
    status.warnings = observed.served.iter().flat_map(|built| &built.info.warnings).map(warning).collect();
    status.observed_generation = generation;

    let mut conditions = summary(observed);
    conditions.extend(FAILURES.iter().filter_map(|(stage, name)| failed(observed, *stage, name)));
    conditions.extend(notices(observed, &status.warnings));
    conditions.extend(match &observed.reachability {
        Some(Reachability::Reachable(origins)) => {
            let origins: Vec<_> = origins.iter().map(ToString::to_string).collect();
            Some(condition(REACHABLE, TRUE, "Connected", &format!("connected to {}", origins.join(", "))))
        }
        Some(Reachability::Unreachable(why)) => Some(condition(REACHABLE, FALSE, "ConnectFailed", why)),
        // Until the first probe has ended, the condition that the last leader wrote stays.
        None => find(&status.conditions, REACHABLE).filter(|_| observed.served.is_some_and(has_tools)).cloned(),
    });
    for condition in &mut conditions {
        condition.observed_generation = generation;
        if let Some(earlier) =
            find(&status.conditions, &condition.type_).filter(|earlier| earlier.status == condition.status)
        {
            condition.last_transition_time = earlier.last_transition_time.clone();
        }
    }
    conditions.extend(status.conditions.drain(..).filter(|condition| !is_ours(&condition.type_)));
    status.conditions = conditions;
}

/// Ready and Published, and the two conditions by which kstatus tells waiting from failure.
fn summary(observed: &Observed<'_>) -> Vec<Condition> {
    let published = match observed.served {
        Some(built) => condition(PUBLISHED, TRUE, PUBLISHED, &published_message(built)),
        None => condition(PUBLISHED, FALSE, "NothingPublished", "nothing has been published yet"),
    };
    let (ready, progress) = match (observed.failures.first(), observed.phase) {
        (_, Phase::Progressing) => {
            let progressing = |name, status| condition(name, status, "Progressing", "fetching and compiling");
            (progressing(READY, UNKNOWN), Some(progressing(RECONCILING, TRUE)))
        }
        (Some(failure), _) => {
            let progress = match failure.stage {
                Stage::Compile | Stage::Pin => condition(STALLED, TRUE, failure.reason, &failure.message),
                _ => condition(RECONCILING, TRUE, "ProgressingWithRetry", "trying again until the cause is gone"),
            };
            (condition(READY, FALSE, failure.reason, &failure.message), Some(progress))
        }
        (None, Phase::Suspended) if observed.served.is_none() => {
            (condition(READY, FALSE, SUSPENDED, "suspended before anything was published: set suspend to false"), None)
        }
        (None, phase) => {
            // `kubectl get` shows this message alone, so it carries what a user must not miss.
            let warning = observed.served.and_then(|built| built.info.warnings.first());
            let note = match (phase, warning) {
                (Phase::Suspended, _) => "; suspended, so edits are not applied".to_owned(),
                (_, Some(warning)) => format!("; warning: {}", truncate_text(&warning.message)),
                (_, None) => String::new(),
            };
            (condition(READY, TRUE, PUBLISHED, &format!("{}{note}", published.message)), None)
        }
    };
    [Some(ready), Some(published), progress].into_iter().flatten().collect()
}

fn has_tools(built: &Built) -> bool {
    built.unit.tools().is_some_and(|group| !group.tools.is_empty() && !group.offer.sequential)
}

fn published_message(built: &Built) -> String {
    let revision = built.pack.blob().chunks.last().map(|digest| digest.short()).unwrap_or_default();
    match built.tool_count() {
        Some(1) => format!("1 tool is published at revision {revision}"),
        Some(tools) => format!("{tools} tools are published at revision {revision}"),
        None => format!("published at revision {revision}"),
    }
}

fn failed(observed: &Observed<'_>, stage: Stage, name: &str) -> Option<Condition> {
    let failures: Vec<_> = observed.failures.iter().filter(|failure| failure.stage == stage).collect();
    let messages = truncate_list(failures.iter().map(|failure| failure.message.as_str()));
    Some(condition(name, TRUE, failures.first()?.reason, &messages.join("; ")))
}

fn notices(observed: &Observed<'_>, warnings: &[StatusWarning]) -> impl Iterator<Item = Condition> {
    let suspended = (observed.phase == Phase::Suspended)
        .then(|| condition(SUSPENDED, TRUE, SUSPENDED, "the document is not fetched and edits are not applied"));
    let renamed =
        truncate_list(observed.renamed().map(|tool| format!("{} is served as {}", tool.name, tool.served_as)));
    let clash = (!renamed.is_empty()).then(|| {
        let message =
            format!("an older resource has the name, so set another or a naming.prefix: {}", renamed.join(", "));
        condition(NAME_CLASH, TRUE, "Renamed", &message)
    });
    let messages: Vec<_> = warnings.iter().map(|warning| warning.message.as_str()).collect();
    let warning = warnings.first().map(|warning| condition(WARNING, TRUE, &warning.reason, &messages.join("; ")));
    [suspended, clash, warning].into_iter().flatten()
}

/// The conditions that deserve an Event, each with whether it is a warning.
pub(super) fn events<'a>(before: &[Condition], after: &'a [Condition]) -> Vec<(&'a Condition, bool)> {
    let event = |now: &'a Condition| {
        let earlier = find(before, &now.type_);
        if earlier.is_some_and(|earlier| (&earlier.status, &earlier.message) == (&now.status, &now.message)) {
            return None;
        }
        let is_warning = match (now.type_.as_str(), now.status.as_str()) {
            (READY | REACHABLE, FALSE) | (NAME_CLASH | WARNING, _) => true,
            (READY, TRUE) | (SUSPENDED, _) => false,
            (REACHABLE, TRUE) if earlier.is_some_and(|earlier| earlier.status == FALSE) => false,
            _ => return None,
        };
        Some((now, is_warning))
    };
    after.iter().filter_map(event).collect()
}

fn is_ours(name: &str) -> bool {
    [READY, PUBLISHED, REACHABLE, RECONCILING, STALLED, SUSPENDED, NAME_CLASH, WARNING].contains(&name)
        || FAILURES.iter().any(|(_, failure)| *failure == name)
}

fn find<'a>(conditions: &'a [Condition], name: &str) -> Option<&'a Condition> {
    conditions.iter().find(|condition| condition.type_ == name)
}

fn condition(name: &str, status: &str, reason: &str, message: &str) -> Condition {
    Condition {
        type_: name.to_owned(),
        status: status.to_owned(),
        reason: reason.to_owned(),
        message: truncate_text(message),
        observed_generation: None,
        last_transition_time: Time(Timestamp::now()),
    }
}
