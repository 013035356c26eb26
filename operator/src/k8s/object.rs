use std::borrow::Cow;
use std::collections::BTreeMap;

use kube::Resource;
use kube::api::{ApiResource, ObjectMeta};
use kube::core::DynamicResourceScope;
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

/// A resource whose spec and status are still text. Reading one cannot fail on anything that a user wrote, however
/// deeply nested, so one bad object never stops a list or a watch.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub(crate) struct Object {
    pub api_version: String,
    pub kind: String,
    #[serde(deserialize_with = "without_managed_fields")]
    pub metadata: ObjectMeta,
    pub spec: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<Box<RawValue>>,
}

/// A field of a resource does not fit its type. The resource's author is at fault, and a retry fails the same way.
#[derive(Debug, thiserror::Error)]
#[error("{path}: {cause}")]
pub(crate) struct DecodeError {
    path: String,
    cause: String,
}

/// Drops `managedFields`, which nest as deeply as the spec does and so could fail to parse.
fn without_managed_fields<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ObjectMeta, D::Error> {
    let mut fields = BTreeMap::<String, Box<RawValue>>::deserialize(deserializer)?;
    fields.remove("managedFields");
    serde_json::to_string(&fields).and_then(|text| serde_json::from_str(&text)).map_err(D::Error::custom)
}

impl Object {
    pub(crate) fn decode<K: DeserializeOwned>(&self) -> Result<K, DecodeError> {
        // A damaged status is about to be written again, so it must not keep the spec from being read.
        self.read().or_else(|_| Self { status: None, ..self.clone() }.read())
    }

    fn read<K: DeserializeOwned>(&self) -> Result<K, DecodeError> {
        let text = serde_json::to_string(self).map_err(|error| DecodeError::new(".", &error))?;
        serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(&text))
            .map_err(|error| DecodeError::new(&error.path().to_string(), error.inner()))
    }

    /// Gives the default if there is no status, or if it cannot be read.
    pub(crate) fn status<S: DeserializeOwned + Default>(&self) -> S {
        self.status.as_ref().and_then(|status| serde_json::from_str(status.get()).ok()).unwrap_or_default()
    }
}

impl DecodeError {
    fn new(path: &str, error: &serde_json::Error) -> Self {
        // The position is left out: it is in text that no user has seen, and it moves whenever the metadata changes.
        let (cause, position) = (error.to_string(), format!(" at line {} column {}", error.line(), error.column()));
        Self { path: path.chars().take(120).collect(), cause: cause.trim_end_matches(&position).to_owned() }
    }
}

impl Resource for Object {
    type DynamicType = ApiResource;
    type Scope = DynamicResourceScope;

    fn kind(resource: &ApiResource) -> Cow<'_, str> {
        resource.kind.as_str().into()
    }

    fn group(resource: &ApiResource) -> Cow<'_, str> {
        resource.group.as_str().into()
    }

    fn version(resource: &ApiResource) -> Cow<'_, str> {
        resource.version.as_str().into()
    }

    fn plural(resource: &ApiResource) -> Cow<'_, str> {
        resource.plural.as_str().into()
    }

    fn meta(&self) -> &ObjectMeta {
        &self.metadata
    }

    fn meta_mut(&mut self) -> &mut ObjectMeta {
        &mut self.metadata
    }
}

#[cfg(test)]
mod tests {
    use kube::api::WatchEvent;
    use toolplane_crds::Tool;

    use super::*;

    fn watched(metadata: &str, rest: &str) -> Object {
        let event = format!(r#"{{"type":"ADDED","object":{{"metadata":{{"name":"now"{metadata}}},{rest}}}}}"#);
        match serde_json::from_str(&event).unwrap() {
            WatchEvent::Added(object) => object,
            _ => panic!("another event"),
        }
    }

    #[test]
    fn an_object_nested_too_deeply_to_decode_is_still_watched() {
        let deep = format!("{}{{}}{}", r#"{"not":"#.repeat(500), "}".repeat(500));
        let managed = format!(r#","managedFields":[{{"fieldsV1":{deep}}}]"#);
        let object = watched(&managed, &format!(r#""spec":{{"endpoint":"http://a","inputSchema":{deep}}}"#));
        let error = object.decode::<Tool>().unwrap_err().to_string();
        assert!(error.starts_with("spec.inputSchema") && error.ends_with("recursion limit exceeded"), "{error}");
    }

    #[test]
    fn a_damaged_status_does_not_hide_the_spec() {
        let object = watched("", r#""spec":{"endpoint":"http://a"},"status":{"conditions":7}"#);
        assert_eq!(object.decode::<Tool>().unwrap().spec.endpoint, "http://a");
    }
}
