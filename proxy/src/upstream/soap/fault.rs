//! Converts a SOAP 1.1 or 1.2 Fault to one common JSON form.

use serde_json::{Map, Value};
use toolplane_catalog::soap::Particle;

use super::error::ReadError;
use super::read::Reader;
use super::tree::Node;

/// `declared` are the elements that its detail may hold.
pub(super) fn describe(fault: &Node, declared: &[Particle], reader: &mut Reader<'_>) -> Result<Value, ReadError> {
    let either = |old: &str, new: &str| fault.child(old).or_else(|| fault.child(new));
    let text = |node: &Node, inner: &str| node.child(inner).unwrap_or(node).text.trim().to_owned();

    // SOAP 1.2 nests subcodes. They are joined with dots, as in SOAP 1.1.
    let codes = std::iter::successors(either("faultcode", "Code"), |code| code.child("Subcode"));
    let codes: Vec<_> = codes.map(|code| without_prefix(&text(code, "Value")).to_owned()).collect();
    let texts = [
        ("code", Some(codes.join("."))),
        ("message", either("faultstring", "Reason").map(|reason| text(reason, "Text"))),
        ("actor", either("faultactor", "Role").map(|actor| actor.text.trim().to_owned())),
    ];
    let mut members: Map<_, _> = texts.into_iter().filter_map(|(key, text)| Some((key.into(), text?.into()))).collect();
    if let Some(detail) = either("detail", "Detail") {
        members.insert("detail".into(), reader.untyped(declared, detail)?);
    }
    members.retain(|_, value| value != "");
    Ok(members.into())
}

fn without_prefix(name: &str) -> &str {
    name.split_once(':').map_or(name, |(_, local)| local)
}
