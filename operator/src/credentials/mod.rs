//! Which Secret values may go where.
//!
//! The compiler says which Secret keys a resource would send to which origins. This module decides whether it may, and
//! the proxy enforces that on each call.

mod error;
#[cfg(test)]
mod tests;
mod values;

use std::collections::{BTreeMap, BTreeSet};

use k8s_openapi::api::core::v1::Secret;
use toolplane_catalog::{Credential, Credentials, Origin, SecretRef};
use toolplane_compiler::SecretNeed;
use toolplane_crds::ALLOWED_HOSTS_ANNOTATION;

pub use self::error::SecretError;
pub use self::values::check_values;
use crate::inputs::{Inputs, is_managed, similar_key};

/// The types of Secret that hold a token for the API server itself.
const CLUSTER_TOKEN_TYPES: [&str; 2] = ["kubernetes.io/service-account-token", "bootstrap.kubernetes.io/token"];
/// A document may name any number of servers, and a status has room for only a few errors.
const MAX_ERRORS: usize = 16;

/// The rules that the installer has set for all Secrets.
#[derive(Clone, Copy, Debug, Default)]
pub struct Policy {
    pub require_allowed_hosts: bool,
}

/// The values that may be sent, each with its origins, and why the others may not.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Resolved {
    pub credentials: Credentials,
    pub errors: Vec<SecretError>,
}

/// Looks up the value for each need that the rules allow. One that is refused does not affect the others.
pub fn resolve(needs: &[SecretNeed], inputs: &Inputs, policy: Policy) -> Resolved {
    let mut resolved = Resolved::default();
    let mut allowed = BTreeMap::<&SecretRef, (&str, BTreeSet<Origin>)>::new();
    for need in needs {
        match value_for(need, inputs, policy) {
            Ok(value) => {
                let (_, origins) = allowed.entry(&need.secret).or_insert((value, BTreeSet::new()));
                origins.insert(need.origin.clone());
            }
            Err(error) if resolved.errors.len() >= MAX_ERRORS || resolved.errors.contains(&error) => {}
            Err(error) => resolved.errors.push(error),
        }
    }
    for (reference, (value, origins)) in allowed {
        resolved.credentials.insert(reference.clone(), Credential { value: value.into(), origins });
    }
    resolved
}

fn value_for<'a>(need: &SecretNeed, inputs: &'a Inputs, policy: Policy) -> Result<&'a str, SecretError> {
    let secret = usable_secret(&need.secret.name, inputs)?;
    // The destination is checked first, so that a Secret that is not for this host does not reveal its keys' names.
    check_destination(need, secret, policy)?;
    let SecretRef { name, key } = &need.secret;
    let Some(value) = secret.data.as_ref().and_then(|data| data.get(key)) else {
        let similar = similar_key(key, secret.data.iter().flat_map(BTreeMap::keys));
        return Err(SecretError::KeyNotFound { name: name.clone(), key: key.clone(), similar });
    };
    str::from_utf8(&value.0).map_err(|_| SecretError::NotText { secret: need.secret.clone() })
}

fn usable_secret<'a>(name: &str, inputs: &'a Inputs) -> Result<&'a Secret, SecretError> {
    // A finalizer may keep a deleted Secret around, but whoever deleted it wants it out of use.
    match inputs.secrets.get(name).filter(|secret| secret.metadata.deletion_timestamp.is_none()) {
        None => Err(SecretError::NotFound { name: name.to_owned() }),
        Some(secret) if is_managed(&secret.metadata) => Err(SecretError::Managed { name: name.to_owned() }),
        Some(secret) if secret.type_.as_deref().is_some_and(|kind| CLUSTER_TOKEN_TYPES.contains(&kind)) => {
            Err(SecretError::ClusterToken { name: name.to_owned() })
        }
        Some(secret) => Ok(secret),
    }
}

fn check_destination(need: &SecretNeed, secret: &Secret, policy: Policy) -> Result<(), SecretError> {
    let (name, origin) = (need.secret.name.clone(), need.origin.clone());
    match secret.metadata.annotations.as_ref().and_then(|annotations| annotations.get(ALLOWED_HOSTS_ANNOTATION)) {
        Some(hosts) if hosts.split([',', ' ', '\n']).any(|pattern| origin.matches(pattern)) => Ok(()),
        Some(_) => Err(SecretError::HostNotAllowed { name, origin }),
        None if policy.require_allowed_hosts => Err(SecretError::AllowedHostsRequired { name }),
        None if need.named_by_user => Ok(()),
        None => Err(SecretError::HostOnlyInDocument { name, origin }),
    }
}
