use std::collections::HashSet;
use std::fs;
use std::sync::Arc;
use std::time::Duration;

use secrecy::ExposeSecret;
use tempfile::TempDir;
use tokio::time::Instant;
use toolplane_egress::{AddressGuard, Config, Egress};

use super::*;

const MANIFEST: &str = "apiVersion: toolplane.dev/v1alpha1\nkind: ToolSet\nmetadata: {name: crm}\nspec:\n  \
    source: {file: specs/api.yaml}\n  defaults: {auth: {type: bearer, secretRef: {name: crm}}}\n";
const SECRET: &str = "apiVersion: v1\nkind: Secret\nmetadata: {name: crm}\nstringData: {token: '${CRM_TEST_KEY}'}\n";

fn api(operation: &str) -> String {
    format!(
        "openapi: 3.0.3\nservers: [{{url: 'http://api.invalid'}}]\npaths: {{/a: {{get: {{operationId: {operation}}}}}}}\n"
    )
}

struct Project {
    folder: TempDir,
    loader: Loader,
}

impl Project {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().unwrap();
        let args = LocalArgs { paths: vec![folder.path().display().to_string()], base_url: None };
        let loader = Loader::new(args, Egress::new(Config::new(AddressGuard::local(Vec::new()))).unwrap());
        let project = Self { folder, loader };
        files.iter().for_each(|(name, text)| project.write(name, text));
        project
    }

    /// Replaces the file, as editors do.
    fn write(&self, name: &str, text: &str) {
        let (draft, path) = (self.folder.path().join(".draft"), self.folder.path().join(name));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&draft, text).unwrap();
        fs::rename(draft, path).unwrap();
    }

    async fn reload_until(&mut self, done: impl Fn(&Loaded) -> bool) -> Loaded {
        let reload = async {
            loop {
                self.loader.changed().await;
                let loaded = self.loader.load().await;
                if done(&loaded) {
                    return loaded;
                }
            }
        };
        tokio::time::timeout(Duration::from_secs(120), reload).await.unwrap()
    }
}

/// Each tool as `resource/tool`, oldest resource first.
fn tools(loaded: &Loaded) -> Vec<String> {
    let names = |resource: &Resource| {
        let tools = resource.unit.tools().unwrap().tools.iter();
        tools.map(|tool| format!("{}/{}", resource.unit.id.name, tool.name)).collect::<Vec<_>>()
    };
    loaded.resources.iter().flat_map(names).collect()
}

fn errors(loaded: &Loaded) -> Vec<String> {
    loaded.problems.iter().filter(|problem| problem.is_error).map(Problem::to_string).collect()
}

fn token(loaded: &Loaded) -> Option<&str> {
    Some(loaded.credentials.values().next()?.iter().next()?.1.value.expose_secret())
}

#[tokio::test]
async fn a_folder_gives_its_documents_and_manifests_and_nothing_twice() {
    let with_parts = "openapi: 3.0.3\nservers: [{url: 'http://api.invalid'}]\n\
        paths: {/a: {$ref: 'parts/paths.yaml#/paths/~1a'}}\nx: {$ref: 'common.yaml#/components'}";
    let mut project = Project::with(&[
        ("crm.yaml", &format!("{MANIFEST}---\n{SECRET}")),
        (".env", "CRM_TEST_KEY=one"),
        ("specs/api.yaml", &api("named")),
        ("Pet Store.JSON", &api("top")),
        ("v2/pet-store.txt", &api("nested")),
        ("split.yaml", with_parts),
        ("parts/paths.yaml", &api("referred")),
        ("common.yaml", "openapi: 3.0.3\ncomponents: {}"),
        ("schemas/pet.yaml", "type: object"),
        ("deployment.yaml", "apiVersion: apps/v1\nkind: Deployment"),
        ("package.json", r#"{"dependencies": {"swagger": "2.0.0"}}"#),
        ("LICENSE", "All: rights: reserved"),
        ("old.yaml.bak", &api("backup")),
        (".git/a.yaml", &api("hidden")),
        ("node_modules/a.yaml", &api("vendored")),
    ]);
    let loaded = project.loader.load().await;
    assert_eq!(loaded.problems, []);
    assert_eq!(tools(&loaded), ["crm/named", "pet-store/top", "split/referred", "v2-pet-store/nested"]);
    assert_eq!(loaded.catalog.units.len(), 4);
}

#[tokio::test]
async fn a_mistake_in_a_manifest_does_not_serve_its_document_unfiltered() {
    for mistake in ["  filtres: {}", "  filters: ["] {
        let mut project =
            Project::with(&[("crm.yaml", &format!("{MANIFEST}{mistake}")), ("specs/api.yaml", &api("all"))]);
        let loaded = project.loader.load().await;
        assert!(loaded.is_unusable(), "{:?}", tools(&loaded));
    }
}

#[tokio::test]
async fn a_reload_rebuilds_only_what_changed() {
    let mut project = Project::with(&[
        ("crm.yaml", &format!("{MANIFEST}---\n{SECRET}")),
        (".env", "CRM_TEST_KEY=one"),
        ("specs/api.yaml", &api("first")),
        ("pets.yaml", &api("pets")),
    ]);
    let first = project.loader.load().await;
    let kept = |later: &Loaded, index: usize| Arc::ptr_eq(&first.resources[index].unit, &later.resources[index].unit);
    assert_eq!(token(&first), Some("one"));

    project.write(".env", "CRM_TEST_KEY=second");
    let rotated = project.reload_until(|loaded| token(loaded) == Some("second")).await;
    assert!(kept(&rotated, 0) && kept(&rotated, 1));
    assert_eq!(rotated.catalog.generation, first.catalog.generation);

    project.write("specs/api.yaml", &api("changed"));
    let edited = project.reload_until(|loaded| tools(loaded) == ["crm/changed", "pets/pets"]).await;
    assert!(kept(&edited, 1) && edited.catalog.generation > first.catalog.generation);

    project.write(".env", "");
    project.reload_until(|loaded| token(loaded).is_none()).await;
}

#[tokio::test]
async fn a_broken_file_keeps_its_last_good_tools_and_is_reported_once() {
    let originals = [("crm.yaml", MANIFEST.to_owned()), ("specs/api.yaml", api("crm")), ("pets.yaml", api("pets"))];
    let mut project = Project::with(&originals.each_ref().map(|(name, text)| (*name, text.as_str())));
    let good = tools(&project.loader.load().await);
    assert_eq!(good, ["crm/crm", "pets/pets"]);

    for (name, original) in &originals {
        for damage in [String::new(), format!("{original}{{")] {
            project.write(name, &damage);
            let broken = project.reload_until(|loaded| !errors(loaded).is_empty()).await;
            assert_eq!((tools(&broken), errors(&broken).len(), broken.unlogged.len()), (good.clone(), 1, 1), "{name}");
            assert_eq!(project.loader.load().await.unlogged, []);
            project.write(name, original);
            project.reload_until(|loaded| errors(loaded).is_empty()).await;
        }
    }
}

#[tokio::test]
async fn an_edit_applies_while_the_document_is_broken_and_waits_while_suspended() {
    let mut project = Project::with(&[("crm.yaml", MANIFEST), ("specs/api.yaml", &api("list"))]);
    project.loader.load().await;
    project.write("specs/api.yaml", "<html>");
    project.write("crm.yaml", &format!("{MANIFEST}  naming: {{prefix: a_}}"));
    let loaded = project.reload_until(|loaded| tools(loaded) == ["crm/a_list"]).await;
    assert!(errors(&loaded)[0].contains("HTML page"), "{:?}", loaded.problems);

    project.write("crm.yaml", &format!("{MANIFEST}  naming: {{prefix: b_}}\n  suspend: true"));
    assert_eq!(tools(&project.reload_until(|loaded| errors(loaded).is_empty()).await), ["crm/a_list"]);
    project.write("crm.yaml", &format!("{MANIFEST}  naming: {{prefix: b_}}"));
    project.reload_until(|loaded| tools(loaded) == ["crm/b_list"]).await;
}

#[tokio::test]
async fn an_edit_to_an_overlay_file_applies_although_the_digest_stays() {
    let manifest = MANIFEST.replace("api.yaml}", "api.yaml, overlays: [{file: rename.overlay}]}");
    let rename = |name| format!("actions: [{{target: '$.paths.*.get', update: {{operationId: {name}}}}}]");
    let files = [("crm.yaml", manifest.as_str()), ("specs/api.yaml", &api("list")), ("rename.overlay", &rename("one"))];
    let mut project = Project::with(&files);
    assert_eq!(tools(&project.loader.load().await), ["crm/one"]);
    project.write("rename.overlay", &rename("two"));
    project.reload_until(|loaded| tools(loaded) == ["crm/two"]).await;
}

#[tokio::test]
async fn a_file_that_is_too_large_to_keep_still_keeps_its_tools_when_it_is_emptied() {
    let large = format!("{}# {}\n", api("pets"), "x".repeat(3 << 20));
    let mut project = Project::with(&[("pets.yaml", &large)]);
    project.loader.load().await;
    project.write("pets.yaml", "openapi: 3.0.3\npaths: {}");
    let emptied = project.reload_until(|loaded| !loaded.problems.is_empty()).await;
    assert_eq!(tools(&emptied), ["pets/pets"]);
    assert!(errors(&emptied)[0].contains("now has no operations"), "{:?}", emptied.problems);
}

#[tokio::test(start_paused = true)]
async fn a_source_that_fails_is_retried_with_backoff_and_at_least_once_in_each_interval() {
    // It answers 404 to every request.
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let source = format!("url: 'http://{}/api', refreshInterval: 20s", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, axum::Router::new()).into_future());
    let mut project = Project::with(&[("crm.yaml", &MANIFEST.replace("file: specs/api.yaml", &source))]);

    let mut delays = Vec::new();
    for _ in 0..10 {
        // The paused clock also jumps while a request is in flight, so only the wait after each failure is measured.
        project.loader.load().await;
        project.loader.collect(None).await;
        let failed = Instant::now();
        project.loader.changed().await;
        delays.push(failed.elapsed().as_secs());
    }
    assert!(delays[0] == 1 && delays[4] >= 4 && (16..=20).contains(&delays[9]), "{delays:?}");
}

#[tokio::test]
async fn a_broken_policy_closes_every_namespace_only_if_its_own_is_in_doubt() {
    let policy = "apiVersion: toolplane.dev/v1alpha1\nkind: AccessPolicy\n";
    for (rest, is_closed) in [
        ("metadata: {name: p, namespace: other}\nspec: {metadataOnly: true}", false),
        ("metadata: {name: p, namespace: other, namepsace: default}\nspec: {}", true),
    ] {
        let files = [("policy.yaml", &*format!("{policy}{rest}")), ("pets.yaml", &api("pets"))];
        let errors = errors(&Project::with(&files).loader.load().await);
        assert_eq!(errors.iter().any(|error| error.starts_with("namespace default:")), is_closed, "{errors:?}");
    }
}

#[tokio::test]
async fn a_referenced_file_is_never_served_by_itself_whatever_is_wrong_with_its_toolset() {
    let root = "openapi: 3.0.3\nservers: [{url: 'http://api.invalid'}]\n\
        paths: {/a: {$ref: 'parts/more.yaml#/paths/~1a'}}";
    let files = [("crm.yaml", MANIFEST), ("specs/api.yaml", root), ("specs/parts/more.yaml", &api("part"))];
    let mut project = Project::with(&files);
    assert_eq!(tools(&project.loader.load().await), ["crm/part"]);

    let resources = "  resources: [{uri: 'doc://a', name: a, configMapRef: {name: gone, key: a}}]\n";
    project.write("crm.yaml", &format!("{MANIFEST}{resources}"));
    let is_broken = |loaded: &Loaded| errors(loaded).iter().any(|error| error.contains("gone"));
    assert_eq!(tools(&project.reload_until(is_broken).await), ["crm/part"]);

    let cold =
        Project::with(&[("crm.yaml", &format!("{MANIFEST}{resources}")), files[1], files[2]]).loader.load().await;
    assert!(is_broken(&cold) && tools(&cold).is_empty(), "{:?}", tools(&cold));
}

#[tokio::test]
async fn an_overlay_that_is_renamed_after_its_manifest_applies_once_it_is_there() {
    let overlay = "overlay: 1.0.0\ninfo: {title: o, version: '1'}\n\
        actions: [{target: \"$.paths['/a'].get\", update: {summary: A}}]";
    let manifest = |file: &str| MANIFEST.replace("api.yaml}", &format!("api.yaml, overlays: [{{file: {file}}}]}}"));
    let mut project =
        Project::with(&[("crm.yaml", &manifest("old.txt")), ("specs/api.yaml", &api("list")), ("old.txt", overlay)]);
    assert_eq!(tools(&project.loader.load().await), ["crm/list"]);

    project.write("crm.yaml", &format!("{}  naming: {{prefix: crm_}}\n", manifest("new.txt")));
    project.reload_until(|loaded| !errors(loaded).is_empty()).await;
    project.write("new.txt", overlay);
    assert_eq!(tools(&project.reload_until(|loaded| errors(loaded).is_empty()).await), ["crm/crm_list"]);
}

#[tokio::test]
async fn a_document_that_never_had_operations_can_be_edited() {
    let draft = |title: &str| format!("openapi: 3.0.3\ninfo: {{title: {title}}}\npaths: {{}}\n");
    let mut project = Project::with(&[("crm.yaml", MANIFEST), ("specs/api.yaml", &draft("One"))]);
    let first = project.loader.load().await.catalog.generation;
    project.write("specs/api.yaml", &draft("Another"));
    let loaded = project.reload_until(|loaded| loaded.catalog.generation > first || !errors(loaded).is_empty()).await;
    assert_eq!(errors(&loaded), [""; 0]);
}

#[tokio::test]
async fn a_resource_defined_twice_is_an_error_and_a_contested_tool_name_a_warning() {
    let files =
        [("a.yaml", MANIFEST), ("b.yaml", MANIFEST), ("specs/api.yaml", &api("list")), ("pets.yaml", &api("list"))];
    let loaded = Project::with(&files).loader.load().await;
    assert!(errors(&loaded)[0].contains("b.yaml: ToolSet default/crm is defined in"), "{:?}", loaded.problems);
    assert!(loaded.problems.iter().any(|problem| !problem.is_error && problem.message.contains("pets_list")));
}

#[tokio::test]
async fn a_dollar_in_an_env_file_expands_only_with_braces() {
    for (line, value) in
        [("abc$def#12", "abc$def#12"), (r#""a$b\$c""#, "a$b$c"), ("'a${B}'", "a${B}"), ("${CRM_TEST_BASE}$", "x$")]
    {
        let env = format!("# it's a key\nCRM_TEST_BASE=x\nPETS_BEARER_TOKEN={line}\n");
        let loaded = Project::with(&[(".env", &env), ("pets.yaml", &api("pets"))]).loader.load().await;
        assert_eq!(token(&loaded), Some(value), "{line}");
    }
}

#[tokio::test]
async fn a_bad_line_of_an_env_file_is_named_by_number_and_costs_only_itself() {
    let env = "\u{feff}# keys\r\nOTHER=top secret\r\nexport PETS_BEARER_TOKEN='a$b c'\r\n";
    let loaded = Project::with(&[(".env", env), ("pets.yaml", &api("pets"))]).loader.load().await;
    assert_eq!(token(&loaded), Some("a$b c"));
    let [problem] = loaded.problems.as_slice() else { panic!("{:?}", loaded.problems) };
    assert!(problem.message.starts_with("line 2 is left out") && !problem.message.contains("top"), "{problem}");
}

#[test]
fn a_bare_document_is_named_after_its_file() {
    let mut taken = HashSet::new();
    for (file, parent, expected) in [
        ("My_API.v2.yaml.gz", "x", "my-api-v2"),
        ("openapi.json", "crm", "openapi"),
        ("openapi.yaml", "crm", "crm-openapi"),
        ("openapi.yml", "crm", "openapi-2"),
        ("", "api.example", "api-example"),
        ("商店.yaml", "", "api"),
    ] {
        assert_eq!(bare::name(file, parent, &mut taken), expected);
    }
}

#[test]
fn the_tool_and_its_arguments_are_told_from_the_paths_before_them() {
    let words = |text: &str| text.split_whitespace().map(String::from).collect::<Vec<_>>();
    for (after_flag, positional, paths, operands) in [
        ("a.yaml specs list {}", "", "a.yaml specs", "list {}"),
        ("specs list id=1", "n=2", "specs", "list id=1 n=2"),
        ("a.yaml list -", "", "a.yaml", "list -"),
        ("a.yaml specs", "list", "a.yaml specs", "list"),
        ("specs", "", "specs", ""),
    ] {
        let mut args = LocalArgs { paths: words(after_flag), base_url: None };
        assert_eq!((args.operands(words(positional)), args.paths), (words(operands), words(paths)));
    }
}
