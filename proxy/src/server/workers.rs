//! The threads that serve connections, each with a runtime of its own.
//!
//! A call stays on one thread, upstream connection included, so it wakes no other. Such a runtime also takes tasks
//! strictly in turn, so under load all the calls that are ready pass through one step before any takes the next,
//! while that step's code is in the CPU's caches. tokio's shared runtime follows one call as far as it goes.

use std::io;
use std::sync::Arc;

use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;

/// Dropping them ends their tasks.
pub(super) struct Workers {
    first: Worker,
    others: Vec<Worker>,
    most: usize,
}

struct Worker {
    runtime: Handle,
    /// Each connection holds a clone.
    connections: Arc<()>,
    _running: oneshot::Sender<()>,
}

/// Counts a connection against its worker.
pub(super) type ConnectionGuard = Arc<()>;

impl Workers {
    pub(super) fn start(most: usize) -> io::Result<Self> {
        Ok(Self { first: Worker::start()?, others: Vec::new(), most })
    }

    /// The worker with the fewest connections. Another is started only when all have some.
    pub(super) fn assign(&mut self) -> (&Handle, ConnectionGuard) {
        if self.least_busy().connections() > 0 && 1 + self.others.len() < self.most {
            match Worker::start() {
                Ok(worker) => self.others.push(worker),
                Err(error) => tracing::warn!(%error, "cannot start another worker thread"),
            }
        }
        let worker = self.least_busy();
        (&worker.runtime, worker.connections.clone())
    }

    fn least_busy(&self) -> &Worker {
        let fewer = |least, other| std::cmp::min_by_key(least, other, |worker: &&Worker| worker.connections());
        self.others.iter().fold(&self.first, fewer)
    }
}

impl Worker {
    fn start() -> io::Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let (handle, (running, stopped)) = (runtime.handle().clone(), oneshot::channel());
        std::thread::Builder::new().name("worker".into()).spawn(move || {
            // Nothing is ever sent: the wait ends when the worker is dropped.
            let _ = runtime.block_on(stopped);
            runtime.shutdown_background();
        })?;
        Ok(Self { runtime: handle, connections: Arc::default(), _running: running })
    }

    fn connections(&self) -> usize {
        Arc::strong_count(&self.connections) - 1
    }
}
