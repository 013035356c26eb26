//! OpenAPI Overlay 1.0 and 1.1: actions that update, copy into or remove what a JSONPath selects.

mod target;

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value};
use serde_json_path::{JsonPath, PathElement};
use toolplane_catalog::near_match;

use self::target::QueryError;
use super::DocumentError;
use super::limits::{Budget, Size, check_depth, measure};

/// Enough for one action for each operation of a large API.
const MAX_ACTIONS: usize = 10_000;
const FIELDS: [&str; 5] = ["target", "description", "update", "copy", "remove"];

/// The path from the root to a node.
type Place = Vec<Step>;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    Key(String),
    Index(usize),
}

/// Why one action cannot be applied. The overlay is at fault, and the whole document is refused.
#[derive(Debug, thiserror::Error)]
enum ActionError {
    #[error("it must be a mapping with a target")]
    NotAMapping,
    #[error("unknown field {field:?}; did you mean {meant:?}?")]
    MisspeltField { field: String, meant: &'static str },
    #[error("unknown field {field:?}; the fields are {}", FIELDS.join(", "))]
    UnknownField { field: String },
    #[error("{field} must be a JSONPath, such as $.paths['/pets'].get")]
    MissingQuery { field: &'static str },
    #[error("its {field} {error}")]
    Query { field: &'static str, error: QueryError },
    #[error("remove must be true or false")]
    RemoveNotBoolean,
    #[error("give either update or copy, not both")]
    UpdateAndCopy,
    #[error("copy must select one node, not {selected}")]
    CopyNotOneNode { selected: usize },
    #[error("its target is a mapping, so what is merged into it must be one too")]
    UpdateNotAMapping,
    #[error("the whole document cannot be removed")]
    RemovesRoot,
    /// The action takes the document past one of its limits.
    #[error(transparent)]
    Limit(#[from] DocumentError),
}

/// Applies the actions in order, and returns a note on each one that matched nothing.
pub(super) fn apply(root: &mut Value, overlay: &Value, budget: &mut Budget) -> Result<Vec<String>, DocumentError> {
    let actions = overlay.get("actions").and_then(Value::as_array);
    let actions = actions.ok_or_else(|| invalid("it is not an OpenAPI Overlay: it has no list of actions"))?;
    if actions.len() > MAX_ACTIONS {
        return Err(invalid(format!("it has more than the limit of {MAX_ACTIONS} actions")));
    }
    let mut unmatched = Vec::new();
    for (action, number) in actions.iter().zip(1..) {
        match act(root, action, budget) {
            Ok(true) => {}
            Ok(false) => {
                unmatched.push(format!("action {number} matches nothing: check its target {}", action["target"]))
            }
            Err(ActionError::Limit(limit)) => return Err(limit),
            Err(error) => return Err(invalid(format!("action {number}: {error}"))),
        }
    }
    Ok(unmatched)
}

fn invalid(problem: impl Into<String>) -> DocumentError {
    DocumentError::Overlay(problem.into())
}

/// Returns whether the target matched anything.
fn act(root: &mut Value, action: &Value, budget: &mut Budget) -> Result<bool, ActionError> {
    let action = action.as_object().ok_or(ActionError::NotAMapping)?;
    check_fields(action)?;
    let places = select(root, &query(action, "target")?, budget)?;
    let matched = !places.is_empty();
    match (action.get("remove"), action.get("update"), action.get("copy")) {
        (Some(Value::Bool(true)), ..) => remove(root, places)?,
        (Some(other), ..) if !other.is_boolean() => return Err(ActionError::RemoveNotBoolean),
        (_, Some(_), Some(_)) => return Err(ActionError::UpdateAndCopy),
        (_, Some(change), None) => update(root, &places, change, budget)?,
        (_, None, Some(_)) => {
            let sources = query(action, "copy")?.query(root);
            let source = sources.exactly_one();
            let source = source.map_err(|_| ActionError::CopyNotOneNode { selected: sources.len() })?.clone();
            update(root, &places, &source, budget)?;
        }
        (_, None, None) => {}
    }
    Ok(matched)
}

/// Refuses unknown fields, since a misspelt `remove` would leave in place what the user meant to hide.
fn check_fields(action: &Map<String, Value>) -> Result<(), ActionError> {
    let unknown = action.keys().find(|key| !FIELDS.contains(&key.as_str()) && !key.starts_with("x-"));
    match unknown.map(|key| (key, near_match(key, FIELDS))) {
        Some((key, Some(meant))) => Err(ActionError::MisspeltField { field: key.clone(), meant }),
        Some((key, None)) => Err(ActionError::UnknownField { field: key.clone() }),
        None => Ok(()),
    }
}

fn query(action: &Map<String, Value>, field: &'static str) -> Result<JsonPath, ActionError> {
    let text = action.get(field).and_then(Value::as_str).ok_or(ActionError::MissingQuery { field })?;
    target::parse(text).map_err(|error| ActionError::Query { field, error })
}

/// The distinct nodes that a query selects.
fn select(root: &Value, query: &JsonPath, budget: &Budget) -> Result<BTreeSet<Place>, DocumentError> {
    // The paths are freed after each action, so they are charged to a copy of the budget.
    let mut budget = *budget;
    let mut step = |element: &PathElement<'_>| match element {
        PathElement::Name(key) => {
            budget.spend_bytes(key.len())?;
            Ok(Step::Key((*key).to_owned()))
        }
        PathElement::Index(index) => Ok(Step::Index(*index)),
    };
    query.query_located(root).locations().map(|location| location.iter().map(&mut step).collect()).collect()
}

fn node_at<'a>(root: &'a mut Value, place: &[Step]) -> Option<&'a mut Value> {
    place.iter().try_fold(root, |node, step| match step {
        Step::Key(key) => node.get_mut(key),
        Step::Index(index) => node.get_mut(index),
    })
}

fn update(root: &mut Value, places: &BTreeSet<Place>, change: &Value, budget: &mut Budget) -> Result<(), ActionError> {
    let (size, depth) = measure(change);
    let copies = places.len();
    budget.spend(Size { values: size.values.saturating_mul(copies), bytes: size.bytes.saturating_mul(copies) })?;
    for place in places {
        let Some(node) = node_at(root, place) else { continue };
        check_depth(place.len() + depth + usize::from(node.is_array()))?;
        match node {
            Value::Array(items) if !change.is_array() => items.push(change.clone()),
            Value::Object(_) if !change.is_object() => {
                return Err(ActionError::UpdateNotAMapping);
            }
            _ => merge(node, change),
        }
    }
    Ok(())
}

fn merge(node: &mut Value, change: &Value) {
    match (node, change) {
        (Value::Object(entries), Value::Object(changes)) => {
            changes.iter().for_each(|(key, change)| merge(entries.entry(key).or_insert(Value::Null), change));
        }
        (Value::Array(items), Value::Array(more)) => items.extend_from_slice(more),
        (node, _) => *node = change.clone(),
    }
}

fn remove(root: &mut Value, places: BTreeSet<Place>) -> Result<(), ActionError> {
    let mut by_parent = BTreeMap::<Place, BTreeSet<Step>>::new();
    for mut place in places {
        let last = place.pop().ok_or(ActionError::RemovesRoot)?;
        by_parent.entry(place).or_default().insert(last);
    }
    // Descendants are removed first, while the array indices on the path to them are still valid.
    for (parent, removed) in by_parent.into_iter().rev() {
        match node_at(root, &parent) {
            Some(Value::Object(entries)) => entries.retain(|key, _| !removed.contains(&Step::Key(key.clone()))),
            Some(Value::Array(items)) => {
                let mut positions = (0..).map(Step::Index);
                items.retain(|_| positions.next().is_some_and(|position| !removed.contains(&position)));
            }
            _ => {}
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests;
