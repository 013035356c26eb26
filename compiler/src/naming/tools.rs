//! The names of tools, and how a clash between two of them is resolved.

use std::collections::HashSet;

use toolplane_catalog::{MAX_TOOL_NAME, digest_suffix};
use toolplane_crds::{Naming, NamingStyle};

use super::styles::styled;
use super::{safe_tool_characters, safe_tool_name, with_suffix};
use crate::compilation::{CompileError, Fault};
use crate::model::OperationInfo;

const MIN_MAX_LENGTH: usize = 16;
const MAX_PREFIX: usize = 32;

pub(crate) struct Namer<'a> {
    prefix: &'a str,
    style: NamingStyle,
    max_length: usize,
}

/// The name that an operation gets unless it clashes with another or is too long.
pub(crate) struct Claim<'a> {
    pub(crate) name: String,
    priority: Priority,
    info: &'a OperationInfo<'a>,
    max_length: usize,
}

/// Where a name comes from. If two operations claim the same name, the one with the earlier variant keeps it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Priority {
    Override,
    Extension,
    IdAsWritten,
    Derived,
}

impl<'a> Namer<'a> {
    pub(crate) fn new(naming: Option<&'a Naming>) -> Result<Self, CompileError> {
        let prefix = naming.and_then(|naming| naming.prefix.as_deref()).unwrap_or_default();
        if !prefix.is_empty() && (prefix.len() > MAX_PREFIX || safe_tool_name(prefix) != prefix) {
            return Err(Fault::Spec.because(format!(
                "naming.prefix {prefix:?} must be at most {MAX_PREFIX} letters, digits, _ and -, opening with a letter or _"
            )));
        }
        let max_length = naming.and_then(|naming| naming.max_length).map_or(MAX_TOOL_NAME, |length| length as usize);
        if !(MIN_MAX_LENGTH..=MAX_TOOL_NAME).contains(&max_length) {
            return Err(
                Fault::Spec.because(format!("naming.maxLength must be from {MIN_MAX_LENGTH} to {MAX_TOOL_NAME}"))
            );
        }
        Ok(Self { prefix, style: naming.and_then(|naming| naming.style).unwrap_or_default(), max_length })
    }

    pub(crate) fn claim<'h>(&self, info: &'h OperationInfo<'h>, chosen: Option<&str>) -> Claim<'h> {
        if let Some(name) = chosen {
            return Claim { name: name.into(), priority: Priority::Override, info, max_length: MAX_TOOL_NAME };
        }
        let own = info.name.map_or_else(|| styled(info, self.style), str::to_owned);
        let priority = match info.name {
            Some(_) => Priority::Extension,
            None if info.id == Some(&own) => Priority::IdAsWritten,
            None => Priority::Derived,
        };
        let name = safe_tool_characters(&format!("{}{own}", self.prefix));
        Claim { name, priority, info, max_length: self.max_length }
    }
}

/// A distinct name for each claim. The names do not depend on the order of the document, and a suffix depends only on
/// the method and path, so names stay the same when the document is refreshed.
pub(crate) fn assign_names(claims: &[Claim]) -> Vec<String> {
    let mut names: Vec<_> = claims.iter().map(|claim| claim.name.clone()).collect();
    let mut order: Vec<_> = (0..claims.len()).collect();
    order.sort_by_key(|&at| (claims[at].priority, claims[at].info.path, &claims[at].info.method));

    let mut taken = HashSet::with_capacity(claims.len());
    order.retain(|&at| names[at].len() > claims[at].max_length || !taken.insert(names[at].clone()));
    for loser in order {
        let Claim { name, info, max_length, .. } = &claims[loser];
        let mut identity = info.operation();
        names[loser] = loop {
            let name = with_suffix(name, &digest_suffix(&identity), *max_length);
            if taken.insert(name.clone()) {
                break name;
            }
            identity.push('+');
        };
    }
    names
}
