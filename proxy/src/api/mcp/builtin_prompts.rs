//! Built-in prompts about the catalog itself, for ToolSets that enable them.

use std::sync::LazyLock;

use serde_json::{Map, Value};
use toolplane_catalog::{Prompt, PromptArgument};

use crate::error::Error;
use crate::index::definition::Definition;
use crate::view::View;

pub(super) const TOOL: &str = "tool";
const GOAL: &str = "goal";

const LIST_APIS: &str = "list_apis";
const EXPLAIN_TOOL: &str = "explain_tool";
const DRAFT_CALL: &str = "draft_call";
const SAMPLE_DATA: &str = "sample_data";

const MOST_APIS: usize = 200;
const API_DESCRIPTION_BYTES: usize = 300;

pub(super) static PROMPTS: LazyLock<[Prompt; 4]> = LazyLock::new(|| {
    let argument = |name: &str, description: &str, required| PromptArgument {
        name: name.into(),
        description: Some(description.into()),
        required,
        completions: Vec::new(),
    };
    let tool = || argument(TOOL, "The tool's name.", true);
    let prompt = |name: &str, description: &str, arguments| Prompt {
        name: name.into(),
        description: Some(description.into()),
        arguments,
        ..Prompt::default()
    };
    [
        prompt(LIST_APIS, "List the APIs on this server and what each is good for.", vec![]),
        prompt(EXPLAIN_TOOL, "Explain a tool and its arguments.", vec![tool()]),
        prompt(
            DRAFT_CALL,
            "Draft a call of a tool.",
            vec![tool(), argument(GOAL, "What the call should achieve.", false)],
        ),
        prompt(SAMPLE_DATA, "Make up sample arguments for a tool.", vec![tool()]),
    ]
});

pub(super) fn write(view: &View, prompt: &str, arguments: &Map<String, Value>) -> Result<String, Error> {
    if prompt == LIST_APIS {
        return Ok(format!("Tell me briefly what each of these APIs is good for.\n\n{}", apis(view)));
    }
    let text = |name| arguments.get(name).and_then(Value::as_str);
    let task = match prompt {
        EXPLAIN_TOOL => {
            "Explain what this tool does, which arguments it needs, and what each argument means.".to_owned()
        }
        DRAFT_CALL => {
            let goal = text(GOAL).map(|goal| format!(" The goal: {goal}")).unwrap_or_default();
            format!("Draft the JSON arguments for a call of this tool, and say what you assumed. Do not call it.{goal}")
        }
        _ => "Make up three different, realistic sets of JSON arguments that are valid for this tool. Do not call it."
            .to_owned(),
    };
    Ok(format!("{task}\n\n{:#}", Definition::of(view.find(text(TOOL).unwrap_or_default())?).to_value()))
}

fn apis(view: &View) -> String {
    let lines = view.groups.iter().take(MOST_APIS).map(|group| {
        let count = view.tools.iter().filter(|tool| tool.entry.groups().any(|own| own.serial == group.serial)).count();
        let name = group.tools.display_name.as_deref().unwrap_or(&group.id().name);
        let description = group.tools.description.as_deref().and_then(|text| text.lines().next()).unwrap_or_default();
        let description = &description[..description.floor_char_boundary(API_DESCRIPTION_BYTES)];
        format!("- {name} ({count} {}) {description}", if count == 1 { "tool" } else { "tools" }).trim_end().to_owned()
    });
    let more =
        view.groups.len().checked_sub(MOST_APIS).filter(|more| *more > 0).map(|more| format!("- and {more} more"));
    lines.chain(more).collect::<Vec<_>>().join("\n")
}
