//! The files of local mode: which may be read, and whether those that were have changed.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;
use toolplane_compiler::document::MAX_BYTES;

/// Reads files, and records which it has read. Clones share that record. All methods block.
#[derive(Clone, Debug)]
pub struct Files {
    base: PathBuf,
    boundary: PathBuf,
    seen: Arc<Mutex<BTreeMap<PathBuf, Option<Stamp>>>>,
}

/// The metadata by which a change to a file is noticed.
#[derive(Clone, Debug, PartialEq)]
struct Stamp {
    modified: Option<SystemTime>,
    /// Tells a replaced file from an old one of the same size and age, as after a copy that keeps times.
    created: Option<SystemTime>,
    length: u64,
}

impl Files {
    /// `source.file` is relative to `base`. References stay beneath `boundary`, the folder that the user gave.
    pub fn new(base: impl Into<PathBuf>, boundary: impl Into<PathBuf>) -> Self {
        Self { base: base.into(), boundary: boundary.into(), seen: Arc::default() }
    }

    /// Reads a regular file, and stops one byte past the size limit of a document.
    pub fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        // The stamp is taken first, so that a write during the read counts as a change.
        self.seen.lock().insert(path.to_owned(), stamp(path));
        let metadata = fs::metadata(path)?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let limit = MAX_BYTES as u64 + 1;
        let mut bytes = Vec::with_capacity(metadata.len().min(limit) as usize);
        File::open(path)?.take(limit).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// Whether any file that was asked for has changed, come or gone since.
    pub fn have_changed(&self) -> bool {
        self.seen.lock().iter().any(|(path, seen)| stamp(path) != *seen)
    }

    pub fn has_read(&self, path: &Path) -> bool {
        self.seen.lock().contains_key(path)
    }

    /// The absolute path of a file that a manifest names. If its last component is a symbolic link, that is not
    /// resolved, so that pointing the link elsewhere counts as a change.
    pub fn locate(&self, file: impl AsRef<Path>) -> PathBuf {
        let path = self.base.join(file);
        match (path.parent().and_then(|folder| folder.canonicalize().ok()), path.file_name()) {
            (Some(folder), Some(name)) => folder.join(name),
            _ => std::path::absolute(&path).unwrap_or(path),
        }
    }

    /// Reads a file that a document refers to. It must lie beneath `boundary`, or, for a document that is itself
    /// outside `boundary`, beneath that document's own folder.
    pub(super) fn read_reference(&self, path: &Path, document: Option<&Path>) -> io::Result<Vec<u8>> {
        let given = self.boundary.canonicalize()?;
        let boundary =
            document.filter(|document| !document.starts_with(&given)).and_then(Path::parent).unwrap_or(&given);
        if path.starts_with(boundary) && !path.canonicalize().is_ok_and(|target| !target.starts_with(boundary)) {
            return self.read(path);
        }
        let message =
            format!("it is outside the folder {}; move it there, or give a folder above both", boundary.display());
        Err(io::Error::other(message))
    }
}

fn stamp(path: &Path) -> Option<Stamp> {
    let metadata = fs::metadata(path).ok()?;
    Some(Stamp { modified: metadata.modified().ok(), created: metadata.created().ok(), length: metadata.len() })
}
