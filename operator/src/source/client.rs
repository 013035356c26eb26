//! Requests for documents. The source's credential goes to the source's own origin and nowhere else.

use std::collections::HashMap;
use std::time::Duration;

use http::header::{ACCEPT, CONTENT_TYPE, DATE, ETAG, IF_MODIFIED_SINCE, IF_NONE_MATCH, LAST_MODIFIED};
use http::{HeaderName, HeaderValue, StatusCode};
use toolplane_catalog::{Credentials, Origin, UpstreamAuth, UpstreamTls};
use toolplane_compiler::SecretNeed;
use toolplane_compiler::document::DocumentError;
use toolplane_crds::{AuthHints, Tls};
use toolplane_egress::{Call, Egress, Reply, Request};
use url::Url;

use super::address::{Address, public, shown};
use super::error::{Cause, Subject};
use super::fetched::Part;
use super::{Fetched, Job, SourceError};
use crate::credentials::{self, Resolved};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
pub(super) const DOCUMENT_TYPES: &str = "application/json, application/yaml;q=0.9, */*;q=0.8";

pub(super) struct HttpFetcher<'a> {
    egress: &'a Egress,
    namespace: &'a str,
    /// The origin written in the source.
    own_origin: Option<Origin>,
    auth: Option<UpstreamAuth>,
    tls: Option<UpstreamTls>,
    credentials: Credentials,
    /// The parts of the previous load, by id.
    previous: HashMap<&'a str, &'a Part>,
}

impl<'a> HttpFetcher<'a> {
    pub fn new(
        egress: &'a Egress,
        job: Job<'a>,
        own_origin: Option<Origin>,
        previous: Option<&'a Fetched>,
    ) -> Result<Self, SourceError> {
        let invalid = Cause::AuthOrTls;
        let auth = job.source.auth.as_ref();
        let tls = Tls::to_upstream(job.source.tls.as_ref(), auth).map_err(invalid)?;
        let auth = auth.map(|auth| auth.to_upstream(&AuthHints::default())).transpose().map_err(invalid)?.flatten();

        let token_origin = auth.as_ref().and_then(UpstreamAuth::token_url).and_then(Origin::parse);
        let mut needs = Vec::new();
        for secret in auth.iter().flat_map(UpstreamAuth::secrets).chain(tls.iter().flat_map(UpstreamTls::secrets)) {
            let need =
                |origin: &Origin| SecretNeed { secret: secret.clone(), origin: origin.clone(), named_by_user: true };
            needs.extend(own_origin.iter().chain(&token_origin).map(need));
        }
        let Resolved { credentials, errors } = credentials::resolve(&needs, job.inputs, job.policy);
        if let Some(error) = errors.into_iter().next() {
            return Err(Cause::Secret(error).into());
        }
        let previous = previous.into_iter().flat_map(Fetched::parts).map(|part| (part.id.as_str(), part)).collect();
        Ok(Self { egress, namespace: job.namespace, own_origin, auth, tls, credentials, previous })
    }

    /// What the previous load found at a URL.
    pub fn previous(&self, url: &Url) -> Option<&'a Part> {
        self.previous.get(Address::Url(url.clone()).id().as_str()).copied()
    }

    pub async fn fetch(&self, url: &Url, max_bytes: usize) -> Result<Part, SourceError> {
        let reply = self.get(url, DOCUMENT_TYPES, max_bytes).await?;
        self.part(url, reply)
    }

    /// A GET that is conditional if the previous load had the URL. A reply is `Ok` whatever its status.
    pub async fn get(&self, url: &Url, accept: &'static str, max_bytes: usize) -> Result<Reply, SourceError> {
        let mut request = Request::get(url.clone());
        request.headers.insert(ACCEPT, HeaderValue::from_static(accept));
        if let Some(Part { etag, last_modified, .. }) = self.previous(url) {
            // A date cannot show two changes within one second, so it is sent only if there is no ETag.
            let tag = etag.as_ref().map(|etag| (IF_NONE_MATCH, etag));
            let condition = tag.or(last_modified.as_ref().map(|date| (IF_MODIFIED_SINCE, date)));
            request
                .headers
                .extend(condition.and_then(|(name, value)| Some((name, value.parse::<HeaderValue>().ok()?))));
        }
        let is_own = self.is_own_origin(url);
        let call = Call {
            auth: self.auth.as_ref().filter(|_| is_own),
            tls: self.tls.as_ref().filter(|_| is_own),
            timeout: REQUEST_TIMEOUT,
            max_bytes,
            ..Call::new(self.namespace, &self.credentials)
        };
        let reply = self.egress.send(request, &call).await;
        reply.map_err(|error| Cause::NoReply { url: shown(url), detail: error.to_string() }.into())
    }

    /// The document in a reply to [`Self::get`].
    pub fn part(&self, url: &Url, reply: Reply) -> Result<Part, SourceError> {
        if let (StatusCode::NOT_MODIFIED, Some(previous)) = (reply.status, self.previous(url)) {
            return Ok(previous.clone());
        }
        if !reply.status.is_success() {
            let (status, advice) = (reply.status, self.advice(url, reply.status));
            return Err(Cause::BadStatus { url: shown(url), status, advice }.into());
        }
        if reply.truncated {
            return Err(Subject { name: shown(url), remote: true }.invalid(DocumentError::TooLarge));
        }
        let header = |name: HeaderName| Some(reply.headers.get(name)?.to_str().ok()?.to_owned());
        let mut part = Part::new(Address::Url(url.clone()).id(), Some(public(&reply.url)), reply.body.into());
        part.charset = header(CONTENT_TYPE).as_deref().and_then(charset);
        part.etag = header(ETAG);
        // A date in the current second is not kept, since the document may change again under the same date.
        part.last_modified = header(LAST_MODIFIED).filter(|date| Some(date) != header(DATE).as_ref());
        Ok(part)
    }

    fn is_own_origin(&self, url: &Url) -> bool {
        self.own_origin.as_ref().is_some_and(|own_origin| own_origin.contains(url))
    }

    fn advice(&self, url: &Url, status: StatusCode) -> &'static str {
        match status {
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => match (self.is_own_origin(url), &self.auth) {
                (false, _) => "source.auth goes only to the origin of source.url or source.discover",
                (true, None) => "set source.auth",
                (true, Some(_)) => "check source.auth and its Secret",
            },
            _ if status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS => "check that server",
            _ => "check the URL",
        }
    }
}

fn charset(content_type: &str) -> Option<String> {
    let mut parameters = content_type.split(';').filter_map(|parameter| parameter.split_once('='));
    let (_, value) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    Some(value.trim().trim_matches('"').to_owned())
}
