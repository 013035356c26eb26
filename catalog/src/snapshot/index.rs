//! The index, which lists every resource of a snapshot and the chunks that hold it.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::pack::{compress, decompress};
use super::{Blob, Digest, FORMAT, SnapshotError, check_format, damaged, unstorable};
use crate::id::ResourceId;
use crate::is_default;

const MAX_EXPANDED_BYTES: usize = 32 << 20;

/// One generation of the snapshot. Chunks have no effect until an index names them, so each change is atomic.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Index {
    pub generation: u64,
    pub entries: Vec<Entry>,
    /// Chunks that the previous generation used and this one does not. They are kept, since a proxy may still be
    /// loading them.
    pub retired: Vec<Digest>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    pub id: ResourceId,
    pub unit: Blob,
    /// The last good document, which only the operator loads.
    #[serde(default, skip_serializing_if = "is_default")]
    pub document: Option<Blob>,
    /// The revision of the resource's credentials that was written for this unit, or 0 if it has none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub credentials: u64,
}

/// An index as its ConfigMap holds it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct StoredIndex {
    /// The ConfigMap's `data`: `format`, `generation` and `sha256`.
    pub fields: BTreeMap<String, String>,
    /// Under [`StoredIndex::KEY`] in its `binaryData`.
    pub entries: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
struct Body<E, R> {
    entries: E,
    retired: R,
}

impl Index {
    /// The sum of [`Entry::weight`] at which an index still fits its ConfigMap.
    pub const CAPACITY: usize = 900_000;

    pub fn encode(&self) -> Result<StoredIndex, SnapshotError> {
        let body = serde_json::to_vec(&Body { entries: &self.entries, retired: &self.retired }).map_err(unstorable)?;
        let entries = compress(&body)?;
        let fields = [
            ("format", FORMAT.to_string()),
            ("generation", self.generation.to_string()),
            ("sha256", checksum(self.generation, &entries)),
        ];
        Ok(StoredIndex { fields: fields.into_iter().map(|(key, value)| (key.to_owned(), value)).collect(), entries })
    }
}

impl Entry {
    pub fn chunks(&self) -> impl Iterator<Item = Digest> {
        [Some(&self.unit), self.document.as_ref()].into_iter().flatten().flat_map(|blob| blob.chunks.iter().copied())
    }

    /// An upper bound on the bytes that this entry adds to a compressed index.
    pub fn weight(&self) -> usize {
        self.id.namespace.len() + self.id.name.len() + 40 * self.chunks().count() + 16
    }
}

impl StoredIndex {
    pub const KEY: &str = "entries";

    pub fn decode(&self) -> Result<Index, SnapshotError> {
        // Only `format` is sure to mean the same in a later format, so it is read first.
        check_format(self.field("format")?)?;
        let generation = self.field("generation")?;
        if self.field::<String>("sha256")? != checksum(generation, &self.entries) {
            return Err(damaged("the index does not have its digest"));
        }
        let mut body = Vec::new();
        decompress(&self.entries, MAX_EXPANDED_BYTES, &mut body)?;
        let Body::<Vec<Entry>, _> { entries, retired } = serde_json::from_slice(&body)
            .map_err(|error| damaged(format_args!("the index cannot be read: {error}")))?;
        for entry in &entries {
            entry.document.iter().chain([&entry.unit]).try_for_each(Blob::check_bounds).map_err(damaged)?;
        }
        Ok(Index { generation, entries, retired })
    }

    fn field<T: FromStr>(&self, name: &str) -> Result<T, SnapshotError> {
        let value = self.fields.get(name).and_then(|value| value.parse().ok());
        value.ok_or_else(|| damaged(format_args!("the index has no valid {name}")))
    }
}

fn checksum(generation: u64, entries: &[u8]) -> String {
    Digest::of_parts(&[&generation.to_be_bytes(), entries]).to_string()
}
