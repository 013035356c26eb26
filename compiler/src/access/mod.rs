//! Compiles AccessPolicies, Plans and Subscriptions. This never fails: an invalid resource becomes a unit that allows
//! nothing. Keeping its last good version would keep the access that the edit may have been meant to remove.

mod policy;
mod subscription;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::sync::Arc;

use toolplane_catalog::access::{self, KeyDigest};
use toolplane_catalog::{Compiled, Kind, Tool, ToolGroup, Unit, tools_by_object_name};
use toolplane_crds::Plan;

pub use self::policy::compile_policy;
pub use self::subscription::compile_subscription;
use crate::compilation::{SecretNeed, Warning, did_you_mean};

/// The result of compiling an AccessPolicy, a Plan or a Subscription.
#[derive(Clone, Debug)]
pub struct AccessCompilation {
    pub compiled: Compiled,
    /// Set if the resource cannot take effect as written, with the reason.
    pub fault: Option<Warning>,
    pub warnings: Vec<Warning>,
    pub needs: Vec<SecretNeed>,
    /// The digest of a Subscription's key. It is stored with the credentials, never in the unit.
    pub key: Option<KeyDigest>,
}

/// The other units of a resource's namespace.
#[derive(Clone, Copy)]
struct Neighbours<'a>(&'a [Arc<Unit>]);

pub fn compile_plan(plan: &Plan) -> AccessCompilation {
    let limits = plan.spec.limits.unwrap_or_default();
    AccessCompilation::of(Compiled::Plan(access::Plan { limits, requires_approval: plan.spec.requires_approval }))
}

impl AccessCompilation {
    pub fn of(compiled: Compiled) -> Self {
        Self { compiled, fault: None, warnings: Vec::new(), needs: Vec::new(), key: None }
    }
}

impl<'a> Neighbours<'a> {
    /// A message for the user if the namespace has no resource of this kind and name.
    fn missing(self, kind: Kind, name: &str) -> Option<String> {
        let names = || self.0.iter().filter(|unit| unit.id.kind == kind).map(|unit| unit.id.name.as_str());
        names()
            .all(|other| other != name)
            .then(|| format!("this namespace has no {kind} {name:?}{}", did_you_mean(name, names())))
    }

    /// Each tool of the `wanted` resources, with that resource and the group that defines the tool. A ToolSet that
    /// groups other Tools counts as having them, unless it runs them as a sequence.
    fn tools(self, wanted: impl Fn(&Unit) -> bool) -> Vec<(&'a Unit, &'a ToolGroup, &'a Tool)> {
        let groups: HashMap<_, _> = self.0.iter().filter_map(|unit| Some((&unit.id, unit.tools()?.as_ref()))).collect();
        let (mut objects, mut found) = (None, Vec::new());
        for (unit, group) in
            self.0.iter().filter(|unit| wanted(unit)).filter_map(|unit| Some((unit.as_ref(), unit.tools()?)))
        {
            found.extend(group.tools.iter().map(|tool| (unit, group.as_ref(), tool)));
            for member in group.offer.members.iter().filter(|_| !group.offer.sequential) {
                let objects = objects.get_or_insert_with(|| tools_by_object_name(self.0.iter().map(AsRef::as_ref)));
                found.extend(objects.get(&member.tool).and_then(|(id, position)| {
                    let own = *groups.get(id)?;
                    Some((unit, own, own.tools.get(*position)?))
                }));
            }
        }
        found
    }
}
