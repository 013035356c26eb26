//! One task for each resource, the same for every kind.
//!
//! ```text
//! watch ──Object──▶ attempt ──Outcome──▶ publish ──▶ chunks, credentials, index, status
//!                      ▲                    ▲  └──Served──▶ probe, owned Tools
//!       source's inputs, timer           Secrets
//! ```
//!
//! Building and publishing run side by side, so a source that hangs does not keep a Secret from rotating.

mod attempt;
mod dispatch;
mod handover;
mod inputs;
mod probe;
mod publish;
mod startup;

use std::sync::Arc;

use kube::ResourceExt;
use serde::de::DeserializeOwned;
use tokio::sync::watch;
use toolplane_catalog::{Compiled, Kind, ResourceId};
use toolplane_crds::REFRESH_ANNOTATION;
use toolplane_egress::Egress;

pub(crate) use self::attempt::Attempt;
pub(crate) use self::dispatch::dispatch;
pub(crate) use self::inputs::InputReader;
pub(crate) use self::startup::Startup;
use crate::build::built::Built;
use crate::build::{Builder, Requeue};
use crate::credentials::Policy;
use crate::k8s::{Change, Cluster, Object, Scope};
use crate::snapshot::{CredentialCopies, Publisher};
use crate::status::{Failure, Phase, Reported};

/// The parts of one term as leader. Only [`dispatch`] sees them all, and it hands each loop those that it uses.
pub(crate) struct Runtime {
    pub cluster: Cluster,
    /// Names this replica in Events.
    pub instance: String,
    pub egress: Egress,
    pub policy: Policy,
    pub builder: Builder,
    pub inputs: InputReader,
    pub publisher: Arc<Publisher>,
    pub copies: Arc<CredentialCopies>,
    pub startup: Startup,
}

/// What is published for a resource.
pub(crate) type Served = watch::Receiver<Option<Arc<Built>>>;

/// What a kind of resource has to supply. The runtime adds credentials, publishing, conditions and Events.
pub(crate) trait Reconciled: Reported + DeserializeOwned + Send + Sync + 'static {
    const KIND: Kind;

    /// State that [`Self::filter`] and [`Self::follow_up`] share among all resources. Most kinds have `()`.
    type Shared: Send + Sync + 'static;

    /// Compiles the resource. The future is dropped midway if the resource is edited.
    fn build(self: Arc<Self>, attempt: &mut Attempt<'_, Self>) -> impl Future<Output = Outcome<Self::Details>> + Send;

    /// What to publish for an object that cannot be decoded. With `None`, whatever is published stays.
    fn unreadable() -> Option<Compiled> {
        None
    }

    /// Whether a change to the object calls for a new build. By default, a change to its status alone does not.
    fn is_edit(before: &Object, after: &Object) -> bool {
        before.metadata.generation != after.metadata.generation
            || before.labels() != after.labels()
            || before.annotations().get(REFRESH_ANNOTATION) != after.annotations().get(REFRESH_ANNOTATION)
    }

    /// Sees each change to the objects of this kind first, and may keep it from being reconciled.
    fn filter(_: &Self::Shared, _: &Scope, change: Change<Object>) -> Change<Object> {
        change
    }

    /// Runs for as long as the resource exists, to act on what is published for it. Publishing never waits for it.
    fn follow_up(_: &Self::Shared, _: Served) -> impl Future<Output = ()> + Send {
        async {}
    }
}

/// How a build ended.
#[derive(Default)]
pub(crate) struct Outcome<D> {
    /// With `None`, whatever is published stays.
    pub built: Option<Arc<Built>>,
    pub failures: Vec<Failure>,
    pub phase: Phase,
    pub requeue: Requeue,
    pub details: D,
}

/// An outcome, with the generation of the spec that it is for.
struct Attempted<D> {
    generation: Option<i64>,
    outcome: Outcome<D>,
}

impl<D: Default, E: Into<Failure>> From<Result<Arc<Built>, E>> for Outcome<D> {
    fn from(result: Result<Arc<Built>, E>) -> Self {
        match result {
            Ok(built) => Self { built: Some(built), ..Self::default() },
            Err(error) => Self { failures: vec![error.into()], ..Self::default() },
        }
    }
}

fn id_of<K: Reconciled>(object: &Object) -> ResourceId {
    ResourceId::new(K::KIND, object.namespace().unwrap_or_default(), object.name_any())
}
