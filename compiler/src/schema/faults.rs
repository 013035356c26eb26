//! Finds the invalid keywords of a schema, for lint.

use serde_json::{Map, Value};
use toolplane_catalog::schema::Types;

use super::Schema;
use super::facets::{copy, declared_types, default};
use crate::lenient;

/// What is wrong with the keywords of one schema, leaving aside its subschemas.
pub(crate) fn faults(schema: &Schema) -> Vec<String> {
    let types = declared_types(schema);
    let is_type = |name: &Value| {
        name.as_str()
            .is_some_and(|name| name == "file" || Types::ANY.names().chain(["integer"]).any(|known| known == name))
    };
    let fault = |(keyword, value): (&String, &Value)| {
        let wrong = match keyword.as_str() {
            "type" if !lenient::list(Some(value)).iter().all(is_type) => "names no JSON type",
            "required" if !value.is_array() => "must be a list of property names, on the object that has them",
            "properties" if !value.is_object() => "must be a mapping",
            "allOf" | "anyOf" | "oneOf" if value.as_array().is_none_or(Vec::is_empty) => "must be a list of schemas",
            "default" if !value.is_null() && default(value, types, schema.get("enum")).as_ref() != Some(value) => {
                "is not a value that the schema accepts"
            }
            // The compiler also drops an ambiguous pattern and a very large count, but those are valid, so they are not
            // reported.
            "pattern" if value.is_string() => return None,
            _ if value.is_u64() && keyword.starts_with("max") => return None,
            _ if copy(schema, keyword, value, types, &mut Map::new()) => "has a value that does not fit it",
            _ => return None,
        };
        Some(format!("{keyword} {wrong}"))
    };
    schema.iter().filter_map(fault).collect()
}
