//! The one outbound HTTP client: address guard, TLS and upstream credentials.
//!
//! A module imports only from the rows below its own.
//!
//! | Module | Job |
//! |---|---|
//! | `client` | [`Egress`], which takes a request through every step below |
//! | `auth` | Gets a call's credential: from its Secrets, an OAuth2 endpoint or the gateway token |
//! | `config` | The installer's settings |
//! | `retry`, `transport`, `upstream` | When to try again; connections, TLS and proxies; calls in flight |
//! | `placement` | Where a credential goes in a request |
//! | `circuit`, `redirect`, `validate` | The circuit breaker; what follows a redirect; checks of Secret values |
//! | `guard`, `mask`, `message` | Which addresses are allowed; hiding secrets in replies; requests and replies |
//! | `backoff`, `error` | Delays between attempts; why there is no reply |
//!
//! ```text
//! send ─▶ in-flight limit ─▶ credential ─▶ circuit ─▶ attempts ─▶ redirects ─▶ guard, TLS, proxy ─▶ size limit ─▶ mask
//! ```
//!
//! A secret is looked up for the URL that it is about to go to, and is put on a copy of the request at each hop.
//! The request itself never holds one, so a redirect, a retry or an error message cannot carry it further.

mod auth;
mod backoff;
mod circuit;
mod client;
mod config;
mod error;
mod guard;
mod mask;
mod message;
mod placement;
mod redirect;
mod retry;
#[cfg(test)]
mod tests;
mod transport;
mod upstream;
mod validate;

pub use backoff::Backoff;
pub use client::Egress;
pub use config::{Config, DEFAULT_MAX_IN_FLIGHT, TokenDestination, TokenDestinationError};
pub use error::{Error, ErrorKind, Fault};
pub use guard::{AddressGuard, CidrError, Refusal, parse_cidr, parse_network};
pub use mask::MASK;
pub use message::{Call, Reply, Request};
pub use transport::Proxies;
pub use upstream::UpstreamHealth;
pub use validate::{InvalidCredential, check_credentials};
