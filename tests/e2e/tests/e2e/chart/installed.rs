//! The chart on a real API server.

use std::collections::BTreeSet;
use std::fs;

use serde_json::json;
use toolplane_e2e::*;

use super::built_in_options;
use crate::install::Installation;

fn tool(namespace: &str, name: &str, endpoint: &str, auth: serde_json::Value) -> String {
    let (metadata, spec) = (json!({"name": name, "namespace": namespace}), json!({"endpoint": endpoint, "auth": auth}));
    json!({"apiVersion": "toolplane.dev/v1alpha1", "kind": "Tool", "metadata": metadata, "spec": spec}).to_string()
}

#[tokio::test]
async fn pods_are_admitted_under_the_restricted_standard_and_crds_upgrade_and_outlive_the_release() {
    let cluster = Cluster::start().await;
    cluster.create_namespace(NAMESPACE).await;
    cluster.kubectl(&["label", "namespace", NAMESPACE, "pod-security.kubernetes.io/enforce=restricted"]).await;

    let notes = cluster.install(json!({})).await;
    assert!(notes.contains("http://toolplane.toolplane.svc:8080/mcp"), "{notes}");
    assert!(notes.contains("kubectl -n default apply -f config/samples/toolset.yaml"), "{notes}");
    let pods = async |labels| cluster.kubectl(&["get", "pods", "-n", NAMESPACE, "-l", labels, "-o", "name"]).await;
    wait_for_eq("three pods", 3, async || pods("app.kubernetes.io/name=toolplane").await.lines().count()).await;
    let privileged = cluster.try_kubectl(&["run", "plain", "-n", NAMESPACE, "--image=plain"]).await;
    assert!(privileged.unwrap_err().contains("PodSecurity"));

    cluster.apply(&tool("default", "kept", "http://127.0.0.1/kept", json!({"type": "none"}))).await;
    let older = r#"[{"op": "remove", "path": "/spec/versions/0/schema/openAPIV3Schema/properties/status"}]"#;
    cluster.kubectl(&["patch", "crd/tools.toolplane.dev", "--type=json", "--field-manager=helm", "-p", older]).await;
    let upgrade = cluster.helm_command().args(["upgrade", NAMESPACE, "-n", NAMESPACE, "--force-conflicts", "-f", "-"]);
    let notes = upgrade.arg(chart()).stdin(built_in_options().to_string()).run().await;
    assert!(notes.contains("https://tools.example/mcp"), "{notes}");
    let version = &cluster.get("default", "crd/tools.toolplane.dev").await["spec"]["versions"][0];
    assert!(version["schema"]["openAPIV3Schema"]["properties"]["status"].is_object());
    wait_until("a pod with every option", async || !pods("team=platform").await.is_empty()).await;

    cluster.helm(&["uninstall", NAMESPACE, "-n", NAMESPACE]).await;
    assert_eq!(cluster.get("default", "tool/kept").await["spec"]["endpoint"], "http://127.0.0.1/kept");
    cluster.install(json!({})).await;
}

#[tokio::test]
async fn each_role_has_only_the_permissions_that_it_needs() {
    let cluster = Cluster::installed(json!({})).await;
    for (account, request, allowed) in [
        ("toolplane-proxy", "list secrets -n toolplane", true),
        ("toolplane-proxy", "create tokenreviews", true),
        ("toolplane-proxy", "get secrets -n default", false),
        ("toolplane-proxy", "update configmaps/toolplane-snapshot -n toolplane", false),
        ("toolplane-proxy", "list toolsets -n toolplane", false),
        ("toolplane-operator", "get secrets -n default", true),
        ("toolplane-operator", "create secrets -n default", false),
        ("toolplane-operator", "update toolsets -n default", false),
        ("toolplane-operator", "update leases/another -n toolplane", false),
    ] {
        let args: Vec<_> = request.split(' ').collect();
        assert_eq!(cluster.can_i(account, &args).await, allowed, "{account}: {request}");
    }

    for role in ["view", "edit"] {
        let (cluster_role, account) = (format!("--clusterrole={role}"), format!("--serviceaccount={NAMESPACE}:{role}"));
        cluster.kubectl(&["create", "rolebinding", role, "-n", "default", &cluster_role, &account]).await;
    }
    for (role, verb, kind) in [("view", "list", "toolsets"), ("edit", "list", "tools"), ("edit", "create", "toolsets")]
    {
        wait_until("aggregation", async || cluster.can_i(role, &[verb, kind]).await).await;
    }
    assert!(!cluster.can_i("view", &["create", "tools"]).await);
    assert!(!cluster.can_i("edit", &["patch", "toolsets", "--subresource=status"]).await);
}

#[tokio::test]
async fn with_roles_alone_it_serves_the_watched_namespaces_and_refuses_anonymous_callers_by_default() {
    let site = Installation::start(json!({"watchNamespaces": ["acme"], "rbac": {"tokenReview": false}})).await;
    site.cluster.apply(&tool("default", "unwatched", &site.upstream.url(), json!({"type": "none"}))).await;
    site.apply_crm_and_weather().await;
    site.wait_for_owned_tools("crm", 2).await;
    assert!(!site.cluster.can_i("toolplane-operator", &["get", "secrets", "-n", "default"]).await);
    assert!(!site.operator.log().contains("forbidden"));

    let upgrade = site.cluster.helm_command().args(["upgrade", NAMESPACE, "-n", NAMESPACE, "--reset-values"]);
    upgrade.arg(chart()).run().await;
    let closed = site.cluster.proxy().await;
    assert_eq!(closed.mcp().send("tools/list", json!({})).await.status, 401);
}

#[tokio::test]
async fn with_every_option_it_serves_tls_and_sends_a_gateway_token_that_the_api_server_refuses() {
    let (authority, upstream) = (Authority::new(), Upstream::start().await);
    let cluster = Cluster::installed(built_in_options()).await;
    let Identity { certificate, key } = authority.issue("toolplane");
    let (metadata, data) =
        (json!({"name": "serving", "namespace": NAMESPACE}), json!({"tls.crt": certificate, "tls.key": key}));
    cluster
        .apply(&json!({"apiVersion": "v1", "kind": "Secret", "metadata": metadata, "stringData": data}).to_string())
        .await;
    cluster.create_namespace("acme").await;
    cluster.apply(&tool("acme", "whoami", &upstream.url(), json!({"type": "bearer", "tokenSource": "gateway"}))).await;

    let _operator = cluster.operator().await;
    let proxy = cluster.pod("proxy", &[]).await.serve().await.over_tls(&authority);
    proxy.mcp().wait_for_tools(&["whoami"]).await;
    let result = proxy.mcp().call("whoami", json!({})).await;
    assert!(!result.is_error, "{result:?}");

    let request = upstream.last("/");
    let token = request.header("authorization").unwrap().strip_prefix("Bearer ").unwrap();
    let review = async |audiences: &[&str]| {
        let spec = json!({"token": token, "audiences": audiences});
        let review = json!({"apiVersion": "authentication.k8s.io/v1", "kind": "TokenReview", "spec": spec});
        let create = cluster.kubectl_command().args(["create", "-f", "-", "-o", "json"]).stdin(review.to_string());
        create.output().await.json()["status"]["authenticated"] == true
    };
    assert!(review(&["internal-apis"]).await);
    assert!(!review(&[]).await);

    // The chart cannot know every cluster's audiences, so the proxy checks too.
    let folder = Folder::new();
    let accepted = folder.write("token", cluster.token(NAMESPACE, "toolplane-proxy", None).await);
    let flag = format!("--gateway-token-file={}", accepted.display());
    let careless = cluster.pod("proxy", &[&flag]).await.serve().await.over_tls(&authority);
    careless.mcp().wait_for_tools(&["whoami"]).await;
    let result = careless.mcp().call("whoami", json!({})).await;
    assert!(result.is_error && result.text.contains("audience"), "{result:?}");
    assert_eq!(upstream.requests().len(), 1);
}

#[tokio::test]
async fn alerts_and_the_dashboard_use_only_metrics_that_exist() {
    let redis = Port::reserve();
    let site = Installation::start(json!({"limits": {"redis": {"url": format!("redis://{}", redis.address())}}})).await;
    site.apply_crm_and_weather().await;
    site.proxy.mcp().call("getContact", json!({"id": 7})).await;
    site.proxy.mcp().header("origin", "https://elsewhere.example").send("tools/list", json!({})).await;

    let queries =
        ["alerts.yaml", "dashboard.json"].map(|name| fs::read_to_string(chart().join("files").join(name)).unwrap());
    let used = metric_names(&queries.concat());
    assert!(used.contains("toolplane_tool_calls_total"));
    wait_for_eq("no metric to be missing", BTreeSet::new(), async || {
        &used - &metric_names(&(site.operator.metrics().await + &site.proxy.metrics().await))
    })
    .await;
}

fn metric_names(text: &str) -> BTreeSet<String> {
    let words = text.split(|character: char| !character.is_ascii_alphanumeric() && character != '_');
    words.filter(|word| word.starts_with("toolplane_")).map(str::to_owned).collect()
}
