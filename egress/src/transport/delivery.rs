//! One attempt: a request, the redirects that it leads to, and the body of the last reply.

use std::borrow::Cow;
use std::time::Duration;

use http::{Method, StatusCode};
use reqwest::Response;
use tokio::time::{Instant, timeout_at};

use super::{TlsProfile, Transport, failure};
use crate::error::{Error, ErrorKind};
use crate::mask::Masks;
use crate::message::{Reply, Request, origin_of};
use crate::placement::Placement;
use crate::redirect::{self, CrossOrigin, MAX_REDIRECTS};

/// The most that is allocated up front because `Content-Length` asks for it, before any of the body has come.
const MAX_RESERVED_BYTES: usize = 256 << 10;
const LONGEST_TIMEOUT: Duration = Duration::from_secs(366 * 86_400);

#[derive(Clone, Copy)]
pub(crate) struct Deadline {
    pub(crate) at: Instant,
    pub(crate) timeout: Duration,
}

pub(crate) struct Delivery<'a> {
    pub(crate) request: &'a Request,
    pub(crate) credential: &'a Placement,
    pub(crate) tls: &'a TlsProfile,
    /// The secrets to keep out of a redirect. Masking the reply is left to the caller.
    pub(crate) masks: &'a Masks,
    pub(crate) cross_origin: CrossOrigin,
    pub(crate) max_bytes: usize,
    pub(crate) deadline: Deadline,
}

pub(crate) struct Delivered {
    pub(crate) reply: Reply,
    pub(crate) redirected: bool,
    /// Whether the request that got this reply carried the credential.
    pub(crate) authenticated: bool,
}

impl Deadline {
    pub(crate) fn after(timeout: Duration) -> Self {
        Self { at: Instant::now() + timeout.min(LONGEST_TIMEOUT), timeout }
    }
}

impl Transport {
    pub(crate) async fn deliver(&self, delivery: &Delivery<'_>) -> Result<Delivered, Error> {
        let Deadline { at, timeout } = delivery.deadline;
        let outcome = timeout_at(at, self.follow(delivery)).await;
        outcome.unwrap_or_else(|_| Err(failure::timed_out(&delivery.request.url, timeout)))
    }

    async fn follow(&self, delivery: &Delivery<'_>) -> Result<Delivered, Error> {
        let (mut request, mut tls) = (Cow::Borrowed(delivery.request), Cow::Borrowed(delivery.tls));
        // Once a redirect leaves the origin, the credential is never sent again. Otherwise the other origin could
        // redirect back, and aim the credential at any path of the first.
        let mut authenticated = true;
        for hop in 0..=MAX_REDIRECTS {
            let redirected = hop > 0;
            let mut outgoing = Request::clone(&request);
            if authenticated {
                delivery.credential.apply(&mut outgoing);
            }
            let response = self.round_trip(outgoing, &request.url, &tls).await;
            let response = response.map_err(|error| error.arrived(redirected))?;
            let Some(location) = redirect::location(response.status(), response.headers()) else {
                let reply = read(response, &request, delivery.max_bytes).await?;
                return Ok(Delivered { reply, redirected, authenticated });
            };
            let key_parameter = delivery.credential.query_parameter().filter(|_| authenticated);
            let rules = redirect::Rules { cross_origin: delivery.cross_origin, masks: delivery.masks, key_parameter };
            request = Cow::Owned(rules.follow(request.into_owned(), response.status(), &location)?);
            if origin_of(&request.url) != origin_of(&delivery.request.url) {
                authenticated = false;
                tls = Cow::Owned(tls.for_other_origin());
            }
        }
        let message = format!("{} redirected more than {MAX_REDIRECTS} times", origin_of(&delivery.request.url));
        Err(Error::new(ErrorKind::Redirect, message).arrived(true))
    }
}

/// Stops at `max_bytes`. Dropping the response there closes the connection, so the rest is never sent.
async fn read(mut response: Response, request: &Request, max_bytes: usize) -> Result<Reply, Error> {
    let status = response.status();
    let expected = response.content_length().map_or(0, |length| length.min(MAX_RESERVED_BYTES as u64) as usize);
    let (mut body, mut truncated) = (Vec::with_capacity(expected.min(max_bytes)), false);
    // These may name an encoding and yet have nothing to decode.
    let bodiless =
        request.method == Method::HEAD || matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED);
    while !bodiless && !truncated {
        let chunk = response.chunk().await.map_err(|error| failure::of_request(error, &request.url, false))?;
        let Some(chunk) = chunk else { break };
        let room = max_bytes - body.len();
        truncated = chunk.len() > room;
        body.extend_from_slice(&chunk[..chunk.len().min(room)]);
    }
    Ok(Reply { status, headers: std::mem::take(response.headers_mut()), body, truncated, url: request.url.clone() })
}
