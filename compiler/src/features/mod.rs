//! What a ToolSet's spec declares itself, and no API document gives: grouped Tools, a sequence, prompts and resources.

mod fields;
mod members;
mod prompts;
mod resources;

use toolplane_catalog::ToolSetFeatures;
use toolplane_crds::{ExecutionOrder, ToolSet};

use self::fields::{distinct, each};
pub(crate) use self::members::sequence_tool;
use crate::compilation::{CompileError, Fault};

pub(crate) fn compile(toolset: &ToolSet) -> Result<ToolSetFeatures, CompileError> {
    let spec = &toolset.spec;
    let sequential = spec.execution_order == Some(ExecutionOrder::Sequential);
    if spec.source.is_some() && !spec.tools.is_empty() {
        return Err(Fault::Spec.because("give either source or tools"));
    }
    if sequential && spec.tools.is_empty() {
        return Err(Fault::Spec.because("executionOrder sequential needs tools"));
    }
    let features = ToolSetFeatures {
        exposure: spec.exposure.unwrap_or_default(),
        batch_tool: spec.batch_tool,
        builtin_prompts: spec.builtin_prompts,
        members: each("tools", &spec.tools, |one| members::compile(one, sequential))?,
        sequential,
        prompts: each("prompts", &spec.prompts, prompts::compile)?,
        resources: each("resources", &spec.resources, |one| resources::compile(one, toolset))?,
    };
    distinct("tools", "name", spec.tools.iter().filter_map(|member| member.name.as_ref()))?;
    distinct("prompts", "name", features.prompts.iter().map(|prompt| &prompt.name))?;
    distinct("resources", "uri", features.resources.iter().map(|resource| &resource.uri))?;
    Ok(features)
}
