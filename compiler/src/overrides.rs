//! Finds the operations that a ToolSet's overrides are for.

use std::collections::HashMap;

use toolplane_crds::Override;

use crate::compilation::{CompileError, Fault, Warning, did_you_mean};
use crate::model::OperationInfo;
use crate::naming::safe_tool_name;

pub(crate) struct Overrides<'a> {
    all: &'a [Override],
    by_id: HashMap<&'a str, Vec<usize>>,
    by_operation: HashMap<String, Vec<usize>>,
}

impl<'a> Overrides<'a> {
    pub(crate) fn new(all: &'a [Override]) -> Result<Self, CompileError> {
        let mut overrides = Self { all, by_id: HashMap::new(), by_operation: HashMap::new() };
        for (position, one) in all.iter().enumerate() {
            let invalid = |fault: &str| Fault::Spec.because(format!("overrides[{position}]: {fault}"));
            let chosen = match (&one.operation_id, operation_of(one)) {
                (Some(id), None) if one.method.is_none() && one.path.is_none() => {
                    overrides.by_id.entry(id).or_default()
                }
                (None, Some(operation)) => overrides.by_operation.entry(operation).or_default(),
                _ => return Err(invalid("choose the operation by operationId, or by method and path")),
            };
            chosen.push(position);
            if one.name.as_ref().is_some_and(|name| safe_tool_name(name) != *name) {
                return Err(invalid("name must be at most 64 letters, digits, _ and -, opening with a letter or _"));
            }
        }
        Ok(overrides)
    }

    /// The positions of the overrides that apply to one operation, in order.
    pub(crate) fn of(&self, info: &OperationInfo) -> Vec<usize> {
        let by_id = info.id.and_then(|id| self.by_id.get(id));
        let by_operation = (!self.by_operation.is_empty()).then(|| self.by_operation.get(&info.operation()));
        let mut positions: Vec<_> = by_id.into_iter().chain(by_operation.flatten()).flatten().copied().collect();
        positions.sort_unstable();
        positions
    }

    /// A field of the last of these overrides that has it.
    pub(crate) fn last<T>(&self, positions: &[usize], field: impl Fn(&'a Override) -> Option<T>) -> Option<T> {
        positions.iter().rev().find_map(|position| field(self.all.get(*position)?))
    }

    pub(crate) fn unmatched(&self, infos: &[&OperationInfo]) -> Vec<Warning> {
        /// How many warnings get a suggestion. Finding one compares the override with every operation.
        const MAX_HINTS: usize = 20;
        let mut is_matched = vec![false; self.all.len()];
        infos.iter().flat_map(|info| self.of(info)).for_each(|position| is_matched[position] = true);
        let unmatched = self.all.iter().enumerate().filter(|(position, _)| !is_matched[*position]);
        let warning = |(count, (position, one)): (usize, (usize, &Override))| {
            let infos = if count < MAX_HINTS { infos } else { &[] };
            let (wanted, hint) = match &one.operation_id {
                Some(id) => {
                    (format!("has the operationId {id:?}"), did_you_mean(id, infos.iter().filter_map(|info| info.id)))
                }
                None => {
                    let operation = operation_of(one).unwrap_or_default();
                    let known: Vec<_> = infos.iter().map(|info| info.operation()).collect();
                    (format!("is {operation}"), did_you_mean(&operation, known.iter().map(String::as_str)))
                }
            };
            Warning::new(
                "OverrideUnmatched",
                format!("overrides[{position}] matches nothing: no operation {wanted}{hint}"),
            )
        };
        unmatched.enumerate().map(warning).collect()
    }
}

fn operation_of(one: &Override) -> Option<String> {
    Some(format!("{} {}", one.method.as_ref()?.to_ascii_uppercase(), one.path.as_ref()?))
}
