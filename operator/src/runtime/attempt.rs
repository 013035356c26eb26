//! Builds a resource whenever it is edited, its inputs change or its timer ends.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use kube::ResourceExt;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};
use toolplane_catalog::Unit;
use toolplane_compiler::AccessCompilation;

use super::inputs::{InputKey, InputReader};
use super::{Attempted, Outcome, Reconciled, id_of};
use crate::build::built::{Built, Destinations, Encoder, StoredDocument};
use crate::build::{Builder, Schedule};
use crate::inputs::{Inputs, References};
use crate::k8s::{ApiError, Object};
use crate::snapshot::{Publisher, Topic};
use crate::status::Phase;
use crate::util::metrics::Metrics;
use crate::util::trace::Span;
use crate::util::triggers::Listener;

/// How long a build may take before the status says that it is under way.
const SLOW_BUILD: Duration = Duration::from_secs(3);

type Results<D> = watch::Sender<Option<Arc<Attempted<D>>>>;

/// The loop that builds one resource.
pub(super) struct BuildLoop<'a> {
    pub builder: &'a Builder,
    pub inputs: &'a InputReader,
    pub publisher: &'a Publisher,
    pub metrics: &'a Metrics,
}

/// What a controller has to work with during one build.
pub(crate) struct Attempt<'a, K: Reconciled> {
    pub builder: &'a Builder,
    pub encoder: Encoder,
    inputs: &'a InputReader,
    publisher: &'a Publisher,
    /// The last build that ran to its end.
    previous: Option<Arc<Attempted<K::Details>>>,
    generation: Option<i64>,
    dependencies: &'a mut Dependencies,
    results: &'a Results<K::Details>,
}

/// What the last build read. A change to any of it starts another build.
struct Dependencies {
    inputs: Listener<InputKey>,
    units: Listener<Topic>,
}

impl BuildLoop<'_> {
    pub(super) async fn run<K: Reconciled>(
        self,
        mut objects: watch::Receiver<Arc<Object>>,
        results: &Results<K::Details>,
    ) {
        let Self { builder, inputs, publisher, metrics } = self;
        let mut dependencies = Dependencies { inputs: inputs.listener(), units: publisher.listener([]) };
        let (mut schedule, mut previous) = (Schedule::default(), None);
        loop {
            let object = objects.borrow_and_update().clone();
            let mut edited = pin!(async { drop(objects.wait_for(|latest| K::is_edit(&object, latest)).await) });
            let generation = object.metadata.generation;
            let mut attempt = Attempt::<K> {
                builder,
                encoder: encoder::<K>(&object),
                inputs,
                publisher,
                previous: previous.clone(),
                generation,
                dependencies: &mut dependencies,
                results,
            };
            let outcome = tokio::select! {
                outcome = attempt.run(&object, metrics) => outcome,
                () = &mut edited => continue,
            };

            let delay = schedule.next_delay(outcome.requeue).unwrap_or(Duration::MAX);
            previous = Some(Arc::new(Attempted { generation, outcome }));
            results.send_replace(previous.clone());
            tokio::select! {
                () = sleep(delay) => {}
                () = dependencies.inputs.notified() => {}
                () = dependencies.units.notified() => {}
                () = edited => schedule = Schedule::default(),
            }
        }
    }
}

impl<K: Reconciled> Attempt<'_, K> {
    async fn run(&mut self, object: &Object, metrics: &Metrics) -> Outcome<K::Details> {
        let (started, results, generation) = (Instant::now(), self.results, self.generation);
        let span = Span::start("build", &self.encoder.id);
        let outcome = match object.decode::<K>() {
            Ok(resource) => {
                let mut build = Box::pin(Arc::new(resource).build(self));
                match timeout(SLOW_BUILD, &mut build).await {
                    Ok(outcome) => outcome,
                    Err(_) => {
                        if results.borrow().as_ref().is_none_or(|result| result.generation != generation) {
                            report_progress(results, generation, None);
                        }
                        build.await
                    }
                }
            }
            Err(error) => Outcome {
                built: K::unreadable()
                    .and_then(|closed| self.encoder.clone().access(AccessCompilation::of(closed)).ok()),
                ..Err(error).into()
            },
        };
        span.end(outcome.failures.first().map(|failure| failure.reason));
        let kind = K::KIND.to_string();
        metrics.reconcile_seconds.with_label_values(&[&kind]).observe(started.elapsed().as_secs_f64());
        metrics
            .reconciles
            .with_label_values(&[kind.as_str(), if outcome.failures.is_empty() { "ok" } else { "failed" }])
            .inc();
        outcome
    }

    pub(crate) fn previous(&self) -> Option<&K::Details> {
        self.previous.as_ref().map(|result| &result.outcome.details)
    }

    /// Whether no build has yet ended for this generation of the spec.
    pub(crate) fn is_first(&self) -> bool {
        self.previous.as_ref().is_none_or(|result| result.generation != self.generation)
    }

    /// What is published for the resource.
    pub(crate) fn served(&self) -> Option<Arc<Built>> {
        self.publisher.built(&self.encoder.id)
    }

    pub(crate) fn last_good_document(&self) -> Option<Arc<StoredDocument>> {
        self.publisher.document(&self.encoder.id)
    }

    /// Reads objects of the resource's namespace. A later change to one of them starts another build.
    pub(crate) async fn read(&mut self, references: &References) -> Result<Inputs, ApiError> {
        self.inputs.read(&mut self.dependencies.inputs, &self.encoder.id.namespace, references).await
    }

    /// The units of the resource's namespace. A later change to one that `topics` name starts another build.
    pub(crate) fn neighbours(&mut self, topics: impl IntoIterator<Item = Topic>) -> Vec<Arc<Unit>> {
        self.dependencies.units.listen_to(topics);
        self.publisher.units_in(&self.encoder.id.namespace)
    }

    /// Publishes `built` while the build goes on.
    pub(crate) fn publish_early(&self, built: Arc<Built>) {
        report_progress(self.results, self.generation, Some(built));
    }
}

fn report_progress<D: Default>(results: &Results<D>, generation: Option<i64>, built: Option<Arc<Built>>) {
    let outcome = Outcome { built, phase: Phase::Progressing, ..Outcome::default() };
    results.send_replace(Some(Arc::new(Attempted { generation, outcome })));
}

fn encoder<K: Reconciled>(object: &Object) -> Encoder {
    Encoder {
        id: id_of::<K>(object),
        created: object.creation_timestamp().map_or(0, |time| time.0.as_second()),
        uid: object.uid().unwrap_or_default(),
        destinations: Destinations::of(object.spec.as_deref()),
    }
}
