//! The protocols in which a tool's API can be called. This is the only place that tells them apart.

use serde_json::Value;
use toolplane_catalog::settings::Settings;
use toolplane_catalog::template::Scope;
use toolplane_catalog::{Tool, ToolGroup};
use toolplane_egress::{Call, Reply, Request};

use super::paging::Paging;
use super::reply::ReplyShaper;
use super::request::{RequestWriter, Values, add_tracing};
use super::schema::Schema;
use super::soap::Soap;
use super::{Arguments, CallContext, ToolResult};
use crate::error::Error;

pub(super) enum Backend {
    /// The arguments are the parameters and the body, and the reply's body is the result.
    Http(Http),
    /// Both bodies are XML envelopes, which travel over HTTP.
    Soap(Http, Box<Soap>),
}

/// How a tool's requests and replies map to HTTP, with its call settings applied.
pub(super) struct Http {
    writer: RequestWriter,
    shaper: ReplyShaper,
}

impl Backend {
    pub fn new(group: &ToolGroup, tool: &Tool, settings: &Settings, schema: &Schema) -> Result<Self, Error> {
        let plan = &tool.request;
        let http =
            Http { writer: RequestWriter::new(plan, settings, schema)?, shaper: ReplyShaper::new(plan, settings)? };
        Ok(match &plan.soap {
            None => Self::Http(http),
            Some(operation) => Self::Soap(http, Box::new(Soap::new(operation, group))),
        })
    }

    /// An estimate of the bytes that this holds.
    pub fn weight(&self) -> usize {
        self.http().shaper.weight()
    }

    /// The request for one call, without its credential and without what [`Self::add_ids`] adds.
    pub fn request(&self, arguments: &Arguments, context: &CallContext<'_>, call: &Call<'_>) -> Result<Request, Error> {
        self.write(&self.http().writer.values(arguments, context, call)?, context)
    }

    /// The request with a mask in place of each hidden argument, and the values that were masked.
    pub fn masked_request(
        &self,
        arguments: &Arguments,
        context: &CallContext<'_>,
        call: &Call<'_>,
    ) -> Result<(Request, Vec<Value>), Error> {
        let writer = &self.http().writer;
        let mut values = writer.values(arguments, context, call)?;
        let hidden = values.mask();
        // A template or a typed field may reject the mask, and that must not fail the real call.
        Ok((self.write(&values, context).unwrap_or_else(|_| writer.empty_request()), hidden))
    }

    /// Adds the ids that differ on every call. It is a step of its own so that equal calls can share a cached reply.
    pub fn add_ids(&self, request: &mut Request, context: &CallContext<'_>) {
        add_tracing(&mut request.headers, context);
        match self {
            Self::Http(_) => {}
            Self::Soap(_, soap) => soap.set_message_id(request),
        }
    }

    /// Whether [`Self::result`] parses the reply, which takes far longer than passing it on.
    pub fn parses_replies(&self, is_paged: bool) -> bool {
        match self {
            Self::Http(http) => http.shaper.wants_json(is_paged),
            Self::Soap(..) => true,
        }
    }

    pub fn is_success(&self, reply: &Reply) -> bool {
        match self {
            Self::Http(_) => reply.status.is_success(),
            Self::Soap(_, soap) => soap.is_success(reply),
        }
    }

    /// `scope` gives what a template sees of the caller.
    pub fn result(
        &self,
        reply: Reply,
        paging: Option<&Paging>,
        arguments: &Arguments,
        scope: impl FnOnce() -> Scope,
    ) -> ToolResult {
        self.http().shaper.shape(reply, paging, arguments, scope, |reply, body| match self {
            Self::Http(_) => Ok(body),
            Self::Soap(_, soap) => soap.read_body(reply, body),
        })
    }

    fn write(&self, values: &Values<'_>, context: &CallContext<'_>) -> Result<Request, Error> {
        self.http().writer.write(values, context, |body, headers| match self {
            Self::Http(_) => body.map_or(Ok(None), |body| body.write(values)),
            Self::Soap(_, soap) => soap.write_body(body, values, headers),
        })
    }

    fn http(&self) -> &Http {
        match self {
            Self::Http(http) | Self::Soap(http, _) => http,
        }
    }
}
