//! Sets up a proxy, for every command that has one.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use prometheus::Registry;
use toolplane_catalog::{Catalog, CredentialStore};
use toolplane_egress::{AddressGuard, DEFAULT_MAX_IN_FLIGHT, Egress, TokenDestination};
use toolplane_proxy::{AuditOutput, Config, Proxy, ServerTls};

use crate::access_flags::AccessArgs;
use crate::flags::{EgressArgs, duration};

#[derive(clap::Args)]
#[command(next_help_heading = "Serving")]
pub(crate) struct ServingArgs {
    /// Serve /metrics on this address
    #[arg(long, env = "TOOLPLANE_METRICS_LISTEN", value_name = "ADDRESS")]
    pub(crate) metrics_listen: Option<SocketAddr>,
    /// Serve callers who give no credentials [default: only for serve on loopback]
    #[arg(long, env = "TOOLPLANE_ALLOW_ANONYMOUS", value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub(crate) allow_anonymous: Option<bool>,
    /// Serve the console at /ui
    #[arg(long, env = "TOOLPLANE_CONSOLE", value_name = "BOOL", default_value_t = true, action = clap::ArgAction::Set)]
    console: bool,
    /// The most tools on one page of tools/list
    #[arg(long, env = "TOOLPLANE_PAGE_SIZE", value_name = "N", value_parser = positive(), default_value_t = Config::default().page_size)]
    page_size: usize,
    /// Web origins that may call, beside those on loopback
    #[arg(long, env = "TOOLPLANE_ALLOWED_ORIGINS", value_name = "ORIGIN", value_delimiter = ',')]
    allowed_origins: Vec<String>,
    /// Serve HTTPS with this PEM certificate, read again when it changes
    #[arg(long, env = "TOOLPLANE_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM key
    #[arg(long, env = "TOOLPLANE_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// The projected token to send for `tokenSource: gateway`
    #[arg(long, env = "TOOLPLANE_GATEWAY_TOKEN_FILE", value_name = "FILE")]
    gateway_token_file: Option<PathBuf>,
    /// Where the gateway's token, or a caller's in a token exchange, may go
    #[arg(long, env = "TOOLPLANE_TOKEN_DESTINATIONS", value_name = "NAMESPACE=HOST", value_delimiter = ',', value_parser = TokenDestination::parse)]
    token_destinations: Vec<TokenDestination>,
    /// The most threads that serve connections [default: one for each core, up to 8]
    #[arg(long, env = "TOOLPLANE_WORKERS", value_name = "N", value_parser = positive())]
    workers: Option<usize>,
    /// The largest request body
    #[arg(long, env = "TOOLPLANE_MAX_BODY_BYTES", value_name = "N", value_parser = positive(), default_value_t = Config::default().max_body_bytes)]
    max_body_bytes: usize,
    /// The most calls in flight, and separately the most open streams
    #[arg(long, env = "TOOLPLANE_MAX_IN_FLIGHT", value_name = "N", value_parser = positive(), default_value_t = Config::default().max_in_flight)]
    max_in_flight: usize,
    /// The most calls in flight from one namespace to one upstream
    #[arg(long, env = "TOOLPLANE_MAX_UPSTREAM_IN_FLIGHT", value_name = "N", value_parser = positive(), default_value_t = DEFAULT_MAX_IN_FLIGHT)]
    max_upstream_in_flight: usize,
    /// How long a client may take to send its headers
    #[arg(long, env = "TOOLPLANE_HEADER_TIMEOUT", value_name = "DURATION", value_parser = duration, default_value = "10s")]
    header_timeout: Duration,
    /// On SIGTERM, how long to take new requests after readiness drops [default: 5s for proxy, 0s for serve]
    #[arg(long, env = "TOOLPLANE_DRAIN_DELAY", value_name = "DURATION", value_parser = duration)]
    drain_delay: Option<Duration>,
    /// How long calls in flight then get to finish
    #[arg(long, env = "TOOLPLANE_DRAIN_TIMEOUT", value_name = "DURATION", value_parser = duration, default_value = "30s")]
    drain_timeout: Duration,
    #[command(flatten)]
    access: AccessArgs,
    #[command(flatten)]
    pub(crate) egress: EgressArgs,
}

fn positive() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..)
}

impl ServingArgs {
    pub(crate) fn egress_config(&self, guard: AddressGuard) -> toolplane_egress::Config {
        toolplane_egress::Config {
            gateway_token_file: self.gateway_token_file.clone(),
            token_destinations: self.token_destinations.clone(),
            max_in_flight: self.max_upstream_in_flight,
            ..toolplane_egress::Config::new(guard)
        }
    }

    pub(crate) fn config(
        &self,
        default_drain_delay: Duration,
        default_audit: Option<AuditOutput>,
        traces: bool,
    ) -> anyhow::Result<Config> {
        let mut config = Config::default();
        config.allow_anonymous = self.allow_anonymous.unwrap_or(false);
        config.console = self.console;
        config.page_size = self.page_size;
        config.allowed_origins = self.allowed_origins.clone();
        config.tls = self.tls_cert.clone().zip(self.tls_key.clone()).map(|(cert, key)| ServerTls::new(cert, key));
        config.workers = self.workers.unwrap_or(config.workers);
        config.max_body_bytes = self.max_body_bytes;
        config.max_in_flight = self.max_in_flight;
        config.header_timeout = self.header_timeout;
        config.drain_delay = self.drain_delay.unwrap_or(default_drain_delay);
        config.drain_timeout = self.drain_timeout;
        config.traces = traces;
        self.access.apply(&mut config, default_audit)?;
        Ok(config)
    }
}

/// For a command that lists or calls once, and opens no port.
pub(crate) fn offline_proxy(catalog: Catalog, credentials: CredentialStore, egress: Egress) -> anyhow::Result<Proxy> {
    let proxy = Proxy::new(Config::default(), egress, &Registry::new())?;
    proxy.set_credentials(credentials);
    proxy.set_catalog(catalog);
    Ok(proxy)
}
