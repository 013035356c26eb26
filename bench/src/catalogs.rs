//! Starting with, listing and searching the largest public APIs.

use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::json;
use toolplane_e2e::{Command, Mcp, Port, Server, binary, repository, toolplane};

use crate::load::Load;
use crate::report::Report;
use crate::series::{Series, median};
use crate::site::{Site, github, graph_beta};

/// The end of the last tool of a list.
const LIST_END: &str = "}}]}}";
const QUERIES: [&str; 3] = [
    "list the members of a group",
    "send a mail message to a user and save it in sent items",
    "get the compliance status of a managed device",
];

pub async fn measure(site: &Site, report: &mut Report) {
    let github = github();
    let server = serve(site, &github, 0).serve().await;
    assert_eq!(server.mcp().tools().await.len(), 1_234);
    let list = Load::request(&server.url(), server.pid(), "tools/list", json!({}), LIST_END);
    let [lists] = Series::interleaved(site, [list], site.rounds, site.seconds).await;
    let cpu = lists.median(|run| run.cpu_micros / 1e3);
    report.target("`tools/list` of GitHub's API, warm", "at most 2 ms CPU", format!("{cpu:.2} ms"), cpu <= 2.0);

    let parser = plain_parser().await;
    let (mut parses, mut starts) = (Vec::new(), Vec::new());
    for _ in 0..site.rounds {
        parses.push(parser.clone().arg(&github).run().await.trim().parse::<f64>().unwrap() * 1e3);
        starts.push(start_to_first_list(site, &github).await.as_secs_f64() * 1e3);
    }
    let (parse, start) = (median(parses), median(starts));
    report.target(
        "GitHub's document, from `serve` starting to the first list",
        "at most 2× a plain `serde_json` parse, plus 100 ms",
        format!("{start:.0} ms; the parse takes {parse:.0} ms"),
        start <= 2.0 * parse + 100.0,
    );
    search(site, &serve(site, &graph_beta(), 0).serve().await, report).await;
}

fn serve(site: &Site, document: &Path, port: u16) -> Command {
    toolplane(["serve", "--base-url", &site.upstream.url, &format!("--listen=127.0.0.1:{port}"), "-f"]).arg(document)
}

async fn plain_parser() -> Command {
    let target = binary().parent().unwrap().join("../plain-parse");
    let build = Command::new("cargo")
        .args(["build", "--quiet", "--release", "--locked", "--examples", "--target-dir"])
        .arg(&target);
    build.current_dir(repository().join("bench/parse")).run().await;
    Command::new(target.join("release/examples/plain-parse"))
}

async fn start_to_first_list(site: &Site, document: &Path) -> Duration {
    let port = Port::reserve();
    let mcp = Mcp::new(format!("http://{}/mcp", port.address()));
    let started = Instant::now();
    let process = serve(site, document, port.number()).spawn();
    while tokio::net::TcpStream::connect(port.address()).await.is_err() {
        assert!(process.is_running() && started.elapsed().as_secs() < 60, "{}", process.log());
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
    assert!(mcp.send("tools/list", json!({})).await.body.ends_with(LIST_END));
    started.elapsed()
}

async fn search(site: &Site, server: &Server, report: &mut Report) {
    let mcp = server.mcp_at("/mcp?exposure=search");
    let listed = mcp.send("tools/list", json!({})).await.body.len();
    let started = Instant::now();
    assert!(mcp.call("search_tools", json!({"query": QUERIES[0]})).await.text.contains("/groups/"));
    let first = started.elapsed().as_secs_f64();
    let (mut median, mut p99) = (0.0_f64, 0.0_f64);
    for query in QUERIES {
        let load = Load::call(&server.url(), server.pid(), "search_tools", json!({"query": query}));
        let load = Load { url: mcp.url().to_owned(), connections: 1, ..load };
        let run = load.run(site, site.seconds).await;
        (median, p99) = (median.max(run.p50 / 1e3), p99.max(run.p99 / 1e3));
    }
    report.target(
        "A search of 22,361 tools; the tool list then",
        "under 10 ms at the median; under 4 KB",
        format!("{median:.1} ms, p99 {p99:.1} ms, after {first:.1} s to index; {:.1} KB", listed as f64 / 1e3),
        median < 10.0 && listed < 4_000,
    );
}
