//! Keeps a catalog in step with its files and URLs. Each resource is built on its own, and keeps its last good tools.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, timeout_at};
use tokio_util::task::AbortOnDropHandle;
use toolplane_catalog::{Catalog, CredentialStore, ResourceId, missing_members, resolve_clashes};
use toolplane_egress::Egress;
use toolplane_operator::build::{BuildError, Builder, History, Outcome, Schedule};
use toolplane_operator::credentials::{Policy, check_values, resolve};
use toolplane_operator::source::{Files, Inputs, References};

use super::build::{Build, Built, InMemory};
use super::scan::{Declaration, Scan, Scanner, Watch};
use super::{Definition, Loaded, LocalArgs, Problem, access};

/// Files are polled, which works on every file system and through every way of replacing one.
const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// Lets an editor finish writing.
const DEBOUNCE: Duration = Duration::from_millis(50);
/// How long a reload waits for a slow source before it goes on with the others.
const RELOAD_TIMEOUT: Duration = Duration::from_millis(500);
/// Each build that ends causes a scan of all files, so no source is fetched again sooner than this.
const SHORTEST_DELAY: Duration = Duration::from_secs(1);
/// Bounds the memory that a folder of large documents takes while it loads.
const PARALLEL_FILES: usize = 4;

pub struct Loader {
    builder: Builder,
    scanner: Scanner,
    /// The PATH arguments, for messages.
    subject: String,
    keep_documents: bool,
    file_permits: Arc<Semaphore>,
    watch: Option<Watch>,
    resources: BTreeMap<ResourceId, Tracked>,
    /// Stands in for the time of creation: the resource that was seen first keeps a contested tool name.
    resources_seen: i64,
    catalog: Catalog,
    reported: HashSet<Problem>,
}

/// One Tool or ToolSet, from one load to the next.
struct Tracked {
    created: i64,
    /// What the last build was given.
    declaration: Declaration,
    inputs: Inputs,
    files: Files,
    /// What the last finished build read. A running one may not have got to those files yet.
    finished_files: Files,
    running: Option<AbortOnDropHandle<Outcome<Arc<Built>>>>,
    /// When to refresh or retry.
    due: Option<Instant>,
    schedule: Schedule,
    history: History<Arc<Built>>,
    built: Option<Arc<Built>>,
    errors: Vec<BuildError>,
}

impl Loader {
    pub fn new(args: LocalArgs, egress: Egress) -> Self {
        Self::with(args.paths.join(", "), Scanner::new(args, None), egress)
    }

    pub fn from_manifests(text: String, egress: Egress) -> Self {
        Self::with("built-in manifests".into(), Scanner::new(LocalArgs::default(), Some(text)), egress)
    }

    fn with(subject: String, scanner: Scanner, egress: Egress) -> Self {
        Self {
            builder: Builder::new(egress, Policy::default()),
            scanner,
            subject,
            keep_documents: false,
            file_permits: Arc::new(Semaphore::new(PARALLEL_FILES)),
            watch: None,
            resources: BTreeMap::new(),
            resources_seen: 0,
            catalog: Catalog::default(),
            reported: HashSet::new(),
        }
    }

    /// Gives each resource with its document, which is otherwise freed once it is compiled.
    pub fn keep_documents(self) -> Self {
        Self { keep_documents: true, ..self }
    }

    /// The first load waits for every source. A later one leaves a slow source to finish in the background.
    pub async fn load(&mut self) -> Loaded {
        let is_first = self.watch.is_none();
        let mut scan = self.scan().await;
        let mut before = std::mem::take(&mut self.resources);
        for (declaration, own) in &scan.declarations {
            let id = declaration.definition.id();
            let inputs = source_inputs(declaration, own.as_ref().or(scan.objects.get(&id.namespace)));
            let tracked = self.advance(before.remove(&id), declaration, inputs);
            self.resources.insert(id, tracked);
        }
        self.collect((!is_first).then(|| Instant::now() + RELOAD_TIMEOUT)).await;
        if scan.declarations.is_empty() && !scan.problems.iter().any(|problem| problem.is_error) {
            scan.problems.push(Problem::error(&self.subject, "found no API document, ToolSet or Tool"));
        }
        self.assemble(scan)
    }

    /// Returns when [`Self::load`] has something to do.
    pub async fn changed(&self) {
        let mut pause = POLL_INTERVAL;
        loop {
            sleep(pause).await;
            if self
                .resources
                .values()
                .any(|tracked| tracked.is_due() || tracked.running.as_ref().is_some_and(|task| task.is_finished()))
            {
                return;
            }
            let watch = self.watch.clone();
            let idle = self.resources.values().filter(|tracked| tracked.running.is_none());
            let files: Vec<_> = idle.map(|tracked| tracked.files.clone()).collect();
            let started = Instant::now();
            let look = move || watch.is_none_or(|watch| watch.has_changed()) || files.iter().any(Files::have_changed);
            if spawn_blocking(look).await.unwrap_or(true) {
                return sleep(DEBOUNCE).await;
            }
            // A large folder is looked at less often, so that watching stays cheap.
            pause = (started.elapsed() * 20).clamp(POLL_INTERVAL, POLL_INTERVAL * 10);
        }
    }

    /// Takes the outcome of each running build that ends by the deadline.
    pub(super) async fn collect(&mut self, deadline: Option<Instant>) {
        for tracked in self.resources.values_mut() {
            tracked.collect(deadline).await;
        }
    }

    async fn scan(&mut self) -> Scan {
        let mut scanner = self.scanner.clone();
        match spawn_blocking(move || (scanner.scan(), scanner)).await {
            Ok(((scan, watch), scanner)) => {
                (self.scanner, self.watch) = (scanner, Some(watch));
                scan
            }
            Err(error) => Scan { problems: vec![Problem::error(&self.subject, error)], ..Scan::default() },
        }
    }

    /// Starts a build if anything that the resource is made from has changed.
    fn advance(&mut self, tracked: Option<Tracked>, declaration: &Declaration, inputs: Inputs) -> Tracked {
        let mut tracked = match tracked {
            Some(mut tracked) if tracked.built.is_some() && is_suspended(declaration) => {
                (tracked.declaration, tracked.files) = (declaration.clone(), declaration.files());
                return Tracked { running: None, due: None, errors: Vec::new(), ..tracked };
            }
            Some(tracked) if tracked.declaration == *declaration && tracked.inputs == inputs && !tracked.is_stale() => {
                return tracked;
            }
            Some(tracked) => tracked,
            None => {
                self.resources_seen += 1;
                Tracked::new(self.resources_seen, declaration.clone())
            }
        };
        if tracked.declaration != *declaration || tracked.inputs.config_maps != inputs.config_maps {
            tracked.history.invalidate();
        }
        let build = Build {
            builder: self.builder.clone(),
            target: InMemory {
                definition: declaration.definition.clone(),
                is_bare: declaration.is_bare,
                created: tracked.created,
                keep_document: self.keep_documents,
                runtime: Handle::current(),
            },
            inputs: inputs.clone(),
            files: declaration.files(),
            history: tracked.history.clone(),
            served: tracked.built.clone(),
        };
        (tracked.declaration, tracked.inputs, tracked.files, tracked.due) =
            (declaration.clone(), inputs, build.files.clone(), None);
        let permits =
            declaration.source().is_some_and(|source| source.file.is_some()).then(|| self.file_permits.clone());
        tracked.running = Some(AbortOnDropHandle::new(tokio::spawn(async move {
            let _permit = match &permits {
                Some(permits) => permits.acquire().await.ok(),
                None => None,
            };
            build.run().await
        })));
        tracked
    }

    fn assemble(&mut self, mut scan: Scan) -> Loaded {
        let mut problems = std::mem::take(&mut scan.problems);
        let Scan { declarations, objects, .. } = &scan;
        let (mut resources, mut credentials, none) = (Vec::new(), CredentialStore::new(), Inputs::default());
        for (declaration, own) in declarations {
            let id = declaration.definition.id();
            let Some(tracked) = self.resources.get(&id).filter(|tracked| !self.is_part_of_another(tracked)) else {
                continue;
            };
            problems.extend(tracked.errors.iter().map(|error| Problem::of_build(&id, error, tracked.built.is_some())));
            let Some(built) = &tracked.built else { continue };
            let resolved =
                resolve(&built.needs, own.as_ref().or(objects.get(&id.namespace)).unwrap_or(&none), Policy::default());
            problems.extend(built.resource.warnings.iter().map(|warning| Problem::warning(&id, &warning.message)));
            let advice = if declaration.is_bare { " (for a bare document, that is --base-url)" } else { "" };
            problems.extend(resolved.errors.iter().map(|error| Problem::warning(&id, format!("{error}{advice}"))));
            let unusable =
                built.resource.unit.tools().into_iter().flat_map(|group| check_values(group, &resolved.credentials));
            problems.extend(unusable.map(|error| Problem::warning(&id, error)));
            credentials.extend((!resolved.credentials.is_empty()).then(|| (id, Arc::new(resolved.credentials))));
            resources.push(built.resource.clone());
        }
        resources.sort_by_key(|resource| resource.unit.created);

        let mut units = resources.iter().map(|resource| resource.unit.clone()).collect();
        problems.extend(access::compile(&scan, &self.catalog, &mut units, &mut credentials));
        let catalog = Catalog::new(self.catalog.generation + 1, units);
        let same_units = catalog.units.values().map(Arc::as_ptr).eq(self.catalog.units.values().map(Arc::as_ptr));
        if !same_units {
            self.catalog = catalog;
        }
        problems.extend(clashes(&self.catalog));
        let unlogged = problems.iter().filter(|problem| !self.reported.contains(problem)).cloned().collect();
        self.reported = problems.iter().cloned().collect();
        Loaded { catalog: self.catalog.clone(), credentials, resources, problems, unlogged }
    }

    /// Whether a document found in a folder is only there for another to refer to: it has no tools, or lies deeper.
    fn is_part_of_another(&self, tracked: &Tracked) -> bool {
        let Some(path) = &tracked.declaration.found else { return false };
        let has_tools =
            tracked.built.iter().filter_map(|built| built.resource.unit.tools()).any(|group| !group.tools.is_empty());
        let mut readers =
            self.resources.values().filter(|other| other.created != tracked.created && other.has_read(path));
        readers.any(|reader| {
            let own = reader.declaration.found.as_ref();
            !has_tools || own.is_none_or(|own| own.components().count() < path.components().count())
        })
    }
}

impl Tracked {
    fn new(created: i64, declaration: Declaration) -> Self {
        Self {
            created,
            files: declaration.files(),
            finished_files: declaration.files(),
            declaration,
            inputs: Inputs::default(),
            running: None,
            due: None,
            schedule: Schedule::default(),
            history: History::default(),
            built: None,
            errors: Vec::new(),
        }
    }

    fn has_read(&self, path: &Path) -> bool {
        self.files.has_read(path) || self.finished_files.has_read(path)
    }

    fn is_due(&self) -> bool {
        self.due.is_some_and(|due| due <= Instant::now())
    }

    fn is_stale(&self) -> bool {
        self.is_due() || self.files.have_changed()
    }

    /// Takes the outcome of the running build, if it comes by the deadline.
    async fn collect(&mut self, deadline: Option<Instant>) {
        let Some(task) = &mut self.running else { return };
        let joined = match deadline {
            None => task.await,
            Some(deadline) => {
                let Ok(joined) = timeout_at(deadline, task).await else { return };
                joined
            }
        };
        let outcome = joined.unwrap_or_else(|_| Err(BuildError::Crashed).into());
        let delay = self.schedule.next_delay(outcome.requeue);
        self.due = delay.and_then(|delay| Instant::now().checked_add(delay.max(SHORTEST_DELAY)));
        self.finished_files = self.files.clone();
        self.built = outcome.built.or(self.built.take());
        (self.running, self.history, self.errors) = (None, outcome.history, outcome.errors);
    }
}

fn is_suspended(declaration: &Declaration) -> bool {
    matches!(&declaration.definition, Definition::ToolSet(toolset) if toolset.spec.suspend)
}

/// The objects that loading and compiling read. The Secrets of calls are left out, so that rotating one compiles nothing.
fn source_inputs(declaration: &Declaration, objects: Option<&Inputs>) -> Inputs {
    let (Definition::ToolSet(toolset), Some(objects)) = (&declaration.definition, objects) else {
        return Inputs::default();
    };
    let References { secrets, mut config_maps } = declaration.source().map(References::of_source).unwrap_or_default();
    config_maps.extend(References::of_resources(toolset));
    Inputs { secrets: pick(&objects.secrets, secrets), config_maps: pick(&objects.config_maps, config_maps) }
}

fn pick<T: Clone>(objects: &BTreeMap<String, T>, names: impl IntoIterator<Item = String>) -> BTreeMap<String, T> {
    names.into_iter().filter_map(|name| objects.get(&name).cloned().map(|object| (name, object))).collect()
}

/// One warning for each resource that lost tool names to an older one, or groups a Tool that does not exist.
fn clashes(catalog: &Catalog) -> Vec<Problem> {
    let units: Vec<_> = catalog.units.values().map(Arc::as_ref).collect();
    let namespaces = units.chunk_by(|one, other| one.id.namespace == other.id.namespace);
    let renames: Vec<_> = namespaces.clone().flat_map(|units| resolve_clashes(units.iter().copied())).collect();
    let warning = |renames: &[toolplane_catalog::Rename]| {
        let first = renames.first()?;
        let message = format!(
            "{} of its tool names are taken, and are served with its name in front, as in {}: set naming.prefix",
            renames.len(),
            first.served_as
        );
        Some(Problem::warning(&first.resource, message))
    };
    let missing =
        namespaces.flat_map(|units| missing_members(units)).map(|(id, message)| Problem::warning(id, message));
    renames.chunk_by(|one, other| one.resource == other.resource).filter_map(warning).chain(missing).collect()
}
