//! Whether a failed attempt is repeated, and after what wait.

use std::time::{Duration, SystemTime};

use http::HeaderMap;
use http::header::RETRY_AFTER;
use toolplane_catalog::settings::Retry;

use crate::backoff::Backoff;
use crate::error::{Error, ErrorKind};
use crate::message::Reply;

const DEFAULT_ATTEMPTS: u32 = 3;
/// The CRD's limit, repeated because in local mode no API server enforces it.
const MAX_ATTEMPTS: u32 = 10;
const DEFAULT_BACKOFF: Duration = Duration::from_millis(100);
const DEFAULT_MAX_BACKOFF: Duration = Duration::from_secs(5);
const DEFAULT_STATUSES: [u16; 4] = [429, 502, 503, 504];

/// The wait before the attempt after `attempt`, which counts from 1. `None` if there is to be no other.
pub(crate) fn wait_after(
    retry: &Retry,
    attempt: u32,
    idempotent: bool,
    outcome: &Result<Reply, Error>,
) -> Option<Duration> {
    if attempt >= retry.attempts.unwrap_or(DEFAULT_ATTEMPTS).min(MAX_ATTEMPTS) {
        return None;
    }
    let asked = match outcome {
        Ok(reply) => {
            let statuses = retry.statuses.as_deref().unwrap_or(&DEFAULT_STATUSES);
            if !idempotent || !statuses.contains(&reply.status.as_u16()) {
                return None;
            }
            retry_after(&reply.headers).unwrap_or_default()
        }
        Err(error) => {
            let transient = matches!(error.kind(), ErrorKind::Connect | ErrorKind::Broken);
            if !transient || (error.may_have_arrived() && !idempotent) {
                return None;
            }
            Duration::ZERO
        }
    };
    let longest = retry.max_backoff.map_or(DEFAULT_MAX_BACKOFF, |wait| wait.get());
    let first = retry.backoff.map_or(DEFAULT_BACKOFF, |wait| wait.get());
    let mut backoff = Backoff::new(first, longest);
    let wait = (0..attempt).map(|_| backoff.next_delay()).last()?;
    (asked <= longest).then(|| asked.max(wait))
}

/// `Retry-After`, in seconds or as a date.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let value = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    match value.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => Some(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)),
        _ => httpdate::parse_http_date(value).ok()?.duration_since(SystemTime::now()).ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reply(status: u16, retry_after: Option<&str>) -> Result<Reply, Error> {
        Ok(Reply {
            status: status.try_into().unwrap(),
            headers: retry_after.map(|value| (RETRY_AFTER, value.parse().unwrap())).into_iter().collect(),
            body: Vec::new(),
            truncated: false,
            url: "https://api.example".parse().unwrap(),
        })
    }

    #[test]
    fn the_wait_doubles_with_jitter_up_to_its_limit_and_attempts_run_out() {
        let retry = Retry { attempts: Some(99), max_backoff: "1s".parse().ok(), ..Retry::default() };
        for (attempt, longest) in [(1, 100), (2, 200), (3, 400), (5, 1000), (9, 1000)] {
            let wait = wait_after(&retry, attempt, true, &reply(503, None)).unwrap().as_millis();
            assert!((longest / 2..=longest).contains(&wait), "attempt {attempt} waits {wait} ms");
        }
        assert_eq!(wait_after(&retry, MAX_ATTEMPTS, true, &reply(503, None)), None);
        assert_eq!(wait_after(&Retry::default(), DEFAULT_ATTEMPTS, true, &reply(503, None)), None);
    }

    #[test]
    fn retry_after_is_honoured_and_a_long_one_ends_the_call() {
        let wait = |value: &str| wait_after(&Retry::default(), 1, true, &reply(429, Some(value)));
        assert_eq!(wait("2"), Some(Duration::from_secs(2)));
        let date = |seconds| httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(seconds));
        for long in ["6", "99999999999999999999999999", &date(3600)] {
            assert_eq!(wait(long), None, "{long}");
        }
        for meaningless in ["soon", "-1", "NaN", "Sun, 06 Nov 1994 08:49:37 GMT"] {
            assert!(wait(meaningless).unwrap() <= DEFAULT_BACKOFF, "{meaningless}");
        }
    }

    #[test]
    fn a_request_that_is_not_idempotent_is_repeated_only_if_it_cannot_have_arrived() {
        let repeats = |idempotent, outcome| wait_after(&Retry::default(), 1, idempotent, &outcome).is_some();
        let failed = |kind, arrived| Err(Error::new(kind, "failed").arrived(arrived));
        assert!(repeats(false, failed(ErrorKind::Connect, false)));
        assert!(!repeats(false, failed(ErrorKind::Connect, true)));
        assert!(!repeats(false, failed(ErrorKind::Broken, true)));
        assert!(!repeats(false, reply(503, None)));
        assert!(repeats(true, failed(ErrorKind::Broken, true)));
        assert!(!repeats(true, failed(ErrorKind::Tls, false)));
        assert!(!repeats(true, reply(500, None)));
    }
}
