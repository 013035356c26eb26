//! Parts fail or are replaced while two proxies are under load, and no call fails.

use std::collections::BTreeSet;

use k8s_openapi::ByteString;
use kube::ResourceExt;
use kube::api::{DeleteParams, PostParams};
use serde_json::{Value, json};
use toolplane_e2e::*;

use crate::install::Installation;
use crate::site::{INDEX, bearer, resource, secret, wait_for_token};

mod formats;
mod scale;

/// The ToolSet `crm`, whose upstream demands a token, on two proxies.
struct Fleet {
    second: Server,
    site: Installation,
}

impl Fleet {
    async fn start() -> Self {
        let site = Installation::with_short_lease().await;
        site.upstream.respond("/ping", |request| match request.header("authorization") {
            Some(header) if header.starts_with("Bearer token-") => Reply::text("pong"),
            _ => Reply::empty(401),
        });
        let mut crm = site.toolset_of("crm", &["ping", "list", "purge"]);
        crm["spec"]["defaults"] = json!({"auth": bearer("crm")});
        site.apply(&[&secret("crm", "token-one"), &crm]).await;
        site.ready("toolset/crm").await;
        let fleet = Self { second: site.cluster.proxy().await, site };
        fleet.wait_for_tools(&["list", "ping", "purge"]).await;
        fleet
    }

    fn proxies(&self) -> [&Server; 2] {
        [&self.site.proxy, &self.second]
    }

    fn load(&self) -> Load {
        Load::start(&self.proxies().map(Server::mcp), "ping", json!({}))
    }

    async fn wait_for_tools(&self, names: &[&str]) {
        for proxy in self.proxies() {
            proxy.mcp().wait_for_tools(names).await;
        }
    }

    async fn exclude(&self, operation: &str) {
        self.site.patch("toolset/crm", json!({"spec": {"filters": {"excludeOperations": [operation]}}})).await;
    }
}

/// Three tools, each with the edition in its name.
fn edition(name: &str, edition: u32) -> Value {
    let ids = ["a", "b", "c"].map(|id| format!("{name}_{id}_{edition}"));
    let document = crate::site::document(&ids.each_ref().map(String::as_str));
    resource("ToolSet", name, json!({"source": {"inline": document.to_string()}}))
}

/// For each of the ToolSets `left` and `right`, the one edition that all three of its tools have.
async fn editions(mcp: &Mcp) -> Result<[char; 2], String> {
    let listed = mcp.try_request("tools/list", json!({})).await?;
    let names: Vec<_> =
        listed["result"]["tools"].as_array().into_iter().flatten().filter_map(|tool| tool["name"].as_str()).collect();
    let edition = |toolset| {
        let found: Vec<_> =
            names.iter().filter(|name| name.starts_with(toolset)).filter_map(|name| name.chars().last()).collect();
        match found[..] {
            [a, b, c] if a == b && b == c => Ok(a),
            _ => Err(format!("a partial catalog: {names:?}")),
        }
    };
    Ok([edition("left")?, edition("right")?])
}

async fn wait_for_editions(proxy: &Server, expected: [char; 2]) {
    wait_for_eq("the editions", Ok(expected), async || editions(&proxy.mcp()).await).await;
}

#[tokio::test]
async fn a_standby_finishes_what_a_leader_killed_in_mid_publish_began() {
    let fleet = Fleet::start().await;
    let site = &fleet.site;
    site.apply(&[&edition("left", 1), &edition("right", 1)]).await;
    for proxy in fleet.proxies() {
        wait_for_editions(proxy, ['1', '1']).await;
    }
    let standby = site.cluster.operator().await;
    standby.wait_ready().await;
    let calls = fleet.load();
    let lists = Load::with(&fleet.proxies().map(Server::mcp), |mcp| async move { editions(&mcp).await.map(drop) });

    // That stops a publication after its chunks and credentials.
    site.refuse_config_maps("UPDATE", &["label", "configmap", INDEX, "trial=1"]).await;
    let (generation, chunks) = (site.generation().await, site.chunks().await.len());
    site.apply(&[&edition("left", 2), &edition("right", 2)]).await;
    for toolset in ["toolset/left", "toolset/right"] {
        site.failure(toolset, "WriteFailed").await;
    }
    assert_eq!((site.generation().await, site.chunks().await.len()), (generation, chunks + 4));
    assert_eq!(standby.metric("toolplane_operator_leader", &[]).await, 0.0);
    site.operator.kill();
    lists.advance().await;
    for proxy in fleet.proxies() {
        assert_eq!(editions(&proxy.mcp()).await, Ok(['1', '1']));
    }

    site.cluster.kubectl(&["delete", "validatingadmissionpolicybinding/hold"]).await;
    for proxy in fleet.proxies() {
        wait_for_editions(proxy, ['2', '2']).await;
    }
    site.ready("toolset/left").await;
    assert_eq!(standby.metric("toolplane_operator_leader", &[]).await, 1.0);
    calls.finish().await;
    lists.finish().await;
}

#[tokio::test]
async fn a_proxy_serves_none_of_a_generation_until_it_has_all_of_it() {
    let site = Installation::with_short_lease().await;
    site.apply(&[&edition("left", 1), &edition("right", 1)]).await;
    wait_for_editions(&site.proxy, ['1', '1']).await;

    site.proxy.signal("STOP");
    let before = site.chunks().await;
    site.apply(&[&edition("left", 2)]).await;
    site.ready("toolset/left").await;
    let of_left: Vec<_> = site.chunks().await.into_keys().filter(|name| !before.contains_key(name)).collect();
    site.apply(&[&edition("right", 2)]).await;
    site.ready("toolset/right").await;
    site.stop_operator().await;
    for name in of_left {
        site.config_maps().await.delete(&name, &DeleteParams::default()).await.unwrap();
    }
    site.proxy.signal("CONT");

    let failed = async || site.proxy.metric("toolplane_snapshot_loads_total", &[("outcome", "unavailable")]).await;
    let earlier = failed().await;
    wait_until("several attempts to load", async || failed().await >= earlier + 3.0).await;
    assert_eq!(editions(&site.proxy.mcp()).await, Ok(['1', '1']));
    let _operator = site.cluster.operator().await;
    wait_for_editions(&site.proxy, ['2', '2']).await;
}

#[tokio::test]
async fn a_leader_that_wakes_up_deposed_overwrites_nothing() {
    let fleet = Fleet::start().await;
    let (site, load) = (&fleet.site, fleet.load());
    site.operator.signal("STOP");
    let successor = site.cluster.operator().await;
    site.apply(&[&secret("crm", "token-two")]).await;
    fleet.exclude("purge").await;
    fleet.wait_for_tools(&["list", "ping"]).await;
    wait_until("the rotation", async || site.is_copied("token-two").await).await;
    let stored = async || (site.config_maps().await.get(INDEX).await.unwrap().resource_version(), site.copies().await);
    let before = stored().await;

    site.operator.signal("CONT");
    site.operator.wait_for_log("lost the Lease").await;
    load.advance().await;
    assert_eq!(stored().await, before);
    assert_eq!(successor.metric("toolplane_operator_leader", &[]).await, 1.0);
    load.finish().await;
}

#[tokio::test]
async fn changes_arrive_after_the_api_server_comes_back() {
    let fleet = Fleet::start().await;
    let (site, load) = (&fleet.site, fleet.load());
    site.cluster.stop_api_server();
    site.operator.wait_for_log("lost the Lease").await;
    for proxy in fleet.proxies() {
        assert!(proxy.metric("toolplane_snapshot_watch_errors_total", &[]).await > 0.0 && proxy.is_ready().await);
    }
    load.advance().await;

    site.cluster.start_api_server().await;
    fleet.exclude("purge").await;
    site.apply(&[&secret("crm", "token-two")]).await;
    fleet.wait_for_tools(&["list", "ping"]).await;
    for proxy in fleet.proxies() {
        wait_for_token(&proxy.mcp(), "list", &site.upstream, "token-two").await;
    }
    load.finish().await;
}

#[tokio::test]
async fn deleted_or_damaged_chunks_index_and_credentials_are_repaired() {
    let fleet = Fleet::start().await;
    let (site, load) = (&fleet.site, fleet.load());
    let (maps, chunks) = (site.config_maps().await, site.chunks().await);
    let index = maps.get(INDEX).await.unwrap();
    let contents = async || site.chunks().await.into_values().map(|chunk| chunk.binary_data).collect::<Vec<_>>();
    let sound = contents().await;
    let repaired = async || {
        wait_until("the chunks", async || contents().await == sound).await;
        let stored = async || {
            maps.get_opt(INDEX).await.unwrap().map(|index| (index.metadata.labels, index.data, index.binary_data))
        };
        wait_for_eq(
            "the index",
            Some((index.metadata.labels.clone(), index.data.clone(), index.binary_data.clone())),
            stored,
        )
        .await;
        load.advance().await;
    };
    let kubectl = async |args: &[&str]| site.cluster.kubectl_command().args(["-n", NAMESPACE]).args(args).run().await;

    kubectl(&["delete", "configmaps", "-l", "toolplane.dev/managed=chunk", "--wait=false"]).await;
    repaired().await;
    // A chunk is immutable, so damage takes a deletion and a creation, and the operator must not get in between.
    site.operator.signal("STOP");
    for (name, mut chunk) in chunks {
        chunk.metadata.resource_version = None;
        chunk.binary_data = Some([("chunk".to_owned(), ByteString(b"damaged".into()))].into());
        // A write that the operator sent before it stopped may still arrive in between.
        wait_until("the damaged chunk", async || {
            maps.delete(&name, &DeleteParams::default()).await.unwrap();
            maps.create(&PostParams::default(), &chunk).await.is_ok()
        })
        .await;
    }
    site.operator.signal("CONT");
    repaired().await;

    kubectl(&["delete", "configmap", INDEX, "--wait=false"]).await;
    repaired().await;
    for damage in [
        json!({"binaryData": {"entries": "AAAA"}}),
        json!({"data": {"generation": "99"}, "immutable": true}),
        json!({"metadata": {"labels": null}}),
    ] {
        kubectl(&["patch", "configmap", INDEX, "--type=merge", "-p", &damage.to_string()]).await;
        repaired().await;
    }

    let copy = site.copies().await.into_keys().next().unwrap();
    for damage in [
        &["patch", "secret", &copy, "-p", r#"{"stringData":{"credentials":"{"}}"#][..],
        &["delete", "secret", &copy, "--wait=false"],
    ] {
        kubectl(damage).await;
        wait_until("the credentials", async || site.is_copied("token-one").await).await;
        load.advance().await;
    }

    for object in ["index", "credentials"] {
        assert!(
            site.operator.metric("toolplane_snapshot_repairs_total", &[("object", object)]).await >= 2.0,
            "{object}"
        );
    }
    let newcomer = site.cluster.proxy().await;
    load.add(newcomer.mcp());
    load.finish().await;
}

#[tokio::test]
async fn while_the_source_is_down_a_restarted_operator_keeps_its_tools_and_applies_edits() {
    let fleet = Fleet::start().await;
    let (site, load) = (&fleet.site, fleet.load());
    site.operator.kill();
    site.upstream.reply("/crm.json", Reply::empty(503));
    fleet.exclude("purge").await;

    let operator = site.cluster.operator().await;
    fleet.wait_for_tools(&["list", "ping"]).await;
    assert!(site.failure("toolset/crm", "FetchFailed").await.contains("503"));
    site.cluster.wait_for_condition("acme", "toolset/crm", "Published", "True").await;

    // Worse still: the index is lost too, and the source hangs.
    operator.kill();
    site.config_maps().await.delete(INDEX, &DeleteParams::default()).await.unwrap();
    let gate = Gate::new();
    site.upstream.reply("/crm.json", Reply::json(crate::site::document(&["ping", "new"])).after(&gate));
    fleet.exclude("list").await;
    let _operator = site.cluster.operator().await;
    fleet.wait_for_tools(&["ping", "purge"]).await;

    gate.open();
    fleet.wait_for_tools(&["new", "ping"]).await;
    site.ready("toolset/crm").await;
    load.finish().await;
}

#[tokio::test]
async fn with_the_whole_snapshot_lost_nothing_is_published_until_all_that_was_served_is_back() {
    let fleet = Fleet::start().await;
    let (site, load) = (&fleet.site, fleet.load());
    site.stop_operator().await;
    site.cluster.kubectl(&["delete", "configmaps", "-n", NAMESPACE, "-l", "toolplane.dev/managed"]).await;
    let gate = Gate::new();
    site.upstream.reply("/crm.json", Reply::json(crate::site::document(&["ping"])).after(&gate));
    site.apply(&[&site.tool_of("quick")]).await;

    let _operator = site.cluster.operator().await;
    wait_until("the quick Tool's chunk", async || site.chunks().await.len() == 1).await;
    load.advance().await;
    assert!(site.config_maps().await.get_opt(INDEX).await.unwrap().is_none());
    gate.open();
    fleet.wait_for_tools(&["ping", "quick"]).await;
    load.finish().await;
}

#[tokio::test]
async fn what_is_deleted_while_the_operator_is_down_is_cleaned_up() {
    let site = Installation::with_short_lease().await;
    let mut gone = site.toolset_of("gone", &["old"]);
    gone["spec"]["defaults"] = json!({"auth": bearer("gone")});
    site.apply(&[&secret("gone", "token-gone"), &gone]).await;
    site.ready("toolset/gone").await;
    let its_chunks: BTreeSet<_> = site.chunks().await.into_keys().collect();
    site.apply(&[&site.tool_of("kept")]).await;
    site.proxy.mcp().wait_for_tools(&["kept", "old"]).await;

    site.stop_operator().await;
    site.kubectl(&["delete", "toolset/gone"]).await;
    let _operator = site.cluster.operator().await;
    site.proxy.mcp().wait_for_tools(&["kept"]).await;
    wait_until("the credentials to go", async || site.copies().await.is_empty()).await;
    site.wait_for_owned_tools("gone", 0).await;

    let remaining = async || site.chunks().await.into_keys().filter(|name| its_chunks.contains(name)).count();
    assert_eq!(remaining().await, 2, "a proxy may still be loading the generation before");
    site.apply(&[&site.tool_of("later")]).await;
    wait_for_eq("its chunks", 0, remaining).await;
}

#[tokio::test]
async fn a_secret_rotates_and_a_proxy_drains_and_is_replaced() {
    let fleet = Fleet::start().await;
    let (site, load) = (&fleet.site, fleet.load());
    let generation = site.generation().await;
    site.apply(&[&secret("crm", "token-two")]).await;
    for proxy in fleet.proxies() {
        wait_for_token(&proxy.mcp(), "list", &site.upstream, "token-two").await;
    }
    assert!(!site.is_copied("token-one").await);
    assert_eq!(site.generation().await, generation);

    let gate = Gate::new();
    site.upstream.reply("/purge", Reply::text("done").after(&gate));
    let mcp = fleet.second.mcp();
    let slow = tokio::spawn(async move { mcp.call("purge", json!({})).await });
    wait_until("the slow call", async || !site.upstream.requests_to("/purge").is_empty()).await;
    fleet.second.terminate();
    wait_until("readiness to drop", async || !fleet.second.is_ready().await).await;
    load.remove(&fleet.second.mcp()).await;
    let replacement = site.cluster.proxy().await;
    load.add(replacement.mcp());

    gate.open();
    assert_eq!(slow.await.unwrap().text, "done");
    assert_eq!(fleet.second.wait().await, Some(0));
    load.finish().await;
}

#[tokio::test]
async fn the_base_url_and_the_secret_reference_change_with_no_failed_call() {
    let fleet = Fleet::start().await;
    let (site, load, moved) = (&fleet.site, fleet.load(), Upstream::start().await);
    site.patch("toolset/crm", json!({"spec": {"baseUrl": moved.url()}})).await;
    for proxy in fleet.proxies() {
        wait_for_token(&proxy.mcp(), "list", &moved, "token-one").await;
    }

    // The Secret comes second, and until it does the tools carry on as they were.
    site.patch("toolset/crm", json!({"spec": {"defaults": {"auth": bearer("next")}}})).await;
    site.failure("toolset/crm", "SecretNotFound").await;
    load.advance().await;
    site.apply(&[&secret("next", "token-next")]).await;
    for proxy in fleet.proxies() {
        wait_for_token(&proxy.mcp(), "list", &moved, "token-next").await;
    }
    wait_until("the old value to go", async || !site.is_copied("token-one").await).await;
    assert!(!site.is_copied(&format!("{}\"", site.upstream.url())).await);
    load.finish().await;
}
