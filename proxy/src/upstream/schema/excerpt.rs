//! Extracts the part of a schema that is relevant to one value, by dropping the properties that the value lacks.

use std::collections::HashSet;

use serde_json::{Map, Value};
use toolplane_catalog::schema::{Holds, REF_PREFIX, Schemas, holds, is_annotation};

use super::coerce::MAX_DEPTH;

struct Copier<'a, F> {
    is_wanted: F,
    subschemas_left: usize,
    references: Vec<&'a str>,
}

/// Copies `root` with only the wanted properties, without annotations, and with the `$defs` that it still refers to.
/// `None` if that is more than `limit` subschemas.
pub(super) fn gather(root: &Value, schemas: &Schemas, is_wanted: impl Fn(&str) -> bool, limit: usize) -> Option<Value> {
    let mut copier = Copier { is_wanted, subschemas_left: limit, references: Vec::new() };
    let mut copy = copier.copy(root)?;
    let mut definitions = Map::new();
    while let Some(reference) = copier.references.pop() {
        if let Some(key) = reference.strip_prefix(REF_PREFIX).filter(|key| !definitions.contains_key(*key))
            && let Some(target) = schemas.resolve(reference)
        {
            definitions.insert(key.to_owned(), copier.copy(target)?);
        }
    }
    if let Some(keywords) = copy.as_object_mut() {
        keywords.insert("$defs".into(), definitions.into());
    }
    Some(copy)
}

impl<'a, F: Fn(&str) -> bool> Copier<'a, F> {
    fn copy(&mut self, schema: &'a Value) -> Option<Value> {
        self.subschemas_left = self.subschemas_left.checked_sub(1)?;
        let Some(keywords) = schema.as_object() else { return Some(schema.clone()) };
        self.references.extend(keywords.get("$ref").and_then(Value::as_str));
        let rules = keywords.iter().filter(|(keyword, _)| !is_annotation(keyword));
        rules.map(|(keyword, value)| Some((keyword, self.copy_keyword(keyword, value)?))).collect()
    }

    fn copy_keyword(&mut self, keyword: &str, value: &'a Value) -> Option<Value> {
        match (holds(keyword), value) {
            (Some(Holds::One), _) => self.copy(value),
            (Some(Holds::List), Value::Array(list)) => list.iter().map(|schema| self.copy(schema)).collect(),
            (Some(Holds::Named), Value::Object(named)) => {
                let mut copy = Map::new();
                for (name, schema) in named {
                    if keyword != "properties" || (self.is_wanted)(name) {
                        copy.insert(name.clone(), self.copy(schema)?);
                    }
                }
                Some(copy.into())
            }
            _ => Some(value.clone()),
        }
    }
}

/// The names in every object of `value`, and in the JSON that its strings could be coerced to.
pub(super) fn member_names(value: &Value) -> HashSet<String> {
    let mut names = HashSet::new();
    add_names(value, 0, &mut names);
    names
}

fn add_names(value: &Value, depth: usize, names: &mut HashSet<String>) {
    match value {
        Value::Array(items) => items.iter().for_each(|item| add_names(item, depth + 1, names)),
        Value::Object(members) => {
            for (name, member) in members {
                names.insert(name.clone());
                add_names(member, depth + 1, names);
            }
        }
        Value::String(text) if depth <= MAX_DEPTH && text.trim_start().starts_with(['{', '[']) => {
            if let Ok(parsed) = serde_json::from_str(text) {
                add_names(&parsed, depth, names);
            }
        }
        _ => {}
    }
}
