//! Campaigns for the Lease, and runs a term as leader each time that it is won.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::StatusCode;
use axum::routing::get;
use kube::Client;
use prometheus::Registry;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use toolplane_egress::Egress;

use crate::build::Builder;
use crate::controllers::{self, signing_key};
use crate::credentials::Policy;
use crate::k8s::{Cluster, Election, Scope, api_backoff};
use crate::runtime::{InputReader, Runtime, Startup};
use crate::snapshot::{CredentialCopies, IndexWriter, Publisher};
use crate::util::metrics::Metrics;

pub struct Config {
    /// Where the snapshot, the credentials and the Lease live.
    pub namespace: String,
    /// The namespaces whose resources are reconciled. With none, all are.
    pub watch_namespaces: Vec<String>,
    pub policy: Policy,
    /// How long a leader that has gone silent keeps the Lease.
    pub lease_duration: Duration,
}

pub struct Operator {
    cluster: Cluster,
    election: Arc<Election>,
    egress: Egress,
    policy: Policy,
    scopes: Vec<Scope>,
    builder: Builder,
}

impl Operator {
    pub fn new(client: Client, egress: Egress, config: Config, registry: &Registry) -> prometheus::Result<Self> {
        let cluster = Cluster::new(client, &config.namespace, Metrics::new(registry)?);
        let mut scopes: Vec<_> =
            config.watch_namespaces.into_iter().filter(|name| !name.is_empty()).map(Some).collect();
        scopes.sort();
        scopes.dedup();
        if scopes.is_empty() {
            scopes.push(None);
        }
        let election = Arc::new(Election::new(&cluster, config.lease_duration));
        let builder = Builder::new(egress.clone(), config.policy);
        Ok(Self { cluster, election, egress, policy: config.policy, scopes, builder })
    }

    /// `/healthz` and `/readyz`. A standby is ready too, or a rolling update could never replace the leader.
    pub fn probes(&self) -> Router {
        let election = self.election.clone();
        let ready = move || async move {
            match election.has_connected() {
                true => (StatusCode::OK, "ok\n"),
                false => (StatusCode::SERVICE_UNAVAILABLE, "the Lease has not been read yet; the log says why\n"),
            }
        };
        Router::new().route("/healthz", get(async || "ok\n")).route("/readyz", get(ready))
    }

    /// Runs until `shutdown`, then hands the Lease over.
    pub async fn run(&self, shutdown: CancellationToken) {
        shutdown.run_until_cancelled(self.campaign()).await;
        self.election.release().await;
    }

    async fn campaign(&self) {
        let metrics = self.cluster.metrics();
        loop {
            self.election.acquire().await;
            tracing::info!(identity = self.election.identity(), "leading");
            metrics.leader.set(1);
            tokio::select! {
                error = self.election.renew_until_lost() => tracing::warn!(%error, "lost the Lease; standing by"),
                () = self.lead() => {
                    tracing::error!("a task of the operator failed; starting all of them again");
                    tokio::time::sleep(Duration::from_secs(1)).await;
                }
            }
            [&metrics.leader, &metrics.generation, &metrics.snapshot_bytes].iter().for_each(|gauge| gauge.set(0));
        }
    }

    /// One term. All of its state and tasks end with this future, so nothing stale is carried into the next.
    async fn lead(&self) {
        let mut backoff = api_backoff();
        let (publisher, index) = loop {
            match Publisher::restore(&self.cluster, &self.election).await {
                Ok(restored) => break restored,
                Err(error) => tracing::warn!(%error, "cannot read the snapshot"),
            }
            tokio::time::sleep(backoff.next_delay()).await;
        };
        let copies = Arc::new(CredentialCopies::new(&self.cluster, &self.election));
        let startup = Startup::default();
        let runtime = Arc::new(Runtime {
            cluster: self.cluster.clone(),
            instance: self.election.identity().to_owned(),
            egress: self.egress.clone(),
            policy: self.policy,
            builder: self.builder.clone(),
            inputs: InputReader::new(self.cluster.clone()),
            publisher: publisher.clone(),
            copies: copies.clone(),
            startup: startup.clone(),
        });

        let mut tasks = JoinSet::new();
        for scope in self.scopes.clone() {
            let runtime = runtime.clone();
            tasks.spawn(async move { runtime.inputs.watch(&scope).await });
        }
        for dispatcher in controllers::dispatchers(&runtime, &self.scopes) {
            tasks.spawn(dispatcher);
        }
        tasks.spawn(signing_key::run(copies.clone(), startup.secured.token()));
        startup.arm();
        tasks.spawn(async move { write_snapshot(&publisher, &copies, index, &startup).await });
        // No task ends unless it panics.
        tasks.join_next().await;
    }
}

/// Writes the index and sweeps unused credentials, each from the moment at which `startup` makes that safe.
async fn write_snapshot(publisher: &Publisher, copies: &CredentialCopies, index: IndexWriter, startup: &Startup) {
    let (has_pruned, pruned) = tokio::sync::oneshot::channel();
    let prune = async {
        startup.listed.wait().await;
        // A unit that no resource has claimed was deleted, or left the watched namespaces, while no operator led.
        publisher.retain(|id| copies.is_claimed(id));
        let _ = has_pruned.send(());
    };
    let rebuilt = async {
        let _ = pruned.await;
        startup.rebuilt.wait().await;
    };
    let write_index = async {
        startup.secured.wait().await;
        index.run(rebuilt).await;
    };
    tokio::join!(copies.run(prune), write_index);
}
