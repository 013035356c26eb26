//! A compiled resource as the operator keeps it, with all that is needed to publish it and to restore it.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use toolplane_catalog::access::KeyDigest;
use toolplane_catalog::snapshot::{Entry, Pack, SnapshotError};
use toolplane_catalog::{Compiled, Origin, ResourceId, SecretRef, Unit};
use toolplane_compiler::{AccessCompilation, Compilation, SecretNeed, Warning};
use toolplane_crds::StatusWarning;

use super::error::BuildError;
use crate::credentials::{self, Policy, Resolved};
use crate::inputs::Inputs;
use crate::source::Fetched;
use crate::util::truncate::truncate_list;

pub(crate) struct Built {
    pub unit: Arc<Unit>,
    pub info: Arc<UnitInfo>,
    /// `unit` and `info`, encoded for the snapshot.
    pub pack: Pack,
    pub document: Option<Arc<StoredDocument>>,
    pub key: KeyDigestSource,
}

/// The digest of a Subscription's key, which is stored with the credentials and in no chunk.
#[derive(Clone, Debug)]
pub(crate) enum KeyDigestSource {
    Known(Option<KeyDigest>),
    /// The unit was restored from its chunks, so the digest that is already stored with its credentials stays.
    Stored,
}

/// A document as it was fetched. It is parsed only for as long as a compilation takes.
pub(crate) struct StoredDocument {
    pub fetched: Fetched,
    pub pack: Pack,
}

/// Stored beside a unit, since the spec that it was made from may be gone or broken by the time it is needed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub(crate) struct UnitInfo {
    /// Distinguishes the resource from a later one of the same name.
    pub uid: String,
    pub destinations: Destinations,
    pub needs: BTreeSet<Need>,
    pub warnings: Vec<StatusWarning>,
    pub estimated_tokens: Option<i64>,
}

/// A [`SecretNeed`] in the form that is stored.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Need {
    pub secret: SecretRef,
    pub origin: Origin,
    pub named_by_user: bool,
}

/// Makes the [`Built`] of one resource from a compilation. It holds what a unit takes from the resource's object.
#[derive(Clone)]
pub(crate) struct Encoder {
    pub id: ResourceId,
    /// The time of creation, in seconds. The older resource keeps a contested tool name.
    pub created: i64,
    pub uid: String,
    pub destinations: Destinations,
}

/// Everything in a spec that says where requests go. It can be read from a spec that does not compile.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Destinations(BTreeSet<String>);

impl Built {
    /// Serialises and compresses the unit, so it takes time in line with its size.
    pub(crate) fn new(
        unit: Unit,
        info: UnitInfo,
        document: Option<Arc<StoredDocument>>,
    ) -> Result<Self, SnapshotError> {
        Ok(Self {
            pack: Pack::of_unit(&unit, &info)?,
            unit: Arc::new(unit),
            info: Arc::new(info),
            document,
            key: KeyDigestSource::Known(None),
        })
    }

    pub(crate) fn packs(&self) -> impl Iterator<Item = &Pack> {
        [Some(&self.pack), self.document.as_ref().map(|document| &document.pack)].into_iter().flatten()
    }

    pub(crate) fn entry(&self, credentials: u64) -> Entry {
        let document = self.document.as_ref().map(|document| document.pack.blob().clone());
        Entry { id: self.unit.id.clone(), unit: self.pack.blob().clone(), document, credentials }
    }

    /// Counts its own tools and those that it groups. `None` for a kind that has no tools.
    pub(crate) fn tool_count(&self) -> Option<usize> {
        self.unit.tools().map(|group| group.tools.len() + group.offer.members.len())
    }

    pub(crate) fn has_same_unit(&self, other: &Self) -> bool {
        self.pack.blob() == other.pack.blob()
    }
}

impl UnitInfo {
    pub(crate) fn resolve_credentials(&self, inputs: &Inputs, policy: Policy) -> Resolved {
        let need = |Need { secret, origin, named_by_user }| SecretNeed { secret, origin, named_by_user };
        let needs: Vec<_> = self.needs.iter().cloned().map(need).collect();
        credentials::resolve(&needs, inputs, policy)
    }
}

impl Encoder {
    pub(crate) fn tools(
        self,
        Compilation { group, warnings, needs }: Compilation,
        document: Option<Arc<StoredDocument>>,
    ) -> Result<Arc<Built>, BuildError> {
        let estimated_tokens = Some(group.estimated_tokens() as i64);
        let (unit, info) = self.unit(Compiled::Tools(Arc::new(group)), warnings, needs);
        Ok(Arc::new(Built::new(unit, UnitInfo { estimated_tokens, ..info }, document)?))
    }

    pub(crate) fn access(self, compilation: AccessCompilation) -> Result<Arc<Built>, BuildError> {
        let (unit, info) = self.unit(compilation.compiled, compilation.warnings, compilation.needs);
        Ok(Arc::new(Built { key: KeyDigestSource::Known(compilation.key), ..Built::new(unit, info, None)? }))
    }

    fn unit(self, compiled: Compiled, warnings: Vec<Warning>, needs: Vec<SecretNeed>) -> (Unit, UnitInfo) {
        let Self { id, created, uid, destinations } = self;
        let warning = |Warning { reason, message }| StatusWarning { reason: reason.to_owned(), message };
        let warnings = truncate_list(warnings.into_iter().map(warning));
        let needs = needs.into_iter().map(Need::from).collect();
        (Unit { id, created, compiled }, UnitInfo { uid, destinations, needs, warnings, estimated_tokens: None })
    }
}

impl From<SecretNeed> for Need {
    fn from(SecretNeed { secret, origin, named_by_user }: SecretNeed) -> Self {
        Self { secret, origin, named_by_user }
    }
}

impl Destinations {
    pub(crate) fn of(spec: Option<&RawValue>) -> Self {
        let mut found = Self::default();
        if let Some(spec) = spec.and_then(|spec| serde_json::from_str(spec.get()).ok()) {
            found.collect(&spec);
        }
        found
    }

    /// The recursion is safe, since the JSON parser limits the depth of `value`.
    fn collect(&mut self, value: &Value) {
        value.as_array().into_iter().flatten().for_each(|item| self.collect(item));
        for (field, value) in value.as_object().into_iter().flatten() {
            match (field.as_str(), value) {
                ("baseUrl" | "endpoint" | "tokenUrl" | "url" | "discover", Value::String(url)) => {
                    self.0.insert(format!("{field}={}", Origin::parse(url).map(String::from).unwrap_or_default()));
                }
                ("serverVariables", variables) => drop(self.0.insert(format!("{field}={variables}"))),
                ("inputSchema" | "responseSchema", _) => {}
                _ => self.collect(value),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn destinations(spec: Value) -> Destinations {
        Destinations::of(Some(&serde_json::value::to_raw_value(&spec).unwrap()))
    }

    #[test]
    fn only_an_edit_that_moves_requests_changes_the_destinations() {
        let before = destinations(json!({"baseUrl": "https://a.example/v1"}));
        assert_eq!(destinations(json!({"baseUrl": "https://a.example/v2", "filters": {"include": ["["]}})), before);
        for moved in [
            json!({"baseUrl": "https://b.example/v1"}),
            json!({"baseUrl": "https://a.example/v1", "serverVariables": {"region": "eu"}}),
            json!({"baseUrl": "https://a.example/v1", "overrides": [{"auth": {"oauth2": {"tokenUrl": "https://a.example"}}}]}),
        ] {
            assert_ne!(destinations(moved), before);
        }
    }
}
