//! The one place where a compilation is run: on a thread of its own with a large stack, a few at a time.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

/// Up to this size, a parsed document takes too little memory to be worth limiting.
pub(super) const SMALL_BYTES: usize = 1 << 20;

/// For each queue, its largest input and how many of its jobs run at once. A small document never waits behind a huge
/// one. A parsed document takes about ten times its size in memory, so only one huge one is parsed at a time.
const QUEUES: [(usize, usize); 3] = [(SMALL_BYTES, 4), (16 << 20, 1), (usize::MAX, 1)];

/// Enough for the most deeply nested document that the reader accepts. Pages that are never touched cost nothing.
const STACK_BYTES: usize = 32 << 20;

pub(super) struct Compute([Arc<Semaphore>; QUEUES.len()]);

/// The right to run one job.
pub(super) struct Permit {
    _permit: Option<OwnedSemaphorePermit>,
}

/// The job panicked, or its thread could not be started. Toolplane is at fault, and a retry is safe.
#[derive(Debug, thiserror::Error)]
#[error("the operator failed while working on it; its log says why")]
pub(crate) struct Crashed;

impl Compute {
    pub(super) fn new() -> Self {
        Self(QUEUES.map(|(_, jobs)| Arc::new(Semaphore::new(jobs))))
    }

    pub(super) async fn permit(&self, input_bytes: usize) -> Permit {
        let queue = QUEUES.iter().take_while(|(largest, _)| input_bytes > *largest).count();
        Permit { _permit: self.0[queue].clone().acquire_owned().await.ok() }
    }
}

impl Permit {
    /// A job that has started runs to its end and keeps its permit, also when the caller has gone.
    pub(super) async fn run<T: Send + 'static>(self, job: impl FnOnce() -> T + Send + 'static) -> Result<T, Crashed> {
        let (done, result) = oneshot::channel();
        let thread = std::thread::Builder::new().name("compile".into()).stack_size(STACK_BYTES).spawn(move || {
            let _ = done.send(job());
            drop(self);
        });
        thread.inspect_err(|error| tracing::error!(%error, "cannot start a thread")).map_err(|_| Crashed)?;
        result.await.map_err(|_| Crashed)
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[tokio::test]
    async fn a_small_job_passes_a_huge_one_and_a_second_huge_one_waits_even_for_an_abandoned_one() {
        let compute = Compute::new();
        let (release, held) = std::sync::mpsc::channel::<()>();
        assert!(compute.permit(40 << 20).await.run(move || held.recv()).now_or_never().is_none());

        assert_eq!(compute.permit(1_000).await.run(|| "small").await.unwrap(), "small");
        assert!(compute.permit(40 << 20).now_or_never().is_none());
        drop(release);
        assert_eq!(compute.permit(40 << 20).await.run(|| "second").await.unwrap(), "second");
    }

    #[tokio::test]
    async fn a_job_that_panics_fails_alone() {
        let compute = Compute::new();
        assert!(compute.permit(usize::MAX).await.run(|| panic!("on purpose")).await.is_err());
        assert_eq!(compute.permit(usize::MAX).await.run(|| 1).await.unwrap(), 1);
    }
}
