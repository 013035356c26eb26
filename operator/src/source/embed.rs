//! The content of a ToolSet's MCP resources, where a ConfigMap holds it.

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use toolplane_crds::{Resource, ToolSet};

use super::error::{Cause, SourceError};
use crate::inputs::Inputs;

impl Inputs {
    /// The ToolSet as the compiler takes it: with the content of each ConfigMap key that a resource names.
    pub fn embed(&self, toolset: &Arc<ToolSet>) -> Result<Arc<ToolSet>, SourceError> {
        let mut embedded = toolset.clone();
        for (position, resource) in toolset.spec.resources.iter().enumerate() {
            let (Some(reference), None, None) = (&resource.config_map_ref, &resource.text, &resource.blob) else {
                continue;
            };
            let bytes = self.config_map_key(reference).map_err(Cause::ConfigMap)?;
            let text = str::from_utf8(bytes).ok().map(str::to_owned);
            let blob = text.is_none().then(|| BASE64_STANDARD.encode(bytes));
            Arc::make_mut(&mut embedded).spec.resources[position] =
                Resource { text, blob, config_map_ref: None, ..resource.clone() };
        }
        Ok(embedded)
    }
}
