//! Hands one resource to the operator's [`Builder`], and keeps what that compiles in memory.

use std::sync::Arc;

use tokio::runtime::Handle;
use toolplane_catalog::{Compiled, ToolGroup, Unit};
use toolplane_compiler::document::Document;
use toolplane_compiler::{Compilation, SecretNeed};
use toolplane_crds::ToolSet;
use toolplane_operator::build::{BuildError, Builder, History, LastGood, Outcome, Request, Target};
use toolplane_operator::source::{Fetched, Files, Inputs};

use super::{Definition, Resource, bare};

pub(super) struct Build {
    pub builder: Builder,
    pub target: InMemory,
    pub inputs: Inputs,
    pub files: Files,
    pub history: History<Arc<Built>>,
    pub served: Option<Arc<Built>>,
}

/// Local mode's end of a build.
#[derive(Clone)]
pub(super) struct InMemory {
    pub definition: Definition,
    pub is_bare: bool,
    pub created: i64,
    pub keep_document: bool,
    pub runtime: Handle,
}

pub(super) struct Built {
    pub resource: Resource,
    pub needs: Vec<SecretNeed>,
    document: Option<LastGood>,
}

impl Build {
    pub async fn run(self) -> Outcome<Arc<Built>> {
        let toolset = match self.target.definition.clone() {
            Definition::Tool(tool) => return self.builder.tool(tool, self.target).await.into(),
            Definition::ToolSet(toolset) => toolset,
        };
        let mut request = Request::new(&toolset, &self.inputs, self.target);
        request.files = Some(&self.files);
        request.history = self.history;
        request.last_good = self.served.as_ref().and_then(|served| served.document.clone());
        request.served = self.served;
        self.builder.toolset(request).await.unwrap_or_else(|error| Err(error).into())
    }
}

impl Target for InMemory {
    type Built = Arc<Built>;

    fn prepare(&mut self, toolset: &mut Arc<ToolSet>, document: &Document) {
        if self.is_bare {
            bare::place_api_key(toolset, document);
            self.definition = Definition::ToolSet(toolset.clone());
        }
    }

    fn finish(self, compilation: Compilation, document: Option<(Fetched, Document)>) -> Result<Arc<Built>, BuildError> {
        let (Self { definition, created, .. }, Compilation { group, warnings, needs }) = (&self, compilation);
        let (fetched, mut parsed) = document.unzip();
        if let Some(parsed) = parsed.take_if(|_| !self.keep_document) {
            // Freeing a large document is slow, so the tools do not wait for it.
            self.runtime.spawn_blocking(move || drop(parsed));
        }
        let unit =
            Arc::new(Unit { id: definition.id(), created: *created, compiled: Compiled::Tools(Arc::new(group)) });
        let resource = Resource { unit, definition: self.definition, document: parsed.map(Arc::new), warnings };
        Ok(Arc::new(Built { resource, needs, document: fetched.map(LastGood::new) }))
    }

    fn tools(built: &Arc<Built>) -> Option<&Arc<ToolGroup>> {
        built.resource.unit.tools()
    }
}
