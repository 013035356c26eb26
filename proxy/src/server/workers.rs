//! The threads that serve connections, each with its own single-threaded runtime.
//!
//! A call and its upstream connection stay on one thread, so no other thread is woken. Such a runtime also polls tasks
//! in FIFO order, so under load all ready calls run the same step back to back, while its code is in the CPU's caches.
//! tokio's multi-threaded runtime instead runs one call as far as it can.

use std::io;
use std::sync::Arc;

use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;

/// Dropping this stops the threads and cancels their tasks.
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

    /// Picks the worker with the fewest connections. A new worker is started only when none is idle.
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
