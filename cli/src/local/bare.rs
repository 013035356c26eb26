//! The ToolSet for a bare document: one that is given without a manifest.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use toolplane_compiler::document::Document;
use toolplane_compiler::manifest::{DEFAULT_NAMESPACE, Variables};
use toolplane_crds::{ApiKey, Auth, AuthSecretRef, AuthType, CallSettings, Defaults, Source, ToolSet, ToolSetSpec};

const EXTENSIONS: [&str; 7] = [".gz", ".json", ".yaml", ".yml", ".wsdl", ".xml", ".txt"];
const MAX_NAME: usize = 56;
/// Where an API key goes if the document does not say.
const API_KEY_HEADER: &str = "X-API-Key";

pub(super) struct Bare {
    pub toolset: ToolSet,
    /// The credential from the variables. It is this ToolSet's alone, whatever Secrets the manifests have.
    pub secret: Option<Secret>,
    pub warning: Option<String>,
}

/// Makes a resource name that is not yet `taken` from a file's name. Of two files with one name, the second gets its
/// folder or host in front.
pub(super) fn name(file: &str, parent: &str, taken: &mut HashSet<String>) -> String {
    let file = file.to_lowercase();
    let stem = EXTENSIONS.iter().fold(file.as_str(), |stem, extension| stem.strip_suffix(extension).unwrap_or(stem));
    let first = [slug(stem), slug(parent)].into_iter().find(|name| !name.is_empty()).unwrap_or_else(|| "api".into());
    let numbered = (2..).map(|number| format!("{first}-{number}"));
    let mut candidates = [first.clone(), slug(&format!("{parent} {first}"))].into_iter().chain(numbered);
    candidates.find(|name| taken.insert(name.clone())).unwrap_or_default()
}

pub(super) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn slug(text: &str) -> String {
    let words: Vec<_> = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let mut slug = words.join("-").to_ascii_lowercase();
    slug.truncate(MAX_NAME);
    slug.trim_end_matches('-').to_owned()
}

pub(super) fn toolset(name: &str, source: Source, base_url: Option<&str>, variables: Variables<'_>) -> Bare {
    // No shell can set a variable that opens with a digit.
    let lead = if name.starts_with(|c: char| c.is_ascii_digit()) { "_" } else { "" };
    let prefix = format!("{lead}{}", name.to_ascii_uppercase().replace('-', "_"));
    let variable = |suffix: &str| variables(&format!("{prefix}_{suffix}")).filter(|value| !value.is_empty());
    // Some APIs take their key as the user name with no password, and some the other way round.
    let (username, password) = (variable("USERNAME"), variable("PASSWORD"));
    let user = (username.is_some() || password.is_some())
        .then(|| vec![("username", username.unwrap_or_default()), ("password", password.unwrap_or_default())]);
    let candidates = [
        ("BEARER_TOKEN", AuthType::Bearer, variable("BEARER_TOKEN").map(|token| vec![("token", token)])),
        ("API_KEY", AuthType::ApiKey, variable("API_KEY").map(|key| vec![("api-key", key)])),
        ("USERNAME", AuthType::Basic, user),
    ];
    let mut candidates = candidates.into_iter().filter_map(|(suffix, kind, values)| Some((suffix, kind, values?)));

    let base_url = base_url.map(str::to_owned).or_else(|| variable("SERVER_URL"));
    let mut toolset = ToolSet::new(name, ToolSetSpec { source: Some(source), base_url, ..ToolSetSpec::default() });
    toolset.metadata.namespace = Some(DEFAULT_NAMESPACE.into());
    let Some((used, kind, values)) = candidates.next() else { return Bare { toolset, secret: None, warning: None } };

    let auth = Auth { kind, secret_ref: Some(AuthSecretRef { name: name.into(), key: None }), ..Auth::default() };
    let call = CallSettings { auth: Some(auth), ..CallSettings::default() };
    toolset.spec.defaults = Some(Defaults { call, ..Defaults::default() });
    let data: BTreeMap<_, _> = values.into_iter().map(|(key, value)| (key.into(), ByteString(value.into()))).collect();
    let warning =
        candidates.next().map(|(unused, ..)| format!("{prefix}_{unused} is not sent, since {prefix}_{used} is set"));
    Bare { toolset, secret: Some(Secret { data: Some(data), ..Secret::default() }), warning }
}

/// Gives an API key its usual header where the document has no apiKey scheme, since no variable can name one.
pub(super) fn place_api_key(toolset: &mut Arc<ToolSet>, document: &Document) {
    let schemes = [&document.root["components"]["securitySchemes"], &document.root["securityDefinitions"]];
    let schemes = schemes.into_iter().filter_map(serde_json::Value::as_object).flat_map(|schemes| schemes.values());
    let mut schemes = schemes.map(|scheme| {
        let target = scheme["$ref"].as_str().and_then(|reference| document.root.pointer(reference.strip_prefix('#')?));
        target.unwrap_or(scheme)
    });
    if schemes.any(|scheme| scheme["type"].as_str().is_some_and(|kind| kind.eq_ignore_ascii_case("apiKey"))) {
        return;
    }
    let auth = Arc::make_mut(toolset).spec.defaults.as_mut().and_then(|defaults| defaults.call.auth.as_mut());
    if let Some(auth) = auth.filter(|auth| auth.kind == AuthType::ApiKey) {
        auth.api_key = Some(ApiKey { name: Some(API_KEY_HEADER.into()), ..ApiKey::default() });
    }
}
