//! The names of a tool's arguments.

use std::collections::HashSet;

use toolplane_catalog::digest_suffix;

use super::{is_name_character, replace_unsafe, with_suffix};
use crate::model::Input;

const MAX_ARGUMENT_NAME: usize = 64;

pub(crate) fn safe_argument_name(name: &str) -> String {
    let trimmed = name.trim_matches(|c| !is_name_character(c) && c != '.');
    match replace_unsafe(trimmed, |c| c == '.') {
        safe if safe.is_empty() => format!("arg{}", digest_suffix(name)),
        safe if safe.len() > MAX_ARGUMENT_NAME => with_suffix(&safe, &digest_suffix(name), MAX_ARGUMENT_NAME),
        safe => safe,
    }
}

/// A distinct safe name for each input. The names do not depend on the order of the inputs.
pub(crate) fn name_arguments(inputs: &[Input]) -> Vec<String> {
    let mut names: Vec<_> = inputs.iter().map(|input| safe_argument_name(input.label)).collect();
    let mut order: Vec<_> = (0..inputs.len()).collect();
    order.sort_by_key(|&at| (inputs[at].place, names[at] != inputs[at].label, inputs[at].label));

    // Every input claims its own name first, so that a generated name never displaces a real one.
    let mut taken = HashSet::with_capacity(names.len());
    order.retain(|&at| !taken.insert(names[at].clone()));
    for loser in order {
        let (input, mut round) = (&inputs[loser], 0);
        let mut suffix = format!("_{}", input.place.word());
        names[loser] = loop {
            let name = with_suffix(&names[loser], &suffix, MAX_ARGUMENT_NAME);
            if taken.insert(name.clone()) {
                break name;
            }
            suffix = digest_suffix(&format!("{} {} {round}", input.place.word(), input.name));
            round += 1;
        };
    }
    names
}
