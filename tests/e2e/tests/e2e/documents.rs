//! Fetching and reading API documents.

use serde_json::json;
use toolplane_e2e::*;

use crate::local::{api, bearer, names, preview, secret, toolset};

const CLEAN: &str = "\
openapi: 3.0.3
info: {title: Seeds, version: '1'}
servers: [{url: 'http://upstream.invalid'}]
paths:
  /seeds:
    get:
      operationId: listSeeds
      description: Lists the café's seeds.
      parameters:
        - {name: after, in: query, schema: {type: integer, maximum: 99999999999999999999999}}
    post:
      operationId: addSeed
";

async fn gzip(folder: &Folder, text: &str) -> Vec<u8> {
    let plain = folder.write("plain", text);
    Command::new("gzip").arg("--force").arg(&plain).run().await;
    std::fs::read(plain.with_extension("gz")).unwrap()
}

#[tokio::test]
async fn a_document_gives_the_same_tools_however_it_was_saved_or_served() {
    let (up, folder) = (Upstream::start().await, Folder::with(&[("seeds.yaml", CLEAN)]));
    let clean = preview(&folder, &["seeds.yaml"]).output().await;
    assert_eq!(names(&clean), ["addSeed", "listSeeds"]);
    assert!(clean.stdout.contains("99999999999999999999999"), "{}", clean.stdout);

    let windows = format!("\u{feff}{}", CLEAN.replace('\n', "\r\n"));
    let merged =
        CLEAN.replace("paths:", "x-query: &query {in: query}\npaths:").replace("after, in: query", "after, <<: *query");
    for (how, bytes) in [
        ("a byte-order mark and CRLF", windows.clone().into_bytes()),
        ("UTF-16", windows.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("gzip", gzip(&folder, CLEAN).await),
        ("a merge key", merged.into_bytes()),
        ("a path written twice", CLEAN.replace("    post:", "  /seeds:\n    post:").into_bytes()),
        ("control characters", CLEAN.replace("Lists", "Li\u{8}sts\u{92}").into_bytes()),
        ("a method in capitals", CLEAN.replace("post:", "POST:").into_bytes()),
    ] {
        folder.write("seeds.json", &bytes);
        up.reply("/seeds", Reply::bytes("text/html", bytes));
        for path in ["seeds.json", &format!("{}/seeds", up.url())] {
            let output = preview(&folder, &[path]).output().await;
            assert_eq!(output.stdout, clean.stdout, "{how} at {path}: {}", output.stderr);
        }
    }
}

#[tokio::test]
async fn a_page_or_a_bomb_is_refused_for_what_it_is() {
    let aliases: String = (1..12).map(|n| format!("a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(10))).collect();
    for (text, expected) in [
        ("<!DOCTYPE html><html><div id=\"swagger-ui\"></div></html>".to_owned(), "HTML page"),
        (format!("openapi: 3.0.3\na0: &a0 x\n{aliases}"), "aliases expand past the limit"),
        (format!("{{\"openapi\": \"3.0.3\", \"x\": {}", "[".repeat(100_000)), "nesting is deeper than the limit"),
    ] {
        let output = preview(&Folder::with(&[("api.yaml", &text)]), &["api.yaml"]).output().await;
        assert!(output.code == Some(1) && output.stderr.contains(expected), "{}", output.stderr);
    }
}

#[tokio::test]
async fn a_document_in_many_files_is_whole_and_a_reference_out_of_its_folder_costs_one_operation() {
    let up = Upstream::start().await;
    let body =
        |schema: &str| format!("requestBody: {{content: {{application/json: {{schema: {{$ref: '{schema}'}}}}}}}}");
    let folder = Folder::with(&[
        (
            "api/openapi.yaml",
            &format!("openapi: 3.0.3\nservers: [{{url: '{}'}}]\npaths: {{$ref: paths/index.yaml}}", up.url()),
        ),
        ("api/paths/index.yaml", "/pets: {$ref: pets.yaml}"),
        (
            "api/paths/pets.yaml",
            &format!("post: {{$ref: add.yaml}}\nput: {{operationId: leak, {}}}", body("../../private.yaml")),
        ),
        ("api/paths/add.yaml", &format!("operationId: addPet\n{}", body("../schemas.yaml#/Pet"))),
        ("api/schemas.yaml", "Pet: {type: object, properties: {age: {type: integer}, mother: {$ref: '#/Pet'}}}"),
        ("private.yaml", "{type: object, properties: {hunter2: {}}}"),
    ]);
    let output = preview(&folder, &["api/openapi.yaml"]).output().await;
    assert_eq!(names(&output), ["addPet"]);
    assert!(
        output.json()["skipped"][0]["reason"].as_str().unwrap().contains("outside the folder"),
        "{}",
        output.stdout
    );
    assert!(!output.stdout.contains("hunter2"));

    let call = |arguments: &str| toolplane(["call", "-f", "api", "addPet", arguments]).current_dir(folder.path());
    assert!(!call(r#"{"mother": {"age": "old"}}"#).output().await.success());
    call(r#"{"mother": {"age": 3}}"#).run().await;
    assert_eq!(up.last("/pets").json(), json!({"mother": {"age": 3}}));
}

#[tokio::test]
async fn overlays_fix_a_discovered_private_document() {
    let up = Upstream::start().await;
    let document = api(&up.url(), &["list", "purge"]);
    up.reply("*", Reply::empty(404));
    up.respond("/v3/api-docs", move |request: &Recorded| match request.header("authorization") {
        Some("Bearer hunter2") => Reply::json(document.clone()),
        _ => Reply::empty(401),
    });
    let rename = "overlay: 1.0.0\nactions: [{target: \"$.paths['/list'].get\", update: {operationId: listPets}}]";
    let remove = "actions: [{target: \"$.paths['/purge']\", remove: true}, {target: $.nothing, remove: true}]";
    let mut source = json!({"discover": up.url(), "overlays": [{"file": "rename.yaml"}, {"inline": remove}]});
    let folder = Folder::with(&[("crm.yaml", &toolset(json!({"source": source}))), ("rename.yaml", rename)]);
    let refused = preview(&folder, &["."]).output().await;
    assert!(!refused.success() && refused.stderr.contains("/v3/api-docs (401)"), "{}", refused.stderr);

    source["auth"] = bearer();
    folder.write("crm.yaml", format!("{}\n---\n{}", toolset(json!({"source": source})), secret("hunter2")));
    let output = preview(&folder, &["."]).output().await;
    assert_eq!(names(&output), ["listPets"]);
    assert!(output.stderr.contains("source.overlays[1]: action 2 matches nothing"), "{}", output.stderr);
}

#[tokio::test]
async fn a_url_is_refreshed_conditionally_and_its_tools_outlast_an_outage() {
    let up = Upstream::start().await;
    let url = up.document("/api", api(&up.url(), &["a"]).to_string());
    let folder = Folder::with(&[("crm.yaml", &toolset(json!({"source": {"url": url, "refreshInterval": "1s"}})))]);
    let server = Server::local(&folder, &[]).await;
    wait_until("a conditional request", async || up.last("/api").header("if-none-match").is_some()).await;

    up.reply("/api", Reply::empty(503));
    server.wait_for_log("503").await;
    assert_eq!(server.mcp().tool_names().await, ["a"]);
    up.document("/api", api(&up.url(), &["b"]).to_string());
    server.mcp().wait_for_tools(&["b"]).await;
}

#[tokio::test]
async fn a_pinned_document_that_changed_waits_for_its_new_digest() {
    let up = Upstream::start().await;
    let url = up.document("/api", api(&up.url(), &["a"]).to_string());
    let pinned = |digest: &str| toolset(json!({"source": {"url": url, "refreshInterval": "1s", "sha256": digest}}));
    let digest_in = |log: &str| Some(log.rsplit_once("set source.sha256 to ")?.1.get(..64)?.to_owned());
    let folder = Folder::with(&[("crm.yaml", &pinned(&"0".repeat(64)))]);
    let refused = preview(&folder, &["."]).output().await;
    assert!(!refused.success());

    folder.write("crm.yaml", pinned(&digest_in(&refused.stderr).unwrap()));
    let server = Server::local(&folder, &[]).await;
    up.document("/api", api(&up.url(), &["b"]).to_string());
    let new_digest = server.find_in_log("the new digest", digest_in).await;
    assert_eq!(server.mcp().tool_names().await, ["a"]);
    folder.write("crm.yaml", pinned(&new_digest));
    server.mcp().wait_for_tools(&["b"]).await;
}

#[tokio::test]
async fn a_pinned_document_that_changed_is_compared_with_the_tools_that_are_served() {
    let up = Upstream::start().await;
    let first = api(&up.url(), &["kept", "dropped"]).to_string();
    let digest = Command::new("sha256sum").stdin(first.clone()).output().await.stdout[..64].to_owned();
    let source = json!({"url": up.document("/api", first), "refreshInterval": "1s", "sha256": digest});
    let folder = Folder::with(&[("crm.yaml", &toolset(json!({"source": source})))]);
    let server = Server::local(&folder, &[]).await;

    up.document("/api", api(&up.url(), &["kept", "added", "another"]).to_string());
    let error_in = |log: &str| Some(log.lines().find(|line| line.contains("source.sha256"))?.to_owned());
    let error = server.find_in_log("the error", error_in).await;
    assert!(error.contains("tools: 2 added, 1 removed, 0 changed"), "{error}");
    assert_eq!(server.mcp().tool_names().await, ["dropped", "kept"]);
}

#[tokio::test]
async fn a_refreshed_document_with_no_operations_leaves_the_last_good_tools_and_edits_apply_to_those() {
    let up = Upstream::start().await;
    let source = json!({"url": up.document("/api", api(&up.url(), &["a"]).to_string()), "refreshInterval": "1s"});
    let folder = Folder::with(&[("crm.yaml", &toolset(json!({"source": source})))]);
    let server = Server::local(&folder, &[]).await;

    up.document("/api", api(&up.url(), &[]).to_string());
    server.wait_for_log("has no operations").await;
    folder.write("crm.yaml", toolset(json!({"source": source, "naming": {"prefix": "crm_"}})));
    server.mcp().wait_for_tools(&["crm_a"]).await;

    up.document("/api", api(&up.url(), &["b"]).to_string());
    server.mcp().wait_for_tools(&["crm_b"]).await;
}

#[tokio::test]
async fn the_same_bytes_are_read_again_when_their_charset_is_corrected() {
    let up = Upstream::start().await;
    let mut document = api(&up.url(), &["a"]);
    document["paths"]["/a"]["get"]["summary"] = json!("~~~");
    let mut bytes = document.to_string().into_bytes();
    bytes.iter_mut().filter(|byte| **byte == b'~').zip(b"\xec\xe8\xf0").for_each(|(byte, letter)| *byte = *letter);
    let serve_as =
        |charset| up.reply("/api", Reply::bytes(&format!("application/json; charset={charset}"), bytes.clone()));
    serve_as("iso-8859-1");
    let source = json!({"url": format!("{}/api", up.url()), "refreshInterval": "1s"});
    let folder = Folder::with(&[("crm.yaml", &toolset(json!({"source": source})))]);
    let server = Server::local(&folder, &[]).await;
    let lists = async |text| server.mcp().tools().await[0].to_string().contains(text);
    assert!(lists("ìèð").await);
    serve_as("windows-1251");
    wait_until("the corrected text", async || lists("мир").await).await;
}

#[tokio::test]
async fn a_compilation_gets_a_large_stack_however_small_that_of_other_threads_is() {
    let nested = format!("{}hello{}", "{% if true %}".repeat(140), "{% endif %}".repeat(140));
    let source = json!({"inline": api("http://upstream.invalid", &["a"]).to_string()});
    let spec = json!({"source": source, "prompts": [{"name": "deep", "text": nested}]});
    let folder = Folder::with(&[("crm.yaml", &toolset(spec))]);
    // In a debug build, parsing this template takes over 1 MiB of stack.
    let tools = toolplane(["tools", "-f", "."]).env("RUST_MIN_STACK", (512 << 10).to_string());
    let output = tools.current_dir(folder.path()).output().await;
    assert!(output.success() && output.stdout.contains("1 tool"), "{}", output.stderr);
}

#[tokio::test]
async fn a_fetched_document_cannot_steer_a_credential_to_another_origin() {
    let (home, other) = (Upstream::start().await, Upstream::start().await);
    let folder = Folder::with(&[(".env", "PETS_BEARER_TOKEN=hunter2")]);
    let url = home.document("/pets.json", api(&other.url(), &["list"]).to_string());
    let call = || toolplane(["call", "-f", &url, "list"]).current_dir(folder.path());

    let refused = call().output().await;
    assert!(!refused.success() && refused.stderr.contains("--base-url"), "{}", refused.stderr);
    assert!(other.requests().is_empty());
    call().arg(format!("--base-url={}", other.url())).run().await;
    assert_eq!(other.last("/list").header("authorization"), Some("Bearer hunter2"));
}
