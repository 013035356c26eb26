//! A tool's input schema in its two forms: complete, to validate calls, and listed, to show to clients.

use std::borrow::Cow;

use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Map, Value};

use super::{Tool, ToolGroup};
use crate::schema::{list, parse};

const DEFAULT_BUDGET: usize = 16 * 1024;
const BYTES_PER_TOKEN: usize = 4;

impl ToolGroup {
    /// The input schema in the portable profile. It accepts every value that the complete schema accepts.
    pub fn listed_schema(&self, tool: &Tool) -> Value {
        let stored = parse(&tool.input_schema);
        if self.is_listed_as_stored(tool) { stored } else { list(&self.schemas, stored, self.budget()) }
    }

    /// [`Self::listed_schema`] as text, which for most tools takes no work.
    pub fn listed_schema_json<'a>(&self, tool: &'a Tool) -> Cow<'a, RawValue> {
        let rewritten = (!self.is_listed_as_stored(tool)).then(|| to_raw_value(&self.listed_schema(tool)).ok());
        rewritten.flatten().map_or(Cow::Borrowed(&tool.input_schema), Cow::Owned)
    }

    /// The uncut input schema, with the `$defs` that it reaches.
    pub fn complete_schema(&self, tool: &Tool) -> Value {
        let mut schema = parse(&tool.input_schema);
        let reached = self.schemas.reached(&tool.input_schema);
        let definitions: Map<_, _> = reached.map(|(key, text)| (key.to_owned(), parse(text))).collect();
        if let Some(root) = schema.as_object_mut().filter(|_| !definitions.is_empty()) {
            root.insert("$defs".into(), definitions.into());
        }
        schema
    }

    /// Roughly what listing every tool costs a model, worked out without listing them.
    pub fn estimated_tokens(&self) -> usize {
        let bytes = |tool: &Tool| {
            let mut schema = tool.input_schema.get().len();
            let mut reached = self.schemas.reached(&tool.input_schema);
            while schema < self.budget()
                && let Some((_, text)) = reached.next()
            {
                schema += text.get().len();
            }
            tool.name.len() + tool.description.len() + schema.min(self.budget())
        };
        self.tools.iter().map(bytes).sum::<usize>().div_ceil(BYTES_PER_TOKEN)
    }

    fn budget(&self) -> usize {
        self.schema_budget.unwrap_or(DEFAULT_BUDGET)
    }

    fn is_listed_as_stored(&self, tool: &Tool) -> bool {
        let text = tool.input_schema.get();
        let rewritten = ["\"$ref\"", "\"allOf\"", "\"pattern", "\"unevaluatedItems\""];
        text.len() <= self.budget() && !rewritten.iter().any(|keyword| text.contains(keyword))
    }
}
