//! Reads the listed files, and says which resources they ask for. It blocks.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use toolplane_catalog::Kind;
use toolplane_catalog::snapshot::MANAGED_LABEL;
use toolplane_compiler::document::{Assembly, DocumentError, Input, MAX_BYTES, decode};
use toolplane_compiler::manifest::{self, DEFAULT_NAMESPACE, Object, ParsedEntry};
use toolplane_crds::Source;
use toolplane_operator::source::{Files, Inputs};

use super::listing::{self, File, Item, Listing};
use super::variables::EnvFiles;
use super::{Definition, LocalArgs, Problem, access, bare};

/// A Tool or ToolSet to build, with where it was declared.
#[derive(Clone, PartialEq)]
pub(super) struct Declaration {
    pub definition: Definition,
    /// What its `source.file` is relative to.
    pub base: PathBuf,
    /// The folder that its references must stay beneath.
    pub boundary: PathBuf,
    /// Whether it was made up for a document that has no manifest.
    pub is_bare: bool,
    /// The absolute path of a bare document that was found in a folder, and may yet prove to be part of another.
    pub found: Option<PathBuf>,
}

#[derive(Default)]
pub(super) struct Scan {
    /// Each with the Secret that its variables make, if it is bare.
    pub declarations: Vec<(Declaration, Option<Inputs>)>,
    /// The Secrets and ConfigMaps of each namespace.
    pub objects: HashMap<String, Inputs>,
    pub access: access::AccessResources,
    pub problems: Vec<Problem>,
}

/// Why a file gave nothing. Whoever wrote the file is at fault, and it is read again when it changes.
#[derive(Clone, Debug, thiserror::Error)]
enum FileError {
    #[error("cannot read it: {0}")]
    Unreadable(Arc<io::Error>),
    #[error(transparent)]
    Invalid(#[from] DocumentError),
    #[error("it is no longer a manifest")]
    NoLongerManifest,
}

/// What a scan looked at, so that a change to any of it is noticed.
#[derive(Clone)]
pub(super) struct Watch {
    paths: Vec<String>,
    listing: Listing,
    files: Files,
}

/// What lasts from one scan to the next.
#[derive(Clone, Default)]
pub(super) struct Scanner {
    args: LocalArgs,
    /// Manifests that have no file.
    built_in: Option<Arc<str>>,
    streams: HashMap<PathBuf, Result<Arc<[u8]>, FileError>>,
    /// The last good objects of each manifest.
    manifests: BTreeMap<PathBuf, Vec<ParsedEntry>>,
    /// The files that were bare documents. If one no longer parses, it is reported as broken and not skipped.
    documents: HashSet<PathBuf>,
}

/// One scan in progress.
struct Pass<'a> {
    before: &'a Scanner,
    files: Files,
    env: EnvFiles,
    problems: Vec<Problem>,
    manifests: Vec<(File, Vec<ParsedEntry>)>,
    documents: Vec<(File, String, Source)>,
    /// The text of the manifests with errors.
    faulty: Vec<String>,
    access: access::AccessResources,
}

impl FileError {
    fn unreadable(error: io::Error) -> Self {
        Self::Unreadable(Arc::new(error))
    }
}

impl Watch {
    pub fn has_changed(&self) -> bool {
        self.files.have_changed() || listing::list(&self.paths) != self.listing
    }
}

impl Scanner {
    pub fn new(args: LocalArgs, built_in: Option<String>) -> Self {
        Self { args, built_in: built_in.map(Arc::from), ..Self::default() }
    }

    pub fn scan(&mut self) -> (Scan, Watch) {
        let listing = listing::list(&self.args.paths);
        for item in &listing.items {
            if let Item::Stream(path) = item {
                self.streams.entry(path.clone()).or_insert_with(|| read_stream(path));
            }
        }
        let files = Files::new(".", ".");
        let mut pass = Pass {
            before: self,
            files: files.clone(),
            env: EnvFiles::default(),
            problems: listing.problems.clone(),
            manifests: Vec::new(),
            documents: Vec::new(),
            faulty: Vec::new(),
            access: access::AccessResources::default(),
        };
        if let Some(text) = &self.built_in {
            pass.add_manifest(&in_working_folder("built-in manifests"), text, manifest::parse(text, &|_| None));
        }
        listing.items.iter().for_each(|item| pass.add(item));

        let manifests = pass.manifests.iter().map(|(file, entries)| (file.path.clone(), entries.clone())).collect();
        let documents = pass.documents.iter().map(|(file, ..)| file.path.clone()).collect();
        let scan = pass.finish();
        (self.manifests, self.documents) = (manifests, documents);
        (scan, Watch { paths: self.args.paths.clone(), listing, files })
    }
}

impl Pass<'_> {
    fn add(&mut self, item: &Item) {
        match item {
            Item::Url(url) => {
                let name = url.path_segments().and_then(|mut segments| segments.rfind(|segment| !segment.is_empty()));
                let source = Source { url: Some(url.to_string()), ..Source::default() };
                self.documents.push((
                    in_working_folder(name.unwrap_or("")),
                    url.host_str().unwrap_or("").into(),
                    source,
                ));
            }
            Item::Stream(path) => {
                let inline = |text: &str| Source { inline: Some(text.into()), ..Source::default() };
                let bytes = self.before.streams.get(path).cloned().unwrap_or_else(|| Ok(Arc::default()));
                self.add_bytes(&in_working_folder(path), bytes.as_deref().map_err(FileError::clone), inline);
            }
            Item::File(file) => {
                let by_name = |_: &str| Source { file: Some(file.path.to_string_lossy().into()), ..Source::default() };
                let bytes = self.files.read(&file.path).map_err(FileError::unreadable);
                self.add_bytes(file, bytes.as_deref().map_err(FileError::clone), by_name);
            }
        }
    }

    fn add_bytes(&mut self, file: &File, bytes: Result<&[u8], FileError>, source: impl Fn(&str) -> Source) {
        let was_document = self.before.documents.contains(&file.path);
        let was_manifest = self.before.manifests.contains_key(&file.path);
        let text = match bytes.and_then(|bytes| Ok(decode(bytes, None)?)) {
            Ok(text) => text,
            Err(_) if was_document => return self.add_document(file, source("")),
            Err(error) if file.found && !was_manifest => return self.skip(file, error),
            Err(error) => return self.keep_manifest(file, Vec::new(), Some(error)),
        };
        let input = Input { bytes: text.as_bytes(), charset: None, location: None };
        if input.opens_like_an_api() || listing::extension(&file.path) == "wsdl" {
            return self.add_document(file, source(&text));
        }
        let entries = manifest::parse(&text, &self.env.variables([file.folder(), &file.boundary], &self.files));
        match entries {
            Ok(Some(_)) => return self.add_manifest(file, &text, entries),
            Err(_) if was_manifest || (!was_document && is_ours(file, &text, &["toolplane.dev/"])) => {
                return self.add_manifest(file, &text, entries);
            }
            _ if was_document || !(file.found || was_manifest) => return self.add_document(file, source(&text)),
            _ => {}
        }
        match Assembly::new(input) {
            Ok(_) => self.add_document(file, source(&text)),
            Err(_) if was_manifest => self.keep_manifest(file, Vec::new(), Some(FileError::NoLongerManifest)),
            Err(DocumentError::NotAnApi(_) | DocumentError::Several(_) | DocumentError::Empty) => {}
            Err(_) if is_ours(file, &text, &["\nopenapi:", "\nswagger:", "\"openapi\":", "\"swagger\":"]) => {
                self.add_document(file, source(&text));
            }
            Err(error) => self.skip(file, error.into()),
        }
    }

    fn skip(&mut self, file: &File, reason: FileError) {
        if claims_a_format(file) {
            self.problems.push(Problem::warning(file.path.display(), format!("passed over: {reason}")));
        }
    }

    fn add_document(&mut self, file: &File, source: Source) {
        let parent = self.files.locate(&file.path).parent().map(bare::file_name).unwrap_or_default();
        self.documents.push((file.clone(), parent, source));
    }

    fn add_manifest(&mut self, file: &File, text: &str, entries: Result<Option<Vec<ParsedEntry>>, DocumentError>) {
        let error = entries.as_ref().err().cloned().map(FileError::from);
        let entries = entries.ok().flatten().unwrap_or_default();
        if error.is_some() || entries.iter().any(|entry| entry.object.is_err()) {
            self.faulty.push(text.to_owned());
            self.access.note_faulty(text, error.is_none().then_some(&entries));
        }
        self.keep_manifest(file, entries, error);
    }

    /// While a file has any error, the objects that it had and has no more stay as they were.
    fn keep_manifest(&mut self, file: &File, entries: Vec<ParsedEntry>, error: Option<FileError>) {
        let mut problems = Vec::from_iter(error.map(|error| Problem::error(file.path.display(), error)));
        for entry in &entries {
            let subject = format!("{}: {}", file.path.display(), entry.identity);
            problems.extend(entry.object.as_ref().err().map(|error| Problem::error(&subject, error)));
            problems.extend(entry.warnings.iter().map(|warning| Problem::warning(&subject, warning)));
        }
        let mut good: Vec<_> = entries.into_iter().filter(|entry| entry.object.is_ok()).collect();
        let has_error = problems.iter().any(|problem| problem.is_error);
        if has_error {
            let present: HashSet<_> = good.iter().map(|entry| entry.identity.clone()).collect();
            let before = self.before.manifests.get(&file.path).into_iter().flatten();
            // Subscriptions are the exception, since the broken edit may have been meant to revoke one.
            let before = before.filter(|entry| entry.identity.kind != "Subscription");
            good.extend(before.filter(|entry| !present.contains(&entry.identity)).cloned());
        }
        self.problems.extend(problems);
        if !(has_error && good.is_empty()) {
            self.manifests.push((file.clone(), good));
        }
    }

    fn finish(mut self) -> Scan {
        let mut scan = Scan { access: std::mem::take(&mut self.access), ..Scan::default() };
        let mut defined_in = HashMap::new();
        for (file, entry) in
            self.manifests.iter().flat_map(|(file, entries)| entries.iter().map(move |entry| (file, entry)))
        {
            if let Some(first) = defined_in.get(&entry.identity) {
                let message = format!("{} is defined in {first} already: rename or remove one", entry.identity);
                self.problems.push(Problem::error(file.path.display(), message));
                scan.access.note_left_out(&entry.identity, None);
                continue;
            }
            defined_in.insert(&entry.identity, file.path.display());
            scan.take(file, entry);
        }
        self.declare_documents(&mut scan);
        scan.problems = [self.problems, self.env.problems].concat();
        scan
    }

    fn declare_documents(&mut self, scan: &mut Scan) {
        let claimed: HashSet<_> =
            scan.declarations.iter().flat_map(|(declaration, _)| declaration.named_file()).collect();
        let ids = scan.declarations.iter().map(|(declaration, _)| declaration.definition.id());
        let mut taken =
            ids.filter(|id| id.kind == Kind::ToolSet && id.namespace == DEFAULT_NAMESPACE).map(|id| id.name).collect();
        let base_url = self.before.args.base_url.as_deref();
        if base_url.is_some() && self.documents.is_empty() && !scan.declarations.is_empty() {
            self.problems
                .push(Problem::warning("--base-url", "it is for bare documents only: set baseUrl in a ToolSet"));
        }
        for (file, parent, source) in std::mem::take(&mut self.documents) {
            let (file_name, found) = (bare::file_name(&file.path), file.found.then(|| self.files.locate(&file.path)));
            // A document that a broken manifest names is not served bare, since that would bypass the manifest's filters.
            let is_claimed = |path| claimed.contains(path) || self.faulty.iter().any(|text| text.contains(&file_name));
            if found.as_ref().is_some_and(is_claimed) {
                continue;
            }
            let name = bare::name(&file_name, &parent, &mut taken);
            let bare = bare::toolset(
                &name,
                source,
                base_url,
                &self.env.variables([file.folder(), &file.boundary], &self.files),
            );
            let definition = Definition::ToolSet(Arc::new(bare.toolset));
            self.problems.extend(bare.warning.map(|warning| Problem::warning(definition.id(), warning)));
            let own = Inputs {
                secrets: bare.secret.map(|secret| (name, Arc::new(secret))).into_iter().collect(),
                ..Inputs::default()
            };
            scan.declarations.push((
                Declaration { definition, base: ".".into(), boundary: file.boundary, is_bare: true, found },
                Some(own),
            ));
        }
    }
}

impl Scan {
    fn take(&mut self, file: &File, entry: &ParsedEntry) {
        let (objects, name) =
            (self.objects.entry(entry.identity.namespace.clone()).or_default(), entry.identity.name.clone());
        match entry.object.clone() {
            Ok(Object::Secret(secret)) => drop(objects.secrets.insert(name, secret)),
            Ok(Object::ConfigMap(config_map)) => drop(objects.config_maps.insert(name, config_map)),
            // In what kubectl exports, a ToolSet's owned Tools stand beside it. The ToolSet already serves them.
            Ok(Object::Definition(Definition::Tool(tool)))
                if tool.metadata.labels.iter().any(|labels| labels.contains_key(MANAGED_LABEL)) => {}
            Ok(Object::Definition(definition)) => {
                let (base, boundary) = (file.folder().to_owned(), file.boundary.clone());
                self.declarations.push((Declaration { definition, base, boundary, is_bare: false, found: None }, None));
            }
            Ok(Object::Access(definition)) => self.access.add(&entry.identity, definition),
            Err(_) => {}
        }
    }
}

impl Declaration {
    pub fn source(&self) -> Option<&Source> {
        match &self.definition {
            Definition::ToolSet(toolset) => toolset.spec.source.as_ref(),
            Definition::Tool(_) => None,
        }
    }

    pub fn files(&self) -> Files {
        Files::new(&self.base, &self.boundary)
    }

    fn named_file(&self) -> Option<PathBuf> {
        Some(self.files().locate(self.source()?.file.as_ref()?))
    }
}

/// The `File` for a URL, a pipe or built-in text. It has no folder of its own, so it gets the working directory.
fn in_working_folder(name: impl AsRef<Path>) -> File {
    File { path: bare::file_name(name.as_ref()).into(), boundary: ".".into(), found: false }
}

fn read_stream(path: &Path) -> Result<Arc<[u8]>, FileError> {
    let mut bytes = Vec::new();
    let outcome =
        std::fs::File::open(path).and_then(|stream| stream.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
    outcome.map(|_| bytes.into()).map_err(FileError::unreadable)
}

fn claims_a_format(file: &File) -> bool {
    matches!(listing::extension(&file.path).as_str(), "json" | "yaml" | "yml")
}

/// Whether a file that does not parse was meant for Toolplane: it was given by name, or has one of these `marks`.
fn is_ours(file: &File, text: &str, marks: &[&str]) -> bool {
    !file.found || (claims_a_format(file) && marks.iter().any(|mark| text.contains(mark)))
}
