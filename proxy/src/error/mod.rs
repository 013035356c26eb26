//! The one type for a request or a tool call that failed. `api::failure` turns it into a reply.

mod failure;
mod setup;

use std::borrow::Cow;
use std::fmt::Display;

pub(crate) use self::failure::{Failure, Fault};
pub(crate) use self::setup::SetupCause;
pub use self::setup::SetupError;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Error {
    pub(crate) failure: Failure,
    /// The caller reads this, so it holds nothing secret.
    pub(crate) message: Cow<'static, str>,
    pub(crate) retry: Retry,
    /// The value for the `WWW-Authenticate` header.
    pub(crate) challenge: Option<Box<str>>,
    /// The requested name, when no tool has it.
    pub(crate) tool: Option<Box<str>>,
    /// Whether a call's audit record already has this error, so that it is not written twice.
    pub(crate) is_audited: bool,
}

/// What happens if the same request is sent again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Retry {
    /// It fails in the same way, until the request or the configuration changes.
    Useless,
    Safe,
    /// It is safe, but is likely to fail for this many seconds.
    After(u64),
    /// The upstream may have acted on the first request, and would act again.
    Unsafe,
}

impl Error {
    pub(crate) fn new(failure: Failure, message: impl Into<Cow<'static, str>>) -> Self {
        let retry = match failure.fault() {
            _ if failure == Failure::SlowRequest => Retry::Safe,
            Fault::Caller | Fault::Configuration => Retry::Useless,
            Fault::Upstream | Fault::Proxy => Retry::Safe,
        };
        Self { failure, message: message.into(), retry, challenge: None, tool: None, is_audited: false }
    }

    pub(crate) fn bad_request(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(Failure::BadRequest, message)
    }

    /// Lists what is wrong with a tool's arguments.
    pub(crate) fn arguments(problems: &[String]) -> Self {
        let message = match problems {
            [problem] => format!("Invalid arguments: {problem}"),
            _ => format!("Invalid arguments:\n- {}", problems.join("\n- ")),
        };
        Self::new(Failure::InvalidArguments, message)
    }

    pub(crate) fn configuration(cause: impl Display) -> Self {
        Self::new(Failure::Configuration, format!("This tool is not set up correctly: {cause}"))
    }

    /// The upstream answered, so it may have acted, but its reply gives no result.
    pub(crate) fn upstream(message: String) -> Self {
        Self::new(Failure::Upstream, message).with_retry(Retry::Unsafe)
    }

    /// The cause goes only to the log, since it may say more than a caller should learn.
    pub(crate) fn internal(cause: impl Display) -> Self {
        tracing::error!(%cause, "a request failed inside the proxy");
        Self::new(Failure::Internal, "the proxy failed; its log says why")
    }

    pub(crate) fn with_retry(self, retry: Retry) -> Self {
        Self { retry, ..self }
    }

    /// In seconds.
    pub(crate) fn retry_after(&self) -> Option<u64> {
        match self.retry {
            Retry::After(seconds) => Some(seconds),
            Retry::Useless | Retry::Safe | Retry::Unsafe => None,
        }
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::internal(error)
    }
}
