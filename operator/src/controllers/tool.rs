use std::sync::Arc;

use toolplane_catalog::Kind;
use toolplane_crds::{CommonStatus, Tool, ToolStatus};

use super::owned_tools::OwnedTools;
use super::target::ForSnapshot;
use crate::k8s::{Change, Object, Scope};
use crate::runtime::{Attempt, Outcome, Reconciled};
use crate::status::{Observed, Reported};

impl Reconciled for Tool {
    const KIND: Kind = Kind::Tool;
    type Shared = OwnedTools;

    async fn build(self: Arc<Self>, attempt: &mut Attempt<'_, Self>) -> Outcome<()> {
        attempt.builder.tool(self, ForSnapshot { encoder: attempt.encoder.clone(), last_good: None }).await.into()
    }

    /// An owned Tool is not reconciled, since its ToolSet already serves that tool.
    fn filter(owned_tools: &OwnedTools, scope: &Scope, change: Change<Object>) -> Change<Object> {
        owned_tools.observe(scope, change)
    }
}

impl Reported for Tool {
    type Status = ToolStatus;
    type Details = ();

    fn common(status: &mut ToolStatus) -> &mut CommonStatus {
        &mut status.common
    }

    fn describe(status: &mut ToolStatus, observed: &Observed<'_>, (): &()) {
        let own_name = || Some(observed.served?.unit.tools()?.tools.first()?.name.clone());
        status.served_as = observed.renamed().next().map(|tool| tool.served_as).or_else(own_name);
    }
}
