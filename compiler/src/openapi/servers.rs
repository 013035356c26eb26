//! Finds the server that each operation is sent to.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;
use toolplane_crds::ToolSetSpec;
use url::{Position, Url};

use super::Entry;
use crate::compilation::{CompileError, Warning, did_you_mean};
use crate::document::Document;
use crate::server::Server;
use crate::{lenient, route};

/// How many entries of a `servers` list are tried. The first usable one is taken, and the rest are usually other
/// environments.
const MAX_SERVERS: usize = 32;
const MAX_URL_BYTES: usize = 4096;

pub(super) struct Servers<'a> {
    document: &'a Document,
    variables: &'a BTreeMap<String, String>,
    /// The ToolSet's `baseUrl`, which replaces every server of the document.
    replacement: Option<Server>,
    of_document: Server,
}

impl<'a> Servers<'a> {
    pub(super) fn new(document: &'a Document, spec: &'a ToolSetSpec) -> Result<Self, CompileError> {
        let replacement = Server::of_spec(spec)?;
        let mut servers =
            Self { document, variables: &spec.server_variables, replacement, of_document: Server::default() };
        let root = &document.root;
        servers.of_document = match lenient::list(root.get("servers")) {
            [] => servers.swagger(root.get("schemes")),
            listed => servers.first_usable(listed),
        };
        Ok(servers)
    }

    /// The server of an operation: `baseUrl`, or else that of the operation, its path item or the document, in this
    /// order.
    pub(super) fn of(&self, entry: &Entry) -> Server {
        match (&self.replacement, own_servers(entry), entry.operation.get("schemes")) {
            (Some(replacement), ..) => replacement.clone(),
            (None, [], schemes @ Some(_)) if self.document.root.get("servers").is_none() => self.swagger(schemes),
            (None, [], _) => self.of_document.clone(),
            (None, listed, _) => self.first_usable(listed),
        }
    }

    pub(super) fn unknown_variables(&self, entries: &[Entry]) -> Vec<Warning> {
        if self.variables.is_empty() || self.replacement.is_some() {
            return Vec::new();
        }
        let root = &self.document.root;
        let lists = entries.iter().map(own_servers).chain([lenient::list(root.get("servers"))]);
        let urls = lists.flat_map(|list| list.iter().take(MAX_SERVERS)).filter_map(url_of);
        let known: BTreeSet<_> = urls
            .chain(["host", "basePath"].iter().filter_map(|field| lenient::text(root.get(field))))
            .flat_map(route::placeholders)
            .collect();
        let warning = |name: &String| {
            let hint = did_you_mean(name, known.iter().copied());
            Warning::new(
                "ServerVariableUnmatched",
                format!("serverVariables: no server URL has the variable {name:?}{hint}"),
            )
        };
        self.variables.keys().filter(|name| !known.contains(name.as_str())).map(warning).collect()
    }

    fn first_usable(&self, servers: &[Value]) -> Server {
        let usable = |server| self.resolve(&self.expand(url_of(server)?, server.get("variables"))?);
        servers.iter().take(MAX_SERVERS).find_map(usable).unwrap_or_default()
    }

    /// The server from Swagger's `schemes`, `host` and `basePath`. With no `host` it is the host that the document came
    /// from, which is also OpenAPI 3's default when there are no `servers`.
    fn swagger(&self, schemes: Option<&Value>) -> Server {
        let text = |field| lenient::text(self.document.root.get(field));
        let path = text("basePath").unwrap_or_default().trim_start_matches('/');
        let lists = |scheme: &str| lenient::texts(schemes).any(|listed| listed.eq_ignore_ascii_case(scheme));
        let scheme = if lists("https") {
            "https:"
        } else if lists("http") {
            "http:"
        } else {
            ""
        };
        let own_host = || self.document.url.as_ref().map(|url| &url[Position::BeforeHost..Position::AfterPort]);
        let url = match text("host").map(|host| host.trim_end_matches('/')).or_else(own_host) {
            Some(host) if host.contains("://") => format!("{host}/{path}"),
            Some(host) => format!("{scheme}//{host}/{path}"),
            None => format!("/{path}"),
        };
        self.expand(&url, None).and_then(|url| self.resolve(&url)).unwrap_or_default()
    }

    /// Fills in the variables of a server URL. `None` if a variable has no value.
    fn expand(&self, url: &str, declared: Option<&Value>) -> Option<String> {
        let mut expanded = String::new();
        for (literal, name) in route::pieces(url) {
            expanded.push_str(literal);
            if let Some(name) = name {
                let variable = declared.and_then(|declared| declared.get(name));
                let default = || variable?.get("default").or_else(|| variable?.get("enum")?.get(0));
                let default = || default().and_then(|value| value.as_str().or_else(|| lenient::text(Some(value))));
                expanded.push_str(self.variables.get(name).map(String::as_str).or_else(default)?);
            }
            if expanded.len() > MAX_URL_BYTES {
                return None;
            }
        }
        Some(expanded)
    }

    fn resolve(&self, url: &str) -> Option<Server> {
        let first = url.split('/').next().unwrap_or_default();
        let lacks_scheme = !url.contains("://") && !first.starts_with('.') && names_a_host(first);
        let url = if lacks_scheme { format!("//{url}") } else { url.to_owned() };
        let resolved = match &self.document.url {
            // The query of the document's URL is dropped. It may hold a token, and a relative URL with no path would
            // inherit it.
            Some(base) => Url::parse(&base[..Position::AfterPath]).and_then(|base| base.join(&url)),
            None if url.starts_with("//") => Url::parse(&format!("https:{url}")),
            None => Url::parse(&url),
        };
        Server::of(&resolved.ok()?)
    }
}

fn own_servers<'a>(entry: &Entry<'a>) -> &'a [Value] {
    let mut lists = [&entry.operation, &entry.item].into_iter().map(|owner| lenient::list(owner.get("servers")));
    lists.find(|list| !list.is_empty()).unwrap_or_default()
}

fn url_of(server: &Value) -> Option<&str> {
    server.get("url").unwrap_or(server).as_str().map(|url| if url.trim().is_empty() { "/" } else { url.trim() })
}

/// `api.example.com` and `localhost:8080` are meant as hosts, and `v1.2` as a relative path.
fn names_a_host(segment: &str) -> bool {
    let is_word = |label: &str| label.len() > 1 && label.bytes().all(|byte| byte.is_ascii_alphabetic());
    segment.contains(':') || segment.rsplit_once('.').is_some_and(|(_, last)| is_word(last))
}
