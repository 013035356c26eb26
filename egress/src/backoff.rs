//! Exponential backoff with jitter, for everything in the workspace that tries again.

use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};

/// Delays that double from `first` up to `longest`, and never run out.
///
/// Each is drawn at random from between half and all of its nominal length, so that clients which failed together
/// do not all retry together.
#[derive(Debug)]
pub struct Backoff {
    builder: ExponentialBuilder,
    delays: ExponentialBackoff,
    longest: Duration,
}

impl Backoff {
    pub fn new(first: Duration, longest: Duration) -> Self {
        // backon's jitter adds up to 100% to a delay, so it is given half of each nominal one.
        let builder = ExponentialBuilder::new()
            .with_min_delay(first / 2)
            .with_max_delay(longest / 2)
            .with_jitter()
            .without_max_times();
        Self { builder, delays: builder.build(), longest }
    }

    pub fn next_delay(&mut self) -> Duration {
        // backon multiplies in floating point, which can round past the limit.
        self.delays.next().map_or(self.longest, |delay| delay.min(self.longest))
    }

    /// Starts again from the first delay, as after a success.
    pub fn reset(&mut self) {
        self.delays = self.builder.build();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_next_is_about(backoff: &mut Backoff, seconds: u64) {
        let (delay, nominal) = (backoff.next_delay(), Duration::from_secs(seconds));
        assert!((nominal / 2..=nominal).contains(&delay), "{delay:?} for {nominal:?}");
    }

    #[test]
    fn delays_double_up_to_the_limit_and_start_again_after_a_reset() {
        let mut backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(10));
        for seconds in [1, 2, 4, 8].into_iter().chain([10; 1000]) {
            assert_next_is_about(&mut backoff, seconds);
        }
        backoff.reset();
        assert_next_is_about(&mut backoff, 1);
    }

    #[test]
    fn the_limit_holds_for_the_first_delay_too() {
        assert_next_is_about(&mut Backoff::new(Duration::from_secs(60), Duration::from_secs(2)), 2);
    }

    #[test]
    fn clients_that_start_together_get_different_delays() {
        let first = || Backoff::new(Duration::from_secs(1), Duration::from_secs(1)).next_delay();
        let delay = first();
        assert!((0..10).any(|_| first() != delay));
    }
}
