//! Limits how many of something the proxy has in progress. What is over the limit is refused, not queued.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::error::{Error, Failure, Retry};

pub(crate) struct Pool {
    permits: Arc<Semaphore>,
    limit: usize,
    /// What is counted, as the error names it.
    what: &'static str,
}

impl Pool {
    pub(crate) fn new(limit: usize, what: &'static str) -> Self {
        Self { permits: Arc::new(Semaphore::new(limit.min(Semaphore::MAX_PERMITS))), limit, what }
    }

    pub(crate) fn acquire(&self) -> Result<OwnedSemaphorePermit, Error> {
        self.permits.clone().try_acquire_owned().map_err(|_| busy(self.limit, self.what))
    }
}

pub(crate) fn busy(limit: usize, what: &str) -> Error {
    let message = format!("the proxy is at its limit of {limit} {what}; try again shortly");
    Error::new(Failure::Busy, message).with_retry(Retry::After(1))
}
