//! Flags that several commands share.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use anyhow::Context;
use ipnet::IpNet;
use tokio::net::{TcpListener, TcpSocket, lookup_host};
use toolplane_catalog::DurationError;
use toolplane_egress::{AddressGuard, parse_cidr};

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Egress")]
pub(crate) struct EgressArgs {
    /// Networks to allow although a cluster refuses them: loopback, link-local and the API server
    #[arg(long, env = "TOOLPLANE_EGRESS_ALLOW", value_name = "CIDR", value_delimiter = ',', value_parser = parse_cidr)]
    egress_allow: Vec<IpNet>,
    /// Networks to refuse, whatever else allows them
    #[arg(long, env = "TOOLPLANE_EGRESS_DENY", value_name = "CIDR", value_delimiter = ',', value_parser = parse_cidr)]
    egress_deny: Vec<IpNet>,
}

impl EgressArgs {
    pub(crate) fn guard_for_local(&self) -> AddressGuard {
        AddressGuard::local(self.egress_deny.clone())
    }

    pub(crate) async fn guard_for_cluster(&self, cluster: &kube::Config) -> anyhow::Result<AddressGuard> {
        const LOOKUP_TIMEOUT: Duration = Duration::from_secs(10);
        let url = &cluster.cluster_url;
        let host = url.host().context("the API server's URL has no host")?.trim_matches(['[', ']']);
        let port = url.port_u16().unwrap_or(if url.scheme_str() == Some("http") { 80 } else { 443 });
        let found = tokio::time::timeout(LOOKUP_TIMEOUT, lookup_host((host, port))).await;
        let found = found.map_err(anyhow::Error::from).and_then(|found| Ok(found?));
        let found = found.with_context(|| format!("cannot resolve the API server {host}"))?;
        let api_server = found.chain(service_address()).collect();
        Ok(AddressGuard::cluster(api_server, self.egress_allow.clone(), self.egress_deny.clone()))
    }
}

/// The API server's address as a pod's environment gives it. It is refused too, even if a kubeconfig names another.
fn service_address() -> Option<SocketAddr> {
    let host: IpAddr = std::env::var("KUBERNETES_SERVICE_HOST").ok()?.parse().ok()?;
    Some(SocketAddr::new(host, std::env::var("KUBERNETES_SERVICE_PORT").ok()?.parse().ok()?))
}

pub(crate) fn duration(text: &str) -> Result<Duration, DurationError> {
    toolplane_catalog::Duration::parse(text).map(toolplane_catalog::Duration::get)
}

/// Logs the address, which is how a caller that asked for port 0 learns it.
pub(crate) async fn bind(address: SocketAddr, serves: &str) -> anyhow::Result<TcpListener> {
    /// Room for a burst of agents that connect at once.
    const BACKLOG: u32 = 4_096;
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    let listener = listen().with_context(|| format!("cannot listen on {address}"))?;
    tracing::info!(address = %listener.local_addr()?, serves, "listening");
    Ok(listener)
}
