//! The compiled model that the proxy serves, and its snapshot encoding.
//!
//! A module imports only from the rows below its own.
//!
//! | Module | Job |
//! |---|---|
//! | `snapshot` | How a catalog and its credentials are stored in ConfigMaps and Secrets |
//! | `object_names` | The names of owned Tool objects, and finding a tool by one |
//! | `tool_names` | MCP tool names, and clashes between two resources |
//! | `unit` | What one resource compiles to, and the catalog of all of them |
//! | `tool` | Tools, their groups, and their input schemas as clients see them |
//! | `settings` | Call settings, such as timeouts, retries and transforms |
//! | `access` | Policies, Rego, rate limits, subscriptions and API keys |
//! | `auth` | How the proxy authenticates to an upstream |
//! | `credentials` | Secret values, with the origins that each may be sent to |
//! | `origin`, `request`, `template` | Origins; how arguments become an HTTP request; sandboxed templates |
//! | `features`, `schema`, `soap` | Prompts, resources and grouped Tools; JSON Schemas; XML types |
//! | `digest`, `duration`, `http`, `id`, `media_kind`, `suggest` | Small types and helpers |
//!
//! ```text
//! resource ──compile──▶ Unit ──encode──▶ chunks ──decode──▶ Catalog
//! ```
//!
//! Each resource compiles to one [`Unit`], so a change to one never touches another. Secret values travel
//! apart from the catalog, as [`Credentials`]. Everything here that derives `Deserialize` is stored in
//! snapshots: add fields with defaults, and never rename or remove one.

pub mod access;
mod auth;
mod credentials;
mod digest;
mod duration;
mod features;
mod http;
mod id;
mod media_kind;
mod object_names;
mod origin;
mod request;
pub mod schema;
pub mod settings;
pub mod snapshot;
pub mod soap;
mod suggest;
pub mod template;
mod tool;
mod tool_names;
mod unit;

pub use auth::{ApiKeyLocation, ClientAuthentication, ClientCertificate, Grant, HeaderCredential, OAuth2};
pub use auth::{PasswordType, TextSource, UpstreamAuth, UpstreamTls, WsSecurity};
pub use credentials::{Credential, CredentialError, CredentialStore, Credentials, SecretRef};
pub use duration::{Duration, DurationError};
pub use features::{Exposure, Member, Offer, Prompt, PromptArgument, PromptContent, PromptMessage};
pub use features::{Resource, ResourceContent, Role, ToolSetFeatures};
pub use http::{URL_ESCAPES, is_http_token, is_http_url, is_transport_header};
pub use id::{Kind, ResourceId};
pub use media_kind::MediaKind;
pub use object_names::{missing_members, shortened_name, tool_object_names, tools_by_object_name};
pub use origin::Origin;
pub use request::{Body, BodyFormat, BodySource, Encoding, Field, Location, Parameter, RequestPlan, Style};
pub use suggest::near_match;
pub use tool::{Skipped, Tool, ToolGroup};
pub use tool_names::{MAX_TOOL_NAME, Rename, digest_suffix, join_name, resolve_clashes};
pub use unit::{Catalog, Compiled, Unit};

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
