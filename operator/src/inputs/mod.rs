//! The Secrets and ConfigMaps that a resource refers to.
//!
//! [`References`] names them. The caller reads them, from a cluster or from files, into [`Inputs`].

mod references;

use std::collections::BTreeMap;
use std::sync::Arc;

use k8s_openapi::api::core::v1::{ConfigMap, Secret};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::ObjectMeta;
use toolplane_catalog::near_match;
use toolplane_catalog::snapshot::MANAGED_LABEL;
use toolplane_crds::ConfigMapRef;

pub use self::references::References;

/// Those of the [`References`] that exist, by name.
#[derive(Clone, Default, PartialEq)]
pub struct Inputs {
    pub secrets: BTreeMap<String, Arc<Secret>>,
    pub config_maps: BTreeMap<String, Arc<ConfigMap>>,
}

/// The resource's author is at fault, and a retry fails the same way until the resource or the ConfigMap changes.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ConfigMapError {
    #[error("ConfigMap {name:?} does not exist: create it in this namespace")]
    NotFound { name: String },
    #[error("ConfigMap {name:?} is one that Toolplane itself keeps: use one of your own")]
    Managed { name: String },
    #[error("ConfigMap {name:?} has no key {key:?}: {}", key_advice(.similar))]
    KeyNotFound { name: String, key: String, similar: Option<String> },
}

impl Inputs {
    pub(crate) fn config_map_key(&self, ConfigMapRef { name, key }: &ConfigMapRef) -> Result<&[u8], ConfigMapError> {
        let config_map = self.config_maps.get(name).ok_or_else(|| ConfigMapError::NotFound { name: name.clone() })?;
        if is_managed(&config_map.metadata) {
            return Err(ConfigMapError::Managed { name: name.clone() });
        }
        let texts = config_map.data.iter().flatten().map(|(key, text)| (key, text.as_bytes()));
        let entries =
            texts.chain(config_map.binary_data.iter().flatten().map(|(key, bytes)| (key, bytes.0.as_slice())));
        entries.clone().find_map(|(own, bytes)| (own == key).then_some(bytes)).ok_or_else(|| {
            let similar = similar_key(key, entries.map(|(key, _)| key));
            ConfigMapError::KeyNotFound { name: name.clone(), key: key.clone(), similar }
        })
    }
}

/// Whether Toolplane itself keeps an object, in which case no resource may refer to it.
pub(crate) fn is_managed(metadata: &ObjectMeta) -> bool {
    metadata.labels.as_ref().is_some_and(|labels| labels.contains_key(MANAGED_LABEL))
}

/// The one of an object's `keys` that a missing `key` may be a misspelling of.
pub(crate) fn similar_key<'a>(key: &str, keys: impl Iterator<Item = &'a String>) -> Option<String> {
    near_match(key, keys.map(String::as_str)).map(str::to_owned)
}

/// The end of a message about a missing key.
pub(crate) fn key_advice(similar: &Option<String>) -> String {
    match similar {
        Some(meant) => format!("did you mean {meant:?}?"),
        None => "add it, or name another key".into(),
    }
}
