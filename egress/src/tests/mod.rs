//! The client against real servers on loopback.

mod clock;
mod credentials;
mod faults;
mod gateway;
mod guard;
mod oauth;
mod redirects;
mod replies;
mod server;
mod tls;
mod validate;
mod ws_security;

use std::future::ready;
use std::io;
use std::net::Ipv4Addr;
use std::time::Duration;

use http::Method;
use toolplane_catalog::settings::Retry;
use toolplane_catalog::{ApiKeyLocation, Credential, Credentials, Origin, SecretRef, UpstreamAuth, UpstreamTls};

use self::clock::{ManualClock, wait_until};
use self::server::{Server, reply};
use crate::{AddressGuard, Call, Config, Egress, Error, ErrorKind, Proxies, Reply, Request};

/// Only an upper bound, for a loaded machine.
const DEADLINE: Duration = Duration::from_secs(120);

fn config() -> Config {
    Config { proxies: Proxies::default(), ..Config::new(AddressGuard::local(Vec::new())) }
}

/// No test asks the machine's resolver: `api.test` is loopback, and no other name exists.
fn egress(config: Config) -> Egress {
    let lookup: crate::transport::Lookup = |name| {
        Box::pin(ready(match name.as_str() {
            "api.test" => Ok(vec![Ipv4Addr::LOCALHOST.into()]),
            _ => Err(io::Error::other("no such name")),
        }))
    };
    Egress::with_lookup(config, lookup).unwrap()
}

/// A resource's settings and secrets, and the client that calls for it.
#[derive(Clone)]
struct Caller {
    egress: Egress,
    namespace: &'static str,
    credentials: Credentials,
    auth: Option<UpstreamAuth>,
    tls: Option<UpstreamTls>,
    caller_token: Option<&'static str>,
    retry: Option<Retry>,
    timeout: Duration,
    max_bytes: usize,
}

impl Caller {
    fn new() -> Self {
        Self::with(config())
    }

    fn with(config: Config) -> Self {
        Self {
            egress: egress(config),
            namespace: "acme",
            credentials: Credentials::default(),
            auth: None,
            tls: None,
            caller_token: None,
            retry: None,
            timeout: DEADLINE,
            max_bytes: 1 << 20,
        }
    }

    fn auth(self, auth: UpstreamAuth) -> Self {
        Self { auth: Some(auth), ..self }
    }

    /// Sets the key of a Secret, which may go to `servers`.
    fn secret(mut self, key: &str, value: &str, servers: &[&Server]) -> Self {
        let origins = servers.iter().filter_map(|server| Origin::of(&server.url("/"))).collect();
        self.credentials.insert(secret(key), Credential { value: value.into(), origins });
        self
    }

    fn call(&self, idempotent: bool) -> Call<'_> {
        Call {
            auth: self.auth.as_ref(),
            tls: self.tls.as_ref(),
            caller_token: self.caller_token,
            retry: self.retry.as_ref(),
            timeout: self.timeout,
            max_bytes: self.max_bytes,
            idempotent,
            breaker: true,
            ..Call::new(self.namespace, &self.credentials)
        }
    }

    async fn send(&self, request: Request) -> Result<Reply, Error> {
        let call = self.call(request.method != Method::POST);
        self.egress.send(request, &call).await
    }

    async fn get(&self, url: url::Url) -> Result<Reply, Error> {
        self.send(Request::get(url)).await
    }

    async fn post(&self, url: url::Url) -> Result<Reply, Error> {
        self.send(Request { method: Method::POST, body: Some("order".into()), ..Request::get(url) }).await
    }

    fn spawn_get(&self, url: url::Url) -> tokio::task::JoinHandle<Result<Reply, Error>> {
        let caller = self.clone();
        tokio::spawn(async move { caller.get(url).await })
    }
}

fn secret(key: &str) -> SecretRef {
    SecretRef::new("keys", key)
}

fn bearer() -> UpstreamAuth {
    UpstreamAuth::Bearer { token: secret("token") }
}

fn api_key(location: ApiKeyLocation) -> UpstreamAuth {
    UpstreamAuth::ApiKey { location, name: "key".into(), prefix: String::new(), key: secret("token") }
}

fn text(reply: &Reply) -> &str {
    std::str::from_utf8(&reply.body).unwrap()
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(outcome: Result<T, Error>, kind: ErrorKind, says: &str) -> Error {
    let error = outcome.unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(says), "expected {kind:?} with {says:?}: {error:?}");
    error
}
