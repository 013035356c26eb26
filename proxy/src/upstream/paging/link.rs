//! The `Link` header (RFC 8288).

use http::HeaderMap;
use http::header::LINK;

/// The target of the link whose relation is `next`.
pub(super) fn next(headers: &HeaderMap) -> Option<&str> {
    let values = headers.get_all(LINK).iter().filter_map(|value| value.to_str().ok());
    let mut links = values.flat_map(|value| value.split('<')).filter_map(|link| link.split_once('>'));
    links.find(|(_, parameters)| is_next(parameters)).map(|(target, _)| target)
}

/// The decoded query of a URL, which may be relative.
pub(super) fn query_of(target: &str) -> impl Iterator<Item = (String, String)> {
    let query = target.split('#').next().and_then(|url| url.split_once('?')).map_or("", |(_, query)| query);
    url::form_urlencoded::parse(query.as_bytes()).into_owned()
}

fn is_next(parameters: &str) -> bool {
    parameters.split([';', ',']).filter_map(|parameter| parameter.split_once('=')).any(|(name, relations)| {
        name.trim().eq_ignore_ascii_case("rel")
            && relations.split(['"', '\'', ' ']).any(|relation| relation.eq_ignore_ascii_case("next"))
    })
}
