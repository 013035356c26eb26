//! A running `serve`, proxy or operator.

use std::net::SocketAddr;
use std::ops::Deref;
use std::path::Path;

use crate::{Authority, Command, Folder, Mcp, Process, Response, binary, http, wait_until};

pub(crate) const LISTEN_ON_FREE_PORTS: [&str; 2] = ["--listen=127.0.0.1:0", "--metrics-listen=127.0.0.1:0"];

/// `toolplane serve` on a folder, listening on free ports.
pub fn serve_command(folder: &Folder) -> Command {
    serve_command_of(&binary(), folder)
}

/// The same with another binary than the one under test.
pub fn serve_command_of(program: &Path, folder: &Folder) -> Command {
    Command::new(program).args(["serve", "-f"]).arg(folder.path()).args(LISTEN_ON_FREE_PORTS)
}

pub struct Server {
    process: Process,
    address: SocketAddr,
    metrics: Option<SocketAddr>,
    scheme: &'static str,
    client: reqwest::Client,
}

impl Server {
    /// Serves a folder with no cluster.
    pub async fn local(folder: &Folder, flags: &[&str]) -> Self {
        let server = serve_command(folder).args(flags).serve().await;
        server.wait_ready().await;
        server
    }

    pub(crate) async fn listening(process: Process, has_metrics: bool) -> Self {
        let address = process.find_in_log("its address", |log| listener(log, false)).await;
        let metrics = match has_metrics {
            true => Some(process.find_in_log("its metrics address", |log| listener(log, true)).await),
            false => None,
        };
        Self { process, address, metrics, scheme: "http", client: http() }
    }

    /// Speaks TLS from now on, to a server whose certificate the authority issued.
    #[must_use]
    pub fn over_tls(self, authority: &Authority) -> Self {
        Self { scheme: "https", client: authority.client(), ..self }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn url(&self) -> String {
        format!("{}://{}", self.scheme, self.address)
    }

    pub fn mcp(&self) -> Mcp {
        self.mcp_at("/mcp")
    }

    pub fn mcp_at(&self, path: &str) -> Mcp {
        Mcp::new(self.url() + path).client(self.client.clone())
    }

    pub async fn get(&self, path: &str) -> Response {
        self.try_get(path).await.unwrap()
    }

    async fn try_get(&self, path: &str) -> Result<Response, String> {
        Response::to(self.client.get(self.url() + path)).await
    }

    pub async fn is_ready(&self) -> bool {
        self.try_get("/readyz").await.is_ok_and(|response| response.status == 200)
    }

    pub async fn wait_ready(&self) {
        wait_until("/readyz", async || {
            self.assert_running();
            self.is_ready().await
        })
        .await;
    }

    pub async fn metrics(&self) -> String {
        let address = self.metrics.expect("the server was started without --metrics-listen");
        Response::to(http().get(format!("http://{address}/metrics"))).await.unwrap().body
    }

    /// The sum of a metric's samples that have these labels.
    pub async fn metric(&self, name: &str, labels: &[(&str, &str)]) -> f64 {
        let wanted: Vec<_> = labels.iter().map(|(label, value)| format!("{label}=\"{value}\"")).collect();
        let metrics = self.metrics().await;
        let samples = metrics.lines().filter_map(|line| line.rsplit_once(' '));
        let matching = samples.filter(|(series, _)| {
            let parts: Vec<_> = series.split(['{', ',', '}']).collect();
            parts[0] == name && wanted.iter().all(|label| parts.contains(&label.as_str()))
        });
        matching.fold(0.0, |sum, (_, value)| sum + value.parse::<f64>().unwrap())
    }
}

impl Deref for Server {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.process
    }
}

/// The address in the `listening` line of the main or the metrics listener, in either log format.
fn listener(log: &str, metrics: bool) -> Option<SocketAddr> {
    // A line that is still being written may end in the middle of the port.
    let mut lines = log.split_inclusive('\n').filter(|line| line.ends_with('\n') && line.contains("listening"));
    lines.find_map(|line| {
        let mut words = line.split(['"', '=', ' ', '\n']);
        (line.contains("metrics") == metrics).then(|| words.find_map(|word| word.parse().ok()))?
    })
}
