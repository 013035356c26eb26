//! Turns every kind of reference into a JSON pointer within one tree.
//!
//! Each `$ref` that the root reaches is first rewritten in place as an absolute URL, and recorded once however often it
//! occurs. When all documents have arrived, they are bundled into the root and each recorded reference becomes a
//! pointer. Nothing is expanded, so cycles and repetition cost nothing.

mod bundle;
mod error;
mod walk;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use error::LinkError;
use serde_json::{Map, Value};
use toolplane_catalog::is_http_url;
use url::Url;
use walk::{Keys, each_mapping, each_reference, existing_pointer, needs_linking};

use super::DocumentError;
use super::limits::{Budget, MAX_BYTES, MAX_EXTERNAL, MAX_HOPS};

/// The longest URL or pointer that is kept. Each may be copied for every reference, so it must stay small.
const MAX_NAME: usize = 2048;
/// The base URL of a document that has no location.
const NOWHERE: &str = "inline:/";
/// The prefix of a reference from a fetched part to a local file. It keeps the refused reference distinct from the same
/// one made by a local part, which is allowed.
const REFUSED: &str = "refused:";

/// A node of one part.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Place {
    part: usize,
    pointer: String,
}

struct Part {
    value: Value,
    location: Option<Arc<Url>>,
    /// The base URLs that `$id` and `$self` set, by the JSON pointer of the node that sets each.
    bases: HashMap<String, Arc<Url>>,
}

#[derive(Default)]
pub(super) struct Linker {
    /// The root first, then the others in the order in which they were supplied.
    parts: Vec<Part>,
    started: bool,
    hops: usize,
    /// The bytes that making references absolute has added.
    growth: usize,
    /// The node that each document URL, `$id` and `url#anchor` identifies.
    names: HashMap<String, Place>,
    /// The URLs that the caller gave up on, each with its reason.
    declined: HashMap<String, String>,
    /// Every absolute reference met so far.
    noted: HashSet<String>,
    /// The references whose document has not arrived yet.
    waiting: Vec<String>,
    visited: HashSet<Place>,
    resolved: HashMap<String, Place>,
    unresolved: BTreeMap<String, LinkError>,
}

impl Linker {
    pub fn new(root: Value, location: Option<Url>) -> Self {
        let location = location.or_else(|| NOWHERE.parse().ok()).map(Arc::new);
        Self { parts: vec![Part { value: root, location, bases: HashMap::new() }], ..Self::default() }
    }

    pub fn root_mut(&mut self) -> &mut Value {
        &mut self.parts[0].value
    }

    /// The references of the root that could lead to a file.
    pub fn local_targets(&mut self) -> BTreeSet<String> {
        let mut targets = BTreeSet::new();
        each_reference(self.root_mut(), &mut |reference| {
            let (document, _) = split(reference);
            if !document.is_empty() && !Url::parse(document).is_ok_and(|url| is_http_url(&url)) {
                targets.insert(document.to_owned());
            }
        });
        targets
    }

    pub fn wanted(&mut self) -> Result<Vec<Url>, DocumentError> {
        let wanted = self.resolve_waiting();
        self.hops += usize::from(!wanted.is_empty());
        if self.growth > MAX_BYTES {
            Err(DocumentError::TooLarge)
        } else if self.parts.len() - 1 + self.declined.len() + wanted.len() > MAX_EXTERNAL {
            Err(DocumentError::TooManyReferences)
        } else if self.hops > MAX_HOPS {
            Err(DocumentError::TooManyHops)
        } else {
            Ok(wanted.into_iter().collect())
        }
    }

    /// `location` differs from `url` after a redirect.
    pub fn add(&mut self, url: &Url, location: &Url, value: Value) {
        let part = self.parts.len();
        self.parts.push(Part { value, location: Some(Arc::new(location.clone())), bases: HashMap::new() });
        self.names.insert(url.to_string(), Place { part, pointer: String::new() });
        self.index(part);
    }

    pub fn decline(&mut self, url: Url, reason: String) {
        self.declined.insert(url.into(), reason);
    }

    /// The bundled tree, and the references in it that lead nowhere, each with the reason.
    pub fn finish(mut self, budget: &mut Budget) -> Result<(Value, BTreeMap<String, String>), DocumentError> {
        self.resolve_waiting();
        for reference in std::mem::take(&mut self.waiting) {
            self.unresolved.insert(reference, LinkError::NotLoaded);
        }
        let unresolved = self.unresolved.into_iter().map(|(reference, error)| (reference, error.to_string()));
        Ok((bundle::join(self.parts, &self.resolved, budget)?, unresolved.collect()))
    }

    /// Resolves the waiting references whose documents have arrived, and returns the URLs of the missing documents.
    fn resolve_waiting(&mut self) -> BTreeSet<Url> {
        if !std::mem::replace(&mut self.started, true) && needs_linking(self.root_mut()) {
            self.index(0);
            self.visit(Place { part: 0, pointer: String::new() });
        }
        let (mut wanted, mut still_waiting) = (BTreeSet::new(), Vec::new());
        while let Some(reference) = self.waiting.pop() {
            let (document, fragment) = split(&reference);
            let outcome = match (self.names.get(document), self.declined.get(document), Url::parse(document)) {
                (Some(named), ..) => self.locate(named, document, fragment),
                (None, Some(reason), _) => Err(LinkError::Declined(reason.clone())),
                _ if document.starts_with(NOWHERE) => Err(LinkError::NoBase),
                (None, None, Ok(url)) if !url.cannot_be_a_base() => {
                    wanted.insert(url);
                    still_waiting.push(reference);
                    continue;
                }
                _ => Err(LinkError::UnknownId),
            };
            match outcome {
                Ok(place) => {
                    self.resolved.insert(reference, place.clone());
                    self.visit(place);
                }
                Err(error) => drop(self.unresolved.insert(reference, error)),
            }
        }
        self.waiting = still_waiting;
        wanted
    }

    fn locate(&self, named: &Place, document: &str, fragment: &str) -> Result<Place, LinkError> {
        let Part { value, location, bases } = &self.parts[named.part];
        let is_anchor = !fragment.is_empty() && !fragment.starts_with('/');
        // An anchor is listed under its base, which need not be the URL that the document was asked for by.
        let own_base = bases.get(&named.pointer).or(location.as_ref()).map_or(document, |base| base.as_str());
        if is_anchor && let Some(anchored) = self.names.get(&format!("{own_base}#{fragment}")) {
            return Ok(anchored.clone());
        }
        let fragment = if is_anchor { format!("/{fragment}") } else { fragment.to_owned() };
        // Under an `$id`, a pointer is relative to that schema. Real documents mean the file's root just as often, so
        // that is tried second.
        let found = [named.pointer.as_str(), ""]
            .into_iter()
            .find_map(|start| Some(format!("{start}{}", existing_pointer(value.pointer(start)?, &fragment)?)));
        match found {
            Some(pointer) => Ok(Place { part: named.part, pointer }),
            None if is_anchor => Err(LinkError::UnknownAnchor),
            // The pointer may become valid once sections such as `components` are inlined from their own files.
            None if named.part == 0 => {
                let pointer = percent_encoding::percent_decode_str(&fragment).decode_utf8_lossy().into_owned();
                Ok(Place { part: 0, pointer })
            }
            None => Err(LinkError::DanglingPointer),
        }
    }

    /// Records the URLs and anchors that a part gives to itself and its schemas. If two nodes have the same one, the
    /// first wins.
    fn index(&mut self, part: usize) {
        let Part { value, location: Some(location), bases } = &mut self.parts[part] else { return };
        let mut name = |name: String, pointer: &str| {
            self.names.entry(name).or_insert_with(|| Place { part, pointer: pointer.to_owned() });
        };
        name(location.to_string(), "");
        let fetched = is_http_url(location);
        each_mapping(value, Keys::Keywords, &mut String::new(), location, &mut |entries, pointer, base| {
            if pointer.len() > MAX_NAME {
                return None;
            }
            let id = text(entries, "$id").or_else(|| text(entries, "$self").filter(|_| pointer.is_empty()));
            let (id, id_anchor) = split(id.unwrap_or(""));
            let own = join(base, id).filter(|own| !(id.is_empty() || fetched && is_local(own))).map(Arc::new);
            if let Some(own) = &own {
                name(own.to_string(), pointer);
                bases.insert(pointer.to_owned(), own.clone());
            }
            let anchors = [text(entries, "$anchor"), text(entries, "$dynamicAnchor"), Some(id_anchor)];
            for anchor in anchors.into_iter().flatten().filter(|anchor| !anchor.is_empty()) {
                name(format!("{}#{anchor}", own.as_ref().unwrap_or(base)), pointer);
            }
            own
        });
    }

    /// Makes the references beneath a node absolute, and queues the new ones.
    fn visit(&mut self, place: Place) {
        if !self.visited.insert(place.clone()) {
            return;
        }
        let Place { part, mut pointer } = place;
        let Part { value, location: Some(location), bases } = &mut self.parts[part] else { return };
        let Some(node) = value.pointer_mut(&pointer) else { return };
        let outer = pointer.rmatch_indices('/').find_map(|(end, _)| bases.get(&pointer[..end])).unwrap_or(location);
        each_mapping(node, Keys::Keywords, &mut pointer, outer, &mut |entries, pointer, base| {
            let own = (pointer.len() <= MAX_NAME).then(|| bases.get(pointer).cloned()).flatten();
            let Some(Value::String(reference)) = entries.get_mut("$ref") else { return own };
            match absolute(reference, own.as_ref().unwrap_or(base), location, &self.names) {
                _ if reference.starts_with(REFUSED) || self.growth > MAX_BYTES => {}
                Some(target) if is_http_url(location) && is_local(&target) => {
                    reference.insert_str(0, REFUSED);
                    self.unresolved.insert(reference.clone(), LinkError::LocalFile);
                }
                Some(target) => {
                    self.growth += target.as_str().len();
                    *reference = format!("{target}#{}", split(reference).1);
                    if self.noted.insert(reference.clone()) {
                        self.waiting.push(reference.clone());
                    }
                }
                None => drop(self.unresolved.insert(reference.clone(), LinkError::InvalidUrl)),
            }
            own
        });
    }
}

/// Whether a URL could be read from this machine or cluster. A URN cannot, since it is only a name.
fn is_local(url: &Url) -> bool {
    !is_http_url(url) && !url.cannot_be_a_base()
}

fn text<'a>(entries: &'a Map<String, Value>, key: &str) -> Option<&'a str> {
    entries.get(key)?.as_str()
}

/// The document and the fragment of a reference.
fn split(reference: &str) -> (&str, &str) {
    reference.split_once('#').unwrap_or((reference, ""))
}

fn join(base: &Url, relative: &str) -> Option<Url> {
    let url = if relative.is_empty() { base.clone() } else { base.join(relative).ok()? };
    (url.as_str().len() <= MAX_NAME).then_some(url)
}

/// The document that a reference names.
fn absolute(reference: &str, base: &Url, location: &Url, names: &HashMap<String, Place>) -> Option<Url> {
    let (document, _) = split(reference);
    // A local file's `$id` is often the URL where it will be published. Its relative references still mean the files
    // beside it.
    let beside = is_local(location) && location.as_str() != NOWHERE && base.scheme() != location.scheme();
    join(base, document).filter(|url| !beside || names.contains_key(url.as_str())).or_else(|| join(location, document))
}

#[cfg(test)]
mod tests;
