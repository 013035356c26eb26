use std::fmt;

use crate::load::{Run, megabytes};
use crate::series::Series;

/// Markdown tables.
#[derive(Default)]
pub struct Report {
    targets: Vec<String>,
    loads: Vec<String>,
    comparisons: Vec<String>,
}

impl Report {
    pub fn target(&mut self, work: &str, target: &str, measured: String, holds: bool) {
        let row = format!("| {work} | {target} | {measured} | {} |", if holds { "yes" } else { "**no**" });
        eprintln!("measured {work}: {measured}");
        self.targets.push(row);
    }

    pub fn comparison(&mut self, work: &str, series: &Series, baseline: &Series) {
        let [before, after] = [baseline, series].map(|series| series.median(|run| run.cpu_micros));
        let (ratio, (low, high)) = (series.cost_against(baseline), series.cost_interval(baseline));
        self.comparisons
            .push(format!("| {work} | {before:.1} µs | {after:.1} µs | {ratio:.3}× | {low:.3} to {high:.3} |"));
    }

    pub fn load(&mut self, server: &str, series: &Series, baseline: &Series) {
        self.loads.push(format!(
            "| {server} | {:.0} µs | {:.1}× | {:.0} | {:.1} ms | {:.1} ms | {:.0} MB |",
            series.median(|run| run.cpu_micros),
            series.cost_against(baseline),
            series.median(Run::per_second),
            series.median(|run| run.p50 / 1e3),
            series.median(|run| run.p99 / 1e3),
            megabytes(series.load.pid, "VmRSS"),
        ));
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_table(f, &["Work", "Target", "Measured", "Met"], &self.targets)?;
        let columns = ["Server", "CPU for each call", "Against nginx", "Calls a second", "p50", "p99", "Memory"];
        write_table(f, &columns, &self.loads)?;
        write_table(f, &["Call", "Baseline", "This binary", "Ratio", "95% interval"], &self.comparisons)
    }
}

fn write_table(f: &mut fmt::Formatter<'_>, columns: &[&str], rows: &[String]) -> fmt::Result {
    if rows.is_empty() {
        return Ok(());
    }
    writeln!(f, "\n| {} |\n|{}\n{}", columns.join(" | "), "---|".repeat(columns.len()), rows.join("\n"))
}
