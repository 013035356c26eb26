//! Tests of how arguments become a URL, headers and a body.

use http::HeaderMap;
use serde_json::{Value, json};
use toolplane_catalog::{Credential, Credentials, Origin, SecretRef};
use toolplane_egress::Request;

use crate::error::Failure;
use crate::upstream::testing::{context, open_schema, prepare, request_in};
use crate::upstream::{CallContext, Prepared};

fn parameter(name: &str, location: &str) -> Value {
    json!({"argument": name, "name": name, "in": location})
}

fn posting(media_type: &str, format: &str, source: Value) -> Value {
    json!({"method": "POST", "body": {"mediaType": media_type, "format": format, "source": source}})
}

fn whole(media_type: &str, format: &str) -> Prepared {
    prepare(open_schema(&["body"]), posting(media_type, format, json!({"whole": {"argument": "body"}})), json!({}))
}

fn request(tool: &Prepared, arguments: Value) -> Request {
    request_in(&context(), tool, arguments).unwrap()
}

fn refusal(tool: &Prepared, arguments: Value) -> String {
    request_in(&context(), tool, arguments).unwrap_err().to_string()
}

fn body(request: &Request) -> &str {
    std::str::from_utf8(request.body.as_deref().unwrap()).unwrap()
}

#[test]
fn a_value_that_opens_the_path_cannot_change_the_host() {
    let tool =
        prepare(open_schema(&["id"]), json!({"path": "{id}", "parameters": [parameter("id", "path")]}), json!({}));
    assert_eq!(request(&tool, json!({"id": ".other.test"})).url.as_str(), "http://api.test/.other.test");
}

#[test]
fn a_query_in_the_path_key_is_sent_once_and_filled_in() {
    let plan = json!({
        "path": "/a b", "query": "Action=List&flag&q={q}&near={near}",
        "parameters": [parameter("q", "path"), parameter("near", "path"), parameter("Action", "query")],
    });
    let tool = prepare(open_schema(&["q", "near", "Action"]), plan, json!({}));
    let url = request(&tool, json!({"q": "a&b", "Action": "List"})).url;
    assert_eq!(url.as_str(), "http://api.test/a%20b?Action=List&flag&q=a%26b");
}

#[test]
fn a_url_that_is_too_long_is_the_fault_of_the_arguments() {
    let tool = prepare(open_schema(&["q"]), json!({"parameters": [parameter("q", "query")]}), json!({}));
    assert!(
        refusal(&tool, json!({"q": "x".repeat(70_000)}))
            .starts_with("Invalid arguments: they make a URL of 70024 bytes")
    );
}

#[test]
fn a_post_with_no_body_names_no_media_type() {
    let request = request(&whole("application/json", "json"), json!({}));
    assert_eq!((request.body, request.headers.get("content-type")), (None, None));
}

#[test]
fn base64_is_taken_in_its_usual_forms() {
    let tool = whole("application/octet-stream", "binary");
    for text in ["+/8A/w==", "-_8A_w", "+/8A\r\n/w==\n", "data:image/png;base64,+/8A/w=="] {
        assert_eq!(request(&tool, json!({"body": text})).body.unwrap(), [0xfb, 0xff, 0, 0xff][..]);
    }
    assert_eq!(
        refusal(&tool, json!({"body": "kale!"})),
        r#"Invalid arguments: `body` is "kale!", but must be the bytes in base64"#
    );
}

#[test]
fn text_is_written_in_the_declared_charset_or_refused() {
    let tool = whole("text/plain; charset=ISO-8859-1", "text");
    assert_eq!(request(&tool, json!({"body": "é"})).body.unwrap(), [0xe9][..]);
    assert!(refusal(&tool, json!({"body": "菜"})).contains("can carry"));
    assert_eq!(
        request(&whole("text/plain; charset=utf-16", "text"), json!({"body": "é"})).body.unwrap(),
        [0xff, 0xfe, 0xe9, 0][..]
    );
}

#[test]
fn a_multipart_name_cannot_leave_its_quotes() {
    let request = request(&whole("multipart/form-data", "multipart"), json!({"body": {"a\"\r\nX: y": [1, {"b": 2}]}}));
    let boundary =
        request.headers["content-type"].to_str().unwrap().strip_prefix("multipart/form-data; boundary=").unwrap();
    let head = "--B\r\nContent-Disposition: form-data; name=\"a%22%0D%0AX: y\"\r\n";
    assert_eq!(
        body(&request).replace(boundary, "B"),
        format!("{head}\r\n1\r\n{head}Content-Type: application/json\r\n\r\n{{\"b\":2}}\r\n--B--\r\n")
    );
}

#[test]
fn no_argument_can_set_the_pair_of_a_hidden_one() {
    let plan =
        json!({"undeclaredToQuery": true, "parameters": [parameter("tenant", "query"), parameter("filter", "query")]});
    let tool = prepare(
        open_schema(&["filter"]),
        plan,
        json!({"hiddenArguments": [{"name": "tenant", "valueFrom": "{{.context.tenant}}"}]}),
    );
    assert_eq!(request(&tool, json!({"filter": {"a": 1}, "b": 2})).url.query(), Some("tenant=acme&a=1&b=2"));
    for arguments in [json!({"filter": {"tenant": "other"}}), json!({"Tenant[]": "other"})] {
        assert!(refusal(&tool, arguments).ends_with("may not set `tenant`"));
    }
}

#[test]
fn a_hidden_argument_with_no_value_stops_the_call() {
    let settings = json!({"hiddenArguments": [{"name": "user", "valueFrom": "{{.context.subject}}"}]});
    let tool = prepare(open_schema(&[]), json!({"parameters": [parameter("user", "query")]}), settings);
    assert_eq!(request_in(&context(), &tool, json!({})).unwrap_err().failure, Failure::Configuration);
    let known = CallContext { subject: Some("ann"), ..context() };
    assert_eq!(request_in(&known, &tool, json!({})).unwrap().url.query(), Some("user=ann"));
}

#[test]
fn a_hidden_secret_reaches_its_origin_and_neither_a_template_nor_an_error() {
    let mut credentials = Credentials::default();
    let origins = Origin::parse("http://api.test").into_iter().collect();
    credentials.insert(SecretRef::new("s", "k"), Credential { value: "hunter\r2".into(), origins });
    let context = CallContext { credentials: &credentials, ..context() };
    let settings = json!({
        "hiddenArguments": [{"name": "key", "secretRef": {"name": "s", "key": "k"}}, {"name": "plan", "value": 3}],
        "requestTransform": {"body": "{{ input }}"},
    });
    let send = |plan| request_in(&context, &prepare(open_schema(&[]), plan, settings.clone()), json!({}));

    let request = send(json!({"parameters": [parameter("key", "query")]})).unwrap();
    assert_eq!((request.url.query(), body(&request)), (Some("key=hunter%0D2"), r#"{"plan":3}"#));
    assert!(!send(json!({"parameters": [parameter("key", "header")]})).unwrap_err().message.contains("hunter"));
    assert!(send(json!({"server": "http://other.test"})).unwrap_err().message.contains("may not be sent to"));
}

#[test]
fn named_headers_are_forwarded_but_never_a_credential_or_one_that_the_tool_sets() {
    let given = [
        ("x-lang", "fr"),
        ("x-lang", "de"),
        ("authorization", "Basic x"),
        ("x-copy", "is tok3n"),
        ("x-team", "b"),
        ("host", "h"),
    ];
    let caller_headers: HeaderMap =
        given.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
    let settings = json!({
        "forwardHeaders": ["X-Lang", "Authorization", "X-Copy", "X-Team", "Host", "X-Absent"],
        "hiddenArguments": [{"name": "X-Team", "value": "a"}],
    });
    let tool = prepare(open_schema(&[]), json!({"parameters": [parameter("X-Team", "header")]}), settings);
    let context = CallContext { caller_headers: &caller_headers, caller_token: Some("tok3n"), ..context() };
    let headers = request_in(&context, &tool, json!({})).unwrap().headers;
    let sent: Vec<_> = headers.iter().map(|(name, value)| (name.as_str(), value.to_str().unwrap())).collect();
    assert_eq!(sent, [("x-team", "a"), ("x-lang", "fr"), ("x-lang", "de")]);
}

#[test]
fn a_transform_replaces_parameters_and_leaves_out_what_is_missing() {
    let plan = json!({"query": "units=us", "undeclaredToQuery": true, "parameters": [parameter("q", "query")]});
    let transform = json!({
        "queryParams": [
            {"name": "q", "valueFrom": "in:{{.input.city}}"}, {"name": "units", "value": "si"},
            {"name": "tag", "valueFrom": "{{.input.tags}}"}, {"name": "day", "valueFrom": "{{.input.day}}"},
        ],
        "headers": [{"name": "X-City", "valueFrom": "{{.input.city}}"}, {"name": "X-Day", "valueFrom": "{{.input.day}}"}],
    });
    let tool = prepare(open_schema(&["q"]), plan, json!({"requestTransform": transform}));
    let request = request(&tool, json!({"q": "x", "city": "a&b", "tags": [1, 2], "other": 3}));
    assert_eq!(request.url.query(), Some("other=3&q=in%3Aa%26b&units=si&tag=1&tag=2"));
    assert_eq!((&request.headers["x-city"], request.headers.get("x-day")), (&"a&b".parse().unwrap(), None));
    assert!(refusal(&tool, json!({"city": "a\r\nX-Admin: 1"})).contains("line break"));
}

#[test]
fn a_body_template_is_escaped_for_its_media_type() {
    for (media_type, template, expected) in [
        (None, r#"{"s": "{{.input.s}}"}"#, r#"{"s": "<\"&"}"#),
        (Some("text/xml"), "<s>{{.input.s}}</s>", "<s>&lt;&quot;&amp;</s>"),
        (Some("application/x-www-form-urlencoded"), "s={{.input.s}}", "s=%3C%22%26"),
        (Some("application/x-www-form-urlencoded"), r#"{"s": [{{.input.s}}, 1]}"#, "s=%3C%22%26&s=1"),
        (Some("text/plain"), "{{.input.s}}", "<\"&"),
    ] {
        let settings = json!({"requestTransform": {"body": template, "contentType": media_type}});
        let request = request(&prepare(open_schema(&["s"]), json!({"method": "POST"}), settings), json!({"s": "<\"&"}));
        assert_eq!(body(&request), expected);
        assert_eq!(request.headers["content-type"], media_type.unwrap_or("application/json"));
    }
}

#[test]
fn a_header_carries_any_script_as_utf8() {
    let transform = json!({"headers": [{"name": "X-Copy", "valueFrom": "{{.input.x}}"}]});
    let plan = json!({"parameters": [parameter("x", "header")]});
    let tool = prepare(open_schema(&["x"]), plan, json!({"requestTransform": transform}));
    let headers = request(&tool, json!({"x": "José"})).headers;
    assert_eq!([headers["x"].as_bytes(), headers["x-copy"].as_bytes()], ["José".as_bytes(); 2]);
    assert!(refusal(&tool, json!({"x": "é\n"})).contains("line break"));
}

#[test]
fn a_merge_patch_keeps_its_nulls_at_any_depth() {
    let text = json!({"type": "string"});
    let schema =
        json!({"properties": {"note": text, "bed": {"properties": {"crop": text, "rows": {"type": "integer"}}}}});
    let fields = json!({"fields": {"fields": [{"argument": "note", "nullable": true}, {"argument": "bed"}]}});
    let tool = prepare(schema, posting("application/merge-patch+json", "json", fields), json!({}));
    let request = request(&tool, json!({"note": null, "bed": {"rows": "2", "crop": null}}));
    assert_eq!(body(&request), r#"{"note":null,"bed":{"rows":2,"crop":null}}"#);
}
