//! The question that a person sees before approving a call. Everything that the approval covers is either shown or
//! marked as left out.

use serde_json::{Map, Value, json};

use super::Call;
use super::sequence::{Prediction, predict};
use crate::error::Error;
use crate::index::{Entry, sequence};
use crate::upstream::Arguments;
use crate::util::shortened;

/// Applies to each argument separately, so that a long one cannot push another out of the question.
const LONGEST_ARGUMENT: usize = 2 << 10;
/// The minimum number of bytes for each member of an abridged object, however many members it has.
const SHORTEST_MEMBER: usize = 64;
const LONGEST_QUESTION: usize = 32 << 10;

pub(super) fn about_call(call: &Call<'_>, tool: &Entry, arguments: &Arguments) -> Result<Value, Error> {
    let mut text = format!("Allow {} to be called with these arguments?\n\n", title(tool));
    text += &listed(arguments.as_map());
    for (step, known, later) in guarded_steps(call, tool, arguments) {
        text += &format!("\n\n{step} will be sent:\n{}{later}", listed(&known));
    }
    form(text, "it has too many arguments to show. Send fewer")
}

/// Nothing is abridged, since a batch can always be split.
pub(super) fn about_batch(call: &Call<'_>, tool: &Entry, items: &[Arguments]) -> Result<Value, Error> {
    let mut text = format!("Allow {} to be called {} times with these arguments?\n", title(tool), items.len());
    for (item, number) in items.iter().zip(1..) {
        if text.len() > LONGEST_QUESTION {
            break;
        }
        text += &format!("\n{number}. {}", item.as_value());
        for (step, known, later) in guarded_steps(call, tool, item) {
            text += &format!("\n{step} will be sent: {}{later}", Value::Object(known));
        }
    }
    form(text, "the batch is too long to show whole. Split it into smaller ones")
}

/// An elicitation form with no fields. Accepting it approves the call.
fn form(message: String, if_too_long: &str) -> Result<Value, Error> {
    if message.len() > LONGEST_QUESTION {
        return Err(Error::bad_request(format!("Nothing has run: a person must approve this, and {if_too_long}.")));
    }
    Ok(json!({"message": message, "requestedSchema": {"type": "object", "properties": {}}}))
}

fn title(tool: &Entry) -> String {
    let what = match tool.is_sequence() {
        true => format!("runs {}", tool.steps.iter().map(Entry::name).collect::<Vec<_>>().join(", then ")),
        false => tool.tool().operation.clone(),
    };
    format!("{} ({what}) of {}", tool.name(), tool.group.id())
}

/// For each step that needs approval: its heading, its known arguments, and a line for each argument not yet known.
fn guarded_steps(call: &Call<'_>, tool: &Entry, input: &Arguments) -> Vec<(String, Map<String, Value>, String)> {
    let guarded = sequence::steps(tool).enumerate().filter(|(_, (_, step))| call.must_ask(step));
    let describe = guarded.map(|(position, (member, step))| {
        let Prediction { known, later } = predict(call, member, step, input, position == 0);
        let later = later.iter().map(|(name, template)| {
            let source = template.map_or(", if one has it".to_owned(), |template| format!(", as {template}"));
            format!("\n{}: NOT KNOWN YET. It comes from an earlier step's reply{source}", json!(name))
        });
        (format!("Step {}, {},", position + 1, title(step)), known, later.collect())
    });
    describe.collect()
}

/// A line for each argument.
fn listed(arguments: &Map<String, Value>) -> String {
    if arguments.is_empty() {
        return "{}".to_owned();
    }
    let line = |(name, value): (&String, &Value)| {
        let (name, whole) = (json!(name), value.to_string());
        let shown = (whole.len() > LONGEST_ARGUMENT).then(|| abridged(value, LONGEST_ARGUMENT));
        match shown.filter(|shown| *shown != whole) {
            Some(shown) => format!("{name} (ABRIDGED, all {} bytes will be sent): {shown}", whole.len()),
            None => format!("{name}: {whole}"),
        }
    };
    arguments.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// Cuts the ends off strings and arrays, but keeps every member of an object. The JSON parser bounds the depth.
fn abridged(value: &Value, room: usize) -> String {
    match value {
        Value::String(text) => json!(shortened(text, room)).to_string(),
        Value::Array(items) => {
            let (mut shown, mut left) = (Vec::new(), room);
            for (position, item) in items.iter().enumerate() {
                if left == 0 {
                    shown.push(format!("… ({} more items)", items.len() - position));
                    break;
                }
                let item = abridged(item, left);
                left = left.saturating_sub(item.len() + 1);
                shown.push(item);
            }
            format!("[{}]", shown.join(","))
        }
        Value::Object(members) => {
            let each = (room / members.len().max(1)).max(SHORTEST_MEMBER);
            let shown = members.iter().map(|(name, value)| format!("{}:{}", json!(name), abridged(value, each)));
            format!("{{{}}}", shown.collect::<Vec<_>>().join(","))
        }
        other => other.to_string(),
    }
}
