//! Compiled resources, and the catalog that holds them all.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::access::{Plan, Policy, Subscription};
use crate::id::ResourceId;
use crate::tool::ToolGroup;

/// Everything that a proxy serves. A unit that did not change keeps its `Arc` from one catalog to the next,
/// which is how the proxy knows that what it derived from the unit still holds.
#[derive(Clone, Debug, Default)]
pub struct Catalog {
    pub generation: u64,
    pub units: BTreeMap<ResourceId, Arc<Unit>>,
    /// When each unit was stored, in Unix seconds. A unit with no entry was stored just now.
    pub published: BTreeMap<ResourceId, i64>,
}

/// What one resource compiles to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Unit {
    pub id: ResourceId,
    /// When the resource was created, in Unix seconds. The older resource keeps a contested tool name.
    pub created: i64,
    pub compiled: Compiled,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Compiled {
    Tools(Arc<ToolGroup>),
    Policy(Arc<Policy>),
    Plan(Plan),
    Subscription(Arc<Subscription>),
}

impl Catalog {
    pub fn new(generation: u64, units: impl IntoIterator<Item = Arc<Unit>>) -> Self {
        let units = units.into_iter().map(|unit| (unit.id.clone(), unit)).collect();
        Self { generation, units, published: BTreeMap::new() }
    }
}

impl Unit {
    pub fn tools(&self) -> Option<&Arc<ToolGroup>> {
        match &self.compiled {
            Compiled::Tools(group) => Some(group),
            _ => None,
        }
    }

    pub fn plan(&self) -> Option<&Plan> {
        match &self.compiled {
            Compiled::Plan(plan) => Some(plan),
            _ => None,
        }
    }

    pub fn subscription(&self) -> Option<&Arc<Subscription>> {
        match &self.compiled {
            Compiled::Subscription(subscription) => Some(subscription),
            _ => None,
        }
    }
}
