//! Binds the placeholders of a path and its query to inputs.

use serde_json::json;

use crate::model::{Input, Place, Request, Source};

const MAX_TARGET_BYTES: usize = 8192;

/// A path, with its query, is longer than [`MAX_TARGET_BYTES`]. The document or Tool that gives it is at fault.
#[derive(Debug, thiserror::Error)]
#[error("its path is longer than {MAX_TARGET_BYTES} bytes")]
pub(crate) struct TargetTooLong;

/// Splits text into literal runs, each with the placeholder that follows it.
pub(crate) fn pieces(mut text: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
    std::iter::from_fn(move || {
        let placeholder = text.split_once('{').and_then(|(literal, rest)| Some((literal, rest.split_once('}')?)));
        let (literal, name, rest) = match placeholder {
            Some((literal, (name, rest))) => (literal, Some(name), rest),
            None if text.is_empty() => return None,
            None => (text, None, ""),
        };
        text = rest;
        Some((literal, name))
    })
}

pub(crate) fn placeholders(text: &str) -> impl Iterator<Item = &str> {
    pieces(text).filter_map(|(_, name)| name)
}

/// Splits a target into its path and its query. A fragment is dropped, since it serves only to tell operations apart.
/// So is an RFC 6570 query such as `{?page,size}`, whose parameters are declared anyway.
pub(crate) fn split(target: &str) -> (&str, &str) {
    let end = ["#", "{?", "{&"].iter().filter_map(|mark| target.find(mark)).min();
    let target = &target[..end.unwrap_or(target.len())];
    target.split_once('?').unwrap_or((target, ""))
}

/// Sets the path and query of a request. Documents often leave a placeholder undeclared, or declare a path parameter
/// that the path lacks. This adds and removes inputs so that the path inputs are exactly the placeholders.
pub(crate) fn bind<'a>(target: &'a str, request: &mut Request<'a>) -> Result<(), TargetTooLong> {
    if target.len() > MAX_TARGET_BYTES {
        return Err(TargetTooLong);
    }
    let (path, query) = split(target);
    let mut binder = Binder { inputs: &mut request.inputs, bound: Vec::new() };
    let segments: Vec<_> = path.split('/').map(|segment| binder.segment(segment)).collect();
    let slash = if path.is_empty() || path.starts_with('/') { "" } else { "/" };
    request.path = format!("{slash}{}", segments.join("/"));

    let is_sole = |name: &str| placeholders(target).filter(|other| *other == name).count() == 1;
    let pairs = query.split('&').filter(|pair| !pair.is_empty()).filter_map(|pair| binder.pair(pair, is_sole));
    let pairs: Vec<_> = request.server.query.take().into_iter().chain(pairs).collect();
    request.query = (!pairs.is_empty()).then(|| pairs.join("&"));

    let bound = binder.bound;
    request.inputs.retain(|input| input.place != Place::PATH || bound.contains(&input.name));
    Ok(())
}

struct Binder<'r, 'a> {
    inputs: &'r mut Vec<Input<'a>>,
    bound: Vec<&'a str>,
}

impl<'a> Binder<'_, 'a> {
    fn find(&self, place: Place, name: &str) -> Option<usize> {
        self.inputs.iter().position(|input| input.place == place && input.name == name)
    }

    fn segment(&mut self, segment: &'a str) -> String {
        match segment.strip_prefix(':').filter(|name| self.find(Place::PATH, name).is_some()) {
            Some(name) => self.placeholder(name),
            None => self.text(segment),
        }
    }

    fn text(&mut self, text: &'a str) -> String {
        let mut bound = String::new();
        for (literal, name) in pieces(text) {
            bound.push_str(literal);
            bound.extend(name.map(|name| self.placeholder(name)));
        }
        bound
    }

    fn placeholder(&mut self, name: &'a str) -> String {
        let position = self.path_input(name);
        let input = &mut self.inputs[position];
        input.required = true;
        self.bound.push(input.name);
        format!("{{{}}}", input.name)
    }

    /// `{key+}`, `{+key}` and `{*key}` are how gateways and RFC 6570 write a placeholder that is declared as `key`.
    fn path_input(&mut self, name: &'a str) -> usize {
        let bare = name.trim_matches(['+', '*', ' ']);
        let similar = || {
            let is_free = |input: &Input| input.place == Place::PATH && !self.bound.contains(&input.name);
            self.inputs.iter().position(|input| is_free(input) && input.name.eq_ignore_ascii_case(bare))
        };
        self.find(Place::PATH, name).or_else(|| self.find(Place::PATH, bare)).or_else(similar).unwrap_or_else(|| {
            let schema = Source::Made(json!({"type": ["string", "integer"]}));
            self.inputs.push(Input { required: true, ..Input::new(bare, Place::PATH, schema) });
            self.inputs.len() - 1
        })
    }

    /// Binds one `key=value` pair of the query. Returns the text that stays in the query, or `None` if a query
    /// parameter sends it instead.
    fn pair(&mut self, pair: &'a str, is_sole: impl Fn(&str) -> bool) -> Option<String> {
        let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
        let declared = self.find(Place::QUERY, key);
        match (pieces(value).collect::<Vec<_>>().as_slice(), declared) {
            // `key={name}` becomes a query parameter, so that it can be left out or be a list.
            (&[("", Some(name))], _) if is_sole(name) && !key.contains('{') => {
                let position = match self.find(Place::QUERY, name).or_else(|| self.find(Place::PATH, name)) {
                    Some(position) => position,
                    None => declared.unwrap_or_else(|| self.path_input(name)),
                };
                let input = &mut self.inputs[position];
                (input.place, input.name) = (Place::QUERY, key);
                None
            }
            ([], Some(declared)) if self.inputs[declared].required || pair.ends_with('=') => None,
            (_, declared) => {
                // The path key already gives the value, so the declared parameter is removed to avoid sending it twice.
                if let Some(declared) = declared {
                    self.inputs.remove(declared);
                }
                Some(self.text(pair))
            }
        }
    }
}
