//! All of the proxy's settings in one place. Each layer is handed its own part.

use std::path::PathBuf;
use std::thread::available_parallelism;
use std::time::Duration;

use url::Url;

use crate::authn::{self, OidcIssuer, ServiceAccounts};
use crate::ratelimit::Redis;
use crate::telemetry::{self, AuditLog};

/// Caps the default, since each worker has its own upstream connections and a pod with no CPU limit sees every core of
/// its node.
const MOST_WORKERS_BY_DEFAULT: usize = 8;

/// How a proxy serves. Start from `Config::default()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    pub allow_anonymous: bool,
    pub service_accounts: Option<ServiceAccounts>,
    /// The trusted OIDC issuers. OAuth clients that support only one are sent to the first.
    pub issuers: Vec<OidcIssuer>,
    /// Where clients reach the proxy. It is the audience of tokens, and an allowed origin.
    pub public_url: Option<Url>,
    pub redis: Option<Redis>,
    pub audit: Option<AuditLog>,
    /// The most tools on one page of `tools/list`.
    pub page_size: usize,
    /// Origins whose web pages may call the proxy, in addition to loopback origins. `*` allows every origin.
    pub allowed_origins: Vec<String>,
    /// Refuse a request whose `Host` is neither loopback nor that of an allowed origin. This stops DNS rebinding
    /// against a server that trusts whoever reaches it.
    pub loopback_hosts_only: bool,
    pub tls: Option<ServerTls>,
    /// The most threads that serve connections.
    pub workers: usize,
    pub max_body_bytes: usize,
    /// The most requests in progress, and separately the most open streams.
    pub max_in_flight: usize,
    /// How long a client may take to send a request's headers, and then its body.
    pub header_timeout: Duration,
    /// How long new requests are still accepted after the proxy starts to report that it is not ready.
    pub drain_delay: Duration,
    /// How long calls in flight then get to finish.
    pub drain_timeout: Duration,
    /// Whether `/ui` is served.
    pub console: bool,
    /// Whether each call is a span of the global OpenTelemetry tracer.
    pub traces: bool,
}

/// PEM files, read again when they change.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ServerTls {
    pub certificate: PathBuf,
    pub key: PathBuf,
    /// The CAs that are trusted to issue client certificates.
    pub client_ca: Option<PathBuf>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            allow_anonymous: false,
            service_accounts: None,
            issuers: Vec::new(),
            public_url: None,
            redis: None,
            audit: None,
            page_size: 2_000,
            allowed_origins: Vec::new(),
            loopback_hosts_only: false,
            tls: None,
            workers: available_parallelism().map_or(1, |cores| cores.get().min(MOST_WORKERS_BY_DEFAULT)),
            max_body_bytes: 4 << 20,
            max_in_flight: 4_096,
            header_timeout: Duration::from_secs(10),
            drain_delay: Duration::ZERO,
            drain_timeout: Duration::from_secs(30),
            console: true,
            traces: false,
        }
    }
}

impl Config {
    pub(crate) fn authn(&self) -> authn::Settings<'_> {
        authn::Settings {
            allow_anonymous: self.allow_anonymous,
            service_accounts: self.service_accounts.as_ref(),
            issuers: &self.issuers,
            public_url: self.public_url.as_ref(),
            serves_tls: self.tls.is_some(),
        }
    }

    pub(crate) fn telemetry(&self) -> telemetry::Settings<'_> {
        telemetry::Settings { audit: self.audit.as_ref(), traces: self.traces, activity: self.console }
    }
}

impl ServerTls {
    pub fn new(certificate: PathBuf, key: PathBuf) -> Self {
        Self { certificate, key, client_ca: None }
    }
}
