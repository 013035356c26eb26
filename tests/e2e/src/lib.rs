//! Runs the built binary against real parts, all on loopback.
//!
//! Helpers panic with the cause when a step fails, and their `try_` forms return it. Whatever a test starts ends
//! when its handle is dropped, and prints its log if the test is failing.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "a panic is how a test fails")]

mod authority;
mod balancer;
mod cluster;
mod command;
mod files;
mod load;
mod mcp;
mod port;
mod process;
mod response;
mod server;
mod upstream;
mod wait;

pub use authority::{Authority, Identity};
pub use balancer::Balancer;
pub use cluster::{Cluster, NAMESPACE, chart, helm};
pub use command::{Command, Output, toolplane};
pub use files::{Folder, binary, installed, repository};
pub use load::Load;
pub use mcp::{CallResult, Mcp};
pub use port::Port;
pub use process::Process;
pub use response::{Response, http};
pub use server::{Server, serve_command, serve_command_of};
pub use upstream::{Gate, Recorded, Reply, Upstream};
pub use wait::{wait_for, wait_for_eq, wait_until};
