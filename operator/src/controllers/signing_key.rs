//! Keeps the key with which the proxies sign what they hand to clients, so that each can verify the others'.

use std::sync::Arc;

use tokio_util::task::task_tracker::TaskTrackerToken;
use toolplane_catalog::access::SigningKey;
use toolplane_catalog::snapshot::CredentialCopy;

use crate::k8s::{ApiError, api_backoff};
use crate::snapshot::{CredentialCopies, PublishError};

/// The cluster or the machine is at fault, and a retry is safe.
#[derive(Debug, thiserror::Error)]
enum SigningKeyError {
    #[error(transparent)]
    Read(#[from] ApiError),
    #[error("the system gives no random numbers")]
    NoRandomness,
    #[error(transparent)]
    Write(#[from] PublishError),
}

/// Makes a key whenever there is none, so deleting its Secret rotates it.
///
/// `until_stored` is dropped after the first try. The Secret is claimed by this call, before the future is
/// first polled, so that it is never swept.
pub(crate) fn run(copies: Arc<CredentialCopies>, until_stored: TaskTrackerToken) -> impl Future<Output = ()> + Send {
    copies.claim(&SigningKey::id());
    let mut until_stored = Some(until_stored);
    async move {
        let (changes, mut backoff) = (copies.listener(&SigningKey::id()), api_backoff());
        loop {
            let stored = ensure(&copies).await;
            // A failure does not hold back the index: a proxy then signs with a key of its own, and only approvals
            // that another replica asked for fail.
            until_stored.take();
            if let Err(error) = stored {
                tracing::warn!(%error, "cannot keep the signing key");
                tokio::time::sleep(backoff.next_delay()).await;
                continue;
            }
            backoff.reset();
            changes.notified().await;
        }
    }
}

async fn ensure(copies: &CredentialCopies) -> Result<(), SigningKeyError> {
    let stored = copies.read(&CredentialCopy::secret_name(&SigningKey::id())).await?;
    let key = match stored.credentials().filter(|stored| SigningKey::find_in(stored).is_some()) {
        Some(key) => key.clone(),
        None => SigningKey::generate().map_err(|_| SigningKeyError::NoRandomness)?,
    };
    copies.write(&SigningKey::id(), stored, key).await?;
    Ok(())
}
