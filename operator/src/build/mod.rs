//! A resource and its inputs to a unit of the catalog. The controllers and the CLI's local mode both call [`Builder`].
//!
//! ```text
//! ToolSet ──fetch──▶ check the pin ──compile──▶ Target::finish ──▶ Outcome
//!               ╰──on any error: the last good document──╯
//! ```
//!
//! The two modes differ only in their [`Target`]: the operator encodes a compilation for the snapshot, and local mode
//! serves it from memory.

pub(crate) mod built;
pub(crate) mod compute;
mod error;
mod history;
mod review;
mod schedule;
mod toolset;

use std::sync::Arc;

use toolplane_catalog::ToolGroup;
use toolplane_compiler::document::Document;
use toolplane_compiler::{Compilation, CompileError, compile_tool};
use toolplane_crds::{Tool, ToolSet};
use toolplane_egress::Egress;

use self::compute::{Compute, Crashed};
pub use self::error::{BuildError, DigestMismatch};
pub(crate) use self::history::Version;
pub use self::history::{History, LastGood};
pub(crate) use self::schedule::LONGEST_RETRY;
pub use self::schedule::{Requeue, Schedule};
pub use self::toolset::{Outcome, Request};
use crate::credentials::Policy;
use crate::source::Fetched;

/// Builds Tools and ToolSets. Clones share the limit on how many compilations run at once.
#[derive(Clone)]
pub struct Builder {
    egress: Egress,
    policy: Policy,
    compute: Arc<Compute>,
}

/// What a caller makes of a compilation. `prepare` and `finish` run on the thread that compiles, so they may be slow.
pub trait Target: Clone + Send + Sync + 'static {
    /// It is cloned each time that it is reused, so it should be an `Arc`.
    type Built: Clone + Send + Sync + 'static;

    /// Adjusts a ToolSet to its document before the two are compiled.
    fn prepare(&mut self, _: &mut Arc<ToolSet>, _: &Document) {}

    /// `document` is what the tools were compiled from, both as it was fetched and parsed.
    fn finish(self, compilation: Compilation, document: Option<(Fetched, Document)>)
    -> Result<Self::Built, BuildError>;

    fn tools(built: &Self::Built) -> Option<&Arc<ToolGroup>>;
}

impl Builder {
    pub fn new(egress: Egress, policy: Policy) -> Self {
        Self { egress, policy, compute: Arc::new(Compute::new()) }
    }

    pub async fn tool<T: Target>(&self, tool: Arc<Tool>, target: T) -> Result<T::Built, BuildError> {
        self.without_document(target, move || compile_tool(&tool)).await
    }

    /// Runs a compilation that has no document, and so a small input.
    pub(crate) async fn run<R: Send + 'static>(&self, job: impl FnOnce() -> R + Send + 'static) -> Result<R, Crashed> {
        self.compute.permit(0).await.run(job).await
    }

    async fn without_document<T: Target>(
        &self,
        target: T,
        compile: impl FnOnce() -> Result<Compilation, CompileError> + Send + 'static,
    ) -> Result<T::Built, BuildError> {
        self.run(move || target.finish(compile()?, None)).await?
    }
}
