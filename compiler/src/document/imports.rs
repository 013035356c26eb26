//! A WSDL with the documents that it imports and includes. The limits and trust rules of external references apply.

use std::collections::{BTreeSet, HashMap};

use roxmltree::{Attribute, Node};
use toolplane_catalog::is_http_url;
use url::Url;

use super::limits::{Budget, MAX_EXTERNAL, MAX_HOPS};
use super::text::without_strays;
use super::{DocumentError, xml};

const WSDL_NAMESPACE: &str = "http://schemas.xmlsoap.org/wsdl/";
const MAX_URL_BYTES: usize = 2048;
/// The schemas of these namespaces are not fetched, since what they define is built in or never used.
const KNOWN_NAMESPACES: [&str; 6] = [
    "http://schemas.xmlsoap.org/soap/encoding/",
    "http://www.w3.org/2001/XMLSchema",
    "http://www.w3.org/2003/05/soap-encoding",
    "http://www.w3.org/2005/05/xmlmime",
    "http://www.w3.org/XML/1998/namespace",
    WSDL_NAMESPACE,
];

/// Why an imported or included document is missing. Only the operations that need it are skipped. The importing
/// document is at fault and a retry changes nothing, except where the other document could not be fetched.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum ImportError {
    /// The caller gave up on the other document, for this reason. A later fetch may succeed.
    #[error("{0}")]
    Declined(String),
    /// The caller neither supplied nor declined the other document.
    #[error("its document was not loaded")]
    NotLoaded,
    #[error("an inline document has no location for a relative import: use a whole URL")]
    NoBase,
    #[error("its location is not a valid URL")]
    InvalidUrl,
    #[error("a fetched document may not refer to local files")]
    LocalFile,
}

/// A WSDL and its imported documents. Every part is well-formed XML within the limits.
#[derive(Clone, Debug, Default)]
pub struct Wsdl {
    /// The root first, then the others in the order in which they were supplied.
    parts: Vec<Part>,
    /// For each URL that was supplied or declined, its position in `parts` or why it is missing.
    outcomes: HashMap<Url, Result<usize, ImportError>>,
    wanted: BTreeSet<Url>,
    hops: usize,
}

#[derive(Clone, Debug)]
struct Part {
    text: String,
    location: Option<Url>,
}

impl Wsdl {
    /// Whether the root element of a text is that of a WSDL, of any version.
    pub(super) fn is_meant(text: &str) -> bool {
        matches!(xml::root_name(text).as_deref(), Some("definitions" | "description"))
    }

    pub(super) fn new(text: &str, location: Option<&Url>, budget: &mut Budget) -> Result<Self, DocumentError> {
        let mut wsdl = Self::default();
        wsdl.add(location, text, location, budget)?;
        Ok(wsdl)
    }

    pub(super) fn wanted(&mut self) -> Result<Vec<Url>, DocumentError> {
        self.wanted.retain(|url| !self.outcomes.contains_key(url));
        self.hops += usize::from(!self.wanted.is_empty());
        if self.outcomes.len() + self.wanted.len() > MAX_EXTERNAL {
            Err(DocumentError::TooManyReferences)
        } else if self.hops > MAX_HOPS {
            Err(DocumentError::TooManyHops)
        } else {
            Ok(self.wanted.iter().cloned().collect())
        }
    }

    /// `location` differs from `url` after a redirect.
    pub(super) fn add(
        &mut self,
        url: Option<&Url>,
        text: &str,
        location: Option<&Url>,
        budget: &mut Budget,
    ) -> Result<(), DocumentError> {
        let text = without_strays(text).into_owned();
        match xml::root_name(&text).as_deref() {
            Some("definitions" | "schema" | "Policy") => xml::check_limits(&text, budget)?,
            Some("description") => return Err(DocumentError::NotWsdl("it is WSDL 2.0; export it as WSDL 1.1")),
            _ => return Err(DocumentError::NotWsdl("it has no definitions or schema element at its root")),
        }
        let tree = xml::parse(&text)?;
        let root = tree.root_element().tag_name();
        if root.name() == "definitions" && root.namespace() != Some(WSDL_NAMESPACE) {
            return Err(DocumentError::NotWsdl("its definitions element is not in the namespace of WSDL 1.1"));
        }
        for written in tree.descendants().filter_map(import_location) {
            self.wanted.extend(target(location, written.value()));
            if self.wanted.len() > 2 * MAX_EXTERNAL {
                return Err(DocumentError::TooManyReferences);
            }
        }
        self.outcomes.extend(url.map(|url| (url.clone(), Ok(self.parts.len()))));
        self.parts.push(Part { text, location: location.cloned() });
        Ok(())
    }

    pub(super) fn decline(&mut self, url: Url, reason: String) {
        self.outcomes.insert(url, Err(ImportError::Declined(reason)));
    }

    /// The parsed XML of each part, starting with the root.
    pub(crate) fn trees(&self) -> Result<Vec<roxmltree::Document<'_>>, DocumentError> {
        self.parts.iter().map(|part| xml::parse(&part.text)).collect()
    }

    /// The text of each part, with the location of each import replaced by `name_of` the imported part's position.
    pub(crate) fn renamed(&self, name_of: impl Fn(usize) -> String) -> Result<Vec<String>, DocumentError> {
        let rename = |(part, tree): (usize, &roxmltree::Document)| {
            let (source, mut text, mut copied) = (tree.input_text(), String::new(), 0);
            for node in tree.descendants() {
                if let (Some(location), Some(Ok(other))) = (import_location(node), self.imported_by(part, node)) {
                    text.extend([&source[copied..location.range_value().start], &name_of(other)]);
                    copied = location.range_value().end;
                }
            }
            text + &source[copied..]
        };
        Ok(self.trees()?.iter().enumerate().map(rename).collect())
    }

    /// The position of the part that `node` imports or includes, or why it is missing. `None` if `node` is not an
    /// import.
    pub(crate) fn imported_by(&self, part: usize, node: Node) -> Option<Result<usize, ImportError>> {
        let url = target(self.parts.get(part)?.location.as_ref(), import_location(node)?.value());
        Some(url.and_then(|url| self.outcomes.get(&url).cloned().unwrap_or(Err(ImportError::NotLoaded))))
    }
}

fn import_location<'a, 't>(node: Node<'a, 't>) -> Option<Attribute<'a, 't>> {
    let attribute = match (node.parent_element()?.tag_name().name(), node.tag_name().name()) {
        ("definitions", "import") => "location",
        ("schema", "import" | "include" | "redefine") => "schemaLocation",
        _ => return None,
    };
    let is_known = node.attribute("namespace").is_some_and(|namespace| KNOWN_NAMESPACES.contains(&namespace));
    node.attribute_node(attribute).filter(|location| !is_known && !location.value().trim().is_empty())
}

fn target(base: Option<&Url>, written: &str) -> Result<Url, ImportError> {
    // Files that were saved on Windows use backslashes in relative paths.
    let mut url = match Url::options().base_url(base).parse(&written.replace('\\', "/")) {
        Ok(url) if url.as_str().len() <= MAX_URL_BYTES && !url.cannot_be_a_base() => url,
        Err(url::ParseError::RelativeUrlWithoutBase) => return Err(ImportError::NoBase),
        _ => return Err(ImportError::InvalidUrl),
    };
    if base.is_some_and(is_http_url) && !is_http_url(&url) {
        return Err(ImportError::LocalFile);
    }
    url.set_fragment(None);
    Ok(url)
}
