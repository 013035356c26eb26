//! Estimates the memory needed to explain why a value is invalid.
//!
//! The validator is fast at accepting or rejecting a value. To report errors, however, it tries every branch of every
//! union and copies the value into each error. With a recursive union that is exponential in the depth of the value.

use serde_json::Value;

use super::shape::{Shape, Step, Walker};

/// The approximate size of an error, not counting its copy of the value.
const ERROR_BYTES: usize = 512;
const MAX_BYTES: usize = 16 << 20;

/// How many errors can be reported within the memory limit.
pub(super) enum ErrorDetail {
    EveryError,
    FirstError,
    Nothing,
}

/// The bytes that errors would take if every schema failed.
struct Estimate<'s> {
    walker: Walker<'s>,
    in_all: usize,
    in_unions: usize,
}

pub(super) fn error_detail(schema: &Value, value: &Value) -> ErrorDetail {
    let mut estimate = Estimate { walker: Walker::new(schema), in_all: 0, in_unions: 0 };
    let shape = estimate.walker.start();
    estimate.add(value, shape);
    if estimate.in_unions > MAX_BYTES || estimate.walker.is_spent() {
        ErrorDetail::Nothing
    } else if estimate.in_all > MAX_BYTES {
        ErrorDetail::FirstError
    } else {
        ErrorDetail::EveryError
    }
}

impl<'s> Estimate<'s> {
    /// Returns the size of the value.
    fn add(&mut self, value: &Value, shape: Option<Shape<'s>>) -> usize {
        let (all, in_unions) = shape.as_ref().map_or((0, 0), Shape::breadth);
        self.in_all += all * ERROR_BYTES;
        self.in_unions += in_unions * ERROR_BYTES;
        let mut descend = |step, member| {
            let shape = shape.as_ref().filter(|_| self.in_unions <= MAX_BYTES);
            let beneath = shape.and_then(|shape| self.walker.beneath(shape, step));
            self.add(member, beneath)
        };
        let contents = match value {
            Value::Array(items) => items.iter().enumerate().map(|(index, item)| descend(Step::Item(index), item)).sum(),
            Value::Object(members) => {
                members.iter().map(|(name, member)| name.len() + descend(Step::Member(name), member)).sum()
            }
            _ => value.as_str().map_or(0, str::len),
        };
        self.in_unions += in_unions * contents;
        size_of::<Value>() + contents
    }
}
