//! The definitions of the proxy's own tools. `pipeline::builtin` runs them.

use serde_json::{Value, json};

use super::definition::Definition;

pub(crate) const DEFAULT_HITS: usize = 10;
pub(crate) const MOST_HITS: usize = 50;
pub(crate) const MOST_ITEMS: usize = 2_000;
/// A batch with more items than this must be confirmed.
pub(crate) const MOST_UNCONFIRMED: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Builtin {
    Search,
    Describe,
    Call,
    Batch,
}

impl Builtin {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Search => "search_tools",
            Self::Describe => "describe_tool",
            Self::Call => "call_tool",
            Self::Batch => "batch_tool",
        }
    }

    pub(crate) fn definition(self) -> Definition<'static> {
        let (title, description, schema) = match self {
            Self::Search => (
                "Search tools",
                "Find the tools for a task. Gives the best matches, with the tools that supply the ids they need.",
                search_schema(),
            ),
            Self::Describe => (
                "Describe a tool",
                "Give the full description and the arguments of a tool that search_tools found.",
                describe_schema(),
            ),
            Self::Call => (
                "Call a tool",
                "Run a tool that search_tools found. It may change data: read describe_tool first.",
                call_schema(),
            ),
            Self::Batch => (
                "Call a tool many times",
                "Run one tool once for each item, several at a time, and give every outcome in one result.",
                batch_schema(),
            ),
        };
        Definition::builtin(self.name(), title, description, schema, matches!(self, Self::Search | Self::Describe))
    }

    pub(crate) fn instructions(self) -> Option<&'static str> {
        (self == Self::Search).then_some(
            "This server has more tools than it lists. Find them with search_tools, read one's arguments with \
             describe_tool, then run it with call_tool.",
        )
    }
}

fn search_schema() -> Value {
    json!({
        "type": "object",
        "required": ["query"],
        "properties": {
            "query": {"type": "string", "description": "The task, or a few words of it."},
            "limit": {"type": "integer", "minimum": 1, "maximum": MOST_HITS, "default": DEFAULT_HITS},
        },
    })
}

fn describe_schema() -> Value {
    let name = json!({"type": "string", "description": "The tool's name, from search_tools."});
    json!({"type": "object", "required": ["name"], "properties": {"name": name}})
}

fn call_schema() -> Value {
    let mut schema = describe_schema();
    schema["properties"]["arguments"] =
        json!({"type": "object", "description": "The tool's arguments, as describe_tool gives them."});
    schema
}

fn batch_schema() -> Value {
    json!({
        "type": "object",
        "required": ["toolName", "items"],
        "properties": {
            "toolName": {"type": "string", "description": "The tool to run."},
            "items": {
                "type": "array",
                "items": {"type": "object"},
                "minItems": 1,
                "maxItems": MOST_ITEMS,
                "description": "The arguments of each call.",
            },
            "failFast": {"type": "boolean", "description": "Start no more calls once one has failed."},
            "confirmationToken": {
                "type": "string",
                "description": format!("Needed past {MOST_UNCONFIRMED} items. The first attempt gives it."),
            },
        },
    })
}
