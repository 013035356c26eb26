//! Turns API documents and resources into a catalog, with no I/O.
//!
//! A module imports only from the rows below its own.
//!
//! | Module | Job |
//! |---|---|
//! | `access`, `diff`, `export`, `lint`, `manifest`, `toolset` | Entry points: compile access resources, compare two versions, write manifests, score an API, read manifests, compile a ToolSet |
//! | `mcp_json`, `openapi`, `wsdl` | Front ends, each of which reads one kind of API document into the model |
//! | `tool` | Compiles a hand-written Tool. An MCP JSON tool is read by the same rules. |
//! | `builder` | Collects the tools of one resource, with their shared schemas, settings and Secrets |
//! | `plan` | The input schema and the request plan of one tool |
//! | `arguments`, `features`, `overrides`, `schema` | Argument names, hiding and paging; grouped Tools, prompts and resources; overrides; conversion to JSON Schema 2020-12 |
//! | `call_settings`, `filter`, `naming` | Checks and merges call settings; selects operations; names tools and arguments |
//! | `route` | Binds the placeholders of a path to inputs |
//! | `model` | The one model of an API that every front end produces |
//! | `document`, `refs`, `server` | Bytes to one parsed document; following `$ref`; base URLs |
//! | `compilation`, `http`, `lenient` | Results, warnings and errors; HTTP methods; reading mistyped fields |
//!
//! ```text
//! Document ──openapi, wsdl, mcp_json──▶ model ──filter, overrides──▶ builder ──▶ ToolGroup
//!     Tool ────────────tool───────────▶ model ─────────────────────▶ (arguments, schema, plan)
//! ```
//!
//! A front end only reads its source into the model, so naming, filters and settings work the same for every source.

mod access;
mod arguments;
mod builder;
mod call_settings;
mod compilation;
mod diff;
pub mod document;
pub mod export;
mod features;
mod filter;
mod http;
mod lenient;
pub mod lint;
pub mod manifest;
mod mcp_json;
mod model;
mod naming;
mod openapi;
mod overrides;
mod plan;
mod refs;
mod route;
mod schema;
mod server;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod tool;
mod toolset;
mod wsdl;

pub use access::{AccessCompilation, compile_plan, compile_policy, compile_subscription};
pub use compilation::{Compilation, CompileError, SecretNeed, Warning};
pub use diff::{Change, ChangedTool, Diff, diff};
pub use tool::compile_tool;
pub use toolset::{compile_sourceless, compile_toolset};
