//! A modern request repeats parts of its body in headers, for gateways to route by. The two must agree, or a gateway
//! could authorize one request while the proxy serves another.

use std::borrow::Cow;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::HeaderMap;
use serde_json::{Map, Value};

use super::error::{HEADER_MISMATCH, RpcError};
use super::message::Request;
use crate::index::definition;
use crate::view::Exchange;

const MARK: &str = "x-mcp-header";

pub(super) fn check(exchange: &Exchange, request: &Request) -> Result<(), RpcError> {
    let headers = &exchange.headers;
    expect(headers, "Mcp-Method", |text| text == request.method)?;
    let named_by = match request.method.as_str() {
        "tools/call" | "prompts/get" => "name",
        "resources/read" => "uri",
        _ => return Ok(()),
    };
    let Some(name) = request.params.get(named_by).and_then(Value::as_str) else { return Ok(()) };
    expect(headers, "Mcp-Name", |text| decode(text).is_some_and(|text| text == name))?;

    let tool = exchange.view.position(name).and_then(|position| exchange.view.tools.get(position));
    if request.method == "tools/call"
        && let Some(tool) = tool
        && tool.entry.tool().input_schema.get().contains(MARK)
    {
        let arguments = request.params.get("arguments").and_then(Value::as_object);
        check_arguments(headers, &definition::listed_schema(&tool.entry), arguments)?;
    }
    Ok(())
}

fn check_arguments(
    headers: &HeaderMap,
    schema: &Value,
    arguments: Option<&Map<String, Value>>,
) -> Result<(), RpcError> {
    for (name, property) in schema.get("properties").and_then(Value::as_object).into_iter().flatten() {
        let argument = arguments.and_then(|arguments| arguments.get(name)).filter(|argument| !argument.is_null());
        if let Some(suffix) = property.get(MARK).and_then(Value::as_str) {
            let header = format!("Mcp-Param-{suffix}");
            match argument {
                Some(argument) => {
                    expect(headers, &header, |text| decode(text).is_some_and(|text| mirrors(&text, argument)))?
                }
                None if headers.contains_key(header.as_str()) => return Err(mismatch(&header)),
                None => {}
            }
        }
        check_arguments(headers, property, argument.and_then(Value::as_object))?;
    }
    Ok(())
}

fn expect(headers: &HeaderMap, name: &str, agrees: impl Fn(&str) -> bool) -> Result<(), RpcError> {
    let mut values = headers.get_all(name).into_iter();
    match (values.next().map(|value| value.to_str()), values.next()) {
        (Some(Ok(text)), None) if agrees(text) => Ok(()),
        (None, _) => Err(RpcError::malformed(HEADER_MISMATCH, format!("the header {name} is missing"))),
        _ => Err(mismatch(name)),
    }
}

fn mismatch(name: &str) -> RpcError {
    RpcError::malformed(HEADER_MISMATCH, format!("the header {name} does not match the body"))
}

fn decode(text: &str) -> Option<Cow<'_, str>> {
    match text.strip_prefix("=?base64?").and_then(|rest| rest.strip_suffix("?=")) {
        Some(encoded) => String::from_utf8(BASE64_STANDARD.decode(encoded).ok()?).ok().map(Cow::Owned),
        None => Some(Cow::Borrowed(text)),
    }
}

fn mirrors(text: &str, argument: &Value) -> bool {
    match argument {
        Value::String(argument) => text == argument,
        Value::Bool(argument) => text.parse() == Ok(*argument),
        Value::Number(argument) => text.parse::<f64>().is_ok_and(|number| Some(number) == argument.as_f64()),
        _ => false,
    }
}
