//! JSON-RPC messages, as read from a client.

use serde_json::{Map, Value};

use super::error::{INVALID_PARAMS, INVALID_REQUEST, PARSE_ERROR, Reply, RpcError};
use crate::error::Error;

const MAX_BATCH: usize = 100;

#[expect(clippy::large_enum_variant, reason = "the large one is the usual one, and is taken apart at once")]
pub(super) enum Incoming {
    One(Message),
    Batch(Vec<Message>),
}

pub(super) enum Message {
    Request(Request),
    Notification {
        method: String,
        params: Map<String, Value>,
    },
    /// The client's answer to a request from the proxy, which happens only in a session. `result` is null for an error.
    Response {
        id: Value,
        result: Value,
    },
    /// A malformed message, with the error reply for it.
    Invalid(Reply),
}

pub(super) struct Request {
    pub(super) id: Value,
    pub(super) method: String,
    /// The parameters, except `_meta`.
    pub(super) params: Map<String, Value>,
    pub(super) meta: Map<String, Value>,
}

/// The caller is at fault.
#[derive(Debug, thiserror::Error)]
pub(crate) enum InvalidJson {
    #[error("the JSON is nested more than 127 levels deep")]
    TooDeep,
    #[error("the request is not JSON: {0}")]
    Syntax(serde_json::Error),
}

pub(crate) fn read_json(bytes: &[u8]) -> Result<Value, InvalidJson> {
    // serde_json keeps its error codes private, so its message is the only sign of this one.
    serde_json::from_slice(bytes).map_err(|error| match error.to_string().starts_with("recursion limit") {
        true => InvalidJson::TooDeep,
        false => InvalidJson::Syntax(error),
    })
}

/// Takes `arguments` out of a call's parameters. Some models write the object as a string, which is read too.
pub(crate) fn take_arguments(params: &mut Map<String, Value>) -> Result<Map<String, Value>, Error> {
    let arguments = match params.get_mut("arguments").map(Value::take) {
        None | Some(Value::Null) => return Ok(Map::new()),
        Some(Value::String(text)) => serde_json::from_str(&text).unwrap_or_default(),
        Some(arguments) => arguments,
    };
    match arguments {
        Value::Object(arguments) => Ok(arguments),
        _ => Err(Error::bad_request("arguments must be an object")),
    }
}

impl Incoming {
    pub(super) fn read(bytes: &[u8]) -> Self {
        match read_json(bytes) {
            Err(cause) => Self::One(invalid(PARSE_ERROR, cause.to_string(), None)),
            Ok(Value::Array(items)) if (1..=MAX_BATCH).contains(&items.len()) => {
                Self::Batch(items.into_iter().map(Message::of).collect())
            }
            Ok(Value::Array(_)) => {
                Self::One(invalid(INVALID_REQUEST, format!("a batch holds 1 to {MAX_BATCH} messages"), None))
            }
            Ok(message) => Self::One(Message::of(message)),
        }
    }
}

impl Message {
    fn of(message: Value) -> Self {
        let Value::Object(message) = message else {
            return invalid(INVALID_REQUEST, "a message must be a JSON object", None);
        };
        let (mut is_json_rpc, mut result, mut id, mut method, mut params) = (false, None, None, None, None);
        for (key, value) in message {
            match key.as_str() {
                "jsonrpc" => is_json_rpc = value == "2.0",
                "result" => result = Some(value),
                "error" => result = Some(Value::Null),
                "id" => id = Some(value),
                "method" => method = Some(value),
                "params" => params = Some(value),
                _ => {}
            }
        }
        let readable_id = id.as_ref().filter(|id| is_id(id));
        if !is_json_rpc {
            return invalid(INVALID_REQUEST, r#"a message needs "jsonrpc": "2.0""#, readable_id);
        }
        let method = match method {
            Some(Value::String(method)) => method,
            None if result.is_some() => {
                return Self::Response { id: id.unwrap_or_default(), result: result.unwrap_or_default() };
            }
            _ => return invalid(INVALID_REQUEST, "a request needs a method", readable_id),
        };
        let Some(mut params) = object(params) else {
            return invalid(INVALID_PARAMS, "params must be an object", readable_id);
        };
        let Some(meta) = object(params.swap_remove("_meta")) else {
            return invalid(INVALID_PARAMS, "_meta must be an object", readable_id);
        };
        match id {
            None => Self::Notification { method, params },
            Some(id) if is_id(&id) => Self::Request(Request { id, method, params, meta }),
            Some(_) => invalid(INVALID_REQUEST, "an id must be a string or an integer", None),
        }
    }
}

impl Request {
    pub(super) fn text(&self, name: &str) -> Result<&str, RpcError> {
        self.optional_text(name)?.ok_or_else(|| RpcError::invalid_params(format!("{} needs {name}", self.method)))
    }

    pub(super) fn optional_text(&self, name: &str) -> Result<Option<&str>, RpcError> {
        match self.params.get(name) {
            None | Some(Value::Null) => Ok(None),
            Some(Value::String(text)) => Ok(Some(text)),
            Some(_) => Err(RpcError::invalid_params(format!("{name} must be a string"))),
        }
    }

    pub(super) fn progress_token(&self) -> Option<&Value> {
        self.meta.get("progressToken").filter(|token| token.is_string() || token.is_number())
    }
}

fn object(value: Option<Value>) -> Option<Map<String, Value>> {
    match value {
        None | Some(Value::Null) => Some(Map::new()),
        Some(Value::Object(object)) => Some(object),
        Some(_) => None,
    }
}

fn is_id(id: &Value) -> bool {
    match id {
        Value::String(_) => true,
        Value::Number(number) => !number.as_str().contains(['.', 'e', 'E']),
        _ => false,
    }
}

fn invalid(code: i32, message: impl Into<String>, id: Option<&Value>) -> Message {
    Message::Invalid(RpcError::malformed(code, message).reply(id))
}
