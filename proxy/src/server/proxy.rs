//! The crate's entry point.

use std::sync::Arc;

use prometheus::Registry;
use secrecy::ExposeSecret;
use serde_json::{Map, Value};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use toolplane_catalog::access::SigningKey;
use toolplane_catalog::{Catalog, CredentialStore};
use toolplane_egress::{Egress, Request};

use super::{Server, listener};
use crate::api::{all_tools, mcp};
use crate::authz::Approval;
use crate::config::Config;
use crate::error::{Error, SetupError};
use crate::pipeline::Call;
use crate::view::{Exchange, Generation, ViewKey};

/// Serves whichever catalog it was last given. Clones are the same proxy.
#[derive(Clone)]
pub struct Proxy(Arc<Server>);

/// The outcome of [`Proxy::call`].
#[derive(Debug)]
#[non_exhaustive]
pub struct CallOutput {
    pub is_error: bool,
    /// The result as `tools/call` gives it.
    pub result: Value,
}

impl Proxy {
    pub fn new(config: Config, egress: Egress, registry: &Registry) -> Result<Self, SetupError> {
        Ok(Self(Arc::new(Server::new(config, egress, registry)?)))
    }

    /// Swaps the catalog at once. The first one makes the proxy ready, so set the credentials before it.
    pub fn set_catalog(&self, catalog: Catalog) {
        let previous = self.0.store.generation().ok();
        let generation = Generation::new(&catalog, previous.as_deref());
        self.0.telemetry.record_catalog(&generation.index, previous.as_ref().map(|previous| &previous.index));
        self.0.store.set_generation(generation);
    }

    pub fn set_credentials(&self, credentials: CredentialStore) {
        if let Some(key) = credentials.get(&SigningKey::id()).and_then(|kept| SigningKey::find_in(kept)) {
            self.set_signing_key(key.expose_secret().as_bytes());
        }
        self.0.store.set_credentials(credentials);
    }

    /// Sets the key for approvals and confirmation tokens, which replicas must share. In a cluster, the operator's
    /// key arrives with the credentials.
    pub fn set_signing_key(&self, key: &[u8]) {
        self.0.signer.set_key(key);
    }

    /// Serves HTTP until `stop`, then drains.
    pub async fn serve(&self, listener: TcpListener, stop: impl Future<Output = ()>) -> Result<(), SetupError> {
        let served = listener::serve(&self.0, listener, stop).await;
        self.0.telemetry.flush();
        served
    }

    /// Serves one MCP client, a message on each line, until the input ends.
    pub async fn serve_stdio(
        &self,
        input: impl AsyncRead + Unpin,
        output: impl AsyncWrite + Unpin,
    ) -> std::io::Result<()> {
        let Server { mcp, store, requests, config, telemetry, .. } = &*self.0;
        let admit = || Ok((Exchange::local(store)?, requests.acquire()?));
        let served = mcp::stdio::serve(mcp, admit, config.max_body_bytes, input, output).await;
        telemetry.flush();
        served
    }

    /// Every tool as `tools/list` gives it, whatever the policies say.
    pub fn list_tools(&self) -> Vec<Value> {
        let Ok(generation) = self.0.store.generation() else { return Vec::new() };
        all_tools(&generation.view(&ViewKey::unrestricted())).collect()
    }

    /// Calls a tool as the person who runs this process, and so with their approval. The error says why the call
    /// was refused.
    pub async fn call(&self, name: &str, arguments: Map<String, Value>) -> Result<CallOutput, String> {
        self.call_locally(name, arguments).await.map_err(|error| error.to_string())
    }

    /// The request that [`Self::call`] would send, with credentials masked.
    pub async fn dry_run(&self, name: &str, arguments: Map<String, Value>) -> Result<Request, String> {
        self.dry_run_locally(name, arguments).await.map_err(|error| error.to_string())
    }

    async fn call_locally(&self, name: &str, arguments: Map<String, Value>) -> Result<CallOutput, Error> {
        let exchange = Exchange::local(&self.0.store)?;
        let call = Call { approval: Approval::Given, ..Call::new(&self.0.pipeline, &exchange) };
        let result = call.by_name(name, arguments).await?;
        Ok(CallOutput { is_error: result.failure.is_some(), result: mcp::result_value(&result) })
    }

    async fn dry_run_locally(&self, name: &str, arguments: Map<String, Value>) -> Result<Request, Error> {
        Call::new(&self.0.pipeline, &Exchange::local(&self.0.store)?).dry_run(name, arguments).await
    }
}
