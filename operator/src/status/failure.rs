//! The one mapping from the operator's errors to the reasons of conditions. Programs read a reason, so none may change.

use std::fmt::Display;

use toolplane_compiler::Warning;

use crate::build::BuildError;
use crate::credentials::SecretError;
use crate::inputs::ConfigMapError;
use crate::k8s::{ApiError, DecodeError};
use crate::snapshot::PublishError;
use crate::source::SourceError;
use crate::source::error::Cause;

/// An error as a condition shows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Failure {
    pub stage: Stage,
    pub reason: &'static str,
    pub message: String,
}

/// Where a failure happened. Each stage has a condition that exists only while it fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    Source,
    Pin,
    Compile,
    Credentials,
    Publish,
    Members,
}

impl Failure {
    pub(super) fn new(stage: Stage, reason: &'static str, message: impl Display) -> Self {
        Self { stage, reason, message: message.to_string() }
    }

    /// The Secrets and ConfigMaps that a build needs could not be read from the API server.
    pub(crate) fn unreadable_inputs(error: &ApiError) -> Self {
        Self::new(Stage::Source, "ReadFailed", format_args!("cannot read what it refers to: {error}"))
    }

    /// The compiler found that an AccessPolicy or a Subscription is not in force as it is written.
    pub(crate) fn not_in_force(fault: &Warning) -> Self {
        Self::new(Stage::Compile, fault.reason, &fault.message)
    }

    /// A Tool that a ToolSet groups is not served.
    pub(crate) fn missing_member(message: &str) -> Self {
        Self::new(Stage::Members, "ToolNotFound", message)
    }
}

impl From<DecodeError> for Failure {
    fn from(error: DecodeError) -> Self {
        Self::new(Stage::Compile, "InvalidSpec", format_args!("cannot read {error}"))
    }
}

impl From<BuildError> for Failure {
    fn from(error: BuildError) -> Self {
        let (stage, reason) = match &error {
            BuildError::Source(error) => (Stage::Source, error.reason()),
            BuildError::NoOperations => (Stage::Source, "NoOperations"),
            BuildError::DigestMismatch(_) => (Stage::Pin, "DigestMismatch"),
            BuildError::Compile(error) => (Stage::Compile, error.reason()),
            BuildError::TooLarge(_) => (Stage::Compile, "TooLarge"),
            BuildError::Crashed => (Stage::Compile, "InternalError"),
        };
        Self::new(stage, reason, error)
    }
}

impl From<SecretError> for Failure {
    fn from(error: SecretError) -> Self {
        Self::new(Stage::Credentials, secret_reason(&error), error)
    }
}

impl From<PublishError> for Failure {
    fn from(error: PublishError) -> Self {
        let reason = match error {
            PublishError::Api(_) | PublishError::Index(_) => "WriteFailed",
            PublishError::Snapshot(_) | PublishError::CredentialsTooLarge => "TooLarge",
            PublishError::Full => "SnapshotFull",
        };
        Self::new(Stage::Publish, reason, error)
    }
}

impl SourceError {
    /// The reason of a status condition.
    pub fn reason(&self) -> &'static str {
        match self.cause() {
            Cause::NotOneSource
            | Cause::NotOneOverlay { .. }
            | Cause::NotHttpUrl { .. }
            | Cause::AuthOrTls(_)
            | Cause::UnsupportedReference
            | Cause::RemoteFile
            | Cause::FileInCluster => "InvalidSource",
            Cause::UnreadableFile { .. }
            | Cause::NoReply { .. }
            | Cause::BadStatus { .. }
            | Cause::Timeout
            | Cause::OverlayNotLoaded { .. }
            | Cause::ReferenceNotLoaded { .. } => "FetchFailed",
            Cause::NotDiscovered { .. } => "DiscoveryFailed",
            Cause::ConfigMap(ConfigMapError::NotFound { .. }) => "ConfigMapNotFound",
            Cause::ConfigMap(ConfigMapError::KeyNotFound { .. }) => "ConfigMapKeyNotFound",
            Cause::ConfigMap(ConfigMapError::Managed { .. }) => "ConfigMapRefused",
            Cause::Secret(error) => secret_reason(error),
            Cause::Document { error, .. } => error.reason(),
            Cause::Panicked { .. } | Cause::DamagedStore => "InvalidDocument",
            Cause::Given { reason, .. } => reason,
        }
    }
}

fn secret_reason(error: &SecretError) -> &'static str {
    match error {
        SecretError::NotFound { .. } => "SecretNotFound",
        SecretError::KeyNotFound { .. } => "SecretKeyNotFound",
        SecretError::Managed { .. } | SecretError::ClusterToken { .. } => "SecretRefused",
        SecretError::HostNotAllowed { .. } => "HostNotAllowed",
        SecretError::AllowedHostsRequired { .. } => "AllowedHostsRequired",
        SecretError::HostOnlyInDocument { .. } => "BaseUrlRequired",
        SecretError::NotText { .. } | SecretError::Unusable(_) => "SecretInvalid",
        SecretError::RotationWithheld => "RotationWithheld",
    }
}
