//! Compiles a Subscription: its state, its key, and the upstream credential that it may bring.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use toolplane_catalog::access::{self, Hold, KeyDigest, OwnCredential, Phase};
use toolplane_catalog::{Compiled, Kind, Origin, Unit, UpstreamAuth};
use toolplane_crds::{Auth, AuthError, AuthHints, Subscription, SubscriptionStatus, Tls};

use super::{AccessCompilation, Neighbours};
use crate::compilation::{SecretNeed, Warning};

/// `neighbours` are the units of its namespace. They say which APIs the Subscription's own credential is sent to.
pub fn compile_subscription(
    subscription: &Subscription,
    neighbours: &[Arc<Unit>],
    now: SystemTime,
) -> AccessCompilation {
    let (spec, neighbours, none) = (&subscription.spec, Neighbours(neighbours), SubscriptionStatus::default());
    let status = subscription.status.as_ref().unwrap_or(&none);
    let credential = spec.auth.as_ref().map(|auth| own_credential(auth, &spec.tool_sets, neighbours)).transpose();
    let fault = match &credential {
        Err(error) => Some(Warning::new("InvalidAuth", error.to_string())),
        Ok(_) => neighbours.missing(Kind::Plan, &spec.plan_ref.name).map(|cause| Warning::new("PlanNotFound", cause)),
    };
    let hold = match (&status.revocation, status.phase, &status.suspension) {
        (_, Some(Phase::Expired), _) => Some(Hold::Expired),
        (Some(revocation), ..) => Some(Hold::Revoked(revocation.reason.clone())),
        (_, Some(Phase::Revoked), _) => Some(Hold::Revoked(String::new())),
        (.., Some(suspension)) => Some(Hold::Suspended(suspension.reason.clone())),
        _ => credential.is_err().then_some(Hold::Invalid),
    };
    // Once the expiry in the status has passed, editing the spec cannot extend it. This holds even if no operator was
    // running to mark the Subscription as expired.
    let now = now.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
    let expires = seconds(&status.expires_at).filter(|published| *published <= now).or(seconds(&spec.expires_at));

    let absent = spec.tool_sets.iter().filter_map(|name| neighbours.missing(Kind::ToolSet, name));
    let keyless = spec.key.is_none().then(|| Warning::new("NoKey", "it has no key: run toolplane subscription rotate"));
    let warnings = absent.map(|cause| Warning::new("ToolSetNotFound", cause)).chain(keyless).collect();
    let (approved, (credential, needs)) = (subscription.is_approved(), credential.ok().flatten().unzip());
    let compiled = access::Subscription {
        application: spec.application.clone(),
        toolsets: spec.tool_sets.clone(),
        plan: spec.plan_ref.name.clone(),
        key_prefix: spec.key.as_ref().and_then(|key| key.prefix.clone()),
        approved,
        hold,
        expires,
        credential,
    };
    AccessCompilation {
        compiled: Compiled::Subscription(Arc::new(compiled)),
        fault,
        warnings,
        needs: needs.unwrap_or_default(),
        key: spec.key.as_ref().map(|key| KeyDigest { sha256: key.sha256.clone(), approved }),
    }
}

fn seconds(time: &Option<Time>) -> Option<u64> {
    time.as_ref().map(|time| time.0.as_second().try_into().unwrap_or_default())
}

/// The Subscription's own credential, and the origins that each of its Secrets would be sent to. As with a ToolSet's
/// credential, an origin that only a fetched document names does not count as named by the user.
fn own_credential(
    auth: &Auth,
    toolsets: &[String],
    neighbours: Neighbours<'_>,
) -> Result<(OwnCredential, Vec<SecretNeed>), AuthError> {
    let tools = neighbours.tools(|unit| unit.id.kind == Kind::ToolSet && toolsets.contains(&unit.id.name));
    let api_key = tools.iter().find_map(|(_, group, tool)| match &group.settings_of(tool)?.auth {
        Some(UpstreamAuth::ApiKey { location, name, .. }) => Some((*location, name.clone())),
        _ => None,
    });
    let certificate = Tls::to_upstream(None, Some(auth))?.and_then(|tls| tls.client);
    let credential = OwnCredential { auth: auth.to_upstream(&AuthHints { api_key, token_url: None })?, certificate };

    let mut origins = BTreeMap::<Origin, bool>::new();
    for (_, group, tool) in tools {
        if let Some(origin) = Origin::parse(&tool.request.server) {
            let is_named = group.named_origins.as_ref().is_none_or(|named| named.contains(&origin));
            *origins.entry(origin).or_default() |= is_named;
        }
    }
    origins.extend(
        credential.auth.as_ref().and_then(UpstreamAuth::token_url).and_then(Origin::parse).map(|origin| (origin, true)),
    );
    let of_certificate = credential.certificate.iter().flat_map(|client| [&client.certificate, &client.key]);
    let secrets = credential.auth.iter().flat_map(UpstreamAuth::secrets).chain(of_certificate);
    let needs = secrets.flat_map(|secret| {
        origins.iter().map(|(origin, is_named)| SecretNeed {
            secret: secret.clone(),
            origin: origin.clone(),
            named_by_user: *is_named,
        })
    });
    let needs = needs.collect();
    Ok((credential, needs))
}
