//! The one routine that writes the status and the Events of every kind.

mod conditions;
mod events;
mod failure;
#[cfg(test)]
mod tests;

use kube::api::{Patch, PatchParams};
use kube::{Resource, ResourceExt};
use prometheus::IntGauge;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};
use toolplane_catalog::{Kind, Origin, Rename};
use toolplane_crds::{CommonStatus, RenamedTool};

pub(crate) use self::conditions::{is_ready, ready_condition, was_published};
pub(crate) use self::failure::{Failure, Stage};
use crate::build::built::Built;
use crate::k8s::{ApiError, Cluster, Object};

/// A kind of resource whose status the operator writes.
pub(crate) trait Reported: Resource<DynamicType = ()> {
    type Status: Default + Serialize + DeserializeOwned + Send;

    /// What a build leaves for [`Self::describe`] and for the next build.
    type Details: Default + Send + Sync;

    fn common(status: &mut Self::Status) -> &mut CommonStatus;

    /// Sets the fields of the status that only this kind has. A field that is left alone keeps what others wrote.
    fn describe(_: &mut Self::Status, _: &Observed<'_>, _: &Self::Details) {}
}

/// What is known about a resource.
pub(crate) struct Observed<'a> {
    pub phase: Phase,
    pub served: Option<&'a Built>,
    /// The first one is the reason that the resource is not Ready.
    pub failures: Vec<&'a Failure>,
    pub renames: Vec<Rename>,
    pub reachability: Option<Reachability>,
}

/// How far the latest build has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Phase {
    #[default]
    Done,
    /// The build is slow and has not ended yet.
    Progressing,
    Suspended,
}

/// Whether the upstreams of a resource accept a connection.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Reachability {
    Reachable(Vec<Origin>),
    Unreachable(String),
}

/// Writes the status of one resource, and counts it in `toolplane_resources` for as long as it lives.
pub(crate) struct Reporter<'a> {
    cluster: &'a Cluster,
    /// Names this replica in Events.
    instance: &'a str,
    kind: Kind,
    /// The gauge that counts this resource.
    counted: Option<IntGauge>,
}

impl Observed<'_> {
    pub(crate) fn renamed(&self) -> impl Iterator<Item = RenamedTool> {
        let group = self.served.and_then(|built| built.unit.tools());
        self.renames.iter().filter_map(move |rename| {
            Some(RenamedTool { name: group?.tools.get(rename.tool)?.name.clone(), served_as: rename.served_as.clone() })
        })
    }
}

impl<'a> Reporter<'a> {
    pub(crate) fn new(cluster: &'a Cluster, instance: &'a str, kind: Kind) -> Self {
        Self { cluster, instance, kind, counted: None }
    }

    /// Writes nothing if the status already says the same.
    pub(crate) async fn report<K: Reported>(
        &mut self,
        object: &Object,
        observed: &Observed<'_>,
        details: &K::Details,
    ) -> Result<(), ApiError> {
        let mut status: K::Status = object.status();
        let (before, earlier) = (json!(status), K::common(&mut status).clone());
        // A new leader that is still fetching has nothing to add to what the last one found.
        if observed.phase != Phase::Progressing || earlier.observed_generation != object.metadata.generation {
            conditions::update(K::common(&mut status), observed, object.metadata.generation);
            K::describe(&mut status, observed, details);
        }
        let now = K::common(&mut status).clone();
        self.count(Some(is_ready(&now, object.metadata.generation)));
        let Some(changes) = merge_patch(&before, &json!(status)) else { return Ok(()) };

        // The version makes the write fail if anything, such as an approval, has changed since the object was seen.
        let patch =
            Patch::Merge(json!({"metadata": {"resourceVersion": object.resource_version()}, "status": changes}));
        let cluster = self.cluster;
        let api = cluster.objects::<K>(object.metadata.namespace.as_deref());
        match cluster.call(api.patch_status(&object.name_any(), &PatchParams::default(), &patch)).await {
            Err(error) if error.is_outdated() => return Ok(()),
            written => written?,
        };
        for (condition, is_warning) in conditions::events(&earlier.conditions, &now.conditions) {
            events::record::<K>(cluster, self.instance, object, condition, is_warning).await;
        }
        Ok(())
    }

    fn count(&mut self, is_ready: Option<bool>) {
        let resources = &self.cluster.metrics().resources;
        let gauge =
            is_ready.map(|is_ready| resources.with_label_values(&[self.kind.to_string(), is_ready.to_string()]));
        gauge.iter().for_each(IntGauge::inc);
        std::mem::replace(&mut self.counted, gauge).iter().for_each(IntGauge::dec);
    }
}

impl Drop for Reporter<'_> {
    fn drop(&mut self) {
        self.count(None);
    }
}

/// The JSON merge patch (RFC 7386) from one value to another, if they differ.
fn merge_patch(before: &Value, after: &Value) -> Option<Value> {
    let (Value::Object(before), Value::Object(after)) = (before, after) else {
        return (before != after).then(|| after.clone());
    };
    let removed = before.keys().filter(|key| !after.contains_key(*key)).map(|key| (key.clone(), Value::Null));
    let changed = after
        .iter()
        .filter_map(|(key, value)| Some((key.clone(), merge_patch(before.get(key).unwrap_or(&Value::Null), value)?)));
    Some(removed.chain(changed).collect::<Map<_, _>>()).filter(|patch| !patch.is_empty()).map(Value::Object)
}
