use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

use super::limits::{MAX_DEPTH, MAX_VALUES, Size};
use super::*;

const YAML: &str = "openapi: 3.0.3\ninfo:\n  title: Café 🌱\n  description: |\n    One\n    two\n";
const JSON: &str =
    "{\n\"openapi\": \"3.0.3\",\n\"info\": {\"title\": \"Café 🌱\", \"description\": \"One\\ntwo\\n\"}\n}\n";

fn value(text: &str) -> Value {
    read(text.as_bytes()).unwrap()
}

fn error(text: impl AsRef<[u8]>) -> DocumentError {
    read(text.as_ref()).unwrap_err()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_way_of_saving_a_file_reads_like_the_clean_one() {
    let clean = json!({"openapi": "3.0.3", "info": {"title": "Café 🌱", "description": "One\ntwo\n"}});
    for text in [YAML, JSON] {
        let marked = format!("\u{feff}{text}");
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        for (name, bytes) in [
            ("clean", text.into()),
            ("BOM", marked.clone().into()),
            ("CRLF", text.replace('\n', "\r\n").into()),
            ("CR", text.replace('\n', "\r").into()),
            ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
            ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
            ("unmarked UTF-16LE", utf16(text, u16::to_le_bytes)),
            ("unmarked UTF-16BE", utf16(text, u16::to_be_bytes)),
            ("UTF-32LE", marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect()),
            ("gzip", gzip(text.as_bytes())),
            ("gzip twice, of UTF-16", gzip(&gzip(&utf16(&marked, u16::to_le_bytes)))),
            ("control characters", text.replace("One", "O\u{7}n\u{0}e\u{9d}\u{1b}").into()),
            ("a DOS end mark", format!("{text}\u{1a}").into()),
            ("a Markdown fence", format!("```yaml\n{text}```\n").into()),
            ("document markers", format!("---\n{text}---\n").into()),
        ] {
            assert_eq!(read(&bytes), Ok(clean.clone()), "{name} of {text}");
        }
    }
}

#[test]
fn escaped_control_characters_leave_prose_and_stay_in_data() {
    let document = value(r#"{"description": "a\u0007b\tc", "enum": ["\u0001"]}"#);
    assert_eq!(document, json!({"description": "ab\tc", "enum": ["\u{1}"]}));
}

#[test]
fn a_legacy_code_page_is_refused_unless_a_server_declared_it() {
    let bytes = b"a: 1\nb: caf\xe9\n";
    assert_eq!(error(bytes).to_string(), "line 2 is not valid UTF-8: save it as UTF-8");
    assert_eq!(decode(bytes, Some("ISO-8859-1")).unwrap(), "a: 1\nb: café\n");
    assert_eq!(decode("café".as_bytes(), Some("ISO-8859-1")).unwrap(), "café");
}

#[test]
fn repeated_keys_merge_mappings_and_keep_the_last_of_anything_else() {
    let merged = json!({"/a": {"get": {"id": 2, "tags": ["y"]}, "post": {}}, "/b": {}});
    let json =
        r#"{"/a": {"get": {"id": 1, "tags": ["x"]}}, "/b": {}, "/a": {"post": {}, "get": {"id": 2, "tags": ["y"]}}}"#;
    let yaml = "/a:\n  get: {id: 1, tags: [x]}\n/b: {}\n/a:\n  post: {}\n  get: {id: 2, tags: [y]}\n/a:\n";
    assert_eq!(value(json).to_string(), merged.to_string());
    assert_eq!(value(yaml).to_string(), merged.to_string());
}

#[test]
fn own_keys_replace_merged_ones_whole_and_earlier_sources_win() {
    let document = value(
        "a: &a {name: a, schema: {type: integer, maximum: 5}}\nb: &b {name: b, in: query}\n\
         before: {name: own, <<: *a}\nafter: {<<: [*a, *b], schema: {type: string}}\nquoted: {'<<': 1}",
    );
    assert_eq!(document["before"], json!({"name": "own", "schema": {"type": "integer", "maximum": 5}}));
    assert_eq!(document["after"], json!({"name": "a", "schema": {"type": "string"}, "in": "query"}));
    assert_eq!(document["quoted"], json!({"<<": 1}));
}

#[test]
fn numbers_keep_every_digit() {
    let numbers = "[340282366920938463463374607431768211456789,-9223372036854775809,0.12345678901234567890123,1.10]";
    assert_eq!(value(numbers).to_string(), numbers);
    assert_eq!(value(&format!("n: {numbers}"))["n"].to_string(), numbers);
}

#[test]
fn yaml_scalars_have_the_types_of_yaml_1_2() {
    let document = value("v: [NO, on, yes, 2031-04-05, '12:30', 007, 1_000, .inf, 1.2.3, -, ., +-1, !!str 5, '5']");
    assert!(document["v"].as_array().unwrap().iter().all(Value::is_string), "{document}");
    let document = value("v: [~, True, 0x1F, 0o17, +1, .5, -2., !!int '3']\nempty:\n200: a\n1.10: b\nnull: c");
    assert_eq!(
        document.to_string(),
        r#"{"v":[null,true,31,15,1,0.5,-2.0,3],"empty":null,"200":"a","1.10":"b","null":"c"}"#
    );
}

#[test]
fn yaml_that_other_readers_refuse_is_read() {
    assert_eq!(value("a: |-\n  \tone\n  two\tthree\n")["a"], "\tone\ntwo\tthree");
    assert_eq!(value(r#"a: "\ud83c\udf31""#)["a"], "🌱");
    assert_eq!(value("{a: 1, 'b': [x]}"), json!({"a": 1, "b": ["x"]}));
    assert_eq!(value("é: [+, -]\nb: {c: -}"), json!({"é": ["+", "-"], "b": {"c": "-"}}));
    assert_eq!(value("/pets: {}"), json!({"/pets": {}}));
    assert!(value("example: {{token}}")["example"].is_object());
}

#[test]
fn json_with_comments_trailing_commas_and_raw_breaks_is_repaired() {
    let text = "// head\n{\"a\": \"http://x/*y*/\", /* note */ \"b\": [1, 2,],\n\"c\": \"one\r\ntwo\\\"\\ud83c\",}";
    assert_eq!(value(text), json!({"a": "http://x/*y*/", "b": [1, 2], "c": "one\ntwo\"\u{fffd}"}));
}

#[test]
fn what_is_no_document_is_named_for_what_it_is() {
    for (bytes, expected) in [
        (&b""[..], "it is empty"),
        (b"# nothing\n", "it is empty"),
        (b"\n<!DOCTYPE html><div id=\"swagger-ui\">", "HTML page, not an API document: it looks like a viewer"),
        (b"<html><form><input type=password>", "HTML page, not an API document: it looks like a login form"),
        (b"<?xml version=\"1.0\"?><a/>", "it is XML"),
        (b"PK\x03\x04", "a zip archive"),
        (b"\x1f\x8b\x08", "gzip data is damaged"),
        (b"a: 1\n---\nb: 2", "holds 2 documents"),
        (b"{\"a\": [1,\n2", "cut short at line 2"),
        (b"{\"a\": \"b\"\n\"c\": 2}", "not valid JSON: expected `,` or `}` at line 2, column 1"),
        (b"a: 1\nb: c: d\n", "at line 2, column 5"),
        (b"a: &a [*a]", "within its own anchor"),
        (b"a: {<<: 1}", "merge key"),
    ] {
        assert!(error(bytes).to_string().contains(expected), "{}", error(bytes));
    }
}

#[test]
fn only_an_api_document_is_assembled() {
    let outcome = |text: &str| Document::from_bytes(text.as_bytes()).map(drop).map_err(|error| error.to_string());
    assert_eq!(outcome("swagger: 2.0"), Ok(()));
    assert_eq!(outcome("paths: {/a: {}}"), Ok(()));
    assert!(outcome(r#"{"error": "try later"}"#).unwrap_err().contains("no openapi, swagger or paths"));
    assert!(outcome("Service Unavailable").unwrap_err().contains("plain text"));
    assert!(outcome("overlay: 1.0.0").unwrap_err().contains("source.overlays"));
}

#[test]
fn nesting_is_refused_one_level_past_the_limit() {
    for prefix in ["", "--- "] {
        let nested = |depth| format!("{prefix}{}1.5{}", "[".repeat(depth), "]".repeat(depth));
        assert!(read(nested(MAX_DEPTH).as_bytes()).is_ok());
        assert_eq!(error(nested(MAX_DEPTH + 1)), DocumentError::TooDeep);
        assert_eq!(error(nested(100_000)), DocumentError::TooDeep);
    }
    let stacked: String = (1..=MAX_DEPTH).map(|n| format!("a{n}: &a{n} [*a{}]\n", n - 1)).collect();
    assert_eq!(error(format!("a0: &a0 []\n{stacked}")), DocumentError::TooDeep);
}

#[test]
fn aliases_may_repeat_often_but_not_explode() {
    let uses = "  - *reply\n".repeat(20_000);
    assert_eq!(
        value(&format!("a: &reply {{200: {{description: ok}}}}\nb:\n{uses}"))["b"][19_999]["200"]["description"],
        "ok"
    );

    let bomb: String = (1..12).map(|n| format!("a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(10))).collect();
    assert_eq!(error(format!("a0: &a0 x\n{bomb}")), DocumentError::TooManyAliases);
    let wide = format!("a: &a {}\nb: [{}]", "x".repeat(1 << 20), "*a,".repeat(100));
    assert_eq!(error(wide), DocumentError::TooManyAliases);
}

#[test]
fn size_counts_after_decompression_and_across_parts() {
    let bomb = gzip(&vec![b' '; 1 << 20]).repeat((MAX_BYTES >> 20) + 1);
    assert_eq!(error(bomb), DocumentError::TooLarge);
    for text in ["[1, 2, 3]", "- 1\n- 2\n- 3"] {
        let mut budget = Budget::default();
        budget.spend(Size { values: MAX_VALUES - 3, bytes: 0 }).unwrap();
        assert_eq!(parse(text, &mut budget), Err(DocumentError::TooManyValues));
    }
}

fn any_json() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        "-?[1-9][0-9]{0,30}(\\.[0-9]{1,30})?".prop_map(|digits| Value::Number(digits.parse().unwrap())),
        "\\PC{0,12}".prop_map(Value::from),
    ];
    leaf.prop_recursive(4, 32, 6, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..6).prop_map(Value::from),
            prop::collection::btree_map("[ -~]{0,6}", inner, 0..6).prop_map(|entries| entries.into_iter().collect()),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn json_reads_the_same_clean_repaired_and_as_yaml(inner in any_json()) {
        let expected = json!([inner]);
        for text in [format!("{expected}"), format!("/* repaired */{expected:#}"), format!("--- {expected:#}")] {
            prop_assert_eq!(value(&text), expected.clone());
        }
    }
}
