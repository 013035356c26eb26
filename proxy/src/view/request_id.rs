//! The id that follows a call from the caller to the upstream and back.

use http::{HeaderMap, HeaderName, HeaderValue};

use crate::util::header;

/// Always plain ASCII.
#[derive(Clone, Debug)]
pub(crate) struct RequestId(HeaderValue);

impl RequestId {
    pub(crate) const HEADER: HeaderName = HeaderName::from_static("x-request-id");

    pub(crate) fn new() -> Self {
        let mut text = [0; 32];
        let made = hex::encode_to_slice(fastrand::u128(..).to_be_bytes(), &mut text).ok();
        Self(made.and_then(|()| HeaderValue::from_bytes(&text).ok()).unwrap_or(HeaderValue::from_static("0")))
    }

    /// The caller's own id if it is safe in a log line and a header, otherwise a new one.
    pub(crate) fn of(headers: &HeaderMap) -> Self {
        let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.:/+=@".contains(&byte);
        let given = header(headers, Self::HEADER).filter(|id| (1..=128).contains(&id.len()) && id.bytes().all(plain));
        given.and_then(|id| HeaderValue::from_str(id).ok()).map_or_else(Self::new, Self)
    }

    pub(crate) fn as_str(&self) -> &str {
        self.0.to_str().unwrap_or_default()
    }

    pub(crate) fn into_header(self) -> HeaderValue {
        self.0
    }
}
