//! The two roles on a real control plane: memory, the time to publish, and calls during catalog swaps.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};
use toolplane_e2e::{Cluster, NAMESPACE, Reply, Server, Upstream, wait_until};

use crate::load::{Load, megabytes};
use crate::report::Report;
use crate::series::median;
use crate::site::{Site, github, graph_beta, resource, shop_arguments};

const DEADLINE: Duration = Duration::from_secs(600);
/// After each round the operator writes the owned Tools, which takes far longer than what is measured.
const ROUNDS: usize = 7;
const LARGE_ROUNDS: usize = 3;

pub struct Installation<'a> {
    site: &'a Site,
    cluster: Cluster,
    operator: Server,
    proxy: Server,
    /// Serves documents, and the slow API.
    server: Upstream,
}

impl<'a> Installation<'a> {
    pub async fn start(site: &'a Site) -> Self {
        let cluster = Cluster::installed(json!({})).await;
        let (operator, proxy) = (cluster.operator().await, cluster.proxy().await);
        Self { site, cluster, operator, proxy, server: Upstream::start().await }
    }

    fn toolset(&self, name: &str, source: Value, prefix: &str) -> String {
        resource(
            "ToolSet",
            name,
            json!({"source": source, "baseUrl": self.site.upstream.url, "naming": {"prefix": prefix}}),
        )
    }

    fn public(&self, name: &str, path: std::path::PathBuf) -> Value {
        json!({"url": self.server.document(&format!("/{name}.json"), std::fs::read(path).unwrap())})
    }

    /// From starting `kubectl apply` until the proxy takes a call of `tool`.
    async fn apply_to_callable(&self, manifest: &str, tool: &str) -> f64 {
        let (mcp, started) = (self.proxy.mcp(), Instant::now());
        let callable = async {
            while mcp.try_call(tool, json!({})).await.is_err() {
                assert!(started.elapsed() < DEADLINE, "{tool} did not arrive");
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
            started.elapsed().as_secs_f64()
        };
        tokio::join!(self.cluster.apply(manifest), callable).1
    }

    /// Waits until the operator has written this many owned Tools, which it does after publishing.
    async fn wait_for_owned_tools(&self, count: usize) {
        let started = Instant::now();
        loop {
            let list = self.cluster.kubectl(&["get", "--raw", "/apis/toolplane.dev/v1alpha1/tools?limit=1"]).await;
            let list: Value = serde_json::from_str(&list).unwrap();
            let others = list["metadata"]["remainingItemCount"].as_u64().unwrap_or(0) as usize;
            if list["items"].as_array().unwrap().len() + others == count {
                return;
            }
            assert!(started.elapsed() < DEADLINE, "the owned Tools did not reach {count}");
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
    }

    pub async fn publishing(&self, report: &mut Report) {
        self.cluster.kubectl(&["delete", "toolsets,tools", "--all", "-n", "default"]).await;
        self.wait_for_owned_tools(0).await;
        let (mut small, mut large) = (Vec::new(), Vec::new());
        for round in 0..ROUNDS {
            let source = json!({"url": self.server.document("/small.json", document(3))});
            small.push(
                self.apply_to_callable(
                    &self.toolset(&format!("s{round}"), source, &format!("s{round}_")),
                    &format!("s{round}_op0"),
                )
                .await,
            );
            self.wait_for_owned_tools(3 * (round + 1)).await;
        }
        let source = self.public("github", github());
        for round in 0..LARGE_ROUNDS {
            let manifest = self.toolset(&format!("g{round}"), source.clone(), &format!("g{round}_"));
            large.push(self.apply_to_callable(&manifest, &format!("g{round}_meta_root")).await);
            self.wait_for_owned_tools(3 * ROUNDS + 1_234 * (round + 1)).await;
        }
        let (small, large) = (median(small), median(large));
        let work = "`kubectl apply` to callable: a small ToolSet; GitHub's";
        report.target(work, "0.5 s; 2 s", format!("{small:.2} s; {large:.2} s"), small <= 0.5 && large <= 2.0);
    }

    pub async fn memory(&self, report: &mut Report) {
        let resident = || megabytes(self.proxy.pid(), "VmRSS");
        let idle = resident();
        self.apply_to_callable(&self.toolset("api", self.public("github", github()), ""), "meta_root").await;
        assert_eq!(self.list_all().await, 1_234);
        let with_github = resident();
        self.apply_to_callable(&self.toolset("api", self.public("graph", graph_beta()), ""), "users_user_GetUser")
            .await;
        assert_eq!(self.list_all().await, 22_361);
        let (with_graph, peak) = (resident(), megabytes(self.proxy.pid(), "VmHWM"));
        report.target(
            "Proxy memory: idle; with GitHub; with Graph beta, after listing it all",
            "none; 50 MB; 300 MB",
            format!("{idle:.0} MB; {with_github:.0} MB; {with_graph:.0} MB, with a peak of {peak:.0} MB"),
            with_github <= 50.0 && with_graph <= 300.0,
        );
        let peak = megabytes(self.operator.pid(), "VmHWM");
        report.target("Operator peak memory, compiling Graph beta", "1 GB", format!("{peak:.0} MB"), peak <= 1e3);
    }

    /// Counts the tools of every page as text, since parsing them here would take longer than serving them.
    async fn list_all(&self) -> usize {
        let (mut count, mut params) = (0, json!({}));
        loop {
            let page = self.proxy.mcp().send("tools/list", params).await.body;
            count += page.matches(r#","inputSchema":{"#).count();
            let Some((_, rest)) = page.rsplit_once(r#"}}],"nextCursor":""#) else { return count };
            params = json!({"cursor": rest.split('"').next()});
        }
    }

    pub async fn scale(&self, report: &mut Report) {
        const TOOLS: usize = 20;
        let toolset =
            |index: usize, prefix: &str| self.toolset(&format!("t{index}"), json!({"inline": document(TOOLS)}), prefix);
        let (mut times, mut rewritten, mut applied) = (Vec::new(), 0, 0);
        for count in [100, 1_000] {
            for first in (applied..count).step_by(100) {
                self.cluster
                    .apply(&(first..first + 100).map(|index| toolset(index, &format!("t{index}_"))).collect::<String>())
                    .await;
            }
            applied = count;
            self.wait_for_owned_tools(count * TOOLS).await;
            let mut rounds = Vec::new();
            for round in 0..ROUNDS {
                let (before, prefix) = (self.chunks().await, format!("c{count}r{round}_"));
                rounds.push(self.apply_to_callable(&toolset(0, &prefix), &format!("{prefix}op0")).await);
                self.cluster.wait_ready("default", "toolset/t0").await;
                self.wait_for_owned_tools(count * TOOLS).await;
                rewritten = rewritten.max(self.chunks().await.difference(&before).count());
            }
            times.push(median(rounds));
        }
        let ratio = times[1] / times[0];
        report.target(
            "A one-ToolSet change among 1,000 ToolSets of 20 tools, against among 100",
            "at most 2×, and no other ToolSet's chunks rewritten",
            format!("{ratio:.2}× ({:.2} s, {:.2} s); {rewritten} chunk written", times[1], times[0]),
            ratio <= 2.0 && rewritten == 1,
        );
    }

    /// Each chunk's name and version.
    async fn chunks(&self) -> BTreeSet<String> {
        let columns = "custom-columns=NAME:.metadata.name,VERSION:.metadata.resourceVersion";
        let arguments = ["get", "configmaps", "-n", NAMESPACE, "-l", "toolplane.dev/managed=chunk", "-o", columns];
        self.cluster.kubectl(&arguments).await.lines().map(str::to_owned).collect()
    }

    pub async fn swaps(&self, report: &mut Report) {
        const SECONDS: u32 = 15;
        self.server.reply("/slow", Reply::json(json!({"late": true})).delay(Duration::from_secs(1)));
        let slow_tool = resource("Tool", "slow", json!({"endpoint": format!("{}/slow", self.server.url())}));
        self.cluster.apply(&(self.site.shop(json!({})) + &slow_tool)).await;
        self.proxy.mcp().wait_for_tools(&["dropItem", "getItem", "getReport", "slow"]).await;

        let (origin, pid) = (self.proxy.url(), self.proxy.pid());
        let slow = Load { connections: 1_000, ..Load::call(&origin, pid, "slow", json!({})) };
        let fast = Load { connections: 4, ..Load::call(&origin, pid, "getItem", shop_arguments()) };
        let meanwhile = async {
            wait_until("the slow calls", async || self.server.in_flight() >= 900).await;
            let mut swaps = 0;
            let swapping = async {
                loop {
                    let (prefix, source) = (format!("v{swaps}_"), json!({"inline": document(3)}));
                    self.apply_to_callable(&self.toolset("changing", source, &prefix), &format!("{prefix}op0")).await;
                    swaps += 1;
                    tokio::time::sleep(Duration::from_secs(1)).await;
                }
            };
            let run = tokio::select! {
                run = fast.try_run(self.site, SECONDS - 4) => run,
                never = swapping => never,
            };
            (run, swaps)
        };
        let (slow, (fast, swaps)) = tokio::join!(slow.try_run(self.site, SECONDS), meanwhile);
        let (failures, p99) = (slow.failures + fast.failures, fast.p99 / 1e3);
        report.target(
            "1,000 calls in flight to an upstream that takes 1 s, during catalog swaps",
            "no failure, and p99 of calls to a fast upstream under 10 ms",
            format!("{failures} failures in {} slow calls and {swaps} swaps; p99 {p99:.1} ms", slow.successes),
            failures == 0 && swaps > 0 && p99 < 10.0,
        );
    }
}

/// Operations `op0`, `op1`… that the fixed upstream answers.
fn document(operations: usize) -> String {
    let path = |index| {
        (format!("/items/{index}"), json!({"get": {"operationId": format!("op{index}"), "summary": "Get an item"}}))
    };
    json!({"openapi": "3.0.3", "paths": (0..operations).map(path).collect::<Map<_, _>>()}).to_string()
}
