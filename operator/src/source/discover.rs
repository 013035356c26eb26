//! Finds the document of an API from its base URL: by its catalog (RFC 9727), by its `Link` header (RFC 8631), then
//! at the paths where frameworks put it.

use std::collections::HashSet;

use http::StatusCode;
use http::header::LINK;
use serde_json::Value;
use toolplane_catalog::is_http_url;
use toolplane_compiler::document::{self, Assembly, MAX_BYTES};
use toolplane_egress::Reply;
use url::Url;

use super::address::shown;
use super::client::{DOCUMENT_TYPES, HttpFetcher};
use super::error::{Cause, Subject};
use super::fetched::Part;
use super::{SourceError, blocking};

const CATALOG_PATH: &str = "/.well-known/api-catalog";
const CATALOG_TYPES: &str = "application/linkset+json, application/json;q=0.9";
const USUAL_PATHS: [&str; 16] = [
    "openapi.json",
    "openapi.yaml",
    "v3/api-docs",
    "swagger.json",
    "openapi.yml",
    "swagger.yaml",
    "v2/api-docs",
    "api-docs",
    "openapi",
    "openapi/v1.json",
    "swagger/v1/swagger.json",
    "swagger/doc.json",
    "q/openapi",
    "api-json",
    "api/openapi.json",
    ".well-known/openapi.json",
];
/// The most links of one kind that are followed from a catalog or a header.
const MAX_LINKS: usize = 8;
const MAX_CATALOG_BYTES: usize = 1 << 20;

pub(super) async fn find(fetcher: &HttpFetcher<'_>, base: &Url) -> Result<Part, SourceError> {
    let mut search = Search { fetcher, base, seen: HashSet::new(), tried: Vec::new(), unanswered: Vec::new() };
    if let Some(part) = search.by_catalog().await? {
        return Ok(part);
    }
    if let Some(part) = search.by_link_header(base).await? {
        return Ok(part);
    }
    // With neither request answered, the server is down, and that is the error to show.
    if let [_, error] = search.unanswered.as_slice()
        && search.seen.is_empty()
    {
        return Err(error.clone());
    }
    let folder = format!("{}/", base.path().trim_end_matches('/'));
    let usual = [folder.as_str(), "/"].into_iter().flat_map(|folder| USUAL_PATHS.map(|path| format!("{folder}{path}")));
    let candidates = usual.chain(["?wsdl".into()]).filter_map(|path| base.join(&path).ok());
    let candidates = candidates.chain([base.clone()]).collect();
    let found = search.first_document(candidates).await?;
    found.ok_or_else(|| Cause::NotDiscovered { url: shown(base), tried: search.tried }.into())
}

struct Search<'a> {
    fetcher: &'a HttpFetcher<'a>,
    base: &'a Url,
    seen: HashSet<Url>,
    tried: Vec<String>,
    /// The requests for links that got no answer.
    unanswered: Vec<SourceError>,
}

impl Search<'_> {
    async fn by_catalog(&mut self) -> Result<Option<Part>, SourceError> {
        let Ok(url) = self.base.join(CATALOG_PATH) else { return Ok(None) };
        let Some(reply) = self.ask(&url, CATALOG_TYPES, MAX_CATALOG_BYTES).await else { return Ok(None) };
        let (status, location) = (reply.status, reply.url);
        let catalog = blocking(move || Ok(document::read(&reply.body).unwrap_or_default())).await?;
        let links = |relation| catalog_links(&catalog, relation, &location, self.base);
        let (descriptions, apis) = (links("service-desc"), links("item"));
        if descriptions.is_empty() {
            self.note(&url, if status.is_success() { "no service-desc link" } else { status.as_str() });
        }
        let mut found = self.first_document(descriptions).await?;
        for api in apis {
            if found.is_none() {
                found = self.by_link_header(&api).await?;
            }
        }
        Ok(found)
    }

    async fn by_link_header(&mut self, url: &Url) -> Result<Option<Part>, SourceError> {
        let Some(reply) = self.ask(url, "*/*", 1).await else { return Ok(None) };
        let links = header_links(&reply);
        if links.is_empty() {
            self.note(url, "no Link header");
        }
        self.first_document(links).await
    }

    async fn ask(&mut self, url: &Url, accept: &'static str, max_bytes: usize) -> Option<Reply> {
        match self.fetcher.get(url, accept, max_bytes).await {
            Ok(reply) => return Some(reply),
            Err(error) => self.unanswered.push(error),
        }
        self.note(url, "unreachable");
        None
    }

    async fn first_document(&mut self, candidates: Vec<Url>) -> Result<Option<Part>, SourceError> {
        for url in candidates {
            if self.seen.insert(url.clone())
                && let Some(part) = self.document_at(&url).await?
            {
                return Ok(Some(part));
            }
        }
        Ok(None)
    }

    async fn document_at(&mut self, url: &Url) -> Result<Option<Part>, SourceError> {
        let previous = self.fetcher.previous(url);
        let reply = self.fetcher.get(url, DOCUMENT_TYPES, MAX_BYTES).await;
        let status = reply.as_ref().ok().map(|reply| reply.status);
        let (error, note) = match reply.and_then(|reply| self.fetcher.part(url, reply)) {
            Ok(part) if previous == Some(&part) || part.input().opens_like_an_api() => return Ok(Some(part)),
            Ok(part) => match check(part, url).await {
                Ok(part) => return Ok(Some(part)),
                Err(error) => (error, "not an API document"),
            },
            Err(error) => (error, status.as_ref().map_or("unreachable", StatusCode::as_str)),
        };
        // At the URL where the document was last time, only a 404 or 410 lets the search go on. Otherwise an outage
        // could replace the API with another that the same host serves.
        let is_gone = matches!(status, Some(StatusCode::NOT_FOUND | StatusCode::GONE));
        if error.is_too_large() || (previous.is_some() && !is_gone) {
            return Err(error);
        }
        self.note(url, note);
        Ok(None)
    }

    fn note(&mut self, url: &Url, outcome: &str) {
        let mut place = if url.origin() == self.base.origin() { url.path().to_owned() } else { shown(url) };
        place += if url.query() == Some("wsdl") { "?wsdl" } else { "" };
        self.tried.push(format!("{place:.200} ({outcome})"));
    }
}

async fn check(part: Part, url: &Url) -> Result<Part, SourceError> {
    let subject = Subject { name: shown(url), remote: true };
    blocking(move || Assembly::new(part.input()).map_err(|error| subject.invalid(error)).map(|_| part)).await
}

/// The targets of a relation in a linkset (RFC 9264). Those about the API at `base` come first.
fn catalog_links(catalog: &Value, relation: &str, location: &Url, base: &Url) -> Vec<Url> {
    let is_base = |link: &Value| {
        let url = link.as_str().and_then(|link| location.join(link).ok());
        url.is_some_and(|url| url.as_str().trim_end_matches('/') == base.as_str().trim_end_matches('/'))
    };
    let mut links = Vec::new();
    for entry in catalog["linkset"].as_array().into_iter().flatten() {
        let targets = entry[relation].as_array().map_or(std::slice::from_ref(&entry[relation]), Vec::as_slice);
        links.extend(
            targets.iter().map(|target| (is_base(&entry["anchor"]) || is_base(&target["href"]), &target["href"])),
        );
    }
    links.sort_by_key(|(about_base, _)| !about_base);
    resolve(links.into_iter().filter_map(|(_, href)| href.as_str()), location)
}

fn header_links(reply: &Reply) -> Vec<Url> {
    let values = reply.headers.get_all(LINK).into_iter().filter_map(|value| value.to_str().ok());
    let links = values.flat_map(|value| value.split('<')).filter_map(|link| link.split_once('>'));
    let describes = |parameters: &str| {
        let mut parameters = parameters.split(';').filter_map(|parameter| parameter.split_once('='));
        let relations =
            parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("rel")).map_or("", |(_, value)| value);
        relations.split([' ', '"', ',']).any(|relation| relation.eq_ignore_ascii_case("service-desc"))
    };
    resolve(links.filter(|(_, parameters)| describes(parameters)).map(|(target, _)| target), &reply.url)
}

fn resolve<'a>(targets: impl Iterator<Item = &'a str>, location: &Url) -> Vec<Url> {
    targets.filter_map(|target| location.join(target).ok()).filter(is_http_url).take(MAX_LINKS).collect()
}
