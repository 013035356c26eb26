//! A reply as a tree of elements. No DTD is read, so no entity is ever expanded or fetched.

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::name::{NamespaceResolver, QName, ResolveResult};
use quick_xml::{NsReader, XmlVersion};
use toolplane_catalog::soap::{Version, XSD_NAMESPACE, XSI_NAMESPACE};

use super::error::ReadError;

const MAX_DEPTH: usize = 100;
/// The most elements and attributes in a reply. Each takes about 40 times as much memory as its shortest XML text.
const MAX_NODES: usize = 1_000_000;
const MAX_NAMESPACE_BYTES: usize = 1024;

/// An element. Names are kept without their namespace, since services often use other namespaces than their WSDL says.
#[derive(Default)]
pub(super) struct Node {
    pub name: String,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Node>,
    pub text: String,
    pub stated_type: Option<Box<StatedType>>,
    pub is_nil: bool,
    /// Whether the reply was cut before its end.
    pub is_cut: bool,
    is_in_soap_namespace: bool,
}

/// What `xsi:type` names.
pub(super) struct StatedType {
    pub namespace: String,
    pub local: String,
}

impl Node {
    pub fn child(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.name == name)
    }

    pub fn is_soap(&self, name: &str) -> bool {
        self.is_in_soap_namespace && self.name == name
    }
}

impl StatedType {
    pub fn is_built_in(&self) -> bool {
        self.namespace == XSD_NAMESPACE
    }
}

/// If the reply was truncated (`is_cut`), gives the elements that arrived complete.
pub(super) fn parse(text: &str, is_cut: bool) -> Result<Node, ReadError> {
    let mut reader = NsReader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let (mut open, mut count) = (Vec::<Node>::new(), 0);
    loop {
        let piece = match reader.read_event() {
            Ok(Event::Start(tag)) => {
                let node = element(&tag, reader.resolver(), &mut count)?;
                if open.len() == MAX_DEPTH {
                    return Err(ReadError::ElementDepth { limit: MAX_DEPTH });
                }
                open.push(node);
                continue;
            }
            Ok(Event::End(_)) => match (open.pop(), open.last_mut()) {
                (Some(node), Some(parent)) => {
                    parent.children.push(node);
                    continue;
                }
                (root, _) => return root.ok_or_else(|| ReadError::malformed("it opens with a closing tag")),
            },
            Ok(Event::Text(text)) => text.xml10_content(),
            Ok(Event::CData(text)) => text.xml10_content(),
            Ok(Event::GeneralRef(reference)) => resolve(&reference)?.into(),
            Ok(Event::DocType(_)) => return Err(ReadError::Doctype),
            Ok(Event::Eof) | Err(_) if is_cut => return close_all(open),
            Ok(Event::Eof) if open.is_empty() => return Err(ReadError::NotXml),
            Ok(Event::Eof) => return Err(ReadError::malformed("an element is never closed")),
            Err(error) => return Err(ReadError::malformed(error)),
            Ok(_) => continue,
        };
        if let Some(node) = open.last_mut() {
            node.text.push_str(&piece);
        }
    }
}

fn element(tag: &BytesStart<'_>, names: &NamespaceResolver, count: &mut usize) -> Result<Node, ReadError> {
    let mut take_room = || {
        *count += 1;
        (*count <= MAX_NODES).then_some(()).ok_or(ReadError::Nodes { limit: MAX_NODES })
    };
    take_room()?;
    let (namespace, name) = names.resolve_element(tag.name());
    let is_in_soap_namespace = is_soap_namespace(uri(&namespace));
    let mut node = Node { name: name.into_inner().into(), is_in_soap_namespace, ..Node::default() };
    for attribute in tag.attributes().with_checks(false) {
        take_room()?;
        let attribute = attribute.map_err(ReadError::malformed)?;
        let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(ReadError::malformed)?;
        let (namespace, name) = names.resolve_attribute(attribute.key);
        match (uri(&namespace), name.into_inner()) {
            _ if attribute.key.as_namespace_binding().is_some() => {}
            (XSI_NAMESPACE, "nil") => node.is_nil = matches!(value.trim(), "true" | "1"),
            (XSI_NAMESPACE, "type") => {
                let (namespace, local) = names.resolve_element(QName(value.trim()));
                let namespace = Some(uri(&namespace)).filter(|uri| uri.len() <= MAX_NAMESPACE_BYTES);
                let (namespace, local) = (namespace.unwrap_or_default().into(), local.into_inner().into());
                node.stated_type = Some(Box::new(StatedType { namespace, local }));
            }
            (other, _) if other == XSI_NAMESPACE || is_soap_namespace(other) => {}
            (_, name) => node.attributes.push((name.into(), value.into_owned())),
        }
    }
    Ok(node)
}

fn is_soap_namespace(uri: &str) -> bool {
    uri == Version::Soap11.namespace() || uri == Version::Soap12.namespace()
}

fn uri<'a>(namespace: &ResolveResult<'a>) -> &'a str {
    match namespace {
        ResolveResult::Bound(namespace) => namespace.into_inner(),
        ResolveResult::Unbound | ResolveResult::Unknown(_) => "",
    }
}

fn resolve(reference: &BytesRef<'_>) -> Result<String, ReadError> {
    let character = reference.resolve_char_ref().map_err(ReadError::malformed)?.map(String::from);
    let text = character.or_else(|| resolve_xml_entity(reference).map(String::from));
    text.ok_or(ReadError::Entity)
}

/// An element with no children may have been cut within its text, so it is left out.
fn close_all(mut open: Vec<Node>) -> Result<Node, ReadError> {
    open.pop_if(|innermost| innermost.children.is_empty());
    let close = |inner: Option<Node>, mut outer: Node| {
        outer.children.extend(inner);
        Some(Node { is_cut: true, ..outer })
    };
    open.into_iter().rev().fold(None, close).ok_or(ReadError::Truncated)
}
