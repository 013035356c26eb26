//! The compiled model that the proxy serves, and its snapshot encoding.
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
mod duration;
mod http;
mod media_kind;
mod names;
mod objects;
mod offer;
mod origin;
mod request;
pub mod schema;
pub mod settings;
pub mod snapshot;
pub mod soap;
mod suggest;
pub mod template;
mod tool;
mod unit;

pub use auth::{ApiKeyLocation, ClientAuthentication, ClientCertificate, Grant, HeaderCredential, OAuth2};
pub use auth::{PasswordType, TextSource, UpstreamAuth, UpstreamTls, WsSecurity};
pub use credentials::{Credential, CredentialError, CredentialStore, Credentials, SecretRef};
pub use duration::Duration;
pub use http::{URL_ESCAPES, is_http_token, is_transport_header};
pub use media_kind::MediaKind;
pub use names::{MAX_TOOL_NAME, Rename, digest_suffix, join_name, resolve_clashes};
pub use objects::{shortened_name, tool_object_names};
pub use offer::{Exposure, Member, Offer, Prompt, PromptArgument, PromptContent, PromptMessage};
pub use offer::{Resource, ResourceContent, Role, missing_members, tools_by_object_name};
pub use origin::Origin;
pub use request::{Body, BodyFormat, BodySource, Encoding, Field, Location, Parameter, RequestPlan, Style};
pub use suggest::near_match;
pub use tool::{Skipped, Tool, ToolGroup};
pub use unit::{Catalog, Compiled, Kind, ResourceId, Unit};

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
