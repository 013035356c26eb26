//! Runs Rego rules on dedicated threads, so that a slow rule delays only the calls that it applies to.

use std::sync::{Arc, LazyLock, OnceLock};
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tokio::sync::{AcquireError, Semaphore};
use tokio::task::JoinError;
use tokio::time::timeout;
use toolplane_catalog::ResourceId;
use toolplane_catalog::access::{Rego, RegoDecision, RegoError};

use crate::error::{Error, Failure};
use crate::util::shortened;

/// How long a call waits for a rule, including the time spent in the queue.
const TIMEOUT: Duration = Duration::from_secs(5);
const EVALUATIONS_OF_ONE_RULE: usize = 4;
const THREADS: usize = 64;
/// The interpreter recurses as deeply as rules call each other. Unused stack pages take no memory.
const STACK_BYTES: usize = 128 << 20;
const LONGEST_REASON: usize = 512;

/// A runtime that is used only for its pool of blocking threads.
static POOL: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_current_thread()
        .thread_name("rego")
        .max_blocking_threads(THREADS)
        .thread_stack_size(STACK_BYTES)
        .build()
});

pub(super) struct Rule {
    source: String,
    compiled: OnceLock<Result<Rego, RegoError>>,
    evaluations: Arc<Semaphore>,
}

/// A rule gave no decision, so the call is denied. The policy's author is at fault for `Rego`, and usually for
/// `Timeout`. The others are the proxy's.
#[derive(Debug, thiserror::Error)]
enum RuleError {
    #[error(transparent)]
    Rego(#[from] RegoError),
    #[error("it gave no answer within {TIMEOUT:?}")]
    Timeout,
    #[error("{0}")]
    Threads(&'static std::io::Error),
    #[error(transparent)]
    Queue(#[from] AcquireError),
    #[error(transparent)]
    Panic(#[from] JoinError),
}

impl Rule {
    pub(super) fn new(source: String) -> Arc<Self> {
        Arc::new(Self {
            source,
            compiled: OnceLock::new(),
            evaluations: Arc::new(Semaphore::new(EVALUATIONS_OF_ONE_RULE)),
        })
    }

    pub(super) async fn check(self: &Arc<Self>, policy: &ResourceId, input: Arc<str>) -> Result<(), Error> {
        let why = match timeout(TIMEOUT, self.clone().evaluate(input)).await.unwrap_or(Err(RuleError::Timeout)) {
            Ok(RegoDecision::Allow) => return Ok(()),
            Ok(RegoDecision::Deny(Some(reason))) => format!(": {}", shortened(&reason, LONGEST_REASON)),
            Ok(RegoDecision::Deny(None)) => ".".to_owned(),
            Err(error) => {
                tracing::warn!(%policy, %error, "a Rego rule failed, so the call is refused");
                ": its rule failed, and the proxy's log says why.".to_owned()
            }
        };
        Err(Error::new(Failure::Denied, format!("The AccessPolicy {} does not allow this call{why}", policy.name)))
    }

    async fn evaluate(self: Arc<Self>, input: Arc<str>) -> Result<RegoDecision, RuleError> {
        let permit = self.evaluations.clone().acquire_owned().await?;
        let evaluation = POOL.as_ref().map_err(RuleError::Threads)?.spawn_blocking(move || {
            let _permit = permit;
            self.compiled.get_or_init(|| Rego::load(&self.source)).as_ref().map_err(Clone::clone)?.decide(&input)
        });
        Ok(evaluation.await??)
    }
}
