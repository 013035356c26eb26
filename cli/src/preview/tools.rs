//! `toolplane tools`.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;

use anyhow::anyhow;
use serde::Serialize;
use serde_json::Value;
use toolplane_catalog::{Skipped, ToolGroup, resolve_clashes};
use toolplane_compiler::export::{Provider, provider_tools, render_tool, render_toolset};

use super::{counted, printable};
use crate::flags::EgressArgs;
use crate::local::{Definition, Loaded, Loader, LocalArgs};
use crate::{output, serving};

const DESCRIPTION_WIDTH: usize = 70;

#[derive(clap::Args)]
pub(crate) struct ToolsArgs {
    #[command(flatten)]
    local: LocalArgs,
    /// What to print
    #[arg(short, long, value_name = "FORMAT", default_value = "table")]
    output: Format,
    #[command(flatten)]
    egress: EgressArgs,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// One line for each tool
    Table,
    /// The tools as tools/list gives them, and the skipped operations
    Json,
    /// The `tools` of an OpenAI Chat Completions request
    Openai,
    /// The `tools` of an Anthropic Messages request
    Anthropic,
    /// The `tools` of a Gemini generateContent request
    Gemini,
    /// Kubernetes resources that serve the same tools
    Manifests,
}

#[derive(Serialize)]
struct Listing<'a> {
    tools: Vec<Value>,
    skipped: Vec<&'a Skipped>,
}

pub(crate) async fn tools(args: ToolsArgs) -> anyhow::Result<()> {
    let egress = super::egress(&args.egress)?;
    let loader = Loader::new(args.local, egress.clone());
    let loaded = if args.output == Format::Manifests { loader.keep_documents() } else { loader }.load().await;
    if loaded.is_unusable() {
        return loaded.check();
    }
    let listed = || {
        let proxy = serving::offline_proxy(loaded.catalog.clone(), loaded.credentials.clone(), egress.clone());
        proxy.map(|proxy| proxy.list_tools())
    };
    let text = match args.output {
        Format::Table => printable(&table(&loaded)?),
        Format::Json => {
            let skipped = groups(&loaded).flat_map(|group| &group.skipped).collect();
            serde_json::to_string_pretty(&Listing { tools: listed()?, skipped })?
        }
        Format::Openai => serde_json::to_string_pretty(&provider_tools(Provider::OpenAi, listed()?))?,
        Format::Anthropic => serde_json::to_string_pretty(&provider_tools(Provider::Anthropic, listed()?))?,
        Format::Gemini => serde_json::to_string_pretty(&provider_tools(Provider::Gemini, listed()?))?,
        Format::Manifests => manifests(&loaded)?,
    };
    output::print(text)?;
    // Last, so that one broken file does not hide the tools of the others.
    loaded.check()
}

fn groups(loaded: &Loaded) -> impl Iterator<Item = &ToolGroup> {
    loaded.resources.iter().filter_map(|resource| resource.unit.tools()).map(AsRef::as_ref)
}

fn table(loaded: &Loaded) -> anyhow::Result<String> {
    let mut namespaces = BTreeMap::<_, Vec<_>>::new();
    for resource in &loaded.resources {
        namespaces.entry(&resource.unit.id.namespace).or_default().push(resource.unit.as_ref());
    }
    let mut rows = vec![["NAMESPACE", "RESOURCE", "NAME", "OPERATION", "DESCRIPTION"].map(str::to_owned)];
    for units in namespaces.values() {
        let renames = resolve_clashes(units.iter().copied());
        let renames: HashMap<_, _> = renames.iter().map(|one| ((&one.resource, one.tool), &one.served_as)).collect();
        for (id, group) in units.iter().filter_map(|unit| Some((&unit.id, unit.tools()?))) {
            for (position, tool) in group.tools.iter().enumerate() {
                let name = renames.get(&(id, position)).copied().unwrap_or(&tool.name);
                rows.push(
                    [&id.namespace, &id.name, name, &tool.operation, &opening(&tool.description)].map(String::clone),
                );
            }
        }
    }

    let first_column = usize::from(namespaces.len() <= 1) + usize::from(loaded.resources.len() <= 1);
    let widths: [_; 5] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    let mut text = String::new();
    for row in &rows {
        let cells = row.iter().zip(widths).skip(first_column).map(|(cell, width)| format!("{cell:width$}"));
        writeln!(text, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
    }
    let tokens: usize = groups(loaded).map(ToolGroup::estimated_tokens).sum();
    writeln!(text, "\n{}, about {}", counted(rows.len() - 1, "tool"), counted(tokens, "token"))?;
    for Skipped { operation, reason } in groups(loaded).flat_map(|group| &group.skipped) {
        writeln!(text, "skipped {operation}: {reason}")?;
    }
    Ok(text)
}

fn opening(description: &str) -> String {
    let line = description.lines().next().unwrap_or_default();
    match line.char_indices().nth(DESCRIPTION_WIDTH) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line.to_owned(),
    }
}

fn manifests(loaded: &Loaded) -> anyhow::Result<String> {
    let mut stream = String::new();
    for resource in &loaded.resources {
        let manifests = match (&resource.definition, resource.unit.tools()) {
            (Definition::ToolSet(toolset), Some(group)) => render_toolset(toolset, resource.document.as_deref(), group),
            (Definition::Tool(tool), _) => render_tool(tool),
            _ => continue,
        };
        stream += &manifests.map_err(|error| anyhow!("{}: {error}", resource.unit.id))?;
    }
    Ok(stream)
}
