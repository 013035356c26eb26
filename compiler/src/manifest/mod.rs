//! Reads manifests without a cluster, and makes the checks that an API server would make.

mod error;
mod schema;
mod secret;

use std::fmt;
use std::sync::{Arc, LazyLock};

use k8s_openapi::api::core::v1::{ConfigMap, Secret};
use serde::de::DeserializeOwned;
use serde_json::Value;
use toolplane_catalog::{Kind, ResourceId, near_match};
use toolplane_crds::{API_VERSION, AccessPolicy, Plan, Subscription, Tool, ToolSet};

use self::error::Invalid;
pub use self::error::ObjectError;
use crate::document::{self, DocumentError};

/// The namespace of an object that names none.
pub const DEFAULT_NAMESPACE: &str = "default";
const GROUP: &str = "toolplane.dev";

/// Looks up the `${VAR}` of a Secret.
pub type Variables<'a> = &'a dyn Fn(&str) -> Option<String>;

/// A resource that compiles to a unit of the catalog.
#[derive(Clone, Debug)]
pub enum Definition {
    ToolSet(Arc<ToolSet>),
    Tool(Arc<Tool>),
}

/// A resource that says who may call.
#[derive(Clone, Debug)]
pub enum AccessDefinition {
    Policy(Arc<AccessPolicy>),
    Plan(Arc<Plan>),
    Subscription(Arc<Subscription>),
}

#[derive(Clone)]
pub enum Object {
    Definition(Definition),
    Access(AccessDefinition),
    Secret(Arc<Secret>),
    ConfigMap(Arc<ConfigMap>),
}

/// One object of a manifest. An invalid object does not affect the others in its file.
#[derive(Clone)]
pub struct ParsedEntry {
    pub identity: Identity,
    pub object: Result<Object, ObjectError>,
    /// One for each key that a Secret lacks because its variable is not set.
    pub warnings: Vec<String>,
}

/// A [`ParsedEntry`] with its error as text.
#[derive(Clone)]
pub struct Entry {
    pub identity: Identity,
    pub object: Result<Object, String>,
    pub warnings: Vec<String>,
}

/// The kind, namespace and name of an object, as far as they can be read from an invalid one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Identity {
    pub kind: String,
    pub namespace: String,
    pub name: String,
}

/// A kind that Toolplane reads. Objects of other kinds are ignored.
struct KnownKind {
    api_version: &'static str,
    name: &'static str,
    schema: LazyLock<Value>,
    build: fn(&Value) -> Result<Object, Invalid>,
}

static KINDS: [KnownKind; 7] = [
    KnownKind {
        api_version: API_VERSION,
        name: "ToolSet",
        schema: LazyLock::new(schema::of_resource::<ToolSet>),
        build: |object| Ok(Object::Definition(Definition::ToolSet(typed(object)?))),
    },
    KnownKind {
        api_version: API_VERSION,
        name: "Tool",
        schema: LazyLock::new(schema::of_resource::<Tool>),
        build: |object| Ok(Object::Definition(Definition::Tool(typed(object)?))),
    },
    KnownKind {
        api_version: API_VERSION,
        name: "AccessPolicy",
        schema: LazyLock::new(schema::of_resource::<AccessPolicy>),
        build: |object| Ok(Object::Access(AccessDefinition::Policy(typed(object)?))),
    },
    KnownKind {
        api_version: API_VERSION,
        name: "Plan",
        schema: LazyLock::new(schema::of_resource::<Plan>),
        build: |object| Ok(Object::Access(AccessDefinition::Plan(typed(object)?))),
    },
    KnownKind {
        api_version: API_VERSION,
        name: "Subscription",
        schema: LazyLock::new(schema::of_resource_with_status::<Subscription>),
        build: |object| Ok(Object::Access(AccessDefinition::Subscription(typed(object)?))),
    },
    KnownKind {
        api_version: "v1",
        name: "Secret",
        schema: LazyLock::new(schema::of_secret),
        build: |object| secret::finish(object).map(Object::Secret),
    },
    KnownKind {
        api_version: "v1",
        name: "ConfigMap",
        schema: LazyLock::new(schema::of_config_map),
        build: |object| typed(object).map(Object::ConfigMap),
    },
];

/// [`parse`], with the error of each object as text.
pub fn read(text: &str, variables: Variables<'_>) -> Result<Option<Vec<Entry>>, DocumentError> {
    let with_text = |ParsedEntry { identity, object, warnings }| Entry {
        identity,
        object: object.map_err(|error| error.to_string()),
        warnings,
    };
    Ok(parse(text, variables)?.map(|entries| entries.into_iter().map(with_text).collect()))
}

/// The objects of a manifest, or `None` if the text is something else, such as an API document.
pub fn parse(text: &str, variables: Variables<'_>) -> Result<Option<Vec<ParsedEntry>>, DocumentError> {
    // This cheap test avoids parsing most API documents only to discard the result.
    if !["apiVersion", GROUP, "kind: Tool", "kind: AccessPolicy"].iter().any(|mark| text.contains(mark)) {
        return Ok(None);
    }
    let mut objects = Vec::new();
    document::read_all(text)?.into_iter().for_each(|document| flatten_lists(document, &mut objects));
    if !objects.is_empty() && !objects.iter().any(is_object) {
        return Ok(None);
    }
    Ok(Some(objects.into_iter().filter_map(|object| entry(object, variables)).collect()))
}

fn flatten_lists(mut document: Value, objects: &mut Vec<Value>) {
    if field(&document, "kind").ends_with("List") && document["items"].is_array() {
        document = document["items"].take();
    }
    match document {
        Value::Array(items) => items.into_iter().for_each(|item| flatten_lists(item, objects)),
        object => objects.push(object),
    }
}

fn is_object(object: &Value) -> bool {
    let (api_version, kind) = (field(object, "apiVersion"), field(object, "kind"));
    (!api_version.is_empty() && !kind.is_empty()) || api_version.starts_with(GROUP) || known(kind).is_some()
}

fn field<'a>(object: &'a Value, name: &str) -> &'a str {
    object[name].as_str().unwrap_or("")
}

fn known(kind: &str) -> Option<&'static KnownKind> {
    KINDS.iter().find(|known| known.name == kind)
}

fn entry(mut object: Value, variables: Variables<'_>) -> Option<ParsedEntry> {
    let kind = kind_of(&object).transpose()?;
    let or = |text: &str, default: &str| if text.is_empty() { default } else { text }.to_owned();
    let identity = Identity {
        kind: or(field(&object, "kind"), "object"),
        namespace: or(field(&object["metadata"], "namespace"), DEFAULT_NAMESPACE),
        name: or(field(&object["metadata"], "name"), "(unnamed)"),
    };
    let mut warnings = Vec::new();
    let object = kind.and_then(|kind| {
        schema::check(&mut object, &kind.schema).map_err(Invalid::Fields)?;
        object["metadata"]["namespace"] = identity.namespace.clone().into();
        if kind.name == "Secret" {
            warnings = secret::expand_values(&mut object, variables);
        }
        (kind.build)(&object)
    });
    Some(ParsedEntry { identity, object: object.map_err(ObjectError), warnings })
}

/// The kind of an object, or `None` if it belongs to another program. A near miss of a known kind or API group is an
/// error, so that a typo does not make an object silently ignored.
fn kind_of(object: &Value) -> Result<Option<&'static KnownKind>, Invalid> {
    let (api_version, kind) = (field(object, "apiVersion"), field(object, "kind"));
    let group = api_version.split_once('/').map(|(group, _)| group);
    let ours = near_match(group.unwrap_or(api_version), [GROUP]).is_some();
    let siblings = || KINDS.iter().filter(|known| (known.api_version == API_VERSION) == ours).map(|known| known.name);
    // The length check keeps a kubeconfig's kind `Config` from being taken for a misspelt `ConfigMap`.
    let near = near_match(kind, siblings()).filter(|meant| ours || meant.len().abs_diff(kind.len()) <= 1);
    match (known(kind), near) {
        (Some(known), _) if known.api_version == api_version => Ok(Some(known)),
        (Some(known), _) if ours || group.is_none() => Err(Invalid::ApiVersion { expected: known.api_version }),
        _ if kind.is_empty() => Err(Invalid::MissingKind),
        (None, Some(meant)) if ours || group.is_none() => Err(Invalid::MisspeltKind { meant }),
        (None, None) if ours => Err(Invalid::UnknownKind { group: GROUP, known: siblings().collect() }),
        _ => Ok(None),
    }
}

fn typed<T: DeserializeOwned>(object: &Value) -> Result<Arc<T>, Invalid> {
    // Deserializes from text, since a struct with `#[serde(flatten)]` cannot take a long number from a `Value`.
    let text = object.to_string();
    serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(&text)).map(Arc::new).map_err(|error| {
        let message = error.inner().to_string();
        // The line and column are those of the text made above, and would mislead the manifest's author.
        let cause = message.rsplit_once(" at line ").map_or(message.as_str(), |(cause, _)| cause);
        Invalid::Deserialize { path: error.path().to_string(), cause: cause.to_owned() }
    })
}

impl Definition {
    pub fn id(&self) -> ResourceId {
        let (kind, metadata) = match self {
            Self::ToolSet(toolset) => (Kind::ToolSet, &toolset.metadata),
            Self::Tool(tool) => (Kind::Tool, &tool.metadata),
        };
        let namespace = metadata.namespace.as_deref().unwrap_or(DEFAULT_NAMESPACE);
        ResourceId::new(kind, namespace, metadata.name.clone().unwrap_or_default())
    }
}

impl PartialEq for Definition {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::ToolSet(one), Self::ToolSet(other)) => one.metadata == other.metadata && one.spec == other.spec,
            (Self::Tool(one), Self::Tool(other)) => one.metadata == other.metadata && one.spec == other.spec,
            _ => false,
        }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}/{}", self.kind, self.namespace, self.name)
    }
}

#[cfg(test)]
mod tests;
