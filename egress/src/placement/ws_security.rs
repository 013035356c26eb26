//! The WS-Security UsernameToken: a credential that goes in the header of a SOAP envelope.

use std::time::{Duration, SystemTime};

use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use quick_xml::Reader;
use quick_xml::escape::partial_escape;
use quick_xml::events::{BytesStart, Event};
use toolplane_catalog::soap::is_writable;
use toolplane_catalog::{PasswordType, WsSecurity};

use super::Secrets;
use crate::error::{Error, ErrorKind};
use crate::mask::MASK;

const OASIS: &str = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss";
const TIMESTAMP_LIFETIME: Duration = Duration::from_secs(300);

/// A `Security` header. With a digest it is good for one request, since servers refuse a nonce that they have seen.
pub(crate) struct SecurityHeader {
    xml: String,
    /// A digest allows offline guessing of the password, so it is masked in the reply.
    pub(crate) digest: Option<String>,
}

impl SecurityHeader {
    pub(super) fn new<'a>(auth: &'a WsSecurity, secrets: &Secrets<'a>) -> Result<Self, Error> {
        let (username, password) = (secrets.text(&auth.username)?, secrets.call.secret(&auth.password, secrets.url)?);
        if !is_writable(username) || !is_writable(password) {
            return Err(Error::credential("the WS-Security user name or password holds a control character"));
        }
        let shown = |secret| if secrets.masked { MASK } else { secret };
        let username = partial_escape(if auth.username.secret().is_some() { shown(username) } else { username });
        let now = SystemTime::now();
        let created = humantime::format_rfc3339_seconds(now).to_string();

        let mut digest = None;
        let proof = match auth.password_type {
            PasswordType::Text => password_element("PasswordText", &partial_escape(shown(password))),
            PasswordType::Digest => {
                let mut nonce = [0; 16];
                aws_lc_rs::rand::fill(&mut nonce).map_err(|_| Error::credential("no random nonce could be made"))?;
                let digest = digest.insert(password_digest(&nonce, &created, password));
                format!(
                    r#"{}<wsse:Nonce EncodingType="{OASIS}-soap-message-security-1.0#Base64Binary">{}</wsse:Nonce><wsu:Created>{created}</wsu:Created>"#,
                    password_element("PasswordDigest", if secrets.masked { MASK } else { digest }),
                    STANDARD.encode(nonce),
                )
            }
        };
        let mut xml = format!(
            r#"<wsse:Security xmlns:wsse="{OASIS}-wssecurity-secext-1.0.xsd" xmlns:wsu="{OASIS}-wssecurity-utility-1.0.xsd">"#
        );
        if auth.timestamp {
            let expires = humantime::format_rfc3339_seconds(now + TIMESTAMP_LIFETIME);
            xml += &format!(
                "<wsu:Timestamp><wsu:Created>{created}</wsu:Created><wsu:Expires>{expires}</wsu:Expires></wsu:Timestamp>"
            );
        }
        xml += &format!(
            "<wsse:UsernameToken><wsse:Username>{username}</wsse:Username>{proof}</wsse:UsernameToken></wsse:Security>"
        );
        Ok(Self { xml, digest })
    }

    /// The envelope with this as its first header.
    pub(super) fn add_to(&self, envelope: &[u8]) -> Result<String, Error> {
        std::str::from_utf8(envelope).ok().and_then(|envelope| add_header(envelope, &self.xml)).ok_or_else(|| {
            Error::new(
                ErrorKind::Invalid,
                "auth of type wsSecurity needs a request whose body is a SOAP envelope in UTF-8",
            )
        })
    }
}

fn password_element(kind: &str, value: &str) -> String {
    format!(r#"<wsse:Password Type="{OASIS}-username-token-profile-1.0#{kind}">{value}</wsse:Password>"#)
}

fn password_digest(nonce: &[u8], created: &str, password: &str) -> String {
    STANDARD.encode(digest(&SHA1_FOR_LEGACY_USE_ONLY, &[nonce, created.as_bytes(), password.as_bytes()].concat()))
}

/// A template may have written the envelope, so it may use any namespace prefix, and its `Header` may be empty or
/// missing.
fn add_header(envelope: &str, header: &str) -> Option<String> {
    let envelope = envelope.trim_start_matches('\u{feff}');
    let mut reader = Reader::from_str(envelope);
    let (root, _) = next_tag(&mut reader)?;
    let prefix = root.name().into_inner().strip_suffix("Envelope")?;
    let after_root = usize::try_from(reader.buffer_position()).ok()?;
    let (first, is_empty) = next_tag(&mut reader)?;
    let (before, after) = envelope.split_at_checked(usize::try_from(reader.buffer_position()).ok()?)?;
    Some(match (first.local_name().into_inner(), is_empty) {
        ("Header", false) => format!("{before}{header}{after}"),
        ("Header", true) => format!("{}>{header}</{}>{after}", before.strip_suffix("/>")?, first.name().into_inner()),
        _ => {
            let (before, after) = envelope.split_at_checked(after_root)?;
            format!("{before}<{prefix}Header>{header}</{prefix}Header>{after}")
        }
    })
}

/// The next opening tag, and whether it closes itself.
fn next_tag<'a>(reader: &mut Reader<&'a [u8]>) -> Option<(BytesStart<'a>, bool)> {
    loop {
        match reader.read_event().ok()? {
            Event::Start(tag) => return Some((tag, false)),
            Event::Empty(tag) => return Some((tag, true)),
            Event::End(_) | Event::Eof => return None,
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_header_goes_first_whether_the_envelope_has_a_header_or_not() {
        for (envelope, expected) in [
            ("<s:Envelope> <s:Body/>", "<s:Envelope><s:Header><new/></s:Header> <s:Body/>"),
            ("<!-- <Header> --><Envelope><Header><old/>", "<!-- <Header> --><Envelope><Header><new/><old/>"),
            ("<e:Envelope a='>'><e:Header /><e:Body>", "<e:Envelope a='>'><e:Header ><new/></e:Header><e:Body>"),
        ] {
            assert_eq!(add_header(envelope, "<new/>").as_deref(), Some(expected));
        }
        for other in ["", "{}", "<order><id/></order>", "<Envelope></Envelope>"] {
            assert_eq!(add_header(other, "<new/>"), None, "{other}");
        }
    }
}
