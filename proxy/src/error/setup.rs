//! Why a proxy cannot start.

use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;

/// A setting is wrong, or the system refuses something that the proxy needs. Whoever runs the proxy must fix that
/// before starting it again.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SetupError(SetupCause);

#[derive(Debug, thiserror::Error)]
pub(crate) enum SetupCause {
    #[error("cannot register metrics: {0}")]
    Metrics(prometheus::Error),
    #[error("the system gives no random numbers")]
    Randomness,
    #[error("cannot start a worker thread: {0}")]
    Worker(io::Error),

    #[error("--public-url must be an http or https URL with no query, such as https://tools.example")]
    PublicUrl,
    #[error("the OIDC issuer {0:?} is not an http or https URL")]
    IssuerUrl(String),
    #[error("the OIDC issuer {0:?} has no audience to check: give --public-url or --oidc-audience")]
    IssuerAudience(String),
    #[error("the OIDC issuer {issuer:?} has the unknown algorithm {algorithm:?}")]
    IssuerAlgorithm { issuer: String, algorithm: String },

    /// It does not quote the URL, which may hold a password.
    #[error("--redis-url must be like redis://host:6379 or rediss://user:password@host/0")]
    RedisUrl,

    #[error("cannot open the audit log {}: {}", .0.display(), .1)]
    AuditFile(PathBuf, io::Error),
    #[error("cannot start the audit log: {0}")]
    AuditThread(io::Error),
    #[error("--audit-redact: {0}")]
    AuditRedaction(globset::Error),

    #[error("cannot read {}: {}", .0.display(), .1)]
    TlsFile(PathBuf, io::Error),
    #[error("the TLS certificate is not PEM: {0}")]
    TlsCertificate(rustls::pki_types::pem::Error),
    #[error("the TLS key file holds no PEM private key")]
    TlsKey,
    #[error("the TLS certificate and key do not fit: {0}")]
    TlsMismatch(rustls::Error),
    #[error("the client CA file holds no PEM certificate")]
    ClientCa,
}

// The causes are only ever printed, so a panic cannot leave one in an inconsistent state.
impl UnwindSafe for SetupError {}
impl RefUnwindSafe for SetupError {}

impl From<SetupCause> for SetupError {
    fn from(cause: SetupCause) -> Self {
        Self(cause)
    }
}

impl From<prometheus::Error> for SetupError {
    fn from(error: prometheus::Error) -> Self {
        Self(SetupCause::Metrics(error))
    }
}
