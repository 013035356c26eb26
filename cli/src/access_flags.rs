//! The flags for identity, shared limits and audit.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use secrecy::SecretString;
use toolplane_compiler::document;
use toolplane_proxy::{AuditLog, AuditOutput, Config, OidcIssuer, Redis};
use url::Url;

use crate::flags::duration;

#[derive(clap::Args)]
pub(crate) struct AccessArgs {
    #[command(flatten)]
    identity: IdentityArgs,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    audit: AuditArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Identity")]
struct IdentityArgs {
    /// Where clients reach this server. It is the audience of their tokens, and an allowed origin
    #[arg(long, env = "TOOLPLANE_PUBLIC_URL", value_name = "URL")]
    public_url: Option<Url>,
    /// Accept the JWTs of these OIDC issuers
    #[arg(long, env = "TOOLPLANE_OIDC_ISSUER", value_name = "URL", value_delimiter = ',')]
    oidc_issuer: Vec<String>,
    /// Audiences that their tokens may have, beside the public URL
    #[arg(
        long,
        env = "TOOLPLANE_OIDC_AUDIENCE",
        value_name = "AUDIENCE",
        value_delimiter = ',',
        requires = "oidc_issuer"
    )]
    oidc_audience: Vec<String>,
    /// The claim that lists a caller's groups [default: groups]
    #[arg(long, env = "TOOLPLANE_OIDC_GROUPS_CLAIM", value_name = "CLAIM", requires = "oidc_issuer")]
    oidc_groups_claim: Option<String>,
    /// The claim that names a caller's home namespace
    #[arg(long, env = "TOOLPLANE_OIDC_TENANT_CLAIM", value_name = "CLAIM", requires = "oidc_issuer")]
    oidc_tenant_claim: Option<String>,
    /// The home namespace of a caller whose token has no tenant claim
    #[arg(long, env = "TOOLPLANE_OIDC_DEFAULT_TENANT", value_name = "NAMESPACE", requires = "oidc_issuer")]
    oidc_default_tenant: Option<String>,
    /// The scopes that clients are told to ask for
    #[arg(long, env = "TOOLPLANE_OIDC_SCOPES", value_name = "SCOPE", value_delimiter = ',', requires = "oidc_issuer")]
    oidc_scopes: Vec<String>,
    /// Issuers with settings of their own: a YAML or JSON file that lists them, or that list as JSON
    #[arg(long, env = "TOOLPLANE_OIDC_CONFIG", value_name = "FILE")]
    oidc_config: Option<String>,
    /// Accept client certificates from the authorities in this PEM file
    #[arg(long, env = "TOOLPLANE_TLS_CLIENT_CA", value_name = "FILE", requires = "tls_cert")]
    tls_client_ca: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct LimitArgs {
    /// Share limits between replicas in this Redis. Without it, each replica counts its own calls
    #[arg(long, env = "TOOLPLANE_REDIS_URL", value_name = "URL", hide_env_values = true)]
    redis_url: Option<SecretString>,
    /// How long a call waits for Redis
    #[arg(long, env = "TOOLPLANE_REDIS_TIMEOUT", value_name = "DURATION", value_parser = duration, default_value = "2s")]
    redis_timeout: Duration,
    /// What becomes of limited calls while Redis is down
    #[arg(long, env = "TOOLPLANE_ON_REDIS_FAILURE", value_name = "ACTION", default_value = "local")]
    on_redis_failure: OnRedisFailure,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum OnRedisFailure {
    /// Each replica counts its own
    Local,
    /// They are refused
    Refuse,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Audit")]
struct AuditArgs {
    /// Where audit records go: stdout, stderr, a file, or off [default: stdout for proxy, off for serve]
    #[arg(long, env = "TOOLPLANE_AUDIT_LOG", value_name = "WHERE")]
    audit_log: Option<String>,
    /// Record the arguments of each call
    #[arg(long, env = "TOOLPLANE_AUDIT_ARGUMENTS")]
    audit_arguments: bool,
    /// Arguments to mask, as globs over names or dotted paths, beside the usual names of secrets
    #[arg(long, env = "TOOLPLANE_AUDIT_REDACT", value_name = "GLOB", value_delimiter = ',')]
    audit_redact: Vec<String>,
}

impl AccessArgs {
    /// Call it after `config.tls` is set, since the client CA is added to that.
    pub(crate) fn apply(&self, config: &mut Config, usual_audit: Option<AuditOutput>) -> anyhow::Result<()> {
        let Self { identity, limits, audit } = self;
        config.public_url = identity.public_url.clone();
        config.issuers = identity.issuers()?;
        if let Some(tls) = &mut config.tls {
            tls.client_ca = identity.tls_client_ca.clone();
        }
        let is_required = limits.on_redis_failure == OnRedisFailure::Refuse;
        config.redis = limits.redis_url.clone().map(|url| Redis::new(url, limits.redis_timeout, is_required));
        config.audit = audit.log(usual_audit);
        Ok(())
    }
}

impl IdentityArgs {
    fn issuers(&self) -> anyhow::Result<Vec<OidcIssuer>> {
        let of_flags = self.oidc_issuer.iter().map(|url| {
            let mut issuer = OidcIssuer::default();
            issuer.issuer = url.clone();
            issuer.audiences = self.oidc_audience.clone();
            issuer.groups_claim = self.oidc_groups_claim.clone();
            issuer.tenant_claim = self.oidc_tenant_claim.clone();
            issuer.default_tenant = self.oidc_default_tenant.clone();
            issuer.scopes = self.oidc_scopes.clone();
            issuer
        });
        let listed = self.oidc_config.as_deref().map(read_issuers).transpose().context("--oidc-config")?;
        Ok(of_flags.chain(listed.into_iter().flatten()).collect())
    }
}

fn read_issuers(given: &str) -> anyhow::Result<Vec<OidcIssuer>> {
    let text = match given.trim_start().starts_with('[') {
        true => given.into(),
        false => std::fs::read(given).with_context(|| format!("cannot read {given}"))?,
    };
    Ok(serde_json::from_value(document::read(&text)?)?)
}

impl AuditArgs {
    fn log(&self, usual: Option<AuditOutput>) -> Option<AuditLog> {
        let mut log = AuditLog::new(match self.audit_log.as_deref() {
            None => usual?,
            Some("off") => return None,
            Some("stdout" | "-") => AuditOutput::Stdout,
            Some("stderr") => AuditOutput::Stderr,
            Some(path) => AuditOutput::File(path.into()),
        });
        (log.arguments, log.redact) = (self.audit_arguments, self.audit_redact.clone());
        Some(log)
    }
}
