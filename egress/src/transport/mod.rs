//! One request and its reply over a guarded connection.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use quick_cache::sync::Cache;
use reqwest::{Client, Proxy, Response};
use tokio::runtime::{self, Handle};
use url::{Host, Url};

use crate::error::{Error, ErrorKind};
use crate::guard::AddressGuard;
use crate::message::{Request, origin_of};

mod delivery;
mod failure;
mod probe;
mod proxies;
mod resolver;
mod tls;

pub(crate) use delivery::{Deadline, Delivered, Delivery};
pub use proxies::Proxies;
use proxies::ProxyRules;
use resolver::{GuardedResolver, Names};
pub(crate) use resolver::{Lookup, system_lookup};
pub(crate) use tls::TlsProfile;

const MAX_POOLS: usize = 1024;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Under the 60 s at which common load balancers close a connection, so that we seldom write to one as it closes.
const IDLE_TIMEOUT: Duration = Duration::from_secs(50);
const USER_AGENT: &str = concat!("toolplane/", env!("CARGO_PKG_VERSION"));

pub(crate) struct Transport {
    names: Arc<Names>,
    proxies: ProxyRules,
    pools: Cache<PoolKey, Client>,
    max_idle: usize,
}

/// Everything that must be equal for two requests to one origin to share a connection.
#[derive(Clone, PartialEq, Eq, Hash)]
struct PoolKey {
    /// A connection is driven by the runtime that opened it, so a call from another would cross threads twice.
    runtime: runtime::Id,
    route: Route,
    /// `None` for plain HTTP.
    tls: Option<TlsProfile>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Route {
    Direct { port_class: u16 },
    Proxy(Url),
}

impl Transport {
    pub(crate) fn new(guard: AddressGuard, proxies: &Proxies, lookup: Lookup, max_idle: usize) -> Result<Self, Error> {
        let names = Arc::new(Names::new(guard, lookup));
        Ok(Self { names, proxies: ProxyRules::new(proxies)?, pools: Cache::new(MAX_POOLS), max_idle })
    }

    /// Sends `request` as it is, and waits for the head of the reply.
    async fn round_trip(&self, mut request: Request, url: &Url, tls: &TlsProfile) -> Result<Response, Error> {
        let key = PoolKey {
            runtime: Handle::current().id(),
            route: self.route(url).await?,
            tls: (url.scheme() == "https").then(|| tls.clone()),
        };
        let client = match self.pools.get(&key) {
            Some(client) => client,
            None => Box::pin(self.pools.get_or_insert_async(&key, self.open_pool(&key, url))).await?,
        };
        request.set_empty_body_length();
        let mut outgoing = reqwest::Request::new(request.method, request.url);
        *outgoing.headers_mut() = request.headers;
        *outgoing.body_mut() = request.body.map(Into::into);
        let proxied = matches!(key.route, Route::Proxy(_));
        client.execute(outgoing).await.map_err(|error| failure::of_request(error, url, proxied))
    }

    /// Applies the guard wherever [`GuardedResolver`] will not be asked: to an address that is written out, and
    /// to a name that a proxy resolves.
    async fn route(&self, url: &Url) -> Result<Route, Error> {
        let port = url.port_or_known_default().unwrap_or_default();
        let proxy = self.proxies.proxy_for(url);
        let verdict = match (literal_address(url), url.domain()) {
            (Some(ip), _) => self.names.guard.check(SocketAddr::new(ip, port)),
            (None, Some(name)) if proxy.is_some() => Box::pin(self.names.check_for_proxy(name, port)).await,
            (None, _) => Ok(()),
        };
        verdict.map_err(|refusal| failure::refused(refusal, url))?;
        Ok(match proxy {
            Some(proxy) => Route::Proxy(proxy.clone()),
            None => Route::Direct { port_class: self.names.guard.port_class(port) },
        })
    }

    async fn open_pool(&self, key: &PoolKey, url: &Url) -> Result<Client, Error> {
        let unusable = |error: &(dyn std::error::Error + 'static)| {
            let cause = failure::root_cause(error);
            Error::new(ErrorKind::Invalid, format!("the TLS settings for {} cannot be used: {cause}", origin_of(url)))
        };
        let mut builder = Client::builder()
            .user_agent(USER_AGENT)
            .redirect(reqwest::redirect::Policy::none())
            .retry(reqwest::retry::never().max_retries_per_request(0))
            // HTTP/2 would put all tenants' calls on one connection, to queue behind its limit of about 100 streams.
            .http1_only()
            .http1_allow_obsolete_multiline_headers_in_responses(true)
            .http1_allow_spaces_after_header_name_in_responses(true)
            .http1_ignore_invalid_headers_in_responses(true)
            .connect_timeout(CONNECT_TIMEOUT)
            .pool_idle_timeout(IDLE_TIMEOUT)
            .pool_max_idle_per_host(self.max_idle)
            .no_proxy();
        builder = match &key.route {
            Route::Direct { port_class } => {
                builder.dns_resolver(GuardedResolver { names: self.names.clone(), port: *port_class })
            }
            // The proxy's own address is the installer's choice, and may well be loopback.
            Route::Proxy(proxy) => builder.proxy(Proxy::all(proxy.clone()).map_err(|error| unusable(&error))?),
        };
        builder = match (&key.tls, &key.route) {
            (Some(tls), _) => tls.configure(builder)?,
            (None, Route::Proxy(proxy)) if proxy.scheme() == "https" => builder,
            // Plain HTTP needs no root certificates, and must work on a machine that has none.
            (None, _) => builder.tls_certs_only([]),
        };
        // Building reads the system's roots from disk.
        let built = tokio::task::spawn_blocking(|| builder.build()).await.map_err(|error| unusable(&error))?;
        built.map_err(|error| unusable(&error))
    }
}

fn literal_address(url: &Url) -> Option<IpAddr> {
    match url.host()? {
        Host::Ipv4(ip) => Some(ip.into()),
        Host::Ipv6(ip) => Some(ip.into()),
        Host::Domain(_) => None,
    }
}
