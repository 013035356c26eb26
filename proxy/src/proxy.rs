use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arc_swap::{ArcSwap, ArcSwapOption};
use prometheus::Registry;
use secrecy::ExposeSecret;
use serde_json::{Map, Value};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use toolplane_catalog::access::SigningKey;
use toolplane_catalog::{Catalog, CredentialStore, Origin};
use toolplane_egress::{Egress, Request};

use crate::access::{Approval, Rights};
use crate::audit::{Auditor, Requester};
use crate::directory::{Directory, Place, ViewKey};
use crate::exchange::Exchange;
use crate::identity::Authenticator;
use crate::limits::Limiter;
use crate::listing::{self, Pages};
use crate::mcp;
use crate::metrics::{Counted, Metrics};
use crate::pipeline::{Call, Pipeline};
use crate::refusal::{Reason, Refusal};
use crate::search::Indexes;
use crate::signing::Signer;
use crate::{Config, SetupError};

/// Serves whichever catalog it was last given. Clones are the same proxy.
#[derive(Clone)]
pub struct Proxy(Arc<State>);

pub(crate) struct State {
    pub(crate) config: Config,
    pub(crate) identity: Authenticator,
    pub(crate) limiter: Limiter,
    pub(crate) auditor: Option<Auditor>,
    pub(crate) egress: Egress,
    pub(crate) pipeline: Pipeline,
    pub(crate) pages: Pages,
    pub(crate) indexes: Indexes,
    pub(crate) sessions: mcp::sse::Sessions,
    pub(crate) signer: Signer,
    pub(crate) metrics: Metrics,
    pub(crate) credentials: ArcSwap<CredentialStore>,
    /// Marked whenever the catalog or the credentials change.
    pub(crate) changed: watch::Sender<()>,
    /// Connections, and calls that have outlived theirs.
    pub(crate) tasks: TaskTracker,
    /// Cancelled when no new request is taken.
    pub(crate) closing: CancellationToken,
    directory: ArcSwapOption<Directory>,
    draining: AtomicBool,
    request_slots: Arc<Semaphore>,
    stream_slots: Arc<Semaphore>,
}

/// The outcome of [`Proxy::call`].
#[derive(Debug)]
#[non_exhaustive]
pub struct CallOutput {
    pub is_error: bool,
    /// The result as `tools/call` gives it.
    pub result: Value,
}

impl Proxy {
    pub fn new(mut config: Config, egress: Egress, registry: &Registry) -> Result<Self, SetupError> {
        if let Some((url, origin)) = config.public_url.as_ref().and_then(|url| Some((url, Origin::of(url)?))) {
            // With its port, since a pattern without one admits any.
            config.allowed_origins.push(format!("{}://{}:{}", url.scheme(), origin.host(), origin.port()));
        }
        let slots = || Arc::new(Semaphore::new(config.max_in_flight.min(Semaphore::MAX_PERMITS)));
        Ok(Self(Arc::new(State {
            identity: Authenticator::new(&config, &egress)?,
            limiter: Limiter::new(config.redis.as_ref(), registry)?,
            auditor: config.audit.as_ref().map(|log| Auditor::new(log, registry)).transpose()?,
            pipeline: Pipeline::new(egress.clone(), config.workers),
            pages: Pages::new(config.page_size),
            indexes: Indexes::new(),
            sessions: mcp::sse::Sessions::default(),
            signer: Signer::new()?,
            metrics: Metrics::new(registry, &egress)?,
            credentials: ArcSwap::default(),
            changed: watch::Sender::new(()),
            tasks: TaskTracker::new(),
            closing: CancellationToken::new(),
            directory: ArcSwapOption::empty(),
            draining: AtomicBool::new(false),
            request_slots: slots(),
            stream_slots: slots(),
            egress,
            config,
        })))
    }

    /// Swaps the catalog at once. The first one makes the proxy ready, so set the credentials before it.
    pub fn set_catalog(&self, catalog: Catalog) {
        let previous = self.0.directory.load_full();
        let directory = Arc::new(Directory::new(&catalog, previous.as_deref()));
        self.0.directory.store(Some(directory.clone()));
        self.0.metrics.record_catalog(&directory, previous.as_deref());
        self.0.changed.send_replace(());
    }

    pub fn set_credentials(&self, credentials: CredentialStore) {
        if let Some(key) = credentials.get(&SigningKey::id()).and_then(|kept| SigningKey::find_in(kept)) {
            self.set_signing_key(key.expose_secret().as_bytes());
        }
        self.0.credentials.store(Arc::new(credentials));
        self.0.changed.send_replace(());
    }

    /// Sets the key for approvals and confirmation tokens, which replicas must share. An operator's comes with the
    /// credentials.
    pub fn set_signing_key(&self, key: &[u8]) {
        self.0.signer.set_key(key);
    }

    /// Serves HTTP until `stop`, then drains.
    pub async fn serve(&self, listener: TcpListener, stop: impl Future<Output = ()>) -> Result<(), SetupError> {
        let served = crate::http::serve(self, listener, stop).await;
        self.0.auditor.iter().for_each(Auditor::flush);
        served
    }

    /// Serves one MCP client, a message on each line, until the input ends.
    pub async fn serve_stdio(
        &self,
        input: impl AsyncRead + Unpin,
        output: impl AsyncWrite + Unpin,
    ) -> std::io::Result<()> {
        let served = mcp::stdio::serve(self, input, output).await;
        self.0.auditor.iter().for_each(Auditor::flush);
        served
    }

    /// Every tool as `tools/list` gives it, whatever the policies say.
    pub fn list_tools(&self) -> Vec<Value> {
        let key =
            ViewKey { place: Place::Everywhere, tenant: None, search_all: false, rights: Rights::to_everything() };
        self.0.directory().map(|directory| listing::all(&directory.view(&key)).collect()).unwrap_or_default()
    }

    /// Calls a tool as the person who runs this process, and so with their approval. The error says why the call
    /// was refused.
    pub async fn call(&self, name: &str, arguments: Map<String, Value>) -> Result<CallOutput, String> {
        let exchange = Exchange::local(self).map_err(|refusal| refusal.to_string())?;
        let call = Call { approval: Approval::Given, ..Call::new(&exchange) };
        let result = call.by_name(name, arguments).await.map_err(|refusal| refusal.to_string())?;
        Ok(CallOutput { is_error: result.failure.is_some(), result: mcp::result_value(&result) })
    }

    /// The request that [`Self::call`] would send, with credentials masked.
    pub async fn dry_run(&self, name: &str, arguments: Map<String, Value>) -> Result<Request, String> {
        let exchange = Exchange::local(self).map_err(|refusal| refusal.to_string())?;
        Call::new(&exchange).dry_run(name, arguments).await
    }

    pub(crate) fn state(&self) -> &State {
        &self.0
    }
}

impl State {
    pub(crate) fn directory(&self) -> Result<Arc<Directory>, Refusal> {
        let not_ready = || Refusal::new(Reason::NotReady, "the proxy has no catalog yet").retry_after(1);
        self.directory.load_full().ok_or_else(not_ready)
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.directory.load().is_some() && !self.is_draining()
    }

    pub(crate) fn is_draining(&self) -> bool {
        self.draining.load(Ordering::Relaxed)
    }

    pub(crate) fn start_draining(&self) {
        self.draining.store(true, Ordering::Relaxed);
    }

    pub(crate) fn take_request_slot(&self) -> Result<OwnedSemaphorePermit, Refusal> {
        self.request_slots.clone().try_acquire_owned().map_err(|_| self.busy("requests in flight"))
    }

    pub(crate) fn take_stream_slot(&self) -> Result<(OwnedSemaphorePermit, Counted), Refusal> {
        let slot = self.stream_slots.clone().try_acquire_owned().map_err(|_| self.busy("open streams"))?;
        Ok((slot, Counted::new(&self.metrics.streams)))
    }

    pub(crate) fn busy(&self, what: &str) -> Refusal {
        let message = format!("the proxy is at its limit of {} {what}; try again shortly", self.config.max_in_flight);
        Refusal::new(Reason::Busy, message).retry_after(1)
    }

    pub(crate) fn record_refusal(&self, refusal: &Refusal, requester: Requester<'_>) {
        self.metrics.record_refusal(refusal.reason);
        if let Some(auditor) = self.auditor.as_ref().filter(|_| !refusal.is_audited) {
            auditor.refusal(requester, refusal);
        }
        tracing::debug!(request_id = requester.request_id, reason = refusal.reason.label(), %refusal, "refused");
    }
}
