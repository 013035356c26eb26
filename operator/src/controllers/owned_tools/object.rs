//! The object for one owned Tool, and how to tell whether an existing one is up to date. No I/O.

use std::collections::BTreeMap;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::OwnerReference;
use kube::ResourceExt;
use kube::api::ObjectMeta;
use serde_json::value::{RawValue, to_raw_value};
use toolplane_catalog::snapshot::{Digest, MANAGED_LABEL};
use toolplane_catalog::{Kind, ToolGroup, shortened_name, tool_object_names};
use toolplane_crds::{API_VERSION, CallSettings, CommonStatus, TOOLSET_LABEL, ToolSpec};

use super::MOST_TOOLS;
use crate::build::built::Built;
use crate::k8s::Object;
use crate::status::{is_ready, ready_condition};

/// Holds the digest of the spec that the operator wrote. Specs cannot be compared, since the API server reformats them.
const DIGEST_ANNOTATION: &str = "toolplane.dev/view";
const LABELS: [&str; 4] = [MANAGED_LABEL, TOOLSET_LABEL, ToolGroup::TENANT_LABEL, ToolGroup::CATEGORY_LABEL];
const LONGEST_LABEL: usize = 63;

/// An owned Tool that should exist. Only a digest is kept, since all the specs would be larger than the catalog.
pub(super) struct Desired {
    /// The tool's position in its group.
    tool: usize,
    name: String,
    fingerprint: Digest,
}

/// What is remembered of a Tool object.
#[derive(Clone)]
pub(super) struct Existing {
    /// The ToolSet that owns it. `None` for a hand-written Tool.
    pub toolset: Option<String>,
    pub uid: Option<String>,
    pub version: Option<String>,
    /// `None` unless the status is for the spec's generation. The operator writes the status last, so otherwise its
    /// write was cut short, or someone has edited the spec.
    fingerprint: Option<Digest>,
}

impl Desired {
    pub(super) fn all_of(built: &Built) -> Vec<Self> {
        let Some(group) = built.unit.tools().filter(|group| group.tools.len() <= MOST_TOOLS && !group.offer.sequential)
        else {
            return Vec::new();
        };
        let desired = |(tool, name): (usize, String)| {
            Some(Self { fingerprint: fingerprint(&object(built, tool, &name)?), tool, name })
        };
        tool_object_names(&built.unit.id.name, group).into_iter().enumerate().filter_map(desired).collect()
    }

    /// Its own name, and the one to use when another Tool has that.
    pub(super) fn names(&self) -> [String; 2] {
        [self.name.clone(), format!("{}-{}", self.name, Digest::of(&self.name).short())]
    }

    pub(super) fn object(&self, built: &Built, name: &str) -> Option<Object> {
        object(built, self.tool, name)
    }
}

impl Existing {
    pub(super) fn of(object: &Object) -> Self {
        // Either the owner reference or the labels mark a Tool as owned, so that removing one of them is undone too.
        let owner = object.owner_references().iter().find(|owner| is_toolset(owner)).map(|owner| &owner.name);
        let labelled = object.labels().get(TOOLSET_LABEL).filter(|_| object.labels().contains_key(MANAGED_LABEL));
        Self {
            toolset: owner.or(labelled).filter(|toolset| object.name_any().starts_with(name_prefix(toolset))).cloned(),
            uid: object.uid(),
            version: object.resource_version(),
            fingerprint: is_ready(&object.status(), object.metadata.generation).then(|| fingerprint(object)),
        }
    }

    pub(super) fn matches(&self, desired: &Desired) -> bool {
        self.fingerprint == Some(desired.fingerprint)
    }
}

/// The prefix of the name of every Tool that a ToolSet owns, even where a long name was shortened.
pub(super) fn name_prefix(toolset: &str) -> &str {
    toolset[..toolset.floor_char_boundary(LONGEST_LABEL)].trim_end_matches(['.', '-'])
}

pub(super) fn status(built: &Built, generation: Option<i64>) -> CommonStatus {
    let ready = ready_condition(&format!("published by the ToolSet {}", built.unit.id.name), generation);
    CommonStatus { observed_generation: generation, conditions: vec![ready], warnings: Vec::new() }
}

fn is_toolset(owner: &OwnerReference) -> bool {
    owner.controller == Some(true) && owner.api_version == API_VERSION && owner.kind == Kind::ToolSet.to_string()
}

/// A digest of the metadata that the operator sets, which includes the digest of the spec.
fn fingerprint(object: &Object) -> Digest {
    let labels = LABELS.map(|label| object.labels().get(label));
    let owners: Vec<_> =
        object.owner_references().iter().filter(|owner| is_toolset(owner)).map(|owner| &owner.uid).collect();
    Digest::of(serde_json::json!([labels, owners, object.annotations().get(DIGEST_ANNOTATION)]).to_string())
}

fn object(built: &Built, tool: usize, name: &str) -> Option<Object> {
    let (toolset, group) = (&built.unit.id.name, built.unit.tools()?);
    let spec = spec(group, tool)?;
    let mut labels: BTreeMap<_, _> = LABELS
        .iter()
        .filter_map(|label| group.labels.get_key_value(*label))
        .map(|(label, value)| (label.clone(), value.clone()))
        .collect();
    labels.insert(MANAGED_LABEL.to_owned(), "view".to_owned());
    labels.insert(TOOLSET_LABEL.to_owned(), shortened_name(toolset, LONGEST_LABEL));
    let owner = OwnerReference {
        api_version: API_VERSION.to_owned(),
        kind: Kind::ToolSet.to_string(),
        name: toolset.clone(),
        uid: built.info.uid.clone(),
        controller: Some(true),
        block_owner_deletion: None,
    };
    let metadata = ObjectMeta {
        name: Some(name.to_owned()),
        labels: Some(labels),
        annotations: Some([(DIGEST_ANNOTATION.to_owned(), Digest::of(spec.get()).short())].into()),
        owner_references: Some(vec![owner]),
        ..ObjectMeta::default()
    };
    Some(Object {
        api_version: API_VERSION.to_owned(),
        kind: Kind::Tool.to_string(),
        metadata,
        spec: Some(spec),
        status: None,
    })
}

fn spec(group: &ToolGroup, tool: usize) -> Option<Box<RawValue>> {
    let tool = group.tools.get(tool)?;
    let spec = ToolSpec {
        name: Some(tool.name.clone()),
        display_name: tool.title.clone(),
        description: Some(tool.description.clone()),
        endpoint: format!("{}{}", tool.request.server, tool.request.path),
        method: Some(tool.request.method.clone()),
        input_schema: Some(group.listed_schema(tool)),
        call: CallSettings { annotations: Some(tool.annotations), ..CallSettings::default() },
    };
    to_raw_value(&spec).ok()
}
