//! Chooses whose upstream credential a call carries: the tool's, or that of the caller's Subscription.

use std::sync::Arc;

use toolplane_catalog::access::OwnCredential;
use toolplane_catalog::{Credentials, Kind, ResourceId, UpstreamAuth, UpstreamTls};

use super::Call;
use crate::index::Entry;

/// How the upstream is reached for one call.
#[derive(Default)]
pub(super) struct UpstreamAccess<'a> {
    pub(super) credentials: Arc<Credentials>,
    /// The Subscription's own `auth` and `tls`, which override the tool's.
    pub(super) own: Option<(Option<&'a UpstreamAuth>, Option<UpstreamTls>)>,
}

impl<'a> Call<'a> {
    /// A Subscription's credential is sent only for its own ToolSets. For those, the ToolSet's credential is never used
    /// as a fallback.
    pub(super) fn upstream_access(&self, tool: &Entry) -> UpstreamAccess<'a> {
        let (caller, store) = (&self.exchange.caller, self.pipeline.store.credentials());
        let of_tool = store.get(tool.group.id()).cloned().unwrap_or_default();
        let own = caller.subscription.as_ref().zip(caller.home.as_deref()).and_then(|((subscription, _), home)| {
            let credential = subscription.credential.as_ref()?;
            tool.granting_groups()
                .any(|group| group.is_one_of(home, &subscription.toolsets))
                .then_some((credential, home))
        });
        let Some((OwnCredential { auth, certificate }, home)) = own else {
            return UpstreamAccess { credentials: of_tool, own: None };
        };
        // The tool still needs its own secrets for hidden arguments and for its CA.
        let mut credentials = Arc::unwrap_or_clone(of_tool);
        if let Some(own) = store.get(&ResourceId::new(Kind::Subscription, home, &caller.name)) {
            let sendable = own.iter().filter(|(_, credential)| !credential.origins.is_empty());
            sendable.for_each(|(reference, credential)| credentials.insert(reference.clone(), credential.clone()));
        }
        let tls = tool.settings().and_then(|settings| settings.tls.clone());
        let tls = match certificate {
            Some(_) => Some(UpstreamTls { client: certificate.clone(), ..tls.unwrap_or_default() }),
            None => tls,
        };
        UpstreamAccess { credentials: Arc::new(credentials), own: Some((auth.as_ref(), tls)) }
    }
}
