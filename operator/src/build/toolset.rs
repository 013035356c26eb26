//! The one way that a ToolSet is built: fetch, check the pin, fall back to the last good document, compile.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use toolplane_catalog::ToolGroup;
use toolplane_compiler::document::Document;
use toolplane_compiler::{compile_sourceless, compile_toolset};
use toolplane_crds::ToolSet;

use super::compute::{Permit, SMALL_BYTES};
use super::error::BuildError;
use super::history::{History, LastGood, Version, is_worth_keeping};
use super::review::review;
use super::schedule::{LONGEST_RETRY, Requeue};
use super::{Builder, Target};
use crate::inputs::Inputs;
use crate::source::{self, Fetched, Files, Job, SourceError};

/// How long an edit waits for the source before it is applied to the last good document.
const SLOW_SOURCE: Duration = Duration::from_secs(2);
const SHORTEST_REFRESH: Duration = Duration::from_secs(1);
/// The reason of the compiler's warning about a document with no operations.
const NO_OPERATIONS: &str = "NoOperations";

/// A ToolSet to build, and what is known from its earlier builds.
#[non_exhaustive]
pub struct Request<'a, T: Target> {
    pub toolset: &'a Arc<ToolSet>,
    pub inputs: &'a Inputs,
    pub target: T,
    /// `None` in a cluster, where no file is read.
    pub files: Option<&'a Files>,
    pub history: History<T::Built>,
    pub last_good: Option<LastGood>,
    /// What is being served. A changed pinned document is compared with it.
    pub served: Option<T::Built>,
    /// Fetches the whole document, even if its server would say that it has not changed.
    pub(crate) is_forced: bool,
    /// While the source is slow to answer, this is given the ToolSet as compiled with the last good document.
    pub(crate) on_slow_source: Option<&'a (dyn Fn(T::Built) + Sync)>,
}

/// How the build of a ToolSet ended.
#[non_exhaustive]
pub struct Outcome<B> {
    /// With `None`, whatever is served stays. With errors, this was compiled from the last good document.
    pub built: Option<B>,
    /// The first one is the main cause.
    pub errors: Vec<BuildError>,
    pub requeue: Requeue,
    /// For the next [`Request`].
    pub history: History<B>,
}

/// A document that a fetch had to parse, with the permit that a large one took for that.
struct Parsed {
    document: Document,
    permit: Option<Permit>,
}

/// One build in progress, of a ToolSet that has a source.
struct Build<'a, T: Target> {
    builder: &'a Builder,
    request: Request<'a, T>,
    job: Job<'a>,
    /// What each document that this build has met compiled to.
    compiled: HashMap<Version, Result<T::Built, BuildError>>,
}

impl<'a, T: Target> Request<'a, T> {
    /// For the first build of a ToolSet.
    pub fn new(toolset: &'a Arc<ToolSet>, inputs: &'a Inputs, target: T) -> Self {
        Self {
            toolset,
            inputs,
            target,
            files: None,
            history: History::default(),
            last_good: None,
            served: None,
            is_forced: false,
            on_slow_source: None,
        }
    }
}

impl<B> From<Result<B, BuildError>> for Outcome<B> {
    fn from(result: Result<B, BuildError>) -> Self {
        let mut errors = Vec::new();
        let built = result.map_err(|error| errors.push(error)).ok();
        Self { built, errors, requeue: Requeue::Never, history: History::default() }
    }
}

impl Builder {
    /// Fetches and compiles a ToolSet. If the document cannot be had, is not the pinned one or does not compile, the
    /// ToolSet is compiled with the last good document, so that edits still apply.
    ///
    /// It fails, and compiles nothing, if an MCP resource names a ConfigMap key that cannot be read.
    pub async fn toolset<T: Target>(&self, request: Request<'_, T>) -> Result<Outcome<T::Built>, BuildError> {
        let embedded = request.inputs.embed(request.toolset);
        let Some(source) = &request.toolset.spec.source else {
            let toolset = embedded?;
            return Ok(self.without_document(request.target, move || compile_sourceless(&toolset)).await.into());
        };
        let namespace = request.toolset.metadata.namespace.as_deref().unwrap_or_default();
        let job = Job { namespace, source, inputs: request.inputs, policy: self.policy, files: request.files };
        if embedded.is_err() && job.files.is_some() {
            // Only a load tells local mode which files are parts of this document. It would serve the others as
            // ToolSets of their own, with none of this one's filters.
            let _ = source::load(&self.egress, job, None, |_| async {}).await;
        }
        let toolset = embedded?;
        let request = Request { toolset: &toolset, ..request };
        Ok(Build { builder: self, request, job, compiled: HashMap::new() }.run().await)
    }
}

impl<T: Target> Build<'_, T> {
    async fn run(mut self) -> Outcome<T::Built> {
        let mut latest = self.request.history.latest.take().or_else(|| self.last_good_document());
        latest.take_if(|_| self.request.is_forced);

        let (mut built, mut errors, mut unpinned, mut must_retry) = (None, Vec::new(), None, false);
        match self.fetch(latest.as_ref()).await {
            Ok((fetched, parsed)) => {
                let compiled = self.compile(&fetched, parsed).await;
                if fetched.is_pinned_by(self.job.source) {
                    built = compiled.map_err(|error| errors.push(error)).ok();
                } else {
                    unpinned = Some((fetched.clone(), compiled));
                }
                latest = Some(fetched).filter(is_worth_keeping);
            }
            Err(error) => {
                must_retry = error.is_transient();
                errors.push(error.into());
            }
        }
        if built.is_none()
            && let Some(compiled) = self.compile_last_good().await
        {
            built = compiled.map_err(|error| errors.push(error)).ok();
        }
        if let Some((fetched, compiled)) = unpinned {
            let served = built.as_ref().or(self.request.served.as_ref()).map(tools::<T>).unwrap_or_default();
            let pending = compiled.map(|pending| tools::<T>(&pending));
            errors.insert(0, review(&self.builder.compute, served, &fetched, pending).await);
        }
        // A fault of the ToolSet itself is found twice: with the new document, and with the last good one.
        errors.dedup();
        let requeue = self.requeue(must_retry, latest.is_some());
        Outcome { built, errors, requeue, history: History { latest, compiled: self.compiled } }
    }

    fn requeue(&self, must_retry: bool, has_latest: bool) -> Requeue {
        let source = self.job.source;
        // Files are watched. With no earlier load to compare with, a refresh would only parse the same file again.
        let is_only_watched = source.file.is_some() && self.job.files.is_some() && !has_latest;
        let interval = Some(source.refresh_interval())
            .filter(|interval| !interval.is_zero() && !is_only_watched)
            .map(|interval| interval.max(SHORTEST_REFRESH));
        match interval {
            _ if must_retry => Requeue::WithBackoff { longest: interval.unwrap_or(LONGEST_RETRY) },
            Some(interval) => Requeue::After(interval),
            None => Requeue::Never,
        }
    }

    /// Requests are conditional on `latest`, and a document that has not changed since is not parsed.
    async fn fetch(&mut self, latest: Option<&Fetched>) -> Result<(Fetched, Option<Parsed>), SourceError> {
        let (Builder { egress, compute, .. }, permit) = (self.builder, Mutex::new(None));
        // A small document takes no permit yet, since it would hold it while its references are fetched.
        // Nor does any document in local mode, which has no container's memory limit to keep to.
        let is_local = self.job.files.is_some();
        let before_parsing = |bytes| {
            let permit = &permit;
            async move {
                if bytes > SMALL_BYTES && !is_local {
                    *permit.lock() = Some(compute.permit(bytes).await);
                }
            }
        };
        let mut load = pin!(source::load(egress, self.job, latest, before_parsing));
        let meanwhile = async {
            let Some(on_slow_source) = self.request.on_slow_source else { return };
            tokio::time::sleep(SLOW_SOURCE).await;
            if let Some(Ok(built)) = self.compile_last_good().await {
                on_slow_source(built);
            }
        };
        let loaded = tokio::select! {
            loaded = &mut load => loaded?,
            () = meanwhile => load.await?,
        };
        let permit = permit.lock().take();
        Ok((loaded.fetched, loaded.document.map(|document| Parsed { document, permit })))
    }

    fn last_good_document(&self) -> Option<Fetched> {
        self.request.last_good.as_ref()?.fetched.clone()
    }

    async fn compile_last_good(&mut self) -> Option<Result<T::Built, BuildError>> {
        let fetched = self.last_good_document()?;
        Some(self.compile(&fetched, None).await)
    }

    async fn compile(&mut self, fetched: &Fetched, parsed: Option<Parsed>) -> Result<T::Built, BuildError> {
        let version = Version::of(fetched);
        let compiled = match self.compiled.get(&version).or(self.request.history.compiled.get(&version)) {
            Some(compiled) => {
                // Freeing a huge document takes as long as a compilation, so it is kept off the async threads.
                tokio::task::spawn_blocking(move || drop(parsed));
                compiled.clone()
            }
            None => self.compile_uncached(&version, fetched.clone(), parsed).await,
        };
        // A part that the last good document lacks may come with a later load of the same version.
        if !matches!(compiled, Err(BuildError::Source(_))) {
            self.compiled.insert(version, compiled.clone());
        }
        compiled
    }

    async fn compile_uncached(
        &self,
        version: &Version,
        fetched: Fetched,
        parsed: Option<Parsed>,
    ) -> Result<T::Built, BuildError> {
        let (document, permit) = parsed.map(|parsed| (parsed.document, parsed.permit)).unzip();
        let permit = match permit.flatten() {
            Some(permit) => permit,
            None => self.builder.compute.permit(fetched.size()).await,
        };
        let document = match document {
            Some(document) => document,
            None => source::document(self.job, &fetched).await?,
        };
        let has_tools = self.request.served.as_ref().is_none_or(|served| !tools::<T>(served).tools.is_empty());
        let replaces_last_good =
            has_tools && self.request.last_good.as_ref().is_some_and(|last_good| last_good.version != *version);
        let (mut toolset, mut target) = (self.request.toolset.clone(), self.request.target.clone());
        let compile = move || {
            target.prepare(&mut toolset, &document);
            let compilation = compile_toolset(&toolset, &document)?;
            if replaces_last_good && compilation.warnings.iter().any(|warning| warning.reason == NO_OPERATIONS) {
                return Err(BuildError::NoOperations);
            }
            target.finish(compilation, Some((fetched, document)))
        };
        permit.run(compile).await?
    }
}

fn tools<T: Target>(built: &T::Built) -> Arc<ToolGroup> {
    T::tools(built).cloned().unwrap_or_default()
}
