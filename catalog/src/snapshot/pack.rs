//! Bytes of any size as compressed chunks that each fit a ConfigMap.

use std::io::Read;

use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};

use super::{Digest, SnapshotError, damaged, unstorable};
use crate::id::ResourceId;
use crate::unit::Unit;

/// A ConfigMap holds 1 MiB.
const CHUNK_BYTES: usize = 768 << 10;
const MAX_CHUNKS: usize = 128;
const MAX_BLOB_BYTES: usize = 512 << 20;

/// Where stored bytes are: the chunks that, joined in this order, are one zstd frame.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Blob {
    /// The size in bytes before compression.
    pub size: usize,
    pub chunks: Vec<Digest>,
}

/// Bytes that have been checked against their digest.
#[derive(Clone, Debug)]
pub struct Chunk {
    digest: Digest,
    bytes: Vec<u8>,
}

/// A [`Blob`] together with the bytes of its chunks.
#[derive(Clone, Debug)]
pub struct Pack {
    blob: Blob,
    chunks: Vec<Chunk>,
}

#[derive(Serialize, Deserialize)]
struct StoredUnit<U, M> {
    unit: U,
    /// State that the operator reads back after a restart. The proxy skips it.
    memo: M,
}

/// A blob past the limits on its size and its number of chunks. Trying again does not help.
#[derive(Debug, thiserror::Error)]
#[error("{size} bytes in {chunks} chunks are past the limit of {MAX_BLOB_BYTES} in {MAX_CHUNKS}")]
pub(super) struct BlobTooLarge {
    size: usize,
    chunks: usize,
}

impl Blob {
    pub(super) fn check_bounds(&self) -> Result<(), BlobTooLarge> {
        if self.size > MAX_BLOB_BYTES || self.chunks.len() > MAX_CHUNKS {
            return Err(BlobTooLarge { size: self.size, chunks: self.chunks.len() });
        }
        Ok(())
    }
}

impl Chunk {
    /// The key of a chunk in its ConfigMap's `binaryData`.
    pub const KEY: &str = "chunk";

    pub fn verified(digest: Digest, bytes: Vec<u8>) -> Result<Self, SnapshotError> {
        if Digest::of(&bytes) != digest {
            return Err(damaged(format_args!("the content of {} does not have its digest", digest.chunk_name())));
        }
        Ok(Self { digest, bytes })
    }

    pub fn digest(&self) -> Digest {
        self.digest
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

impl Pack {
    pub fn of_bytes(bytes: &[u8]) -> Result<Self, SnapshotError> {
        let compressed = compress(bytes)?;
        let chunk = |bytes: &[u8]| Chunk { digest: Digest::of(bytes), bytes: bytes.to_vec() };
        let chunks: Vec<_> = compressed.chunks(CHUNK_BYTES).map(chunk).collect();
        let blob = Blob { size: bytes.len(), chunks: chunks.iter().map(Chunk::digest).collect() };
        blob.check_bounds().map_err(unstorable)?;
        Ok(Self { blob, chunks })
    }

    pub fn of_unit(unit: &Unit, memo: &impl Serialize) -> Result<Self, SnapshotError> {
        let json = serde_json::to_vec(&StoredUnit { unit, memo }).map_err(unstorable)?;
        // serde_json writes deeper nesting than it reads, and one unreadable unit would stop every proxy from updating.
        serde_json::from_slice::<StoredUnit<Unit, IgnoredAny>>(&json).map_err(unstorable)?;
        Self::of_bytes(&json)
    }

    pub fn assemble(blob: Blob, chunks: Vec<Chunk>) -> Result<Self, SnapshotError> {
        blob.check_bounds().map_err(damaged)?;
        if !chunks.iter().map(|chunk| &chunk.digest).eq(&blob.chunks) {
            return Err(damaged("the chunks are not those that the index names"));
        }
        Ok(Self { blob, chunks })
    }

    pub fn blob(&self) -> &Blob {
        &self.blob
    }

    pub fn chunks(&self) -> &[Chunk] {
        &self.chunks
    }

    pub fn bytes(&self) -> Result<Vec<u8>, SnapshotError> {
        let compressed = self.chunks.iter().map(Chunk::bytes).collect::<Vec<_>>().concat();
        let mut bytes = Vec::with_capacity(self.blob.size);
        decompress(&compressed, self.blob.size, &mut bytes)?;
        if bytes.len() != self.blob.size {
            return Err(damaged("chunks hold less than the index says"));
        }
        Ok(bytes)
    }

    /// The unit of the resource `id`, and the memo that was stored with it.
    pub fn unit<M: DeserializeOwned>(&self, id: &ResourceId) -> Result<(Unit, M), SnapshotError> {
        let StoredUnit::<Unit, M> { unit, memo } = serde_json::from_slice(&self.bytes()?)
            .map_err(|error| damaged(format_args!("{id} cannot be read: {error}")))?;
        if unit.id != *id {
            return Err(damaged(format_args!("the chunks of {id} hold {}", unit.id)));
        }
        Ok((unit, memo))
    }
}

pub(super) fn compress(bytes: &[u8]) -> Result<Vec<u8>, SnapshotError> {
    zstd::bulk::compress(bytes, zstd::DEFAULT_COMPRESSION_LEVEL).map_err(unstorable)
}

pub(super) fn decompress(compressed: &[u8], limit: usize, into: &mut Vec<u8>) -> Result<(), SnapshotError> {
    let mut decoder = zstd::stream::read::Decoder::with_buffer(compressed).map_err(damaged)?;
    decoder.by_ref().take(limit as u64).read_to_end(into).map_err(damaged)?;
    match decoder.read(&mut [0]).map_err(damaged)? {
        0 => Ok(()),
        _ => Err(damaged(format_args!("it expands to more than {limit} bytes"))),
    }
}
