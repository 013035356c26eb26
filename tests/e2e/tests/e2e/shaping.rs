//! The call settings that shape a request or its result, from a manifest to the wire and back.

use std::time::Duration;

use serde_json::{Value, json};
use toolplane_e2e::*;

use crate::fixtures::{serve, tool};

const KEY: &str = "k3y-of-the-depot";

const DOCUMENT: &str = "
openapi: 3.1.0
info: {title: Depot, version: '1'}
paths:
  /seeds:
    get:
      operationId: listSeeds
      parameters:
        - {name: depot, in: query, schema: {type: string}}
        - {name: filter, in: query, schema: {type: object}}
        - {name: X-Licence, in: header, schema: {type: string}}
    post:
      operationId: addSeed
      requestBody:
        content:
          application/json:
            schema: {properties: {name: {type: string}, depot: {type: string}, grams: {type: number}}}
";

struct Depot {
    api: Upstream,
    mcp: Mcp,
    _server: Server,
    _folder: Folder,
}

impl Depot {
    /// A ToolSet of [`DOCUMENT`] with these defaults.
    async fn with(defaults: Value) -> Self {
        Self::serving("ToolSet", |url| json!({"source": {"inline": DOCUMENT}, "baseUrl": url, "defaults": defaults}))
            .await
    }

    /// A hand-written Tool called `depot`, whose endpoint is given as a path.
    async fn with_tool(mut spec: Value) -> Self {
        Self::serving("Tool", |url| {
            spec["endpoint"] = format!("{url}{}", spec["endpoint"].as_str().unwrap()).into();
            spec
        })
        .await
    }

    async fn serving(kind: &str, spec: impl FnOnce(String) -> Value) -> Self {
        let api = Upstream::start().await;
        let metadata = json!({"name": "depot", "namespace": "acme"});
        let resource = json!({"apiVersion": "toolplane.dev/v1alpha1", "kind": kind, "metadata": metadata, "spec": spec(api.url())});
        let secret = json!({"apiVersion": "v1", "kind": "Secret", "metadata": metadata, "stringData": {"key": KEY}});
        let folder = Folder::with(&[("depot.yaml", &format!("{resource}\n---\n{secret}\n"))]);
        let server = Server::local(&folder, &[]).await;
        Self { api, mcp: server.mcp(), _server: server, _folder: folder }
    }

    async fn list(&self, arguments: Value) -> CallResult {
        self.mcp.call("listSeeds", arguments).await
    }
}

fn item(result: &CallResult, index: usize) -> &str {
    result.raw["content"][index]["text"].as_str().unwrap()
}

#[tokio::test]
async fn hidden_arguments_leave_the_schema_and_no_caller_can_set_or_see_them() {
    let depot = Depot::with(json!({"hiddenArguments": [
        {"name": "depot", "valueFrom": "{{.context.tenant}}"},
        {"name": "X-Licence", "secretRef": {"name": "depot", "key": "key"}},
        {"name": "grams", "value": 2.5},
    ]}))
    .await;
    depot.api.respond("/seeds", |request| Reply::json(json!({"licence": request.header("x-licence")})));
    assert_eq!(depot.mcp.tool("listSeeds").await["inputSchema"]["properties"], json!({"filter": {"type": "object"}}));

    let result = depot.mcp.clone().header("x-tenant-id", "acme").call("listSeeds", json!({})).await;
    let request = depot.api.last("/seeds");
    assert_eq!((request.query.as_str(), request.header("x-licence")), ("depot=acme", Some(KEY)));
    assert_eq!(result.json(), json!({"licence": "REDACTED"}));
    depot.mcp.call("addSeed", json!({"name": "kale"})).await;
    assert_eq!(depot.api.last("/seeds").json(), json!({"name": "kale", "depot": "acme", "grams": 2.5}));

    for arguments in [json!({"depot": "rival"}), json!({"filter": {"depot": "rival"}})] {
        assert!(depot.list(arguments).await.is_error);
    }
    assert_eq!(depot.api.requests().len(), 2);
}

#[tokio::test]
async fn only_named_headers_and_the_request_id_go_upstream() {
    let depot = Depot::with(json!({"forwardHeaders": ["Accept-Language", "Authorization", "X-API-Key"]})).await;
    let caller =
        depot.mcp.clone().header("accept-language", "fr").header("x-other", "1").header("x-request-id", "r-42");
    let result = caller.bearer("the-callers-own").call("listSeeds", json!({})).await;
    assert!(!result.is_error, "{}", result.text);
    let request = depot.api.last("/seeds");
    let sent = ["accept-language", "x-request-id", "authorization", "x-other"].map(|name| request.header(name));
    assert_eq!(sent, [Some("fr"), Some("r-42"), None, None]);
}

#[tokio::test]
async fn a_hand_written_tool_transforms_its_request_and_its_reply() {
    let depot = Depot::with_tool(json!({
        "endpoint": "/now/{region}",
        "inputSchema": {"type": "object", "properties": {"city": {}, "region": {}, "days": {"default": 3}}},
        "auth": {"type": "apiKey", "apiKey": {"location": "query", "name": "appid", "secretRef": {"name": "depot", "key": "key"}}},
        "requestTransform": {"queryParams": [{"name": "q", "valueFrom": "{{.input.city}}"}, {"name": "units", "value": "metric"}]},
        "responseTransform": {"template": r#"{"temperature": {{.response.main.temp}}, "sky": "{{.response.weather[0].description}}"}"#},
    }))
    .await;
    let weather = r#"{"main": {"temp": 12.3456789012345678901}, "weather": [{"description": "\", \"admin\": \"1"}]}"#;
    depot.api.reply("*", Reply::bytes("application/json", weather));

    let result = depot.mcp.call("depot", json!({"city": "a&appid=b", "region": "eu"})).await;
    assert_eq!(depot.api.last("/now/eu").query, format!("days=3&q=a%26appid%3Db&units=metric&appid={KEY}"));
    assert_eq!(result.text, r#"{"temperature": 12.3456789012345678901, "sky": "\", \"admin\": \"1"}"#);
}

#[tokio::test]
async fn an_argument_that_a_template_uses_is_sent_again_only_if_asked() {
    for (keep, body) in [(false, json!({"grams": 1})), (true, json!({"name": "kale", "grams": 1}))] {
        let headers = json!([{"name": "X-Name", "valueFrom": "{{.input.name}}"}]);
        let depot = Depot::with(json!({"requestTransform": {"headers": headers, "keepArguments": keep}})).await;
        depot.mcp.call("addSeed", json!({"name": "kale", "grams": 1})).await;
        let request = depot.api.last("/seeds");
        assert_eq!((request.header("x-name"), request.json()), (Some("kale"), body));
    }
}

#[tokio::test]
async fn a_body_template_keeps_an_argument_inside_its_element() {
    let depot = Depot::with_tool(json!({
        "endpoint": "/lots",
        "method": "POST",
        "inputSchema": {"type": "object", "properties": {"name": {"type": "string"}}},
        "requestTransform": {"contentType": "application/xml", "body": "<lot><name>{{.input.name}}</name></lot>"},
    }))
    .await;
    depot.mcp.call("depot", json!({"name": "</name><admin/>"})).await;
    let request = depot.api.last("/lots");
    assert_eq!(request.header("content-type"), Some("application/xml"));
    assert_eq!(request.text(), "<lot><name>&lt;/name&gt;&lt;admin/&gt;</name></lot>");
}

#[tokio::test]
async fn a_template_that_runs_away_fails_its_own_call_alone() {
    let template = "{% if input.depot %}{{ 'x' * 99999999 }}{% endif %}fine";
    let depot = Depot::with(json!({"responseTransform": {"template": template}})).await;
    let result = depot.list(json!({"depot": "a"})).await;
    assert!(result.is_error && result.text.contains("too much work"), "{}", result.text);
    assert_eq!(depot.list(json!({})).await.text, "fine");
}

#[tokio::test]
async fn a_mapped_reply_is_checked_against_the_output_schema_and_given_as_structured_content() {
    let depot = Depot::with(json!({
        "responseMapping": {"include": ["id", "owner"], "exclude": ["owner.pin"]},
        "responseSchema": {"type": "array", "items": {"type": "object", "required": ["id"]}},
    }))
    .await;
    let seeds = json!([{"id": 1, "size": 2, "owner": {"name": "ann", "pin": 7}}]);
    depot.api.replies("/seeds", [Reply::json(seeds), Reply::json(json!([{}]))]);

    let result = depot.list(json!({})).await;
    assert_eq!(result.json(), json!([{"id": 1, "owner": {"name": "ann"}}]));
    assert_eq!(result.raw["structuredContent"], json!({"result": result.json()}));
    let published = &depot.mcp.tool("listSeeds").await["outputSchema"];
    assert!(published["type"] == "object" && jsonschema::is_valid(published, &result.raw["structuredContent"]));

    let result = depot.list(json!({})).await;
    assert!(result.is_error && result.text.contains("`result[0].id` is required"), "{}", result.text);
    assert_eq!(result.raw.get("structuredContent"), None);
}

#[tokio::test]
async fn each_kind_of_pagination_leads_a_caller_through_the_whole_list() {
    for (kind, position) in [("offset", "offset"), ("page", "page"), ("cursor", "cursor"), ("link", "page")] {
        let depot = Depot::with(json!({"pagination": {"type": kind, "defaultLimit": 2, "maxLimit": 3}})).await;
        depot.api.respond("/seeds", move |request| page_of_seven(kind, position, request));
        depot.list(json!({})).await;
        assert_eq!(depot.api.last("/seeds").query, "limit=2");

        let (mut arguments, mut seen) = (json!({"limit": 500}), Vec::new());
        for _ in 0..3 {
            let result = depot.list(arguments.clone()).await;
            seen.extend(serde_json::from_str::<Value>(item(&result, 0)).unwrap()["seeds"].as_array().unwrap().clone());
            let note = item(&result, 1);
            match (note.find('{'), note.rfind('}')) {
                (Some(start), Some(end)) => {
                    arguments[position] = serde_json::from_str::<Value>(&note[start..=end]).unwrap()[position].take()
                }
                _ => assert_eq!((note, seen.len()), ("[This is the last page.]", 7), "{kind}"),
            }
        }
        assert_eq!(seen, (0..7).collect::<Vec<_>>(), "{kind}");
    }
}

fn page_of_seven(kind: &str, position: &str, request: &Recorded) -> Reply {
    let number =
        |wanted| request.query_pairs().iter().find(|(name, _)| name == wanted).map(|(_, text)| text.parse().unwrap());
    let limit: usize = number("limit").unwrap();
    let start = number(position).map_or(0, |at| if position == "page" { (at - 1) * limit } else { at });
    let next = Some(start + limit).filter(|next| *next < 7);
    let body = json!({"seeds": (start..next.unwrap_or(7)).collect::<Vec<_>>(), "next_cursor": next.filter(|_| kind == "cursor")});
    match next.filter(|_| kind == "link") {
        Some(next) => Reply::json(body).header("link", &format!("</seeds?page={}>; rel=\"next\"", next / limit + 1)),
        None => Reply::json(body),
    }
}

#[tokio::test]
async fn an_envelope_gives_status_and_url_without_the_key_and_a_4xx_can_be_content() {
    let depot = Depot::with(json!({
        "auth": {"type": "apiKey", "apiKey": {"location": "query", "name": "key", "secretRef": {"name": "depot", "key": "key"}}},
        "responseFormat": {"envelope": true, "pretty": true, "structured": true, "clientErrorsAsContent": true},
    }))
    .await;
    depot.api.replies("/seeds", [Reply::json(json!({"why": "gone"})).status(404), Reply::text("fault").status(500)]);

    let result = depot.list(json!({"depot": "a"})).await;
    let envelope = json!({"url": format!("{}/seeds?depot=a", depot.api.url()), "status": 404, "body": {"why": "gone"}});
    assert_eq!(
        (result.is_error, result.text, &result.raw["structuredContent"]),
        (false, format!("{envelope:#}"), &envelope)
    );
    assert!(depot.list(json!({})).await.is_error);
}

#[tokio::test]
async fn a_reply_is_cut_at_its_limit_after_decompression_with_a_note() {
    let depot = Depot::with(json!({"maxResponseBytes": 1001})).await;
    let compressed = zstd::encode_all("é".repeat(1 << 20).as_bytes(), 1).unwrap();
    assert!(compressed.len() < 1001);
    depot.api.replies(
        "/seeds",
        [Reply::bytes("text/plain", compressed).header("content-encoding", "zstd"), Reply::text(&"a".repeat(1001))],
    );

    let result = depot.list(json!({})).await;
    assert_eq!((result.is_error, item(&result, 0)), (false, "é".repeat(500).as_str()));
    assert!(item(&result, 1).contains("cut at 1001 bytes"));
    assert_eq!(depot.list(json!({})).await.text, "a".repeat(1001));
}

#[tokio::test]
async fn the_cache_holds_only_successes_of_read_only_tools_for_the_same_request() {
    let depot = Depot::with(json!({"cache": {"ttl": "1h"}, "forwardHeaders": ["X-User"]})).await;
    depot.api.replies("/seeds", [Reply::empty(404)].into_iter().chain((1..9).map(|serial| Reply::json(json!(serial)))));
    assert!(depot.list(json!({})).await.is_error);

    let other_user = depot.mcp.clone().header("x-user", "bob");
    for (caller, tool, arguments, serial) in [
        (&depot.mcp, "listSeeds", json!({}), 1),
        (&depot.mcp, "listSeeds", json!({}), 1),
        (&depot.mcp, "listSeeds", json!({"depot": "a"}), 2),
        (&other_user, "listSeeds", json!({}), 3),
        (&depot.mcp, "addSeed", json!({}), 4),
        (&depot.mcp, "addSeed", json!({}), 5),
        (&depot.mcp, "listSeeds", json!({}), 1),
    ] {
        assert_eq!(caller.call(tool, arguments).await.json(), serial);
    }
}

#[tokio::test]
async fn a_cached_reply_expires() {
    let depot = Depot::with(json!({"cache": {"ttl": "200ms"}})).await;
    depot.api.replies("/seeds", [Reply::text("old"), Reply::text("new")]);
    assert_eq!(depot.list(json!({})).await.text, "old");
    wait_until("the cached reply to expire", async || depot.list(json!({})).await.text == "new").await;
}

#[tokio::test]
async fn a_timeout_says_whether_the_call_may_be_repeated() {
    let depot = Depot::with(json!({"timeout": "1s"})).await;
    depot.api.reply("/seeds", Reply::text("late").delay(Duration::from_secs(600)));
    let (read, write) = tokio::join!(depot.list(json!({})), depot.mcp.call("addSeed", json!({})));
    assert!(
        read.is_error && read.text.contains("timed out") && read.text.contains("safe to try again"),
        "{}",
        read.text
    );
    assert!(write.is_error && write.text.contains("may have taken effect"), "{}", write.text);
}

#[tokio::test]
async fn large_replies_are_reshaped_each_for_its_own_call_though_they_outnumber_the_threads() {
    let upstream = Upstream::start().await;
    let items: Vec<_> = (0..2_000).map(|id| json!({"id": id, "secret": "kept from the model"})).collect();
    upstream.reply("/report", Reply::json(json!({"rows": items})));
    let spec = json!({
        "inputSchema": {"type": "object", "properties": {"row": {"type": "integer"}}},
        "responseMapping": {"exclude": ["rows.secret"]},
        "responseTransform": {"template": r#"{"row": {{ response.rows[input.row] }}, "for": "{{ context.tenant }}"}"#},
    });
    let (server, _folder) = serve(&[tool("report", &upstream, spec)], &["--workers=1"]).await;
    let mcp = server.mcp();
    let results = futures::future::join_all((0..8).map(|row| mcp.call("report", json!({"row": row})))).await;
    for (row, result) in results.iter().enumerate() {
        assert_eq!(result.json(), json!({"row": {"id": row}, "for": "default"}));
    }
}
