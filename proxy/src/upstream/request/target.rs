//! The URL of a request.

use serde_json::Value;
use toolplane_catalog::settings::Settings;
use toolplane_catalog::{Encoding, Location, MediaKind, Parameter, RequestPlan};
use url::{Position, Url};

use super::error::Unsendable;
use super::escape::Escape;
use super::pairs::Pairs;
use super::style::{Styled, text_of};
use super::values::Values;
use super::{StyledParameter, hidden_names};
use crate::error::Error;

/// A little below what the HTTP library can hold.
const MAX_URL_BYTES: usize = 65_000;

pub(super) struct Target {
    server: Url,
    path: Vec<Piece>,
    /// The query pairs that are part of the operation's path in the document, as in `/search?type=user`.
    fixed_query: Vec<Vec<Piece>>,
    query: Vec<StyledParameter>,
    querystring: Option<Parameter>,
    undeclared_to_query: bool,
    reserved: Vec<String>,
}

enum Piece {
    Text(String),
    Value(StyledParameter),
}

impl Target {
    pub fn new(plan: &RequestPlan, settings: &Settings) -> Result<Self, Error> {
        let server = Url::parse(&plan.server).map_err(|_| {
            Error::configuration("its document names no absolute server URL: set baseUrl, or pass --base-url")
        })?;
        let replaced = settings.request_transform.iter().flat_map(|transform| &transform.query_params);
        let replaced: Vec<_> = replaced.map(|parameter| parameter.name.clone()).collect();
        let is_replaced = |name: &str| replaced.iter().any(|replaced| replaced == name);

        let base = if plan.path.starts_with('/') { server.path().trim_end_matches('/') } else { server.path() };
        let mut path = vec![Piece::Text(base.to_owned())];
        path.extend(pieces(&plan.path, plan, Escape::PathText));
        let fixed_query = plan.query.iter().flat_map(|query| query.split('&'));
        let fixed_query =
            fixed_query.filter(|pair| !pair.is_empty() && !pair.split('=').next().is_some_and(is_replaced));
        let at = |location| plan.parameters.iter().filter(move |parameter| parameter.location == location);
        Ok(Self {
            path,
            fixed_query: fixed_query.map(|pair| pieces(pair, plan, Escape::QueryText)).collect(),
            query: at(Location::Query)
                .filter(|parameter| !is_replaced(&parameter.name))
                .map(|parameter| StyledParameter::new(parameter, Styled::in_query))
                .collect(),
            querystring: at(Location::Querystring).next().cloned(),
            undeclared_to_query: plan.undeclared_to_query,
            reserved: hidden_names(plan, settings, Location::Query).chain(replaced.iter().cloned()).collect(),
            server,
        })
    }

    pub fn server(&self) -> &Url {
        &self.server
    }

    /// `extra` holds the query parameters that a transform sets.
    pub fn write(&self, values: &Values<'_>, extra: &[(&str, Value)]) -> Result<Url, Error> {
        let path = self.write_path(values)?;
        let query_start = path.len();
        let mut query = Pairs::after(path, &self.reserved);
        self.write_query(values, &mut query)?;
        let plain = Styled::in_query(&Encoding::default());
        for (name, value) in extra {
            plain.repeat(name, value, &mut |name, text| query.push(name, text));
        }
        let text = query.into_text();
        let (path, query) = text.split_at(query_start);
        let length = self.server[..Position::BeforePath].len() + path.len() + "?".len() + query.len();
        if length > MAX_URL_BYTES {
            let problem = format!("they make a URL of {length} bytes, and the limit is {MAX_URL_BYTES}");
            return Err(Error::arguments(&[problem]));
        }
        // Only the path and the query are parsed, which is quicker, and no value can reach the host.
        let mut url = self.server.clone();
        url.set_path(path);
        url.set_query(Some(query).filter(|query| !query.is_empty()));
        Ok(url)
    }

    fn write_path(&self, values: &Values<'_>) -> Result<String, Error> {
        let mut path = String::with_capacity(256);
        for piece in &self.path {
            match piece {
                Piece::Text(text) => path.push_str(text),
                Piece::Value(StyledParameter { argument, name, styled }) => {
                    let start = path.len();
                    let missing = || Error::arguments(&[format!("`{argument}` is required")]);
                    let value = values.parameter(argument).ok_or_else(missing)?;
                    styled.write(name, value, &mut path);
                    if matches!(value.as_str(), Some("" | "." | "..")) || is_dots(&path[start..]) {
                        return Err(values.refuse(argument, Unsendable::LeavesSegment));
                    }
                }
            }
        }
        Ok(path)
    }

    fn write_query(&self, values: &Values<'_>, query: &mut Pairs<'_>) -> Result<(), Error> {
        let fixed: Vec<_> = self.fixed_query.iter().filter_map(|pair| fixed_pair(pair, values)).collect();
        fixed.iter().for_each(|pair| query.open().push_str(pair));
        let is_fixed = |name: &str, text: &str| fixed.iter().any(|pair| pair.split_once('=') == Some((name, text)));

        for StyledParameter { argument, name, styled } in &self.query {
            let Some(value) = values.parameter(argument) else { continue };
            // Skips duplicates, since documents often also declare a parameter that is already part of the path.
            query.add(argument, values, |emit| {
                styled.pairs(name, value, &mut |name, text| {
                    if !is_fixed(name, text) {
                        emit(name, text);
                    }
                });
            })?;
        }
        if let Some(parameter) = &self.querystring {
            write_querystring(parameter, values, query)?;
        }
        if self.undeclared_to_query {
            let plain = Styled::in_query(&Encoding::default());
            for (name, value) in values.undeclared().filter(|(_, value)| !value.is_null()) {
                query.add(name, values, |emit| plain.pairs(name, value, emit))?;
            }
        }
        Ok(())
    }
}

/// Splits text at each `{name}` that is a path parameter.
fn pieces(text: &str, plan: &RequestPlan, escape: Escape) -> Vec<Piece> {
    let style = |encoding: &Encoding| match escape {
        Escape::PathText => Styled::in_path(encoding),
        _ => Styled::in_query(&Encoding { explode: Some(false), ..encoding.clone() }),
    };
    let mut pieces = Vec::new();
    for chunk in text.split_inclusive('}') {
        let placeholder =
            chunk.strip_suffix('}').and_then(|chunk| chunk.rsplit_once('{')).and_then(|(before, name)| {
                let is_named = |parameter: &&Parameter| parameter.location == Location::Path && parameter.name == name;
                Some((before, plan.parameters.iter().find(is_named)?))
            });
        pieces.push(Piece::Text(escape.apply(placeholder.map_or(chunk, |(before, _)| before)).into_owned()));
        pieces.extend(placeholder.map(|(_, parameter)| Piece::Value(StyledParameter::new(parameter, style))));
    }
    pieces
}

/// `None` when an argument that the pair holds was left out.
fn fixed_pair(pieces: &[Piece], values: &Values<'_>) -> Option<String> {
    let mut pair = String::new();
    for piece in pieces {
        match piece {
            Piece::Text(text) => pair.push_str(text),
            Piece::Value(parameter) => {
                parameter.styled.write(&parameter.name, values.parameter(&parameter.argument)?, &mut pair)
            }
        }
    }
    Some(pair)
}

fn write_querystring(parameter: &Parameter, values: &Values<'_>, query: &mut Pairs<'_>) -> Result<(), Error> {
    let Some(value) = values.parameter(&parameter.argument) else { return Ok(()) };
    let kind = parameter.encoding.media_type.as_deref().map_or(MediaKind::Form, MediaKind::of);
    let plain = Styled::in_query(&Encoding::default());
    match (kind, value) {
        (MediaKind::Form, Value::String(text)) => query.add(&parameter.argument, values, |emit| {
            for (name, text) in url::form_urlencoded::parse(text.trim_start_matches('?').as_bytes()) {
                emit(&name, &Escape::Strict.apply(&text));
            }
        }),
        (MediaKind::Form, _) => {
            query.add(&parameter.argument, values, |emit| plain.pairs(&parameter.name, value, emit))
        }
        _ => {
            let text = if kind == MediaKind::Json { value.to_string().into() } else { text_of(value) };
            query.open().push_str(&Escape::Strict.apply(&text));
            Ok(())
        }
    }
}

/// Whether text is empty, `.` or `..`. URL parsers treat `%2e` as a dot.
fn is_dots(text: &str) -> bool {
    fn after_dot(text: &str) -> &str {
        [".", "%2e", "%2E"].iter().find_map(|dot| text.strip_prefix(dot)).unwrap_or(text)
    }
    after_dot(after_dot(text)).is_empty()
}
