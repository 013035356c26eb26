//! Keeps a burst of slow replies from delaying fast calls.
//!
//! When an upstream recovers, or all its calls time out, hundreds of calls resume at once, and new work would queue
//! behind them. A little more delay hardly matters to a call that has already waited long, so such calls resume a few
//! at a time, and the thread runs other tasks in between.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::task::yield_now;
use tokio::time::timeout;

const LATE: Duration = Duration::from_millis(100);
const AT_A_TIME: usize = 8;
/// Yielding delays a call by at most the time it has waited divided by this, however busy the thread is.
const LONGEST_SHARE: u32 = 4;

thread_local! {
    static PERMITS: Arc<Semaphore> = Arc::new(Semaphore::new(AT_A_TIME));
}

pub(super) async fn yield_if_late(waited: Duration) {
    if waited < LATE {
        return;
    }
    let permits = PERMITS.with(Arc::clone);
    let wait = async {
        let _permit = permits.acquire().await;
        yield_now().await;
    };
    // Boxed, so that this wait does not enlarge the future of every fast call.
    let _ = Box::pin(timeout(waited / LONGEST_SHARE, wait)).await;
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::Relaxed;

    use tokio::task::JoinSet;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_quick_call_passes_a_flood_of_late_ones_and_all_of_them_go_on() {
        const FLOOD: usize = 1_000;
        let (gone_on, mut calls) = (Arc::new(AtomicUsize::new(0)), JoinSet::new());
        for waited in [Duration::from_secs(3_600); FLOOD].into_iter().chain([LATE / 2]) {
            let gone_on = gone_on.clone();
            calls.spawn(async move {
                yield_if_late(waited).await;
                (waited, gone_on.fetch_add(1, Relaxed))
            });
        }
        let places = calls.join_all().await;
        let (_, place) = places.iter().find(|(waited, _)| *waited < LATE).unwrap();
        assert!(*place < FLOOD / 10, "the quick call came after {place} late ones");
        assert_eq!(gone_on.load(Relaxed), FLOOD + 1);
    }

    #[tokio::test(start_paused = true)]
    async fn a_call_that_gets_no_permit_goes_on_without_one() {
        let permits = PERMITS.with(Arc::clone);
        let _all = permits.acquire_many(AT_A_TIME as u32).await.unwrap();
        assert!(timeout(Duration::from_secs(120), yield_if_late(LATE)).await.is_ok());
    }
}
