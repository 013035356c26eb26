//! What the tests of the operator share: small manifests, and quick ways to look at a cluster.

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::{ConfigMap, Secret};
use kube::api::ListParams;
use kube::{Api, ResourceExt};
use serde_json::{Value, json};
use toolplane_e2e::*;

use crate::install::Installation;

pub const INDEX: &str = "toolplane-snapshot";

/// One GET operation for each id, at a path of the same name.
pub fn document(ids: &[&str]) -> Value {
    let operation = |id: &&str| (format!("/{id}"), json!({"get": {"operationId": id, "responses": {}}}));
    json!({"openapi": "3.1.0", "info": {"title": "API", "version": "1"}, "paths": ids.iter().map(operation).collect::<Value>()})
}

pub fn resource(kind: &str, name: &str, spec: Value) -> Value {
    crate::fixtures::resource(kind, &format!("acme/{name}"), spec)
}

pub fn secret(name: &str, token: &str) -> Value {
    json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name, "namespace": "acme"}, "stringData": {"token": token}})
}

pub fn bearer(secret: &str) -> Value {
    json!({"type": "bearer", "secretRef": {"name": secret, "key": "token"}})
}

impl Installation {
    /// With a Lease that a restarted operator does not wait long for.
    pub async fn with_short_lease() -> Self {
        Self::start(json!({"operator": {"leaseDuration": "5s"}})).await
    }

    /// A ToolSet without credentials, whose document the upstream serves at `/NAME.json`.
    pub fn toolset_of(&self, name: &str, ids: &[&str]) -> Value {
        let url = self.serve_document(name, ids);
        resource("ToolSet", name, json!({"source": {"url": url}, "baseUrl": self.upstream.url()}))
    }

    pub fn serve_document(&self, name: &str, ids: &[&str]) -> String {
        self.upstream.document(&format!("/{name}.json"), document(ids).to_string())
    }

    pub fn tool_of(&self, name: &str) -> Value {
        resource("Tool", name, json!({"endpoint": format!("{}/{name}", self.upstream.url())}))
    }

    pub async fn apply(&self, objects: &[&Value]) {
        self.cluster.apply(&json!({"apiVersion": "v1", "kind": "List", "items": objects}).to_string()).await;
    }

    pub async fn kubectl(&self, args: &[&str]) -> String {
        self.cluster.kubectl_command().args(["-n", "acme"]).args(args).run().await
    }

    pub async fn patch(&self, resource: &str, patch: Value) {
        self.kubectl(&["patch", resource, "--type=merge", "-p", &patch.to_string()]).await;
    }

    pub async fn status(&self, resource: &str) -> Value {
        self.cluster.get("acme", resource).await["status"].take()
    }

    pub async fn ready(&self, resource: &str) {
        self.cluster.wait_ready("acme", resource).await;
    }

    /// Waits until a resource is not Ready for this reason, and returns the message.
    pub async fn failure(&self, resource: &str, reason: &str) -> String {
        let ready = async || self.cluster.wait_for_condition("acme", resource, "Ready", "False").await;
        wait_for_eq(&format!("the reason of {resource}"), json!(reason), async || ready().await["reason"].take()).await;
        ready().await["message"].as_str().unwrap().to_owned()
    }

    /// Makes the operator fetch a ToolSet's document, and waits until it has.
    pub async fn refresh(&self, resource: &str, mark: &str) {
        self.patch(resource, json!({"metadata": {"annotations": {"toolplane.dev/refresh": mark}}})).await;
        wait_for_eq("the refresh", json!(mark), async || self.status(resource).await["lastHandledRefresh"].take())
            .await;
    }

    pub async fn stop_operator(&self) {
        self.operator.terminate();
        assert_eq!(self.operator.wait().await, Some(0));
    }

    /// Makes an admission policy refuse an operation on ConfigMaps, and waits until it refuses `trial`.
    pub async fn refuse_config_maps(&self, operation: &str, trial: &[&str]) {
        let object = |kind, spec| {
            let version = "admissionregistration.k8s.io/v1";
            json!({"apiVersion": version, "kind": kind, "metadata": {"name": "hold"}, "spec": spec})
        };
        let rule =
            json!({"apiGroups": [""], "apiVersions": ["v1"], "operations": [operation], "resources": ["configmaps"]});
        let policy = json!({"matchConstraints": {"resourceRules": [rule]}, "validations": [{"expression": "false"}]});
        let binding = json!({"policyName": "hold", "validationActions": ["Deny"]});
        self.apply(&[
            &object("ValidatingAdmissionPolicy", policy),
            &object("ValidatingAdmissionPolicyBinding", binding),
        ])
        .await;
        let trial = [trial, &["-n", NAMESPACE, "--dry-run=server"]].concat();
        wait_until("the policy to hold", async || self.cluster.try_kubectl(&trial).await.is_err()).await;
    }

    pub async fn config_maps(&self) -> Api<ConfigMap> {
        Api::namespaced(self.cluster.client().await, NAMESPACE)
    }

    pub async fn generation(&self) -> f64 {
        self.config_maps().await.get(INDEX).await.unwrap().data.unwrap()["generation"].parse().unwrap()
    }

    /// By name.
    pub async fn chunks(&self) -> BTreeMap<String, ConfigMap> {
        let chunks = self.config_maps().await.list(&ListParams::default().labels("toolplane.dev/managed=chunk")).await;
        chunks.unwrap().into_iter().map(|chunk| (chunk.name_any(), chunk)).collect()
    }

    /// The text of every Secret that the operator keeps for a resource, by name.
    pub async fn copies(&self) -> BTreeMap<String, String> {
        let secrets = Api::<Secret>::namespaced(self.cluster.client().await, NAMESPACE);
        let text = |secret: Secret| {
            let bytes: Vec<u8> = secret.data.iter().flatten().flat_map(|(_, value)| value.0.clone()).collect();
            (secret.name_any(), String::from_utf8_lossy(&bytes).into_owned())
        };
        secrets
            .list(&ListParams::default().labels("toolplane.dev/managed").fields("metadata.name!=toolplane-signing-key"))
            .await
            .unwrap()
            .into_iter()
            .map(text)
            .collect()
    }

    pub async fn is_copied(&self, value: &str) -> bool {
        self.copies().await.values().any(|text| text.contains(value))
    }
}

/// Calls a tool until `upstream` sees this bearer token on it.
pub async fn wait_for_token(mcp: &Mcp, tool: &str, upstream: &Upstream, token: &str) {
    let sent = async || {
        let before = upstream.requests_to(&format!("/{tool}")).len();
        mcp.try_call(tool, json!({})).await.ok()?;
        upstream.requests_to(&format!("/{tool}"))[before..].last()?.header("authorization").map(str::to_owned)
    };
    wait_for_eq("the token at the upstream", Some(format!("Bearer {token}")), sent).await;
}
