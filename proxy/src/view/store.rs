//! The catalog and the credentials that are being served. Either can be replaced at any time.

use std::sync::Arc;

use arc_swap::{ArcSwap, ArcSwapOption, Guard};
use tokio::sync::watch;
use toolplane_catalog::CredentialStore;

use super::Generation;
use crate::authn::Authenticator;
use crate::error::{Error, Failure, Retry};
use crate::index::SearchIndexes;

pub(crate) struct Store {
    pub(super) authenticator: Arc<Authenticator>,
    /// These outlive a generation, since most views are the same in the next one.
    pub(super) search_indexes: SearchIndexes,
    generation: ArcSwapOption<Generation>,
    credentials: ArcSwap<CredentialStore>,
    changes: watch::Sender<()>,
}

impl Store {
    pub(crate) fn new(authenticator: Arc<Authenticator>) -> Self {
        Self {
            authenticator,
            search_indexes: SearchIndexes::new(),
            generation: ArcSwapOption::empty(),
            credentials: ArcSwap::default(),
            changes: watch::Sender::new(()),
        }
    }

    pub(crate) fn has_catalog(&self) -> bool {
        self.generation.load().is_some()
    }

    pub(crate) fn generation(&self) -> Result<Arc<Generation>, Error> {
        let not_ready = || Error::new(Failure::NotReady, "the proxy has no catalog yet").with_retry(Retry::After(1));
        self.generation.load_full().ok_or_else(not_ready)
    }

    pub(crate) fn set_generation(&self, generation: Generation) {
        self.generation.store(Some(Arc::new(generation)));
        self.changes.send_replace(());
    }

    pub(crate) fn credentials(&self) -> Guard<Arc<CredentialStore>> {
        self.credentials.load()
    }

    pub(crate) fn set_credentials(&self, credentials: CredentialStore) {
        self.credentials.store(Arc::new(credentials));
        self.changes.send_replace(());
    }

    /// A receiver that is notified whenever the catalog or the credentials are replaced.
    pub(crate) fn subscribe(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }
}
