//! Fixes what models get wrong: values wrapped in strings, null for "left out", and 4.0 for 4.

use serde_json::Value;
use toolplane_catalog::schema::Types;

use super::shape::{Shape, Step, Walker};

/// Parsing a string adds to the depth of the arguments, which must stay bounded.
pub(super) const MAX_DEPTH: usize = 64;

pub(super) fn coerce(schema: &Value, value: &mut Value) {
    let mut walker = Walker::new(schema);
    if let Some(shape) = walker.start() {
        coerce_value(&mut walker, value, &shape, 0);
    }
}

fn coerce_value<'s>(walker: &mut Walker<'s>, value: &mut Value, shape: &Shape<'s>, depth: usize) {
    if depth > MAX_DEPTH {
        return;
    }
    coerce_scalar(value, shape.types());
    let Some(shape) = walker.narrow(shape, value) else { return };
    match value {
        Value::Array(items) => {
            for (index, item) in items.iter_mut().enumerate() {
                if let Some(shape) = walker.beneath(&shape, Step::Item(index)) {
                    coerce_value(walker, item, &shape, depth + 1);
                }
            }
        }
        Value::Object(members) => members.retain(|name, member| {
            let Some(shape) = walker.beneath(&shape, Step::Member(name)) else { return true };
            coerce_value(walker, member, &shape, depth + 1);
            !member.is_null() || shape.types().contains(Types::NULL)
        }),
        _ => {}
    }
}

fn coerce_scalar(value: &mut Value, types: Types) {
    if let Some(text) = value.as_str().filter(|_| !types.contains(Types::STRING))
        && let Ok(parsed) = serde_json::from_str(text)
        && types.contains(Types::of_value(&parsed))
    {
        *value = parsed;
    }
    if !types.contains(Types::NUMBER)
        && let Some(integer) = value.as_number().and_then(|number| number.as_str().strip_suffix(".0")?.parse().ok())
    {
        *value = Value::Number(integer);
    }
}
