//! `toolplane operator`

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Context;
use prometheus::Registry;
use toolplane_catalog::DurationError;
use toolplane_egress::Egress;
use toolplane_operator::credentials::Policy;
use toolplane_operator::{Config, Operator};

use crate::flags::{self, EgressArgs};
use crate::{shutdown, telemetry};

const SHORTEST_LEASE: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Where the snapshot lives [default: the pod's namespace, or that of the kubeconfig's context]
    #[arg(long, env = "TOOLPLANE_NAMESPACE")]
    namespace: Option<String>,
    /// The address of /healthz and /readyz
    #[arg(long, env = "TOOLPLANE_LISTEN", default_value = "0.0.0.0:8081", value_name = "ADDRESS")]
    listen: SocketAddr,
    /// The address of /metrics [default: not served]
    #[arg(long, env = "TOOLPLANE_METRICS_LISTEN", value_name = "ADDRESS")]
    metrics_listen: Option<SocketAddr>,
    /// Reconcile only these namespaces [default: all]
    #[arg(long, env = "TOOLPLANE_WATCH_NAMESPACES", value_delimiter = ',', value_name = "NAMESPACE")]
    watch_namespaces: Vec<String>,
    /// Refuse Secrets that lack the annotation toolplane.dev/allowed-hosts
    #[arg(long, env = "TOOLPLANE_REQUIRE_ALLOWED_HOSTS")]
    require_allowed_hosts: bool,
    /// How long a standby waits for a leader that has gone silent
    #[arg(long, env = "TOOLPLANE_LEASE_DURATION", default_value = "15s", value_parser = lease_duration, value_name = "DURATION")]
    lease_duration: Duration,
    #[command(flatten)]
    egress: EgressArgs,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let shutdown = shutdown::signal()?;
    let cluster = kube::Config::infer().await.context("cannot find a cluster: run in a pod, or set KUBECONFIG")?;
    let egress = Egress::new(toolplane_egress::Config::new(args.egress.guard_for_cluster(&cluster).await?))?;
    let config = Config {
        namespace: args.namespace.unwrap_or_else(|| cluster.default_namespace.clone()),
        watch_namespaces: args.watch_namespaces,
        policy: Policy { require_allowed_hosts: args.require_allowed_hosts },
        lease_duration: args.lease_duration,
    };
    let registry = Registry::new();
    let operator = Operator::new(cluster.try_into()?, egress, config, &registry)?;

    telemetry::serve_metrics(args.metrics_listen, &registry).await?;
    let probes = axum::serve(flags::bind(args.listen, "probes").await?, operator.probes());
    tokio::select! {
        () = operator.run(shutdown) => Ok(()),
        served = probes => served.context("cannot serve the probes"),
    }
}

/// The user is at fault, and has to change the flag.
#[derive(Debug, thiserror::Error)]
enum LeaseDurationError {
    #[error(transparent)]
    Invalid(#[from] DurationError),
    #[error("it must be at least {SHORTEST_LEASE:?}")]
    TooShort,
}

fn lease_duration(text: &str) -> Result<Duration, LeaseDurationError> {
    Some(flags::duration(text)?).filter(|duration| *duration >= SHORTEST_LEASE).ok_or(LeaseDurationError::TooShort)
}
