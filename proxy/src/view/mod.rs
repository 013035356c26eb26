//! The tools that one caller gets, and the catalog that is being served.
//!
//! ```text
//! Store ──▶ Generation ──ViewKey──▶ View        Exchange = a request's caller + its View
//! ```

mod exchange;
mod generation;
mod request_id;
mod store;
#[cfg(test)]
mod tests;
mod tools;

pub(crate) use self::exchange::{Exchange, Route};
pub(crate) use self::generation::Generation;
pub(crate) use self::request_id::RequestId;
pub(crate) use self::store::Store;
pub(crate) use self::tools::{View, ViewKey, ViewScope};
