use std::collections::HashSet;
use std::time::Instant;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::header::CONTENT_TYPE;
use percent_encoding::{percent_decode_str, utf8_percent_encode};
use serde_json::{Map, Value, json};
use toolplane_catalog::settings::Settings;
use toolplane_catalog::template::{Scope, Syntax, Template, Variable};
use toolplane_catalog::{Credentials, Resource, ResourceContent, URL_ESCAPES};
use toolplane_egress::{Call, Request};

use super::{tool_names, without_nulls};
use crate::audit::AuditedRead;
use crate::definition;
use crate::directory::{Group, View};
use crate::exchange::Exchange;
use crate::http::header;
use crate::metrics::Outcome;
use crate::refusal::{Reason, Refusal, quoted};

/// Each tool's uncut definition. They are a template and not listed one by one, since there may be thousands.
const DEFINITIONS: &str = "toolplane://tools/{name}";

/// A media type and a body, if the server has the resource.
type Fetched = Option<(Option<String>, Vec<u8>)>;

/// Records a read when it is dropped, so that a cancelled one is recorded too.
struct Record<'a> {
    exchange: &'a Exchange,
    read: AuditedRead<'a>,
}

impl Drop for Record<'_> {
    fn drop(&mut self) {
        if let Some(auditor) = &self.exchange.proxy.state().auditor {
            auditor.read(self.exchange.requester(), &self.read);
        }
    }
}

/// The oldest resource keeps a URI.
fn offered(view: &View) -> impl Iterator<Item = (&Group, &Resource)> {
    let mut seen = HashSet::new();
    let all = view.groups.iter().flat_map(|group| group.tools.offer.resources.iter().map(move |one| (&**group, one)));
    all.filter(move |(_, resource)| seen.insert(&resource.uri))
}

pub(crate) fn list_resources(view: &View, templates: bool) -> Vec<Value> {
    let definitions = templates.then(|| {
        json!({
            "uriTemplate": DEFINITIONS,
            "name": "tool-definition",
            "description": "The full definition of a tool, with its uncut input schema.",
            "mimeType": "application/json",
        })
    });
    let own = offered(view).filter(|(_, resource)| resource.is_template() == templates).map(|(_, resource)| {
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
pub(crate) async fn read_resource(exchange: &Exchange, uri: &str) -> Result<Option<Value>, Refusal> {
    let view = &exchange.view;
    if let Some(variables) = match_uri(DEFINITIONS, uri) {
        let tool = variables.get("name").and_then(Value::as_str).and_then(|name| view.find(name).ok());
        let Some(tool) = tool.cloned() else { return Ok(None) };
        let text = tokio::task::spawn_blocking(move || definition::in_full(&tool).to_string());
        return Ok(Some(
            json!({"uri": uri, "mimeType": "application/json", "text": text.await.map_err(Refusal::internal)?}),
        ));
    }

    let matches = offered(view).filter_map(|(group, resource)| Some((group, resource, match_uri(&resource.uri, uri)?)));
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
            content["text"] =
                json!(text.map_err(|error| Refusal::bad_request(format!("the resource failed: {error}")))?);
        }
        ResourceContent::Url(url) => {
            let Some((media_type, body)) = read_url(exchange, group, &resource.uri, &fill(url, &variables)).await?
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

/// It reaches an upstream as a call does, so it is counted and recorded like one.
async fn read_url(exchange: &Exchange, group: &Group, uri: &str, url: &str) -> Result<Fetched, Refusal> {
    let read = AuditedRead {
        group,
        uri,
        refusal: None,
        outcome: Outcome::Cancelled,
        upstream_status: None,
        started: Instant::now(),
    };
    let mut record = Record { exchange, read };
    let audited = |refusal| Refusal { is_audited: true, ..refusal };
    let admitted = exchange.admit_read(group, Settings::default().timeout()).await;
    let permit = admitted.map_err(|refusal| audited(record.read.refusal.insert(refusal).clone()))?;
    let fetched = fetch(exchange, &mut record.read, url).await;
    record.read.outcome = if matches!(fetched, Ok(Some(_))) { Outcome::Ok } else { Outcome::UpstreamError };
    permit.release().await;
    fetched.map_err(audited)
}

/// No credential goes with it: a resource is open to everyone who may use any tool of its ToolSet.
async fn fetch(exchange: &Exchange, read: &mut AuditedRead<'_>, url: &str) -> Result<Fetched, Refusal> {
    let failed =
        |cause: &dyn std::fmt::Display| Refusal::new(Reason::Upstream, format!("cannot read the resource: {cause}"));
    let request = Request::get(url.parse().map_err(|error| failed(&error))?);
    let no_credentials = Credentials::default();
    let call = Call::new(read.group.namespace(), &no_credentials);
    let reply = exchange.proxy.state().egress.send(request, &call).await.map_err(|error| failed(&error))?;
    read.upstream_status = Some(reply.status.as_u16());
    match reply.status.as_u16() {
        404 | 410 => Ok(None),
        200..300 if reply.truncated => Err(failed(&format_args!("it is larger than {} bytes", call.max_bytes))),
        200..300 => {
            let media_type = header(&reply.headers, CONTENT_TYPE).and_then(|value| value.split(';').next());
            Ok(Some((media_type.map(str::to_owned), reply.body)))
        }
        _ => Err(failed(&format_args!("its server answered {}", reply.status))),
    }
}

pub(super) fn candidates<'a>(view: &'a View, uri: &str, variable: &str) -> Result<Vec<&'a str>, Refusal> {
    if uri == DEFINITIONS {
        return Ok(tool_names(view));
    }
    let found = offered(view).find(|(_, resource)| resource.uri == uri);
    let (_, resource) = found.ok_or_else(|| Refusal::bad_request(format!("no resource {}", quoted(uri))))?;
    Ok(resource.completions.get(variable).into_iter().flatten().map(String::as_str).collect())
}

/// The values with which an RFC 6570 level 1 template gives `uri`. Each stays within one segment.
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
