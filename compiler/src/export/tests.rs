use toolplane_catalog::{RequestPlan, ToolGroup};
use toolplane_crds::{Tool, ToolSet};

use super::*;
use crate::document::{Document, read_all};
use crate::testing::{document, names, toolset, yaml};
use crate::{compile_sourceless, compile_tool, compile_toolset};

fn for_provider(provider: Provider, schema: &str) -> Value {
    provider_tools(provider, vec![json!({"name": "t", "title": "T", "description": "d", "inputSchema": yaml(schema)})])
}

#[test]
fn each_provider_gets_its_own_envelope() {
    let schema = "{type: object, properties: {}}";
    for (provider, expected) in [
        (
            Provider::OpenAi,
            format!("[{{type: function, function: {{name: t, description: d, parameters: {schema}}}}}]"),
        ),
        (Provider::Anthropic, format!("[{{name: t, description: d, input_schema: {schema}}}]")),
        (Provider::Gemini, "[{functionDeclarations: [{name: t, description: d}]}]".into()),
    ] {
        assert_eq!(for_provider(provider, schema), yaml(&expected));
    }
}

#[test]
fn gemini_gets_only_what_its_dialect_has() {
    for (portable, expected) in [
        ("{type: [string, 'null'], format: email, examples: [a]}", "{type: string, nullable: true}"),
        ("{const: a}", "{type: string, enum: [a]}"),
        ("{type: integer, enum: [1, 2], exclusiveMinimum: 0}", "{type: integer, description: 'One of: 1, 2.'}"),
        ("{}", "{type: string}"),
        ("{type: array, items: {}}", "{type: array, items: {type: string}}"),
        ("{type: object, additionalProperties: true}", "{type: string, description: 'An object, as JSON text.'}"),
        (
            "{description: d, oneOf: [{type: boolean}, {type: [number]}]}",
            "{anyOf: [{type: boolean, description: d}, {type: number, description: d}]}",
        ),
        (
            "{allOf: [{properties: {a: {type: boolean}}, additionalProperties: false}, {required: [a, gone]}]}",
            "{type: object, properties: {a: {type: boolean}}, required: [a]}",
        ),
    ] {
        let tools = for_provider(Provider::Gemini, &format!("{{type: object, properties: {{x: {portable}}}}}"));
        assert_eq!(tools[0]["functionDeclarations"][0]["parameters"]["properties"]["x"], yaml(expected), "{portable}");
    }
}

const DEPOT: &str = "
components: {securitySchemes: {key: {type: apiKey, in: query, name: appid}}}
paths:
  /lots/{id}:
    put:
      operationId: putLot
      parameters:
        - {name: id, in: path, schema: {type: integer, minimum: 1}}
        - {name: 'filter[on]', in: query, schema: {type: string, enum: ['on', 'NO'], default: 'on'}}
        - {name: X-Trace, in: header, schema: {type: string}}
      requestBody: {required: true, content: {application/json: {schema: {properties: {y: {type: number}}}}}}
  /orders/{id}:
    post:
      operationId: putLot
      requestBody: {content: {application/x-www-form-urlencoded: {schema: {properties: {note: {}}}}}}
";

/// The text of the manifests, the group that they came from, and those that they compile to.
fn round_trip(document: &Document) -> (String, ToolGroup, Vec<ToolGroup>) {
    round_trip_with("defaults: {timeout: 5s, auth: {type: apiKey, secretRef: {name: s}}}", document)
}

fn round_trip_with(spec: &str, document: &Document) -> (String, ToolGroup, Vec<ToolGroup>) {
    let toolset = toolset(&format!("{{source: {{file: a.yaml}}, {spec}}}"));
    let group = compile_toolset(&toolset, document).unwrap().group;
    let text = render_toolset(&toolset, Some(document), &group).unwrap();
    let compile = |object: Value| match object["kind"].as_str().unwrap() {
        "Tool" => Some(compile_tool(&serde_json::from_value::<Tool>(object).unwrap()).unwrap().group),
        "ToolSet" => {
            let toolset: ToolSet = serde_json::from_value(object).unwrap();
            let Some(source) = &toolset.spec.source else { return Some(compile_sourceless(&toolset).unwrap().group) };
            let inline = source.inline.as_ref()?;
            Some(compile_toolset(&toolset, &Document::from_bytes(inline.as_bytes()).unwrap()).unwrap().group)
        }
        _ => None,
    };
    let groups = read_all(&text).unwrap().into_iter().filter_map(compile).collect();
    (text, group, groups)
}

#[test]
fn an_operation_that_a_tool_can_express_becomes_one_with_the_same_request() {
    let (text, source, groups) = round_trip(&document(DEPOT));
    let (before, after) = (&source.tools[0], &groups[0].tools[0]);
    let in_url = before.request.parameters[..2].to_vec();
    assert_eq!(after.request, RequestPlan { parameters: in_url, ..before.request.clone() });
    let (old, new) = (&source.settings[0], &groups[0].settings[0]);
    assert_eq!((&new.auth, new.timeout), (&old.auth, old.timeout));
    assert_eq!(new.request_transform.as_ref().unwrap().headers[0].name, "X-Trace");
    assert!(!text.contains("- on\n") && !text.contains(" y:\n"), "kubectl would read booleans in {text}");
}

#[test]
fn the_other_operations_stay_in_a_toolset_under_the_same_names() {
    let (_, source, groups) = round_trip(&document(DEPOT));
    let [_, rest] = groups.as_slice() else { panic!("{groups:?}") };
    assert_eq!(json!(rest.tools), json!(source.tools[1..]));
}

#[test]
fn a_large_document_travels_in_a_config_map() {
    let (text, ..) = round_trip(&document(&format!("{DEPOT}info: {{description: {}}}", "long ".repeat(40_000))));
    let objects = read_all(&text).unwrap();
    assert_eq!(objects[2]["spec"]["source"], yaml("configMapRef: {name: depot-document, key: document.gz}"));
    assert!(objects[1]["binaryData"]["document.gz"].is_string() && text.len() < 10_000);
}

#[test]
fn an_operation_on_a_like_path_is_neither_brought_back_nor_served_twice() {
    let form = "requestBody: {content: {application/x-www-form-urlencoded: {schema: {properties: {a: {}}}}}}";
    let document = document(&format!(
        "paths: {{/f: {{post: {{operationId: f, {form}}}}}, '/f?action=purge': {{post: {{operationId: purge, {form}}}}},
          /f/: {{post: {{operationId: plain}}}}}}"
    ));
    let (.., groups) = round_trip_with("filters: {excludeOperations: [purge]}", &document);
    assert_eq!(groups.iter().map(names).collect::<Vec<_>>(), [["plain"], ["f"]]);
}

#[test]
fn a_toolsets_prompts_resources_and_instructions_are_kept() {
    let document = document("{info: {x-mcp-instructions: Hello}, paths: {/l: {get: {operationId: l}}}}");
    for spec in ["exposure: search", "batchTool: true"] {
        let (_, source, groups) = round_trip_with(spec, &document);
        assert_eq!((groups.len(), &groups[0].offer, names(&groups[0])), (1, &source.offer, vec!["l"]));
    }
    let (_, source, groups) =
        round_trip_with("prompts: [{name: p, text: hi}], resources: [{name: r, text: t}]", &document);
    let ToolGroup { offer, instructions, .. } = &groups[1];
    assert_eq!((&offer.prompts, &offer.resources), (&source.offer.prompts, &source.offer.resources));
    assert_eq!((instructions.as_deref(), offer.members[0].tool.as_str()), (Some("Hello"), "depot-l"));
}

#[test]
fn a_toolset_with_no_source_is_printed_as_it_is() {
    let toolset = toolset("prompts: [{name: p, text: hi}]");
    let text = render_toolset(&toolset, None, &compile_sourceless(&toolset).unwrap().group).unwrap();
    assert_eq!(read_all(&text).unwrap()[0]["spec"], json!(toolset.spec));
}
