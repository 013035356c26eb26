use serde_json::json;
use toolplane_catalog::ToolGroup;
use toolplane_crds::Tool;

use crate::testing::{argument_names, listed, plan, yaml};
use crate::{Compilation, CompileError, compile_tool};

fn try_compile(spec: &str) -> Result<Compilation, CompileError> {
    compile_tool(&Tool::new("weather.now", serde_json::from_value(yaml(&format!("{{{spec}}}"))).unwrap()))
}

fn group(spec: &str) -> ToolGroup {
    try_compile(spec).unwrap().group
}

#[test]
fn an_endpoint_alone_is_a_tool_with_no_arguments() {
    let group = group("endpoint: 'https://w.example/now?units=metric'");
    assert_eq!((&*group.tools[0].name, &*group.tools[0].description), ("weather_now", "GET /now"));
    assert_eq!(plan(&group), yaml("{method: GET, server: 'https://w.example', path: /now, query: units=metric}"));
}

#[test]
fn arguments_go_to_the_endpoint_and_then_where_the_method_says() {
    let request = |method| {
        plan(&group(&format!(
            "endpoint: 'https://w/{{city}}?l={{lang}}', method: {method},
             inputSchema: {{properties: {{city: {{}}, lang: {{}}, days: {{default: 3}}}}}}"
        )))
    };
    let in_endpoint = "{argument: city, name: city, in: path}, {argument: lang, name: l, in: query}";
    assert_eq!(
        request("delete")["parameters"],
        yaml(&format!("[{in_endpoint}, {{argument: days, name: days, in: query}}]"))
    );
    let post = request("POST");
    assert_eq!(post["parameters"], yaml(&format!("[{in_endpoint}]")));
    assert_eq!(post["body"]["source"], yaml("fields: {fields: [{argument: days}]}"));
    assert_eq!(post["defaults"], json!({"days": 3}));
}

#[test]
fn a_schema_with_no_properties_takes_any_argument() {
    assert!(group("endpoint: 'https://w', inputSchema: {type: object}").tools[0].request.undeclared_to_query);
}

#[test]
fn alternatives_at_the_root_become_optional_arguments_and_still_hold() {
    let group = group(
        "endpoint: 'https://w', inputSchema: {$defs: {zip: {type: integer}},
         oneOf: [{required: [city], properties: {city: {type: string}}}, {required: [zip], properties: {zip: {$ref: '#/$defs/zip'}}}]}",
    );
    assert_eq!(listed(&group)["properties"], yaml("{city: {type: string}, zip: {type: integer}}"));
    let complete = group.complete_schema(&group.tools[0]);
    assert_eq!(["{zip: 1}", "{}"].map(|arguments| jsonschema::is_valid(&complete, &yaml(arguments))), [true, false]);
}

#[test]
fn a_hidden_argument_that_the_schema_lacks_goes_where_the_others_do() {
    let compiled = try_compile(
        "endpoint: 'https://w', method: PUT, inputSchema: {properties: {a: {}}},
         hiddenArguments: [{name: key, secretRef: {name: s, key: k}}]",
    );
    let Compilation { group, needs, warnings } = compiled.unwrap();
    assert_eq!((argument_names(&group), warnings), (vec!["a".to_owned()], vec![]));
    assert_eq!(plan(&group)["body"]["source"]["fields"]["fields"], yaml("[{argument: a}, {argument: key}]"));
    assert!(needs[0].named_by_user && needs[0].origin.host() == "w");
}

#[test]
fn a_bad_tool_names_the_field_to_fix() {
    for (spec, expected) in [
        ("endpoint: /now", "endpoint must be an absolute http or https URL"),
        ("endpoint: 'https://{host}/now'", "a caller cannot choose the host"),
        ("endpoint: 'https://w/{{.input.a}}'", "write {argument}"),
        ("endpoint: 'https://w', method: 'GE T'", "method \"GE T\""),
        ("endpoint: 'https://w', name: 9lives", "name must be"),
        ("endpoint: 'https://w', inputSchema: {type: array}", "inputSchema: its root must have the type object"),
        ("endpoint: 'https://w', inputSchema: {properties: {a: {type: strng}}}", "at \"/properties/a/type\""),
        ("endpoint: 'https://w', inputSchema: {properties: {a: {$ref: '#/gone'}}}", "points to nothing"),
    ] {
        let error = try_compile(spec).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
