//! The Tool objects that a ToolSet owns, for `kubectl get tools`. Nothing is served from them, and they are written
//! after the snapshot, a few at a time. The garbage collector deletes them with their ToolSet.

mod object;

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, stream};
use kube::ResourceExt;
use kube::api::{Patch, PatchParams, PostParams};
use parking_lot::Mutex;
use serde_json::json;
use tokio::sync::Semaphore;
use tokio_util::task::TaskTracker;
use toolplane_catalog::{ResourceId, ToolGroup};
use toolplane_compiler::Warning;
use toolplane_crds::Tool;

use self::object::{Desired, Existing};
use crate::build::built::Built;
use crate::k8s::{ApiError, Change, Cluster, Key, Object, Scope, api_backoff};
use crate::runtime::Served;
use crate::util::triggers::Triggers;

const MOST_TOOLS: usize = 2_000;

/// A limit for all ToolSets together, so that owned Tools never crowd out other calls.
const WRITES_AT_ONCE: usize = 2;

/// Lets the proxies load a change first, and the watch catch up with what was just written.
const WRITE_DELAY: Duration = Duration::from_millis(300);

pub(crate) struct OwnedTools {
    cluster: Cluster,
    /// Opens once every watch has listed its objects, so that `existing` is complete.
    listed: TaskTracker,
    /// By ToolSet: one of its Tools has changed.
    triggers: Triggers<Key>,
    /// Every Tool, hand-written ones too, since their names are taken.
    existing: Mutex<BTreeMap<Key, Existing>>,
    writes: Semaphore,
}

enum Step<'a> {
    Write { desired: &'a Desired, name: String, over: Option<Existing> },
    Delete { name: String, uid: Option<String> },
}

pub(super) fn omission_warning(group: &ToolGroup) -> Option<Warning> {
    (group.tools.len() > MOST_TOOLS).then(|| Warning {
        reason: "OwnedToolsOmitted",
        message: format!(
            "all tools are served, but past {MOST_TOOLS} none gets a Tool object: add filters to see them in kubectl"
        ),
    })
}

impl OwnedTools {
    pub(super) fn new(cluster: Cluster, listed: TaskTracker) -> Self {
        Self {
            cluster,
            listed,
            triggers: Triggers::default(),
            existing: Mutex::default(),
            writes: Semaphore::new(WRITES_AT_ONCE),
        }
    }

    /// Keeps the Tools of one ToolSet in line with what is published for it.
    pub(super) async fn sync(&self, mut served: Served) {
        self.listed.wait().await;
        let (mut listener, mut backoff) = (self.triggers.listener([]), api_backoff());
        let mut wanted: Option<(Arc<Built>, Vec<Desired>)> = None;
        loop {
            tokio::time::sleep(WRITE_DELAY).await;
            let latest = served.borrow_and_update().clone();
            let mut delay = Duration::MAX;
            if let Some(built) = latest {
                listener.listen_to([Key::new(&built.unit.id.namespace, &built.unit.id.name)]);
                let tools = match wanted.take().filter(|(earlier, _)| earlier.has_same_unit(&built)) {
                    Some((_, tools)) => tools,
                    None => {
                        let built = built.clone();
                        tokio::task::spawn_blocking(move || Desired::all_of(&built)).await.unwrap_or_default()
                    }
                };
                let is_replaced =
                    |latest: &Option<Arc<Built>>| latest.as_ref().is_none_or(|latest| !latest.has_same_unit(&built));
                tokio::select! {
                    written = self.write_all(&built, &tools) => match written {
                        Ok(()) => backoff.reset(),
                        Err(error) => {
                            if !error.is_outdated() {
                                tracing::warn!(%error, "cannot write the owned Tools");
                            }
                            delay = backoff.next_delay();
                        }
                    },
                    _ = async { served.wait_for(is_replaced).await.map(drop) } => continue,
                }
                wanted = Some((built, tools));
            }
            tokio::select! {
                Ok(()) = served.changed() => {}
                () = listener.notified(), if delay == Duration::MAX => {}
                () = tokio::time::sleep(delay) => {}
            }
        }
    }

    /// Notes a change to a Tool. An owned Tool is passed on as deleted, so that it is not reconciled.
    pub(super) fn observe(&self, scope: &Scope, change: Change<Object>) -> Change<Object> {
        match change {
            Change::Applied(object) => {
                let now = Existing::of(&object);
                let is_owned = now.toolset.is_some();
                self.replace(Key::of(&object), Some(now));
                if is_owned { Change::Deleted(object) } else { Change::Applied(object) }
            }
            Change::Deleted(object) => {
                self.replace(Key::of(&object), None);
                Change::Deleted(object)
            }
            Change::Listed(keys) => {
                self.existing.lock().retain(|key, _| !key.is_in(scope) || keys.contains(key));
                self.triggers.notify_matching(|_| true);
                Change::Listed(keys)
            }
        }
    }

    fn replace(&self, key: Key, now: Option<Existing>) {
        let (namespace, owner) = (key.namespace.clone(), now.as_ref().and_then(|now| now.toolset.clone()));
        let before = match now {
            Some(now) => self.existing.lock().insert(key, now),
            None => self.existing.lock().remove(&key),
        };
        for toolset in owner.into_iter().chain(before.and_then(|before| before.toolset)) {
            self.triggers.notify(&Key::new(&namespace, &toolset));
        }
    }

    /// One Tool that the API server refuses does not keep the others from being written.
    async fn write_all(&self, built: &Built, tools: &[Desired]) -> Result<(), ApiError> {
        let steps: Vec<_> = self.plan(&built.unit.id, tools).into_iter().map(|step| self.apply(built, step)).collect();
        let mut results = stream::iter(steps).buffer_unordered(WRITES_AT_ONCE);
        let mut outcome = Ok(());
        while let Some(result) = results.next().await {
            match result {
                Err(error) if error.is_outdated() || error.is_invalid() => outcome = Err(error),
                result => result?,
            }
        }
        outcome
    }

    fn plan<'a>(&self, toolset: &ResourceId, tools: &'a [Desired]) -> Vec<Step<'a>> {
        let existing = self.existing.lock();
        let find = |name: &str| existing.get(&Key::new(&toolset.namespace, name));
        let is_ours = |existing: &Existing| existing.toolset.as_ref() == Some(&toolset.name);
        let (mut steps, mut names) = (Vec::new(), HashSet::new());
        for desired in tools {
            let Some(name) = desired.names().into_iter().find(|name| find(name).is_none_or(is_ours)) else { continue };
            let over = find(&name);
            if !over.is_some_and(|existing| existing.matches(desired)) {
                steps.push(Step::Write { desired, name: name.clone(), over: over.cloned() });
            }
            names.insert(name);
        }

        let name_prefix = object::name_prefix(&toolset.name);
        let similar = existing.range(Key::new(&toolset.namespace, name_prefix)..);
        let similar =
            similar.take_while(|(key, _)| key.namespace == toolset.namespace && key.name.starts_with(name_prefix));
        let stale = similar.filter(|(key, existing)| is_ours(existing) && !names.contains(&key.name));
        steps.extend(stale.map(|(key, existing)| Step::Delete { name: key.name.clone(), uid: existing.uid.clone() }));
        steps
    }

    async fn apply(&self, built: &Built, step: Step<'_>) -> Result<(), ApiError> {
        let _permit = self.writes.acquire().await;
        let cluster = &self.cluster;
        let api = cluster.objects::<Tool>(Some(&built.unit.id.namespace));
        let (desired, name, over) = match step {
            Step::Delete { name, uid } => return cluster.delete(&api, &name, uid).await,
            Step::Write { desired, name, over } => (desired, name, over),
        };
        let Some(mut object) = desired.object(built, &name) else { return Ok(()) };
        let written = match over {
            Some(existing) => {
                // With the version, the write fails if a hand-written Tool has taken the name since.
                object.metadata.resource_version = existing.version;
                cluster.call(api.replace(&name, &PostParams::default(), &object)).await?
            }
            None => cluster.call(api.create(&PostParams::default(), &object)).await?,
        };
        let status = object::status(built, written.metadata.generation);
        let patch =
            Patch::Merge(json!({"metadata": {"resourceVersion": written.resource_version()}, "status": status}));
        cluster.call(api.patch_status(&name, &PatchParams::default(), &patch)).await.map(drop)
    }
}
