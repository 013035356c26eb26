//! Masks secrets in the arguments of an audit record, and bounds their size.

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};
use serde_json::{Value, json};
use toolplane_egress::MASK;

use crate::error::SetupCause;
use crate::util::shortened;

const ALWAYS: [&str; 9] = [
    "*password*",
    "*passwd*",
    "*passphrase*",
    "*secret*",
    "*token",
    "*api{,_,-}key*",
    "*private{,_,-}key*",
    "*credential*",
    "authorization",
];
const LONGEST_TEXT: usize = 1_024;
const LARGEST_ARGUMENTS: usize = 16 << 10;

/// Case-insensitive globs that match a field's name or its dotted path.
pub(super) struct Redactor(GlobSet);

impl Redactor {
    pub(super) fn new(patterns: &[String]) -> Result<Self, SetupCause> {
        let mut set = GlobSetBuilder::new();
        for pattern in patterns.iter().map(String::as_str).chain(ALWAYS) {
            set.add(
                GlobBuilder::new(pattern)
                    .case_insensitive(true)
                    .empty_alternates(true)
                    .build()
                    .map_err(SetupCause::AuditRedaction)?,
            );
        }
        set.build().map(Self).map_err(SetupCause::AuditRedaction)
    }

    pub(super) fn redact(&self, arguments: &Value) -> Value {
        let redacted = self.walk(arguments, "");
        match redacted.to_string().len() {
            size if size > LARGEST_ARGUMENTS => json!(format!("({size} bytes left out)")),
            _ => redacted,
        }
    }

    /// The JSON parser bounds the depth of this recursion.
    fn walk(&self, value: &Value, path: &str) -> Value {
        let field = |(name, value): (&String, &Value)| {
            let path = if path.is_empty() { name.clone() } else { format!("{path}.{name}") };
            let is_secret = self.0.is_match(name) || self.0.is_match(&path);
            (name.clone(), if is_secret { json!(MASK) } else { self.walk(value, &path) })
        };
        match value {
            Value::Object(fields) => Value::Object(fields.iter().map(field).collect()),
            Value::Array(items) => items.iter().map(|item| self.walk(item, path)).collect(),
            Value::String(text) => json!(shortened(text, LONGEST_TEXT)),
            other => other.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_masked_by_name_or_path_at_any_depth() {
        let redactor = Redactor::new(&["cards.number".into(), "SSN".into()]).unwrap();
        let arguments = |secret: &str| json!({"number": 7, "maxTokens": 9, "user": {"newPassword": secret, "ssn": secret, "apiKey": secret}, "cards": [{"number": secret}]});
        assert_eq!(redactor.redact(&arguments("hunter2")), arguments(MASK));
    }

    #[test]
    fn large_arguments_do_not_swell_a_record() {
        let redactor = Redactor::new(&[]).unwrap();
        assert!(redactor.redact(&json!({"file": "é".repeat(9_999)})).to_string().len() < 2 * LONGEST_TEXT);
        assert_eq!(redactor.redact(&json!({"ids": vec![1; 9_999]})), "(20007 bytes left out)");
    }
}
