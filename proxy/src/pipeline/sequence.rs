//! A ToolSet that runs its Tools in order, as one tool.

use serde_json::{Map, Value};
use toolplane_catalog::Member;
use toolplane_catalog::template::{Scope, Template, TemplateError, Variable};

use super::Call;
use super::credentials::UpstreamAccess;
use crate::error::{Error, Failure};
use crate::index::Entry;
use crate::index::sequence::steps;
use crate::upstream::{Arguments, Content, ToolResult};

/// What is known about a step's arguments before any step has run.
#[derive(Default)]
pub(super) struct Prediction<'a> {
    pub(super) known: Map<String, Value>,
    /// The arguments that depend on earlier replies, each with its template if it has one.
    pub(super) later: Vec<(String, Option<&'a Value>)>,
}

/// Runs the steps in order until one fails, and returns the last result.
pub(super) async fn run(call: &Call<'_>, sequence: &Entry, input: &Arguments) -> ToolResult {
    let (step_call, total) = (call.without_progress(), sequence.steps.len());
    let mut done: Vec<(&str, Value)> = Vec::new();
    let mut last = None;
    for (position, (member, step)) in steps(sequence).enumerate() {
        if let Some(progress) = call.progress {
            progress.report(position, total, &format!("Running {}", member.step));
        }
        let result = match arguments(call, member, step, input, &done) {
            Ok(arguments) => step_call.run(step, arguments).await.unwrap_or_else(|refusal| call.refused(refusal)),
            Err(error) => Error::new(Failure::InvalidArguments, format!("Its arguments failed: {error}")).into(),
        };
        if result.failure.is_some() {
            let ran: Vec<_> = done.iter().map(|(name, _)| *name).collect();
            let ran = match ran.is_empty() {
                true => "No step had run before it.".to_owned(),
                false => format!("These steps had run, and are not undone: {}.", ran.join(", ")),
            };
            let text = format!("Step {} of {total}, {}, failed. {ran}\n{}", position + 1, member.step, result.text());
            return ToolResult { content: vec![Content::Text(text)], structured: None, ..result };
        }
        done.push((&member.step, result.reply_value()));
        last = Some(ToolResult { cached: false, ..result });
    }
    if let Some(progress) = call.progress {
        progress.report(total, total, "Done");
    }
    last.unwrap_or_else(|| Error::new(Failure::Configuration, "The sequence has no steps.").into())
}

pub(super) fn predict<'a>(
    call: &Call<'_>,
    member: &'a Member,
    step: &Entry,
    input: &Arguments,
    is_first: bool,
) -> Prediction<'a> {
    let (mut prediction, names) = (Prediction::default(), argument_names(step));
    if let Some(templates) = &member.arguments {
        let scope = scope(call, step, input, &[]);
        for (name, template) in templates {
            let mut parts = Member::templates(template).filter_map(|text| Template::parse(text).ok());
            if parts.any(|part| part.uses(Variable::Steps)) {
                prediction.later.push((name.clone(), Some(template)));
            } else if let Ok(Some(value)) = render(template, &scope) {
                // A template that fails is not shown, since it will fail the step too and nothing will be sent.
                prediction.known.insert(name.clone(), value);
            }
        }
    } else {
        for name in &names {
            match input.as_map().get(name) {
                Some(value) => prediction.known.extend([(name.clone(), value.clone())]),
                None if !is_first => prediction.later.push((name.clone(), None)),
                None => {}
            }
        }
    }
    for (name, default) in &step.tool().request.defaults {
        if names.contains(name) && prediction.later.iter().all(|(later, _)| later != name) {
            prediction.known.entry(name).or_insert_with(|| default.clone());
        }
    }
    prediction
}

fn argument_names(step: &Entry) -> Vec<String> {
    let schema: Value = serde_json::from_str(step.tool().input_schema.get()).unwrap_or_default();
    schema["properties"].as_object().into_iter().flat_map(Map::keys).cloned().collect()
}

fn scope(call: &Call<'_>, step: &Entry, input: &Arguments, done: &[(&str, Value)]) -> Scope {
    let context = call.context(step, &UpstreamAccess::default(), &call.trace).scope();
    context.with_map(Variable::Input, input.as_map()).with_steps(done)
}

fn arguments(
    call: &Call<'_>,
    member: &Member,
    step: &Entry,
    input: &Arguments,
    done: &[(&str, Value)],
) -> Result<Map<String, Value>, TemplateError> {
    let Some(templates) = &member.arguments else {
        let earlier =
            |name: &str| done.iter().rev().find_map(|(_, result)| result.get(name).filter(|value| !value.is_null()));
        let find = |name: &String| Some((name.clone(), input.as_map().get(name).or_else(|| earlier(name))?.clone()));
        return Ok(argument_names(step).iter().filter_map(find).collect());
    };
    render_members(templates, &scope(call, step, input, done))
}

/// A member whose template gives nothing is left out.
fn render_members<'a>(
    members: impl IntoIterator<Item = (&'a String, &'a Value)>,
    scope: &Scope,
) -> Result<Map<String, Value>, TemplateError> {
    let rendered =
        members.into_iter().map(|(name, value)| Ok(render(value, scope)?.map(|value| (name.clone(), value))));
    rendered.filter_map(Result::transpose).collect()
}

fn render(value: &Value, scope: &Scope) -> Result<Option<Value>, TemplateError> {
    Ok(match value {
        Value::String(text) => Template::parse(text)?.value(scope)?,
        Value::Object(members) => Some(Value::Object(render_members(members, scope)?)),
        Value::Array(items) => {
            Some(items.iter().filter_map(|item| render(item, scope).transpose()).collect::<Result<_, _>>()?)
        }
        constant => Some(constant.clone()),
    })
}
