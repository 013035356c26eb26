//! Reads a resource from its URL. That reaches an upstream as a call does, so it is limited and audited like one.

use http::StatusCode;
use http::header::CONTENT_TYPE;
use toolplane_catalog::Credentials;
use toolplane_catalog::settings::Settings;
use toolplane_egress::{Call, Reply, Request};

use super::Pipeline;
use crate::error::{Error, Failure};
use crate::index::Group;
use crate::ratelimit::Permit;
use crate::telemetry::{ReadRecord, Requester};
use crate::util::header;
use crate::view::Exchange;

pub(crate) struct Fetched {
    pub(crate) media_type: Option<String>,
    pub(crate) body: Vec<u8>,
}

/// Nothing was changed upstream, so a retry is safe.
#[derive(Debug, thiserror::Error)]
enum ReadError {
    #[error(transparent)]
    Url(#[from] url::ParseError),
    #[error(transparent)]
    NoReply(#[from] toolplane_egress::Error),
    #[error("it is larger than {limit} bytes")]
    TooLarge { limit: usize },
    #[error("its server answered {0}")]
    Status(StatusCode),
}

impl Pipeline {
    /// `uri` is the resource's URI as `group` declares it. `None` if the server does not have the resource.
    pub(crate) async fn read(
        &self,
        exchange: &Exchange,
        group: &Group,
        uri: &str,
        url: &str,
    ) -> Result<Option<Fetched>, Error> {
        let mut record = ReadRecord::start(&self.telemetry, Requester::of(exchange), group, uri);
        let permit = self.admit_read(exchange, group).await.map_err(|error| record.refused(error))?;

        // No credential is sent, since everyone who may use any tool of the ToolSet may read its resources.
        let no_credentials = Credentials::default();
        let call = Call::new(group.namespace(), &no_credentials);
        let reply = self.get(url, &call).await;
        let status = reply.as_ref().ok().map(|reply| reply.status.as_u16());
        let fetched = reply.and_then(|reply| content(reply, call.max_bytes));
        record.finished(status, matches!(fetched, Ok(Some(_))));
        permit.release().await;
        fetched.map_err(|cause| Error {
            is_audited: true,
            ..Error::new(Failure::BadGateway, format!("cannot read the resource: {cause}"))
        })
    }

    /// Counts the read under each Plan that applies to any of the caller's tools of that ToolSet.
    async fn admit_read(&self, exchange: &Exchange, group: &Group) -> Result<Permit, Error> {
        let permissions = &exchange.view_key.permissions;
        let tools = exchange.view.tools.iter().map(|tool| &tool.entry);
        let tools = tools.filter(|tool| tool.granting_groups().any(|granting| granting.id() == group.id()));
        let mut conditions = permissions.conditions_of_group(group).unwrap_or_default();
        tools.filter_map(|tool| permissions.conditions(tool)).for_each(|of_tool| conditions.merge(of_tool));
        let meters = conditions.meters_of_plans(&exchange.caller, group.namespace());
        self.limiter.admit(&meters, Settings::default().timeout()).await
    }

    async fn get(&self, url: &str, call: &Call<'_>) -> Result<Reply, ReadError> {
        Ok(self.egress.send(Request::get(url.parse()?), call).await?)
    }
}

fn content(reply: Reply, limit: usize) -> Result<Option<Fetched>, ReadError> {
    match reply.status.as_u16() {
        404 | 410 => Ok(None),
        200..300 if reply.truncated => Err(ReadError::TooLarge { limit }),
        200..300 => {
            let media_type = header(&reply.headers, CONTENT_TYPE).and_then(|value| value.split(';').next());
            Ok(Some(Fetched { media_type: media_type.map(str::to_owned), body: reply.body }))
        }
        _ => Err(ReadError::Status(reply.status)),
    }
}
