//! The CPU time of one call, against that of another Toolplane binary, such as the last release.

use std::path::Path;

use serde_json::json;
use toolplane_e2e::{Folder, Server, binary, serve_command_of};

use crate::calls::Guarded;
use crate::load::Load;
use crate::report::Report;
use crate::series::Series;
use crate::site::{Site, shop_arguments};

pub async fn measure(site: &Site, baseline: &Path, report: &mut Report) {
    let (shop, guarded) = (Folder::with(&[("shop.yaml", &site.shop(json!({})))]), Guarded::new(site).await);
    let (mut servers, mut loads) = (Vec::new(), Vec::new());
    for program in [baseline, &binary()] {
        let plain = serve_command_of(program, &shop).serve().await;
        let with_access = serve_command_of(program, &guarded.files).args(&guarded.flags).serve().await;
        let call = |server: &Server, tool| Load::call(&server.url(), server.pid(), tool, shop_arguments());
        loads.push([
            call(&plain, "getItem"),
            Load { url: format!("{}/namespaces/default/mcp", plain.url()), ..call(&plain, "getItem") },
            guarded.authorize(call(&with_access, "getItem")),
            call(&plain, "getReport"),
        ]);
        servers.extend([plain, with_access]);
    }
    for server in &servers {
        server.wait_ready().await;
    }

    let works = [
        "1 KB reply",
        "The same at `/namespaces/default/mcp`",
        "With a JWT, a policy, a rate limit and audit",
        "100 KB reply",
    ];
    for (row, work) in works.into_iter().enumerate() {
        let pair = [loads[0][row].clone(), loads[1][row].clone()];
        let [before, after] = Series::interleaved(site, pair, site.rounds, site.seconds).await;
        report.comparison(work, &after, &before);
    }
}
