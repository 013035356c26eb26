//! Answers one request, whichever transport brought it.

use futures::future::join_all;
use http::StatusCode;
use serde::Serialize;
use serde_json::{Value, json};

use super::elicitation::Elicitations;
use super::error::{INVALID_REQUEST, Reply, RpcError};
use super::message::{Message, Request, take_arguments};
use super::tools::Ending;
use super::{META_SERVER, META_SUBSCRIPTION, META_VERSION, Mcp, Outbox, REQUEST_ID_KEY, Revision};
use super::{changes, completion, prompts, resources, tools};
use crate::error::Error;
use crate::telemetry::Requester;
use crate::util::Object;
use crate::view::{Exchange, View};

/// How long a client may reuse a list. One that wants changes sooner listens for them.
const LIST_TTL_MS: u32 = 5_000;
const MAX_INSTRUCTION_BYTES: usize = 32 << 10;

#[derive(Serialize)]
pub(crate) struct ServerInfo {
    name: &'static str,
    version: &'static str,
}

/// What a transport can send to the client while a request is being answered.
#[derive(Clone, Copy, Default)]
pub(super) struct Backchannel<'a> {
    /// Receives the notifications that the request sends.
    pub(super) outbox: Option<&'a Outbox>,
    /// Set if the request came in a session whose client supports elicitation.
    pub(super) elicitations: Option<&'a Elicitations>,
}

/// How long a client may cache a result. Only modern revisions (2026-07-28 and later) are told.
#[derive(Clone, Copy, PartialEq)]
enum Reuse {
    Unstated,
    For(u32),
}

pub(crate) fn server_info() -> ServerInfo {
    ServerInfo { name: "toolplane", version: env!("CARGO_PKG_VERSION") }
}

pub(crate) fn capabilities(revision: Revision) -> Value {
    let changing = json!({"listChanged": true});
    let mut capabilities = json!({"tools": changing, "prompts": changing, "resources": changing});
    if revision >= Revision::V2025_03_26 {
        capabilities["completions"] = json!({});
    }
    capabilities
}

/// The instructions of the built-in tools and of each ToolSet, cut at `MAX_INSTRUCTION_BYTES`.
pub(crate) fn instructions(view: &View) -> Option<String> {
    let of_builtins = view.builtins.iter().filter_map(|builtin| builtin.instructions());
    let of_groups = view.groups.iter().filter_map(|group| group.tools.instructions.as_deref());
    let mut text = String::new();
    for part in of_builtins.chain(of_groups) {
        let separator = if text.is_empty() { "" } else { "\n\n" };
        let room = MAX_INSTRUCTION_BYTES.saturating_sub(text.len() + separator.len());
        if room > 0 {
            text.extend([separator, &part[..part.floor_char_boundary(room)]]);
        }
    }
    (!text.is_empty()).then_some(text)
}

pub(super) async fn answer(
    mcp: &Mcp,
    exchange: &Exchange,
    mut request: Request,
    revision: Revision,
    backchannel: Backchannel<'_>,
) -> Reply {
    let mut body = Object::new();
    body.field("jsonrpc", "2.0").field("id", &request.id).open("result");
    let is_call = request.method == "tools/call";
    // The other methods are boxed so that the future of a tool call stays small, since every request moves it.
    let answered = match is_call {
        true => tools::call(&mcp.pipeline, exchange, &mut request, revision, backchannel, &mut body)
            .await
            .map(|ending| (ending, Reuse::Unstated)),
        false => Box::pin(answer_other(mcp, exchange, &mut request, revision, backchannel.outbox, &mut body))
            .await
            .map(|reuse| (Ending::Complete, reuse)),
    };
    let (ending, reuse) = match answered {
        Ok(answered) => answered,
        Err(error) => {
            if let Some(refusal) = error.refusal() {
                mcp.telemetry.record_refusal(refusal, Requester::of(exchange));
            }
            return error.reply(Some(&request.id));
        }
    };

    let (result_type, refusal) = match ending {
        Ending::Complete => ("complete", None),
        Ending::InputRequired => ("input_required", None),
        Ending::Refused(refusal) => ("complete", Some(*refusal)),
    };
    if revision.is_modern() {
        body.field("resultType", result_type);
        if let Reuse::For(millis) = reuse {
            body.field("ttlMs", &millis).field("cacheScope", "private");
        }
    }
    if revision.is_modern() || is_call {
        body.open("_meta")
            .optional(REQUEST_ID_KEY, is_call.then(|| exchange.request_id.as_str()))
            .optional("dev.toolplane/refusal", refusal.as_ref().map(|refusal| refusal.failure.label()))
            .optional("dev.toolplane/retryAfterSeconds", refusal.as_ref().and_then(Error::retry_after))
            .optional(META_SERVER, revision.is_modern().then(server_info))
            .optional(META_SUBSCRIPTION, (request.method == "subscriptions/listen").then_some(&request.id));
    }
    Reply { status: StatusCode::OK, body: body.finish(), refusal }
}

async fn answer_other(
    mcp: &Mcp,
    exchange: &Exchange,
    request: &mut Request,
    revision: Revision,
    outbox: Option<&Outbox>,
    result: &mut Object,
) -> Result<Reuse, RpcError> {
    let view = &exchange.view;
    let introduce = |result: &mut Object| {
        result.field("capabilities", &capabilities(revision)).optional("instructions", instructions(view));
    };
    let list = |result: &mut Object, key, items: Vec<Value>| match request.optional_text("cursor")? {
        Some(_) => Err(RpcError::invalid_params("the cursor is not valid: this list has one page")),
        None => {
            result.field(key, &items);
            Ok(Reuse::For(LIST_TTL_MS))
        }
    };
    match (request.method.as_str(), revision.is_modern()) {
        ("ping", false) => {}
        ("initialize", false) => {
            introduce(result.field("protocolVersion", revision.name()).field("serverInfo", &server_info()));
        }
        ("server/discover", true) => {
            introduce(result.field("supportedVersions", &Revision::names()));
            return Ok(Reuse::For(LIST_TTL_MS));
        }
        ("subscriptions/listen", true) => {
            let no_stream = || RpcError::malformed(INVALID_REQUEST, "listening needs Accept: text/event-stream");
            let outbox = outbox.ok_or_else(no_stream)?;
            let _permit = mcp.acquire_stream()?;
            changes::listen(mcp, exchange, &request.id, request.params.get("notifications"), outbox).await;
        }
        ("tools/list", _) => {
            let page = mcp.pages.get(view, revision, request.optional_text("cursor")?).await?;
            result.raw("tools", &page.tools).optional("nextCursor", page.next_cursor.as_ref());
            return Ok(Reuse::For(LIST_TTL_MS));
        }
        ("prompts/list", _) => return list(result, "prompts", prompts::list(view)),
        ("resources/list", _) => return list(result, "resources", resources::list(view, false)),
        ("resources/templates/list", _) => {
            return list(result, "resourceTemplates", resources::list(view, true));
        }
        ("prompts/get", _) => {
            let arguments = take_arguments(&mut request.params)?;
            let prompt = prompts::get(view, request.text("name")?, &arguments)?;
            result.optional("description", prompt.description).field("messages", &prompt.messages);
        }
        ("resources/read", _) => {
            let uri = request.text("uri")?;
            let content = resources::read(&mcp.pipeline, exchange, uri).await?;
            result.field("contents", &[content.ok_or_else(|| RpcError::unknown_resource(uri, revision))?]);
            return Ok(Reuse::For(0));
        }
        ("completion/complete", _) => {
            result.field("completion", &completion::complete(view, &request.params)?);
        }
        (method, _) => return Err(RpcError::unknown_method(method, revision)),
    }
    Ok(Reuse::Unstated)
}

/// Answers the requests of a batch concurrently. `None` if it holds none.
pub(super) async fn answer_batch(
    mcp: &Mcp,
    exchange: &Exchange,
    messages: Vec<Message>,
    revision: Revision,
) -> Option<Reply> {
    if !revision.has_batches() {
        let message = format!("revision {} has no batches", revision.name());
        return Some(RpcError::malformed(INVALID_REQUEST, message).reply(None));
    }
    let replies = join_all(messages.into_iter().map(|message| async move {
        match message {
            Message::Request(request) if request.method == "initialize" || request.meta.contains_key(META_VERSION) => {
                Some(RpcError::malformed(INVALID_REQUEST, "this request cannot be batched").reply(Some(&request.id)))
            }
            Message::Request(request) => Some(answer(mcp, exchange, request, revision, Backchannel::default()).await),
            Message::Invalid(reply) => Some(reply),
            Message::Notification { .. } | Message::Response { .. } => None,
        }
    }));
    let bodies: Vec<_> = replies.await.into_iter().flatten().map(|reply| reply.body).collect();
    (!bodies.is_empty()).then(|| {
        let body = [b"[".as_slice(), &bodies.join(&b','), b"]"].concat();
        Reply { status: StatusCode::OK, body, refusal: None }
    })
}
