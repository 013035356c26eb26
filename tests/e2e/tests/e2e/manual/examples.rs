//! The manifests in the manual, and the fragments of them. No host that they name is contacted.

use serde_json::{Value, json};
use toolplane_e2e::*;

use super::pages::{Block, pages};
use crate::site::resource;

const DOCUMENT: &str = "
openapi: 3.0.3
info: {title: CRM, version: '1'}
servers: [{url: 'https://crm.example'}]
paths:
  /contacts:
    get:
      operationId: searchContacts
      parameters:
        - {name: q, in: query, schema: {type: string}}
      responses: {'200': {description: ok}}
";
const WSDL: &str = include_str!("../../../../interop/soap/sap.wsdl");

enum Example {
    Manifest(Value),
    ChartValues(Value),
    Document(String),
}

/// Each with the page and the text that it comes from.
fn examples() -> Vec<(String, Example)> {
    let mut examples = Vec::new();
    for page in pages() {
        for block in &page.blocks {
            examples.extend(examples_in(block).into_iter().map(|found| (format!("{page}:\n{}", block.text), found)));
        }
    }
    examples
}

/// A fragment is completed to what its fence says that it is part of.
fn examples_in(block: &Block) -> Vec<Example> {
    if block.label == "json document" {
        return vec![Example::Document(block.text.clone())];
    }
    let Some(part) = block.label.strip_prefix("yaml") else { return Vec::new() };
    let complete = |mut value: Value| match part.trim() {
        "" => Example::Manifest(value),
        "settings" => Example::Manifest(toolset(json!({"defaults": value}))),
        "toolset" => Example::Manifest(toolset(value)),
        "pod" => {
            value["containers"] = json!([{"name": "agent", "image": "agent"}]);
            Example::Manifest(json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "agent"}, "spec": value}))
        }
        "values" => Example::ChartValues(value),
        "issuers" => Example::ChartValues(json!({"auth": {"publicUrl": "https://tools.example", "issuers": value}})),
        other => panic!("CONTRIBUTING.md lists what may follow `yaml`, and {other:?} may not"),
    };
    let values = serde_saphyr::from_multiple(&block.text).unwrap_or_else(|error| panic!("{error}\n{}", block.text));
    values.into_iter().map(complete).collect()
}

fn toolset(mut spec: Value) -> Value {
    spec["source"] = json!({"inline": DOCUMENT});
    resource("ToolSet", "example", spec)
}

/// The manifest with a document of ours in place of one to fetch, and the resources that it refers to.
fn self_contained(mut manifest: Value) -> Value {
    if let Some(source) = manifest.pointer_mut("/spec/source").and_then(Value::as_object_mut) {
        let document = if source.get("type") == Some(&json!("wsdl")) { WSDL } else { DOCUMENT };
        source.retain(|field, _| !["url", "discover", "configMapRef", "auth", "wsdlPort"].contains(&field.as_str()));
        source.entry("inline").or_insert(document.into());
        let mut overlays = source.get("overlays").and_then(Value::as_array).into_iter().flatten();
        assert!(overlays.all(|overlay| overlay.get("url").is_none()), "an example's overlay must not be fetched");
    }

    let name = |reference: &Value| reference["name"].as_str().map(str::to_owned);
    let spec = &manifest["spec"];
    let plan = name(&spec["planRef"]).map(|plan| resource("Plan", &plan, json!({})));
    let any_arguments = json!({"endpoint": "https://crm.example", "method": "POST", "inputSchema": {"type": "object"}});
    let members = spec["tools"].as_array().into_iter().flatten().filter_map(|member| name(&member["toolRef"]));
    let mut items: Vec<_> = members.map(|tool| resource("Tool", &tool, any_arguments.clone())).chain(plan).collect();
    // Local mode wants something to serve, beside a policy or a Secret.
    items.push(resource("Tool", "neighbour", any_arguments));
    if let Some(namespace) = manifest.pointer("/metadata/namespace") {
        items.iter_mut().for_each(|item| item["metadata"]["namespace"] = namespace.clone());
    }
    items.push(manifest);
    json!({"apiVersion": "v1", "kind": "List", "items": items})
}

fn assert_all_passed(outcomes: Vec<(String, Result<String, String>)>) {
    assert!(!outcomes.is_empty());
    let failures = outcomes.into_iter().filter_map(|(place, outcome)| Some(format!("{place}{}", outcome.err()?)));
    let failures: Vec<_> = failures.collect();
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}

#[tokio::test]
async fn the_api_server_accepts_every_manifest() {
    let cluster = Cluster::installed(json!({})).await;
    cluster.create_namespace("acme").await;
    // A Pod is refused until its ServiceAccount exists.
    cluster.apply("{apiVersion: v1, kind: ServiceAccount, metadata: {name: default, namespace: acme}}").await;

    let mut outcomes = Vec::new();
    for (place, example) in examples() {
        let Example::Manifest(manifest) = example else { continue };
        let create = ["create", "--namespace=acme", "--dry-run=server", "--validate=strict", "--filename=-"];
        outcomes.push((place, cluster.kubectl_command().args(create).stdin(manifest.to_string()).try_run().await));
    }
    assert_all_passed(outcomes);
}

#[tokio::test]
async fn every_manifest_and_document_compiles() {
    let mut outcomes = Vec::new();
    for (place, example) in examples() {
        let input = match example {
            Example::Manifest(manifest) => self_contained(manifest).to_string(),
            Example::Document(text) => text,
            Example::ChartValues(_) => continue,
        };
        let preview = toolplane(["tools", "--file=-", "--output=json", "--egress-deny=0.0.0.0/0,::/0"]);
        let outcome = preview.stdin(input).try_run().await.and_then(|output| {
            let listing: Value = serde_json::from_str(&output).unwrap();
            if listing["skipped"] == json!([]) { Ok(output) } else { Err(listing["skipped"].to_string()) }
        });
        outcomes.push((place, outcome));
    }
    assert_all_passed(outcomes);
}

#[tokio::test]
async fn the_chart_renders_with_every_set_of_values() {
    let mut outcomes = Vec::new();
    for (place, example) in examples() {
        let Example::ChartValues(values) = example else { continue };
        let template = helm().args(["template", NAMESPACE, "--values=-"]).arg(chart());
        outcomes.push((place, template.stdin(values.to_string()).try_run().await));
    }
    assert_all_passed(outcomes);
}
