//! Limits the cost of compiling one WSDL. Through inheritance, groups and includes, a small WSDL can expand to very
//! many members.

use std::cell::Cell;

use super::item::Item;
use crate::compilation::{CompileError, Fault};

/// The unit is bytes of memory, and processing time is charged as an equivalent number of bytes.
const MAX_COST: usize = 256 << 20;
/// The bytes charged for one small step of work.
pub(super) const STEP_BYTES: usize = 128;
/// A parsed schema takes about this many times the memory of its text.
pub(super) const PARSED_SIZE: usize = 16;
/// Scanning this many bytes of text is charged as one byte, since scanning costs less than storing.
const TEXT_PER_BYTE: usize = 8;
/// The deepest nesting of groups, and the longest chain of derived types. It keeps a stored plan shallow enough for a
/// JSON parser.
const MAX_DEPTH: usize = 32;

/// The WSDL has passed [`MAX_COST`]. This ends the whole compilation, and a retry gives the same error.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error(
    "with their groups and base types written out, the WSDL's types pass the limit of {} MiB: split the service",
    MAX_COST >> 20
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

/// How much of [`MAX_COST`] has been spent.
#[derive(Default)]
pub(super) struct Budget(Cell<usize>);

impl Budget {
    /// Charges the budget. A caller may discard the error with the type that it was working on: the budget stays
    /// exceeded, so a later [`Self::check`] still fails the document.
    pub fn spend(&self, bytes: usize) -> Result<(), BudgetExceeded> {
        self.0.set(self.0.get().saturating_add(bytes));
        self.check()
    }

    /// Charges for one pass over an item, by the length of its text, including comments and white space.
    pub fn spend_on(&self, item: Item) -> Result<(), BudgetExceeded> {
        self.spend(STEP_BYTES + item.node.range().len() / TEXT_PER_BYTE)
    }

    pub fn check(&self) -> Result<(), BudgetExceeded> {
        if self.0.get() <= MAX_COST { Ok(()) } else { Err(BudgetExceeded) }
    }
}

/// The depth one level below `depth`.
pub(super) fn deeper(depth: usize) -> Result<usize, TooDeep> {
    if depth < MAX_DEPTH { Ok(depth + 1) } else { Err(TooDeep) }
}
