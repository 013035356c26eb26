//! `batch_tool`: one tool, many sets of arguments, one result.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures::{StreamExt, stream};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{coerced, read, structured};
use crate::error::{Error, Failure};
use crate::index::{MOST_ITEMS, MOST_UNCONFIRMED, Served};
use crate::pipeline::Call;
use crate::upstream::ToolResult;
use crate::util::quoted;

const CONCURRENCY: usize = 8;
const CONFIRMATION_LIFETIME: Duration = Duration::from_secs(300);
/// Once the replies total this much, further items report their status without their reply.
const MOST_REPLY_BYTES: usize = 4 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Batch {
    tool_name: String,
    #[serde(deserialize_with = "coerced")]
    items: Vec<Map<String, Value>>,
    #[serde(default, deserialize_with = "coerced")]
    fail_fast: bool,
    confirmation_token: Option<String>,
}

pub(super) async fn call(call: &Call<'_>, arguments: Map<String, Value>) -> Result<ToolResult, Error> {
    let batch: Batch = read(arguments)?;
    let tool = call.find(&batch.tool_name)?;
    if !tool.batchable {
        return Err(Error::bad_request(format!("{} cannot be batched: call it directly.", quoted(&tool.name))));
    }
    if !(1..=MOST_ITEMS).contains(&batch.items.len()) {
        return Err(Error::bad_request(format!("A batch has 1 to {MOST_ITEMS} items, not {}.", batch.items.len())));
    }
    if let Some(request) = ask_to_confirm(call, tool, &batch) {
        return Ok(request);
    }
    let reopened = call.approve_batch(&tool.entry, &batch.items).await?;
    let exchange = reopened.as_deref().unwrap_or(call.exchange);
    let item_call = Call { exchange, approval: call.approval.for_parts(), ..call.without_progress() };
    Ok(run(call, &item_call, tool, batch).await)
}

/// `None` if the batch may run.
fn ask_to_confirm(call: &Call<'_>, tool: &Served, batch: &Batch) -> Option<ToolResult> {
    let count = batch.items.len();
    if count <= MOST_UNCONFIRMED {
        return None;
    }
    let signer = &call.pipeline.signer;
    let binding = json!(["batch", call.exchange.caller.id, tool.entry.group.id(), tool.entry.name(), batch.items]);
    let problem = match &batch.confirmation_token {
        Some(token) if signer.verify(&binding, token) => return None,
        Some(_) => "The confirmationToken has expired or is for another batch. ",
        None => "",
    };
    let message = format!(
        "{problem}Nothing has run. To call {} {count} times, repeat this call unchanged with this confirmationToken \
         within {} minutes.",
        tool.name,
        CONFIRMATION_LIFETIME.as_secs() / 60,
    );
    let token = signer.sign(&binding, CONFIRMATION_LIFETIME);
    Some(structured(json!({"message": message, "confirmationToken": token}), Some(Failure::InvalidArguments)))
}

async fn run(call: &Call<'_>, item_call: &Call<'_>, tool: &Served, batch: Batch) -> ToolResult {
    let (total, fail_fast) = (batch.items.len(), batch.fail_fast);
    let stopped = &AtomicBool::new(false);
    // Stays within the caller's concurrency limit, which would otherwise refuse the batch's own items.
    let concurrency = item_call.concurrency(&tool.entry).map_or(CONCURRENCY, |limit| limit.clamp(1, CONCURRENCY));
    // Calls that have started are awaited even after a failure, so that the result says what really ran.
    let run_item = move |(index, arguments): (usize, Map<String, Value>)| async move {
        if stopped.load(Ordering::Relaxed) {
            return (index, None);
        }
        let result = item_call.served(tool, arguments).await.unwrap_or_else(|refusal| item_call.refused(refusal));
        stopped.fetch_or(fail_fast && result.failure.is_some(), Ordering::Relaxed);
        (index, Some(result))
    };
    let mut outcomes = stream::iter(batch.items.into_iter().enumerate()).map(run_item).buffer_unordered(concurrency);

    let mut results = vec![Value::Null; total];
    let (mut succeeded, mut failed, mut room, mut first_failure) = (0, 0, MOST_REPLY_BYTES, None);
    while let Some((index, outcome)) = outcomes.next().await {
        let Some(result) = outcome else {
            results[index] = json!({"index": index, "status": "skipped"});
            continue;
        };
        *if result.failure.is_some() { &mut failed } else { &mut succeeded } += 1;
        first_failure = first_failure.or_else(|| Some((result.failure?, result.refusal.clone())));
        results[index] = describe(index, &result, &mut room);
        if let Some(progress) = call.progress {
            progress.report(succeeded + failed, total, &format!("{succeeded} succeeded, {failed} failed"));
        }
    }
    let skipped = total - succeeded - failed;
    let summary = json!({"succeeded": succeeded, "failed": failed, "skipped": skipped, "results": results});
    let (failure, refusal) = first_failure.filter(|_| fail_fast || succeeded == 0).unzip();
    ToolResult { refusal: refusal.flatten(), ..structured(summary, failure) }
}

fn describe(index: usize, result: &ToolResult, room: &mut usize) -> Value {
    let mut item = json!({"index": index, "status": if result.failure.is_some() { "error" } else { "ok" }});
    if let Some(refusal) = &result.refusal {
        item["reason"] = json!(refusal.failure.label());
        if let Some(seconds) = refusal.retry_after() {
            item["retryAfterSeconds"] = json!(seconds);
        }
    }
    let mut keep = |key: &str, value: Value| match room.checked_sub(value.to_string().len()) {
        Some(left) => (*room, item[key]) = (left, value),
        None => item["note"] = json!("The reply is left out, since the batch's result is too large."),
    };
    if result.failure.is_some() {
        keep("error", json!(result.text()));
        return item;
    }
    keep("result", result.reply_value());
    if result.content.len() > 1 {
        keep("notes", json!(ToolResult { content: result.content[1..].to_vec(), ..result.clone() }.text()));
    }
    item
}
