//! Tests of OpenAPI's serialisation styles and their escaping.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};
use toolplane_egress::Request;

use crate::error::Error;
use crate::upstream::testing::{context, open_schema, prepare, request_in};

fn send(location: &str, encoding: Value, value: Value) -> Result<Request, Error> {
    let parameter = json!({"argument": "v", "name": "color", "in": location, "encoding": encoding});
    let path = if location == "path" { "/a/{color}/z" } else { "/a" };
    let tool = prepare(open_schema(&["v"]), json!({"path": path, "parameters": [parameter]}), json!({}));
    request_in(&context(), &tool, json!({"v": value}))
}

fn written(location: &str, encoding: Value, value: Value) -> String {
    let request = send(location, encoding, value).unwrap();
    let header = |name| String::from_utf8(request.headers[name].as_bytes().to_vec()).unwrap();
    match location {
        "path" => request.url.path().strip_prefix("/a/").unwrap().strip_suffix("/z").unwrap().to_owned(),
        "query" => request.url.query().unwrap_or_default().to_owned(),
        "cookie" => header("cookie"),
        _ => header("color"),
    }
}

fn decoded(text: &str) -> String {
    percent_encoding::percent_decode_str(text).decode_utf8().unwrap().into_owned()
}

fn query_pairs(encoding: Value, value: Value) -> Vec<(String, String)> {
    send("query", encoding, value).unwrap().url.query_pairs().into_owned().collect()
}

#[test]
fn every_style_writes_what_the_table_in_the_specification_shows() {
    for (location, style, explode, expected) in [
        ("path", "matrix", false, [";color=blue", ";color=blue,black", ";color=R,100,G,200"]),
        ("path", "matrix", true, [";color=blue", ";color=blue;color=black", ";R=100;G=200"]),
        ("path", "label", false, [".blue", ".blue,black", ".R,100,G,200"]),
        ("path", "label", true, [".blue", ".blue.black", ".R=100.G=200"]),
        ("path", "simple", false, ["blue", "blue,black", "R,100,G,200"]),
        ("header", "simple", true, ["blue", "blue,black", "R=100,G=200"]),
        ("query", "form", false, ["color=blue", "color=blue,black", "color=R,100,G,200"]),
        ("query", "form", true, ["color=blue", "color=blue&color=black", "R=100&G=200"]),
        ("query", "spaceDelimited", false, ["color=blue", "color=blue%20black", "color=R%20100%20G%20200"]),
        ("query", "pipeDelimited", false, ["color=blue", "color=blue%7Cblack", "color=R%7C100%7CG%7C200"]),
        (
            "query",
            "deepObject",
            true,
            ["color=blue", "color%5B0%5D=blue&color%5B1%5D=black", "color%5BR%5D=100&color%5BG%5D=200"],
        ),
        ("cookie", "cookie", false, ["color=blue", "color=blue,black", "color=R,100,G,200"]),
        ("cookie", "cookie", true, ["color=blue", "color=blue; color=black", "R=100; G=200"]),
    ] {
        let values = [json!("blue"), json!(["blue", "black"]), json!({"R": 100, "G": 200})];
        let texts = values.map(|value| written(location, json!({"style": style, "explode": explode}), value));
        assert_eq!(texts, expected, "{style}, explode: {explode}");
    }
}

#[test]
fn an_empty_string_is_sent_and_an_empty_container_is_not() {
    for explode in [true, false] {
        let texts = [json!(""), json!([]), json!({})].map(|value| written("query", json!({"explode": explode}), value));
        assert_eq!(texts, ["color=", "", ""]);
    }
}

#[test]
fn allow_reserved_keeps_reserved_characters_but_for_those_that_would_end_the_value() {
    let value = json!("a/b:c,d?e=%2F%&f#g+h");
    assert_eq!(written("query", json!({"allowReserved": true}), value.clone()), "color=a/b:c,d?e=%2F%25%26f%23g%2Bh");
    assert_eq!(written("path", json!({"allowReserved": true}), value), "a%2Fb:c,d%3Fe=%2F%25&f%23g+h");
    assert!(send("path", json!({"allowReserved": true}), json!("%2e%2E")).is_err());
}

#[test]
fn a_cookie_cannot_start_another() {
    assert_eq!(written("cookie", json!({}), json!("a; admin=1")), "color=a%3B%20admin%3D1");
    assert_eq!(written("cookie", json!({"style": "cookie"}), json!({"a; b=": "c%20="})), "a%3B%20b%3D=c%20=");
    assert!(send("cookie", json!({"style": "cookie"}), json!("a; admin=1")).unwrap_err().message.contains("semicolon"));
}

fn text() -> impl Strategy<Value = String> {
    r"([./\\?#&=;,+%\[\]{} \t\r\n]|%2[eEfF]|\PC){0,6}"
}

fn any_value() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![text().prop_map(Value::from), any::<i64>().prop_map(Value::from), Just(Value::Null)];
    leaf.prop_recursive(2, 8, 3, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..3).prop_map(Value::from),
            prop::collection::btree_map(text(), inner, 0..3).prop_map(Value::from_iter),
        ]
    })
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(11), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_path_value_stays_in_its_segment_or_is_refused(
        value in any_value(),
        style in prop::sample::select(vec!["simple", "label", "matrix", "pipeDelimited"]),
        explode: bool,
        reserved: bool,
    ) {
        if let Ok(request) = send("path", json!({"style": style, "explode": explode, "allowReserved": reserved}), value) {
            let segments: Vec<_> = request.url.path_segments().unwrap().collect();
            prop_assert!(matches!(segments[..], ["a", middle, "z"] if !middle.is_empty()), "{}", request.url);
            prop_assert_eq!((request.url.query(), request.url.fragment()), (None, None));
        }
    }

    #[test]
    fn a_joined_array_splits_back_into_its_items(items in prop::collection::vec(text(), 2..4)) {
        let in_query = written("query", json!({"explode": false}), json!(items));
        for joined in [&written("path", json!({}), json!(items)), in_query.strip_prefix("color=").unwrap()] {
            prop_assert_eq!(&joined.split(',').map(decoded).collect::<Vec<_>>(), &items);
        }
    }

    #[test]
    fn an_exploded_object_reads_back_as_its_members(members in prop::collection::btree_map(text(), text(), 0..4)) {
        prop_assert_eq!(query_pairs(json!({}), json!(members)), Vec::from_iter(members.clone()));
        let nested: Vec<_> = members.iter().map(|(key, text)| (format!("color[{key}]"), text.clone())).collect();
        prop_assert_eq!(query_pairs(json!({"style": "deepObject"}), json!(members)), nested);
    }

    #[test]
    fn a_reserved_query_value_is_one_pair(value in text()) {
        let names: Vec<_> = query_pairs(json!({"allowReserved": true}), json!(value)).into_iter().map(|pair| pair.0).collect();
        prop_assert_eq!(names, ["color"]);
    }

    #[test]
    fn a_json_parameter_reads_back_as_its_value(value in any_value().prop_filter("is sent", |value| !value.is_null())) {
        let pairs = query_pairs(json!({"mediaType": "application/json"}), value.clone());
        prop_assert_eq!(pairs, [("color".to_owned(), value.to_string())]);
    }
}
