//! `resources/list`, `resources/templates/list` and `resources/read`.

use std::collections::HashSet;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::{percent_decode_str, utf8_percent_encode};
use serde_json::{Map, Value, json};
use toolplane_catalog::template::{Scope, Syntax, Template, Variable};
use toolplane_catalog::{Resource, ResourceContent, URL_ESCAPES};

use super::without_nulls;
use crate::error::Error;
use crate::index::{Group, definition};
use crate::pipeline::{Fetched, Pipeline};
use crate::util::quoted;
use crate::view::{Exchange, View};

/// Each tool's uncut definition. They are a template and not listed one by one, since there may be thousands.
const DEFINITIONS: &str = "toolplane://tools/{name}";

/// The caller's resources. If several ToolSets declare the same URI, the oldest wins.
fn visible(view: &View) -> impl Iterator<Item = (&Group, &Resource)> {
    let mut seen = HashSet::new();
    let all = view.groups.iter().flat_map(|group| group.tools.offer.resources.iter().map(move |one| (&**group, one)));
    all.filter(move |(_, resource)| seen.insert(&resource.uri))
}

pub(super) fn list(view: &View, templates: bool) -> Vec<Value> {
    let definitions = templates.then(|| {
        json!({
            "uriTemplate": DEFINITIONS,
            "name": "tool-definition",
            "description": "The full definition of a tool, with its uncut input schema.",
            "mimeType": "application/json",
        })
    });
    let own = visible(view).filter(|(_, resource)| resource.is_template() == templates).map(|(_, resource)| {
        without_nulls(json!({
            if templates { "uriTemplate" } else { "uri" }: resource.uri,
            "name": resource.name,
            "title": resource.title,
            "description": resource.description,
            "mimeType": resource.mime_type,
        }))
    });
    own.chain(definitions).collect()
}

/// `None` if the caller has no such resource.
pub(super) async fn read(pipeline: &Pipeline, exchange: &Exchange, uri: &str) -> Result<Option<Value>, Error> {
    let view = &exchange.view;
    if let Some(variables) = match_uri(DEFINITIONS, uri) {
        let tool = variables.get("name").and_then(Value::as_str).and_then(|name| view.find(name).ok());
        let Some(tool) = tool.cloned() else { return Ok(None) };
        let text = tokio::task::spawn_blocking(move || definition::in_full(&tool).to_string());
        return Ok(Some(json!({"uri": uri, "mimeType": "application/json", "text": text.await?})));
    }

    let matches = visible(view).filter_map(|(group, resource)| Some((group, resource, match_uri(&resource.uri, uri)?)));
    let Some((group, resource, variables)) = matches.min_by_key(|(.., variables)| variables.len()) else {
        return Ok(None);
    };
    let mut content = json!({"uri": uri, "mimeType": resource.mime_type});
    match &resource.content {
        ResourceContent::Text(text) => content["text"] = json!(text),
        ResourceContent::Blob(blob) => content["blob"] = json!(blob),
        ResourceContent::Template(text) => {
            let scope = Scope::default().with_map(Variable::Input, &variables);
            let syntax = resource.mime_type.as_deref().map_or(Syntax::Text, Syntax::of_media_type);
            let text = Template::parse(text).and_then(|template| template.render(&scope, syntax));
            content["text"] = json!(text.map_err(|error| Error::bad_request(format!("the resource failed: {error}")))?);
        }
        ResourceContent::Url(url) => {
            let Some(Fetched { media_type, body }) =
                pipeline.read(exchange, group, &resource.uri, &fill(url, &variables)).await?
            else {
                return Ok(None);
            };
            if content["mimeType"].is_null() {
                content["mimeType"] = json!(media_type);
            }
            match String::from_utf8(body) {
                Ok(text) if !text.contains('\0') => content["text"] = json!(text),
                Ok(text) => content["blob"] = json!(BASE64_STANDARD.encode(text)),
                Err(bytes) => content["blob"] = json!(BASE64_STANDARD.encode(bytes.as_bytes())),
            }
        }
    }
    Ok(Some(without_nulls(content)))
}

pub(super) fn candidates<'a>(view: &'a View, uri: &str, variable: &str) -> Result<Vec<&'a str>, Error> {
    if uri == DEFINITIONS {
        return Ok(view.names().collect());
    }
    let found = visible(view).find(|(_, resource)| resource.uri == uri);
    let (_, resource) = found.ok_or_else(|| Error::bad_request(format!("no resource {}", quoted(uri))))?;
    Ok(resource.completions.get(variable).into_iter().flatten().map(String::as_str).collect())
}

/// Matches `uri` against an RFC 6570 level 1 template and returns the variables. A variable cannot span path segments.
fn match_uri(template: &str, uri: &str) -> Option<Map<String, Value>> {
    let mut pieces = template.split('{');
    let mut rest = uri.strip_prefix(pieces.next()?)?;
    let mut variables = Map::new();
    for piece in pieces {
        let (name, literal) = piece.split_once('}')?;
        let (value, after) = if literal.is_empty() { (rest, "") } else { rest.split_once(literal)? };
        let decoded = percent_decode_str(value).decode_utf8().ok()?;
        if value.contains(['/', '?', '#']) || matches!(&*decoded, "" | "." | "..") {
            return None;
        }
        variables.insert(name.to_owned(), json!(decoded));
        rest = after;
    }
    rest.is_empty().then_some(variables)
}

fn fill(url: &str, variables: &Map<String, Value>) -> String {
    variables.iter().fold(url.to_owned(), |url, (name, value)| {
        url.replace(
            &format!("{{{name}}}"),
            &utf8_percent_encode(value.as_str().unwrap_or_default(), URL_ESCAPES).to_string(),
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_variable_stays_in_its_segment_from_uri_to_url() {
        let variables = match_uri("crm://contacts/{id}/notes", "crm://contacts/a%2F..%2F%7Bb%7D/notes").unwrap();
        assert_eq!(variables["id"], "a/../{b}");
        assert_eq!(fill("https://crm.example/{id}", &variables), "https://crm.example/a%2F..%2F%7Bb%7D");
        for uri in [
            "crm://contacts/a/b/notes",
            "crm://contacts//notes",
            "crm://contacts/%2E%2E/notes",
            "crm://contacts/a/notes/x",
        ] {
            assert_eq!(match_uri("crm://contacts/{id}/notes", uri), None, "{uri}");
        }
    }
}
