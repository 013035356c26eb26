//! What the search index extracts from one tool: its terms, the ids that it needs, and the entities that it returns.

use serde_json::Value;
use toolplane_catalog::schema::REF_PREFIX;
use toolplane_catalog::{Location, Tool, ToolGroup};

use super::words::{Term, Vocabulary, split};
use crate::index::Served;

/// How much a word counts in each field.
const NAME: f32 = 1.0;
const PATH: f32 = 1.0;
const DESCRIPTION: f32 = 0.6;
const VERB: f32 = 0.4;
const ARGUMENT: f32 = 0.3;
const ARGUMENT_DESCRIPTION: f32 = 0.1;

/// Only the start of a description is indexed, since the rest is usually conditions and notes.
const DESCRIPTION_BYTES: usize = 600;
const ARGUMENT_DESCRIPTION_BYTES: usize = 160;
const MOST_ARGUMENTS: usize = 32;
const MOST_CHOICES: usize = 16;

/// An argument is an id if its name ends in one of `ID_WORDS`, and a search text if its name is one of `TEXT_WORDS`.
const ID_WORDS: [&str; 11] = ["id", "ids", "uri", "uris", "uuid", "guid", "sid", "gid", "arn", "urn", "slug"];
const TEXT_WORDS: [&str; 7] = ["q", "query", "search", "term", "text", "keyword", "keywords"];

#[derive(Default)]
pub(super) struct Profile {
    pub(super) terms: Vec<(Term, f32)>,
    /// The distinct terms of its path.
    pub(super) subject: Vec<Term>,
    pub(super) needs: Vec<Need>,
    /// The entities that it returns, each with a confidence from 0 to 1. Empty unless the tool is read-only.
    pub(super) gives: Vec<(Term, f32)>,
    /// Whether it takes a text to search for.
    pub(super) looks_up: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Need {
    /// The entity that the id identifies. `None` if neither the argument's name nor the path tells.
    pub(super) entity: Option<Term>,
    pub(super) required: bool,
}

impl Profile {
    pub(super) fn of(served: &Served, vocabulary: &mut Vocabulary) -> Self {
        let (tool, group) = (served.entry.tool(), &served.entry.group.tools);
        let (method, path) = tool.operation.split_once(' ').unwrap_or_default();
        let mut profile = Self::default();
        profile.add(vocabulary, &served.name, NAME);
        profile.add(vocabulary, tool.title.as_deref().unwrap_or_default(), NAME);
        profile.add(vocabulary, start(&tool.description, DESCRIPTION_BYTES), DESCRIPTION);
        profile.add(vocabulary, &tool.tags.join(" "), ARGUMENT);
        profile.add(vocabulary, verbs(method), VERB);
        for segment in literal_segments(path) {
            profile.subject.extend(vocabulary.terms(segment));
        }
        profile.terms.extend(profile.subject.iter().map(|term| (*term, PATH)));
        profile.subject.sort_unstable();
        profile.subject.dedup();

        let choices = profile.add_arguments(tool, group, path, vocabulary);
        if tool.annotations.is_read_only() {
            let last = literal_segments(path).last().and_then(|segment| vocabulary.terms(segment).pop());
            let named = vocabulary.terms(tool.title.as_deref().unwrap_or(&tool.name));
            profile.gives.extend(last.map(|term| (term, 1.0)));
            profile.gives.extend(named.into_iter().map(|term| (term, 0.7)));
            if profile.looks_up {
                profile.gives.extend(choices.into_iter().map(|term| (term, 1.0)));
            }
        }
        profile
    }

    fn add(&mut self, vocabulary: &mut Vocabulary, text: &str, weight: f32) {
        self.terms.extend(split(text).filter_map(|word| vocabulary.term(word)).map(|term| (term, weight)));
    }

    /// Indexes the tool's arguments, and returns the terms of their enum values.
    fn add_arguments(&mut self, tool: &Tool, group: &ToolGroup, path: &str, vocabulary: &mut Vocabulary) -> Vec<Term> {
        let schema: Value = serde_json::from_str(tool.input_schema.get()).unwrap_or_default();
        let is_required =
            |name: &str| schema["required"].as_array().is_some_and(|all| all.iter().any(|one| one == name));
        let mut choices = Vec::new();
        for (name, property) in schema["properties"].as_object().into_iter().flatten().take(MOST_ARGUMENTS) {
            self.add(vocabulary, name, ARGUMENT);
            let description = property["description"].as_str().unwrap_or_default();
            self.add(vocabulary, start(description, ARGUMENT_DESCRIPTION_BYTES), ARGUMENT_DESCRIPTION);
            choices.extend(values(property, group).iter().flat_map(|value| vocabulary.terms(value)));

            let in_path = tool.request.parameters.iter().find(|p| p.location == Location::Path && p.argument == *name);
            let words: Vec<_> = split(name).collect();
            let is_id = words.last().is_some_and(|last| is_among(last, &ID_WORDS));
            if is_id || in_path.is_some() {
                let before = in_path.and_then(|parameter| path.split_once(&format!("{{{}}}", parameter.name)));
                let by_path = literal_segments(before.map_or(path, |(before, _)| before)).last();
                let by_name = words.iter().rev().nth(1).copied().filter(|_| is_id);
                let entity = by_name.or(by_path).and_then(|text| vocabulary.terms(text).pop());
                self.needs.push(Need { entity, required: is_required(name) });
            }
            self.looks_up |= is_required(name) && in_path.is_none() && is_among(name, &TEXT_WORDS);
        }
        self.terms.extend(choices.iter().map(|term| (*term, ARGUMENT_DESCRIPTION)));
        choices
    }
}

/// The string values of an argument's `enum`, or of the `enum` of its items.
fn values(property: &Value, group: &ToolGroup) -> Vec<String> {
    const LARGEST_FOLLOWED: usize = 1_024;
    let listed = |schema: &Value| -> Vec<String> {
        let values = schema["enum"].as_array().or(schema["items"]["enum"].as_array()).into_iter().flatten();
        values.filter_map(Value::as_str).take(MOST_CHOICES).map(str::to_owned).collect()
    };
    let reference = property["$ref"].as_str().or(property["items"]["$ref"].as_str());
    match reference.and_then(|reference| group.schemas.get(reference.strip_prefix(REF_PREFIX)?)) {
        Some(shared) if shared.get().len() > LARGEST_FOLLOWED => Vec::new(),
        Some(shared) => listed(&serde_json::from_str(shared.get()).unwrap_or_default()),
        None => listed(property),
    }
}

/// The verbs that a query might use for an HTTP method.
fn verbs(method: &str) -> &'static str {
    match method {
        "GET" => "get list show read fetch",
        "POST" => "create add",
        "PUT" | "PATCH" => "update set change edit modify rename mark",
        "DELETE" => "delete remove",
        _ => "",
    }
}

fn literal_segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|segment| !segment.is_empty() && !segment.starts_with('{'))
}

fn is_among(word: &str, words: &[&str]) -> bool {
    words.iter().any(|known| known.eq_ignore_ascii_case(word))
}

fn start(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}
