//! Works out which MCP protocol revision a request uses.

use http::{HeaderMap, HeaderName};
use serde_json::Value;

use super::error::{HEADER_MISMATCH, INVALID_PARAMS, RpcError};
use super::message::Request;
use super::{META_CAPABILITIES, META_VERSION};

const HEADER: HeaderName = HeaderName::from_static("mcp-protocol-version");

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Revision {
    V2024_11_05,
    V2025_03_26,
    V2025_06_18,
    V2025_11_25,
    V2026_07_28,
}

impl Revision {
    pub(crate) const NEWEST: Self = Self::V2026_07_28;
    /// The revision that is assumed until the client states one.
    pub(super) const ASSUMED: Self = Self::V2025_03_26;
    const ALL: [Self; 5] =
        [Self::V2026_07_28, Self::V2025_11_25, Self::V2025_06_18, Self::V2025_03_26, Self::V2024_11_05];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::V2024_11_05 => "2024-11-05",
            Self::V2025_03_26 => "2025-03-26",
            Self::V2025_06_18 => "2025-06-18",
            Self::V2025_11_25 => "2025-11-25",
            Self::V2026_07_28 => "2026-07-28",
        }
    }

    /// Newest first.
    pub(crate) fn names() -> [&'static str; 5] {
        Self::ALL.map(Self::name)
    }

    fn named(name: &str) -> Result<Self, RpcError> {
        Self::ALL
            .into_iter()
            .find(|revision| revision.name() == name)
            .ok_or_else(|| RpcError::unsupported_version(name))
    }

    /// Whether the revision is stateless. In the earlier, legacy revisions a client first sends `initialize`.
    pub(super) fn is_modern(self) -> bool {
        self >= Self::V2026_07_28
    }

    pub(super) fn has_batches(self) -> bool {
        self <= Self::V2025_03_26
    }

    /// The answer to `initialize`: what the client asks for, else the newest revision that has a handshake.
    fn negotiate(request: &Request) -> Self {
        let asked = request.params.get("protocolVersion").and_then(Value::as_str);
        asked.and_then(|name| Self::named(name).ok()).filter(|asked| !asked.is_modern()).unwrap_or(Self::V2025_11_25)
    }

    pub(super) fn of_header(headers: &HeaderMap) -> Result<Self, RpcError> {
        match headers.get(HEADER) {
            Some(name) => Self::named(&String::from_utf8_lossy(name.as_bytes())),
            None => Ok(Self::ASSUMED),
        }
    }

    pub(super) fn over_http(request: &Request, headers: &HeaderMap) -> Result<Self, RpcError> {
        let of_header = Self::of_header(headers);
        if request.meta.contains_key(META_VERSION) || of_header.as_ref().is_ok_and(|revision| revision.is_modern()) {
            let declared = declared_version(request)?;
            if headers.get(HEADER).is_none_or(|header| header != declared) {
                let message = format!("the header MCP-Protocol-Version must equal {META_VERSION} in _meta");
                return Err(RpcError::malformed(HEADER_MISMATCH, message));
            }
            return Self::named(declared);
        }
        if request.method == "initialize" { Ok(Self::negotiate(request)) } else { of_header }
    }

    pub(super) fn in_session(request: &Request, negotiated: Self) -> Result<Self, RpcError> {
        if request.meta.contains_key(META_VERSION) {
            return Self::named(declared_version(request)?);
        }
        Ok(if request.method == "initialize" { Self::negotiate(request) } else { negotiated })
    }
}

fn declared_version(request: &Request) -> Result<&str, RpcError> {
    let missing = |key| RpcError::malformed(INVALID_PARAMS, format!("params._meta needs {key}"));
    let version = request.meta.get(META_VERSION).and_then(Value::as_str).ok_or_else(|| missing(META_VERSION))?;
    request.meta.get(META_CAPABILITIES).and_then(Value::as_object).ok_or_else(|| missing(META_CAPABILITIES))?;
    Ok(version)
}
