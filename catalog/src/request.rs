//! How a tool's flat arguments become an HTTP request.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{is_default, soap};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct RequestPlan {
    /// The HTTP method, in upper case.
    pub method: String,
    /// An absolute URL with no query and no trailing slash. Empty when the document names no server, which
    /// allows a preview but no call.
    pub server: String,
    /// Appended to `server` unchanged, except that `{name}` stands for the path parameter of that wire name.
    pub path: String,
    /// A query written into the path key, the server or the endpoint, without its `?`. It may hold `{name}` too.
    #[serde(skip_serializing_if = "is_default")]
    pub query: Option<String>,
    /// Includes the hidden arguments, which the input schema leaves out.
    #[serde(skip_serializing_if = "is_default")]
    pub parameters: Vec<Parameter>,
    #[serde(skip_serializing_if = "is_default")]
    pub body: Option<Body>,
    /// The `Accept` header.
    #[serde(skip_serializing_if = "is_default")]
    pub accept: Option<String>,
    /// The value to use for each argument that the caller leaves out.
    #[serde(skip_serializing_if = "is_default")]
    pub defaults: IndexMap<String, Value>,
    /// Whether arguments that the schema does not declare go to the query, as for a hand-written GET whose
    /// schema allows additional properties.
    #[serde(skip_serializing_if = "is_default")]
    pub undeclared_to_query: bool,
    /// For a SOAP operation. The body's fields are then written as an envelope, and their wire names are keys of the
    /// input message.
    #[serde(skip_serializing_if = "is_default")]
    pub soap: Option<Box<soap::Operation>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Parameter {
    pub argument: String,
    /// The name on the wire.
    pub name: String,
    #[serde(rename = "in")]
    pub location: Location,
    #[serde(default, skip_serializing_if = "is_default")]
    pub encoding: Encoding,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Location {
    Path,
    Query,
    /// OpenAPI 3.2: the value is the whole query, in `Encoding::media_type`.
    Querystring,
    Header,
    Cookie,
}

/// How one value is written, as a parameter or as a field of a form or multipart body.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Encoding {
    /// `None` is the default of its place: simple in a path or header, form in a query, cookie or form body, and
    /// in a multipart body one part for each value.
    #[serde(skip_serializing_if = "is_default")]
    pub style: Option<Style>,
    /// `None` is true for the form and cookie styles, and false for the others.
    #[serde(skip_serializing_if = "is_default")]
    pub explode: Option<bool>,
    #[serde(skip_serializing_if = "is_default")]
    pub allow_reserved: bool,
    /// From `content` or `encoding.contentType`: the value is written in this media type, not in a style.
    #[serde(skip_serializing_if = "is_default")]
    pub media_type: Option<String>,
    /// The argument, or each of its items, is base64 for a file's bytes.
    #[serde(skip_serializing_if = "is_default")]
    pub file: bool,
}

/// OpenAPI's styles. The delimited ones also stand for Swagger's `collectionFormat`, so they occur in any location.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Style {
    Simple,
    Label,
    Matrix,
    Form,
    Cookie,
    SpaceDelimited,
    PipeDelimited,
    TabDelimited,
    DeepObject,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Body {
    /// The `Content-Type` header: never a wildcard, and without a multipart boundary.
    pub media_type: String,
    pub format: BodyFormat,
    /// An optional body is left out when the caller gives no argument of it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub required: bool,
    pub source: BodySource,
    /// The encoding of each field of a form or multipart body that is not written in the default way, by wire name.
    #[serde(default, skip_serializing_if = "is_default")]
    pub encodings: IndexMap<String, Encoding>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum BodyFormat {
    Json,
    Form,
    Multipart,
    /// The argument is a string, sent as it is.
    Text,
    /// The argument is base64 for the bytes to send.
    Binary,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum BodySource {
    /// One argument is the whole body.
    Whole { argument: String },
    /// An object with one argument for each property.
    Fields {
        fields: Vec<Field>,
        /// Whether the object also takes every argument that the schema does not declare.
        #[serde(default, skip_serializing_if = "is_default")]
        takes_undeclared: bool,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Field {
    pub argument: String,
    /// The name on the wire, where it is not the argument's.
    #[serde(skip_serializing_if = "is_default")]
    pub name: Option<String>,
    /// Whether `null` is sent as a value. If not, `null` means that the argument was left out.
    #[serde(skip_serializing_if = "is_default")]
    pub nullable: bool,
    /// Marks a required property of an optional body. The input schema cannot require it, since the whole body may be
    /// left out, but it must be there once the body is sent. Its entry in [`RequestPlan::defaults`] applies only then.
    #[serde(skip_serializing_if = "is_default")]
    pub required_with_body: bool,
}

impl Field {
    pub fn wire_name(&self) -> &str {
        self.name.as_deref().unwrap_or(&self.argument)
    }
}
