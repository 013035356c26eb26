//! Load from wrk, and what it costs the server.

use std::fs;

use serde::Deserialize;
use serde_json::{Value, json};
use toolplane_e2e::{Command, repository};

use crate::site::Site;

/// The unit of the times in `/proc`, on every Linux.
const TICK_MICROS: f64 = 10_000.0;
const MODERN_VERSION: &str = "2026-07-28";
const CALL_SUCCEEDED: &str = r#""isError":false"#;

#[derive(Clone)]
pub struct Load {
    pub url: String,
    pub pid: u32,
    pub connections: usize,
    /// How long a connection waits between requests.
    pub pause_millis: u32,
    /// What only a real success holds, near its end.
    pub marker: &'static str,
    pub body: String,
    pub headers: Vec<(&'static str, String)>,
}

#[derive(Clone, Copy, Deserialize)]
pub struct Run {
    pub successes: u32,
    pub failures: u32,
    micros: f64,
    /// In microseconds.
    pub p50: f64,
    pub p99: f64,
    /// The server's user and system time, for each success.
    #[serde(skip)]
    pub cpu_micros: f64,
}

impl Load {
    pub fn get(url: String, pid: u32, marker: &'static str) -> Self {
        Self { url, pid, connections: 32, pause_millis: 0, marker, body: String::new(), headers: Vec::new() }
    }

    pub fn request(origin: &str, pid: u32, method: &str, params: Value, marker: &'static str) -> Self {
        let headers = [
            ("content-type", "application/json"),
            ("accept", "application/json, text/event-stream"),
            ("mcp-protocol-version", "2025-11-25"),
        ];
        Self {
            body: json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).to_string(),
            headers: headers.map(|(name, value)| (name, value.to_owned())).into(),
            ..Self::get(format!("{origin}/mcp"), pid, marker)
        }
    }

    pub fn call(origin: &str, pid: u32, tool: &str, arguments: Value) -> Self {
        Self::request(origin, pid, "tools/call", json!({"name": tool, "arguments": arguments}), CALL_SUCCEEDED)
    }

    /// As the newest clients call: the request describes itself in `_meta`, and repeats parts of that in headers.
    pub fn modern_call(origin: &str, pid: u32, tool: &str, arguments: Value) -> Self {
        let meta = json!({
            "io.modelcontextprotocol/protocolVersion": MODERN_VERSION,
            "io.modelcontextprotocol/clientInfo": {"name": "bench", "version": "1"},
            "io.modelcontextprotocol/clientCapabilities": {},
        });
        let params = json!({"name": tool, "arguments": arguments, "_meta": meta});
        Self::request(origin, pid, "tools/call", params, CALL_SUCCEEDED)
            .with_header("mcp-protocol-version", MODERN_VERSION)
            .with_header("mcp-method", "tools/call")
            .with_header("mcp-name", tool)
    }

    pub fn with_header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.retain(|(other, _)| *other != name);
        self.headers.push((name, value.into()));
        self
    }

    /// Fails unless every reply is a success.
    pub async fn run(&self, site: &Site, seconds: u32) -> Run {
        let run = self.try_run(site, seconds).await;
        assert!(run.successes > 0 && run.failures == 0, "{} of the calls to {} failed", run.failures, self.url);
        run
    }

    pub async fn try_run(&self, site: &Site, seconds: u32) -> Run {
        let wrk = Command::new("prlimit")
            .args(["--nofile=4096".as_ref(), site.program("wrk").as_os_str()])
            .args([
                "--threads=1",
                "--timeout=20s",
                &format!("--connections={}", self.connections),
                &format!("--duration={seconds}s"),
            ])
            .args(["--script".into(), repository().join("bench/load.lua")])
            .args([&self.url, "--", self.marker, &self.body, &self.pause_millis.to_string()])
            .args(self.headers.iter().flat_map(|(name, value)| [name, value.as_str()]));
        let before = cpu_micros(self.pid);
        let output = wrk.run().await;
        let run: Run = serde_json::from_str(output.lines().last().unwrap()).unwrap();
        Run { cpu_micros: (cpu_micros(self.pid) - before) / f64::from(run.successes), ..run }
    }
}

impl Run {
    pub fn per_second(&self) -> f64 {
        f64::from(self.successes) / self.micros * 1e6
    }
}

fn cpu_micros(pid: u32) -> f64 {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
    let fields = stat.rsplit_once(')').unwrap().1.split_whitespace();
    fields.skip(11).take(2).map(|ticks| ticks.parse::<f64>().unwrap() * TICK_MICROS).sum()
}

/// `VmRSS` is the resident memory now, and `VmHWM` its peak.
pub fn megabytes(pid: u32, field: &str) -> f64 {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
    line.trim_matches(|c: char| !c.is_ascii_digit()).parse::<f64>().unwrap() * 1_024.0 / 1e6
}
