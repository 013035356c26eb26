//! The size limits of one document. Its overlays and the documents that it refers to share the same budget.

use std::ops::AddAssign;

use serde_json::Value;

use super::DocumentError;

/// The most text in a document and its parts, after decompression. The largest public document has 47 MB.
pub const MAX_BYTES: usize = 128 << 20;
/// A parsed value takes about 50 times the memory of its shortest text, so a limit on bytes alone is not enough.
pub(super) const MAX_VALUES: usize = 5_000_000;
/// Below serde_json's 128, so that any part of a document can be wrapped, stored and read back.
pub(super) const MAX_DEPTH: usize = 120;
pub(super) const MAX_ALIAS_VALUES: usize = 1_000_000;
/// The most attributes on one XML element, and the most namespaces in scope there.
pub(super) const MAX_XML_NAMES: usize = 1024;
/// The most documents that one may refer to, directly or not.
pub(super) const MAX_EXTERNAL: usize = 4096;
/// The longest chain of documents that refer to one another.
pub(super) const MAX_HOPS: usize = 64;

/// The size of a parsed tree.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Size {
    pub values: usize,
    pub bytes: usize,
}

/// What has been spent so far.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Budget {
    spent: Size,
    alias_values: usize,
}

impl Budget {
    pub fn spend(&mut self, size: Size) -> Result<(), DocumentError> {
        self.spent += size;
        if self.spent.bytes > MAX_BYTES {
            Err(DocumentError::TooLarge)
        } else if self.spent.values > MAX_VALUES {
            Err(DocumentError::TooManyValues)
        } else {
            Ok(())
        }
    }

    pub fn spend_bytes(&mut self, bytes: usize) -> Result<(), DocumentError> {
        self.spend(Size { values: 0, bytes })
    }

    pub fn spend_value(&mut self) -> Result<(), DocumentError> {
        self.spend(Size { values: 1, bytes: 0 })
    }

    pub fn spend_alias(&mut self, size: Size) -> Result<(), DocumentError> {
        // A long string counts as several values. Otherwise a few aliases of one huge string would pass the limit.
        self.alias_values += size.values.max(size.bytes / 64);
        if self.alias_values > MAX_ALIAS_VALUES {
            return Err(DocumentError::TooManyAliases);
        }
        self.spend(size)
    }
}

pub(super) fn check_depth(depth: usize) -> Result<(), DocumentError> {
    if depth > MAX_DEPTH { Err(DocumentError::TooDeep) } else { Ok(()) }
}

/// The size of a tree, and how many levels of mappings and lists it has.
pub(super) fn measure(value: &Value) -> (Size, usize) {
    let (mut size, mut depth) = (Size { values: 1, bytes: 0 }, 0);
    let mut include = |key: &str, child: &Value| {
        let (child_size, child_depth) = measure(child);
        size += Size { bytes: child_size.bytes + key.len(), ..child_size };
        depth = depth.max(child_depth);
    };
    match value {
        Value::Array(items) => items.iter().for_each(|item| include("", item)),
        Value::Object(map) => map.iter().for_each(|(key, child)| include(key, child)),
        Value::String(text) => return (Size { values: 1, bytes: text.len() }, 0),
        Value::Number(number) => return (Size { values: 1, bytes: number.as_str().len() }, 0),
        Value::Null | Value::Bool(_) => return (size, 0),
    }
    (size, depth + 1)
}

impl AddAssign for Size {
    fn add_assign(&mut self, other: Self) {
        self.values = self.values.saturating_add(other.values);
        self.bytes = self.bytes.saturating_add(other.bytes);
    }
}
