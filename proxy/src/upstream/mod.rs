//! Turns a tool's arguments into a request to its API, and the API's reply into a result.
//!
//! ```text
//! arguments ──Validator──▶ Arguments ──Backend──▶ request ──cache or egress──▶ reply ──Backend──▶ ToolResult
//! ```
//!
//! Everything that depends only on the tool is worked out once, as a [`Prepared`]. A reply is neither parsed nor
//! copied unless a setting needs to look inside it.

mod arguments;
mod backend;
mod cache;
pub mod compact;
mod executor;
mod fairness;
mod media;
mod paging;
mod prepared;
mod reply;
mod request;
mod result;
mod schema;
mod soap;
#[cfg(test)]
mod testing;
mod transcript;

use http::{HeaderMap, HeaderName, HeaderValue};
use serde_json::{Value, json};
use toolplane_catalog::template::{Scope, Variable};
use toolplane_catalog::{Credentials, UpstreamAuth, UpstreamTls};

pub use self::arguments::{Arguments, Validator};
pub use self::executor::Executor;
pub use self::prepared::Prepared;
pub use self::reply::output_schema;
pub use self::result::{Content, ToolResult};
pub use self::transcript::Transcript;

/// Who calls, and with which credentials the upstream is reached.
#[derive(Clone, Copy)]
pub struct CallContext<'a> {
    /// The tool's namespace.
    pub namespace: &'a str,
    pub credentials: &'a Credentials,
    /// The caller's own upstream `auth` and `tls`, which override the tool's.
    pub own_auth: Option<(Option<&'a UpstreamAuth>, Option<&'a UpstreamTls>)>,
    pub tenant: &'a str,
    pub subject: Option<&'a str>,
    pub request_id: &'a str,
    pub claims: Option<&'a Value>,
    pub caller_headers: &'a HeaderMap,
    /// The token that the caller sent to the proxy. It is passed on only in a token exchange.
    pub caller_token: Option<&'a str>,
    pub trace_headers: &'a [(HeaderName, HeaderValue)],
    pub transcript: Option<&'a Transcript>,
}

impl CallContext<'_> {
    /// A scope for templates that holds `context`.
    pub fn scope(&self) -> Scope {
        let mut context = json!({"tenant": self.tenant, "requestId": self.request_id});
        if let Some(subject) = self.subject {
            context["subject"] = subject.into();
        }
        context["claims"] = self.claims.cloned().unwrap_or_else(|| json!({}));
        Scope::default().with(Variable::Context, &context)
    }
}
