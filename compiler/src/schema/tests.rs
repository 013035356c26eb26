use proptest::prelude::*;
use serde_json::{Value, json};
use toolplane_catalog::ToolGroup;

use crate::compile_toolset;
use crate::document::Document;
use crate::testing::{listed, seeded, toolset, yaml};

/// A tool whose one argument, `a`, has this schema. `shared` is at `#/x`.
fn tool(version: &str, budget: usize, schema: Value, shared: Value) -> ToolGroup {
    let item = json!({"get": {"parameters": [{"name": "a", "in": "query", "schema": schema}]}});
    let document = Document::local(json!({"openapi": version, "paths": {"/a": item}, "x": shared}));
    compile_toolset(&toolset(&format!("maxSchemaBytes: {budget}")), &document).unwrap().group
}

fn converted(version: &str, schema: &str) -> Value {
    let shared = yaml("{code: {type: string, minLength: 2}, base: {required: [id], properties: {id: {}}}}");
    listed(&tool(version, 16_384, yaml(schema), shared))["properties"]["a"].take()
}

#[test]
fn older_dialects_become_2020_12() {
    for (written, expected) in [
        (
            "{minimum: 1, exclusiveMinimum: true, maximum: 5, exclusiveMaximum: false}",
            "{exclusiveMinimum: 1, maximum: 5}",
        ),
        ("{type: string, enum: [a], x-nullable: true}", "{type: [string, 'null'], enum: [a, null]}"),
        ("{anyOf: [{minimum: 1}], nullable: true}", "{anyOf: [{minimum: 1}, {type: 'null'}]}"),
        (
            "{allOf: [{$ref: '#/x/code'}], nullable: true, description: d}",
            "{description: d, anyOf: [{type: string, minLength: 2}, {type: 'null'}]}",
        ),
        ("{allOf: [{$ref: '#/x/code'}, {description: d}]}", "{type: string, description: d, minLength: 2}"),
        ("{$ref: '#/x/code', maxLength: 3, description: d}", "{type: string, description: d, minLength: 2}"),
        (
            "{items: [{type: string}, true], additionalItems: false}",
            "{prefixItems: [{type: string}, {}], items: false}",
        ),
        (
            "{dependencies: {a: [b], c: {required: [d]}}}",
            "{dependentRequired: {a: [b]}, dependentSchemas: {c: {required: [d]}}}",
        ),
        ("{example: a, xml: {name: b}, x-note: c, $id: d, definitions: {e: {}}}", "{examples: [a]}"),
    ] {
        assert_eq!(converted("3.0.3", written), yaml(expected), "{written}");
    }
}

#[test]
fn from_3_1_on_constraints_beside_a_reference_apply() {
    assert_eq!(
        converted("3.1.0", "{$ref: '#/x/code', maxLength: 3}"),
        yaml("{maxLength: 3, type: string, minLength: 2}")
    );
}

#[test]
fn mistakes_are_fixed_where_their_meaning_is_clear_and_dropped_elsewhere() {
    for (written, expected) in [
        (
            "{type: Int, maximum: '9', default: '5', enum: ['5', 5, x]}",
            "{type: integer, maximum: 9, default: 5, enum: [5]}",
        ),
        ("{type: string, enum: [true, 1.0], default: 7}", "{type: string, enum: ['true', '1.0']}"),
        ("{type: array, items: [{type: string}], enum: [a]}", "{type: array, items: {type: string, enum: [a]}}"),
        ("{type: array}", "{type: array, items: {}}"),
        (
            "{properties: {a: {required: true}, b: string, c: null}, required: [b, b]}",
            "{properties: {a: {}, b: {type: string}, c: {}}, required: [b, a]}",
        ),
        (
            "{type: any, enum: [], oneOf: [], required: true, minLength: -1, multipleOf: 0, maximum: 1e999, title: [a]}",
            "{}",
        ),
    ] {
        assert_eq!(converted("3.0.3", written), yaml(expected), "{written}");
    }
}

#[test]
fn a_read_only_property_is_not_demanded_by_any_part() {
    let written = "{allOf: [{$ref: '#/x/base'}, {required: [name], properties: {id: {readOnly: true}, name: {}}}]}";
    assert_eq!(converted("3.0.3", written), yaml("{properties: {name: {}}, required: [name]}"));
}

#[test]
fn a_closed_parent_does_not_forbid_what_its_child_adds() {
    let child = |name| {
        format!("allOf: [{{properties: {{a: {{}}}}, additionalProperties: false}}, {{properties: {{{name}: {{}}}}}}]")
    };
    assert_eq!(converted("3.0.3", &child("b")), yaml("properties: {a: {}, b: {}}"));
    assert_eq!(converted("3.0.3", &child("a"))["additionalProperties"], false);
}

fn accepts(schema: &str, shared: &str, value: &str) -> bool {
    let group = tool("3.1.0", 16_384, yaml(schema), yaml(shared));
    jsonschema::is_valid(&group.complete_schema(&group.tools[0]), &json!({"a": yaml(value)}))
}

#[test]
fn dropping_a_constraint_never_makes_a_call_invalid() {
    let shared = r"{posix: {items: {$ref: '#/x/word'}}, word: {pattern: '^\p{Alpha}+$'}}";
    for (schema, value) in [
        ("{not: {$ref: '#/x/posix'}}", "['1']"),
        ("{oneOf: [{$ref: '#/x/posix'}, {maxItems: 1}]}", "['1']"),
        ("{if: {$ref: '#/x/word'}, then: false}", "'1'"),
        ("{oneOf: [{required: [id], properties: {id: {readOnly: true}}}, {required: [name]}]}", "{name: n}"),
        ("{discriminator: {propertyName: kind}, oneOf: [{type: object}, {required: [kind]}]}", "{kind: k}"),
        ("{patternProperties: {'(?i)x': {}}, additionalProperties: false}", "{X: 1}"),
    ] {
        assert!(accepts(schema, shared, value), "{schema}");
    }
    assert!(!accepts("{oneOf: [{minItems: 1}, {maxItems: 1}]}", shared, "[1]"), "an exact oneOf stays one");
}

#[test]
fn a_child_keeps_the_constraints_of_a_parent_that_lists_it() {
    let shared = "{pet: {required: [name], oneOf: [{$ref: '#/x/cat'}, {$ref: '#/x/dog'}]},
        cat: {allOf: [{$ref: '#/x/pet'}], required: [lives]}, dog: {allOf: [{$ref: '#/x/pet'}], required: [bark]}}";
    for root in ["{$ref: '#/x/pet'}", "{$ref: '#/x/cat'}"] {
        let verdicts = ["{name: n, lives: 9}", "{lives: 9}", "{name: n}"].map(|value| accepts(root, shared, value));
        assert_eq!(verdicts, [true, false, false], "{root}");
    }
}

#[test]
fn a_schema_that_applies_itself_is_left_open_there() {
    let shared = "{a: {minimum: 1, allOf: [{$ref: '#/x/b'}]}, b: {maximum: 5, anyOf: [{$ref: '#/x/a'}]}}";
    assert_eq!(["3", "0", "6"].map(|value| accepts("{$ref: '#/x/a'}", shared, value)), [true, false, false]);
}

#[test]
fn the_deepest_parts_are_cut_first_and_calls_are_still_checked_against_them() {
    let leaf = json!({"type": "string", "enum": ["x".repeat(300)]});
    let schema =
        json!({"description": "top", "properties": {"near": {"maximum": 1}, "far": {"properties": {"leaf": leaf}}}});
    let group = tool("3.1.0", 256, schema, json!({}));
    let expected = "{description: top, properties: {near: {maximum: 1}, far: {properties: {leaf: {type: string}}}}}";
    assert_eq!(listed(&group)["properties"]["a"], yaml(expected));
    assert!(!jsonschema::is_valid(&group.complete_schema(&group.tools[0]), &yaml("a: {far: {leaf: y}}")));
}

#[test]
fn a_top_level_argument_is_never_cut() {
    let schema = json!({"type": "string", "enum": ["x".repeat(300)]});
    assert_eq!(listed(&tool("3.1.0", 256, schema.clone(), json!({})))["properties"]["a"], schema);
}

#[test]
fn a_cycle_is_cut_to_its_type() {
    let node = yaml("{type: object, required: [next], properties: {next: {$ref: '#/x'}}}");
    let expected = "{type: object, required: [next], properties: {next: {type: object}}}";
    assert_eq!(listed(&tool("3.1.0", 16_384, yaml("$ref: '#/x'"), node))["properties"]["a"], yaml(expected));
}

const LEAVES: [&str; 18] = [
    "true",
    "false",
    "{type: string}",
    "{type: integer}",
    "{type: [number, 'null']}",
    "{type: array}",
    "{type: object}",
    "{minimum: 1}",
    "{enum: [a, 1]}",
    "{required: [p]}",
    "{maxItems: 1}",
    "{pattern: '^a'}",
    "{pattern: '^(?!a)'}",
    "{unevaluatedProperties: false}",
    "{unevaluatedItems: false}",
    "{maxContains: 1}",
    "{additionalProperties: false}",
    "{patternProperties: {'^(?!p)': {type: string}}}",
];

/// Valid schemas that use every way of combining others. They recur only below a property or an item, as `#/x`.
fn schemas() -> impl Strategy<Value = Value> {
    prop::sample::select(&LEAVES).prop_map(yaml).prop_recursive(4, 24, 3, |inner| {
        let below = prop_oneof![4 => inner.clone(), 1 => Just(json!({"$ref": "#/x"}))];
        let keyword = prop_oneof![
            ("not|if|then|else", inner.clone()),
            ("items|contains|additionalProperties", below.clone()),
            ("allOf|anyOf|oneOf|prefixItems", prop::collection::vec(inner.clone(), 1..3).prop_map(Value::from)),
            ("properties", prop::collection::vec(("[pq]", below), 1..3).prop_map(Value::from_iter)),
        ];
        (inner, prop::collection::vec(keyword, 1..3)).prop_map(|(base, keywords)| {
            base.as_object().cloned().unwrap_or_default().into_iter().chain(keywords).collect()
        })
    })
}

fn values() -> impl Strategy<Value = Value> {
    let scalars = vec![json!(null), json!(0), json!(1), json!(1.5), json!("a"), json!("b")];
    prop::sample::select(scalars).prop_recursive(3, 8, 3, |inner| {
        let objects = prop::collection::vec(("[pqr]", inner.clone()), 0..3).prop_map(Value::from_iter);
        prop_oneof![prop::collection::vec(inner, 0..3).prop_map(Value::from), objects]
    })
}

/// Any keyword with any value.
fn junk() -> impl Strategy<Value = Value> {
    let keywords = "type|enum|const|default|items|prefixItems|properties|required|allOf|oneOf|not|nullable|pattern|\
        minimum|exclusiveMinimum|multipleOf|maxLength|uniqueItems|dependencies|patternProperties|examples|title|readOnly";
    let scalars = ["null", "true", "false", "-1", "2.5", "''", "array", "'('", "{$ref: '#/x'}"];
    prop::sample::select(scalars.to_vec()).prop_map(|text| yaml(&format!("[{text}]"))[0].take()).prop_recursive(
        4,
        24,
        4,
        move |inner| {
            let objects = prop::collection::vec((keywords, inner.clone()), 0..4).prop_map(Value::from_iter);
            prop_oneof![1 => prop::collection::vec(inner, 0..3).prop_map(Value::from), 3 => objects]
        },
    )
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn converting_changes_no_verdict_and_cutting_rejects_no_valid_value(
        schema in schemas(),
        budget in prop_oneof![256..500_usize, Just(16_384)],
        values in prop::collection::vec(values(), 20),
    ) {
        let group = tool("3.1.0", budget, json!({"$ref": "#/x"}), schema.clone());
        let source = json!({"properties": {"a": {"$ref": "#/x"}}, "x": schema});
        let (listed, complete) = (listed(&group), group.complete_schema(&group.tools[0]));
        let text = listed.to_string();
        prop_assert!(text.len() <= budget && !text.contains("$ref") && !text.contains("(?!"), "{text}");
        let [source, complete, listed] = [source, complete, listed].map(|schema| jsonschema::validator_for(&schema).unwrap());
        for arguments in values.into_iter().map(|value| json!({"a": value})) {
            let is_valid = source.is_valid(&arguments);
            prop_assert_eq!(complete.is_valid(&arguments), is_valid, "{}", arguments);
            prop_assert!(!is_valid || listed.is_valid(&arguments), "{arguments} against {text}");
        }
    }

    #[test]
    fn whatever_is_written_becomes_a_valid_schema(schema in junk()) {
        let group = tool("3.0.3", 1000, json!({"items": schema.clone()}), json!({"minimum": 0, "allOf": [schema]}));
        for schema in [listed(&group), group.complete_schema(&group.tools[0])] {
            prop_assert!(jsonschema::validator_for(&schema).is_ok() && !schema.to_string().contains("$widened"), "{schema}");
        }
    }
}
