//! Compares what two SOAP plans send. Plans refer to types and namespaces by their position in a list, which any edit
//! of the WSDL may shift, so they cannot be compared with `==`.

use std::collections::HashSet;

use toolplane_catalog::soap::{Element, Kind, Name, Operation, Particle, Types};

pub(super) struct Envelopes<'a> {
    old: &'a Types,
    new: &'a Types,
    /// The pairs of types that are known to be the same.
    same: HashSet<(usize, usize)>,
    /// The pairs of types that the current comparison has reached and not yet compared.
    pending: Vec<(usize, usize)>,
}

impl<'a> Envelopes<'a> {
    pub(super) fn new(old: &'a Types, new: &'a Types) -> Self {
        Self { old, new, same: HashSet::new(), pending: Vec::new() }
    }

    pub(super) fn are_same(&mut self, old: Option<&Operation>, new: Option<&Operation>) -> bool {
        let (Some(old), Some(new)) = (old, new) else { return old.is_none() == new.is_none() };
        self.pending = vec![(old.input.content, new.input.content)];
        let mut is_same = (old.version, &old.action, &old.addressing) == (new.version, &new.action, &new.addressing)
            && pairwise(old.input.wrapper.as_slice(), new.input.wrapper.as_slice(), |old, new| self.name(old, new))
            && pairwise(&old.input.headers, &new.input.headers, |old, new| self.element(old, new));
        let mut met = HashSet::new();
        while is_same && let Some(pair) = self.pending.pop() {
            is_same = self.same.contains(&pair) || !met.insert(pair) || self.complex(pair);
        }
        self.same.extend(met.into_iter().filter(|_| is_same));
        is_same
    }

    fn complex(&mut self, (old, new): (usize, usize)) -> bool {
        let (Some(old), Some(new)) = (self.old.complex.get(old), self.new.complex.get(new)) else { return false };
        old.text == new.text
            && pairwise(&old.attributes, &new.attributes, |old, new| self.name(&old.name, &new.name))
            && self.content(&old.content, &new.content)
    }

    fn content(&mut self, old: &[Particle], new: &[Particle]) -> bool {
        pairwise(old, new, |old, new| match (old, new) {
            (Particle::Element(old), Particle::Element(new)) => self.element(old, new),
            (Particle::Choice(old), Particle::Choice(new)) => pairwise(old, new, |old, new| self.content(old, new)),
            (Particle::Repeat { content: old, .. }, Particle::Repeat { content: new, .. }) => self.content(old, new),
            (Particle::Any { namespace: old }, Particle::Any { namespace: new }) => self.namespace(*old, *new),
            _ => false,
        })
    }

    fn element(&mut self, old: &Element, new: &Element) -> bool {
        let is_of_same_kind = match (&old.kind, &new.kind) {
            (Kind::Complex(old), Kind::Complex(new)) => {
                self.pending.push((*old, *new));
                true
            }
            (old, new) => old == new,
        };
        is_of_same_kind && old.nil == new.nil && self.name(&old.name, &new.name)
    }

    fn name(&self, old: &Name, new: &Name) -> bool {
        old.local == new.local && self.namespace(old.namespace, new.namespace)
    }

    fn namespace(&self, old: Option<usize>, new: Option<usize>) -> bool {
        old.and_then(|old| self.old.namespaces.get(old)) == new.and_then(|new| self.new.namespaces.get(new))
    }
}

fn pairwise<T>(old: &[T], new: &[T], mut are_same: impl FnMut(&T, &T) -> bool) -> bool {
    old.len() == new.len() && old.iter().zip(new).all(|(old, new)| are_same(old, new))
}
