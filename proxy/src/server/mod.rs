//! The HTTP server, and the wiring of all the layers.
//!
//! ```text
//! listener ──▶ workers ──▶ connection ──▶ router ──▶ middleware ──▶ extract ──▶ handlers ──▶ api
//! ```

mod connection;
mod extract;
mod handlers;
mod listener;
mod middleware;
mod origin;
mod proxy;
mod route;
mod router;
#[cfg(test)]
mod tests;
mod tls;
mod workers;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use prometheus::Registry;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use toolplane_catalog::Origin;
use toolplane_egress::Egress;

pub use self::proxy::{CallOutput, Proxy};
pub(crate) use self::router::is_route;
use crate::api::Pages;
use crate::api::console::Console;
use crate::api::mcp::Mcp;
use crate::api::rest::Rest;
use crate::authn::Authenticator;
use crate::config::Config;
use crate::error::SetupError;
use crate::pipeline::{self, Pipeline};
use crate::ratelimit::Limiter;
use crate::telemetry::Telemetry;
use crate::util::{Pool, Signer};
use crate::view::Store;

/// Every part of a proxy. No other layer sees this: each is given the parts that it uses when it is made.
struct Server {
    config: Config,
    authenticator: Arc<Authenticator>,
    store: Arc<Store>,
    signer: Arc<Signer>,
    telemetry: Arc<Telemetry>,
    pipeline: Arc<Pipeline>,
    mcp: Arc<Mcp>,
    rest: Rest,
    console: Console,
    requests: Pool,
    /// Tracks connections, and calls that have outlived their connection.
    tasks: TaskTracker,
    /// Set when shutdown begins, which fails the readiness probe. Requests are accepted until `closing` is cancelled.
    draining: AtomicBool,
    closing: CancellationToken,
}

impl Server {
    fn new(mut config: Config, egress: Egress, registry: &Registry) -> Result<Self, SetupError> {
        if let Some((url, origin)) = config.public_url.as_ref().and_then(|url| Some((url, Origin::of(url)?))) {
            // The port is explicit, since a pattern without one matches any port.
            config.allowed_origins.push(format!("{}://{}:{}", url.scheme(), origin.host(), origin.port()));
        }
        let authenticator = Arc::new(Authenticator::new(&config.authn(), is_route, &egress)?);
        let limiter = Limiter::new(config.redis.as_ref(), registry)?;
        let telemetry = Arc::new(Telemetry::new(&config.telemetry(), registry, &egress)?);
        let signer = Arc::new(Signer::new()?);
        let store = Arc::new(Store::new(authenticator.clone()));

        let settings =
            pipeline::Settings { max_calls_in_flight: config.max_in_flight, shaping_threads: config.workers };
        let pipeline = Arc::new(Pipeline::new(
            &settings,
            store.clone(),
            limiter,
            signer.clone(),
            telemetry.clone(),
            egress.clone(),
        ));
        let pages = Arc::new(Pages::new(config.page_size));
        let (tasks, closing) = (TaskTracker::new(), CancellationToken::new());
        let mcp = Mcp::new(
            pipeline.clone(),
            pages.clone(),
            telemetry.clone(),
            config.max_in_flight,
            tasks.clone(),
            closing.clone(),
        );
        Ok(Self {
            mcp: Arc::new(mcp),
            rest: Rest::new(pipeline.clone(), pages),
            console: Console::new(pipeline.clone(), store.clone(), telemetry.clone(), egress),
            requests: Pool::new(config.max_in_flight, "requests in flight"),
            draining: AtomicBool::new(false),
            config,
            authenticator,
            store,
            signer,
            telemetry,
            pipeline,
            tasks,
            closing,
        })
    }

    fn is_ready(&self) -> bool {
        self.store.has_catalog() && !self.is_draining()
    }

    fn is_draining(&self) -> bool {
        self.draining.load(Ordering::Relaxed)
    }

    fn start_draining(&self) {
        self.draining.store(true, Ordering::Relaxed);
    }
}
