//! The spans of time that calls are counted in. Times are Unix milliseconds.

use std::time::{SystemTime, UNIX_EPOCH};

use k8s_openapi::jiff::Timestamp;
use k8s_openapi::jiff::tz::Offset;
use toolplane_catalog::access::Limits;

const DAY: u64 = 86_400_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Window {
    Second,
    Minute,
    Hour,
    Day,
    Month,
}

pub(super) fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis().try_into().unwrap_or_default()
}

impl Window {
    pub(super) const COUNT: usize = 5;

    /// The windows that have a limit, each with that limit.
    pub(super) fn limited(limits: &Limits) -> impl Iterator<Item = (Self, u32)> {
        let all = [
            (Self::Second, limits.per_second),
            (Self::Minute, limits.per_minute),
            (Self::Hour, limits.per_hour),
            (Self::Day, limits.per_day),
            (Self::Month, limits.per_month),
        ];
        all.into_iter().filter_map(|(window, limit)| Some((window, limit?)))
    }

    pub(super) fn name(self) -> &'static str {
        ["second", "minute", "hour", "day", "month"][self as usize]
    }

    /// The end of a window whose first call is at `start`. Days and months follow the UTC calendar, as billing does.
    /// Shorter windows start at their first call, so that limited callers do not all retry at the same instant.
    pub(super) fn end(self, start: u64) -> u64 {
        let midnight = start - start % DAY + DAY;
        match self {
            Self::Second => start + 1_000,
            Self::Minute => start + 60_000,
            Self::Hour => start + 3_600_000,
            Self::Day => midnight,
            Self::Month => {
                let time = start.try_into().ok().and_then(|start| Timestamp::from_millisecond(start).ok());
                let date = Offset::UTC.to_datetime(time.unwrap_or_default());
                midnight + u64::from(date.days_in_month().abs_diff(date.day())) * DAY
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn days_and_months_end_with_the_calendar() {
        let at = |time: &str| time.parse::<Timestamp>().unwrap().as_millisecond() as u64;
        assert_eq!(Window::Day.end(at("2028-02-10T00:00:00Z")), at("2028-02-11T00:00:00Z"));
        assert_eq!(Window::Month.end(at("2028-02-10T13:00:00Z")), at("2028-03-01T00:00:00Z"));
        assert_eq!(Window::Month.end(at("2027-12-31T23:59:59.999Z")), at("2028-01-01T00:00:00Z"));
        assert_eq!(Window::Hour.end(at("2027-12-31T23:30:00Z")), at("2028-01-01T00:30:00Z"));
    }
}
