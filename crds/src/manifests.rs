//! Generates the CRDs from the resource types.

use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::{
    CustomResourceDefinition, JSONSchemaProps, JSONSchemaPropsOrArray, ValidationRule,
};
use kube::CustomResourceExt;
use serde_json::Value;
use serde_yaml::Value as Yaml;

use crate::access_policy::AccessPolicy;
use crate::plan::Plan;
use crate::subscription::Subscription;
use crate::tool::Tool;
use crate::toolset::ToolSet;

fn definitions() -> Vec<CustomResourceDefinition> {
    let mut definitions = vec![
        ToolSet::crd(),
        Tool::crd(),
        AccessPolicy::crd(),
        Plan::crd(),
        with_rules(Subscription::crd(), &Subscription::RULES),
    ];
    definitions.iter_mut().flat_map(roots).for_each(use_signed_formats);
    definitions
}

fn roots(definition: &mut CustomResourceDefinition) -> impl Iterator<Item = &mut JSONSchemaProps> {
    definition.spec.versions.iter_mut().filter_map(|version| version.schema.as_mut()?.open_api_v3_schema.as_mut())
}

/// Kubernetes has no unsigned formats, and warns of each at every install. The schema's `minimum` already rules out
/// negative values.
fn use_signed_formats(schema: &mut JSONSchemaProps) {
    if schema.format.as_ref().is_some_and(|format| format.starts_with("uint")) {
        schema.format = Some("int64".into());
    }
    schema.properties.iter_mut().flat_map(|properties| properties.values_mut()).for_each(use_signed_formats);
    if let Some(JSONSchemaPropsOrArray::Schema(items)) = &mut schema.items {
        use_signed_formats(items);
    }
}

fn with_rules(mut definition: CustomResourceDefinition, rules: &[(&str, &str)]) -> CustomResourceDefinition {
    let rule = |(rule, message): &(&str, &str)| ValidationRule {
        rule: (*rule).to_owned(),
        message: Some((*message).to_owned()),
        ..ValidationRule::default()
    };
    for root in roots(&mut definition) {
        root.x_kubernetes_validations = Some(rules.iter().map(rule).collect());
    }
    definition
}

/// Every CRD, as one YAML stream.
#[expect(clippy::expect_used, reason = "the input is fixed at compile time, and a test writes it")]
pub fn manifests() -> String {
    let document = |definition| {
        let json = serde_json::to_value(definition).expect("a CRD is JSON");
        format!("---\n{}", serde_yaml::to_string(&to_yaml(json)).expect("JSON is YAML"))
    };
    definitions().into_iter().map(document).collect()
}

/// serde_yaml would write serde_json's numbers as maps, and a schema's whole bounds as `1.0`.
fn to_yaml(value: Value) -> Yaml {
    match value {
        Value::Null => Yaml::Null,
        Value::Bool(value) => value.into(),
        Value::Number(number) => match number.as_f64().unwrap_or_default() {
            whole if whole.fract() == 0.0 => (whole as i64).into(),
            fraction => fraction.into(),
        },
        Value::String(text) => text.into(),
        Value::Array(items) => items.into_iter().map(to_yaml).collect(),
        Value::Object(map) => Yaml::Mapping(map.into_iter().map(|(key, value)| (key.into(), to_yaml(value))).collect()),
    }
}

#[cfg(test)]
mod tests {
    use serde::Deserialize;

    use super::*;

    fn undescribed(path: &str, schema: &Value, found: &mut Vec<String>) {
        for (name, field) in schema["properties"].as_object().into_iter().flatten() {
            let path = format!("{path}.{name}");
            if field["description"].as_str().is_none_or(str::is_empty) {
                found.push(path.clone());
            }
            undescribed(&path, field, found);
        }
        if let Some(items) = schema.get("items") {
            undescribed(path, items, found);
        }
    }

    #[test]
    fn every_field_has_a_description() {
        let mut found = Vec::new();
        for definition in definitions() {
            let schema = serde_json::to_value(&definition.spec.versions[0].schema).unwrap();
            undescribed(&definition.spec.names.kind, &schema["openAPIV3Schema"], &mut found);
        }
        assert_eq!(found, [""; 0]);
    }

    #[test]
    fn the_yaml_reads_back_as_the_definitions() {
        let yaml = manifests();
        let read = |document| CustomResourceDefinition::deserialize(document).unwrap();
        assert_eq!(serde_yaml::Deserializer::from_str(&yaml).map(read).collect::<Vec<_>>(), definitions());
        assert!(yaml.contains("maximum: 67108864\n"));
    }
}
