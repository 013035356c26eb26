//! Expands variables in the values of Secrets, so that a manifest can be shared without its credentials.

use std::sync::Arc;

use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use serde_json::Value;

use super::error::Invalid;
use super::{Variables, typed};

/// A value names a variable that is not set and has no default. Whoever runs the program can set it and try again.
#[derive(Debug, thiserror::Error)]
#[error("set {name} in the environment or in .env")]
struct UnsetVariable {
    name: String,
}

/// Expands each value in place. A key whose variable is not set is dropped, with a warning in the result.
pub(super) fn expand_values(secret: &mut Value, variables: Variables<'_>) -> Vec<String> {
    let mut warnings = Vec::new();
    for field in ["data", "stringData"] {
        let Some(values) = secret.get_mut(field).and_then(Value::as_object_mut) else { continue };
        values.retain(|key, value| match expand(value.as_str().unwrap_or(""), variables) {
            // The `base64` command wraps its output in lines, which the API server accepts.
            Ok(text) if field == "data" => {
                *value = text.split_whitespace().collect::<String>().into();
                true
            }
            Ok(text) => {
                *value = text.into();
                true
            }
            Err(unset) => {
                warnings.push(format!("key {key:?} is left out: {unset}"));
                false
            }
        });
    }
    warnings
}

/// Folds `stringData` into `data`, as the API server does.
pub(super) fn finish(object: &Value) -> Result<Arc<Secret>, Invalid> {
    // Checked first, because the decoder's own error would quote the value.
    let mut encoded = object["data"].as_object().into_iter().flatten();
    if let Some((key, _)) = encoded.find(|(_, value)| serde_json::from_value::<ByteString>((*value).clone()).is_err()) {
        return Err(Invalid::NotBase64 { key: key.clone() });
    }
    let mut secret: Secret = Arc::unwrap_or_clone(typed(object)?);
    let plain = secret.string_data.take().into_iter().flatten();
    secret.data.get_or_insert_default().extend(plain.map(|(key, text)| (key, ByteString(text.into_bytes()))));
    Ok(Arc::new(secret))
}

/// Replaces `${NAME}` and `${NAME:-default}`, and reads `$${` as `${`. The value of a variable is not expanded again.
fn expand(text: &str, variables: Variables<'_>) -> Result<String, UnsetVariable> {
    let is_name_part = |character: char| character.is_ascii_alphanumeric() || character == '_';
    let mut pieces = text.split("${");
    let mut before = pieces.next().unwrap_or("");
    let mut expanded = before.to_owned();
    for piece in pieces {
        let reference = piece.split_once('}').map(|(inside, after)| match inside.split_once(":-") {
            Some((name, default)) => (name, Some(default), after),
            None => (inside, None, after),
        });
        match reference.filter(|(name, ..)| !name.is_empty() && name.chars().all(is_name_part)) {
            _ if before.ends_with('$') => expanded.extend(["{", piece]),
            None => expanded.extend(["${", piece]),
            Some((name, default, after)) => {
                let value = variables(name).filter(|value| !value.is_empty() || default.is_none());
                let value = value.as_deref().or(default).ok_or_else(|| UnsetVariable { name: name.to_owned() })?;
                expanded.extend([value, after]);
            }
        }
        before = piece;
    }
    Ok(expanded)
}
