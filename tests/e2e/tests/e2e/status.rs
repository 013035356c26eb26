//! What the operator tells its users, above all when their input is bad.

use serde_json::{Value, json};
use toolplane_e2e::*;

use crate::install::Installation;
use crate::site::{bearer, document, resource, secret, wait_for_token};

mod admission;
mod owned;

async fn events(site: &Installation, name: &str) -> Vec<(String, String)> {
    let events = site.cluster.get("acme", "events").await;
    let about = events["items"].as_array().unwrap().iter().filter(|event| event["involvedObject"]["name"] == name);
    about
        .map(|event| (event["type"].as_str().unwrap().to_owned(), event["reason"].as_str().unwrap().to_owned()))
        .collect()
}

#[tokio::test]
async fn bad_input_is_named_in_the_table_while_the_last_good_tools_and_other_resources_stay() {
    let site = Installation::start(json!({})).await;
    let (crm, mcp) = (site.toolset_of("crm", &["list"]), site.proxy.mcp());
    site.apply(&[&crm, &site.tool_of("bystander"), &secret("keys", "token-one")]).await;
    mcp.wait_for_tools(&["bystander", "list"]).await;
    site.cluster.wait_for_condition("acme", "tool/bystander", "UpstreamReachable", "True").await;
    let bystander = site.cluster.get("acme", "tool/bystander").await;

    let served = |path, reply| {
        site.upstream.reply(path, reply);
        json!({"url": format!("{}{path}", site.upstream.url())})
    };
    let closed = Port::reserve();
    for (field, value, reason, cause) in [
        ("source", json!({"url": format!("http://127.0.0.1:{}/api.json", closed.number())}), "FetchFailed", "refused"),
        ("source", served("/missing", Reply::empty(404)), "FetchFailed", "404"),
        (
            "source",
            served("/login", Reply::bytes("text/html", "<!DOCTYPE html><html></html>")),
            "InvalidDocument",
            "HTML",
        ),
        ("source", json!({"inline": "openapi: 3.1.0\npaths: [\n"}), "InvalidDocument", "line"),
        ("source", json!({"configMapRef": {"name": "absent", "key": "api"}}), "ConfigMapNotFound", "absent"),
        ("defaults", json!({"auth": bearer("absent")}), "SecretNotFound", "create it"),
        (
            "defaults",
            json!({"auth": {"type": "bearer", "secretRef": {"name": "keys", "key": "tokn"}}}),
            "SecretKeyNotFound",
            "did you mean",
        ),
        ("filters", json!({"includePaths": ["/list/["]}), "InvalidFilter", "/list/["),
        ("defaults", json!({"timeout": "99999999d"}), "InvalidSpec", "ten years"),
    ] {
        let mut broken = crm.clone();
        broken["spec"][field] = value;
        site.apply(&[&broken]).await;
        let message = site.failure("toolset/crm", reason).await;
        assert!(message.contains(cause), "{message}");
        let table = site.kubectl(&["get", "toolsets"]).await;
        assert!(table.contains("False") && table.contains(cause), "{table}");
        assert!(!mcp.call("list", json!({})).await.is_error, "{reason}");
        assert!(events(&site, "crm").await.contains(&("Warning".to_owned(), reason.to_owned())), "{reason}");
    }

    site.apply(&[&crm]).await;
    site.ready("toolset/crm").await;
    let kinds = |status: Value| {
        status["conditions"].as_array().unwrap().iter().map(|condition| condition["type"].clone()).collect::<Value>()
    };
    assert_eq!(kinds(site.status("toolset/crm").await), json!(["Ready", "Published", "UpstreamReachable"]));
    assert_eq!(site.cluster.get("acme", "tool/bystander").await, bystander);
}

#[tokio::test]
async fn an_object_that_cannot_be_decoded_stops_neither_the_watch_nor_the_list() {
    let site = Installation::with_short_lease().await;
    let deep = format!("{}{{}}{}", r#"{"not":"#.repeat(200), "}".repeat(200));
    let mut tool = site.tool_of("deep");
    tool["spec"]["inputSchema"] = json!("DEEP");
    site.cluster.apply(&tool.to_string().replace(r#""DEEP""#, &deep)).await;
    let message = async || site.kubectl(&["get", "tool/deep", "-o", "jsonpath={.status.conditions[0].message}"]).await;
    wait_until("its status", async || message().await.contains("spec.inputSchema")).await;
    site.apply(&[&site.tool_of("watched")]).await;
    site.proxy.mcp().wait_for_tools(&["watched"]).await;

    site.stop_operator().await;
    site.apply(&[&site.tool_of("listed")]).await;
    let _operator = site.cluster.operator().await;
    site.proxy.mcp().wait_for_tools(&["listed", "watched"]).await;
}

#[tokio::test]
async fn what_arrives_late_fixes_a_toolset_and_what_is_left_over_is_reported() {
    let site = Installation::start(json!({})).await;
    let spec = json!({
        "source": {"configMapRef": {"name": "api", "key": "api.json"}},
        "baseUrl": site.upstream.url(),
        "overrides": [{"operationId": "lisst", "description": "Lists."}],
    });
    site.apply(&[&resource("ToolSet", "crm", spec)]).await;
    site.failure("toolset/crm", "ConfigMapNotFound").await;
    site.cluster.wait_for_condition("acme", "toolset/crm", "Published", "False").await;

    for ids in [&["list"][..], &["list", "more"]] {
        let mut api = document(ids);
        api["paths"]["/broken"] = json!({"get": {"parameters": [{"$ref": "#/nowhere"}]}});
        let metadata = json!({"name": "api", "namespace": "acme"});
        site.apply(&[&json!({"apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata, "data": {"api.json": api.to_string()}})]).await;
        site.proxy.mcp().wait_for_tools(ids).await;
    }
    site.ready("toolset/crm").await;
    let warning = site.cluster.wait_for_condition("acme", "toolset/crm", "Warning", "True").await;
    assert!(warning["message"].as_str().unwrap().contains("lisst"), "{warning}");
    let status = site.status("toolset/crm").await;
    assert_eq!((&status["skippedCount"], &status["skipped"][0]["operation"]), (&json!(1), &json!("GET /broken")));
}

#[tokio::test]
async fn refreshes_and_a_restart_that_find_nothing_new_write_nothing_and_an_edit_writes_only_its_own() {
    let site = Installation::with_short_lease().await;
    let mut crm = site.toolset_of("crm", &["list"]);
    crm["spec"]["source"]["refreshInterval"] = json!("1s");
    crm["spec"]["defaults"] = json!({"auth": bearer("keys")});
    site.apply(&[&secret("keys", "token-one"), &crm, &site.toolset_of("billing", &["list", "pay"])]).await;
    for toolset in ["toolset/crm", "toolset/billing"] {
        site.cluster.wait_for_condition("acme", toolset, "UpstreamReachable", "True").await;
    }
    for view in ["tool/crm-list", "tool/billing-list", "tool/billing-pay"] {
        site.ready(view).await;
    }
    let refreshes = async || {
        site.upstream.clear();
        wait_until("refreshes", async || site.upstream.requests_to("/crm.json").len() >= 3).await;
    };
    let versions = async || {
        let columns = "custom-columns=:.metadata.name,:.metadata.resourceVersion";
        let ours = site.cluster.kubectl(&["get", "configmaps,secrets", "-n", NAMESPACE, "-o", columns]).await;
        ours + &site.kubectl(&["get", "toolsets,tools,events", "-o", columns]).await
    };
    refreshes().await;
    let before = versions().await;

    refreshes().await;
    assert!(site.upstream.last("/crm.json").header("if-none-match").is_some());
    site.stop_operator().await;
    let operator = site.cluster.operator().await;
    refreshes().await;
    assert_eq!(versions().await, before);
    assert_eq!(operator.metric("toolplane_resources", &[("kind", "ToolSet"), ("ready", "true")]).await, 2.0);

    let chunks = site.chunks().await;
    site.patch("toolset/crm", json!({"spec": {"naming": {"prefix": "my_"}}})).await;
    site.ready("toolset/crm").await;
    let mut now = site.chunks().await;
    now.retain(|name, chunk| chunks.get(name) != Some(chunk));
    assert_eq!(now.len(), 1);
}

#[tokio::test]
async fn a_refresh_can_be_forced_and_a_suspended_toolset_only_rotates_its_secret() {
    let site = Installation::with_short_lease().await;
    let (mut crm, mcp) = (site.toolset_of("crm", &["list"]), site.proxy.mcp());
    crm["spec"]["defaults"] = json!({"auth": bearer("keys")});
    site.apply(&[&secret("keys", "token-one"), &crm]).await;
    site.ready("toolset/crm").await;
    site.serve_document("crm", &["list", "forced"]);
    site.refresh("toolset/crm", "now").await;
    mcp.wait_for_tools(&["forced", "list"]).await;

    site.patch("toolset/crm", json!({"spec": {"suspend": true}})).await;
    site.cluster.wait_for_condition("acme", "toolset/crm", "Suspended", "True").await;
    site.stop_operator().await;
    site.serve_document("crm", &["list", "later"]);
    site.upstream.clear();
    site.patch("toolset/crm", json!({"spec": {"naming": {"prefix": "crm_"}}})).await;
    site.apply(&[&secret("keys", "token-two")]).await;
    let _operator = site.cluster.operator().await;
    site.cluster.wait_for_condition("acme", "toolset/crm", "Suspended", "True").await;
    wait_for_token(&mcp, "list", &site.upstream, "token-two").await;
    assert_eq!(mcp.tool_names().await, ["forced", "list"]);
    assert!(site.upstream.requests_to("/crm.json").is_empty());

    site.patch("toolset/crm", json!({"spec": {"suspend": false}})).await;
    mcp.wait_for_tools(&["crm_later", "crm_list"]).await;
}

#[tokio::test]
async fn a_pinned_toolset_shows_how_a_changed_document_differs_and_serves_it_once_it_is_pinned() {
    let site = Installation::start(json!({})).await;
    site.apply(&[&site.toolset_of("crm", &["kept", "dropped", "reworded"])]).await;
    site.ready("toolset/crm").await;
    let pin = async |sha256: &Value| site.patch("toolset/crm", json!({"spec": {"source": {"sha256": sha256}}})).await;
    let first = site.status("toolset/crm").await["document"]["sha256"].take();
    pin(&first).await;
    site.ready("toolset/crm").await;

    let mut changed = document(&["kept", "added", "reworded"]);
    changed["paths"]["/reworded"]["get"]["description"] = json!("Does something else now.");
    site.upstream.document("/crm.json", changed.to_string());
    site.refresh("toolset/crm", "now").await;
    let message = site.failure("toolset/crm", "DigestMismatch").await;
    let status = site.status("toolset/crm").await;
    let pending = &status["pendingDocument"];
    assert_eq!(
        json!([pending["added"], pending["removed"], pending["changed"]]),
        json!([["added"], ["dropped"], ["reworded"]])
    );
    assert!(status["document"]["sha256"] == first && message.contains(pending["sha256"].as_str().unwrap()), "{status}");

    site.patch("toolset/crm", json!({"spec": {"filters": {"excludeOperations": ["kept"]}}})).await;
    site.proxy.mcp().wait_for_tools(&["dropped", "reworded"]).await;
    pin(&pending["sha256"]).await;
    site.ready("toolset/crm").await;
    site.proxy.mcp().wait_for_tools(&["added", "reworded"]).await;
    assert_eq!(site.status("toolset/crm").await["pendingDocument"], Value::Null);
}

#[tokio::test]
async fn reachability_is_probed_by_connecting_only_and_never_affects_ready() {
    let site = Installation::start(json!({})).await;
    site.upstream.stop().await;
    site.apply(&[&site.tool_of("ping")]).await;
    let unreachable = site.cluster.wait_for_condition("acme", "tool/ping", "UpstreamReachable", "False").await;
    assert!(unreachable["message"].as_str().unwrap().contains(&site.upstream.url()), "{unreachable}");
    site.ready("tool/ping").await;

    site.upstream.restart().await;
    site.cluster.wait_for_condition("acme", "tool/ping", "UpstreamReachable", "True").await;
    assert!(site.upstream.requests().is_empty());
}

#[tokio::test]
async fn the_older_resource_keeps_a_name_and_the_newer_says_what_it_is_served_as() {
    let site = Installation::start(json!({})).await;
    let mut newer = site.tool_of("mine");
    newer["spec"]["name"] = json!("list");
    for (manifest, resource) in [
        (site.toolset_of("billing", &["list"]), "toolset/billing"),
        (site.toolset_of("crm", &["list"]), "toolset/crm"),
        (newer, "tool/mine"),
    ] {
        site.apply(&[&manifest]).await;
        site.ready(resource).await;
    }
    site.proxy.mcp().wait_for_tools(&["crm_list", "list", "mine_list"]).await;
    site.cluster.wait_for_condition("acme", "toolset/crm", "NameClash", "True").await;
    assert_eq!(site.status("toolset/crm").await["renamed"], json!([{"name": "list", "servedAs": "crm_list"}]));
    assert_eq!(site.status("tool/mine").await["servedAs"], "mine_list");

    site.kubectl(&["delete", "toolset/billing"]).await;
    site.proxy.mcp().wait_for_tools(&["list", "mine_list"]).await;
    wait_for_eq("the clash to end", Value::Null, async || site.status("toolset/crm").await["renamed"].take()).await;
}

#[tokio::test]
async fn the_ready_message_shows_an_empty_token_an_emptied_document_and_a_filter_that_matches_nothing() {
    let site = Installation::start(json!({})).await;
    let mut crm = site.toolset_of("crm", &["ping"]);
    crm["spec"]["defaults"] = json!({"auth": bearer("crm")});
    crm["spec"]["filters"] = json!({"excludePaths": ["/pnig"]});
    site.apply(&[&secret("crm", ""), &crm]).await;
    assert!(site.failure("toolset/crm", "SecretInvalid").await.contains("is empty"));

    site.apply(&[&secret("crm", "token")]).await;
    site.ready("toolset/crm").await;
    let table = site.kubectl(&["get", "toolsets"]).await;
    assert!(table.contains("warning:") && table.contains("/pnig"), "{table}");

    site.serve_document("crm", &[]);
    site.refresh("toolset/crm", "1").await;
    site.failure("toolset/crm", "NoOperations").await;
    site.proxy.mcp().wait_for_tools(&["ping"]).await;
}
