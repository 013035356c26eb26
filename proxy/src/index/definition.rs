//! A tool as clients see it.

use std::borrow::Cow;

use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use toolplane_catalog::settings::Annotations;

use super::{Entry, Served, sequence};
use crate::upstream;

const SUMMARY_BYTES: usize = 200;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Definition<'a> {
    name: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    title: Option<&'a str>,
    description: &'a str,
    input_schema: Schema<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    output_schema: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    annotations: Option<Hints<'a>>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Schema<'a> {
    /// Most schemas are listed as they are stored, with no parsing.
    Text(Cow<'a, RawValue>),
    Tree(Value),
}

#[derive(Serialize)]
struct Hints<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    title: Option<&'a str>,
    #[serde(flatten)]
    annotations: Annotations,
}

impl<'a> Definition<'a> {
    /// The definition as the newest MCP revision lists it.
    pub(crate) fn of(served: &'a Served) -> Self {
        let (entry, tool) = (&served.entry, served.entry.tool());
        let input_schema = match entry.is_sequence() {
            true => Schema::Tree(sequence::input_schema(entry)),
            false => Schema::Text(entry.group.tools.listed_schema_json(tool)),
        };
        let annotations = sequence::annotations_of(entry);
        Self {
            name: &served.name,
            title: tool.title.as_deref(),
            description: &tool.description,
            input_schema,
            output_schema: entry.settings().and_then(upstream::output_schema),
            annotations: Some(Hints { title: None, annotations }),
        }
    }

    /// The definition of a built-in tool. One that is not `read_only` runs other tools, so it gets the most cautious
    /// hints.
    pub(crate) fn builtin(name: &'a str, title: &'a str, description: &'a str, schema: Value, read_only: bool) -> Self {
        let annotations = Annotations {
            read_only_hint: Some(read_only),
            destructive_hint: Some(!read_only),
            idempotent_hint: Some(read_only),
            open_world_hint: Some(!read_only),
        };
        let annotations = Some(Hints { title: None, annotations });
        Self {
            name,
            title: Some(title),
            description,
            input_schema: Schema::Tree(schema),
            output_schema: None,
            annotations,
        }
    }

    /// For clients that know neither `title` nor `outputSchema`. The title moves into the annotations.
    pub(crate) fn without_newer_fields(self) -> Self {
        let annotations = self.annotations.map(|hints| Hints { title: self.title, ..hints });
        Self { title: None, output_schema: None, annotations, ..self }
    }

    pub(crate) fn without_annotations(self) -> Self {
        Self { annotations: None, ..self }
    }

    /// The listed definition, plus the tool's operation and whether it is deprecated.
    pub(crate) fn described(served: &'a Served) -> Value {
        let (mut definition, tool) = (Self::of(served).to_value(), served.entry.tool());
        definition["operation"] = json!(tool.operation);
        if tool.deprecated {
            definition["deprecated"] = json!(true);
        }
        definition
    }

    pub(crate) fn to_value(&self) -> Value {
        serde_json::to_value(self).unwrap_or_default()
    }
}

/// A tool with its uncut schema.
pub(crate) fn in_full(served: &Served) -> Value {
    let (entry, tool) = (&served.entry, served.entry.tool());
    let mut definition = Definition::described(served);
    if !entry.is_sequence() {
        definition["inputSchema"] = entry.group.tools.complete_schema(tool);
    }
    definition["tags"] = json!(tool.tags);
    definition
}

pub(crate) fn listed_schema(entry: &Entry) -> Value {
    if entry.is_sequence() { sequence::input_schema(entry) } else { entry.group.tools.listed_schema(entry.tool()) }
}

/// The start of a description as one line, cut at a word boundary.
pub(crate) fn summary(description: &str) -> String {
    const TAGS: [&str; 6] = ["<p>", "</p>", "<code>", "</code>", "<br>", "<br/>"];
    let start = &description[..description.floor_char_boundary(4 * SUMMARY_BYTES)];
    let description =
        TAGS.iter().fold(start.to_owned(), |text, tag| text.replace(tag, if tag.contains("code") { "" } else { " " }));
    let mut summary = String::new();
    for word in description.split_whitespace() {
        if summary.len() + word.len() >= SUMMARY_BYTES {
            if summary.is_empty() {
                summary.push_str(&word[..word.floor_char_boundary(SUMMARY_BYTES)]);
            }
            summary.push('…');
            break;
        }
        summary.extend([if summary.is_empty() { "" } else { " " }, word]);
    }
    summary
}
