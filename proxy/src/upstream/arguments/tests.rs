//! Tests of argument coercion and validation, and of their error messages.

use serde_json::{Value, json};

use crate::error::Failure;
use crate::upstream::Prepared;
use crate::upstream::testing::{open_schema, prepare, validate};

fn tool(schema: Value) -> Prepared {
    prepare(schema, json!({}), json!({}))
}

fn with_fields(schema: Value, source: Value, mut plan: Value) -> Prepared {
    plan["body"] = json!({"mediaType": "application/json", "format": "json", "source": {"fields": source}});
    prepare(schema, plan, json!({}))
}

fn valid(tool: &Prepared, arguments: Value) -> Value {
    validate(tool, arguments).unwrap().as_value().clone()
}

fn refusal(tool: &Prepared, arguments: Value) -> String {
    let error = validate(tool, arguments).unwrap_err();
    assert_eq!(error.failure, Failure::InvalidArguments);
    error.message.trim_start_matches("Invalid arguments:").trim_start().to_owned()
}

fn animals() -> Prepared {
    let animal = |kind: &str, tag: Value| json!({"type": "object", "required": ["kind"], "properties": {"kind": {"const": kind}, "tag": tag}});
    tool(json!({
        "properties": {"pets": {"type": "array", "items": {"oneOf": [{"$ref": "#/$defs/Cat"}, {"$ref": "#/$defs/Dog"}]}}},
        "$defs": {"Cat": animal("cat", json!({"type": "string"})), "Dog": animal("dog", json!({"type": "integer"}))},
    }))
}

#[test]
fn strings_are_coerced_at_any_depth_by_the_branch_that_was_meant() {
    let given = json!({"pets": [{"kind": "cat", "tag": "7"}, r#"{"kind": "dog", "tag": "7"}"#]});
    assert_eq!(valid(&animals(), given), json!({"pets": [{"kind": "cat", "tag": "7"}, {"kind": "dog", "tag": 7}]}));
}

#[test]
fn coercion_reaches_tuples_maps_and_enums_and_keeps_every_digit() {
    let tool = tool(json!({"properties": {
        "pair": {"prefixItems": [{"type": "string"}, {"type": "boolean"}]},
        "sizes": {"additionalProperties": {"allOf": [{"type": "number"}]}},
        "level": {"enum": [1, 2]},
    }}));
    let given = json!({"pair": ["true", "true"], "sizes": {"a": "0.12345678901234567890123"}, "level": "2"});
    assert_eq!(
        valid(&tool, given).to_string(),
        r#"{"pair":["true",true],"sizes":{"a":0.12345678901234567890123},"level":2}"#
    );
}

#[test]
fn a_whole_number_loses_its_point_only_where_an_integer_is_wanted() {
    let tool = tool(json!({"properties": {"rows": {"type": "integer"}, "gap": {"type": "number"}}}));
    assert_eq!(valid(&tool, json!({"rows": 4.0, "gap": 4.0})).to_string(), r#"{"rows":4,"gap":4.0}"#);
}

#[test]
fn null_means_left_out_at_any_depth_unless_a_body_may_hold_it() {
    let schema = json!({"properties": {
        "query": {"type": ["string", "null"]},
        "note": {"type": ["string", "null"]},
        "bed": {"properties": {"code": {"type": "string"}, "crop": {"type": ["string", "null"]}}},
    }});
    let tool = with_fields(schema, json!({"fields": [{"argument": "note", "nullable": true}]}), json!({}));
    let given = json!({"query": null, "note": null, "unknown": null, "bed": {"code": null, "crop": null}});
    assert_eq!(valid(&tool, given), json!({"note": null, "bed": {"crop": null}}));
}

#[test]
fn an_optional_body_makes_its_demands_only_once_it_is_sent() {
    let fields = json!({"fields": [
        {"argument": "note"}, {"argument": "unit", "requiredWithBody": true}, {"argument": "why", "requiredWithBody": true},
    ]});
    let tool =
        with_fields(open_schema(&["id", "note", "unit", "why"]), fields, json!({"defaults": {"unit": "kg", "id": 1}}));
    assert_eq!(valid(&tool, json!({"id": null})), json!({"id": 1}));
    assert_eq!(valid(&tool, json!({"why": "mould"})), json!({"id": 1, "why": "mould", "unit": "kg"}));
    assert_eq!(refusal(&tool, json!({"note": "x"})), "`why` is required when `note` is given");
}

#[test]
fn an_error_names_the_field_the_value_and_what_is_expected() {
    let tool = tool(json!({"required": ["lotId"], "properties": {
        "lotId": {"type": "integer", "minimum": 1},
        "speed": {"enum": ["slow", "fast"]},
        "beds": {"items": {"required": ["crop"], "properties": {"crop": {"maxLength": 3}}, "additionalProperties": false}},
    }}));
    for (given, message) in [
        (json!({}), "`lotId` is required: give an integer"),
        (json!({"lotId": "many"}), r#"`lotId` is "many", but must be an integer"#),
        (json!({"lotId": "0"}), "`lotId` is 0, but must be at least 1"),
        (
            json!({"lotId": 1, "speed": "Fast"}),
            r#"`speed` is "Fast", but must be one of "slow", "fast". Did you mean "fast"?"#,
        ),
        (
            json!({"lotId": 1, "beds": [{"crop": "okra"}]}),
            r#"`beds[0].crop` is "okra", but its length must be at most 3"#,
        ),
        (json!({"lotId": 1, "beds": [{"crop": "", "x": 1}]}), "`beds[0].x` is not a known field"),
        (json!({"lotId": 1, "colour": 1}), r#"there is no argument "colour". This tool takes: lotId, speed, beds."#),
        (
            json!({"lot_id": 1}),
            "- there is no argument \"lot_id\". Did you mean `lotId`?\n- `lotId` is required: give an integer",
        ),
    ] {
        assert_eq!(refusal(&tool, given), message);
    }
}

#[test]
fn an_error_in_a_union_speaks_of_the_closest_branch() {
    assert_eq!(
        refusal(&animals(), json!({"pets": [{"kind": "dog", "tag": "x"}]})),
        r#"`pets[0].tag` is "x", but must be an integer"#
    );
    assert_eq!(refusal(&animals(), json!({"pets": [4]})), "`pets[0]` is 4, but must be an object");
}

#[test]
fn an_error_stays_short_whatever_was_given() {
    let tool = tool(json!({"properties": {"list": {"items": {"type": "integer"}}}}));
    assert!(refusal(&tool, json!({"list": vec!["é".repeat(999); 999]})).len() < 2000);
}

#[test]
fn a_free_form_body_takes_any_name_but_one_that_reaches_a_hidden_or_renamed_field() {
    let source =
        json!({"takesUndeclared": true, "fields": [{"argument": "kind", "name": "@kind"}, {"argument": "owner"}]});
    let body = json!({"mediaType": "application/json", "format": "json", "source": {"fields": source}});
    let tool = prepare(
        open_schema(&["kind"]),
        json!({"body": body}),
        json!({"hiddenArguments": [{"name": "owner", "value": 1}]}),
    );
    assert_eq!(valid(&tool, json!({"soil": null})), json!({"soil": null}));
    assert_eq!(refusal(&tool, json!({"OWNER": 2})), r#"there is no argument "OWNER". Leave it out."#);
    assert_eq!(refusal(&tool, json!({"@kind": 2})), r#"there is no argument "@kind". Did you mean `kind`?"#);
}

#[test]
fn a_pattern_that_cannot_be_compiled_blocks_nothing_and_the_others_still_hold() {
    let tool = tool(json!({"properties": {"odd": {"pattern": "(?<"}, "plain": {"pattern": "^a$"}}}));
    assert_eq!(valid(&tool, json!({"odd": "b"})), json!({"odd": "b"}));
    assert_eq!(refusal(&tool, json!({"plain": "b"})), r#"`plain` is "b", but must match the pattern ^a$"#);
}

#[test]
fn a_pattern_that_backtracks_for_ever_is_given_up() {
    let tool = tool(json!({"properties": {"code": {"pattern": r"^(?:(a)|\1?a|(?=a)a)*b\1$"}}}));
    assert!(refusal(&tool, json!({"code": "a".repeat(60)})).ends_with("takes too long"));
}

#[test]
fn a_schema_that_leads_back_to_itself_ends() {
    let tool = tool(json!({
        "properties": {"loop": {"$ref": "#/$defs/A"}, "n": {"type": "integer"}},
        "$defs": {"A": {"allOf": [{"$ref": "#/$defs/A"}], "type": "integer"}},
    }));
    assert_eq!(valid(&tool, json!({"loop": "1", "n": "2"})), json!({"loop": 1, "n": 2}));
}

#[test]
fn a_deep_value_under_a_recursive_union_is_refused_without_trying_every_path() {
    let branch = |op: &str| json!({"type": "object", "properties": {"of": {"$ref": "#/$defs/E"}, "op": {"const": op}}});
    let tool = tool(json!({
        "properties": {"filter": {"$ref": "#/$defs/E"}},
        "$defs": {"E": {"oneOf": [branch("not"), branch("any"), branch("all")]}},
    }));
    let nested = |depth| json!({"filter": (0..depth).fold(json!(4), |inner, _| json!({"of": inner, "op": "not"}))});
    assert_eq!(refusal(&tool, nested(3)), "`filter.of.of.of` is 4, but must be an object");
    assert!(refusal(&tool, nested(50)).ends_with("too deep to say where"));
}

#[test]
fn a_long_list_of_bad_items_is_refused_by_its_first() {
    let tool = tool(json!({"properties": {"list": {"items": {"type": "integer"}}}}));
    assert_eq!(refusal(&tool, json!({"list": vec![true; 40_000]})), "`list[0]` is true, but must be an integer");
}

#[test]
fn a_schema_that_reaches_thousands_of_others_is_enforced_without_being_held() {
    let entity = |index: usize| {
        let next = json!({"$ref": format!("#/$defs/E{}", (index + 1) % 3000)});
        let properties = json!({"id": {"type": "integer"}, format!("to{index}"): next});
        (format!("E{index}"), json!({"type": "object", "properties": properties, "additionalProperties": false}))
    };
    let entities: Value = (0..3000).map(entity).collect();
    let tool = tool(json!({"properties": {"user": {"$ref": "#/$defs/E0"}}, "$defs": entities}));
    assert!(tool.weight() < 1 << 20, "{} bytes", tool.weight());

    assert_eq!(valid(&tool, json!({"user": {"id": 1}})), json!({"user": {"id": 1}}));
    assert_eq!(valid(&tool, json!({"user": r#"{"to0": {"id": "2"}}"#})), json!({"user": {"to0": {"id": 2}}}));
    assert_eq!(
        refusal(&tool, json!({"user": {"to0": {"to1": {"id": true}}}})),
        "`user.to0.to1.id` is true, but must be an integer"
    );
    assert_eq!(refusal(&tool, json!({"user": {"to1": {}}})), "`user.to1` is not a known field");
}
