//! One XML element of a WSDL or of a schema, with lenient accessors.

use roxmltree::Node;

/// An XML element with its target namespace. A schema with no namespace takes that of each schema that includes it, so
/// one node may be several items.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Item<'a> {
    pub node: Node<'a, 'a>,
    /// The target namespace, which is empty for none.
    pub namespace: &'a str,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct QName<'a> {
    pub namespace: &'a str,
    pub local: &'a str,
}

impl<'a> Item<'a> {
    /// The root of a document or a schema. `outer` is its namespace if it states none.
    pub fn root(node: Node<'a, 'a>, outer: &'a str) -> Self {
        let item = Self { node, namespace: outer };
        Self { namespace: item.get("targetNamespace").unwrap_or(outer), ..item }
    }

    pub fn tag(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub fn tag_namespace(self) -> &'a str {
        self.node.tag_name().namespace().unwrap_or_default()
    }

    /// The value of an attribute that has no namespace, not trimmed.
    pub fn verbatim(self, attribute: &str) -> Option<&'a str> {
        let found = self.node.attributes().find(|own| own.name() == attribute && own.namespace().is_none());
        found.map(|own| own.value())
    }

    pub fn get(self, attribute: &str) -> Option<&'a str> {
        self.verbatim(attribute).map(str::trim).filter(|value| !value.is_empty())
    }

    /// The value of an attribute in any namespace, since the namespaces of the WS-* standards differ between versions.
    pub fn extension(self, attribute: &str) -> Option<&'a str> {
        self.node.attributes().find(|own| own.name() == attribute).map(|own| own.value().trim())
    }

    pub fn is_set(self, attribute: &str) -> bool {
        matches!(self.extension(attribute), Some("true" | "1"))
    }

    pub fn name(self) -> &'a str {
        self.get("name").unwrap_or_default()
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        self.node.children().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    /// The children of that name in this element's own XML namespace, so `wsdl:operation` and not `soap:operation`.
    pub fn all(self, tag: &'static str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.tag() == tag && child.tag_namespace() == self.tag_namespace())
    }

    pub fn child(self, tag: &'static str) -> Option<Self> {
        self.all(tag).next()
    }

    pub fn parent(self) -> Option<Self> {
        Some(Self { node: self.node.parent_element()?, ..self })
    }

    pub fn schema(self) -> Option<Self> {
        std::iter::successors(Some(self), |item| item.parent()).find(|item| item.tag() == "schema")
    }

    /// What a name with or without a prefix stands for here.
    pub fn resolve(self, written: &'a str) -> QName<'a> {
        let (prefix, local) = written.split_once(':').map_or((None, written), |(prefix, local)| (Some(prefix), local));
        let namespace = match prefix {
            Some("xml") => toolplane_catalog::soap::XML_NAMESPACE,
            _ => self.node.lookup_namespace_uri(prefix).unwrap_or_default(),
        };
        QName { namespace, local }
    }

    /// Its documentation as one paragraph.
    pub fn documentation(self) -> Option<String> {
        let notes = self.child("annotation").unwrap_or(self).all("documentation");
        let texts = notes.flat_map(|note| note.node.descendants()).filter(Node::is_text).filter_map(|node| node.text());
        let words: Vec<_> = texts.flat_map(str::split_whitespace).collect();
        (!words.is_empty()).then(|| words.join(" "))
    }
}
