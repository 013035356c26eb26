//! The CPU time of one call, against nginx's.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::json;
use toolplane_e2e::{Command, Folder, Mcp, Port, Process, Reply, Server, Upstream, installed, repository, wait_until};

use crate::load::Load;
use crate::report::Report;
use crate::series::Series;
use crate::site::{Nginx, REPLY_END, Site, graph_beta, resource, shop_arguments, shop_document};

const AUDIENCE: &str = "toolplane";
/// Where calls are few, a short run would count too few clock ticks, and too many unfinished calls.
const LONG_SECONDS: u32 = 5;
const LONG_ROUNDS: usize = 3;

/// The shop behind a JWT, a policy, a rate limit and audit.
pub struct Guarded {
    pub files: Folder,
    pub flags: [String; 3],
    token: String,
    _issuer: Upstream,
}

impl Guarded {
    pub async fn new(site: &Site) -> Self {
        let (issuer, files) = (Upstream::start().await, guarded_shop(site));
        let flags = [
            format!("--oidc-issuer={}", issuer.url()),
            format!("--oidc-audience={AUDIENCE}"),
            format!("--audit-log={}", files.path().join(".audit").display()),
        ];
        Self { files, flags, token: become_issuer(&issuer), _issuer: issuer }
    }

    pub fn authorize(&self, load: Load) -> Load {
        load.with_header("authorization", format!("Bearer {}", self.token))
    }
}

pub async fn measure(site: &Site, report: &mut Report) {
    let nginx = site.reverse_proxy().await;
    let shop = Folder::with(&[("shop.yaml", &site.shop(json!({})))]);
    let plain = Server::local(&shop, &[]).await;
    let (graph, base_url) = (graph_beta().display().to_string(), format!("--base-url={}", site.upstream.url));
    let crowded = Server::local(&shop, &[&base_url, "-f", &graph]).await;
    assert_eq!(crowded.metric("toolplane_catalog_tools", &[]).await, 22_361.0 + 3.0);
    let access = Guarded::new(site).await;
    let guarded = Server::local(&access.files, &access.flags.each_ref().map(String::as_str)).await;

    let call = |server: &Server, tool| Load::call(&server.url(), server.pid(), tool, shop_arguments());
    let loads = [
        access.authorize(call(&guarded, "getItem")),
        Load::modern_call(&plain.url(), plain.pid(), "getItem", shop_arguments()),
        through(&nginx, "items"),
        call(&plain, "getItem"),
        call(&crowded, "getItem"),
        through(&nginx, "reports"),
        call(&plain, "getReport"),
    ];
    let [with_access, modern, nginx_small, small, with_graph, nginx_large, large] =
        Series::interleaved(site, loads, site.rounds, site.seconds).await;
    assert_eq!(guarded.metric("toolplane_audit_dropped_total", &[]).await, 0.0, "audit records were dropped");
    let at_ease = [through(&nginx, "items"), call(&plain, "getItem")].map(|load| Load {
        connections: 4,
        pause_millis: 4,
        ..load
    });
    let [nginx_light, light] = Series::interleaved(site, at_ease, LONG_ROUNDS, LONG_SECONDS).await;

    let one_kilobyte = "`tools/call`, 1 KB reply, with validation, a credential and metrics";
    for (work, target, most, measured) in [
        (one_kilobyte, "3× nginx's CPU", 3.0, small.cost_against(&nginx_small)),
        ("The same with a JWT, a policy, a rate limit and audit", "4×", 4.0, with_access.cost_against(&nginx_small)),
        ("100 KB reply", "4× nginx's for that reply", 4.0, large.cost_against(&nginx_large)),
        ("A call with 22,361 more tools loaded, against 3", "1.1×", 1.1, with_graph.cost_against(&small)),
    ] {
        report.target(work, &format!("at most {target}"), format!("{measured:.2}×"), measured <= most);
    }
    for (server, series, baseline) in [
        ("nginx, 1 KB", &nginx_small, &nginx_small),
        ("Toolplane, 1 KB", &small, &nginx_small),
        ("Toolplane, in MCP 2026-07-28", &modern, &nginx_small),
        ("Toolplane, with a JWT, a policy, a rate limit and audit", &with_access, &nginx_small),
        ("Toolplane, with Graph beta loaded", &with_graph, &nginx_small),
        ("nginx, 100 KB", &nginx_large, &nginx_large),
        ("Toolplane, 100 KB", &large, &nginx_large),
        ("nginx, 1 KB, light load", &nginx_light, &nginx_light),
        ("Toolplane, 1 KB, light load", &light, &nginx_light),
    ] {
        report.load(server, series, baseline);
    }
}

pub async fn measure_peer(site: &Site, report: &mut Report) {
    let (nginx, folder) = (site.reverse_proxy().await, Folder::new());
    let (_process, load) = fastmcp(site, &folder).await;
    let [baseline, peer] = Series::interleaved(site, [through(&nginx, "items"), load], LONG_ROUNDS, LONG_SECONDS).await;
    report.load("FastMCP, 1 KB", &peer, &baseline);
}

fn through(nginx: &Nginx, path: &str) -> Load {
    Load::get(format!("{}/{path}/42?view=full", nginx.url), nginx.process.pid(), REPLY_END)
}

fn guarded_shop(site: &Site) -> Folder {
    let policy =
        json!({"subjects": [{"kind": "Group", "name": "agents"}], "allow": ["shop/*"], "deny": ["shop/drop*"]});
    let manifests =
        site.shop(json!({"rateLimit": {"perSecond": 1_000_000}})) + &resource("AccessPolicy", "agents", policy);
    Folder::with(&[("shop.yaml", &manifests)])
}

/// Publishes a key, and gives a token signed with it.
fn become_issuer(issuer: &Upstream) -> String {
    let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
    let (x, y) = key.public_key_raw()[1..].split_at(32);
    let [x, y] = [x, y].map(|coordinate| BASE64_URL_SAFE_NO_PAD.encode(coordinate));
    issuer.reply(
        "/keys",
        Reply::json(json!({"keys": [{"kty": "EC", "crv": "P-256", "kid": "k", "alg": "ES256", "x": x, "y": y}]})),
    );
    let metadata = json!({"issuer": issuer.url(), "jwks_uri": format!("{}/keys", issuer.url())});
    issuer.reply("/.well-known/*", Reply::json(metadata));

    let expiry = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() + 3_600;
    let claims = json!({"iss": issuer.url(), "aud": AUDIENCE, "sub": "agent", "groups": ["agents"], "exp": expiry});
    let header = Header { kid: Some("k".into()), ..Header::new(Algorithm::ES256) };
    jsonwebtoken::encode(&header, &claims, &EncodingKey::from_ec_der(&key.serialize_der())).unwrap()
}

async fn fastmcp(site: &Site, folder: &Folder) -> (Process, Load) {
    let port = Port::reserve();
    let process = Command::new(installed("bench/fastmcp").join("bin/python"))
        .args([repository().join("bench/fastmcp/peer.py"), folder.write(".document.json", shop_document().to_string())])
        .args([&site.upstream.url, &port.number().to_string()])
        .env("FASTMCP_CHECK_FOR_UPDATES", "off")
        .spawn();
    let origin = format!("http://{}", port.address());
    let mcp = Mcp::new(format!("{origin}/mcp"));
    wait_until("FastMCP", async || mcp.try_call("getItem", shop_arguments()).await.is_ok()).await;
    // Its result ends with the reply as structured content.
    let load = Load { marker: REPLY_END, ..Load::call(&origin, process.pid(), "getItem", shop_arguments()) };
    (process, load)
}
