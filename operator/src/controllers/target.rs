//! The cluster's end of a build: tools and their document, encoded for the snapshot.

use std::sync::Arc;

use toolplane_catalog::ToolGroup;
use toolplane_catalog::snapshot::Pack;
use toolplane_compiler::Compilation;
use toolplane_compiler::document::Document;

use super::owned_tools;
use crate::build::built::{Built, Encoder, StoredDocument};
use crate::build::{BuildError, Target, Version};
use crate::source::Fetched;

#[derive(Clone)]
pub(super) struct ForSnapshot {
    pub encoder: Encoder,
    pub last_good: Option<Arc<StoredDocument>>,
}

impl Target for ForSnapshot {
    type Built = Arc<Built>;

    fn finish(
        self,
        mut compilation: Compilation,
        document: Option<(Fetched, Document)>,
    ) -> Result<Arc<Built>, BuildError> {
        // The parsed document is freed here, before encoding takes memory of its own.
        let Some(fetched) = document.map(|(fetched, _)| fetched) else { return self.encoder.tools(compilation, None) };
        compilation.warnings.splice(..0, owned_tools::omission_warning(&compilation.group));
        // A new ETag or date alone is no reason to store a document again.
        let stored = match self.last_good.filter(|stored| Version::of(&stored.fetched) == Version::of(&fetched)) {
            Some(stored) => stored,
            None => Arc::new(StoredDocument { pack: Pack::of_bytes(&fetched.encode())?, fetched }),
        };
        self.encoder.tools(compilation, Some(stored))
    }

    fn tools(built: &Arc<Built>) -> Option<&Arc<ToolGroup>> {
        built.unit.tools()
    }
}
