use k8s_openapi::api::events::v1::Event;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, MicroTime};
use k8s_openapi::jiff::Timestamp;
use kube::api::{ApiResource, ObjectMeta, PostParams};
use kube::{Resource, ResourceExt};
use toolplane_catalog::shortened_name;

use crate::k8s::{Cluster, Object};

/// Logs a condition that changed and records it as an Event. An Event that cannot be written is not tried again.
///
/// kube's recorder would fold Events with one reason into a series that keeps only the first message.
pub(super) async fn record<K: Resource<DynamicType = ()>>(
    cluster: &Cluster,
    instance: &str,
    object: &Object,
    condition: &Condition,
    is_warning: bool,
) {
    let Condition { reason, message, .. } = condition;
    if is_warning {
        tracing::warn!(reason, "{message}");
    } else {
        tracing::info!(reason, "{message}");
    }

    let now = Timestamp::now();
    let name = format!("{}.{:x}", shortened_name(&object.name_any(), 200), now.as_nanosecond());
    let event = Event {
        metadata: ObjectMeta { name: Some(name), ..ObjectMeta::default() },
        regarding: Some(object.object_ref(&ApiResource::erase::<K>(&()))),
        type_: Some(if is_warning { "Warning" } else { "Normal" }.to_owned()),
        reason: Some(reason.clone()),
        note: Some(message.clone()),
        action: Some("Reconcile".to_owned()),
        event_time: Some(MicroTime(now)),
        reporting_controller: Some("toolplane.dev/operator".to_owned()),
        reporting_instance: Some(instance.to_owned()),
        ..Event::default()
    };
    let api = cluster.api::<Event>(object.metadata.namespace.as_deref());
    if let Err(error) = cluster.call(api.create(&PostParams::default(), &event)).await {
        tracing::warn!(%error, "cannot record an Event");
    }
}
