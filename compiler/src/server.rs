//! The base URL that a tool's calls are sent to.

use toolplane_catalog::Origin;
use toolplane_crds::ToolSetSpec;
use url::Url;

use crate::compilation::{CompileError, Fault};

/// Where an operation's calls go. The default is empty, for a document that names no usable server.
#[derive(Clone, Debug, Default)]
pub(crate) struct Server {
    /// Absolute, with no query and no trailing slash.
    pub(crate) base: String,
    pub(crate) query: Option<String>,
    pub(crate) origin: Option<Origin>,
}

/// Why a URL cannot be the base of calls. Whoever wrote it is at fault. Each message follows the name of the field, and
/// does not repeat the URL, which may hold a password.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum ServerUrlError {
    #[error("must not hold a user name or password: put them in a Secret, and use auth of type basic")]
    UserInfo,
    #[error("cannot hold a {{placeholder}} here: write its value")]
    Placeholder,
    #[error("must be an absolute http or https URL, such as https://api.example/v1")]
    NotHttp,
}

impl Server {
    /// `None` unless the URL is HTTP or HTTPS. A user name and password in it are left out.
    pub(crate) fn of(url: &Url) -> Option<Self> {
        let origin = Origin::of(url)?;
        Some(Self {
            base: format!("{origin}{}", url.path().trim_end_matches('/')),
            query: url.query().filter(|query| !query.is_empty()).map(str::to_owned),
            origin: Some(origin),
        })
    }

    /// What `baseUrl` puts in place of a document's servers.
    pub(crate) fn of_spec(spec: &ToolSetSpec) -> Result<Option<Self>, CompileError> {
        let server = spec.base_url.as_deref().map(Self::parse).transpose();
        server.map_err(|error| Fault::Spec.because(format!("baseUrl {error}")))
    }

    /// Parses a URL that a resource or an MCP JSON document gives.
    pub(crate) fn parse(text: &str) -> Result<Self, ServerUrlError> {
        let url = Url::parse(text.trim()).ok();
        if url.as_ref().is_some_and(|url| !url.username().is_empty() || url.password().is_some()) {
            return Err(ServerUrlError::UserInfo);
        }
        if text.contains(['{', '}']) {
            return Err(ServerUrlError::Placeholder);
        }
        url.as_ref().and_then(Self::of).ok_or(ServerUrlError::NotHttp)
    }
}
