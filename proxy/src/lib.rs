//! Serves a catalog over MCP and REST. It knows neither OpenAPI nor the CRDs.
//!
//! A module imports only from the rows below its own.
//!
//! | Module | Job |
//! |---|---|
//! | `watch` | Follows the snapshot and the credentials in a cluster |
//! | `server` | Listener, TLS, workers, admission and the router; `Proxy`, which wires the layers together |
//! | `api` | MCP, REST, the console and OAuth discovery; how each failure is answered |
//! | `pipeline` | One call: find, validate, authorize, admit, send, shape, record |
//! | `config` | Gathers the settings that the layers below define |
//! | `telemetry` | Metrics, traces, the audit log and recent activity |
//! | `view` | The current catalog, and the tools that one caller gets from it |
//! | `authz` | Policies, Rego rules and approval |
//! | `ratelimit` | Counts calls, in this process or in Redis |
//! | `authn` | Who is calling |
//! | `index` | A catalog's tools by namespace and name; their definitions; search |
//! | `upstream` | Arguments to a request and a reply to a result, for each `Backend` |
//! | `util` | Caches, pools, signing and a JSON writer |
//! | `error` | The one failure type |
//!
//! Only `server` sees every part. Each other layer is given the parts that it uses.

mod api;
mod authn;
mod authz;
mod config;
mod error;
mod index;
mod pipeline;
mod ratelimit;
mod server;
mod telemetry;
mod upstream;
mod util;
mod view;
pub mod watch;

pub use api::Client;
pub use authn::{OidcIssuer, ServiceAccounts};
pub use config::{Config, ServerTls};
pub use error::SetupError;
pub use ratelimit::Redis;
pub use server::{CallOutput, Proxy};
pub use telemetry::{AuditLog, AuditOutput};
