//! The checks of lists, templates and base64 that members, prompts and resources share.

use std::collections::HashSet;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use toolplane_catalog::template::{Inputs, Template, Variable};

use crate::compilation::{CompileError, Fault, did_you_mean};

/// Compiles each item of the list `field`. An error names the position of the item.
pub(super) fn each<T, U>(
    field: &str,
    items: &[T],
    compile: impl Fn(&T) -> Result<U, CompileError>,
) -> Result<Vec<U>, CompileError> {
    let one = |(index, item)| compile(item).map_err(|error| error.within(&format!("{field}[{index}]")));
    items.iter().enumerate().map(one).collect()
}

pub(super) fn distinct<'a>(
    list: &str,
    field: &str,
    mut values: impl Iterator<Item = &'a String>,
) -> Result<(), CompileError> {
    let mut seen = HashSet::new();
    match values.find(|value| !seen.insert(*value)) {
        Some(repeated) => Err(Fault::Spec.because(format!("two {list} have the {field} {repeated:?}"))),
        None => Ok(()),
    }
}

pub(super) fn parse_template(text: &str, allowed: &[Variable]) -> Result<Template, CompileError> {
    let checked = Template::parse(text).and_then(|template| template.check_variables(allowed).map(|()| template));
    checked.map_err(|error| Fault::Template.because(error.to_string()))
}

/// Checks that a template parses and reads only these inputs, and returns its text.
pub(super) fn template(text: &str, inputs: &[&str]) -> Result<String, CompileError> {
    if let Inputs::Named(used) = parse_template(text, &[Variable::Input])?.inputs()
        && let Some(unknown) = used.iter().find(|name| !inputs.contains(&name.as_str()))
    {
        let hint = did_you_mean(unknown, inputs.iter().copied());
        return Err(Fault::Template.because(format!("input.{unknown} is not declared{hint}")));
    }
    Ok(text.to_owned())
}

/// Checks that a text is base64, and returns it without the line breaks that YAML and the `base64` command add.
pub(super) fn base64(text: &str) -> Result<String, CompileError> {
    let text: String = text.split_ascii_whitespace().collect();
    BASE64_STANDARD.decode(&text).map_err(|error| Fault::Spec.because(format!("the bytes are not base64: {error}")))?;
    Ok(text)
}
