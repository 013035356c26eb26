//! What a sequence takes from its steps: its input schema and its annotations.

use serde_json::{Map, Value, json};
use toolplane_catalog::Member;
use toolplane_catalog::settings::Annotations;
use toolplane_catalog::template::{Inputs, Template};

use super::Entry;

pub(crate) fn steps(sequence: &Entry) -> impl Iterator<Item = (&Member, &Entry)> {
    sequence.group.tools.offer.members.iter().zip(&sequence.steps)
}

/// Merges the steps' input schemas. An input is required only if no earlier step's result can supply it.
pub(crate) fn input_schema(sequence: &Entry) -> Value {
    let (mut properties, mut required) = (Map::new(), Vec::new());
    let mut add = |name: &str, schema: &Value, is_required: bool| {
        let known = properties.entry(name).or_insert_with(|| json!({}));
        if *known == json!({}) {
            known.clone_from(schema);
        }
        if is_required && !required.iter().any(|known| known == name) {
            required.push(name.to_owned());
        }
    };
    let mut takes_anything = false;
    for (position, (member, step)) in steps(sequence).enumerate() {
        let schema = step.group.tools.listed_schema(step.tool());
        let needs = |name: &str| {
            let listed = schema["required"].as_array().is_some_and(|all| all.iter().any(|one| one == name));
            listed && !step.tool().request.defaults.contains_key(name)
        };
        let Some(arguments) = &member.arguments else {
            for (name, property) in schema["properties"].as_object().into_iter().flatten() {
                add(name, property, position == 0 && needs(name));
            }
            continue;
        };
        for (argument, template) in arguments {
            if let Some(input) = template.as_str().and_then(passed_input) {
                add(input, schema["properties"].get(argument).unwrap_or(&json!({})), needs(argument));
            }
            for template in Member::templates(template).filter_map(|text| Template::parse(text).ok()) {
                match template.inputs() {
                    Inputs::Named(names) => names.iter().for_each(|name| add(name, &json!({}), false)),
                    Inputs::All => takes_anything = true,
                }
            }
        }
    }
    let mut schema = json!({"type": "object", "properties": properties});
    if !required.is_empty() {
        schema["required"] = json!(required);
    }
    if takes_anything {
        schema["additionalProperties"] = json!(true);
    }
    schema
}

/// The input that a template such as `{{ input.city }}` passes on unchanged.
fn passed_input(template: &str) -> Option<&str> {
    let expression = template.trim().strip_prefix("{{")?.strip_suffix("}}")?.trim();
    let name = expression.trim_start_matches('.').strip_prefix("input.")?;
    name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_').then_some(name)
}

/// A tool's own annotations, or for a sequence the most cautious of its steps'.
pub(crate) fn annotations_of(tool: &Entry) -> Annotations {
    if !tool.is_sequence() {
        return tool.tool().annotations;
    }
    let hints = || tool.steps.iter().map(|step| step.tool().annotations);
    Annotations {
        read_only_hint: Some(hints().all(|step| step.is_read_only())),
        destructive_hint: Some(hints().any(|step| !step.is_read_only() && step.destructive_hint != Some(false))),
        idempotent_hint: Some(hints().all(|step| step.is_idempotent())),
        open_world_hint: Some(hints().any(|step| step.open_world_hint != Some(false))),
    }
}
