//! End-to-end tests. They are one binary, so that the harness is linked once.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "a panic is how a test fails")]

mod access;
mod cases;
mod chart;
mod clients;
mod commands;
mod composition;
mod conformance;
mod console;
mod documents;
mod fixtures;
mod inbound;
mod install;
mod interop;
mod layers;
mod library;
mod local;
mod manual;
mod mcp;
mod mcp_json;
mod observability;
mod packaging;
mod preview;
mod resilience;
mod routes;
mod samples;
mod search;
mod shaping;
mod site;
mod soap;
mod status;
mod trust;
mod upstream;
