//! Reads from a request's URL which view of the catalog it asks for.

use crate::error::{Error, Failure};
use crate::util::quoted;
use crate::view::{Route, ViewScope};

/// The longest name of a Kubernetes object.
const LONGEST_NAME: usize = 253;

/// The groups of routes. They differ in how a URL names its view, and in the format of an error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Mcp,
    /// The HTTP+SSE transport of 2024-11-05.
    Sse,
    Rest,
    Console,
    /// Needs no credential, and has no view: files, OAuth, and paths that match no route.
    Public,
}

/// `param` gives a parameter of the route that the path matched. `None` if one of them cannot be a name.
pub(super) fn scope<'a>(kind: Kind, param: impl Fn(&str) -> Option<&'a str>) -> Option<Option<ViewScope>> {
    let name = |text: &str| (1..=LONGEST_NAME).contains(&text.len()).then(|| text.to_owned());
    Some(match (kind, param("namespace"), param("toolset")) {
        (Kind::Console, None, _) => Some(ViewScope::Everywhere),
        (Kind::Console, Some(namespace), _) => Some(ViewScope::Namespace(namespace.to_owned())),
        (_, None, _) => None,
        (_, Some(namespace), None) => Some(ViewScope::Namespace(name(namespace)?)),
        (_, Some(namespace), Some(toolset)) => {
            Some(ViewScope::ToolSet { namespace: name(namespace)?, name: name(toolset)? })
        }
    })
}

pub(super) fn read(kind: Kind, scope: Option<ViewScope>, query: Option<&str>) -> Result<Route, Error> {
    let mut route = Route { scope, search_all: false, is_sse: kind == Kind::Sse };
    let query = query.filter(|_| kind != Kind::Public).unwrap_or_default();
    for (_, exposure) in url::form_urlencoded::parse(query.as_bytes()).filter(|(name, _)| name == "exposure") {
        match &*exposure {
            "search" => route.search_all = true,
            "direct" => {}
            other => return Err(Error::bad_request(format!("exposure is search or direct, not {}", quoted(other)))),
        }
    }
    Ok(route)
}

pub(super) fn unknown(path: &str) -> Error {
    Error::new(Failure::NotFound, format!("no route {}: MCP is at /mcp", quoted(path)))
}
