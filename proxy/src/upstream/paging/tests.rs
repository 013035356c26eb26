//! Tests of page sizes, and of the note on how to get the next page.

use serde_json::{Value, json};

use crate::upstream::Prepared;
use crate::upstream::testing::{prepare, reply, shape, validate};

fn tool(pagination: Value) -> Prepared {
    let (integer, string) = (json!({"type": "integer"}), json!({"type": "string"}));
    let properties = json!({"top": integer, "offset": integer, "page": integer, "cursor": string, "since": string});
    let parameters: Value = ["top", "offset", "page", "cursor", "since"]
        .iter()
        .map(|name| json!({"argument": name, "name": name.replace("top", "$top"), "in": "query"}))
        .collect();
    let mut settings = json!({"limitParam": "$top", "defaultLimit": 2, "maxLimit": 50});
    settings.as_object_mut().unwrap().extend(pagination.as_object().unwrap().clone());
    prepare(json!({"properties": properties}), json!({"parameters": parameters}), json!({"pagination": settings}))
}

/// The arguments that the note asks for, "last", "stuck" or "unknown".
fn next(tool: &Prepared, arguments: Value, body: Value, link: Option<&str>) -> Value {
    let mut reply = reply(200, "application/json", body.to_string());
    reply.headers.extend(link.map(|link| (http::header::LINK, link.parse().unwrap())));
    let text = shape(tool, arguments, reply).text();
    let note = text.strip_prefix(&body.to_string()).unwrap();
    match (note.find('{'), note.rfind('}')) {
        (Some(start), Some(end)) => serde_json::from_str(&note[start..=end]).unwrap(),
        _ if note.contains("last page") => json!("last"),
        _ if note.contains("There are more") => json!("stuck"),
        _ if note.contains("There may be more") => json!("unknown"),
        _ => json!(note),
    }
}

#[test]
fn the_limit_is_defaulted_and_clamped() {
    let tool = tool(json!({"type": "offset"}));
    for (given, sent) in [(json!(null), 2), (json!(9), 9), (json!(51), 50), (json!("1e9"), 50), (json!(-1), 1)] {
        assert_eq!(validate(&tool, json!({"top": given})).unwrap().as_value(), &json!({"top": sent}));
    }
    assert!(validate(&tool, json!({"top": "all"})).is_err());
}

#[test]
fn an_offset_moves_on_while_pages_are_full_or_the_reply_says_so() {
    let tool = tool(json!({"type": "offset"}));
    for (body, expected) in [
        (json!([1, 2]), json!({"offset": 6})),
        (json!({"errors": [], "pets": [1, 2]}), json!({"offset": 6})),
        (json!({"data": [1]}), json!("last")),
        (json!({"data": [1], "meta": {"total_count": 9}}), json!({"offset": 5})),
        (json!({"data": [1, 2], "total": 6}), json!("last")),
        (json!({"data": [1, 2], "hasMore": false}), json!("last")),
        (json!({"name": "no list"}), json!("")),
    ] {
        assert_eq!(next(&tool, json!({"offset": 4}), body.clone(), None), expected, "{body}");
    }
}

#[test]
fn a_page_number_counts_from_one_unless_the_reply_says_otherwise() {
    let tool = tool(json!({"type": "page", "itemsPath": "a.b"}));
    for (arguments, mut body, expected) in [
        (json!({}), json!({}), json!({"page": 2})),
        (json!({}), json!({"page": 0}), json!({"page": 1})),
        (json!({"page": 3}), json!({"total_pages": 3}), json!("last")),
        (json!({"page": 3}), json!({"total": 6}), json!("last")),
        (json!({"page": 3}), json!({"total": 7}), json!({"page": 4})),
        (json!({"page": 2, "top": 5}), json!({"total": 7}), json!("last")),
        (json!({"top": 5}), json!({"total": 7}), json!({"page": 2})),
    ] {
        body["a"] = json!({"b": [1, 2]});
        assert_eq!(next(&tool, arguments, body.clone(), None), expected, "{body}");
    }
}

#[test]
fn a_cursor_is_found_under_its_usual_names_or_its_path() {
    let usual = tool(json!({"type": "cursor"}));
    for (body, expected) in [
        (json!({"cursor": "a", "nextPageToken": "b"}), json!({"cursor": "b"})),
        (json!({"response_metadata": {"next_cursor": 12}}), json!({"cursor": "12"})),
        (json!({"next": "https://api.test/items?cursor=b%3D"}), json!({"cursor": "b="})),
        (json!({"cursor": "z", "next_cursor": null}), json!("last")),
        (json!({"cursor": "a"}), json!("last")),
        (json!({"has_more": true}), json!("stuck")),
    ] {
        assert_eq!(next(&usual, json!({"cursor": "a"}), body.clone(), None), expected, "{body}");
    }
    let by_last_item = tool(json!({"type": "cursor", "cursorPath": "data.-1.id"}));
    assert_eq!(
        next(&by_last_item, json!({}), json!({"data": [{"id": "a"}, {"id": "b"}]}), None),
        json!({"cursor": "b"})
    );
}

#[test]
fn a_link_becomes_the_arguments_that_differ() {
    let tool = tool(json!({"type": "link"}));
    for (link, expected) in [
        (
            r#"<http://h/i?page=1>; rel="prev", <http://h/i?a=1,2&page=3&%24top=2&key=k>; rel="next last""#,
            json!({"page": 3}),
        ),
        ("</i?since=99>; title=x; REL=next", json!({"since": "99"})),
        ("</i/3>; rel=next", json!("stuck")),
        (r#"</i?page=1>; rel="first""#, json!("last")),
    ] {
        assert_eq!(next(&tool, json!({"page": 2}), json!([]), Some(link)), expected, "{link}");
    }
}

#[test]
fn no_page_of_an_api_that_counts_from_zero_is_skipped() {
    let spring = |number: u64| json!({"content": [1, 2], "totalPages": 3, "totalElements": 6, "number": number});
    let unstated = tool(json!({"type": "page"}));
    for (arguments, body, expected) in [
        (json!({}), spring(0), json!({"page": 1})),
        (json!({"page": 1}), spring(1), json!({"page": 2})),
        (json!({"page": 2}), spring(2), json!("last")),
        (json!({"page": 0}), json!({"items": [1, 2], "totalPages": 1}), json!("last")),
        (json!({"page": 2}), json!({"items": [1, 2], "last": true}), json!("last")),
    ] {
        assert_eq!(next(&unstated, arguments, body.clone(), None), expected, "{body}");
    }
    for (schema, second) in
        [(json!({"default": 0}), 1), (json!({"minimum": 0}), 1), (json!({"minimum": 0, "default": 1}), 2)]
    {
        let plan = json!({"parameters": [{"argument": "page", "name": "page", "in": "query"}]});
        let tool = prepare(json!({"properties": {"page": schema}}), plan, json!({"pagination": {"type": "page"}}));
        let body = json!({"items": [1, 2], "totalPages": 2});
        assert_eq!(next(&tool, json!({}), body.clone(), None), json!({"page": second}));
        assert_eq!(next(&tool, json!({"page": second}), body, None), json!("last"));
    }
}

#[test]
fn a_cursor_that_is_not_found_does_not_make_a_page_the_last() {
    for (path, body, expected) in [
        (None, json!({"items": [1, 2], "meta": {"continuation_marker": "b"}}), "unknown"),
        (Some("nextcursor"), json!({"items": [1], "next_cursor": "b"}), "unknown"),
        (Some("meta.on"), json!({"items": [1, 2], "meta": {"on": null}}), "last"),
        (None, json!({"items": [1]}), "last"),
        (None, json!({"items": [1, 2], "total": 2}), "last"),
    ] {
        let tool = tool(json!({"type": "cursor", "cursorPath": path}));
        assert_eq!(next(&tool, json!({}), body.clone(), None), expected, "{body}");
    }
}
