//! Reads the security schemes of a document, which fill in what a ToolSet's `auth` leaves out.

use indexmap::IndexMap;
use serde_json::Value;
use toolplane_catalog::ApiKeyLocation;
use url::Url;

use crate::lenient;
use crate::model::{Input, Place, Security};
use crate::refs::Refs;
use crate::server::Server;

/// Every parameter is compared with each scheme, so their number is limited. Real documents have a handful.
const MAX_SCHEMES: usize = 64;
/// The OAuth flows that have a token URL. Those that need no user interaction come first.
const FLOWS: [&str; 4] = ["clientCredentials", "password", "authorizationCode", "deviceAuthorization"];

/// The security schemes that say where a key goes, or where a token comes from.
pub(super) struct Schemes<'a>(IndexMap<&'a str, Scheme<'a>>);

#[derive(Clone, Copy)]
enum Scheme<'a> {
    ApiKey(ApiKeyLocation, &'a str),
    TokenUrl(&'a str),
}

pub(crate) fn security_schemes(root: &Value) -> impl Iterator<Item = (&str, &Value)> {
    lenient::entries(root.pointer("/components/securitySchemes"))
        .chain(lenient::entries(root.get("securityDefinitions")))
}

impl<'a> Schemes<'a> {
    pub(super) fn new(root: &'a Value, refs: &Refs<'a>) -> Self {
        let read = |(name, scheme)| Some((name, Scheme::read(refs.follow(scheme).ok()?)?));
        Self(security_schemes(root).filter_map(read).take(MAX_SCHEMES).collect())
    }

    /// Whether an apiKey scheme names this parameter.
    pub(super) fn names(&self, input: &Input) -> bool {
        self.0.values().any(|scheme| match *scheme {
            Scheme::ApiKey(location, name) => input.place == Place::of_key(location) && input.has_wire_name(name),
            Scheme::TokenUrl(_) => false,
        })
    }

    /// The schemes that an operation asks for, then the others.
    pub(super) fn of(&self, requirements: &[Value], server: &Server) -> Security<'a> {
        let asked = requirements.iter().flat_map(|requirement| lenient::entries(Some(requirement)));
        let asked = asked.take(MAX_SCHEMES).filter_map(|(name, _)| self.0.get(name));
        let mut security = Security::default();
        for scheme in asked.chain(self.0.values()) {
            match *scheme {
                Scheme::ApiKey(location, name) => security.api_keys.push((location, name)),
                Scheme::TokenUrl(url) if security.token_url.is_none() => {
                    let absolute = Url::parse(url).or_else(|_| Url::parse(&format!("{}/", server.base))?.join(url));
                    security.token_url = absolute.ok().map(String::from);
                }
                Scheme::TokenUrl(_) => {}
            }
        }
        security
    }
}

impl<'a> Scheme<'a> {
    fn read(scheme: &'a Value) -> Option<Self> {
        let text = |field| lenient::text(scheme.get(field));
        if text("type")?.eq_ignore_ascii_case("apiKey") {
            let location = match text("in").map(str::to_ascii_lowercase).as_deref() {
                Some("query") => ApiKeyLocation::Query,
                Some("cookie") => ApiKeyLocation::Cookie,
                _ => ApiKeyLocation::Header,
            };
            return Some(Self::ApiKey(location, text("name")?));
        }
        let of_flows = || FLOWS.iter().find_map(|flow| lenient::text(scheme.get("flows")?.get(flow)?.get("tokenUrl")));
        text("tokenUrl").or_else(of_flows).map(Self::TokenUrl)
    }
}
