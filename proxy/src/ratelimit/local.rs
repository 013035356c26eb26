//! This replica's in-memory counters. They outlive catalogs, so editing a resource resets nothing.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::window::Window;
use super::{Cause, Exceeded, Meter};

/// The limit applies to each namespace, so that one tenant's callers cannot crowd out another's.
const MOST_COUNTERS: usize = 100_000;
/// How often expired counters are dropped, in milliseconds.
const SWEEP_INTERVAL: u64 = 60_000;

#[derive(Default)]
pub(super) struct Local(Mutex<Counters>);

#[derive(Default)]
struct Counters {
    by_namespace: HashMap<String, HashMap<String, Counter>>,
    next_sweep: u64,
}

#[derive(Default)]
struct Counter {
    /// For each window: the calls so far, and when the window ends.
    windows: [(u32, u64); Window::COUNT],
    /// Each call in progress holds a clone.
    in_progress: Arc<()>,
}

pub(super) type Slots = Vec<Arc<()>>;

impl Local {
    pub(super) fn admit(&self, meters: &[Meter<'_>], now: u64) -> Result<Slots, Exceeded> {
        let mut counters = self.0.lock();
        counters.sweep(now);
        let exceeded = meters.iter().enumerate().filter_map(|(position, meter)| {
            let (cause, wait) = counters.exceeded(meter, now)?;
            Some(Exceeded { meter: position, cause, wait: Duration::from_millis(wait) })
        });
        exceeded.max_by_key(|exceeded| exceeded.wait).map_or_else(|| Ok(counters.count(meters, now)), Err)
    }

    /// Counts a call that Redis has already admitted.
    pub(super) fn count(&self, meters: &[Meter<'_>], now: u64) -> Slots {
        let mut counters = self.0.lock();
        counters.sweep(now);
        counters.count(meters, now)
    }
}

impl Counters {
    fn exceeded(&self, meter: &Meter<'_>, now: u64) -> Option<(Cause, u64)> {
        let counters = self.by_namespace.get(meter.namespace)?;
        let Some(counter) = counters.get(&meter.key) else {
            return (counters.len() >= MOST_COUNTERS)
                .then(|| (Cause::TooManyCounters, self.next_sweep.saturating_sub(now)));
        };
        let full = Window::limited(&meter.limits).filter_map(|(window, limit)| {
            let (calls, end) = counter.windows[window as usize];
            (now < end && calls >= limit).then(|| (Cause::Calls(limit, window), end - now))
        });
        let busy = meter.limits.concurrent.filter(|limit| counter.calls_in_progress() >= *limit as usize);
        full.max_by_key(|(_, wait)| *wait).or(busy.map(|limit| (Cause::Concurrent(limit), 0)))
    }

    fn count(&mut self, meters: &[Meter<'_>], now: u64) -> Slots {
        let mut slots = Slots::new();
        for meter in meters {
            let counters = entry(&mut self.by_namespace, meter.namespace, usize::MAX);
            let Some(counter) = counters.and_then(|counters| entry(counters, &meter.key, MOST_COUNTERS)) else {
                continue;
            };
            for (window, _) in Window::limited(&meter.limits) {
                let (calls, end) = &mut counter.windows[window as usize];
                (*calls, *end) = if now < *end { (calls.saturating_add(1), *end) } else { (1, window.end(now)) };
            }
            slots.extend(meter.limits.concurrent.map(|_| counter.in_progress.clone()));
        }
        slots
    }

    fn sweep(&mut self, now: u64) {
        if now < self.next_sweep {
            return;
        }
        self.next_sweep = now + SWEEP_INTERVAL;
        self.by_namespace.retain(|_, counters| {
            counters.retain(|_, counter| {
                counter.calls_in_progress() > 0 || counter.windows.iter().any(|(_, end)| now < *end)
            });
            !counters.is_empty()
        });
    }
}

impl Counter {
    fn calls_in_progress(&self) -> usize {
        Arc::strong_count(&self.in_progress) - 1
    }
}

/// Gets or inserts an entry, and allocates the key only to insert it. `None` if the key is new and the map is full.
fn entry<'a, V: Default>(map: &'a mut HashMap<String, V>, key: &str, most: usize) -> Option<&'a mut V> {
    if map.len() < most && !map.contains_key(key) {
        map.insert(key.to_owned(), V::default());
    }
    map.get_mut(key)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::ratelimit::Owner;

    fn meter(key: &str, limits: Value) -> Meter<'static> {
        Meter {
            namespace: "acme",
            key: key.into(),
            limits: serde_json::from_value(limits).unwrap(),
            owner: Owner::Plan("basic"),
        }
    }

    #[test]
    fn a_window_admits_its_limit_and_then_says_how_long_is_left() {
        let (local, meters) = (Local::default(), [meter("ann", json!({"perSecond": 2, "perMinute": 3}))]);
        let wait = |now| local.admit(&meters, now).err().map(|exceeded| exceeded.wait.as_millis());
        assert_eq!([500, 600, 700, 1_500, 1_600, 60_500].map(wait), [None, None, Some(800), None, Some(58_900), None]);
    }

    #[test]
    fn a_refused_call_uses_up_none_of_its_other_meters() {
        let (local, tool) = (Local::default(), meter("tool", json!({"perDay": 1})));
        let plan = meter("plan", json!({"perDay": 2}));
        assert!(local.admit(&[plan.clone(), tool.clone()], 0).is_ok());
        let meters = [plan.clone(), tool];
        let refusal = local.admit(&meters, 400).unwrap_err().refusal(&meters);
        assert_eq!(refusal.message, "Limit reached: Plan basic allows 1 call per day. Try again in 86400 seconds.");
        assert!(local.admit(&[plan], 400).is_ok());
    }

    #[test]
    fn a_slot_is_held_until_its_call_ends_however_long_that_takes() {
        let (local, meters) = (Local::default(), [meter("ann", json!({"concurrent": 1}))]);
        let place = local.admit(&meters, 0).unwrap();
        assert_eq!(local.admit(&meters, 2 * SWEEP_INTERVAL).unwrap_err().cause, Cause::Concurrent(1));
        drop(place);
        assert!(local.admit(&meters, 2 * SWEEP_INTERVAL).is_ok());
    }

    #[test]
    fn a_crowded_namespace_harms_no_other_and_recovers() {
        let (local, template) = (Local::default(), meter("", json!({"perSecond": 1})));
        let admit = |key: usize, now| local.admit(&[Meter { key: key.to_string(), ..template.clone() }], now);
        assert!((0..MOST_COUNTERS).all(|key| admit(key, 0).is_ok()));
        assert_eq!(admit(MOST_COUNTERS, 0).unwrap_err().cause, Cause::TooManyCounters);
        assert!(local.admit(&[Meter { namespace: "globex", ..template.clone() }], 0).is_ok());
        assert!(admit(MOST_COUNTERS, SWEEP_INTERVAL).is_ok());
    }
}
