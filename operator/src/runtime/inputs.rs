//! The Secrets and ConfigMaps that resources refer to. Only their metadata is watched and none of it is kept: a
//! change notifies the resources that refer to the object, and they read it themselves.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::Arc;

use futures::future::try_join_all;
use k8s_openapi::NamespaceResourceScope;
use k8s_openapi::api::core::v1::{ConfigMap, Secret};
use kube::Resource;
use kube::core::PartialObjectMeta;
use serde::de::DeserializeOwned;

use crate::inputs::{Inputs, References};
use crate::k8s::{ApiError, Change, Cluster, Key, Scope};
use crate::util::triggers::{Listener, Triggers};

pub(crate) struct InputReader {
    cluster: Cluster,
    triggers: Triggers<InputKey>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct InputKey(InputKind, Key);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum InputKind {
    Secret,
    ConfigMap,
}

trait Input:
    Resource<Scope = NamespaceResourceScope, DynamicType = ()> + Clone + Debug + DeserializeOwned + Send + 'static
{
}
impl Input for Secret {}
impl Input for ConfigMap {}

impl InputReader {
    pub(crate) fn new(cluster: Cluster) -> Self {
        Self { cluster, triggers: Triggers::default() }
    }

    /// Notifies listeners of the changes in one scope. It never ends.
    pub(crate) async fn watch(&self, scope: &Scope) {
        tokio::join!(
            self.watch_kind::<Secret>(InputKind::Secret, scope),
            self.watch_kind::<ConfigMap>(InputKind::ConfigMap, scope)
        );
    }

    async fn watch_kind<K: Input>(&self, kind: InputKind, scope: &Scope) {
        let mut objects = self.cluster.watch(self.cluster.api::<PartialObjectMeta<K>>(scope.as_deref()), None);
        loop {
            match objects.next().await {
                Change::Applied(object) | Change::Deleted(object) => {
                    self.triggers.notify(&InputKey(kind, Key::of(&object)));
                }
                // An object that the list lacks may have been deleted while the watch was down.
                Change::Listed(keys) => self
                    .triggers
                    .notify_matching(|InputKey(own, key)| *own == kind && key.is_in(scope) && !keys.contains(key)),
            }
        }
    }

    /// It listens to nothing until it is passed to [`Self::read`].
    pub(super) fn listener(&self) -> Listener<InputKey> {
        self.triggers.listener([])
    }

    /// Reads the objects as they are now, and has `listener` notified of any later change to them.
    pub(super) async fn read(
        &self,
        listener: &mut Listener<InputKey>,
        namespace: &str,
        References { secrets, config_maps }: &References,
    ) -> Result<Inputs, ApiError> {
        let key = |kind| move |name: &String| InputKey(kind, Key::new(namespace, name));
        listener.listen_to(
            secrets.iter().map(key(InputKind::Secret)).chain(config_maps.iter().map(key(InputKind::ConfigMap))),
        );
        let (secrets, config_maps) = tokio::try_join!(
            get_all(&self.cluster, namespace, secrets.iter()),
            get_all(&self.cluster, namespace, config_maps.iter())
        )?;
        Ok(Inputs { secrets, config_maps })
    }
}

async fn get_all<K: Input>(
    cluster: &Cluster,
    namespace: &str,
    names: impl Iterator<Item = &String>,
) -> Result<BTreeMap<String, Arc<K>>, ApiError> {
    let api = cluster.api::<K>(Some(namespace));
    let names: Vec<_> = names.filter(|name| is_object_name(name)).collect();
    let found = try_join_all(names.iter().map(|name| cluster.call(api.get_opt(name)))).await?;
    Ok(names.into_iter().zip(found).filter_map(|(name, object)| Some((name.clone(), Arc::new(object?)))).collect())
}

/// Whether an object can have this name. One such as `../x` must not become part of a request's path.
fn is_object_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '.')
}
