//! Small utilities that do not depend on tools or callers.

mod cache;
mod json;
mod pool;
mod signing;
mod text;

use std::time::{SystemTime, UNIX_EPOCH};

use http::HeaderMap;
use http::header::AsHeaderName;

pub(crate) use self::cache::{Weight, WeightedCache};
pub(crate) use self::json::{Object, write_json};
pub(crate) use self::pool::{Pool, busy};
pub(crate) use self::signing::Signer;
pub(crate) use self::text::{quoted, shortened};

/// The first value of a header, if it is ASCII text.
pub(crate) fn header(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// The current time, in Unix seconds.
pub(crate) fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()
}
