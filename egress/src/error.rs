//! Why a call got no reply, who is at fault, and whether a retry is safe.

use std::time::Duration;

use toolplane_catalog::CredentialError;

/// Why there is no reply. The message may name an origin, but never a path, a query or a secret.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    may_have_arrived: bool,
    retry_after: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// A URL or a setting cannot be used.
    Invalid,
    /// A credential is missing, malformed, or not allowed to go to this origin.
    Credential,
    /// The address guard refused the destination.
    Refused,
    Connect,
    Tls,
    Timeout,
    /// The connection ended before the reply did, or the reply could not be decoded.
    Broken,
    /// A redirect could not safely be followed.
    Redirect,
    /// The OAuth2 token endpoint gave no token.
    Token,
    CircuitOpen,
    /// The upstream has as many calls in flight as it may.
    Overloaded,
}

/// Who must act for a call to succeed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Whoever wrote the resource or installed Toolplane. Trying again does not help.
    Configuration,
    /// The API, its token endpoint, or the network between.
    Upstream,
    /// Nobody: Toolplane held the call back, and it can be made again shortly.
    Gateway,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), may_have_arrived: false, retry_after: None }
    }

    pub(crate) fn credential(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Credential, message)
    }

    /// Records that the request may have reached the upstream, if `arrived`. It never clears an earlier record of that.
    pub(crate) fn arrived(mut self, arrived: bool) -> Self {
        self.may_have_arrived |= arrived;
        self
    }

    pub(crate) fn retry_in(mut self, wait: Duration) -> Self {
        self.retry_after = Some(wait);
        self
    }

    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub fn fault(&self) -> Fault {
        use ErrorKind::*;
        match self.kind {
            Invalid | Credential | Refused => Fault::Configuration,
            Connect | Tls | Timeout | Broken | Redirect | Token => Fault::Upstream,
            CircuitOpen | Overloaded => Fault::Gateway,
        }
    }

    /// When false, the upstream has certainly not acted on the request.
    pub fn may_have_arrived(&self) -> bool {
        self.may_have_arrived
    }

    /// How long until a call that was held back is worth making again, where that is known.
    pub fn retry_after(&self) -> Option<Duration> {
        self.retry_after
    }
}

impl From<CredentialError> for Error {
    fn from(error: CredentialError) -> Self {
        Self::credential(error.to_string())
    }
}
