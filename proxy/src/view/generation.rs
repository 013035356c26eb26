//! One version of the catalog, ready to serve.

use std::sync::Arc;

use toolplane_catalog::Catalog;

use super::{View, ViewKey};
use crate::authn::ApiKeys;
use crate::authz::PolicySet;
use crate::index::Index;
use crate::util::WeightedCache;

/// How many tools the cached views may hold in total.
const VIEW_CACHE_TOOLS: u64 = 200_000;

/// Tools, policies and keys are swapped in together, so a request never sees one without the others.
pub(crate) struct Generation {
    pub(crate) index: Index,
    pub(crate) policies: PolicySet,
    pub(super) api_keys: ApiKeys,
    views: WeightedCache<ViewKey, Arc<View>>,
}

impl Generation {
    /// Reuses from `previous` what was built for resources that have not changed.
    pub(crate) fn new(catalog: &Catalog, previous: Option<&Self>) -> Self {
        Self {
            index: Index::new(catalog, previous.map(|previous| &previous.index)),
            policies: PolicySet::new(catalog, previous.map(|previous| &previous.policies)),
            api_keys: ApiKeys::new(catalog),
            views: WeightedCache::new(VIEW_CACHE_TOOLS),
        }
    }

    pub(crate) fn view(&self, key: &ViewKey) -> Arc<View> {
        self.views.get(key).unwrap_or_else(|| {
            let view = Arc::new(View::new(&self.index, key));
            self.views.insert(key.clone(), view.clone());
            view
        })
    }
}
