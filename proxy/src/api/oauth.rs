//! The routes by which an OAuth client gets a token. They need no credential.

use axum::body::Body;
use axum::response::Response;
use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use toolplane_egress::Reply;

use super::failure::wrong_method;
use super::json_response;
use crate::authn::Authenticator;
use crate::error::Error;

pub(crate) const MAX_BODY_BYTES: usize = 64 << 10;

pub(crate) enum Endpoint<'a> {
    /// Holds the path of the protected resource.
    ResourceMetadata(&'a str),
    IssuerMetadata,
    /// An endpoint that is forwarded to the issuer. Holds the key of its URL in the issuer's metadata.
    Relayed(&'static str),
}

impl Endpoint<'_> {
    pub(crate) async fn answer(
        &self,
        authenticator: &Authenticator,
        method: &Method,
        headers: &HeaderMap,
        body: Bytes,
    ) -> Result<Response, Error> {
        authenticator.require_issuer()?;
        let document = match (self, method) {
            (Self::ResourceMetadata(path), &Method::GET) => authenticator.resource_metadata(path, headers)?,
            (Self::IssuerMetadata, &Method::GET) => authenticator.issuer_metadata().await?,
            (Self::Relayed(name), &Method::POST) => {
                let headers = only(&[ACCEPT, AUTHORIZATION, CONTENT_TYPE], headers);
                return authenticator.relay(name, headers, body).await.map(pass_on);
            }
            _ => return Err(wrong_method(method)),
        };
        Ok(json_response(StatusCode::OK, document.to_string().into_bytes()))
    }
}

fn pass_on(reply: Reply) -> Response {
    let mut response = Response::new(Body::from(reply.body));
    *response.status_mut() = reply.status;
    *response.headers_mut() = only(&[CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE], &reply.headers);
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    // An issuer's error page must not run as a page of this origin.
    response.headers_mut().insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static("sandbox"));
    response
}

fn only(names: &[HeaderName], headers: &HeaderMap) -> HeaderMap {
    names.iter().filter_map(|name| Some((name.clone(), headers.get(name)?.clone()))).collect()
}
