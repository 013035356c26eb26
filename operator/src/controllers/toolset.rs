use std::collections::BTreeMap;
use std::sync::Arc;

use kube::ResourceExt;
use toolplane_catalog::Kind;
use toolplane_crds::{
    CommonStatus, DocumentStatus, PendingDocument, REFRESH_ANNOTATION, SkippedOperation, ToolSet, ToolSetStatus,
};

use super::owned_tools::OwnedTools;
use super::target::ForSnapshot;
use crate::build::built::Built;
use crate::build::{self, BuildError, History, LONGEST_RETRY, LastGood, Request, Requeue};
use crate::inputs::{Inputs, References};
use crate::runtime::{Attempt, Outcome, Reconciled, Served};
use crate::status::{Failure, Observed, Phase, Reported};
use crate::util::truncate::{truncate_list, truncate_text};

#[derive(Clone, Default)]
pub(crate) struct Details {
    history: History<Arc<Built>>,
    /// What the compilations in `history` were made from.
    revision: Revision,
    pending: Option<PendingDocument>,
    /// The value of the refresh annotation when the document was fetched.
    refresh: Option<String>,
}

/// Identifies everything but the document that goes into a compilation.
#[derive(Clone, Default, PartialEq)]
struct Revision {
    generation: Option<i64>,
    labels: BTreeMap<String, String>,
    config_map_versions: Vec<Option<String>>,
}

impl Reconciled for ToolSet {
    const KIND: Kind = Kind::ToolSet;
    type Shared = OwnedTools;

    async fn build(self: Arc<Self>, attempt: &mut Attempt<'_, Self>) -> Outcome<Details> {
        if self.spec.suspend {
            return Outcome { phase: Phase::Suspended, ..Outcome::default() };
        }
        let mut references = References::of_toolset(&self);
        // The Secrets of calls are read when the tools are published, so a build needs only those of the source.
        if !self.spec.source.as_ref().is_some_and(|source| source.auth.is_some() || source.tls.is_some()) {
            references.secrets.clear();
        }
        let (failure, requeue) = match attempt.read(&references).await {
            Ok(inputs) => match build_with(&self, &inputs, attempt).await {
                Ok(outcome) => return outcome,
                Err(error) => (error.into(), Requeue::Never),
            },
            Err(error) => (Failure::unreadable_inputs(&error), Requeue::WithBackoff { longest: LONGEST_RETRY }),
        };
        let details = attempt.previous().cloned().unwrap_or_default();
        Outcome { failures: vec![failure], requeue, details, ..Outcome::default() }
    }

    async fn follow_up(owned_tools: &OwnedTools, served: Served) {
        owned_tools.sync(served).await;
    }
}

async fn build_with(
    toolset: &Arc<ToolSet>,
    inputs: &Inputs,
    attempt: &Attempt<'_, ToolSet>,
) -> Result<Outcome<Details>, BuildError> {
    let revision = Revision {
        generation: toolset.metadata.generation,
        labels: toolset.labels().clone(),
        config_map_versions: inputs.config_maps.values().map(|config_map| config_map.resource_version()).collect(),
    };
    let mut previous = attempt.previous().cloned().unwrap_or_default();
    if previous.revision != revision {
        previous.history.invalidate();
    }
    let refresh = toolset.annotations().get(REFRESH_ANNOTATION).filter(|_| toolset.spec.source.is_some());
    let refresh = refresh.map(|value| truncate_text(value));
    let handled_refresh = toolset.status.as_ref().and_then(|status| status.last_handled_refresh.as_ref());

    let (stored, publish_early) = (attempt.last_good_document(), |built| attempt.publish_early(built));
    let request = Request {
        history: previous.history,
        last_good: stored.as_ref().map(|stored| LastGood::new(stored.fetched.clone())),
        served: attempt.served(),
        is_forced: refresh.is_some() && refresh.as_ref() != handled_refresh,
        on_slow_source: attempt.is_first().then_some(&publish_early),
        ..Request::new(toolset, inputs, ForSnapshot { encoder: attempt.encoder.clone(), last_good: stored })
    };
    let build::Outcome { built, errors, requeue, history } = attempt.builder.toolset(request).await?;
    let pending = errors.iter().find_map(|error| match error {
        BuildError::DigestMismatch(mismatch) => Some(mismatch.pending.clone()),
        _ => None,
    });
    let failures = errors.into_iter().map(Failure::from).collect();
    Ok(Outcome {
        built,
        failures,
        phase: Phase::Done,
        requeue,
        details: Details { history, revision, pending, refresh },
    })
}

impl Reported for ToolSet {
    type Status = ToolSetStatus;
    type Details = Details;

    fn common(status: &mut ToolSetStatus) -> &mut CommonStatus {
        &mut status.common
    }

    fn describe(status: &mut ToolSetStatus, observed: &Observed<'_>, details: &Details) {
        let group = observed.served.and_then(|built| built.unit.tools());
        let skipped = group.map_or(&[][..], |group| &group.skipped);
        status.tool_count = Some(observed.served.and_then(Built::tool_count).unwrap_or(0) as i64);
        status.estimated_tokens = observed.served.and_then(|built| built.info.estimated_tokens);
        status.skipped_count = (!skipped.is_empty()).then_some(skipped.len() as i64);
        status.skipped = truncate_list(skipped.iter().map(|skipped| SkippedOperation {
            operation: truncate_text(&skipped.operation),
            reason: truncate_text(&skipped.reason),
        }));
        status.renamed = truncate_list(observed.renamed());
        status.document = observed.served.and_then(|built| built.document.as_ref()).map(|document| DocumentStatus {
            url: document.fetched.url().map(|url| truncate_text(url.as_str())),
            sha256: document.fetched.sha256().to_owned(),
        });
        status.pending_document.clone_from(&details.pending);
        if details.refresh.is_some() {
            status.last_handled_refresh.clone_from(&details.refresh);
        }
    }
}
