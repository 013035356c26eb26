use kube::core::Status;

/// Why a call to the API server failed. The cluster is at fault, never a resource's author. A retry is safe, since
/// every write is idempotent or conditional on the version that was read.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ApiError {
    #[error("the API server refused: {}", .0.message)]
    Refused(Box<Status>),
    #[error("the API server cannot be reached: {0}")]
    Unreachable(Box<kube::Error>),
    #[error("the API server did not answer in time")]
    Timeout,
    #[error("another replica holds the Lease")]
    NotLeader,
}

impl ApiError {
    /// The object was made, changed or deleted since it was seen, so a watch event is on its way.
    pub(crate) fn is_outdated(&self) -> bool {
        matches!(self, Self::Refused(status) if matches!(status.code, 404 | 409))
    }

    /// Whether an update was refused because the ConfigMap or Secret is immutable, or is a Secret of another type. An
    /// admission policy refuses with the same code but names no field, and is no reason to replace the object.
    pub(crate) fn is_immutable(&self) -> bool {
        let Self::Refused(status) = self else { return false };
        let mut causes = status.details.iter().flat_map(|details| &details.causes);
        status.is_invalid()
            && causes.any(|cause| {
                matches!(
                    (cause.reason.as_str(), cause.field.as_str()),
                    ("FieldValueForbidden", "immutable" | "data" | "binaryData") | ("FieldValueInvalid", "type")
                )
            })
    }

    pub(crate) fn is_invalid(&self) -> bool {
        matches!(self, Self::Refused(status) if status.is_invalid())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn refused(cause: Value) -> ApiError {
        let status = json!({"status": "Failure", "code": 422, "reason": "Invalid", "details": {"causes": [cause]}});
        ApiError::Refused(serde_json::from_value(status).unwrap())
    }

    #[test]
    fn an_immutable_object_is_told_from_an_admission_policy_whatever_their_messages() {
        assert!(refused(json!({"reason": "FieldValueForbidden", "field": "data"})).is_immutable());
        assert!(refused(json!({"reason": "FieldValueInvalid", "field": "type"})).is_immutable());
        assert!(!refused(json!({"message": "denied request: this field is immutable"})).is_immutable());
    }
}
