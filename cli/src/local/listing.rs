//! Which files the PATH arguments stand for.

use std::collections::{HashSet, VecDeque};
use std::fs;
use std::path::{Path, PathBuf};

use toolplane_catalog::is_http_url;
use url::Url;

use super::Problem;

const MAX_FOLDER_DEPTH: usize = 8;
/// Counts every file and folder met, so that `-f /` ends quickly.
const MAX_FOLDER_ENTRIES: usize = 50_000;
const SKIPPED_FOLDERS: [&str; 3] = ["node_modules", "target", "vendor"];
/// Editors' backups and half-written copies have other extensions, and must not be served.
const EXTENSIONS: [&str; 8] = ["json", "yaml", "yml", "wsdl", "xml", "gz", "txt", ""];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Item {
    Url(Url),
    /// Standard input or a pipe, which can be read once only.
    Stream(PathBuf),
    File(File),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct File {
    pub path: PathBuf,
    /// The folder that was given, or else the file's own. Its references stay beneath it.
    pub boundary: PathBuf,
    /// Whether it was found in a folder, where a file that is neither a document nor a manifest is no error.
    pub found: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Listing {
    pub items: Vec<Item>,
    pub problems: Vec<Problem>,
}

impl File {
    pub fn folder(&self) -> &Path {
        folder_of(&self.path)
    }
}

pub(super) fn list(arguments: &[String]) -> Listing {
    let mut listing = Listing::default();
    for argument in arguments {
        let path = Path::new(if argument == "-" { "/dev/stdin" } else { argument });
        // A URL that does not parse is still recognised by its scheme, so that it is not reported as a missing file.
        let scheme = argument.split_once("://").and_then(|(scheme, _)| Url::parse(&format!("{scheme}://host")).ok());
        match (scheme.as_ref().is_some_and(is_http_url), fs::metadata(path)) {
            (true, _) => match Url::parse(argument) {
                Ok(url) => listing.items.push(Item::Url(url)),
                Err(error) => listing.problems.push(Problem::error("-f", format!("not a valid URL: {error}"))),
            },
            (_, Ok(metadata)) if metadata.is_dir() => listing.add_folder(path),
            (_, Ok(metadata)) if !metadata.is_file() || path.starts_with("/dev") => {
                listing.items.push(Item::Stream(path.into()));
            }
            _ => listing.items.push(Item::File(File {
                path: path.into(),
                boundary: folder_of(path).into(),
                found: false,
            })),
        }
    }
    // A file may be given by name and again through its folder, or under two names by a link.
    let mut seen = HashSet::new();
    listing.items.retain(|item| match item {
        Item::File(file) => seen.insert(file.path.canonicalize().unwrap_or_else(|_| file.path.clone())),
        Item::Url(_) | Item::Stream(_) => true,
    });
    listing
}

/// The files that `-f FOLDER` stands for, in the order in which they are read.
pub(crate) fn files_in(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let mut listing = Listing::default();
    listing.add_folder(folder);
    listing.items.into_iter().filter_map(|item| match item {
        Item::File(file) => Some(file.path),
        Item::Url(_) | Item::Stream(_) => None,
    })
}

impl Listing {
    /// Shallow files come first, and those of one folder by name. Links to folders are not followed.
    fn add_folder(&mut self, root: &Path) {
        let (mut folders, mut met) = (VecDeque::from([(root.to_owned(), 0)]), 0);
        while let Some((folder, depth)) = folders.pop_front() {
            let mut entries: Vec<_> = match fs::read_dir(&folder) {
                Ok(entries) => entries.flatten().take(MAX_FOLDER_ENTRIES + 1).collect(),
                Err(error) => {
                    self.problems.push(Problem { is_error: depth == 0, ..Problem::error(folder.display(), error) });
                    continue;
                }
            };
            met += entries.len();
            if met > MAX_FOLDER_ENTRIES {
                let message =
                    format!("it has more than the limit of {MAX_FOLDER_ENTRIES} files: give a smaller folder");
                return self.problems.push(Problem::error(root.display(), message));
            }
            entries.sort_by_cached_key(fs::DirEntry::file_name);
            for entry in entries {
                let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
                if name.starts_with('.') || name.ends_with('~') {
                    continue;
                }
                if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    let wanted = depth < MAX_FOLDER_DEPTH && !SKIPPED_FOLDERS.contains(&name.as_str());
                    folders.extend(wanted.then_some((path, depth + 1)));
                } else if EXTENSIONS.contains(&extension(&path).as_str()) && path.is_file() {
                    self.items.push(Item::File(File { path, boundary: root.into(), found: true }));
                }
            }
        }
    }
}

pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
