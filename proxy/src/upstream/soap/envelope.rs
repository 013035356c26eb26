//! The body of a SOAP request: its fields are gathered into one object, which the plan turns into XML.

use serde_json::{Map, Value};
use toolplane_catalog::soap::KEY_SEPARATOR;
use toolplane_catalog::{BodySource, Field};

use super::Soap;
use super::error::{Unwritable, WriteError};
use super::write::Writer;
use crate::error::Error;
use crate::upstream::request::{Member, Values};

pub(super) fn write(soap: &Soap, source: &BodySource, values: &Values<'_>) -> Result<String, Error> {
    let BodySource::Fields { fields, takes_undeclared } = source else {
        return Err(Error::configuration("its SOAP body has no fields"));
    };
    let refuse = |error: WriteError| explain(&error, fields, values);
    let mut members = Map::new();
    for Member { name, value, .. } in fields.iter().filter_map(|field| Member::of(field, values)) {
        insert(&mut members, name, value);
    }
    for (name, value) in values.undeclared().filter(|_| *takes_undeclared) {
        if fields.iter().any(|field| field.wire_name().split(KEY_SEPARATOR).next() == Some(name)) {
            return Err(refuse(WriteError::new(Unwritable::GivenElsewhere).within(name)));
        }
        members.insert(name.to_owned(), value.clone());
    }
    Writer::new(&soap.types).envelope(&soap.operation, members).map_err(refuse)
}

fn insert(members: &mut Map<String, Value>, wire_name: &str, value: &Value) {
    match wire_name.split_once(KEY_SEPARATOR) {
        Some((key, rest)) => {
            if let Value::Object(inner) = members.entry(key).or_insert_with(|| Map::new().into()) {
                insert(inner, rest, value);
            }
        }
        None => drop(members.insert(wire_name.to_owned(), value.clone())),
    }
}

/// The error for a value that cannot be written. It names the value by its argument and the keys within that.
fn explain(error: &WriteError, fields: &[Field], values: &Values<'_>) -> Error {
    let (keys, cause) = (error.keys(), &error.cause);
    let within = |field: &Field| {
        let own: Vec<_> = field.wire_name().split(KEY_SEPARATOR).collect();
        keys.starts_with(&own).then_some(own.len())
    };
    let place = match fields.iter().find_map(|field| Some((field.argument.as_str(), within(field)?))) {
        Some((argument, _)) if values.is_hidden(argument) => return values.refuse(argument, cause),
        Some((argument, length)) => format!("`{}`", [&[argument], &keys[length..]].concat().join(".")),
        None if keys.is_empty() => "the set of arguments".to_owned(),
        None => format!("`{}`", keys.join(".")),
    };
    Error::arguments(&[format!("{place} {cause}")])
}
