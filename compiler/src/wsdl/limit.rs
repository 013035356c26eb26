//! What one WSDL may cost. Inheritance, groups and includes let a small one stand for very many members.

use std::cell::Cell;

use super::item::Item;
use crate::compilation::{CompileError, Fault};

/// In bytes of memory, and their like in time.
const MAX_WORK: usize = 256 << 20;
/// What one small step costs.
pub(super) const STEP_BYTES: usize = 128;
/// How many times its text a parsed schema takes.
pub(super) const PARSED_SIZE: usize = 16;
/// Reading text costs less than keeping it.
const TEXT_PER_BYTE: usize = 8;
/// Groups within groups, and types derived from types. It keeps a stored plan shallow enough for a JSON parser.
const MAX_DEPTH: usize = 32;

/// The WSDL has passed [`MAX_WORK`]. This ends the whole compilation, and a retry gives the same error.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error(
    "with their groups and base types written out, the WSDL's types pass the limit of {} MiB: split the service",
    MAX_WORK >> 20
)]
pub(super) struct BudgetExceeded;

/// A type has passed [`MAX_DEPTH`]. The document is at fault, and the operations that take the type are skipped.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("its groups or base types are circular, or nest deeper than the limit of {MAX_DEPTH}")]
pub(super) struct TooDeep;

impl From<BudgetExceeded> for CompileError {
    fn from(error: BudgetExceeded) -> Self {
        Fault::TooLarge.because(error.to_string())
    }
}

/// How much of [`MAX_WORK`] has been spent.
#[derive(Default)]
pub(super) struct Work(Cell<usize>);

impl Work {
    /// The error only stops the work at hand. [`Self::check`] is what fails the document.
    pub fn spend(&self, bytes: usize) -> Result<(), BudgetExceeded> {
        self.0.set(self.0.get().saturating_add(bytes));
        self.check()
    }

    /// For going through an item once more, whatever comments and white space it is padded with.
    pub fn look_at(&self, item: Item) -> Result<(), BudgetExceeded> {
        self.spend(STEP_BYTES + item.node.range().len() / TEXT_PER_BYTE)
    }

    pub fn check(&self) -> Result<(), BudgetExceeded> {
        if self.0.get() <= MAX_WORK { Ok(()) } else { Err(BudgetExceeded) }
    }
}

/// The depth one level below `depth`.
pub(super) fn deeper(depth: usize) -> Result<usize, TooDeep> {
    if depth < MAX_DEPTH { Ok(depth + 1) } else { Err(TooDeep) }
}
