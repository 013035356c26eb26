//! The Tools that a ToolSet groups, or runs as a sequence.

use serde_json::json;
use toolplane_catalog::settings::Annotations;
use toolplane_catalog::template::Variable;
use toolplane_catalog::{self as catalog, MAX_TOOL_NAME, RequestPlan};
use toolplane_crds::{self as crds, ToolSet};

use super::fields::parse_template;
use crate::compilation::{CompileError, Fault};
use crate::naming::safe_tool_name;

pub(super) fn compile(member: &crds::Member, sequential: bool) -> Result<catalog::Member, CompileError> {
    if member.arguments.is_some() && !sequential {
        return Err(Fault::Spec.because("arguments need executionOrder sequential"));
    }
    for (name, argument) in member.arguments.iter().flatten() {
        for text in catalog::Member::templates(argument) {
            let allowed = [Variable::Input, Variable::Steps, Variable::Context];
            parse_template(text, &allowed).map_err(|error| error.within(&format!("arguments.{name}")))?;
        }
    }
    Ok(catalog::Member {
        tool: member.tool_ref.name.clone(),
        step: member.name.as_ref().unwrap_or(&member.tool_ref.name).clone(),
        arguments: member.arguments.clone().map(|arguments| arguments.into_iter().collect()),
    })
}

/// The tool that runs a sequence. Its schema and annotations follow from its steps, which the proxy looks up.
pub(crate) fn sequence_tool(toolset: &ToolSet) -> Result<catalog::Tool, CompileError> {
    let spec = &toolset.spec;
    let prefix = spec.naming.as_ref().and_then(|naming| naming.prefix.as_deref()).unwrap_or_default();
    let mut name = safe_tool_name(&format!("{prefix}{}", toolset.metadata.name.as_deref().unwrap_or_default()));
    name.truncate(MAX_TOOL_NAME);
    let steps: Vec<_> = spec.tools.iter().map(|member| member.tool_ref.name.as_str()).collect();
    let schema = serde_json::value::to_raw_value(&json!({"type": "object", "properties": {}}));
    Ok(catalog::Tool {
        name,
        title: spec.display_name.clone(),
        description: spec.description.clone().unwrap_or_else(|| format!("Runs {}.", steps.join(", then "))),
        operation: format!("SEQUENCE {}", steps.join(", ")),
        tags: Vec::new(),
        deprecated: false,
        annotations: Annotations::default(),
        input_schema: schema.map_err(|error| Fault::Schema.because(error.to_string()))?,
        request: RequestPlan { method: "POST".into(), ..RequestPlan::default() },
        settings: 0,
    })
}
