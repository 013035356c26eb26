use toolplane_catalog::{Origin, SecretRef};
use toolplane_crds::ALLOWED_HOSTS_ANNOTATION;

use crate::inputs::key_advice;

/// Why a Secret's value is not sent. A message names the cause and the fix, and never holds a value.
///
/// The author of the resource or of the Secret is at fault, and a retry fails the same way until one of them changes.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SecretError {
    #[error("Secret {name:?} does not exist: create it in this namespace")]
    NotFound { name: String },
    #[error("Secret {name:?} has no key {key:?}: {}", key_advice(.similar))]
    KeyNotFound { name: String, key: String, similar: Option<String> },
    #[error("Secret {name:?} is one that Toolplane itself keeps, and is never sent: use a Secret made for this API")]
    Managed { name: String },
    #[error(
        "Secret {name:?} holds a ServiceAccount or bootstrap token, and is never sent: use a Secret made for this API"
    )]
    ClusterToken { name: String },
    #[error(
        "Secret {name:?} may not be sent to {origin}: call an allowed host, or add this one to the Secret's \
         annotation {ALLOWED_HOSTS_ANNOTATION}"
    )]
    HostNotAllowed { name: String, origin: Origin },
    #[error("Secret {name:?} needs the annotation {ALLOWED_HOSTS_ANNOTATION}, with the hosts that it may go to")]
    AllowedHostsRequired { name: String },
    #[error(
        "Secret {name:?} is not sent to {origin}, which only a fetched document names: set baseUrl (or \
         auth.oauth2.tokenUrl), or list the host in the Secret's annotation {ALLOWED_HOSTS_ANNOTATION}"
    )]
    HostOnlyInDocument { name: String, origin: Origin },
    #[error("{secret} is not UTF-8 text: store it as text or PEM")]
    NotText { secret: SecretRef },
    #[error(transparent)]
    Unusable(toolplane_egress::InvalidCredential),
    #[error(
        "a Secret has a new value, but the edit that points the tools at another host is not applied, so the value is \
         withheld from the old host: let the edit apply, or undo it"
    )]
    RotationWithheld,
}
