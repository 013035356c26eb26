//! Gives each resource of a kind a task for as long as it exists.

use std::collections::HashMap;
use std::sync::Arc;

use kube::ResourceExt;
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;
use tokio_util::task::task_tracker::TaskTrackerToken;
use toolplane_catalog::{Kind, ResourceId};
use tracing::Instrument;

use super::attempt::BuildLoop;
use super::publish::{Channels, PublishLoop};
use super::{Reconciled, Runtime, Startup, id_of, probe};
use crate::k8s::{Change, Key, Object, Scope};
use crate::status::{self, Reporter};

struct Worker {
    id: ResourceId,
    object: watch::Sender<Arc<Object>>,
    task: AbortOnDropHandle<()>,
}

/// Watches one kind. Its [`Startup`] tokens are taken by this call, before the future is first polled.
pub(crate) fn dispatch<K: Reconciled>(
    runtime: Arc<Runtime>,
    shared: Arc<K::Shared>,
    scope: Scope,
) -> impl Future<Output = ()> + Send {
    let mut until_listed = Some((runtime.startup.listed.token(), policy_token::<K>(&runtime.startup)));
    async move {
        let mut workers = HashMap::<Key, Worker>::new();
        let mut objects = runtime.cluster.watch(runtime.cluster.objects::<K>(scope.as_deref()), None);
        loop {
            match K::filter(&shared, &scope, objects.next().await) {
                // An object that only waits for a finalizer is treated as deleted.
                Change::Applied(object) if object.metadata.deletion_timestamp.is_none() => {
                    let key = Key::of(&object);
                    match workers.get(&key).filter(|worker| worker.object.borrow().uid() == object.uid()) {
                        Some(worker) => drop(worker.object.send_replace(Arc::new(object))),
                        None => {
                            stop(&runtime, workers.remove(&key)).await;
                            workers.insert(key, spawn::<K>(runtime.clone(), shared.clone(), object));
                        }
                    }
                }
                Change::Applied(object) | Change::Deleted(object) => {
                    stop(&runtime, workers.remove(&Key::of(&object))).await
                }
                Change::Listed(keys) => {
                    let gone: Vec<_> = workers.extract_if(|key, _| !keys.contains(key)).collect();
                    for (_, worker) in gone {
                        stop(&runtime, Some(worker)).await;
                    }
                    until_listed.take();
                }
            }
        }
    }
}

/// For an AccessPolicy, a token that holds back the first index.
fn policy_token<K: Reconciled>(startup: &Startup) -> Option<TaskTrackerToken> {
    (K::KIND == Kind::AccessPolicy).then(|| startup.secured.token())
}

fn spawn<K: Reconciled>(runtime: Arc<Runtime>, shared: Arc<K::Shared>, object: Object) -> Worker {
    let id = id_of::<K>(&object);
    runtime.copies.claim(&id);
    let was_published = runtime.publisher.built(&id).is_some() || status::was_published(&object.status());
    let rebuilt = was_published.then(|| runtime.startup.rebuilt.token());
    let startup_tokens = rebuilt.into_iter().chain(policy_token::<K>(&runtime.startup)).collect();
    let (object, objects) = watch::channel(Arc::new(object));

    let span = tracing::info_span!("reconcile", resource = %id);
    let work = async move {
        let Runtime { cluster, instance, egress, policy, builder, inputs, publisher, copies, .. } = &*runtime;
        let (results, served, reachability) =
            (watch::Sender::new(None), watch::Sender::new(None), watch::Sender::new(None));
        let channels = Channels {
            objects: objects.clone(),
            results: results.subscribe(),
            reachability: reachability.subscribe(),
            served: &served,
        };
        let reporter = Reporter::new(cluster, instance, K::KIND);
        tokio::join!(
            PublishLoop { cluster, policy: *policy, inputs, publisher, copies }.run::<K>(
                channels,
                reporter,
                startup_tokens
            ),
            BuildLoop { builder, inputs, publisher, metrics: cluster.metrics() }.run::<K>(objects, &results),
            probe::run(egress, served.subscribe(), &reachability),
            K::follow_up(&shared, served.subscribe()),
        );
    };
    Worker { id, object, task: AbortOnDropHandle::new(tokio::spawn(work.instrument(span))) }
}

async fn stop(runtime: &Runtime, worker: Option<Worker>) {
    let Some(Worker { id, task, .. }) = worker else { return };
    // The task has to end first, or it could publish again what is withdrawn here.
    task.abort();
    let _ = task.await;
    runtime.publisher.withdraw(&id);
    runtime.copies.release(&id);
    tracing::info!(resource = %id, "the resource is gone; withdrawing what it published");
}
