//! Derives a tool's name from an operation, in each naming style.

use heck::{ToLowerCamelCase, ToSnakeCase};
use toolplane_crds::NamingStyle;

use super::{is_name_character, replace_unsafe};
use crate::model::OperationInfo;
use crate::route;

/// The words that `resourceFirst` moves from the front of an operationId to its end.
const VERBS: &str = "accept activate add apply approve archive assign attach cancel check clear close copy count create \
    deactivate delete describe detach disable download edit enable execute export fetch find generate get import insert \
    invite list load lookup merge modify move patch place post publish put query read refresh register reject remove \
    rename replace reset restore retrieve revoke run save search send set show start stop submit sync update upload \
    upsert validate verify";

pub(super) fn styled(info: &OperationInfo, style: NamingStyle) -> String {
    // An id with no ASCII letter or digit is ignored, since it would become nothing but underscores.
    let id = info.id.filter(|id| id.contains(|c: char| c.is_ascii_alphanumeric()));
    let id = id.map(|id| replace_unsafe(id, |_| false));
    let plain = || id.clone().unwrap_or_else(|| verb_and_path(info));
    match style {
        NamingStyle::Preserve => plain(),
        NamingStyle::SnakeCase => snake_case(&plain()),
        NamingStyle::CamelCase => plain().to_lower_camel_case(),
        NamingStyle::VerbAndPath => verb_and_path(info),
        NamingStyle::ResourceFirst => id.as_deref().map_or_else(|| resource_and_verb(info), verb_last),
    }
}

/// Converts to snake case. The plural of an acronym, as in `listUserIDs`, stays one word.
fn snake_case(name: &str) -> String {
    let mut name = name.to_owned();
    for at in name.match_indices('s').map(|(at, _)| at).collect::<Vec<_>>() {
        let (before, after) = (&name[..at], &name[at + 1..]);
        let start = before.trim_end_matches(|c: char| c.is_ascii_uppercase()).len();
        let acronym = &before[start..];
        // In `getURLAsText` and `checkIDIsFree`, the `s` belongs to the word `As` or `Is` and is not a plural.
        let ends_in_word = acronym.ends_with(['A', 'I'])
            && after.starts_with(|c: char| c.is_ascii_uppercase())
            && !["API", "URI", "KPI"].contains(&acronym);
        if acronym.len() > 1 && !ends_in_word && !after.starts_with(|c: char| c.is_ascii_lowercase()) {
            name[start + 1..at].make_ascii_lowercase();
        }
    }
    name.to_snake_case()
}

fn segments<'a>(info: &OperationInfo<'a>) -> impl Iterator<Item = &'a str> {
    route::split(info.path).0.split('/').filter(|segment| !segment.is_empty())
}

fn verb_and_path(info: &OperationInfo) -> String {
    let words = |segment: &str| replace_unsafe(&segment.replace('{', " by "), |_| false).trim_matches('_').to_owned();
    let path: Vec<_> = segments(info).map(words).filter(|words| !words.is_empty()).collect();
    let path = if path.is_empty() { "root".to_owned() } else { path.join("_") };
    format!("{}_{path}", info.method.to_ascii_lowercase())
}

fn verb_last(id: &str) -> String {
    let words = snake_case(id);
    match words.split_once('_') {
        Some((verb, resource)) if VERBS.split(' ').any(|known| known == verb) => format!("{resource}_{verb}"),
        _ => words,
    }
}

fn resource_and_verb(info: &OperationInfo) -> String {
    let is_version = |segment: &str| segment.trim_start_matches(['v', 'V']).starts_with(|c: char| c.is_ascii_digit());
    let mut path: Vec<_> = segments(info).collect();
    let custom = path.last().copied().and_then(custom_method);
    if let Some((rest, _)) = custom {
        path.pop();
        path.push(rest);
    }
    let path = path.into_iter().skip_while(|segment| segment.eq_ignore_ascii_case("api") || is_version(segment));
    let resource = path.filter(|segment| !segment.contains('{')).collect::<Vec<_>>().join("_");
    let resource = snake_case(&replace_unsafe(&resource, |_| false));
    if let Some((_, verb)) = custom {
        return snake_case(&format!("{resource}_{verb}"));
    }
    let is_item = segments(info).last().is_some_and(|segment| segment.contains('{'));
    let verb = match info.method.as_str() {
        "GET" if !is_item => "list".to_owned(),
        "POST" => "create".to_owned(),
        "PUT" => "update".to_owned(),
        other => other.to_ascii_lowercase(),
    };
    format!("{}_{verb}", if resource.is_empty() { "root" } else { &resource })
}

/// Splits a segment such as `{name}:cancel`, which names its own verb.
fn custom_method(segment: &str) -> Option<(&str, &str)> {
    let is_verb =
        |verb: &str| verb.starts_with(|c: char| c.is_ascii_alphabetic()) && verb.chars().all(is_name_character);
    segment.rsplit_once(':').filter(|(rest, verb)| !rest.is_empty() && is_verb(verb))
}
