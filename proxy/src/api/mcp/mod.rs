//! MCP, in every revision from 2024-11-05 to 2026-07-28.
//!
//! `http`, `sse` and `stdio` are the transports. Each reads messages, works out the revision, and hands requests
//! to `dispatch`, which knows no transport.

mod builtin_prompts;
mod changes;
mod completion;
mod dispatch;
mod elicitation;
mod error;
mod events;
pub(crate) mod http;
mod message;
mod mirror;
mod prompts;
mod resources;
mod revision;
mod session;
pub(crate) mod sse;
pub(crate) mod stdio;
mod tools;

use std::sync::Arc;

use serde_json::Value;
use tokio::sync::OwnedSemaphorePermit;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub(super) use self::dispatch::{capabilities, instructions, server_info};
use self::events::Outbox;
pub(crate) use self::events::accepts_stream;
pub(super) use self::message::{read_json, take_arguments};
pub(crate) use self::revision::Revision;
pub(crate) use self::tools::result_value;
pub(super) use self::tools::{REQUEST_ID_KEY, write_result};
use super::Pages;
use crate::error::Error;
use crate::pipeline::Pipeline;
use crate::telemetry::{GaugeGuard, Telemetry};
use crate::util::Pool;

const META_VERSION: &str = "io.modelcontextprotocol/protocolVersion";
const META_CAPABILITIES: &str = "io.modelcontextprotocol/clientCapabilities";
const META_CLIENT: &str = "io.modelcontextprotocol/clientInfo";
const META_SERVER: &str = "io.modelcontextprotocol/serverInfo";
const META_SUBSCRIPTION: &str = "io.modelcontextprotocol/subscriptionId";

pub(crate) struct Mcp {
    pipeline: Arc<Pipeline>,
    pages: Arc<Pages>,
    telemetry: Arc<Telemetry>,
    streams: Pool,
    sessions: sse::Sessions,
    /// Tracks the calls that outlive their connection, so that a shutdown waits for them.
    tasks: TaskTracker,
    /// Ends every stream when it is cancelled.
    closing: CancellationToken,
}

impl Mcp {
    pub(crate) fn new(
        pipeline: Arc<Pipeline>,
        pages: Arc<Pages>,
        telemetry: Arc<Telemetry>,
        max_streams: usize,
        tasks: TaskTracker,
        closing: CancellationToken,
    ) -> Self {
        let (streams, sessions) = (Pool::new(max_streams, "open streams"), sse::Sessions::default());
        Self { pipeline, pages, telemetry, streams, sessions, tasks, closing }
    }

    /// The stream counts as open until this is dropped.
    fn acquire_stream(&self) -> Result<(OwnedSemaphorePermit, GaugeGuard), Error> {
        Ok((self.streams.acquire()?, self.telemetry.count_stream()))
    }
}

/// MCP's optional fields are absent, never null.
fn without_nulls(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    object
}
