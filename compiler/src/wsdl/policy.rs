//! Finds what a service's WS-Policy requires of every client. An optional assertion, or one that some alternative
//! lacks, is not required.

use std::collections::HashMap;

use super::index::Index;
use super::item::Item;

const MAX_DEPTH: usize = 64;

#[derive(Clone, Copy, Default)]
pub(super) struct Requirements {
    pub mtom: bool,
    /// Signed or encrypted messages.
    pub message_security: bool,
    pub addressing: bool,
}

pub(super) struct Policies<'a> {
    index: &'a Index<'a>,
    known: HashMap<Item<'a>, Requirements>,
}

impl Requirements {
    pub fn or(self, other: Self) -> Self {
        self.join(other, |own, other| own || other)
    }

    fn and(self, other: Self) -> Self {
        self.join(other, |own, other| own && other)
    }

    fn join(self, other: Self, join: fn(bool, bool) -> bool) -> Self {
        Self {
            mtom: join(self.mtom, other.mtom),
            message_security: join(self.message_security, other.message_security),
            addressing: join(self.addressing, other.addressing),
        }
    }
}

impl<'a> Policies<'a> {
    pub fn new(index: &'a Index<'a>) -> Self {
        Self { index, known: HashMap::new() }
    }

    /// The requirements of the policies that are attached to a port, a binding, an operation or a message.
    pub fn attached_to(&mut self, subject: Item<'a>) -> Requirements {
        if let Some(known) = self.known.get(&subject) {
            return *known;
        }
        let by_uri = subject.extension("PolicyURIs").unwrap_or_default().split_whitespace();
        let by_uri = by_uri.filter_map(|uri| self.index.policy(uri));
        let inline = subject.children().filter(|child| child.tag().starts_with("Policy") || child.is_set("required"));
        let attached: Vec<_> = by_uri.chain(inline).collect();
        let requirements =
            attached.into_iter().map(|policy| self.of(policy, 0)).fold(Requirements::default(), Requirements::or);
        *self.known.entry(subject).or_insert(requirements)
    }

    fn of(&mut self, item: Item<'a>, depth: usize) -> Requirements {
        if depth > MAX_DEPTH || item.is_set("Optional") {
            return Requirements::default();
        }
        if let Some(known) = self.known.get(&item) {
            return *known;
        }
        // A reference that leads back here adds nothing.
        self.known.insert(item, Requirements::default());
        let target = item.get("URI").and_then(|uri| self.index.policy(uri));
        let of = |child| self.of(child, depth + 1);
        let requirements = match item.tag() {
            "Policy" | "All" => item.children().map(of).reduce(Requirements::or),
            "ExactlyOne" => item.children().map(of).reduce(Requirements::and),
            "PolicyReference" => target.map(of),
            tag => Some(Requirements {
                mtom: matches!(tag, "OptimizedMimeSerialization" | "MTOM"),
                message_security: matches!(tag, "SymmetricBinding" | "AsymmetricBinding"),
                addressing: matches!(tag, "Addressing" | "UsingAddressing")
                    && item.tag_namespace().starts_with("http://www.w3.org/"),
            }),
        };
        self.known.insert(item, requirements.unwrap_or_default());
        requirements.unwrap_or_default()
    }
}
