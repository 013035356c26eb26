//! `search_tools`, `describe_tool` and `call_tool`, which replace a tool list that is too long for a model.

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{coerced, read, structured};
use crate::error::Error;
use crate::index::definition::{Definition, summary};
use crate::index::{DEFAULT_HITS, MOST_HITS, Served};
use crate::pipeline::Call;
use crate::upstream::ToolResult;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Search {
    query: String,
    #[serde(default, deserialize_with = "coerced")]
    limit: Option<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Describe {
    name: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Invoke {
    name: String,
    #[serde(default, deserialize_with = "coerced")]
    arguments: Map<String, Value>,
}

pub(super) async fn search(call: &Call<'_>, arguments: Map<String, Value>) -> Result<ToolResult, Error> {
    let Search { query, limit } = read(arguments)?;
    if query.trim().is_empty() {
        return Err(Error::bad_request("Invalid arguments: query is empty. Say in a few words what you want to do."));
    }
    let (view, limit) = (&call.exchange.view, limit.unwrap_or(DEFAULT_HITS).clamp(1, MOST_HITS));
    let found = call.exchange.search(&query, limit).await?;
    let hits: Vec<_> = found.into_iter().filter_map(|position| view.tools.get(position)).map(hit).collect();
    Ok(structured(json!({"tools": hits}), None))
}

pub(super) async fn describe(call: &Call<'_>, arguments: Map<String, Value>) -> Result<ToolResult, Error> {
    let Describe { name } = read(arguments)?;
    Ok(structured(Definition::described(call.exchange.view.find(&name)?), None))
}

pub(super) async fn call(call: &Call<'_>, arguments: Map<String, Value>) -> Result<ToolResult, Error> {
    let Invoke { name, arguments } = read(arguments)?;
    call.served(call.find(&name)?, arguments).await
}

fn hit(served: &Served) -> Value {
    let tool = served.entry.tool();
    json!({"name": *served.name, "description": summary(&tool.description), "operation": tool.operation})
}
