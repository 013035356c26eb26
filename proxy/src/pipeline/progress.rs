//! Progress on a long call, for a client that asked for it.

use std::time::Duration;

use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::time::{Instant, interval_at};

const FIRST_TICK: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_secs(1);

pub(crate) struct Progress {
    token: Value,
    /// Sends a `notifications/progress` with these parameters.
    notify: Box<dyn Fn(Value) + Send + Sync>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    done: u32,
    /// Known only for a sequence or a batch.
    total: Option<u32>,
    /// The ticks since `done` last increased.
    ticks: u32,
    sent: Option<f64>,
}

impl Progress {
    pub(crate) fn new(token: Value, notify: impl Fn(Value) + Send + Sync + 'static) -> Self {
        Self { token, notify: Box::new(notify), state: Mutex::default() }
    }

    pub(crate) fn report(&self, done: usize, total: usize, message: &str) {
        let mut state = self.state.lock();
        let count = |count| u32::try_from(count).unwrap_or(u32::MAX);
        *state = State { done: count(done), total: Some(count(total)), ticks: 0, sent: state.sent };
        self.send(&mut state, message);
    }

    /// Runs `work` and sends progress notifications meanwhile, so that the client does not time out.
    pub(crate) async fn during<T>(&self, work: impl Future<Output = T>) -> T {
        let started = Instant::now();
        let mut ticks = interval_at(started + FIRST_TICK, TICK);
        let mut work = std::pin::pin!(work);
        loop {
            tokio::select! {
                biased;
                output = &mut work => return output,
                _ = ticks.tick() => {
                    let mut state = self.state.lock();
                    state.ticks += 1;
                    self.send(&mut state, &format!("Waiting for the API, {}s so far", started.elapsed().as_secs()));
                }
            }
        }
    }

    fn send(&self, state: &mut State, message: &str) {
        // MCP requires progress to increase, so each tick moves it closer to the next step without reaching it.
        let ticks = f64::from(state.ticks);
        let progress = if state.total.is_some() { f64::from(state.done) + ticks / (ticks + 1.0) } else { ticks };
        if state.sent.is_some_and(|sent| progress <= sent) {
            return;
        }
        state.sent = Some(progress);
        let mut params = json!({"progressToken": self.token, "progress": progress, "message": message});
        if let Some(total) = state.total {
            params["total"] = json!(total);
        }
        (self.notify)(params);
    }
}
