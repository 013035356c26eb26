//! Follows the references of a document, and counts the work that they cause.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap, HashSet};

use percent_encoding::percent_decode_str;
use serde_json::Value;

use crate::compilation::{CompileError, Fault};

/// With references, a small document can expand to a huge catalog. This limits what one resource may cost. The unit is
/// bytes of output, and processing time is charged as an equivalent number of bytes.
const MAX_EXPANSION: usize = 256 << 20;
/// The bytes charged for visiting one schema or parameter.
pub(crate) const STEP: usize = 16;
/// The longest chain of references that each have other fields beside `$ref`. A chain of bare references has no limit.
const MAX_HOPS: usize = 64;

/// Why a `$ref` cannot be followed. The document is at fault, and the operations that reach the reference are skipped.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the reference {reference:?} {problem}")]
pub(crate) struct RefError {
    reference: Box<str>,
    problem: Problem,
}

#[derive(Clone, Debug, thiserror::Error)]
enum Problem {
    #[error("points to nothing")]
    Dangling,
    #[error("leads only to itself")]
    Cycle,
    #[error("is circular, or in a chain of over {MAX_HOPS}")]
    LongChain,
    /// It was given up on before compiling, for this reason, as when its document could not be fetched.
    #[error("cannot be followed: {0}")]
    Unresolved(Box<str>),
}

/// The resource has passed [`MAX_EXPANSION`]. This ends the whole compilation, and a retry gives the same error.
#[derive(Debug, thiserror::Error)]
#[error(
    "with its references followed, the document makes over {} MiB of tools: choose fewer with filters",
    MAX_EXPANSION >> 20
)]
pub(crate) struct ExpansionExceeded;

impl Problem {
    fn at(self, reference: &str) -> RefError {
        RefError { reference: reference.into(), problem: self }
    }
}

impl From<ExpansionExceeded> for CompileError {
    fn from(error: ExpansionExceeded) -> Self {
        Fault::TooLarge.because(error.to_string())
    }
}

pub(crate) struct Refs<'a> {
    root: &'a Value,
    unresolved: Option<&'a BTreeMap<String, String>>,
    /// Whether constraints beside a `$ref` apply. Before OpenAPI 3.1 they are ignored.
    pub(crate) siblings_apply: bool,
    targets: RefCell<HashMap<&'a str, Result<Target<'a>, RefError>>>,
    spent: Cell<usize>,
}

#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    pub(crate) value: &'a Value,
    /// The last step of the pointer, such as `Pet`.
    pub(crate) name: &'a str,
}

pub(crate) fn reference_of(value: &Value) -> Option<&str> {
    value.get("$ref")?.as_str()
}

impl<'a> Refs<'a> {
    pub(crate) fn new(root: &'a Value, unresolved: Option<&'a BTreeMap<String, String>>, siblings_apply: bool) -> Self {
        Self { root, unresolved, siblings_apply, targets: RefCell::default(), spent: Cell::new(0) }
    }

    /// The value that a reference leads to, following any bare `$ref` on the way. Results are cached, so each link is
    /// walked once.
    pub(crate) fn target(&self, reference: &'a str) -> Result<Target<'a>, RefError> {
        let mut targets = self.targets.borrow_mut();
        let mut chain = HashSet::new();
        let mut next = reference;
        let outcome = loop {
            if let Some(known) = targets.get(next) {
                break known.clone();
            }
            if !chain.insert(next) {
                break Err(Problem::Cycle.at(next));
            }
            let value = match self.look_up(next) {
                Ok(value) => value,
                Err(error) => break Err(error),
            };
            match reference_of(value).filter(|_| value.as_object().is_some_and(|fields| fields.len() == 1)) {
                Some(onward) => next = onward,
                None => break Ok(Target { value, name: next.rsplit('/').next().unwrap_or(next) }),
            }
        };
        targets.extend(chain.into_iter().map(|link| (link, outcome.clone())));
        outcome
    }

    /// A value and all that it refers to, nearest first.
    pub(crate) fn chain(&self, value: &'a Value) -> Result<Vec<&'a Value>, RefError> {
        let mut chain = vec![value];
        while let Some(reference) = chain.last().and_then(|last| reference_of(last)) {
            if chain.len() > MAX_HOPS {
                return Err(Problem::LongChain.at(reference));
            }
            chain.push(self.target(reference)?.value);
        }
        self.spend(chain.len() * STEP);
        Ok(chain)
    }

    /// The end of [`Self::chain`].
    pub(crate) fn follow(&self, value: &'a Value) -> Result<&'a Value, RefError> {
        Ok(self.chain(value)?.pop().unwrap_or(value))
    }

    pub(crate) fn spend(&self, bytes: usize) {
        self.spent.set(self.spent.get().saturating_add(bytes));
    }

    pub(crate) fn check_spending(&self) -> Result<(), ExpansionExceeded> {
        if self.spent.get() <= MAX_EXPANSION { Ok(()) } else { Err(ExpansionExceeded) }
    }

    fn look_up(&self, reference: &str) -> Result<&'a Value, RefError> {
        if let Some(why) = self.unresolved.and_then(|unresolved| unresolved.get(reference)) {
            return Err(Problem::Unresolved(why.as_str().into()).at(reference));
        }
        let find = |pointer: Cow<str>| match pointer.chars().next() {
            None | Some('/') => self.root.pointer(&pointer),
            Some(_) => self.root.pointer(&format!("/{pointer}")),
        };
        // Authors often forget to encode a name that holds a percent sign.
        let found = reference
            .strip_prefix('#')
            .and_then(|pointer| find(percent_decode_str(pointer).decode_utf8_lossy()).or_else(|| find(pointer.into())));
        found.ok_or_else(|| Problem::Dangling.at(reference))
    }
}
