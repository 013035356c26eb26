//! When a resource is built again although nothing has changed.

use std::time::Duration;

use toolplane_egress::Backoff;

use crate::util::jittered;

const FIRST_RETRY: Duration = Duration::from_millis(500);
pub(crate) const LONGEST_RETRY: Duration = Duration::from_secs(300);

/// When a build asks to be run again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Requeue {
    #[default]
    Never,
    After(Duration),
    /// After a failure that may pass. The delay doubles with each such failure in a row.
    WithBackoff {
        longest: Duration,
    },
}

/// Turns each [`Requeue`] of one resource into a delay.
pub struct Schedule(Backoff);

impl Default for Schedule {
    fn default() -> Self {
        Self(Backoff::new(FIRST_RETRY, LONGEST_RETRY))
    }
}

impl Schedule {
    /// `None` is never.
    pub fn next_delay(&mut self, requeue: Requeue) -> Option<Duration> {
        let delay = match requeue {
            Requeue::WithBackoff { longest } => return Some(self.0.next_delay().min(jittered(longest))),
            Requeue::After(interval) => Some(jittered(interval)),
            Requeue::Never => None,
        };
        self.0.reset();
        delay
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retries_back_off_up_to_the_refresh_interval_and_start_again_after_a_success() {
        let (mut schedule, interval) = (Schedule::default(), Duration::from_secs(10));
        let (retry, about_interval) = (Requeue::WithBackoff { longest: interval }, interval * 4 / 5..=interval);
        let delays: Vec<_> = (0..20).map(|_| schedule.next_delay(retry).unwrap()).collect();
        assert!(delays[0] <= FIRST_RETRY && delays[2] > FIRST_RETRY, "{delays:?}");
        assert!(about_interval.contains(&delays[19]), "{delays:?}");

        assert!(about_interval.contains(&schedule.next_delay(Requeue::After(interval)).unwrap()));
        assert!(schedule.next_delay(retry).unwrap() <= FIRST_RETRY);
        assert_eq!(schedule.next_delay(Requeue::Never), None);
    }
}
