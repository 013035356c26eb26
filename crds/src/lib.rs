//! Toolplane's resource types, and the CRDs generated from them.
//!
//! A module imports only from the rows below its own.
//!
//! | Module | Job |
//! |---|---|
//! | `manifests` | The CRDs, as YAML |
//! | `access_policy`, `plan`, `subscription`, `tool`, `toolset` | One kind each |
//! | `member`, `prompt`, `resource` | A ToolSet's grouped Tools, MCP prompts and MCP resources |
//! | `call`, `source` | Call settings; where a document comes from |
//! | `auth`, `status` | Upstream credentials and TLS; what the operator reports |
//!
//! The comment on each field is what `kubectl explain` and the field reference show.

mod access_policy;
mod auth;
mod call;
mod manifests;
mod member;
mod plan;
mod prompt;
mod resource;
mod source;
mod status;
mod subscription;
mod tool;
mod toolset;

pub use access_policy::{AccessPolicy, AccessPolicySpec};
pub use auth::{ApiKey, Auth, AuthHeader, AuthHints, AuthSecretRef, AuthType, BasicAuth, GrantType, OAuth2Auth};
pub use auth::{AuthError, SecretName, Tls, TokenSource, WsSecurityAuth};
pub use call::CallSettings;
pub use manifests::manifests;
pub use member::{ExecutionOrder, Member, ToolRef};
pub use plan::{Plan, PlanSpec};
pub use prompt::{Prompt, PromptImage, PromptMessage, PromptResource};
pub use resource::Resource;
pub use source::{ConfigMapRef, Overlay, Source, SourceType};
pub use status::{CommonStatus, DocumentStatus, PendingDocument, RenamedTool, SkippedOperation, StatusWarning};
pub use status::{PlainStatus, ToolSetStatus, ToolStatus};
pub use subscription::{
    Approval, Decision, PlanRef, Subscription, SubscriptionKey, SubscriptionSpec, SubscriptionStatus,
};
pub use tool::{Tool, ToolSpec};
pub use toolset::{Defaults, Filters, Naming, NamingStyle, Override, ToolSet, ToolSetSpec};

pub const API_VERSION: &str = "toolplane.dev/v1alpha1";

/// On a Tool that a ToolSet owns: the ToolSet's name.
pub const TOOLSET_LABEL: &str = "toolplane.dev/toolset";

/// On a ToolSet: each new value makes the operator fetch the document at once.
pub const REFRESH_ANNOTATION: &str = "toolplane.dev/refresh";

/// On a Secret: the hosts, separated by commas, that its values may be sent to.
pub const ALLOWED_HOSTS_ANNOTATION: &str = "toolplane.dev/allowed-hosts";

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
