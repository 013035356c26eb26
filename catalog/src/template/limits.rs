//! What one template may cost.
//!
//! minijinja's fuel limits the instructions that a template runs and the bytes that they allocate. It misses that a
//! list which holds the same value many times is cheap to build, but very costly to print, compare or drop. So every
//! operand also passes through [`check`], which measures it as if it were written out.

use std::time::Duration;

use minijinja::value::ValueKind;
use minijinja::{Environment, Error, ErrorKind, State, Value};

use super::output::Rendering;
use super::values::{Extent, extent_of_json};

pub(super) const MAX_SOURCE_BYTES: usize = 64 << 10;
pub(super) const MAX_OUTPUT_BYTES: usize = 8 << 20;
/// The engine recurses once for each operator of a tag, and for each `elif`.
pub(super) const MAX_TAG_TOKENS: usize = 256;
pub(super) const MAX_BRANCHES: usize = 64;
pub(super) const MAX_TIME: Duration = Duration::from_secs(2);
pub(super) const CHECK_FILTER: &str = "_checked";

/// One unit is an instruction or 64 bytes, so this also holds memory to 64 MB.
const FUEL: u64 = 1_000_000;
const MAX_LOOP_DEPTH: usize = 64;
const MAX_BUILT_BYTES: usize = 32 << 20;
/// Above the 128 levels that JSON can be parsed to.
const MAX_BUILT_DEPTH: usize = 160;

pub(super) fn install(engine: &mut Environment<'_>) {
    engine.set_fuel(Some(FUEL));
    engine.set_recursion_limit(MAX_LOOP_DEPTH);
    engine.add_filter(CHECK_FILTER, check);
    // A namespace can be made to hold itself, and would never be freed.
    engine.remove_global("namespace");
    engine.remove_global("debug");
}

fn check(state: &mut State<'_, '_>, value: Value) -> Result<Value, Error> {
    if value.as_object().is_none() {
        return Ok(value);
    }
    if Rendering::of(state)?.is_overdue() {
        return Err(ErrorKind::OutOfFuel.into());
    }
    if extent_of_json(&value).is_none() {
        measure(state, &value, 0, &mut 0)?;
    }
    Ok(value)
}

fn measure(state: &State<'_, '_>, value: &Value, depth: usize, bytes: &mut usize) -> Result<(), Error> {
    let known = extent_of_json(value);
    let extent = known.unwrap_or_else(|| Extent::of_scalar(value));
    *bytes += extent.bytes;
    if *bytes > MAX_BUILT_BYTES || depth + extent.depth > MAX_BUILT_DEPTH {
        return Err(Error::new(ErrorKind::InvalidOperation, "the template builds a value that is too large"));
    }
    if known.is_some() || !matches!(value.kind(), ValueKind::Seq | ValueKind::Iterable | ValueKind::Map) {
        return Ok(());
    }
    for item in value.try_iter()? {
        state.consume_fuel(1)?;
        measure(state, &item, depth + 1, bytes)?;
        if value.kind() == ValueKind::Map {
            measure(state, &value.get_item(&item)?, depth + 1, bytes)?;
        }
    }
    Ok(())
}
