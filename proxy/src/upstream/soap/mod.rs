//! Writes and reads SOAP messages, following the operation's plan in the catalog.
//!
//! ```text
//! members ──write──▶ envelope        envelope ──tree──▶ nodes ──read──▶ JSON, or a Fault
//! ```

mod envelope;
mod error;
mod fault;
mod read;
mod scalar;
#[cfg(test)]
mod tests;
mod tree;
mod write;

use std::sync::Arc;

use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderValue};
use serde_json::Value;
use toolplane_catalog::soap::{Operation, Types, Version};
use toolplane_catalog::{MediaKind, ToolGroup};
use toolplane_egress::{Reply, Request};

use self::error::ReadError;
use self::read::Reader;
use self::tree::Node;
use self::write::BLANK_MESSAGE_ID;
use super::reply::{Decoded, decode_body, soap_fault, unusable};
use super::request::{BodyWriter, Payload, Values};
use crate::error::Error;
use crate::util::header;

pub(super) struct Soap {
    operation: Operation,
    types: Arc<Types>,
}

/// What a reply's envelope holds, as JSON.
enum Message {
    Output(Value),
    Fault(Value),
}

impl Soap {
    pub fn new(operation: &Operation, group: &ToolGroup) -> Self {
        Self { operation: operation.clone(), types: group.xml_types.clone() }
    }

    /// Writes the request's envelope, and for SOAP 1.1 the `SOAPAction` header.
    pub fn write_body(
        &self,
        body: Option<&BodyWriter>,
        values: &Values<'_>,
        headers: &mut HeaderMap,
    ) -> Result<Option<Payload>, Error> {
        if self.operation.version == Version::Soap11 {
            let action = HeaderValue::try_from(format!("\"{}\"", self.operation.action));
            headers.insert("soapaction", action.map_err(Error::configuration)?);
        }
        body.map(|body| Ok(body.payload(envelope::write(self, body.source(), values)?))).transpose()
    }

    /// Fills in the WS-Addressing MessageID, which [`Self::write_body`] leaves blank.
    pub fn set_message_id(&self, request: &mut Request) {
        let body = request.body.as_deref().filter(|_| self.operation.addressing.is_some());
        if let Some(envelope) = body.and_then(|body| std::str::from_utf8(body).ok()) {
            let filled = format!("<wsa:MessageID>urn:uuid:{}</wsa:MessageID>", random_uuid());
            request.body = Some(envelope.replacen(BLANK_MESSAGE_ID, &filled, 1).into());
        }
    }

    /// A Fault is a failure, whatever the HTTP status.
    pub fn is_success(&self, reply: &Reply) -> bool {
        reply.status.is_success() && self.read_body(reply, decode_body(reply.body.clone(), reply)).is_ok()
    }

    /// Replaces a reply's envelope with its content as JSON. An error page that is not a Fault is left as it is.
    pub fn read_body(&self, reply: &Reply, body: Decoded) -> Result<Decoded, Error> {
        let message = match &body {
            Decoded::Empty => return Ok(body),
            Decoded::Text(text) => self.read(text, reply),
            Decoded::Bytes(_) => self.read("", reply),
        };
        match message {
            Ok(Message::Fault(fault)) => Err(Error::upstream(soap_fault(&fault, reply.status, &reply.headers))),
            _ if !reply.status.is_success() => Ok(body),
            Ok(Message::Output(output)) => Ok(Decoded::Text(output.to_string())),
            Err(cause) => Err(unusable(reply.status, format_args!("{cause}."))),
        }
    }

    /// `text` is the reply's decoded body.
    fn read(&self, text: &str, reply: &Reply) -> Result<Message, ReadError> {
        if header(&reply.headers, CONTENT_TYPE).map(MediaKind::of) == Some(MediaKind::Multipart) {
            return Err(ReadError::Multipart);
        }
        let envelope = tree::parse(text, reply.truncated)?;
        let body = envelope.child("Body").filter(|_| envelope.is_soap("Envelope")).ok_or(ReadError::NoBody)?;
        let mut reader = Reader::new(&self.types, text.len());
        if let Some(fault) = body.children.iter().find(|child| child.is_soap("Fault")) {
            return fault::describe(fault, &self.operation.faults, &mut reader).map(Message::Fault);
        }
        let headers: &[Node] = envelope.child("Header").map_or(&[], |header| &header.children);
        Ok(Message::Output(reader.message(self.operation.output.as_ref(), headers, body)?.into()))
    }
}

fn random_uuid() -> String {
    const VERSION_AND_VARIANT: (u128, u128) = (0xf000_c000 << 48, 0x4000_8000 << 48);
    let (mask, bits) = VERSION_AND_VARIANT;
    let digits = format!("{:032x}", fastrand::u128(..) & !mask | bits);
    [&digits[..8], &digits[8..12], &digits[12..16], &digits[16..20], &digits[20..]].join("-")
}
