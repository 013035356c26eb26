//! Where Subscriptions are kept: a cluster, or one manifest.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use kube::api::{ListParams, Patch, PatchParams, PostParams};
use kube::core::Status;
use kube::{Api, Client, ResourceExt};
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};
use toolplane_catalog::access::{Phase, Plan};
use toolplane_compiler::document::{self, decode};
use toolplane_compiler::manifest::{self, AccessDefinition, DEFAULT_NAMESPACE, Object};
use toolplane_crds::Subscription;
use toolplane_operator::source::Files;

use super::transition::{implied_phase, phase_under};
use crate::local;

const DEADLINE: Duration = Duration::from_secs(30);
const POLL_INTERVAL: Duration = Duration::from_millis(100);

pub(super) enum Store {
    Cluster { client: Client, namespace: String },
    File { path: PathBuf, namespace: String },
}

/// The user lacks a right in the cluster. Nothing was changed, and a retry fails the same way.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.message)]
pub(super) struct Forbidden(Box<Status>);

impl Store {
    pub(super) async fn open(file: Option<PathBuf>, namespace: Option<String>) -> anyhow::Result<Self> {
        if let Some(path) = file {
            return Ok(Self::File { path, namespace: namespace.unwrap_or_else(|| DEFAULT_NAMESPACE.to_owned()) });
        }
        let config = kube::Config::infer().await.context("cannot find a cluster: set KUBECONFIG, or give --file")?;
        let namespace = namespace.unwrap_or_else(|| config.default_namespace.clone());
        Ok(Self::Cluster { client: config.try_into()?, namespace })
    }

    pub(super) fn namespace(&self) -> &str {
        let (Self::Cluster { namespace, .. } | Self::File { namespace, .. }) = self;
        namespace
    }

    fn api(&self, client: &Client) -> Api<Subscription> {
        Api::namespaced(client.clone(), self.namespace())
    }

    pub(super) async fn list(&self, everywhere: bool) -> anyhow::Result<Vec<Subscription>> {
        match self {
            Self::Cluster { client, .. } => {
                let api = if everywhere { Api::all(client.clone()) } else { self.api(client) };
                Ok(call(api.list(&ListParams::default())).await?.items)
            }
            Self::File { path, .. } => {
                let mut subscription = read(path)?;
                subscription.status.get_or_insert_default().phase = Some(phase_in_file(path, &subscription));
                Ok(vec![subscription])
            }
        }
    }

    pub(super) async fn get(&self, name: &str) -> anyhow::Result<Subscription> {
        match self {
            Self::Cluster { client, .. } => call(self.api(client).get(name)).await,
            Self::File { path, .. } => {
                let subscription = read(path)?;
                ensure!(
                    subscription.name_any() == name,
                    "{} holds {}, not {name}",
                    path.display(),
                    subscription.name_any()
                );
                Ok(subscription)
            }
        }
    }

    pub(super) async fn create(&self, subscription: &Subscription) -> anyhow::Result<Subscription> {
        match self {
            Self::Cluster { client, .. } => call(self.api(client).create(&PostParams::default(), subscription)).await,
            Self::File { path, .. } => {
                ensure!(!path.exists(), "{} exists: give each Subscription a file of its own", path.display());
                write(path, json!(subscription))
            }
        }
    }

    pub(super) async fn write_key(&self, subscription: &Subscription) -> anyhow::Result<()> {
        match self {
            Self::Cluster { client, .. } => {
                let patch = patch(subscription, "spec", json!({"key": subscription.spec.key}));
                call(self.api(client).patch(&subscription.name_any(), &PatchParams::default(), &patch)).await
            }
            Self::File { path, .. } => write(path, json!(subscription)),
        }
        .map(drop)
    }

    /// `changes` sets whole fields, and removes those that are null.
    pub(super) async fn write_status(
        &self,
        subscription: &Subscription,
        changes: Value,
    ) -> anyhow::Result<Subscription> {
        match self {
            Self::Cluster { client, .. } => {
                let patch = patch(subscription, "status", changes);
                call(self.api(client).patch_status(&subscription.name_any(), &PatchParams::default(), &patch)).await
            }
            Self::File { path, .. } => {
                let mut object = json!(subscription);
                for (field, value) in changes.as_object().into_iter().flatten() {
                    object["status"][field] = value.clone();
                }
                write(path, object)
            }
        }
    }

    /// What has become of a change, in a sentence. In a cluster, it waits for the operator to publish it.
    pub(super) async fn outcome(&self, changed: &Subscription, wait: Duration) -> String {
        let name = changed.name_any();
        if let Self::File { path, .. } = self {
            return format!("{name} is {} in {}.", phase_in_file(path, changed), path.display());
        }
        let published = async {
            loop {
                if let Some(state) = self.get(&name).await.ok().as_ref().and_then(published_state) {
                    return state;
                }
                sleep(POLL_INTERVAL).await;
            }
        };
        match timeout(wait, published).await {
            Ok(state) => format!("{name} is {state}."),
            Err(_) => format!("The change to {name} is stored, but the operator has not published it yet."),
        }
    }
}

/// The phase that `serve` gives it among the manifests of its folder.
fn phase_in_file(path: &Path, subscription: &Subscription) -> Phase {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let plan = find_plan(folder, subscription);
    let phase = phase_under(subscription, plan.as_ref());
    if plan.is_none() && phase == Phase::Pending {
        let (name, folder) = (&subscription.spec.plan_ref.name, folder.display());
        eprintln!("No manifest in {folder} has the Plan {name:?}: the key works only if `serve` is given that Plan.");
    }
    phase
}

/// Looks where `serve -f FOLDER` does. A file that cannot be read is skipped, since `serve` reports it.
fn find_plan(folder: &Path, subscription: &Subscription) -> Option<Plan> {
    let namespace = subscription.metadata.namespace.as_deref().unwrap_or(DEFAULT_NAMESPACE);
    let files = Files::new(folder, folder);
    let objects = |path: PathBuf| manifest::parse(&decode(&files.read(&path).ok()?, None).ok()?, &|_| None).ok()?;
    let mut named = local::files_in(folder).filter_map(objects).flatten().filter(|entry| {
        entry.identity.namespace == namespace && entry.identity.name == subscription.spec.plan_ref.name
    });
    named.find_map(|entry| match entry.object {
        Ok(Object::Access(AccessDefinition::Plan(plan))) => {
            Some(Plan { requires_approval: plan.spec.requires_approval, ..Plan::default() })
        }
        _ => None,
    })
}

/// `None` while the status is behind the spec or the decisions.
fn published_state(subscription: &Subscription) -> Option<String> {
    let status =
        subscription.status.as_ref().filter(|status| status.spec_digest == Some(subscription.spec_digest()))?;
    let fault =
        status.common.conditions.iter().find(|condition| condition.type_ == "Ready" && condition.status == "False");
    let state = match (status.phase?, implied_phase(subscription), fault) {
        (Phase::Pending, Phase::Pending | Phase::Active, Some(fault)) => {
            return Some(format!("Pending: {}", fault.message));
        }
        (Phase::Pending, Phase::Pending, None) => "Pending, until someone approves it".to_owned(),
        (Phase::Active, Phase::Pending, _) => Phase::Active.to_string(),
        (published, implied, _) if published == implied => published.to_string(),
        _ => return None,
    };
    Some(fault.map_or(state.clone(), |fault| format!("{state}, but {}", fault.message)))
}

/// The uid keeps a decision from landing on another object that has taken the name.
fn patch(subscription: &Subscription, part: &str, changes: Value) -> Patch<Value> {
    Patch::Merge(json!({"metadata": {"uid": subscription.uid()}, part: changes}))
}

async fn call<T>(request: impl Future<Output = kube::Result<T>>) -> anyhow::Result<T> {
    match timeout(DEADLINE, request).await.context("the API server did not answer")? {
        Err(kube::Error::Api(status)) if status.code == 403 => Err(Forbidden(status).into()),
        Err(kube::Error::Api(status)) => bail!("{}", status.message),
        answer => Ok(answer?),
    }
}

fn read(path: &Path) -> anyhow::Result<Subscription> {
    let text = std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
    parse(&text).with_context(|| path.display().to_string())
}

/// Refuses a file with more than one object, since the others would be lost when it is written again.
fn parse(text: &str) -> anyhow::Result<Subscription> {
    let alone = || anyhow!("it must hold one Subscription, and nothing else");
    document::read(text.as_bytes()).ok().filter(|root| root["kind"] == "Subscription").ok_or_else(alone)?;
    match manifest::parse(text, &|_| None)?.unwrap_or_default().pop().map(|entry| entry.object) {
        Some(Ok(Object::Access(AccessDefinition::Subscription(subscription)))) => {
            Ok(Subscription::clone(&subscription))
        }
        Some(Err(fault)) => bail!("{fault}"),
        _ => Err(alone()),
    }
}

/// Checks the object as `serve` will, and replaces the file at once, so that `serve` never reads half of it.
fn write(path: &Path, object: Value) -> anyhow::Result<Subscription> {
    let mut subscription = parse(&object.to_string())?;
    // The expiry is recorded in the status as an operator would, so that no edit of the spec revives an expired key.
    subscription.status.get_or_insert_default().expires_at = subscription.spec.expires_at.clone();
    let (text, draft) =
        (serde_yaml::to_string(&subscription)?, path.with_file_name(format!(".toolplane-{}", std::process::id())));
    let written = std::fs::write(&draft, text).and_then(|()| std::fs::rename(&draft, path));
    written.with_context(|| format!("cannot write {}", path.display()))?;
    Ok(subscription)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plan_is_looked_for_in_the_files_that_serve_reads() {
        let folder = tempfile::tempdir().unwrap();
        let spec = serde_json::from_value(json!({"toolSets": ["crm"], "planRef": {"name": "free"}})).unwrap();
        let subscription = Subscription::new("app", spec);
        let plan = "apiVersion: toolplane.dev/v1alpha1\nkind: Plan\nmetadata: {name: free}\nspec: {}";
        std::fs::write(folder.path().join(".hidden.yaml"), plan).unwrap();
        assert!(find_plan(folder.path(), &subscription).is_none());

        std::fs::create_dir(folder.path().join("plans")).unwrap();
        std::fs::write(folder.path().join("plans/free.YAML"), plan).unwrap();
        assert!(find_plan(folder.path(), &subscription).is_some());
    }
}
