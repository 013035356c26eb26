//! Publishes what a build made, keeps the resource's credentials current, and writes its status.

use std::sync::Arc;
use std::time::Duration;

use kube::ResourceExt;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};
use tokio_util::task::task_tracker::TaskTrackerToken;
use toolplane_catalog::access::KeyDigest;
use toolplane_catalog::snapshot::CredentialCopy;
use toolplane_catalog::{Credentials, ResourceId};

use super::inputs::{InputKey, InputReader};
use super::{Attempted, Outcome, Reconciled, handover, id_of};
use crate::build::built::{Built, Destinations, KeyDigestSource, UnitInfo};
use crate::credentials::{Policy, SecretError, check_values};
use crate::inputs::References;
use crate::k8s::{Cluster, Object, api_backoff};
use crate::snapshot::{CredentialCopies, PublishError, Publisher, Topic};
use crate::status::{Failure, Observed, Phase, Reachability, Reporter};
use crate::util::trace::Span;
use crate::util::triggers::Listener;

/// How long after a unit is replaced a proxy may still be serving it.
const HANDOVER: Duration = Duration::from_secs(10);

/// The loop that publishes one resource.
#[derive(Clone, Copy)]
pub(super) struct PublishLoop<'a> {
    pub cluster: &'a Cluster,
    pub policy: Policy,
    pub inputs: &'a InputReader,
    pub publisher: &'a Publisher,
    pub copies: &'a CredentialCopies,
}

/// How the loop is connected to the other loops of its resource.
pub(super) struct Channels<'a, D> {
    pub objects: watch::Receiver<Arc<Object>>,
    pub results: watch::Receiver<Option<Arc<Attempted<D>>>>,
    pub reachability: watch::Receiver<Option<Reachability>>,
    pub served: &'a watch::Sender<Option<Arc<Built>>>,
}

/// What the loop remembers between one publication and the next.
struct Publication<'a> {
    parts: PublishLoop<'a>,
    id: ResourceId,
    uid: String,
    secrets: Listener<InputKey>,
    /// Replaced units that a proxy may still be serving, so that their credentials are still needed. Each gets an end
    /// once its successor is in the index.
    outgoing: Vec<(Arc<UnitInfo>, Option<Instant>)>,
    /// What was last written to the copy. Having to write the same again is counted as a repair.
    copied: Credentials,
    failures: Vec<Failure>,
    /// They hold back a new leader's first index until this resource's first build has ended.
    startup_tokens: Vec<TaskTrackerToken>,
}

/// The unit to serve.
struct Choice {
    built: Arc<Built>,
    credentials: Credentials,
    /// What each outgoing unit may still send.
    outgoing: Vec<Credentials>,
}

impl PublishLoop<'_> {
    pub(super) async fn run<K: Reconciled>(
        self,
        channels: Channels<'_, K::Details>,
        mut reporter: Reporter<'_>,
        startup_tokens: Vec<TaskTrackerToken>,
    ) {
        let Channels { mut objects, mut results, mut reachability, served } = channels;
        let (id, uid) = (id_of::<K>(&objects.borrow()), objects.borrow().uid().unwrap_or_default());
        let (copy, names) = (self.copies.listener(&id), self.publisher.listener([Topic::Names(id.clone())]));
        let mut publication = Publication {
            parts: self,
            id,
            uid,
            secrets: self.inputs.listener(),
            outgoing: Vec::new(),
            copied: Credentials::default(),
            failures: Vec::new(),
            startup_tokens,
        };
        served.send_replace(publication.served());
        let (mut must_publish, mut retry, mut backoff) = (true, None, api_backoff());
        loop {
            let is_new_result = results.has_changed().unwrap_or(false);
            let result = results.borrow_and_update().clone();
            let mut must_retry = false;
            if must_publish || is_new_result {
                must_retry = !publication.publish::<K>(result.as_ref().map(|result| &result.outcome)).await;
                if !must_retry {
                    let now = publication.served();
                    let address = |built: &Option<Arc<Built>>| built.as_ref().map(Arc::as_ptr);
                    served.send_if_modified(|served| {
                        address(&std::mem::replace(served, now)) != address(served) || is_new_result
                    });
                }
            }

            let object = objects.borrow_and_update().clone();
            let reached = reachability.borrow_and_update().clone();
            // The result of building an earlier spec says nothing about this one.
            if let Some(Attempted { outcome, .. }) =
                result.as_deref().filter(|result| result.generation == object.metadata.generation)
            {
                let published = served.borrow().clone();
                let names = self.publisher.name_report(&publication.id);
                let missing = names.missing_member.as_deref().map(Failure::missing_member);
                let observed = Observed {
                    phase: outcome.phase,
                    served: published.as_deref(),
                    failures: outcome.failures.iter().chain(&publication.failures).chain(&missing).collect(),
                    renames: names.renames,
                    reachability: reached,
                };
                if let Err(error) = reporter.report::<K>(&object, &observed, &outcome.details).await {
                    tracing::warn!(%error, "cannot write the status");
                    must_retry = true;
                }
            }

            if must_retry {
                retry = Some(Instant::now() + backoff.next_delay());
            } else if must_publish {
                backoff.reset();
                retry = None;
            }
            let due = retry.or_else(|| publication.outgoing.iter().filter_map(|(_, end)| *end).min());
            must_publish = tokio::select! {
                Ok(()) = results.changed() => {
                    results.mark_changed();
                    true
                }
                () = publication.secrets.notified() => true,
                () = copy.notified() => true,
                () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => true,
                Ok(()) = objects.changed() => false,
                Ok(()) = reachability.changed() => false,
                () = names.notified() => false,
            };
        }
    }
}

impl Publication<'_> {
    fn served(&self) -> Option<Arc<Built>> {
        self.parts.publisher.built(&self.id).filter(|built| built.info.uid == self.uid)
    }

    /// Returns whether it succeeded. If not, `failures` says why.
    async fn publish<K: Reconciled>(&mut self, outcome: Option<&Outcome<K::Details>>) -> bool {
        let span = Span::start("publish", &self.id);
        let failure = self.write::<K>(outcome).await.err().map(Failure::from);
        span.end(failure.as_ref().map(|failure| failure.reason));
        let Some(failure) = failure else { return true };
        tracing::warn!(error = %failure.message, "cannot publish");
        // Even if the new unit cannot be stored, a Secret of the served one that was rotated or deleted takes effect.
        let _ = self.write::<K>(None).await;
        self.failures = vec![failure];
        false
    }

    /// Writes chunks, then credentials, then the index, so that what a proxy can see is complete at every moment.
    async fn write<K: Reconciled>(&mut self, outcome: Option<&Outcome<K::Details>>) -> Result<(), PublishError> {
        let PublishLoop { publisher, copies, .. } = self.parts;
        let is_decided = outcome.is_some_and(|outcome| outcome.built.is_some() || outcome.phase != Phase::Progressing);
        // The tokens are dropped even if writing fails, so that one resource cannot hold up the others.
        let startup_tokens = is_decided.then(|| std::mem::take(&mut self.startup_tokens));
        self.outgoing.retain(|(_, end)| end.is_none_or(|end| end > Instant::now()));
        self.failures.clear();

        let served = self.served();
        let Some(candidate) = outcome.and_then(|outcome| outcome.built.clone()).or_else(|| served.clone()) else {
            if is_decided {
                // An earlier resource of this name may have left a unit and credentials behind.
                publisher.withdraw(&self.id);
                let stored = copies.read(&CredentialCopy::secret_name(&self.id)).await?;
                copies.write(&self.id, stored, Credentials::default()).await?;
            }
            return Ok(());
        };
        let choice = self.choose(served.as_ref(), candidate).await?;
        let new = Some(choice.built.clone()).filter(|new| served.is_none_or(|served| !Arc::ptr_eq(&served, new)));
        if let Some(new) = &new {
            publisher.stage(new).await?;
        }
        let revision = self.write_credentials::<K>(choice).await?;
        if let Some(new) = new {
            publisher.commit(new, revision);
        }
        drop(startup_tokens);

        // While this resource holds tokens the index waits for it, so waiting for the index would be a deadlock.
        if self.startup_tokens.is_empty() {
            publisher.published(&self.id).await?;
        }
        for (_, end) in &mut self.outgoing {
            end.get_or_insert_with(|| Instant::now() + HANDOVER);
        }
        Ok(())
    }

    /// Chooses `candidate`, unless its credentials would break tools that work in `served`.
    async fn choose(&mut self, served: Option<&Arc<Built>>, candidate: Arc<Built>) -> Result<Choice, PublishError> {
        let PublishLoop { inputs, policy, .. } = self.parts;
        let outgoing = self.outgoing.iter().map(|(info, _)| info);
        let infos = outgoing.chain(served.map(|served| &served.info)).chain([&candidate.info]);
        let secrets = infos.flat_map(|info| &info.needs).map(|need| need.secret.name.clone()).collect();
        let references = References { secrets, ..References::default() };
        let inputs = inputs.read(&mut self.secrets, &self.id.namespace, &references).await?;

        let mut resolved = candidate.info.resolve_credentials(&inputs, policy);
        let unusable = candidate.unit.tools().into_iter().flat_map(|group| check_values(group, &resolved.credentials));
        self.failures.extend(resolved.errors.iter().cloned().chain(unusable).map(Failure::from));
        let mut built = candidate;
        if let Some(served) = served.filter(|served| served.info.needs != built.info.needs) {
            let of_served = served.info.resolve_credentials(&inputs, policy);
            // Only tools are held back. A Subscription never is, since its next unit may be its revocation.
            if built.unit.tools().is_some()
                && handover::would_break((&served.info, &of_served), (&built.info, &resolved))
            {
                (built, resolved) = (served.clone(), of_served);
            } else if !self.outgoing.iter().any(|(info, end)| end.is_none() && *info == served.info) {
                self.outgoing.push((served.info.clone(), None));
            }
        }
        let outgoing = self.outgoing.iter().map(|(info, _)| info.resolve_credentials(&inputs, policy).credentials);
        Ok(Choice { built, credentials: resolved.credentials, outgoing: outgoing.collect() })
    }

    /// Returns the revision of the copy.
    async fn write_credentials<K: Reconciled>(&mut self, choice: Choice) -> Result<u64, PublishError> {
        let (PublishLoop { cluster, copies, .. }, Choice { built, mut credentials, outgoing }) = (self.parts, choice);
        let name = CredentialCopy::secret_name(&self.id);
        let stored = copies.read(&name).await?;
        // After a restart, only the stored copy says which values the proxies have.
        let copied = Some(&self.copied)
            .filter(|copied| !copied.is_empty())
            .or(stored.credentials())
            .cloned()
            .unwrap_or_default();

        if handover::has_new_value(&credentials, &copied) {
            // The resource is read from the API server, since its watch may lag behind that of the Secret.
            let latest = cluster.call(cluster.objects::<K>(Some(&self.id.namespace)).get(&self.id.name)).await?;
            if Destinations::of(latest.spec.as_deref()) != built.info.destinations {
                credentials = handover::without_new_values(&credentials, &copied);
                self.failures.push(SecretError::RotationWithheld.into());
            }
        }
        for outgoing in outgoing {
            handover::add_outgoing(&mut credentials, &outgoing, &copied);
        }

        let key = match &built.key {
            KeyDigestSource::Known(key) => key.clone(),
            KeyDigestSource::Stored => KeyDigest::find_in(&copied),
        };
        key.iter().for_each(|key| key.put_in(&mut credentials));

        let is_repair =
            !credentials.is_empty() && credentials == self.copied && stored.credentials() != Some(&credentials);
        let revision = copies.write(&self.id, stored, credentials.clone()).await?;
        if is_repair {
            cluster.metrics().repaired("credentials", &name);
        }
        self.copied = credentials;
        Ok(revision)
    }
}
