//! Bundles the files of a document into one tree.

use std::collections::{HashMap, HashSet};

use serde_json::{Map, Value};

use super::walk::{each_reference, existing_pointer};
use super::{Part, Place};
use crate::document::DocumentError;
use crate::document::limits::{Budget, check_depth, measure};

/// The key in the root under which the other files are put.
const BUNDLED: &str = "x-toolplane-external";

/// The sections where OpenAPI allows no `$ref`, but where documents that are split into files use one anyway.
const SECTIONS: [&str; 16] = [
    "/info",
    "/servers",
    "/security",
    "/tags",
    "/paths",
    "/definitions",
    "/parameters",
    "/responses",
    "/securityDefinitions",
    "/components",
    "/components/schemas",
    "/components/parameters",
    "/components/requestBodies",
    "/components/responses",
    "/components/pathItems",
    "/components/securitySchemes",
];
const MAX_SECTION_HOPS: usize = 8;

pub(super) fn join(
    mut parts: Vec<Part>,
    resolved: &HashMap<String, Place>,
    budget: &mut Budget,
) -> Result<Value, DocumentError> {
    let mut root = parts.remove(0).value;
    if resolved.is_empty() {
        return Ok(root);
    }
    let mut prefixes = vec![String::new()];
    if let Some(entries) = root.as_object_mut().filter(|_| !parts.is_empty()) {
        // A document that is itself the result of bundling keeps the files that it already holds.
        let mut bundled = match entries.shift_remove(BUNDLED) {
            Some(Value::Object(bundled)) => bundled,
            _ => Map::new(),
        };
        let mut taken = bundled.keys().cloned().collect();
        for (part, number) in parts.into_iter().zip(1..) {
            let name = name_for(&part, number, &mut taken);
            prefixes.push(format!("/{BUNDLED}/{name}"));
            bundled.insert(name, part.value);
        }
        entries.insert(BUNDLED.into(), Value::Object(bundled));
    }
    let mut spent = Ok(());
    each_reference(&mut root, &mut |reference| {
        if spent.is_ok()
            && let Some(place) = resolved.get(reference.as_str())
            && let Some(prefix) = prefixes.get(place.part)
        {
            spent = budget.spend_bytes(place.pointer.len().saturating_sub(reference.len()));
            *reference = format!("#{prefix}{}", place.pointer.replace('%', "%25"));
        }
    });
    spent?;
    SECTIONS.into_iter().try_for_each(|section| inline(&mut root, section, budget))?;
    Ok(root)
}

/// A unique key for a part. It is based on the file's name, so that messages about its schemas are readable.
fn name_for(part: &Part, number: usize, taken: &mut HashSet<String>) -> String {
    let file = part.location.as_ref().and_then(|location| location.path_segments()?.next_back()).unwrap_or("");
    let is_plain = |character: &char| character.is_ascii_alphanumeric() || matches!(character, '-' | '_');
    let mut name: String = file.chars().take_while(is_plain).take(64).collect();
    while name.is_empty() || !taken.insert(name.clone()) {
        name = format!("{name}_{number}");
    }
    name
}

/// Replaces a section that is a reference with what it refers to. Entries beside the reference stay.
fn inline(root: &mut Value, section: &str, budget: &mut Budget) -> Result<(), DocumentError> {
    for _ in 0..MAX_SECTION_HOPS {
        let target = root.pointer(section).and_then(|node| node["$ref"].as_str()?.strip_prefix('#'));
        let Some(target) = target.and_then(|fragment| root.pointer(&existing_pointer(root, fragment)?)) else { break };
        let (size, depth) = measure(target);
        budget.spend(size)?;
        check_depth(depth + section.matches('/').count())?;
        let mut content = target.clone();
        let Some(node) = root.pointer_mut(section) else { break };
        if let (Value::Object(content), Value::Object(beside)) = (&mut content, node.take()) {
            content.extend(beside.into_iter().filter(|(key, _)| key != "$ref"));
        }
        *node = content;
    }
    Ok(())
}
