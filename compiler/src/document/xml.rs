//! XML, read within limits and with no DTD, so that no entity is ever expanded or fetched.

use quick_xml::Reader;
use quick_xml::events::Event;

use super::DocumentError;
use super::limits::{Budget, MAX_XML_NAMES, Size, check_depth};

/// The parser copies the namespaces in scope for each element that declares one. This many copies take the memory of
/// one value.
const NAMESPACES_PER_VALUE: usize = 32;
/// A namespace URI is compared each time a name in it is used, so a long one would be slow.
const MAX_NAMESPACE_BYTES: usize = 2048;

/// The local name of the first element, if the text opens like XML.
pub(super) fn root_name(text: &str) -> Option<String> {
    let mut reader = Reader::from_str(Some(text.trim_start()).filter(|text| text.starts_with('<'))?);
    loop {
        match reader.read_event().ok()? {
            Event::Start(tag) | Event::Empty(tag) => return Some(tag.local_name().into_inner().to_owned()),
            Event::Eof => return None,
            _ => {}
        }
    }
}

/// The tree of a text that has passed [`check_limits`].
pub(super) fn parse(text: &str) -> Result<roxmltree::Document<'_>, DocumentError> {
    roxmltree::Document::parse(text.trim_start()).map_err(|error| {
        let (place, message) = (error.pos(), error.to_string());
        let problem = message.replace(&format!(" at {place}"), "");
        DocumentError::Syntax { format: "XML", problem, line: place.row as usize, column: place.col as usize }
    })
}

/// Checks the limits in one pass that builds nothing, since building a tree takes more than linear time in an element's
/// attributes and namespaces. Syntax errors are left for [`parse`] to report.
pub(super) fn check_limits(text: &str, budget: &mut Budget) -> Result<(), DocumentError> {
    budget.spend_bytes(text.len())?;
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    // For each open element, how many namespaces have been declared down to it.
    let mut scopes = Vec::new();
    loop {
        match reader.read_event() {
            Ok(Event::Start(tag)) => {
                let (mut attributes, mut declared) = (0, 0);
                for attribute in tag.attributes().with_checks(false).map_while(Result::ok) {
                    attributes += 1;
                    let declares = attribute.key.as_namespace_binding().is_some();
                    declared += usize::from(declares);
                    let is_namespace = declares || attribute.key.into_inner() == "targetNamespace";
                    if is_namespace && attribute.value.len() > MAX_NAMESPACE_BYTES {
                        return Err(DocumentError::NotWsdl("it has a namespace longer than the limit of 2048 bytes"));
                    }
                }
                let in_scope = scopes.last().unwrap_or(&0) + declared;
                if attributes.max(in_scope) > MAX_XML_NAMES {
                    return Err(DocumentError::TooManyNames);
                }
                scopes.push(in_scope);
                check_depth(scopes.len())?;
                let copied = if declared > 0 { in_scope / NAMESPACES_PER_VALUE } else { 0 };
                budget.spend(Size { values: 1 + attributes + copied, bytes: 0 })?;
            }
            Ok(Event::End(_)) => drop(scopes.pop()),
            Ok(Event::DocType(_)) => return Err(DocumentError::Dtd),
            Ok(Event::Eof) | Err(_) => return Ok(()),
            Ok(_) => budget.spend_value()?,
        }
    }
}
