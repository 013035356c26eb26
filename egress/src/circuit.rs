//! A circuit breaker: after a run of failures, calls fail at once, and one at a time is let through as a trial.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use crate::error::{Error, ErrorKind};

pub(crate) const FAILURES_TO_OPEN: u32 = 5;
pub(crate) const TRIAL_INTERVAL: Duration = Duration::from_secs(5);
/// An open circuit that no call has tried for this long is no longer reported, since its upstream may be gone.
const REPORTED_FOR: Duration = Duration::from_secs(60);

/// While calls succeed, only `failures` is read, and nothing is written.
#[derive(Default)]
pub(crate) struct Circuit {
    failures: AtomicU32,
    last: Mutex<Option<Failure>>,
}

struct Failure {
    cause: String,
    next_trial: Instant,
}

impl Circuit {
    pub(crate) fn admit(&self, name: &str) -> Result<(), Error> {
        let failures = self.failures();
        if failures < FAILURES_TO_OPEN {
            return Ok(());
        }
        let now = Instant::now();
        match &mut *self.last.lock() {
            Some(Failure { cause, next_trial }) if now < *next_trial => {
                let wait = Duration::from_secs((*next_trial - now).as_secs_f32().ceil() as u64);
                let message = format!(
                    "{name} is unavailable: the circuit is open after {failures} failures in a row (the last: \
                     {cause}); try again in {}s",
                    wait.as_secs(),
                );
                Err(Error::new(ErrorKind::CircuitOpen, message).retry_in(wait))
            }
            // The next trial is scheduled by time, and not by this one ending, so a cancelled trial blocks nothing.
            Some(failure) => {
                failure.next_trial = now + TRIAL_INTERVAL;
                Ok(())
            }
            None => Ok(()),
        }
    }

    pub(crate) fn succeed(&self) {
        if self.failures() != 0 {
            self.failures.store(0, Ordering::Relaxed);
        }
    }

    /// Returns whether this failure opened the circuit.
    pub(crate) fn fail(&self, cause: String) -> bool {
        *self.last.lock() = Some(Failure { cause, next_trial: Instant::now() + TRIAL_INTERVAL });
        self.failures.fetch_add(1, Ordering::Relaxed) == FAILURES_TO_OPEN - 1
    }

    pub(crate) fn failures(&self) -> u32 {
        self.failures.load(Ordering::Relaxed)
    }

    pub(crate) fn last_failure(&self) -> Option<String> {
        self.last.lock().as_ref().map(|failure| failure.cause.clone())
    }

    pub(crate) fn is_open(&self) -> bool {
        self.failures() >= FAILURES_TO_OPEN
            && self.last.lock().as_ref().is_some_and(|failure| failure.next_trial.elapsed() < REPORTED_FOR)
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::advance;

    use super::*;

    fn failed(times: u32) -> Circuit {
        let circuit = Circuit::default();
        for _ in 0..times {
            circuit.fail("it refused".into());
        }
        circuit
    }

    #[tokio::test(start_paused = true)]
    async fn only_failures_in_a_row_open_the_circuit() {
        let circuit = failed(FAILURES_TO_OPEN - 1);
        circuit.succeed();
        assert!(!circuit.fail("it refused".into()));
        assert!(circuit.admit("api").is_ok());

        let error = failed(FAILURES_TO_OPEN).admit("api").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::CircuitOpen);
        assert!(error.retry_after().unwrap() <= TRIAL_INTERVAL);
        assert!(error.to_string().contains("it refused"), "{error}");
    }

    #[tokio::test(start_paused = true)]
    async fn one_trial_passes_in_each_interval_and_its_success_closes_the_circuit() {
        let circuit = failed(FAILURES_TO_OPEN);
        for _ in 0..2 {
            advance(TRIAL_INTERVAL).await;
            assert!(circuit.admit("api").is_ok());
            assert!(circuit.admit("api").is_err());
        }
        circuit.succeed();
        assert!(circuit.admit("api").is_ok() && !circuit.is_open());
    }

    #[tokio::test(start_paused = true)]
    async fn a_circuit_that_nobody_calls_is_no_longer_reported_open() {
        let circuit = failed(FAILURES_TO_OPEN);
        assert!(circuit.is_open());
        advance(TRIAL_INTERVAL + REPORTED_FOR).await;
        assert!(!circuit.is_open());
    }
}
