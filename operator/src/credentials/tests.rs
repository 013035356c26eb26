use std::sync::Arc;

use secrecy::ExposeSecret;
use serde_json::{Value, json};
use toolplane_catalog::snapshot::MANAGED_LABEL;

use super::*;
use crate::grants::grant;

const API: &str = "https://api.example";
const STRICT: Policy = Policy { require_allowed_hosts: true };

/// The Secret "crm", with the token "hunter2" and these further fields.
fn inputs(mut secret: Value) -> Inputs {
    secret["data"] = json!({"token": "aHVudGVyMg==", "binary": "/w==", "unused": "eA=="});
    secret["metadata"]["name"] = "crm".into();
    let secret = Arc::new(serde_json::from_value(secret).unwrap());
    Inputs { secrets: [("crm".into(), secret)].into(), ..Inputs::default() }
}

fn allowing(hosts: &str) -> Inputs {
    inputs(json!({"metadata": {"annotations": {ALLOWED_HOSTS_ANNOTATION: hosts}}}))
}

fn need(key: &str, origin: &str, named_by_user: bool) -> SecretNeed {
    SecretNeed { secret: SecretRef::new("crm", key), origin: Origin::parse(origin).unwrap(), named_by_user }
}

fn refusal(need: SecretNeed, inputs: &Inputs, policy: Policy) -> Option<&'static str> {
    let resolved = grant(&[need], inputs, policy);
    assert_eq!(resolved.credentials.is_empty(), !resolved.problems.is_empty());
    assert!(!format!("{resolved:?}").contains("hunter2"));
    resolved.problems.first().map(|problem| problem.reason)
}

#[test]
fn only_the_needed_key_is_copied_and_only_for_the_origins_that_may_have_it() {
    let needs =
        [need("token", API, true), need("token", "https://other.example", false), need("token", "http://b", true)];
    let resolved = grant(&needs, &inputs(json!({})), Policy::default());

    let [(reference, credential)] = resolved.credentials.iter().collect::<Vec<_>>()[..] else { panic!("{resolved:?}") };
    assert_eq!((reference.key.as_str(), credential.value.expose_secret()), ("token", "hunter2"));
    assert_eq!(credential.origins.iter().map(Origin::to_string).collect::<Vec<_>>(), ["http://b", API]);
    assert_eq!(resolved.problems.len(), 1);
    assert_eq!(resolved.problems[0].reason, "BaseUrlRequired");
    assert!(
        resolved.problems[0]
            .message
            .contains("https://other.example, which only a fetched document names: set baseUrl")
    );
}

#[test]
fn allowed_hosts_bind_the_user_and_vouch_for_a_document() {
    let inputs = allowing("one.example, *.api.example\napi.example");
    assert_eq!(refusal(need("token", API, false), &inputs, STRICT), None);
    assert_eq!(refusal(need("token", "https://eu.api.example", false), &inputs, STRICT), None);
    assert_eq!(refusal(need("token", "https://other.example", true), &inputs, STRICT), Some("HostNotAllowed"));
    assert_eq!(refusal(need("token", API, true), &allowing(""), Policy::default()), Some("HostNotAllowed"));
}

#[test]
fn an_installer_can_require_allowed_hosts() {
    assert_eq!(refusal(need("token", API, true), &inputs(json!({})), STRICT), Some("AllowedHostsRequired"));
}

#[test]
fn cluster_tokens_our_own_copies_and_deleted_secrets_are_never_sent() {
    for (secret, reason) in [
        (json!({"type": "kubernetes.io/service-account-token"}), "SecretRefused"),
        (json!({"metadata": {"labels": {MANAGED_LABEL: ""}}}), "SecretRefused"),
        (json!({"metadata": {"deletionTimestamp": "2026-01-01T00:00:00Z"}}), "SecretNotFound"),
    ] {
        assert_eq!(refusal(need("token", API, true), &inputs(secret), Policy::default()), Some(reason));
    }
}

#[test]
fn a_missing_secret_or_key_is_reported_once_with_its_fix() {
    let messages = |key: &str, inputs: &Inputs| {
        let resolved = grant(&[need(key, API, true), need(key, "http://b", true)], inputs, Policy::default());
        resolved.problems.into_iter().map(|problem| problem.message).collect::<Vec<_>>()
    };
    let present = inputs(json!({}));
    assert_eq!(messages("token", &Inputs::default()), [r#"Secret "crm" does not exist: create it in this namespace"#]);
    assert_eq!(messages("tokne", &present), [r#"Secret "crm" has no key "tokne": did you mean "token"?"#]);
    assert_eq!(refusal(need("binary", API, true), &present, Policy::default()), Some("SecretInvalid"));
}
