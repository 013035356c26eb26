//! Records a call's upstream requests and replies for the console, with secrets masked.

use http::HeaderMap;
use http::header::{CONTENT_TYPE, SET_COOKIE};
use parking_lot::Mutex;
use percent_encoding::utf8_percent_encode;
use serde::Serialize;
use serde_json::Value;
use toolplane_catalog::URL_ESCAPES;
use toolplane_catalog::settings::Settings;
use toolplane_egress::{MASK, Reply, Request};

use super::{Content, ToolResult};

const LONGEST_BODY: usize = 64 << 10;
/// Shorter values are not masked, since they would match unrelated text.
const SHORTEST_MASKED: usize = 4;

/// Holds one request and reply for a plain tool, and one for each step of a sequence.
#[derive(Default)]
pub struct Transcript(Mutex<Written>);

#[derive(Default)]
struct Written {
    exchanges: Vec<Exchange>,
    /// The values of hidden arguments, which a reply may echo.
    hidden: Vec<String>,
}

#[derive(Serialize)]
pub struct Exchange {
    request: Message,
    reply: Option<Message>,
}

#[derive(Serialize)]
struct Message {
    line: String,
    headers: Vec<(String, String)>,
    body: Option<String>,
    note: Option<String>,
}

impl Transcript {
    /// `request` is masked already. `hidden` is what its hidden arguments really hold.
    pub(super) fn sent(&self, request: &Request, hidden: impl IntoIterator<Item = Value>) {
        let line = format!("{} {}", request.method, request.url);
        let request = Message::new(line, &request.headers, request.body.as_deref().unwrap_or_default());
        let texts = hidden.into_iter().map(|value| value.as_str().map_or_else(|| value.to_string(), str::to_owned));
        let mut written = self.0.lock();
        written.hidden.extend(
            texts
                .filter(|text| text.len() >= SHORTEST_MASKED && !matches!(&**text, "true" | "false"))
                .flat_map(spellings),
        );
        written.exchanges.push(Exchange { request, reply: None });
    }

    pub(super) fn received(&self, reply: &Reply, settings: &Settings) {
        let mut message = Message::new(reply.status.to_string(), &reply.headers, &reply.body);
        // These settings may be there to keep parts of a reply from callers.
        if settings.response_mapping.is_some() || settings.response_transform.is_some() {
            message.headers.retain(|(name, _)| CONTENT_TYPE == name.as_str());
            message.body = None;
            message.note =
                Some("The rest is withheld, since this tool's settings choose what callers see of a reply.".into());
        }
        if let Some(exchange) = self.0.lock().exchanges.last_mut() {
            exchange.reply = Some(message);
        }
    }

    /// Masks hidden arguments in the replies, and in `result` too.
    pub fn finish(self, result: &mut ToolResult) -> Vec<Exchange> {
        let Written { mut exchanges, hidden } = self.0.into_inner();
        let replies = exchanges.iter_mut().filter_map(|exchange| exchange.reply.as_mut());
        let of_replies =
            replies.flat_map(|reply| reply.headers.iter_mut().map(|(_, value)| value).chain(&mut reply.body));
        let of_result = result.content.iter_mut().filter_map(|item| match item {
            Content::Text(text) => Some(text),
            _ => None,
        });
        for text in of_replies.chain(of_result) {
            *text = hidden.iter().fold(std::mem::take(text), |text, value| text.replace(value, MASK));
        }
        // The structured copy is dropped rather than masked, since the console shows only the text.
        result.structured = None;
        exchanges
    }
}

/// The forms in which a reply may echo a value: JSON-escaped, form-encoded, percent-encoded and literal.
fn spellings(text: String) -> [String; 4] {
    let json = Value::from(text.as_str()).to_string();
    let in_url = utf8_percent_encode(&text, URL_ESCAPES).to_string();
    [json[1..json.len() - 1].to_owned(), in_url.replace("%20", "+"), in_url, text]
}

impl Message {
    fn new(line: String, headers: &HeaderMap, body: &[u8]) -> Self {
        let headers = headers.iter().map(|(name, value)| {
            // A cookie that an upstream sets may be a session for the credential that we sent.
            let value = if name == SET_COOKIE { MASK.into() } else { String::from_utf8_lossy(value.as_bytes()) };
            (name.to_string(), value.into_owned())
        });
        let (body, note) = match str::from_utf8(body) {
            Ok("") => (None, None),
            Ok(text) if text.len() <= LONGEST_BODY => (Some(text.to_owned()), None),
            Ok(_) => (None, Some(format!("The body, of {} bytes, is too long to show.", body.len()))),
            Err(_) => (None, Some(format!("The body has {} bytes that are not text.", body.len()))),
        };
        Self { line, headers: headers.collect(), body, note }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_echo_of_a_hidden_argument_is_masked_in_each_of_its_spellings() {
        let transcript = Transcript::default();
        transcript.sent(&Request::get("http://api.example".parse().unwrap()), [r#"a "b" c"#.into(), true.into()]);
        let echo = r#"{"body":"a \"b\" c","url":"/a%20%22b%22%20c?q=a+%22b%22+c","ok":true}"#;
        let mut result = ToolResult { content: vec![Content::Text(echo.into())], ..ToolResult::default() };
        transcript.finish(&mut result);
        assert_eq!(result.text(), r#"{"body":"REDACTED","url":"/REDACTED?q=REDACTED","ok":true}"#);
    }
}
