//! `responseMapping`: the parts of a JSON reply to keep or drop.

use serde_json::Value;
use toolplane_catalog::settings::ResponseMapping;

pub(super) struct Mapping {
    include: Vec<String>,
    exclude: Vec<String>,
}

impl Mapping {
    /// `None` for a mapping that changes nothing.
    pub fn new(mapping: &ResponseMapping) -> Option<Self> {
        let plain = |paths: &[String]| paths.iter().map(|path| plain_path(path)).collect::<Vec<_>>();
        let mapping = Self { include: plain(&mapping.include), exclude: plain(&mapping.exclude) };
        (!mapping.include.is_empty() || !mapping.exclude.is_empty()).then_some(mapping)
    }

    pub fn apply(&self, reply: &mut Value) {
        if !self.include.is_empty() {
            keep(reply, &self.include.iter().map(String::as_str).collect::<Vec<_>>());
        }
        self.exclude.iter().for_each(|path| remove(reply, path));
    }
}

/// Strips JSONPath syntax, as in `$.items[*].id` or `items[].id`. Paths pass through arrays without it.
fn plain_path(path: &str) -> String {
    path.strip_prefix("$.").unwrap_or(path).replace("[*]", "").replace("[]", "").trim_start_matches('.').to_owned()
}

/// The rest of `path` below the member `name`. The path is not split at dots, since names like `@odata.count` have
/// them.
fn beneath<'p>(path: &'p str, name: &str) -> Option<&'p str> {
    [name, "*"].into_iter().find_map(|step| {
        let rest = path.strip_prefix(step)?;
        if rest.is_empty() { Some(rest) } else { rest.strip_prefix('.') }
    })
}

fn keep(value: &mut Value, paths: &[&str]) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| keep(item, paths)),
        Value::Object(members) => members.retain(|name, member| {
            let rest: Vec<_> = paths.iter().filter_map(|path| beneath(path, name)).collect();
            if rest.is_empty() || rest.contains(&"") {
                return !rest.is_empty();
            }
            keep(member, &rest);
            matches!(member, Value::Object(_) | Value::Array(_) | Value::Null)
        }),
        _ => {}
    }
}

fn remove(value: &mut Value, path: &str) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| remove(item, path)),
        Value::Object(members) => members.retain(|name, member| match beneath(path, name) {
            Some("") => false,
            Some(rest) => {
                remove(member, rest);
                true
            }
            None => true,
        }),
        _ => {}
    }
}
