//! `make bench`: measures the binary of the `dist` profile, on loopback, and prints each figure beside its target.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "a panic is how a measurement fails")]

mod calls;
mod catalogs;
mod cluster;
mod compare;
mod load;
mod report;
mod series;
mod site;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

use crate::cluster::Installation;
use crate::report::Report;
use crate::site::Site;

#[derive(Parser)]
struct Args {
    /// The parts to run [default: all]
    parts: Vec<Part>,
    /// How often a call, a list or a start is measured, in turn with those that it is compared to
    #[arg(long, default_value_t = 21)]
    rounds: usize,
    /// How long each run of load lasts
    #[arg(long, default_value_t = 1)]
    seconds: u32,
    /// Only compare the cost of calls with that in this other Toolplane binary
    #[arg(long, conflicts_with = "parts")]
    baseline: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// The CPU time of a call, against nginx's
    Calls,
    /// The same for FastMCP
    Peer,
    /// Starting with, listing and searching large catalogs
    Catalogs,
    /// The memory of both roles, on a real control plane like the parts that follow
    Memory,
    /// The time from applying to calling, and calls during catalog swaps
    Publishing,
    /// One change among 100 and 1,000 ToolSets
    Scale,
}

#[tokio::main]
async fn main() {
    let args = Args::parse();
    let wanted = |part| args.baseline.is_none() && (args.parts.is_empty() || args.parts.contains(&part));
    let (site, mut report) = (Site::start(args.rounds.max(1), args.seconds.max(1)).await, Report::default());
    if let Some(baseline) = &args.baseline {
        compare::measure(&site, baseline, &mut report).await;
    }
    if wanted(Part::Calls) {
        calls::measure(&site, &mut report).await;
    }
    if wanted(Part::Peer) {
        calls::measure_peer(&site, &mut report).await;
    }
    if wanted(Part::Catalogs) {
        catalogs::measure(&site, &mut report).await;
    }
    if wanted(Part::Memory) {
        Installation::start(&site).await.memory(&mut report).await;
    }
    if wanted(Part::Publishing) {
        let installation = Installation::start(&site).await;
        installation.swaps(&mut report).await;
        installation.publishing(&mut report).await;
    }
    if wanted(Part::Scale) {
        Installation::start(&site).await.scale(&mut report).await;
    }
    print!("{report}");
}
