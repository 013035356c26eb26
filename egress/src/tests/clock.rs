//! Time for tests that use real sockets.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use tokio::task::spawn_blocking;

use super::DEADLINE;

/// Keeps a paused clock still, so that only the test moves it.
///
/// Tokio moves a paused clock to the next timer whenever every task waits, even if one waits for a socket, so
/// timeouts would fire at random. It does not do so while a blocking task runs, and this holds one until it is dropped.
pub struct ManualClock {
    _stop: mpsc::Sender<()>,
}

impl ManualClock {
    pub fn start() -> Self {
        let (stop, stopped) = mpsc::channel();
        // The timeout lets a test that is stuck run on to its failure.
        spawn_blocking(move || stopped.recv_timeout(DEADLINE));
        Self { _stop: stop }
    }

    /// Lets other tasks read what their sockets hold, and then moves the clock.
    pub async fn advance(&self, time: Duration) {
        poll_sockets().await;
        tokio::time::advance(time).await;
    }

    /// Moves the clock in small steps, for a wait whose start or length the test cannot know.
    pub async fn advance_until(&self, condition: impl Fn() -> bool) {
        wait_until(async || {
            self.advance(Duration::from_millis(25)).await;
            condition()
        })
        .await;
    }
}

/// Polls `condition`. It uses no timer of tokio's, so it works on a paused clock too.
pub async fn wait_until(mut condition: impl AsyncFnMut() -> bool) {
    let started = Instant::now();
    while !condition().await {
        assert!(started.elapsed() < DEADLINE, "the condition never held");
        poll_sockets().await;
    }
}

/// Leaves the runtime to its other tasks for a moment.
async fn poll_sockets() {
    spawn_blocking(|| std::thread::sleep(Duration::from_millis(1))).await.unwrap();
}
