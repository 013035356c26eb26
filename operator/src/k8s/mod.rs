//! Talking to the API server: calls with a deadline, watches that outlive failures, and the Lease.

mod election;
mod error;
mod object;
mod watch;

use std::sync::Arc;
use std::time::Duration;

use k8s_openapi::NamespaceResourceScope;
use kube::api::{ApiResource, DeleteParams, ObjectMeta, Preconditions};
use kube::{Api, Client, Resource};
use tokio::sync::Semaphore;
use toolplane_catalog::snapshot::MANAGED_LABEL;
use toolplane_egress::Backoff;

pub(crate) use self::election::Election;
pub(crate) use self::error::ApiError;
pub(crate) use self::object::{DecodeError, Object};
pub(crate) use self::watch::Change;
use crate::util::metrics::Metrics;

const DEADLINE: Duration = Duration::from_secs(30);

/// Each call in flight takes a connection, and every resource has a task that makes calls, so their number is limited.
const CALLS_AT_ONCE: usize = 24;

#[derive(Clone)]
pub(crate) struct Cluster {
    client: Client,
    /// Where the snapshot lives.
    namespace: Arc<str>,
    calls: Arc<Semaphore>,
    metrics: Metrics,
}

/// One namespace, or with `None` all of them.
pub(crate) type Scope = Option<String>;

/// Names an object of a known kind.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    pub namespace: String,
    pub name: String,
}

impl Cluster {
    pub(crate) fn new(client: Client, namespace: &str, metrics: Metrics) -> Self {
        Self { client, namespace: namespace.into(), calls: Arc::new(Semaphore::new(CALLS_AT_ONCE)), metrics }
    }

    pub(crate) fn metrics(&self) -> &Metrics {
        &self.metrics
    }

    pub(crate) fn api<K: Resource<Scope = NamespaceResourceScope, DynamicType = ()>>(
        &self,
        scope: Option<&str>,
    ) -> Api<K> {
        match scope {
            Some(namespace) => Api::namespaced(self.client.clone(), namespace),
            None => Api::all(self.client.clone()),
        }
    }

    /// In the operator's own namespace.
    pub(crate) fn own<K: Resource<Scope = NamespaceResourceScope, DynamicType = ()>>(&self) -> Api<K> {
        self.api(Some(&self.namespace))
    }

    /// Resources of the kind `K`, undecoded.
    pub(crate) fn objects<K: Resource<DynamicType = ()>>(&self, scope: Option<&str>) -> Api<Object> {
        let kind = &ApiResource::erase::<K>(&());
        match scope {
            Some(namespace) => Api::namespaced_with(self.client.clone(), namespace, kind),
            None => Api::all_with(self.client.clone(), kind),
        }
    }

    pub(crate) async fn call<T>(&self, call: impl Future<Output = kube::Result<T>>) -> Result<T, ApiError> {
        let _permit = self.calls.acquire().await;
        // The future is boxed, or every resource's task would take as much memory as its largest call.
        within(DEADLINE, Box::pin(call)).await
    }

    /// Deletes the object that was seen, and not one that has taken its name since. It may be gone already.
    pub(crate) async fn delete<K>(&self, api: &Api<K>, name: &str, uid: Option<String>) -> Result<(), ApiError>
    where
        K: Clone + std::fmt::Debug + serde::de::DeserializeOwned,
    {
        let params = DeleteParams::default().preconditions(Preconditions { uid, resource_version: None });
        match self.call(api.delete(name, &params)).await {
            Err(error) if !error.is_outdated() => Err(error),
            _ => Ok(()),
        }
    }
}

/// For retrying calls to the API server.
pub(crate) fn api_backoff() -> Backoff {
    Backoff::new(Duration::from_millis(200), Duration::from_secs(10))
}

async fn within<T>(deadline: Duration, call: impl Future<Output = kube::Result<T>>) -> Result<T, ApiError> {
    match tokio::time::timeout(deadline, call).await {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(kube::Error::Api(status))) => Err(ApiError::Refused(status)),
        Ok(Err(error)) => Err(ApiError::Unreachable(Box::new(error))),
        Err(_) => Err(ApiError::Timeout),
    }
}

/// The metadata of an object that the operator keeps in its own namespace.
pub(crate) fn managed(name: &str, role: &str) -> ObjectMeta {
    let labels = [(MANAGED_LABEL.to_owned(), role.to_owned())];
    ObjectMeta { name: Some(name.to_owned()), labels: Some(labels.into()), ..ObjectMeta::default() }
}

pub(crate) fn has_role(metadata: &ObjectMeta, role: &str) -> bool {
    metadata.labels.as_ref().and_then(|labels| labels.get(MANAGED_LABEL)).is_some_and(|value| value == role)
}

impl Key {
    pub(crate) fn new(namespace: &str, name: &str) -> Self {
        Self { namespace: namespace.to_owned(), name: name.to_owned() }
    }

    pub(crate) fn is_in(&self, scope: &Scope) -> bool {
        scope.as_ref().is_none_or(|namespace| *namespace == self.namespace)
    }

    pub(crate) fn of(object: &impl Resource) -> Self {
        let metadata = object.meta();
        Self::new(metadata.namespace.as_deref().unwrap_or_default(), metadata.name.as_deref().unwrap_or_default())
    }
}
