//! Writes a ToolSet as self-contained manifests, with a Tool for each operation that can then be edited by hand.
//!
//! A Tool cannot express all that a document can, such as a form or a parameter's style. The operations that need more
//! stay in a ToolSet that is filtered down to them, so the manifests serve the same tools as their source.

use std::collections::BTreeMap;
use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::ConfigMap;
use kube::api::ObjectMeta;
use serde_json::Value;
use toolplane_catalog::schema::Types;
use toolplane_catalog::settings::{NamedValue, RequestTransform, Settings};
use toolplane_catalog::{
    self as catalog, BodyFormat, BodySource, Exposure, Location, Parameter, Style, ToolGroup, UpstreamAuth,
};
use toolplane_crds::{
    AuthHints, CallSettings, ConfigMapRef, Filters, Member, Override, Source, Tls, Tool, ToolRef, ToolSet, ToolSetSpec,
    ToolSpec,
};

use super::error::ExportError;
use super::yaml;
use crate::document::Document;
use crate::filter::Filter;
use crate::model::OperationInfo;
use crate::{http, route};

/// `kubectl apply` copies an object into an annotation, which holds 256 KiB.
const MAX_INLINE_BYTES: usize = 128 * 1024;
const MAX_CONFIG_MAP_BYTES: usize = 1000 * 1024;
/// How many Tools one ToolSet can group.
const MAX_MEMBERS: usize = 256;
const DOCUMENT_KEY: &str = "document.gz";

/// A Tool as one YAML document, without the fields that only a cluster sets.
pub fn render_tool(tool: &Tool) -> Result<String, ExportError> {
    yaml::document(&Tool { metadata: portable(&tool.metadata), spec: tool.spec.clone(), status: None })
}

/// A ToolSet as a stream of YAML documents. `group` is what it compiled to, from `document` if it has a source.
pub fn render_toolset(
    toolset: &ToolSet,
    document: Option<&Document>,
    group: &ToolGroup,
) -> Result<String, ExportError> {
    let metadata = portable(&toolset.metadata);
    let names = catalog::tool_object_names(metadata.name.as_deref().unwrap_or_default(), group);
    let features = &group.offer;
    let has_more_than_tools = group.instructions.is_some()
        || features.builtin_prompts
        || !features.prompts.is_empty()
        || !features.resources.is_empty();
    // These settings apply only to a ToolSet's own tools, so with any of them no operation is moved to a Tool.
    let stays_whole = features.exposure != Exposure::Direct
        || features.batch_tool
        || (has_more_than_tools && names.len() > MAX_MEMBERS);
    let (mut stream, mut moved, mut rest) = (String::new(), Vec::new(), Vec::new());
    for (tool, name) in group.tools.iter().zip(&names) {
        let Some(spec) = tool_spec(toolset, group, tool).filter(|_| !stays_whole) else {
            rest.push(tool);
            continue;
        };
        let labels = (!group.labels.is_empty()).then(|| group.labels.clone());
        let metadata = ObjectMeta { name: Some(name.clone()), labels, ..metadata.clone() };
        moved.push(tool);
        stream += &yaml::document(&Tool { metadata, spec, status: None })?;
    }
    if !rest.is_empty() || moved.is_empty() {
        let mut toolset = ToolSet { metadata, spec: toolset.spec.clone(), status: None };
        if !moved.is_empty() {
            narrow(&mut toolset, &rest, &moved)?;
        }
        if let Some(config_map) = document.map(|document| embed(&mut toolset, document)).transpose()?.flatten() {
            stream += &yaml::document(&config_map)?;
        }
        stream += &yaml::document(&toolset)?;
    } else if has_more_than_tools {
        let metadata = ObjectMeta { labels: (!group.labels.is_empty()).then(|| group.labels.clone()), ..metadata };
        stream += &yaml::document(&ToolSet { metadata, spec: grouping(&toolset.spec, group, names), status: None })?;
    }
    Ok(stream)
}

/// The spec of a ToolSet whose operations have all become Tools. It groups them, and keeps its prompts and resources.
fn grouping(spec: &ToolSetSpec, group: &ToolGroup, names: Vec<String>) -> ToolSetSpec {
    let member = |name| Member { tool_ref: ToolRef { name }, name: None, arguments: None };
    ToolSetSpec {
        display_name: group.display_name.clone(),
        description: spec.description.clone(),
        instructions: group.instructions.clone(),
        tools: names.into_iter().map(member).collect(),
        prompts: spec.prompts.clone(),
        builtin_prompts: spec.builtin_prompts,
        resources: spec.resources.clone(),
        ..ToolSetSpec::default()
    }
}

/// The metadata to export. The `default` namespace, which local mode gives to an object that has none, is left out so
/// that `kubectl -n` can choose one.
fn portable(metadata: &ObjectMeta) -> ObjectMeta {
    ObjectMeta {
        name: metadata.name.clone(),
        namespace: metadata.namespace.clone().filter(|namespace| namespace != "default"),
        labels: metadata.labels.clone(),
        annotations: metadata.annotations.clone(),
        ..ObjectMeta::default()
    }
}

/// The spec of a Tool for one operation. `None` if a Tool would not send the same requests.
fn tool_spec(toolset: &ToolSet, group: &ToolGroup, tool: &catalog::Tool) -> Option<ToolSpec> {
    let (plan, settings) = (&tool.request, group.settings_of(tool)?);
    if plan.server.is_empty() || settings.request_transform.is_some() || !settings.hidden_arguments.is_empty() {
        return None;
    }
    let mut schema = group.listed_schema(tool);
    let mut transform = RequestTransform { body: body_template(tool)?, ..RequestTransform::default() };
    let accept =
        plan.accept.clone().map(|accept| NamedValue { name: "Accept".into(), value: Some(accept), value_from: None });
    transform.headers.extend(accept);
    let mut query: Vec<_> = plan.query.iter().cloned().collect();
    for parameter in &plan.parameters {
        let Parameter { argument, name, location, .. } = parameter;
        let types = schema["properties"][argument].get("type").map_or(Types::ANY, Types::of_keyword);
        match location {
            _ if !is_plain(parameter, types) => return None,
            Location::Path if name == argument => {}
            Location::Query if !name.contains(['&', '=', '#', '{', '}', '%', '+']) => {
                query.push(format!("{name}={{{argument}}}"))
            }
            Location::Header => {
                let value_from = Some(format!("{{{{ input[{argument:?}] }}}}"));
                transform.headers.push(NamedValue { name: name.clone(), value: None, value_from });
            }
            _ => return None,
        }
    }
    // A Tool sends every default, and takes any argument if it declares none. A document's operation does neither, so
    // the schema is adjusted to keep its behaviour.
    let root = schema.as_object_mut()?;
    root.entry("additionalProperties").or_insert(false.into());
    for (name, property) in root.get_mut("properties")?.as_object_mut()? {
        property.as_object_mut()?.retain(|keyword, _| keyword != "default" || plan.defaults.contains_key(name));
    }

    let mark = if query.is_empty() { "" } else { "?" };
    let is_hinted = tool.annotations != http::annotations(&plan.method, Default::default());
    Some(ToolSpec {
        name: Some(tool.name.clone()),
        display_name: tool.title.clone(),
        description: Some(tool.description.clone()),
        endpoint: format!("{}{}{mark}{}", plan.server, plan.path, query.join("&")),
        method: Some(plan.method.clone()),
        input_schema: Some(schema),
        call: CallSettings {
            request_transform: (transform != RequestTransform::default()).then_some(transform),
            annotations: is_hinted.then_some(tool.annotations),
            ..call_settings(toolset, settings)?
        },
    })
}

/// Whether a parameter is serialized as a Tool would serialize it.
fn is_plain(Parameter { location, encoding, .. }: &Parameter, types: Types) -> bool {
    let is_scalar = types & (Types::ARRAY | Types::OBJECT) == Types::NONE;
    let has_usual_explode = encoding.explode.is_none_or(|explode| explode == (*location == Location::Query));
    matches!(encoding.style, None | Some(Style::Form))
        && encoding.media_type.is_none()
        && !encoding.allow_reserved
        && (is_scalar || (has_usual_explode && *location != Location::Header))
}

/// The template with which a Tool sends this body. `None` if a Tool cannot send it, and `Some(None)` if it needs no
/// template.
fn body_template(tool: &catalog::Tool) -> Option<Option<String>> {
    let Some(body) = &tool.request.body else { return Some(None) };
    let is_json = body.format == BodyFormat::Json && body.media_type == "application/json";
    match &body.source {
        _ if !is_json || !body.required || !http::takes_body(&tool.request.method) => None,
        BodySource::Whole { argument } => Some(Some(format!("{{{{ input[{argument:?}] }}}}"))),
        BodySource::Fields { fields, takes_undeclared } => (fields.iter().all(|field| field.name.is_none())
            && (*takes_undeclared || !fields.is_empty()))
        .then_some(None),
    }
}

/// Turns compiled settings back into the form that a user writes. Most fields have the same form in both. For `auth`
/// and `tls`, this looks for the entry of the spec that compiles to them.
fn call_settings(toolset: &ToolSet, settings: &Settings) -> Option<CallSettings> {
    let token_url = settings.auth.as_ref().and_then(UpstreamAuth::token_url).map(str::to_owned);
    let mut hints = AuthHints { token_url, api_key: None };
    if let Some(UpstreamAuth::ApiKey { location, name, .. }) = &settings.auth {
        hints.api_key = Some((*location, name.clone()));
    }
    let spec = &toolset.spec;
    let layers =
        || spec.defaults.iter().map(|defaults| &defaults.call).chain(spec.overrides.iter().map(|one| &one.call));
    let auths = [None].into_iter().chain(layers().map(|layer| layer.auth.as_ref()));
    let auths =
        auths.filter(|auth| auth.map_or(Ok(None), |auth| auth.to_upstream(&hints)).as_ref() == Ok(&settings.auth));
    let pairs = |auth| [None].into_iter().chain(layers().map(|layer| layer.tls.as_ref())).map(move |tls| (auth, tls));
    let (auth, tls) =
        auths.flat_map(pairs).find(|(auth, tls)| Tls::to_upstream(*tls, *auth).as_ref() == Ok(&settings.tls))?;

    let mut auth = auth.cloned();
    if let (Some(auth), Some((location, name))) = (&mut auth, hints.api_key.clone()) {
        let key = auth.api_key.get_or_insert_default();
        (key.location, key.name) = (Some(location), Some(name));
    }
    if let Some(oauth) = auth.as_mut().and_then(|auth| auth.oauth2.as_mut()) {
        oauth.token_url.clone_from(&hints.token_url);
    }
    let others = serde_json::to_value(Settings { auth: None, tls: None, ..settings.clone() }).ok()?;
    Some(CallSettings { auth, tls: tls.cloned(), ..serde_json::from_value(others).ok()? })
}

/// Filters a ToolSet down to `tools`, under their current names. The `moved` ones have become Tools.
fn narrow(toolset: &mut ToolSet, tools: &[&catalog::Tool], moved: &[&catalog::Tool]) -> Result<(), ExportError> {
    let mut include = Vec::new();
    for tool in tools {
        let (method, path) = tool.operation.split_once(' ').unwrap_or_default();
        let glob: String = route::pieces(path)
            .map(|(literal, name)| {
                globset::escape(literal) + &name.map(|name| format!("{{{name}}}")).unwrap_or_default()
            })
            .collect();
        include.push(format!("{method} {glob}"));
        // A suffix means that the name clashed with another tool's. That one may have moved to a Tool, so an override
        // keeps the suffixed name.
        if tool.name.ends_with(&catalog::digest_suffix(&tool.operation)) {
            let [method, path, name] = [method, path, &tool.name].map(|text| Some(text.to_owned()));
            toolset.spec.overrides.push(Override { method, path, name, ..Override::default() });
        }
    }
    // A route filter also matches its path with a query or a trailing slash, so it may include too much. The other
    // filters are therefore kept, and an override, which matches exactly, disables any such operation that has moved to
    // a Tool.
    let routes = Filters { include, ..Filters::default() };
    let infos: Vec<_> = tools.iter().chain(moved).map(|tool| info(tool)).collect();
    let filter = Filter::new(Some(&routes), &Vec::from_iter(&infos)).map_err(ExportError::Filter)?;
    for OperationInfo { method, path, .. } in infos.into_iter().skip(tools.len()).filter(|info| filter.keeps(info)) {
        let (method, path) = (Some(method), Some(path.to_owned()));
        toolset.spec.overrides.push(Override { method, path, enabled: Some(false), ..Override::default() });
    }
    toolset.spec.filters.get_or_insert_default().include = routes.include;
    Ok(())
}

fn info(tool: &catalog::Tool) -> OperationInfo<'_> {
    let (method, path) = tool.operation.split_once(' ').unwrap_or_default();
    OperationInfo { method: method.to_owned(), path, ..OperationInfo::default() }
}

/// Embeds a document that came from local files in the ToolSet or in a ConfigMap, since a cluster cannot read those
/// files.
fn embed(toolset: &mut ToolSet, document: &Document) -> Result<Option<ConfigMap>, ExportError> {
    let Some(source) = &mut toolset.spec.source else { return Ok(None) };
    let is_remote = source.url.is_some() || source.discover.is_some();
    if is_remote && source.overlays.iter().all(|overlay| overlay.url.is_some() || overlay.inline.is_some()) {
        return Ok(None);
    }
    let key = |part: usize| if part == 0 { DOCUMENT_KEY.to_owned() } else { format!("import-{part}.gz") };
    let mut texts = match (&document.wsdl, &document.root) {
        (Some(wsdl), _) => wsdl.renamed(key).map_err(ExportError::Document)?,
        (None, Value::String(text)) => vec![text.clone()],
        (None, root) => vec![root.to_string()],
    };
    *source = Source { kind: source.kind, wsdl_port: source.wsdl_port.take(), ..Source::default() };
    if matches!(texts.as_slice(), [only] if only.len() <= MAX_INLINE_BYTES) {
        source.inline = texts.pop();
        return Ok(None);
    }
    let mut packed = BTreeMap::new();
    for (part, text) in texts.iter().enumerate() {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
        let bytes = encoder.write_all(text.as_bytes()).and_then(|()| encoder.finish());
        packed.insert(key(part), ByteString(bytes.map_err(ExportError::Compress)?));
    }
    if packed.values().map(|bytes| bytes.0.len()).sum::<usize>() > MAX_CONFIG_MAP_BYTES {
        return Err(ExportError::DocumentTooLarge);
    }
    let name = format!("{}-document", toolset.metadata.name.as_deref().unwrap_or_default());
    source.config_map_ref = Some(ConfigMapRef { name: name.clone(), key: DOCUMENT_KEY.into() });
    Ok(Some(ConfigMap {
        metadata: ObjectMeta { name: Some(name), ..toolset.metadata.clone() },
        binary_data: Some(packed),
        ..ConfigMap::default()
    }))
}
