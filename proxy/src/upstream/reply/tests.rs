//! Tests of how replies are decoded and shaped into results.

use serde_json::{Value, json};
use toolplane_egress::Reply;

use crate::error::Failure;
use crate::upstream::testing::{open_schema, prepare, reply, shape};
use crate::upstream::{Content, ToolResult, output_schema};

const JSON: &str = "application/json";

fn shaped(settings: Value, reply: Reply) -> ToolResult {
    shape(&prepare(open_schema(&["id"]), json!({}), settings), json!({"id": 7}), reply)
}

fn plain(media_type: &str, body: &[u8]) -> Content {
    shaped(json!({}), reply(200, media_type, body)).content.remove(0)
}

fn cut(media_type: &str, body: &[u8]) -> Reply {
    Reply { truncated: true, ..reply(200, media_type, body) }
}

#[test]
fn a_reply_that_no_setting_looks_into_keeps_its_buffer() {
    let reply = reply(200, JSON, r#"{ "a" : 1.10 }"#);
    let buffer = reply.body.as_ptr();
    let result = shaped(json!({}), reply);
    assert!(
        matches!(&result.content[..], [Content::Text(text)] if text == r#"{ "a" : 1.10 }"# && text.as_ptr() == buffer)
    );
}

#[test]
fn text_is_decoded_by_its_mark_its_charset_or_its_declaration() {
    for (media_type, body, expected) in [
        ("text/plain; Charset=\"ISO-8859-1\"", &b"caf\xe9"[..], "café"),
        ("text/plain; charset=shift_jis", b"\x8d\xd8", "菜"),
        (JSON, b"\xef\xbb\xbf{}", "{}"),
        ("text/plain; charset=utf-8", b"\xff\xfea\0", "a"),
        ("text/xml", b"<?xml encoding='koi8-r'?>\xc1", "<?xml encoding='koi8-r'?>а"),
        ("text/csv", b"caf\xe9", "café"),
        (JSON, b"\xc3\xa9\xff", "é\u{fffd}"),
        ("text/plain; charset=unheard-of", "é".as_bytes(), "é"),
        ("application/vnd.private.diff", b"+kale\n", "+kale\n"),
        ("", b"kale", "kale"),
    ] {
        assert_eq!(plain(media_type, body), Content::Text(expected.into()), "{media_type}");
    }
}

#[test]
fn bytes_become_an_image_audio_or_a_resource_with_no_query_in_its_address() {
    assert_eq!(plain("Image/PNG; q=1", b"abc"), Content::Image { data: "YWJj".into(), mime_type: "image/png".into() });
    assert!(matches!(plain("", b"RIFF\0\0\0\0WAVE"), Content::Audio { mime_type, .. } if mime_type == "audio/wav"));
    let document = Content::Resource {
        uri: "http://api.test/items".into(),
        mime_type: "application/pdf".into(),
        blob: "JVBERi0x".into(),
    };
    assert_eq!(plain("application/pdf", b"%PDF-1"), document);
    assert!(matches!(plain("text/plain", b"\0\xff"), Content::Resource { .. }));
}

#[test]
fn a_cut_reply_ends_on_a_character_and_says_that_it_was_cut() {
    let result = shaped(json!({"maxResponseBytes": 4}), cut("text/plain", b"caf\xc3"));
    assert_eq!((&result.content[0], result.failure), (&Content::Text("caf".into()), None));
    assert!(result.text().contains("cut at 4 bytes"));
    assert!(matches!(shaped(json!({}), cut("image/png", b"\x89PN")).content[0], Content::Resource { .. }));
}

#[test]
fn json_that_cannot_be_reshaped_is_withheld() {
    for reply in [cut(JSON, br#"[{"pin": 1234"#), reply(200, JSON, r#"{"pin": 1234, "x": NaN}"#)] {
        let result = shaped(json!({"responseMapping": {"exclude": ["pin"]}}), reply);
        assert_eq!(result.failure, Some(Failure::Upstream));
        assert!(!result.text().contains("1234"), "{}", result.text());
    }
}

#[test]
fn an_empty_success_is_confirmed_with_the_headers_that_matter() {
    let mut created = reply(201, JSON, " \n");
    created.headers.insert("location", "/items/9".parse().unwrap());
    assert_eq!(
        shaped(json!({}), created).text(),
        "Success: the API answered 201 Created with no body.\nlocation: /items/9"
    );
    assert_eq!(shaped(json!({}), reply(304, "", "")).failure, None);
}

#[test]
fn an_error_gives_status_advice_and_the_start_of_the_body_unshaped() {
    let mut limited = reply(429, JSON, format!("slow{}", "é".repeat(99_999)));
    limited.headers.insert("retry-after", "12".parse().unwrap());
    let result = shaped(json!({"responseTransform": {"template": "fine"}}), limited);
    assert_eq!((result.failure, result.upstream_status), (Some(Failure::Upstream), Some(429)));
    assert!(
        result
            .text()
            .starts_with("The API answered 429 Too Many Requests. Wait before calling again.\nretry-after: 12\nslow")
    );
    assert!(result.text().len() < 17_000);
}

#[test]
fn a_mapping_applies_to_each_item_and_exclude_wins() {
    let item = json!({"id": 1, "@odata.etag": 2, "size": 3, "owner": {"login": "a", "key": "k"}, "tags": [{"name": "t", "id": 4}]});
    let mapping = json!({"include": ["id", "@odata.etag", "owner", "tags[].name", "size.deep"], "exclude": ["*.key"]});
    let result = shaped(json!({"responseMapping": mapping}), reply(200, JSON, json!([item]).to_string()));
    assert_eq!(result.text(), r#"[{"id":1,"@odata.etag":2,"owner":{"login":"a"},"tags":[{"name":"t"}]}]"#);
}

#[test]
fn a_transform_sees_json_text_or_nothing_and_gives_json_or_text() {
    for (template, reply, expected) in [
        (
            r#"{"n": {{.response.n}}, "id": "{{.input.id}}"}"#,
            reply(200, "text/html", r#"{"n": 1.10}"#),
            r#"{"n": 1.10, "id": "7"}"#,
        ),
        ("{{ response|map(attribute='n') }}", reply(200, "application/x-ndjson", "{\"n\":1}\n{\"n\":2}\n"), "[1,2]"),
        ("{{ response|upper }} for {{ context.tenant }}", reply(200, "text/plain", "a\"b"), "A\"B for acme"),
        ("Deleted {{ input.id }}{{ response.x }}", reply(204, "", ""), "Deleted 7"),
    ] {
        assert_eq!(shaped(json!({"responseTransform": {"template": template}}), reply).text(), expected);
    }
}

#[test]
fn a_response_schema_is_checked_after_the_transform() {
    let settings = json!({
        "responseTransform": {"template": r#"{"n": {{.response.count}}}"#},
        "responseSchema": {"required": ["n"], "properties": {"n": {"type": "integer"}}},
    });
    assert_eq!(shaped(settings.clone(), reply(200, JSON, r#"{"count": 2}"#)).structured, Some(json!({"n": 2})));
    let result = shaped(settings, reply(200, JSON, r#"{"count": "2"}"#));
    assert_eq!((result.failure, &result.structured), (Some(Failure::Upstream), &None));
    assert!(result.text().ends_with(r#"`n` is "2", but must be an integer"#), "{}", result.text());
}

#[test]
fn a_response_schema_that_is_no_object_is_wrapped_with_its_references() {
    let schema = json!({"type": "array", "items": {"$ref": "#/$defs/N"}, "$defs": {"N": {"type": "integer"}}});
    let settings = json!({"responseSchema": schema});
    let published = output_schema(&serde_json::from_value(settings.clone()).unwrap()).unwrap();
    let structured = shaped(settings.clone(), reply(200, JSON, "[1]")).structured.unwrap();
    assert_eq!((&published["type"], &structured), (&json!("object"), &json!({"result": [1]})));
    assert!(jsonschema::is_valid(&published, &structured));
    assert_eq!(shaped(settings, reply(200, JSON, "[true]")).failure, Some(Failure::Upstream));
}

#[test]
fn formats_combine() {
    let settings = json!({"responseFormat": {"pretty": true, "envelope": true, "structured": true, "clientErrorsAsContent": true}});
    let result = shaped(settings.clone(), reply(404, JSON, r#"{"why":"gone"}"#));
    let envelope = json!({"url": "http://api.test/items?q=1", "status": 404, "body": {"why": "gone"}});
    assert_eq!((result.text(), result.failure, result.structured), (format!("{envelope:#}"), None, Some(envelope)));
    let result = shaped(settings, reply(500, JSON, "{}"));
    assert_eq!((result.failure, result.structured), (Some(Failure::Upstream), None));
}
