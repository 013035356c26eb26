//! Finds the Subscription that an API key belongs to. Key digests come with the credentials and Subscriptions with the
//! catalog, and either may change without the other.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use arc_swap::ArcSwapOption;
use toolplane_catalog::access::{ApiKey, Hold, KeyDigest, Phase, Plan, Subscription};
use toolplane_catalog::{Catalog, CredentialStore, Kind, ResourceId, Unit};

use super::error::Inactive;
use super::{Caller, CallerKind, InvalidCredential, Rejection};

const ISSUER: &str = "toolplane";

pub(crate) struct ApiKeys {
    /// Each Subscription with its Plan, if that Plan exists.
    subscriptions: Vec<(Arc<Unit>, Option<Plan>)>,
    index: ArcSwapOption<Index>,
}

struct Index {
    made_from: Arc<CredentialStore>,
    /// By namespace and key digest. The timing of a lookup can leak information about a digest, but never about a key.
    owners: HashMap<(String, String), KeyOwner>,
}

struct KeyOwner {
    caller: Arc<Caller>,
    subscription: Arc<Subscription>,
    plan: Option<Plan>,
}

impl ApiKeys {
    pub(crate) fn new(catalog: &Catalog) -> Self {
        let with_plan = |unit: &Arc<Unit>| {
            let plan = ResourceId::new(Kind::Plan, &unit.id.namespace, &unit.subscription()?.plan);
            Some((unit.clone(), catalog.units.get(&plan).and_then(|plan| plan.plan().copied())))
        };
        Self { subscriptions: catalog.units.values().filter_map(with_plan).collect(), index: ArcSwapOption::empty() }
    }

    pub(crate) fn authenticate(&self, key: &str, credentials: Arc<CredentialStore>) -> Result<Arc<Caller>, Rejection> {
        let index = self.index.load_full().filter(|index| Arc::ptr_eq(&index.made_from, &credentials));
        let index = index.unwrap_or_else(|| {
            let index = Arc::new(Index { owners: self.owners(&credentials), made_from: credentials });
            self.index.store(Some(index.clone()));
            index
        });
        let wanted = (ApiKey::namespace_of(key).unwrap_or_default().to_owned(), ApiKey::sha256_of(key));
        let KeyOwner { caller, subscription, plan } =
            index.owners.get(&wanted).ok_or(InvalidCredential::UnknownApiKey)?;
        let state = match (subscription.phase(plan.as_ref(), SystemTime::now()), &subscription.hold) {
            (Phase::Active, _) => return Ok(caller.clone()),
            (Phase::Expired, _) => Inactive::Expired,
            (_, Some(Hold::Revoked(reason))) => Inactive::Revoked { reason: reason.clone() },
            (_, Some(Hold::Suspended(reason))) => Inactive::Suspended { reason: reason.clone() },
            (_, None) if plan.is_some() => Inactive::Pending,
            _ => Inactive::Invalid,
        };
        Err(InvalidCredential::Subscription { namespace: wanted.0, name: caller.name.clone(), state }.into())
    }

    /// If two Subscriptions have the same key, the older one wins, so copying a Subscription cannot revive a revoked
    /// key.
    fn owners(&self, credentials: &CredentialStore) -> HashMap<(String, String), KeyOwner> {
        let mut subscriptions: Vec<_> = self.subscriptions.iter().collect();
        subscriptions.sort_by_key(|(unit, _)| std::cmp::Reverse(unit.created));
        let owner = |(unit, plan): &(Arc<Unit>, Option<Plan>)| {
            let (id, published) = (&unit.id, unit.subscription()?);
            let key = KeyDigest::find_in(credentials.get(id)?)?;
            let approved = published.approved && key.approved;
            let subscription = Arc::new(Subscription { approved, ..Subscription::clone(published) });
            let subject = format!("system:subscription:{}:{}", id.namespace, id.name);
            let caller = Arc::new(Caller {
                name: id.name.clone(),
                home: Some(id.namespace.clone()),
                client_id: subscription.application.clone(),
                subscription: Some((subscription.clone(), plan.unwrap_or_default().limits)),
                ..Caller::named(CallerKind::Subscription, ISSUER, &subject)
            });
            Some(((id.namespace.clone(), key.sha256), KeyOwner { caller, subscription, plan: *plan }))
        };
        subscriptions.into_iter().filter_map(owner).collect()
    }
}
