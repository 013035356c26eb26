//! Finds what the document is missing for the operations that became tools.

use std::collections::{HashMap, HashSet};

use serde_json::Value;
use toolplane_catalog::ToolGroup;

use super::{Findings, Rule};
use crate::document::Document;
use crate::openapi::{self, Entry, Object};
use crate::refs::{Refs, reference_of};
use crate::{lenient, route};

/// How many values of an operation are searched for an example.
const EXAMPLE_SEARCH: usize = 2000;

pub(super) fn check(document: &Document, group: &ToolGroup, findings: &mut Findings) {
    if openapi::security_schemes(&document.root).next().is_none() {
        findings.add(Rule::SECURITY, None, "the document has no security scheme, so nothing says how to authenticate");
    }
    let refs = openapi::refs(document);
    let (entries, _) = openapi::entries(&document.root, &refs).unwrap_or_default();
    let served: HashSet<_> = group.tools.iter().map(|tool| tool.operation.as_str()).collect();
    let mut first_with_id = HashMap::new();
    for entry in &entries {
        let info = entry.info();
        let operation = info.operation();
        if !served.contains(operation.as_str()) {
            continue;
        }
        let mut add = |rule, message: String| findings.add(rule, Some(&operation), message);
        match info.id.map(|id| (id, first_with_id.entry(id).or_insert_with(|| operation.clone()))) {
            None if info.name.is_none() => {
                add(Rule::OPERATION_ID, "no operationId, so its name comes from its path".into())
            }
            Some((id, first)) if *first != operation => {
                add(Rule::INVALID, format!("{first} has the operationId {id:?} too"))
            }
            _ => {}
        }
        for fault in path_faults(entry, &refs) {
            add(Rule::INVALID, fault);
        }
        let has_reply =
            entry.method != "HEAD" && entry.operation.get("responses").and_then(|all| all.get("204")).is_none();
        if has_reply && !entry.successes(&refs).iter().any(has_schema) {
            add(Rule::RESPONSE, "no successful response has a schema".into());
        }
        let parts = entry
            .parameters()
            .chain(["requestBody", "responses"].iter().filter_map(|field| entry.operation.get(field)));
        let has_input = entry.parameters().next().is_some() || entry.operation.get("requestBody").is_some();
        if (has_input || has_reply) && !has_example(parts.collect(), &refs) {
            add(Rule::EXAMPLE, "no parameter, body or response has an example".into());
        }
    }
}

fn path_faults<'a>(entry: &Entry<'a>, refs: &Refs<'a>) -> Vec<String> {
    let parameters = entry.parameters().filter_map(|parameter| refs.follow(parameter).ok());
    let declared: Vec<_> =
        parameters.filter_map(|one| Some((lenient::text(one.get("name"))?, lenient::text(one.get("in"))))).collect();
    let in_path = route::placeholders(route::split(entry.path).0);
    let undeclared = in_path.filter(|name| !declared.contains(&(name, Some("path"))));
    let mut faults: Vec<_> = undeclared.map(|name| format!("the path parameter {name:?} is not declared")).collect();
    for (name, location) in declared {
        match location {
            None => faults.push(format!("the parameter {name:?} does not say where it goes: add `in`")),
            Some("path") if route::placeholders(entry.path).all(|other| other != name) => {
                faults.push(format!("the path parameter {name:?} is not in the path"));
            }
            Some(_) => {}
        }
    }
    faults
}

fn has_schema(reply: &Object) -> bool {
    let describes = |media: &Value| ["schema", "itemSchema", "$ref"].iter().any(|field| media.get(field).is_some());
    reply.get("schema").is_some() || lenient::entries(reply.get("content")).any(|(_, media)| describes(media))
}

/// Searches breadth first, since examples are usually near the top.
fn has_example<'a>(mut values: Vec<&'a Value>, refs: &Refs<'a>) -> bool {
    let mut next = 0;
    while let Some(value) = values.get(next).copied() {
        if ["example", "examples", "x-example"].iter().any(|field| value.get(field).is_some()) {
            return true;
        }
        let target = reference_of(value).and_then(|reference| refs.target(reference).ok()).map(|target| target.value);
        let children =
            lenient::entries(Some(value)).map(|(_, child)| child).chain(value.as_array().into_iter().flatten());
        let room = EXAMPLE_SEARCH.saturating_sub(values.len());
        values.extend(target.into_iter().chain(children).take(room));
        next += 1;
    }
    false
}
