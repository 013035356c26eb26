//! `completion/complete`: suggests values for the arguments of prompts and resource templates.

use serde_json::{Map, Value, json};

use super::{prompts, resources};
use crate::error::Error;
use crate::view::View;

const MOST_COMPLETIONS: usize = 100;

pub(super) fn complete(view: &View, params: &Map<String, Value>) -> Result<Value, Error> {
    let text = |object: &str, field: &str| {
        let found = params.get(object).and_then(|object| object.get(field)?.as_str());
        found.ok_or_else(|| Error::bad_request(format!("completion needs {object}.{field}")))
    };
    let argument = text("argument", "name")?;
    let candidates = match text("ref", "type")? {
        "ref/prompt" => prompts::candidates(view, text("ref", "name")?, argument)?,
        "ref/resource" => resources::candidates(view, text("ref", "uri")?, argument)?,
        _ => return Err(Error::bad_request("ref.type is ref/prompt or ref/resource")),
    };

    let typed = text("argument", "value")?.to_lowercase();
    let mut matches: Vec<_> =
        candidates.into_iter().filter_map(|one| Some((one.to_lowercase().find(&typed)? > 0, one))).collect();
    matches.sort_by_key(|(is_inside, _)| *is_inside);
    let values: Vec<_> = matches.iter().take(MOST_COMPLETIONS).map(|(_, value)| value).collect();
    Ok(json!({"values": values, "total": matches.len(), "hasMore": matches.len() > values.len()}))
}
