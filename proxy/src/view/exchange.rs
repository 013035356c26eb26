//! One request, once it is known who makes it and which tools they get.

use std::sync::Arc;

use http::{HeaderMap, HeaderName, HeaderValue};
use tokio::sync::watch;

use super::{Generation, RequestId, Store, View, ViewKey, ViewScope};
use crate::authn::{Caller, CallerKind, Peer};
use crate::error::Error;

const TENANT: HeaderName = HeaderName::from_static("x-tenant-id");

/// What a request's URL asks for.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Route {
    /// `None` is the caller's home namespace.
    pub(crate) scope: Option<ViewScope>,
    /// From `?exposure=search`.
    pub(crate) search_all: bool,
    /// Whether it is the endpoint of the HTTP+SSE transport, which OAuth treats as a resource of its own.
    pub(crate) is_sse: bool,
}

pub(crate) struct Exchange {
    store: Arc<Store>,
    pub(crate) route: Route,
    pub(crate) headers: HeaderMap,
    pub(crate) request_id: RequestId,
    pub(crate) peer: Arc<Peer>,
    pub(crate) caller: Arc<Caller>,
    pub(crate) view_key: ViewKey,
    /// The whole request is answered from this one view, even if a new catalog arrives meanwhile.
    pub(crate) view: Arc<View>,
}

impl Route {
    /// The path of the OAuth protected resource that the request is for.
    fn resource(&self) -> String {
        let prefix = match &self.scope {
            None | Some(ViewScope::Everywhere) => String::new(),
            Some(ViewScope::Namespace(namespace)) => format!("/namespaces/{namespace}"),
            Some(ViewScope::ToolSet { namespace, name }) => format!("/namespaces/{namespace}/toolsets/{name}"),
        };
        prefix + if self.is_sse { "/mcp/sse" } else { "/mcp" }
    }
}

impl Exchange {
    /// Authenticates the request, and finds its caller's view.
    pub(crate) async fn open(
        store: &Arc<Store>,
        route: Route,
        headers: HeaderMap,
        request_id: RequestId,
        peer: Arc<Peer>,
    ) -> Result<Self, Error> {
        let generation = store.generation()?;
        let find_by_key = |key: &str| generation.api_keys.authenticate(key, Arc::clone(&store.credentials()));
        match store.authenticator.authenticate(&headers, &peer, find_by_key).await {
            Ok(caller) => Self::for_caller(store, &generation, caller, route, headers, request_id, peer),
            Err(rejection) => Err(store.authenticator.reject(rejection, &route.resource(), &headers)),
        }
    }

    /// For the person who runs the process, on stdio or the command line.
    pub(crate) fn local(store: &Arc<Store>) -> Result<Self, Error> {
        let (generation, caller) = (store.generation()?, store.authenticator.local.clone());
        Self::for_caller(
            store,
            &generation,
            caller,
            Route::default(),
            HeaderMap::new(),
            RequestId::new(),
            Arc::default(),
        )
    }

    /// Authenticates the same request again, against the current catalog. A stream or a wait for approval can last
    /// longer than the caller's access.
    pub(crate) async fn reopen(&self) -> Result<Self, Error> {
        if self.caller.kind == CallerKind::Local {
            return Self::local(&self.store);
        }
        Self::open(&self.store, self.route.clone(), self.headers.clone(), self.request_id.clone(), self.peer.clone())
            .await
    }

    fn for_caller(
        store: &Arc<Store>,
        generation: &Generation,
        caller: Arc<Caller>,
        route: Route,
        headers: HeaderMap,
        request_id: RequestId,
        peer: Arc<Peer>,
    ) -> Result<Self, Error> {
        let home = || caller.home.clone().map_or(ViewScope::Everywhere, ViewScope::Namespace);
        let view_key = ViewKey {
            scope: route.scope.clone().unwrap_or_else(home),
            tenant: tenant(&headers)?,
            search_all: route.search_all,
            permissions: generation.policies.permissions(&caller, store.authenticator.allows_anonymous()),
        };
        let view = generation.view(&view_key);
        Ok(Self { store: store.clone(), route, headers, request_id, peer, caller, view_key, view })
    }

    /// A receiver that is notified whenever [`Self::reopen`] might give another view.
    pub(crate) fn changes(&self) -> watch::Receiver<()> {
        self.store.subscribe()
    }

    /// The `WWW-Authenticate` value that tells the caller to get a token with these scopes.
    pub(crate) fn scope_challenge(&self, scopes: &str) -> Box<str> {
        self.store.authenticator.challenge(&self.route.resource(), &self.headers, Some("insufficient_scope"), scopes)
    }

    /// Positions in the view's tools, best first. A tool whose name or operation is the query comes first.
    pub(crate) async fn search(&self, query: &str, limit: usize) -> Result<Vec<usize>, Error> {
        let (view, query) = (&self.view, query.trim());
        let ranked = self.store.search_indexes.search(view.fingerprint, &view.tools, query, limit).await?;
        let by_operation =
            || view.tools.iter().position(|tool| tool.entry.tool().operation.eq_ignore_ascii_case(query));
        let named = view.position(query).or_else(|| query.contains(" /").then(by_operation).flatten());
        Ok(named
            .into_iter()
            .chain(ranked.into_iter().filter(|position| Some(*position) != named))
            .take(limit)
            .collect())
    }
}

fn tenant(headers: &HeaderMap) -> Result<Option<String>, Error> {
    const LONGEST_LABEL: usize = 63;
    match headers.get(TENANT).map(HeaderValue::to_str) {
        None | Some(Ok("")) => Ok(None),
        Some(Ok(tenant)) if tenant.len() <= LONGEST_LABEL => Ok(Some(tenant.to_owned())),
        Some(_) => Err(Error::bad_request("X-Tenant-ID must be a namespace or a tenant label")),
    }
}
