//! Name resolution with the address guard inside it. The addresses that are judged are the ones handed to the
//! connector, so a name cannot resolve one way for the check and another for the connection.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use futures::future::BoxFuture;
use quick_cache::sync::Cache;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use tokio::time::{Instant, timeout};

use crate::guard::{AddressGuard, Refusal};

const MAX_PROXIED_NAMES: usize = 4096;
const PROXIED_NAME_TTL: Duration = Duration::from_secs(30);
/// Where only the proxy can resolve outside names, a lookup may get no answer at all.
const PROXIED_LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);

pub(crate) type Lookup = fn(String) -> BoxFuture<'static, io::Result<Vec<IpAddr>>>;

pub(crate) fn system_lookup(name: String) -> BoxFuture<'static, io::Result<Vec<IpAddr>>> {
    Box::pin(async move { Ok(tokio::net::lookup_host((name, 0)).await?.map(|address| address.ip()).collect()) })
}

pub(super) struct Names {
    pub(super) guard: AddressGuard,
    lookup: Lookup,
    proxied: Cache<String, (Instant, Arc<[IpAddr]>)>,
}

/// reqwest gives a resolver the name but not the port, so there is one resolver for each port that the guard treats
/// specially.
pub(super) struct GuardedResolver {
    pub(super) names: Arc<Names>,
    pub(super) port: u16,
}

impl Names {
    pub(super) fn new(guard: AddressGuard, lookup: Lookup) -> Self {
        Self { guard, lookup, proxied: Cache::new(MAX_PROXIED_NAMES) }
    }

    /// The addresses of `name` that may be connected to. If there are none, the error holds a [`Refusal`].
    pub(super) async fn resolve(&self, name: &str, port: u16) -> io::Result<Vec<IpAddr>> {
        let mut addresses = (self.lookup)(name.to_owned()).await?;
        let mut refusal = None;
        addresses.retain(|ip| self.guard.check(SocketAddr::new(*ip, port)).map_err(|why| refusal = Some(why)).is_ok());
        match refusal {
            Some(refusal) if addresses.is_empty() => Err(io::Error::other(refusal)),
            _ => Ok(addresses),
        }
    }

    /// A proxy picks the address itself, so every one must be allowed. A name that does not resolve here is left
    /// to the proxy.
    pub(super) async fn check_for_proxy(&self, name: &str, port: u16) -> Result<(), Refusal> {
        if self.guard.refuses_nothing() {
            return Ok(());
        }
        let addresses = match self.proxied.get(name) {
            Some((resolved, addresses)) if resolved.elapsed() < PROXIED_NAME_TTL => addresses,
            _ => self.resolve_for_proxy(name).await,
        };
        addresses.iter().try_for_each(|ip| self.guard.check(SocketAddr::new(*ip, port)))
    }

    async fn resolve_for_proxy(&self, name: &str) -> Arc<[IpAddr]> {
        // RFC 6761: these mean loopback to the proxy, whatever our resolver knows of them.
        if name.trim_end_matches('.').rsplit('.').next() == Some("localhost") {
            return Arc::new([Ipv4Addr::LOCALHOST.into()]);
        }
        let lookup = timeout(PROXIED_LOOKUP_TIMEOUT, (self.lookup)(name.to_owned())).await;
        let addresses: Arc<[IpAddr]> = lookup.ok().and_then(Result::ok).unwrap_or_default().into();
        self.proxied.insert(name.to_owned(), (Instant::now(), addresses.clone()));
        addresses
    }
}

impl Resolve for GuardedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let (names, port) = (self.names.clone(), self.port);
        Box::pin(async move {
            let addresses = names.resolve(name.as_str(), port).await?;
            // reqwest replaces port 0 with the URL's port.
            Ok(Box::new(addresses.into_iter().map(|ip| SocketAddr::new(ip, 0))) as Addrs)
        })
    }
}
