//! `tools/call`, and a result in the form of each revision.

use serde_json::{Value, json};

use super::dispatch::Backchannel;
use super::elicitation::can_ask;
use super::error::RpcError;
use super::message::{Request, take_arguments};
use super::{META_CAPABILITIES, META_CLIENT, Revision};
use crate::api::failure::{self, InMcp};
use crate::authz::{Approval, Need, Round};
use crate::error::Error;
use crate::pipeline::{Call, Pipeline, Progress};
use crate::telemetry::TraceContext;
use crate::upstream::{Content, ToolResult};
use crate::util::Object;
use crate::view::Exchange;

pub(crate) const REQUEST_ID_KEY: &str = "dev.toolplane/requestId";
/// The key of the approval question in `inputRequests` and `inputResponses`.
const APPROVAL: &str = "approval";

/// How a call ended, if it produced a result rather than a JSON-RPC error.
pub(super) enum Ending {
    Complete,
    InputRequired,
    /// The call was refused. This is reported as a tool error, so that the model can wait or tell its user why.
    Refused(Box<Error>),
}

pub(super) async fn call(
    pipeline: &Pipeline,
    exchange: &Exchange,
    request: &mut Request,
    revision: Revision,
    backchannel: Backchannel<'_>,
    out: &mut Object,
) -> Result<Ending, RpcError> {
    let arguments = take_arguments(&mut request.params)?;
    let name = request.text("name")?;
    let progress = request.progress_token().zip(backchannel.outbox.cloned()).map(|(token, outbox)| {
        Progress::new(token.clone(), move |params| outbox.try_notify("notifications/progress", params))
    });
    let round = Round::new(
        can_ask(request.meta.get(META_CAPABILITIES)),
        request.optional_text("requestState")?.map(str::to_owned),
        request.params.get("inputResponses").and_then(|answers| answers.get(APPROVAL)).cloned(),
    );
    let client = request.meta.get(META_CLIENT).and_then(|client| client.get("name")).and_then(Value::as_str);
    let mut call = Call { progress: progress.as_ref(), client, ..Call::new(pipeline, exchange) };
    if revision.is_modern() {
        call.approval = Approval::InRounds(&round);
    } else if let Some(client) = backchannel.elicitations {
        call.approval = Approval::InSession(client);
    }
    if let Some(trace) = TraceContext::from_meta(&request.meta) {
        call.trace = trace;
    }
    let result = match &progress {
        Some(progress) => Box::pin(progress.during(call.by_name(name, arguments))).await,
        None => call.by_name(name, arguments).await,
    };
    let refusal = match result {
        Ok(result) => {
            write_result(out, &result, revision);
            return Ok(result.refusal.map_or(Ending::Complete, Ending::Refused));
        }
        Err(refusal) => refusal,
    };
    match round.need() {
        Some(Need::Answer { question, state }) => {
            let requests = json!({APPROVAL: {"method": "elicitation/create", "params": question}});
            out.field("inputRequests", &requests).field("requestState", state);
            Ok(Ending::InputRequired)
        }
        Some(Need::Capability) => Err(RpcError::needs_elicitation(refusal)),
        None if failure::in_mcp(refusal.failure) == InMcp::ToolError => {
            write_result(out, &call.refused(refusal.clone()), revision);
            Ok(Ending::Refused(Box::new(refusal)))
        }
        None => Err(refusal.into()),
    }
}

pub(crate) fn write_result(out: &mut Object, result: &ToolResult, revision: Revision) {
    out.objects("content", &result.content, |item, content| write_content(item, content, revision))
        .optional("structuredContent", result.structured.as_ref().filter(|_| revision >= Revision::V2025_06_18))
        .field("isError", &result.failure.is_some());
}

pub(crate) fn result_value(result: &ToolResult) -> serde_json::Value {
    let mut object = Object::new();
    write_result(&mut object, result, Revision::NEWEST);
    serde_json::from_slice(&object.finish()).unwrap_or_default()
}

fn write_content(item: &mut Object, content: &Content, revision: Revision) {
    let media = |item: &mut Object, kind: &str, data: &str, mime_type: &str| {
        item.field("type", kind).text("data", data).field("mimeType", mime_type);
    };
    let resource = |item: &mut Object, uri: &str, mime_type: &str, blob: &str| {
        item.field("type", "resource")
            .open("resource")
            .field("uri", uri)
            .field("mimeType", mime_type)
            .text("blob", blob);
    };
    match content {
        Content::Text(text) => {
            item.field("type", "text").text("text", text);
        }
        Content::Image { data, mime_type } => media(item, "image", data, mime_type),
        Content::Audio { data, mime_type } if revision >= Revision::V2025_03_26 => {
            media(item, "audio", data, mime_type)
        }
        Content::Audio { data, mime_type } => resource(item, "toolplane://reply/audio", mime_type, data),
        Content::Resource { uri, mime_type, blob } => resource(item, uri, mime_type, blob),
    }
}
