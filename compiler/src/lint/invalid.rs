//! Finds the parts of a document that break the rules of OpenAPI. The compiler fixes or drops these silently.

use serde_json::Value;
use toolplane_catalog::schema::{Holds, holds};

use super::{Findings, Rule};
use crate::document::Document;
use crate::refs::{Refs, reference_of};
use crate::{lenient, openapi, schema};

/// What kind of thing a value in the document is.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// An object of OpenAPI itself, or a list or mapping of them.
    Structure,
    Schema,
    /// A list or mapping of schemas.
    Schemas,
}

struct Walk<'a, 'f> {
    refs: Refs<'a>,
    path: Vec<String>,
    findings: &'f mut Findings,
}

pub(super) fn check(document: &Document, findings: &mut Findings) {
    let root = &document.root;
    if root.get("openapi").or_else(|| root.get("swagger")).is_none() {
        findings.add(Rule::INVALID, None, "the document states no version: add the field openapi");
    }
    Walk { refs: openapi::refs(document), path: Vec::new(), findings }.visit(root, Role::Structure);
}

impl<'a> Walk<'a, '_> {
    fn visit(&mut self, value: &'a Value, role: Role) {
        let dangling = reference_of(value).and_then(|reference| self.refs.target(reference).err());
        let dangling = dangling.map(|error| error.to_string());
        let faults = value.as_object().filter(|_| role == Role::Schema).map(schema::faults);
        for fault in dangling.into_iter().chain(faults.into_iter().flatten()) {
            let steps: String =
                self.path.iter().map(|step| format!("/{}", step.replace('~', "~0").replace('/', "~1"))).collect();
            self.findings.add(Rule::INVALID, Some(&format!("#{steps}")), fault);
        }
        for (position, item) in value.as_array().into_iter().flatten().enumerate() {
            self.enter(position.to_string(), item, if role == Role::Structure { role } else { Role::Schema });
        }
        for (key, child) in lenient::entries(Some(value)).filter(|(_, child)| child.is_object() || child.is_array()) {
            if let Some(role) = role_of(key, role) {
                self.enter(key.into(), child, role);
            }
        }
    }

    fn enter(&mut self, step: String, value: &'a Value, role: Role) {
        self.path.push(step);
        self.visit(value, role);
        self.path.pop();
    }
}

/// `None` for data, such as an example, in which a `$ref` means nothing.
fn role_of(key: &str, parent: Role) -> Option<Role> {
    match (parent, key) {
        (Role::Schemas, _) | (Role::Structure, "schema" | "itemSchema") => Some(Role::Schema),
        (_, "definitions" | "$defs") | (Role::Structure, "schemas") => Some(Role::Schemas),
        (Role::Schema, _) => holds(key).map(|holds| if holds == Holds::One { Role::Schema } else { Role::Schemas }),
        (Role::Structure, "example" | "examples" | "value") => None,
        (Role::Structure, _) => (!key.starts_with("x-")).then_some(Role::Structure),
    }
}
