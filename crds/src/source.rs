//! Where a ToolSet's document and its overlays come from.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toolplane_catalog::Duration;

use crate::auth::{Auth, Tls};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {
        "rule": "[has(self.url), has(self.configMapRef), has(self.inline), has(self.discover), has(self.file)].exists_one(x, x)",
        "message": "give exactly one of url, configMapRef, inline and discover",
    },
    {"rule": "!has(self.file)", "message": "file works in local mode only: use configMapRef, inline or url"},
]))]
pub struct Source {
    /// The document's format. Detected when left out.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub kind: Option<SourceType>,
    /// The URL of the document.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    /// The ConfigMap key that holds the document, as text or as gzip in binaryData.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub config_map_ref: Option<ConfigMapRef>,
    /// The document itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inline: Option<String>,
    /// A base URL under which to look for the document.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub discover: Option<String>,
    /// The path of the document, relative to the manifest. Local mode only.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// How often the document is fetched again. Default: 5m.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refresh_interval: Option<Duration>,
    /// The credential for a private document. It goes only to the origin of url or discover.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auth: Option<Auth>,
    /// A private certificate authority, or a client certificate, for fetching the document.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tls: Option<Tls>,
    /// Serve only the document with this digest. Status shows the digest of another, and how its tools differ.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(pattern(r"^[0-9a-fA-F]{64}$"))]
    pub sha256: Option<String>,
    /// OpenAPI Overlay documents, applied in order before tools are made.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    #[schemars(length(max = 32))]
    pub overlays: Vec<Overlay>,
    /// For a WSDL: the one port or binding to use. Default: for each operation, the first port that can call it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wsdl_port: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum SourceType {
    Openapi,
    Wsdl,
    McpJson,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
pub struct ConfigMapRef {
    /// The name of a ConfigMap in this namespace.
    #[schemars(length(min = 1, max = 253))]
    pub name: String,
    /// The key within the ConfigMap.
    #[schemars(length(min = 1, max = 253))]
    pub key: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {
        "rule": "[has(self.url), has(self.configMapRef), has(self.inline), has(self.file)].exists_one(x, x)",
        "message": "give exactly one of url, configMapRef and inline",
    },
    {"rule": "!has(self.file)", "message": "file works in local mode only: use configMapRef, inline or url"},
]))]
pub struct Overlay {
    /// The URL of the overlay.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    /// The ConfigMap key that holds the overlay.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub config_map_ref: Option<ConfigMapRef>,
    /// The overlay itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inline: Option<String>,
    /// The path of the overlay, relative to the manifest. Local mode only.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
}

impl Source {
    pub fn refresh_interval(&self) -> std::time::Duration {
        self.refresh_interval.unwrap_or(Duration::from_secs(300)).get()
    }
}
