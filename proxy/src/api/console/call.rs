//! Runs a real tool call from the console's form, and returns a transcript of the upstream request and reply.

use std::time::Instant;

use serde_json::{Value, json};

use super::Console;
use crate::api::mcp::{result_value, take_arguments};
use crate::api::rest::read_object;
use crate::authz::{Approval, Need, Round};
use crate::error::Error;
use crate::pipeline::Call;
use crate::upstream::Transcript;
use crate::view::Exchange;

impl Console {
    /// The body is `{arguments, approval}`. If a policy requires approval, the reply is a question, and the page
    /// repeats the call with that question's state as `approval`.
    pub(crate) async fn call(&self, exchange: &Exchange, name: &str, body: &[u8]) -> Result<Value, Error> {
        let mut body = read_object(body)?;
        let state = body.get("approval").and_then(Value::as_str).map(str::to_owned);
        let answer = state.is_some().then(|| json!({"action": "accept"}));
        let (round, transcript) = (Round::new(true, state, answer), Transcript::default());
        let call = Call {
            approval: Approval::InRounds(&round),
            transcript: Some(&transcript),
            ..Call::new(&self.pipeline, exchange)
        };

        let started = Instant::now();
        let outcome = call.by_name(name, take_arguments(&mut body)?).await;
        if let (Err(_), Some(Need::Answer { question, state })) = (&outcome, round.need()) {
            return Ok(json!({"question": {"message": question["message"], "state": state}}));
        }
        let (mut result, elapsed) = (outcome?, started.elapsed());
        let exchanges = transcript.finish(&mut result);
        Ok(json!({
            "result": result_value(&result),
            "exchanges": exchanges,
            "milliseconds": elapsed.as_secs_f64() * 1e3,
            "requestId": exchange.request_id.as_str(),
            "cached": result.cached,
        }))
    }
}
