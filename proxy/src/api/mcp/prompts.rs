//! `prompts/list` and `prompts/get`.

use std::collections::HashSet;

use serde_json::{Map, Value, json};
use toolplane_catalog::template::{Scope, Syntax, Template, Variable};
use toolplane_catalog::{Prompt, PromptContent, join_name};

use super::{builtin_prompts, without_nulls};
use crate::error::Error;
use crate::util::quoted;
use crate::view::View;

pub(super) struct Rendered {
    pub(super) description: Option<String>,
    pub(super) messages: Vec<Value>,
}

struct Visible<'a> {
    name: String,
    prompt: &'a Prompt,
    is_builtin: bool,
}

/// The caller's prompts. If two have the same name, the one from the older resource keeps it, as with tools. The other
/// is prefixed with its resource's name.
fn visible(view: &View) -> Vec<Visible<'_>> {
    let wants_builtin = view.groups.iter().any(|group| group.tools.offer.builtin_prompts);
    let own =
        view.groups.iter().flat_map(|group| group.tools.offer.prompts.iter().map(move |prompt| (Some(group), prompt)));
    let builtin = builtin_prompts::PROMPTS.iter().filter(|_| wants_builtin).map(|prompt| (None, prompt));
    let mut taken = HashSet::new();
    own.chain(builtin)
        .map(|(group, prompt)| {
            let front = group.map_or("toolplane", |group| &group.id().name);
            let name = match taken.contains(&prompt.name) {
                true => join_name(front, &prompt.name, |name| taken.contains(name)),
                false => prompt.name.clone(),
            };
            taken.insert(name.clone());
            Visible { name, prompt, is_builtin: group.is_none() }
        })
        .collect()
}

fn find<'a>(view: &'a View, name: &str) -> Result<Visible<'a>, Error> {
    let found = visible(view).into_iter().find(|visible| visible.name == name);
    found.ok_or_else(|| Error::bad_request(format!("no prompt {}", quoted(name))))
}

pub(super) fn list(view: &View) -> Vec<Value> {
    let describe = |Visible { name, prompt, .. }: Visible<'_>| {
        let arguments = prompt.arguments.iter().map(|argument| {
            without_nulls(
                json!({"name": argument.name, "description": argument.description, "required": argument.required}),
            )
        });
        let arguments: Vec<_> = arguments.collect();
        without_nulls(
            json!({"name": name, "title": prompt.title, "description": prompt.description, "arguments": arguments}),
        )
    };
    visible(view).into_iter().map(describe).collect()
}

pub(super) fn get(view: &View, name: &str, arguments: &Map<String, Value>) -> Result<Rendered, Error> {
    let Visible { prompt, is_builtin, .. } = find(view, name)?;
    let is_given = |name: &str| arguments.get(name).is_some_and(|value| !value.is_null());
    if let Some(missing) = prompt.arguments.iter().find(|argument| argument.required && !is_given(&argument.name)) {
        return Err(Error::bad_request(format!("the prompt {name} needs the argument {}", missing.name)));
    }
    let description = prompt.description.clone();
    if is_builtin {
        let text = builtin_prompts::write(view, &prompt.name, arguments)?;
        return Ok(Rendered {
            description,
            messages: vec![json!({"role": "user", "content": {"type": "text", "text": text}})],
        });
    }

    let scope = Scope::default().with_map(Variable::Input, arguments);
    let render = |text: &str| {
        let rendered = Template::parse(text).and_then(|template| template.render(&scope, Syntax::Text));
        rendered.map_err(|error| Error::bad_request(format!("the prompt {name} failed: {error}")))
    };
    let messages = prompt.messages.iter().map(|message| {
        let content = match &message.content {
            PromptContent::Text(text) => json!({"type": "text", "text": render(text)?}),
            PromptContent::Image { data, mime_type } => json!({"type": "image", "data": data, "mimeType": mime_type}),
            PromptContent::Resource { uri, mime_type, text } => {
                let resource =
                    without_nulls(json!({"uri": render(uri)?, "mimeType": mime_type, "text": render(text)?}));
                json!({"type": "resource", "resource": resource})
            }
        };
        Ok(json!({"role": message.role, "content": content}))
    });
    Ok(Rendered { description, messages: messages.collect::<Result<_, Error>>()? })
}

pub(super) fn candidates<'a>(view: &'a View, name: &str, argument: &str) -> Result<Vec<&'a str>, Error> {
    let Visible { prompt, is_builtin, .. } = find(view, name)?;
    let Some(argument) = prompt.arguments.iter().find(|known| known.name == argument) else { return Ok(Vec::new()) };
    Ok(match is_builtin && argument.name == builtin_prompts::TOOL {
        true => view.names().collect(),
        false => argument.completions.iter().map(String::as_str).collect(),
    })
}
