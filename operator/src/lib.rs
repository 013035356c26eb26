//! Fetches documents, reconciles resources and publishes the snapshot.
//!
//! A module imports only from the rows below its own.
//!
//! | Module | Job |
//! |---|---|
//! | `run`, `grants` | Start, election, shutdown; the released names of what `credentials` does |
//! | `controllers` | One file or folder for each kind; owned Tools; the signing key |
//! | `runtime` | The loop that every kind shares |
//! | `status` | Conditions and Events, and the one mapping from errors to them |
//! | `snapshot` | Writing it, and reading it back |
//! | `k8s` | Watches, the Lease, API calls |
//! | `build` | A resource and its inputs to a unit. `toolplane serve` calls the same code. |
//! | `source` | Fetching and discovering documents |
//! | `credentials` | Which Secret may go where |
//! | `inputs`, `util` | The Secrets and ConfigMaps that a resource refers to; triggers, metrics, spans |

// The hidden modules are public only for the `toolplane` binary, and may change in any release.
#[doc(hidden)]
pub mod build;
mod controllers;
#[doc(hidden)]
pub mod credentials;
pub mod grants;
mod inputs;
mod k8s;
mod run;
mod runtime;
mod snapshot;
pub mod source;
mod status;
mod util;

pub use run::{Config, Operator};
