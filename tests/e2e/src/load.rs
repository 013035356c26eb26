//! Steady load, to show that something can break or change without one failed call.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;
use serde_json::Value;
use tokio::task::JoinSet;

use crate::{Mcp, wait_until};

const WORKERS_PER_TARGET: usize = 2;
const PAUSE: Duration = Duration::from_millis(25);
const ROUNDS_PER_ADVANCE: usize = 10;
const FAILURES_SHOWN: usize = 10;

type Round = Arc<dyn Fn(Mcp) -> Pin<Box<dyn Future<Output = Result<(), String>> + Send>> + Send + Sync>;

/// Repeats a round against each target until it is finished or dropped.
pub struct Load {
    round: Round,
    targets: Mutex<Vec<Target>>,
    outcomes: Arc<Mutex<Vec<Result<(), String>>>>,
}

struct Target {
    url: String,
    progress: Arc<Progress>,
    workers: JoinSet<()>,
}

#[derive(Default)]
struct Progress {
    rounds: AtomicUsize,
    stopping: AtomicBool,
}

impl Load {
    /// Calls one tool. A transport error, a JSON-RPC error and `isError` are all failures.
    pub fn start(targets: &[Mcp], tool: &str, arguments: Value) -> Self {
        let tool = tool.to_owned();
        Self::with(targets, move |mcp| {
            let (tool, arguments) = (tool.clone(), arguments.clone());
            async move {
                let result = mcp.try_call(&tool, arguments).await?;
                if result.is_error { Err(result.text) } else { Ok(()) }
            }
        })
    }

    pub fn with<F>(targets: &[Mcp], round: impl Fn(Mcp) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<(), String>> + Send + 'static,
    {
        let round: Round = Arc::new(move |mcp| Box::pin(round(mcp)));
        let load = Self { round, targets: Mutex::default(), outcomes: Arc::default() };
        targets.iter().cloned().for_each(|mcp| load.add(mcp));
        load
    }

    pub fn add(&self, mcp: Mcp) {
        let mut target = Target { url: mcp.url().to_owned(), progress: Arc::default(), workers: JoinSet::new() };
        for _ in 0..WORKERS_PER_TARGET {
            let (mcp, round) = (mcp.clone(), self.round.clone());
            let (progress, outcomes) = (target.progress.clone(), self.outcomes.clone());
            target.workers.spawn(async move {
                while !progress.stopping.load(Relaxed) {
                    let outcome = round(mcp.clone()).await.map_err(|error| format!("{}: {error}", mcp.url()));
                    outcomes.lock().push(outcome);
                    progress.rounds.fetch_add(1, Relaxed);
                    tokio::time::sleep(PAUSE).await;
                }
            });
        }
        self.targets.lock().push(target);
    }

    /// Stops sending to a target, as a Service does to a pod that is not ready, and lets its calls finish.
    pub async fn remove(&self, mcp: &Mcp) {
        let target = self.targets.lock().extract_if(.., |target| target.url == mcp.url()).next();
        target.expect("no such target").stop().await;
    }

    /// Waits for some more rounds on every target, so that the present state is known to have been under load.
    pub async fn advance(&self) {
        let rounds = || self.targets.lock().iter().map(|target| target.progress.rounds.load(Relaxed)).collect();
        let before: Vec<usize> = rounds();
        let advanced = async || rounds().iter().zip(&before).all(|(now, then)| *now >= then + ROUNDS_PER_ADVANCE);
        wait_until("more rounds of load", advanced).await;
    }

    /// Stops the load and fails if any round did. Returns how many ran.
    pub async fn finish(self) -> usize {
        self.advance().await;
        for target in self.targets.into_inner() {
            target.stop().await;
        }
        let outcomes = self.outcomes.lock();
        let failures: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).collect();
        let shown = &failures[..failures.len().min(FAILURES_SHOWN)];
        assert!(failures.is_empty(), "{} of {} rounds failed: {shown:#?}", failures.len(), outcomes.len());
        assert!(!outcomes.is_empty(), "no round ran");
        outcomes.len()
    }
}

impl Target {
    async fn stop(self) {
        self.progress.stopping.store(true, Relaxed);
        self.workers.join_all().await;
    }
}
