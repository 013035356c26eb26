//! The headers of a request, cookies included.

use http::header::{ACCEPT, COOKIE};
use http::{HeaderMap, HeaderName, HeaderValue};
use toolplane_catalog::settings::Settings;
use toolplane_catalog::{Location, RequestPlan, is_transport_header};

use super::error::Unsendable;
use super::pairs::Pairs;
use super::style::Styled;
use super::values::Values;
use super::{StyledParameter, hidden_names};
use crate::error::Error;
use crate::upstream::CallContext;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// These carry the caller's credential for the proxy, so they are never forwarded.
const CREDENTIAL_HEADERS: [&str; 3] = ["authorization", "proxy-authorization", "x-api-key"];
/// Like the transport headers, these describe the caller's own message, so they are never forwarded.
const CODING_HEADERS: [&str; 2] = ["accept-encoding", "content-encoding"];

pub(super) struct Headers {
    accept: Option<HeaderValue>,
    parameters: Vec<(HeaderName, StyledParameter)>,
    cookies: Vec<StyledParameter>,
    reserved_cookies: Vec<String>,
    forwarded: Vec<HeaderName>,
}

impl Headers {
    pub fn new(plan: &RequestPlan, settings: &Settings) -> Result<Self, Error> {
        let at = |location| plan.parameters.iter().filter(move |parameter| parameter.location == location);
        let parameters = at(Location::Header)
            .map(|parameter| Ok((header_name(&parameter.name)?, StyledParameter::new(parameter, Styled::in_header))));

        // A header that a transform sets is never forwarded from the caller, even if its template gives no value.
        let owned = settings.request_transform.iter().flat_map(|transform| &transform.headers);
        let never: Vec<_> =
            owned.map(|header| header.name.as_str()).chain(CREDENTIAL_HEADERS).chain(CODING_HEADERS).collect();
        let is_blocked =
            |name: &str| is_transport_header(name) || never.iter().any(|never| name.eq_ignore_ascii_case(never));
        let forwarded = settings.forward_headers.iter().filter(|name| !is_blocked(name));
        Ok(Self {
            accept: plan.accept.as_deref().and_then(|accept| HeaderValue::from_str(accept).ok()),
            parameters: parameters.collect::<Result<_, Error>>()?,
            cookies: at(Location::Cookie).map(|parameter| StyledParameter::new(parameter, Styled::in_cookie)).collect(),
            reserved_cookies: hidden_names(plan, settings, Location::Cookie).collect(),
            forwarded: forwarded.map(|name| header_name(name)).collect::<Result<_, _>>()?,
        })
    }

    pub fn write(&self, values: &Values<'_>, context: &CallContext<'_>) -> Result<HeaderMap, Error> {
        // The capacity includes the headers that egress adds.
        let mut headers = HeaderMap::with_capacity(12);
        for (header, StyledParameter { argument, name, styled }) in &self.parameters {
            let Some(value) = values.parameter(argument) else { continue };
            let mut text = String::new();
            styled.write(name, value, &mut text);
            headers.insert(
                header,
                HeaderValue::try_from(text.into_bytes())
                    .map_err(|_| values.refuse(argument, Unsendable::HeaderCharacter))?,
            );
        }
        self.write_cookies(values, &mut headers)?;
        for name in &self.forwarded {
            if !headers.contains_key(name) {
                let given = context.caller_headers.get_all(name).iter();
                for value in given.filter(|value| !holds_credential(value, context)) {
                    headers.append(name, value.clone());
                }
            }
        }
        if let Some(accept) = &self.accept {
            headers.entry(ACCEPT).or_insert_with(|| accept.clone());
        }
        Ok(headers)
    }

    fn write_cookies(&self, values: &Values<'_>, headers: &mut HeaderMap) -> Result<(), Error> {
        let mut cookies = Pairs::cookies(&self.reserved_cookies);
        for StyledParameter { argument, name, styled } in &self.cookies {
            if let Some(value) = values.parameter(argument) {
                cookies.add(argument, values, |emit| styled.pairs(name, value, emit))?;
            }
        }
        if !cookies.is_empty() {
            if let Some(of_parameter) = headers.get(COOKIE) {
                cookies.open().push_str(&String::from_utf8_lossy(of_parameter.as_bytes()));
            }
            headers
                .insert(COOKIE, HeaderValue::try_from(cookies.into_text().into_bytes()).map_err(Error::configuration)?);
        }
        Ok(())
    }
}

/// Adds the request id, unless the tool sets that header itself, and the trace context.
pub(in crate::upstream) fn add_tracing(headers: &mut HeaderMap, context: &CallContext<'_>) {
    if let Ok(id) = HeaderValue::from_str(context.request_id) {
        headers.entry(REQUEST_ID).or_insert(id);
    }
    for (name, value) in context.trace_headers {
        headers.insert(name, value.clone());
    }
}

pub(super) fn header_name(name: &str) -> Result<HeaderName, Error> {
    HeaderName::try_from(name).map_err(|_| Error::configuration(format!("{name:?} is not a header name")))
}

fn holds_credential(value: &HeaderValue, context: &CallContext<'_>) -> bool {
    let token = context.caller_token.filter(|token| !token.is_empty());
    token.is_some_and(|token| memchr::memmem::find(value.as_bytes(), token.as_bytes()).is_some())
}
