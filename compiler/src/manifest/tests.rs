use super::*;

const TOOLSET: &str = "apiVersion: toolplane.dev/v1alpha1\nkind: ToolSet\nmetadata: {name: crm}\n";
const SECRET: &str = "apiVersion: v1\nkind: Secret\nmetadata: {name: keys}\n";

fn entries(text: &str) -> Vec<Entry> {
    let variables = |name: &str| match name {
        "TOKEN" => Some("a: \"b\"\n${TOKEN}".to_owned()),
        "EMPTY" => Some(String::new()),
        _ => None,
    };
    read(text, &variables).unwrap().unwrap()
}

fn fault(text: &str) -> String {
    entries(text).remove(0).object.err().unwrap()
}

fn toolset(spec: &str) -> Arc<ToolSet> {
    match entries(&format!("{TOOLSET}{spec}")).remove(0).object.unwrap() {
        Object::Definition(Definition::ToolSet(toolset)) => toolset,
        _ => panic!("not a ToolSet"),
    }
}

#[test]
fn documents_and_lists_give_their_objects_and_other_kinds_are_passed_over() {
    let text = format!(
        "{TOOLSET}spec: {{source: {{inline: x}}}}\n---\n---\napiVersion: apps/v1\nkind: Deployment\n---\n\
         apiVersion: other.example/v1\nkind: Tool\n---\napiVersion: v1\nkind: Config\n---\n\
         apiVersion: v1\nkind: List\nitems:\n\
         - {{apiVersion: v1, kind: ConfigMap, metadata: {{name: docs, namespace: acme}}, data: {{a: b}}}}\n\
         - {{apiVersion: toolplane.dev/v1alpha1, kind: Tool, metadata: {{name: t}}, spec: {{endpoint: 'http://a'}}}}"
    );
    let entries = entries(&text);
    let names: Vec<_> = entries.iter().map(|entry| entry.identity.to_string()).collect();
    assert_eq!(names, ["ToolSet default/crm", "ConfigMap acme/docs", "Tool default/t"]);
    assert!(entries.iter().all(|entry| entry.object.is_ok()));
}

#[test]
fn an_api_document_is_no_manifest_whatever_it_mentions() {
    let text = "openapi: 3.0.0\ncomponents: {schemas: {Pod: {properties: {apiVersion: {}, kind: {}}}}}";
    assert!(read(text, &|_| None).unwrap().is_none());
}

#[test]
fn what_kubectl_get_prints_is_accepted() {
    let toolset = toolset(
        "metadata: {uid: x, creationTimestamp: null, resourceVersion: '4', managedFields: [{}]}\n\
         spec: {source: {url: 'http://a'}, filters: null, overrides: }\nstatus: {anything: 1}",
    );
    assert_eq!(toolset.metadata.namespace.as_deref(), Some("default"));
    assert!(toolset.spec.filters.is_none() && toolset.status.is_none());
}

#[test]
fn free_form_fields_keep_their_keys_nulls_and_digits() {
    let value = r#"{"anyKey":null,"big":340282366920938463463374607431768211455,"ratio":1.5}"#;
    let toolset = toolset(&format!("spec: {{defaults: {{hiddenArguments: [{{name: a, value: {value}}}]}}}}"));
    let hidden = toolset.spec.defaults.clone().unwrap().call.hidden_arguments.unwrap();
    assert_eq!(hidden[0].value.as_ref().unwrap().to_string(), value);
}

#[test]
fn a_faulty_field_is_named_with_its_fix() {
    for (spec, expected) in [
        ("spec: {baseURL: x}", "unknown field spec.baseURL: did you mean baseUrl?"),
        ("spec: {filters: {exludePaths: }}", "unknown field spec.filters.exludePaths: did you mean excludePaths?"),
        ("spec: {overrides: [{timeuot: 1s}]}", "unknown field spec.overrides[0].timeuot: did you mean timeout?"),
        ("spec: {excludeTags: []}", "unknown field spec.excludeTags: did you mean spec.filters.excludeTags?"),
        (
            "spec: {naming: {colour: 1}}",
            "unknown field spec.naming.colour: the fields here are maxLength, prefix, style",
        ),
        ("sepc: {}", "unknown field sepc: did you mean spec?"),
        ("spec: {}\nmetadata: {namespce: a}", "unknown field metadata.namespce: did you mean namespace?"),
        ("spec: {defaults: {auth: {}}}", "spec.defaults.auth.type is missing"),
        ("spec: {suspend: yes}", "spec.suspend must be true or false, not text"),
        ("spec: {filters: {includeTags: a}}", "spec.filters.includeTags must be a list, not text"),
        (
            "spec: {serverVariables: {port: 80}}",
            "spec.serverVariables.port must be text, not a number: put it in quotes",
        ),
        ("spec: {naming: {maxLength: 99}}", "spec.naming.maxLength must be at most 64, not 99"),
        (
            "spec: {defaults: {retry: {statuses: [200]}}}",
            "spec.defaults.retry.statuses[0] must be at least 400, not 200",
        ),
    ] {
        assert_eq!(fault(&format!("{TOOLSET}{spec}")), expected);
    }
    for (spec, expected) in [
        ("spec: {naming: {style: snakecase}}", "not \"snakecase\": did you mean snake_case?"),
        ("spec: {naming: {prefix: 'a b'}}", "spec.naming.prefix is \"a b\", which does not match"),
        ("spec: {defaults: {timeout: 30}}", "Default: 30s"),
        ("spec: {defaults: {timeout: 99999999d}}", "longer than ten years"),
        ("spec: {description: {{.input.a}}}", "or in quotes"),
        ("spec: {}\nmetadata: {name: My_API}", "Lower-case letters"),
        ("spec: {baseURL: x, suspnd: true}", "baseUrl?; unknown field spec.suspnd"),
    ] {
        let fault = fault(&format!("{TOOLSET}{spec}"));
        assert!(fault.contains(expected), "{fault}");
    }
}

#[test]
fn a_typo_in_kind_or_version_does_not_pass_for_another_programs_object() {
    for (text, expected) in [
        ("apiVersion: toolplane.dev/v1alpha1\nkind: Toolset", "did you mean ToolSet?"),
        ("apiVersion: toolplane.dev/v1alpha1\nkind: Gadget", "toolplane.dev has ToolSet, Tool"),
        ("apiVersion: toolplane.dev/v1alpha1", "kind is missing"),
        ("apiVersion: toolplane.dev/v1\nkind: Tool", "apiVersion must be toolplane.dev/v1alpha1"),
        ("apiVersion: toolplane.io/v1alpha1\nkind: Tool", "apiVersion must be toolplane.dev/v1alpha1"),
        ("kind: ToolSet", "apiVersion must be toolplane.dev/v1alpha1"),
        ("apiVersion: v1\nkind: secret", "did you mean Secret?"),
    ] {
        assert!(fault(text).contains(expected), "{text}: {}", fault(text));
    }
}

#[test]
fn variables_are_expanded_in_the_values_of_secrets_alone() {
    let entry = entries(&format!(
        "{SECRET}data: {{plain: b2xk, coded: \"aG\\nk=\"}}\nstringData:\n  plain: <${{TOKEN}}>\n  \
         default: ${{EMPTY:-a}}${{NONE:-b}}${{EMPTY}}\n  literal: $${{TOKEN}} $TOKEN ${{a b}} ${{\n  unset: ${{NONE}}"
    ))
    .remove(0);
    let Ok(Object::Secret(secret)) = entry.object else { panic!("not a Secret") };
    let values: Vec<_> =
        secret.data.iter().flatten().map(|(key, value)| (key.as_str(), str::from_utf8(&value.0).unwrap())).collect();
    let expected = [
        ("coded", "hi"),
        ("default", "ab"),
        ("literal", "${TOKEN} $TOKEN ${a b} ${"),
        ("plain", "<a: \"b\"\n${TOKEN}>"),
    ];
    assert_eq!(values, expected);
    assert_eq!(entry.warnings, ["key \"unset\" is left out: set NONE in the environment or in .env"]);
    assert_eq!(toolset("spec: {description: '${TOKEN}'}").spec.description.as_deref(), Some("${TOKEN}"));
}

#[test]
fn a_fault_in_a_secret_does_not_show_its_value() {
    let faults = ["data: {token: hunter2!}", "stringData: {pin: 271828}"].map(|data| fault(&format!("{SECRET}{data}")));
    let expected = [
        "data.token is not base64: put plain text under stringData",
        "stringData.pin must be text, not a number: put it in quotes",
    ];
    assert_eq!(faults, expected);
}

#[test]
fn an_error_says_whether_the_name_and_namespace_can_be_trusted() {
    let involves_metadata = |rest: &str| {
        let text = format!("apiVersion: toolplane.dev/v1alpha1\nkind: AccessPolicy\n{rest}");
        parse(&text, &|_| None).unwrap().unwrap().remove(0).object.err().unwrap().involves_metadata()
    };
    let spec = "spec: {subjects: [{kind: Anonymous}]}";
    for header in [
        "",
        "metadta: {name: p}",
        "metadata: {name: p, namespace: Sales}",
        "metadata: {name: p, namspace: sales}",
        "metadata: {name: p}\nnamespace: sales",
        "metadata: {name: p}\nwhere: sales",
    ] {
        assert!(involves_metadata(&format!("{header}\n{spec}")), "{header}");
    }
    for spec in ["", "spec: {subjects: 1}", "spec: {subjects: [{kind: metadata}]}", "spec: {subjcts: []}"] {
        assert!(!involves_metadata(&format!("metadata: {{name: p}}\n{spec}")), "{spec}");
    }
}
