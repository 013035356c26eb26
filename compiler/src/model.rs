//! The one model of an API that every kind of source is read into. It borrows from the source, and its schemas
//! are still as their author wrote them.

use std::borrow::Cow;
use std::error::Error;

use indexmap::IndexMap;
use serde_json::{Map, Value};
use toolplane_catalog::{ApiKeyLocation, BodyFormat, Encoding, Location, Skipped, soap};

use crate::compilation::Warning;
use crate::server::Server;

#[derive(Default)]
pub(crate) struct Api<'a> {
    pub(crate) title: Option<&'a str>,
    pub(crate) description: Option<&'a str>,
    pub(crate) instructions: Option<&'a str>,
    pub(crate) operations: Vec<Operation<'a>>,
    /// The parts of the source that are too broken to tell which operations they hold.
    pub(crate) skipped: Vec<Skipped>,
    pub(crate) warnings: Vec<Warning>,
}

pub(crate) struct Operation<'a> {
    pub(crate) info: OperationInfo<'a>,
    /// Reads the operation's request. It is called only for operations that pass the filters.
    pub(crate) read: Box<dyn Fn() -> Result<Request<'a>, SkipReason<'a>> + 'a>,
}

/// Why one operation cannot become a tool. Each kind of source has its own error type. The operation is listed as
/// skipped with this message, and the others are still served.
pub(crate) type SkipReason<'a> = Box<dyn Error + 'a>;

/// What is needed to filter, name and describe an operation. It is cheap to read, unlike the request.
#[derive(Clone, Debug, Default)]
pub(crate) struct OperationInfo<'a> {
    /// In upper case.
    pub(crate) method: String,
    /// As written in the source, so it may hold a query or a fragment.
    pub(crate) path: &'a str,
    pub(crate) id: Option<&'a str>,
    /// The tool name that the source asks for.
    pub(crate) name: Option<&'a str>,
    pub(crate) title: Option<&'a str>,
    /// The opening of the tool's description.
    pub(crate) summary: Option<&'a str>,
    pub(crate) description: Option<&'a str>,
    pub(crate) tags: Vec<&'a str>,
    pub(crate) deprecated: bool,
    pub(crate) disabled: bool,
}

/// How an operation is called.
#[derive(Default)]
pub(crate) struct Request<'a> {
    pub(crate) server: Server,
    /// Each `{name}` in it, and in the query, names an input whose place is the path.
    pub(crate) path: String,
    pub(crate) query: Option<String>,
    pub(crate) inputs: Vec<Input<'a>>,
    pub(crate) body: Option<Payload>,
    /// The schema of undeclared arguments, if the operation takes any. They go in the body if there is one, and
    /// otherwise in the query.
    pub(crate) undeclared: Option<Source<'a>>,
    /// Keywords that relate inputs to each other by their wire names, such as a `oneOf` of `required` lists.
    pub(crate) rules: Vec<Rules<'a>>,
    /// The fewest fields that a required body may have, as when a patch may not be empty.
    pub(crate) min_fields: u64,
    pub(crate) accept: Option<String>,
    pub(crate) security: Security<'a>,
    pub(crate) soap: Option<Box<soap::Operation>>,
    /// Whether the request is that of a Tool or of MCP JSON. If so, defaults are sent for optional arguments too, and
    /// arguments that settings add go in the same place as the others.
    pub(crate) hand_written: bool,
}

/// One value that a caller gives.
pub(crate) struct Input<'a> {
    /// The name on the wire.
    pub(crate) name: &'a str,
    /// The name that the argument's name is derived from.
    pub(crate) label: &'a str,
    pub(crate) place: Place,
    /// For a body field, this means that the body must have it if the body is sent at all.
    pub(crate) required: bool,
    pub(crate) schema: Source<'a>,
    /// Replaces the description in the schema.
    pub(crate) description: Option<Cow<'a, str>>,
    pub(crate) example: Option<&'a Value>,
    pub(crate) deprecated: bool,
    /// How a parameter is serialized. The encoding of a body field is in [`Payload::encodings`].
    pub(crate) encoding: Encoding,
    /// Whether it holds a credential or a reserved header. Callers cannot set it, but a hidden argument may.
    pub(crate) reserved: bool,
}

/// Where an input is sent. If two inputs have the same name, the one with the earlier variant keeps it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Place {
    /// The whole body.
    Body,
    /// One property of the body.
    Field,
    Parameter(Location),
}

/// Where the schema of an input comes from.
pub(crate) enum Source<'a> {
    /// A value that meets all of these, so any value if there are none.
    AllOf(Vec<&'a Value>),
    /// An array whose items meet this schema.
    ListOf(&'a Value),
    /// A schema that the compiler made, which needs no normalising.
    Made(Value),
}

/// Some keywords of an object schema that must still hold when its properties become separate arguments.
pub(crate) struct Rules<'a> {
    pub(crate) schema: &'a Map<String, Value>,
    pub(crate) keywords: &'static [&'static str],
}

/// How a request body is sent.
pub(crate) struct Payload {
    pub(crate) media_type: String,
    pub(crate) format: BodyFormat,
    pub(crate) required: bool,
    pub(crate) encodings: IndexMap<String, Encoding>,
}

/// What the source says about credentials. The schemes that the operation asks for come first.
#[derive(Default)]
pub(crate) struct Security<'a> {
    pub(crate) api_keys: Vec<(ApiKeyLocation, &'a str)>,
    pub(crate) token_url: Option<String>,
}

impl OperationInfo<'_> {
    /// Such as `GET /albums/{id}`.
    pub(crate) fn operation(&self) -> String {
        format!("{} {}", self.method, self.path)
    }

    /// The summary, then the description where it adds something.
    pub(crate) fn tool_description(&self) -> String {
        let opens_with = |long: &str, short: &str| {
            let short = short.trim_end_matches('.');
            long.get(..short.len()).is_some_and(|start| start.eq_ignore_ascii_case(short))
                && !long[short.len()..].starts_with(char::is_alphanumeric)
        };
        match (self.summary, self.description) {
            (Some(summary), Some(description)) if opens_with(summary, description) => summary.into(),
            (Some(summary), Some(description)) if !opens_with(description, summary) => {
                format!("{summary}\n\n{description}")
            }
            (_, Some(text)) | (Some(text), None) => text.into(),
            (None, None) => self.operation(),
        }
    }
}

impl<'a> Input<'a> {
    pub(crate) fn new(name: &'a str, place: Place, schema: Source<'a>) -> Self {
        Self {
            name,
            label: name,
            place,
            required: false,
            schema,
            description: None,
            example: None,
            deprecated: false,
            encoding: Encoding::default(),
            reserved: false,
        }
    }

    pub(crate) fn has_wire_name(&self, name: &str) -> bool {
        self.name == name || (self.place == Place::HEADER && self.name.eq_ignore_ascii_case(name))
    }
}

impl Place {
    pub(crate) const PATH: Self = Self::Parameter(Location::Path);
    pub(crate) const QUERY: Self = Self::Parameter(Location::Query);
    pub(crate) const HEADER: Self = Self::Parameter(Location::Header);

    pub(crate) fn of_key(location: ApiKeyLocation) -> Self {
        match location {
            ApiKeyLocation::Header => Self::HEADER,
            ApiKeyLocation::Query => Self::QUERY,
            ApiKeyLocation::Cookie => Self::Parameter(Location::Cookie),
        }
    }

    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Body | Self::Field => "body",
            Self::Parameter(Location::Path) => "path",
            Self::Parameter(Location::Query | Location::Querystring) => "query",
            Self::Parameter(Location::Header) => "header",
            Self::Parameter(Location::Cookie) => "cookie",
        }
    }
}

impl<'a> Source<'a> {
    pub(crate) const ANY: Self = Self::AllOf(Vec::new());

    pub(crate) fn of(schema: Option<&'a Value>) -> Self {
        Self::AllOf(schema.into_iter().collect())
    }

    /// The schema that several branches give one value, or any value if they differ.
    pub(crate) fn agreed(mut schemas: Vec<Self>) -> Self {
        let agree = schemas.windows(2).all(|pair| pair[0].written() == pair[1].written());
        schemas.pop().filter(|_| agree).unwrap_or(Self::ANY)
    }

    /// The schemas of the document that describe the value itself.
    pub(crate) fn written(&self) -> &[&'a Value] {
        match self {
            Self::AllOf(schemas) => schemas,
            Self::ListOf(_) | Self::Made(_) => &[],
        }
    }
}
