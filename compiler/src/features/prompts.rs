//! The MCP prompts of a ToolSet.

use toolplane_catalog::{self as catalog, PromptContent};
use toolplane_crds as crds;

use super::fields::{base64, each, template};
use crate::compilation::{CompileError, Fault};

pub(super) fn compile(prompt: &crds::Prompt) -> Result<catalog::Prompt, CompileError> {
    let names: Vec<_> = prompt.arguments.iter().map(|argument| argument.name.as_str()).collect();
    let message = |message: &crds::PromptMessage| {
        let content = match (&message.text, &message.image, &message.resource) {
            (Some(text), None, None) => PromptContent::Text(template(text, &names)?),
            (None, Some(image), None) => {
                PromptContent::Image { data: base64(&image.data)?, mime_type: image.mime_type.clone() }
            }
            (None, None, Some(resource)) => PromptContent::Resource {
                uri: template(&resource.uri, &names)?,
                mime_type: resource.mime_type.clone(),
                text: template(&resource.text, &names)?,
            },
            _ => return Err(Fault::Spec.because("give exactly one of text, image and resource")),
        };
        Ok(catalog::PromptMessage { role: message.role.unwrap_or_default(), content })
    };
    let messages = match (&prompt.text, prompt.messages.as_slice()) {
        (Some(text), []) => vec![message(&crds::PromptMessage { text: Some(text.clone()), ..Default::default() })?],
        (None, messages @ [_, ..]) => each("messages", messages, message)?,
        _ => return Err(Fault::Spec.because("give either text or messages")),
    };
    Ok(catalog::Prompt {
        name: prompt.name.clone(),
        title: prompt.display_name.clone(),
        description: prompt.description.clone(),
        arguments: prompt.arguments.clone(),
        messages,
    })
}
