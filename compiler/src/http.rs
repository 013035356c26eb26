//! The properties of HTTP methods.

use toolplane_catalog::settings::Annotations;

/// The methods that OpenAPI has a field for.
pub(crate) const METHODS: [&str; 9] = ["GET", "PUT", "POST", "DELETE", "PATCH", "HEAD", "OPTIONS", "TRACE", "QUERY"];

/// Whether a hand-written Tool puts its arguments in a body, and not in the query.
pub(crate) fn takes_body(method: &str) -> bool {
    !matches!(method, "GET" | "HEAD" | "DELETE")
}

/// The hints that a user gave, with the missing ones derived from the method. A POST may do anything, so it counts as
/// destructive, which is also MCP's default.
pub(crate) fn annotations(method: &str, given: Annotations) -> Annotations {
    let read_only = given.read_only_hint.unwrap_or(matches!(method, "GET" | "HEAD" | "OPTIONS" | "TRACE" | "QUERY"));
    Annotations {
        read_only_hint: Some(read_only),
        destructive_hint: given.destructive_hint.or(Some(!read_only)),
        idempotent_hint: given.idempotent_hint.or(Some(read_only || matches!(method, "PUT" | "DELETE"))),
        open_world_hint: given.open_world_hint.or(Some(true)),
    }
}
