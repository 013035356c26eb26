//! The one way that a tool is called, whichever API the request came through.
//!
//! ```text
//! find ──▶ validate ──▶ authorize ──▶ admit ──▶ send and shape ──▶ record
//! ```
//!
//! Batches, sequences and the search tools call back into it for each real tool, so policies, limits and audit
//! always apply to that tool.

mod authorize;
mod builtin;
mod call;
mod credentials;
mod progress;
mod question;
mod read;
mod sequence;

use std::sync::Arc;

use serde_json::{Map, Value};
use toolplane_egress::Egress;

pub(crate) use self::call::Call;
pub(crate) use self::progress::Progress;
pub(crate) use self::read::Fetched;
use crate::error::{Error, Failure};
use crate::index::{self, Entry};
use crate::ratelimit::Limiter;
use crate::telemetry::Telemetry;
use crate::upstream::{Arguments, Executor, Prepared, Validator};
use crate::util::{Signer, Weight, WeightedCache};
use crate::view::Store;

/// How much memory compiled tools may take.
const COMPILED_BYTES: u64 = 48 << 20;

/// The serial of a tool's group and its position there, then the serials of its steps.
type ToolVersion = (u64, usize, Vec<u64>);

pub(crate) struct Settings {
    pub(crate) max_calls_in_flight: usize,
    /// How many large replies may be reshaped at once.
    pub(crate) shaping_threads: usize,
}

pub(crate) struct Pipeline {
    store: Arc<Store>,
    limiter: Limiter,
    signer: Arc<Signer>,
    telemetry: Arc<Telemetry>,
    egress: Egress,
    executor: Executor,
    compiled: WeightedCache<ToolVersion, Result<Compiled, Error>>,
    max_calls_in_flight: usize,
}

/// A tool that is ready to be called.
#[derive(Clone)]
enum Compiled {
    Tool(Arc<Prepared>),
    /// A sequence sends nothing itself, but its input is checked before any step runs.
    Sequence(Arc<Validator>),
}

impl Pipeline {
    pub(crate) fn new(
        settings: &Settings,
        store: Arc<Store>,
        limiter: Limiter,
        signer: Arc<Signer>,
        telemetry: Arc<Telemetry>,
        egress: Egress,
    ) -> Self {
        Self {
            store,
            limiter,
            signer,
            telemetry,
            executor: Executor::new(egress.clone(), settings.shaping_threads),
            egress,
            compiled: WeightedCache::new(COMPILED_BYTES),
            max_calls_in_flight: settings.max_calls_in_flight,
        }
    }

    async fn validate(&self, entry: &Entry, arguments: Map<String, Value>) -> Result<(Compiled, Arguments), Error> {
        let compiled = self.compile(entry).await?;
        let arguments = match &compiled {
            Compiled::Tool(prepared) => prepared.validate(arguments)?,
            Compiled::Sequence(validator) => validator.validate(arguments)?,
        };
        Ok((compiled, arguments))
    }

    /// Compiles a tool at its first call. A tool that cannot be compiled is cached too, with its error.
    async fn compile(&self, entry: &Entry) -> Result<Compiled, Error> {
        let key = (entry.group.serial, entry.position(), entry.steps.iter().map(|step| step.group.serial).collect());
        if let Some(compiled) = self.compiled.get(&key) {
            return compiled;
        }
        let entry = entry.clone();
        let make = move || {
            Ok(match entry.is_sequence() {
                true => Compiled::Sequence(Validator::for_schema(index::sequence::input_schema(&entry))?.into()),
                false => Compiled::Tool(Prepared::new(entry.group.tools.clone(), entry.position())?.into()),
            })
        };
        let made = Box::pin(self.compiled.get_or_make(&key, make)).await;
        // Only this tool's definition can have made the compiler panic.
        made.map_err(|error| Error::new(Failure::Configuration, error.message))?
    }
}

impl Weight for Result<Compiled, Error> {
    fn weight(&self) -> usize {
        size_of::<Self>()
            + match self {
                Ok(Compiled::Tool(prepared)) => Prepared::weight(prepared),
                Ok(Compiled::Sequence(validator)) => Validator::weight(validator),
                Err(error) => error.message.len(),
            }
    }
}
