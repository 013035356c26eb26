//! Tests of writing and reading SOAP envelopes.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Map, json};

use super::*;
use crate::error::Failure;
use crate::upstream::testing::{context, open_schema, reply, request_in, shape};
use crate::upstream::{Prepared, ToolResult};

const SOAP_11: &str = "http://schemas.xmlsoap.org/soap/envelope/";
const SOAP_12: &str = "http://www.w3.org/2003/05/soap-envelope";
const KEYS: [&str; 13] =
    ["id", "note", "count", "price", "tag", "flags", "child", "card", "iban", "items", "pet", "loose", "due"];

fn element(name: &str, kind: Value, more: Value) -> Value {
    let mut element = json!({"name": {"local": name, "ns": 0}, "kind": kind});
    element.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    json!({"element": element})
}

fn simple(name: &str, kind: Value) -> Value {
    element(name, json!({"simple": kind}), json!({}))
}

/// One operation, whose input and output are both an `Order`.
fn tool_with(operation: Value, settings: Value) -> Prepared {
    let order = json!({
        "attributes": [{"name": {"local": "id"}, "kind": "text"}],
        "content": [
            element("note", json!({"simple": "text"}), json!({"nil": "forNull"})),
            simple("count", json!("decimal")),
            element("price", json!({"complex": 1}), json!({})),
            element("tag", json!({"simple": "text"}), json!({"many": true})),
            simple("flags", json!({"list": "boolean"})),
            element("child", json!({"complex": 0}), json!({})),
            {"choice": [[simple("card", json!("text"))], [simple("iban", json!("text"))]]},
            {"repeat": {"key": "items", "content": [simple("sku", json!("text")), simple("qty", json!("decimal"))]}},
            element("pet", json!({"complex": 2}), json!({})),
            element("loose", json!("any"), json!({})),
            {"any": {}},
        ],
    });
    let price = json!({"attributes": [{"name": {"local": "net"}, "kind": "boolean"}], "text": "decimal"});
    let pet = json!({"name": {"local": "Pet", "ns": 0}});
    let legs = element("legs", json!({"simple": "decimal"}), json!({"nil": "forNullOrAbsent"}));
    let dog = json!({"name": {"local": "Dog", "ns": 0}, "content": [legs]});
    let types = json!({"namespaces": ["urn:shop"], "complex": [order, price, pet, dog], "named": {"Pet": 2, "Dog": 3}});

    let header = json!({"name": {"local": "due"}, "kind": {"simple": "decimal"}});
    let message = json!({"headers": [header], "wrapper": {"local": "Order", "ns": 0}, "content": 0});
    let mut soap = json!({
        "version": "1.1", "action": "urn:order", "input": message, "output": message,
        "faults": [simple("limit", json!("decimal"))],
    });
    soap.as_object_mut().unwrap().extend(operation.as_object().unwrap().clone());
    let fields = KEYS.map(|key| json!({"argument": key, "nullable": key == "note"}));
    let body = json!({"mediaType": "text/xml", "format": "text", "source": {"fields": {"fields": fields, "takesUndeclared": true}}});
    let tool = json!({
        "name": "order", "description": "", "operation": "", "annotations": {}, "inputSchema": open_schema(&KEYS),
        "request": {"method": "POST", "server": "http://api.test", "body": body, "soap": soap},
    });
    let group = json!({"xmlTypes": types, "settings": [settings], "tools": [tool]});
    Prepared::new(Arc::new(serde_json::from_str(&group.to_string()).unwrap()), 0).unwrap()
}

fn tool() -> Prepared {
    tool_with(json!({}), json!({}))
}

fn envelope_for(tool: &Prepared, arguments: Value) -> Result<String, Error> {
    request_in(&context(), tool, arguments).map(|request| String::from_utf8(request.body.unwrap().into()).unwrap())
}

/// What `Order` holds, without the prefix of its namespace.
fn written(arguments: Value) -> String {
    let envelope = envelope_for(&tool(), arguments).unwrap().replace("n0:", "");
    envelope.split_once("<Order>").unwrap().1.rsplit_once("</Order>").unwrap().0.to_owned()
}

fn wrapped(namespace: &str, body: &str) -> String {
    format!(
        r#"<e:Envelope xmlns:e="{namespace}" xmlns:i="http://www.w3.org/2001/XMLSchema-instance"
           xmlns:x="http://www.w3.org/2001/XMLSchema"><e:Body>{body}</e:Body></e:Envelope>"#
    )
}

fn result_of(status: u16, text: impl Into<Vec<u8>>) -> ToolResult {
    shape(&tool(), json!({}), reply(status, "text/xml", text))
}

/// Without the lists that are empty.
fn read(content: &str) -> Value {
    let result = result_of(200, wrapped(SOAP_11, &format!("<Order xmlns='urn:shop'>{content}</Order>")));
    let mut members: Map<String, Value> = serde_json::from_str(&result.text()).unwrap();
    members.retain(|_, value| *value != json!([]));
    members.into()
}

#[test]
fn members_are_written_in_the_order_of_the_type_and_not_of_the_arguments() {
    let arguments = json!({
        "extra": {"a": [1, 2]}, "items": [{"qty": 1, "sku": "a"}, {"sku": "b"}], "iban": "DE1", "flags": [true, false],
        "tag": ["x", "y"], "price": {"value": 1.5, "net": true}, "note": null, "loose": 7, "pet": {"xsi_type": "Dog"},
    });
    let expected = concat!(
        r#"<note xsi:nil="true"></note><price net="true">1.5</price><tag>x</tag><tag>y</tag><flags>true false</flags>"#,
        r#"<iban>DE1</iban><sku>a</sku><qty>1</qty><sku>b</sku><pet xsi:type="Dog"><legs xsi:nil="true"></legs></pet>"#,
        r#"<loose xsi:type="xsd:int">7</loose><extra><a>1</a><a>2</a></extra>"#,
    );
    assert_eq!(written(arguments), expected);
}

#[test]
fn soap_11_has_its_action_in_a_header_and_soap_12_has_another_namespace() {
    let request = request_in(&context(), &tool(), json!({})).unwrap();
    assert_eq!(request.headers["soapaction"], r#""urn:order""#);
    let newer = tool_with(json!({"version": "1.2"}), json!({}));
    assert!(!request_in(&context(), &newer, json!({})).unwrap().headers.contains_key("soapaction"));
    assert!(envelope_for(&newer, json!({})).unwrap().contains(SOAP_12));
}

#[test]
fn each_call_gets_its_own_message_id_after_the_request_is_written() {
    let tool = tool_with(json!({"addressing": {"action": "urn:a", "to": "http://api.test/?a&b"}}), json!({}));
    let [mut first, mut second] = [(); 2].map(|()| request_in(&context(), &tool, json!({})).unwrap());
    assert_eq!(first.body, second.body);
    tool.backend.add_ids(&mut first, &context());
    tool.backend.add_ids(&mut second, &context());
    assert_ne!(first.body, second.body);
    let envelope = tree::parse(std::str::from_utf8(&first.body.unwrap()).unwrap(), false).unwrap();
    let header = |name| envelope.child("Header").unwrap().child(name).unwrap().text.as_str();
    assert_eq!((header("Action"), header("To")), ("urn:a", "http://api.test/?a&b"));
    assert_eq!(header("MessageID").split('-').map(str::len).collect::<Vec<_>>(), [17, 4, 4, 4, 12]);
}

#[test]
fn a_value_that_xml_cannot_carry_is_refused_with_its_path() {
    for (arguments, says) in [
        (json!({"child": {"note": "a\u{0}"}}), "`child.note` holds a control character"),
        (json!({"card": "1", "iban": "2"}), "do not go together: card, iban"),
        (json!({"a><b": 1}), "not the name of an XML element"),
        (json!({"loose": {"a b='c'": 1}}), "`loose` has a member whose name"),
        (json!({"{urn:shop}count": 1}), "has a member of its own"),
        (json!({"flags": ["a b"]}), "`flags` is sent as items between spaces"),
        (json!({"pet": {"xsi_type": "Cat"}}), "`pet.xsi_type` names no type"),
        (json!({"pet": {"wings": 2}}), "`pet.wings` has no place"),
    ] {
        let error = envelope_for(&tool(), arguments).unwrap_err();
        assert!(error.failure == Failure::InvalidArguments && error.message.contains(says), "{error}");
    }
}

#[test]
fn a_hidden_value_that_cannot_be_written_is_the_tools_fault_and_is_not_shown() {
    let tool = tool_with(json!({}), json!({"hiddenArguments": [{"name": "note", "value": "private\u{1}"}]}));
    let error = envelope_for(&tool, json!({})).unwrap_err();
    assert!(error.failure == Failure::Configuration && !error.message.contains("private"), "{error}");
}

#[test]
fn a_reply_is_typed_by_the_plan_and_a_list_of_one_or_none_is_a_list() {
    let content =
        "<note>007</note><count>007</count><price net='1'>2.5</price><tag>x</tag><flags>1 false</flags><child/>";
    let expected = json!({
        "note": "007", "count": 7, "price": {"net": true, "value": 2.5}, "tag": ["x"], "flags": [true, false],
        "child": {"tag": [], "items": []},
    });
    assert_eq!(read(content), expected);
    assert_eq!(read("<note i:nil='true'/><count/>"), json!({"note": null, "count": null}));
    assert_eq!(read("<note> a&lt;&#233;<![CDATA[<b>]]>\r\n</note>"), json!({"note": " a<é<b>\n"}));
}

#[test]
fn a_repeated_group_starts_an_item_where_an_element_comes_again() {
    let items = json!([{"sku": "a", "qty": 1}, {"sku": "b"}, {"sku": "c", "qty": 3}]);
    assert_eq!(read("<sku>a</sku><qty>1</qty><sku>b</sku><sku>c</sku><qty>3</qty>"), json!({"items": items}));
}

#[test]
fn a_stated_type_decides_how_a_value_is_read() {
    let content = "<pet i:type='Dog'><legs>4</legs></pet><loose i:type='x:boolean'>true</loose>";
    assert_eq!(read(content), json!({"pet": {"xsi_type": "Dog", "legs": 4}, "loose": true}));
}

#[test]
fn nothing_is_lost_from_a_reply_that_breaks_its_schema() {
    let content =
        "<count>many</count><new a='1'>x</new><new>y</new><note>a</note><note>b</note><card><deep>1</deep></card>";
    let expected =
        json!({"count": "many", "new": [{"a": "1", "value": "x"}, "y"], "note": ["a", "b"], "card": {"deep": "1"}});
    assert_eq!(read(content), expected);
}

#[test]
fn a_reply_in_a_legacy_encoding_is_decoded() {
    let text =
        format!("<?xml version='1.0' encoding='ISO-8859-1'?>{}", wrapped(SOAP_11, "<Order><note>Grüße</note></Order>"));
    assert!(result_of(200, encoding_rs::WINDOWS_1252.encode(&text).0).text().contains(r#""note":"Grüße""#));
}

#[test]
fn a_fault_is_an_error_whatever_its_status_and_is_not_cached() {
    let old = "<e:Fault><faultcode>e:Client.Quota</faultcode><faultstring>Too many</faultstring><faultactor/>\
               <detail><limit>5</limit></detail></e:Fault>";
    let new = "<e:Fault><e:Code><e:Value>e:Client</e:Value><e:Subcode><e:Value>Quota</e:Value></e:Subcode></e:Code>\
               <e:Reason><e:Text xml:lang='en'>Too many</e:Text></e:Reason><e:Detail><limit>5</limit></e:Detail></e:Fault>";
    let tool = tool_with(json!({}), json!({"responseFormat": {"clientErrorsAsContent": true}}));
    for (status, text) in [(500, wrapped(SOAP_11, old)), (200, wrapped(SOAP_11, old)), (400, wrapped(SOAP_12, new))] {
        let reply = reply(status, "text/xml", text);
        assert!(!tool.backend.is_success(&reply));
        let result = shape(&tool, json!({}), reply);
        assert_eq!(result.failure, Some(Failure::Upstream));
        assert_eq!(
            result.text().lines().last(),
            Some(r#"{"code":"Client.Quota","message":"Too many","detail":{"limit":5}}"#)
        );
    }
    assert_eq!(result_of(200, wrapped(SOAP_11, "<Fault xmlns='urn:shop'/>")).failure, None);
}

#[test]
fn a_reply_that_is_no_safe_envelope_is_an_error_that_says_why() {
    let with_dtd =
        format!("<!DOCTYPE e [<!ENTITY a 'expanded'>]>{}", wrapped(SOAP_11, "<Order><note>&a;</note></Order>"));
    for (text, says) in [
        (with_dtd, "DTDs are refused"),
        (wrapped(SOAP_11, "&nbsp;"), "uses an entity"),
        (wrapped(SOAP_11, &"<child>".repeat(100_000)), "nests deeper"),
        (wrapped(SOAP_11, "<a></b>"), "not well-formed"),
        ("<html><Body/></html>".into(), "not a SOAP envelope"),
        ("{}".into(), "is not XML"),
    ] {
        let result = result_of(200, text);
        assert!(result.failure == Some(Failure::Upstream) && result.text().contains(says), "{}", result.text());
    }
    assert!(shape(&tool(), json!({}), reply(200, "multipart/related", "--a")).text().contains("MTOM"));
    assert!(result_of(502, "<h1>Bad gateway</h1>").text().ends_with("<h1>Bad gateway</h1>"));
    assert_eq!(result_of(202, "").failure, None);
}

#[test]
fn a_cut_reply_gives_the_elements_that_came_whole() {
    let text = wrapped(SOAP_11, "<Order><tag>a</tag><tag>b</tag><tag>cut here</tag></Order>");
    let cut = Reply { truncated: true, ..reply(200, "text/xml", text.split_once("here").unwrap().0) };
    let result = shape(&tool(), json!({}), cut).text();
    assert!(result.starts_with("{\"tag\":[\"a\",\"b\"]}\n[The reply is truncated"), "{result}");
}

#[test]
fn response_settings_see_the_typed_json() {
    let tool = tool_with(json!({}), json!({"responseTransform": {"template": "{{ response.count + 1 }}"}}));
    let reply = reply(200, "text/xml", wrapped(SOAP_11, "<Order><count>41</count></Order>"));
    assert_eq!(shape(&tool, json!({}), reply).text(), "42");
}

proptest! {
    #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_text_comes_back_from_an_envelope_as_the_same_text(text in r#"(\PC|[<>&"'\r\n\t ]|]]>|&amp;|</n0:note>)*"#, due: i64) {
        let arguments = json!({"id": text, "note": text, "tag": [text], "items": [{"sku": text}], "due": due});
        let echo = result_of(200, envelope_for(&tool(), arguments.clone()).unwrap());
        prop_assert_eq!(serde_json::from_str::<Value>(&echo.text()).unwrap(), arguments);
    }

    #[test]
    fn a_reply_cut_anywhere_is_never_taken_for_a_whole_one(length in 1..280_usize) {
        let text = wrapped(SOAP_11, "<Order id='a'><note>a&amp;b</note><sku><![CDATA[c]]></sku></Order>");
        let part = &text[..length.min(text.len() - 1)];
        prop_assert!(result_of(200, part).failure.is_some());
        let cut = shape(&tool(), json!({}), Reply { truncated: true, ..reply(200, "text/xml", part) });
        prop_assert!(cut.text().contains("truncated"));
    }
}
