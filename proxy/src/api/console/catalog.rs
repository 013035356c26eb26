//! The ToolSets and tools that a caller gets.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde::Serialize;
use serde_json::{Value, json};
use toolplane_catalog::{Exposure, Skipped};

use crate::error::Error;
use crate::index::definition::{Definition, summary};
use crate::index::{Group, Served};
use crate::view::Exchange;

const PAGE_ROWS: usize = 50;
const MOST_RANKED: usize = 20;
const MOST_WORDS: usize = 8;
const MOST_SKIPPED: usize = 100;
const DESCRIPTION_BYTES: usize = 400;

/// A ToolSet, or with no name, all the hand-written Tools of a namespace.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Card<'a> {
    namespace: &'a str,
    name: Option<&'a str>,
    display_name: Option<&'a str>,
    description: Option<&'a str>,
    source: Option<&'a str>,
    refreshed: i64,
    tools: usize,
    estimated_tokens: usize,
    searched: bool,
    skipped_count: usize,
    skipped: &'a [Skipped],
}

pub(crate) fn overview(exchange: &Exchange) -> Value {
    let view = &exchange.view;
    // For each group: how many tools the caller gets through it, and how many of those the group itself defines.
    let mut counts: HashMap<u64, (usize, usize)> = HashMap::new();
    for tool in view.tools.iter() {
        tool.entry.groups().for_each(|group| counts.entry(group.serial).or_default().0 += 1);
        counts.entry(tool.entry.group.serial).or_default().1 += 1;
    }
    let tokens_each: HashMap<_, _> =
        view.groups.iter().map(|group| (group.serial, tokens_for_each_tool(group))).collect();
    let mut tokens: HashMap<u64, usize> = HashMap::new();
    for tool in view.tools.iter() {
        let own = tokens_each.get(&tool.entry.group.serial).copied().unwrap_or_default();
        tool.entry.groups().for_each(|group| *tokens.entry(group.serial).or_default() += own);
    }

    let mut cards: BTreeMap<_, Card> = BTreeMap::new();
    for group in &view.groups {
        let (namespace, name) = (group.namespace(), group.toolset());
        let (through, own) = counts.get(&group.serial).copied().unwrap_or_default();
        let card = cards.entry((namespace, name.is_none(), name)).or_insert_with(|| Card::new(group, own));
        card.tools += through;
        card.estimated_tokens += tokens.get(&group.serial).copied().unwrap_or_default();
        card.refreshed = card.refreshed.max(group.refreshed);
    }
    let (caller, cards) = (&exchange.caller, cards.into_values().collect::<Vec<_>>());
    json!({"subject": caller.subject, "home": caller.home, "tools": view.tools.len(), "toolsets": cards})
}

fn tokens_for_each_tool(group: &Group) -> usize {
    group.tools.estimated_tokens().div_ceil(group.tools.tools.len().max(1))
}

impl<'a> Card<'a> {
    fn new(group: &'a Group, tools_seen: usize) -> Self {
        let (namespace, tools) = (group.namespace(), &*group.tools);
        let Some(name) = group.toolset() else { return Self { namespace, ..Self::default() } };
        // Policies cannot match skipped operations, so these are shown only to a caller who may use the whole API.
        let skipped = if tools_seen == tools.tools.len() { &tools.skipped[..] } else { &[] };
        Self {
            namespace,
            name: Some(name),
            display_name: tools.display_name.as_deref(),
            description: tools.description.as_deref().map(|text| &text[..text.floor_char_boundary(DESCRIPTION_BYTES)]),
            source: tools.source.as_deref(),
            searched: tools.offer.exposure == Exposure::Search,
            skipped_count: skipped.len(),
            skipped: &skipped[..skipped.len().min(MOST_SKIPPED)],
            ..Self::default()
        }
    }
}

/// Lists the tools whose name, title or operation contains every word, then those that `search_tools` would find.
/// `scope` is empty, `namespace/toolset`, or `namespace/` for the hand-written Tools.
pub(crate) async fn tools(exchange: &Exchange, query: &str, scope: &str, offset: usize) -> Result<Value, Error> {
    let view = &exchange.view;
    let in_scope = |tool: &Served| {
        scope.split_once('/').is_none_or(|(namespace, name)| {
            tool.entry
                .groups()
                .any(|group| group.namespace() == namespace && group.toolset().unwrap_or_default() == name)
        })
    };
    let words: Vec<_> = query.split_whitespace().take(MOST_WORDS).map(str::to_lowercase).collect();
    let has_words = |served: &Served| {
        let tool = served.entry.tool();
        let text =
            [served.entry.name(), tool.title.as_deref().unwrap_or_default(), &tool.operation].join("\n").to_lowercase();
        words.iter().all(|word| text.contains(word))
    };
    let literal =
        view.tools.iter().enumerate().filter(|(_, tool)| in_scope(tool) && (words.is_empty() || has_words(tool)));
    let mut found: Vec<_> = literal.map(|(position, _)| position).collect();
    if !words.is_empty() {
        // The shortest matching name is most likely the one that the user wants.
        found.sort_by_key(|position| view.tools[*position].entry.name().len());
    }
    if !words.is_empty() && found.len() < PAGE_ROWS {
        let known: HashSet<_> = found.iter().copied().collect();
        let ranked = exchange.search(query, MOST_RANKED).await?;
        found.extend(
            ranked.into_iter().filter(|position| !known.contains(position) && in_scope(&view.tools[*position])),
        );
    }

    let row = |position: &usize| {
        let entry = &view.tools[*position].entry;
        json!({
            "namespace": entry.group.namespace(),
            "name": entry.name(),
            "operation": entry.tool().operation,
            "description": summary(&entry.tool().description),
        })
    };
    Ok(json!({"tools": found.iter().skip(offset).take(PAGE_ROWS).map(row).collect::<Vec<_>>(), "total": found.len()}))
}

pub(crate) fn tool(exchange: &Exchange, name: &str) -> Result<Value, Error> {
    Ok(Definition::described(exchange.view.find(name)?))
}
