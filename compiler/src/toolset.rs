//! Applies a ToolSet to the operations of its source.

use std::collections::{BTreeMap, HashMap};

use toolplane_catalog::settings::Settings;
use toolplane_catalog::{Exposure, Origin, Skipped, ToolGroup};
use toolplane_crds::{CallSettings, Source, SourceType, ToolSet, ToolSetSpec};
use url::Url;

use crate::builder::Builder;
use crate::call_settings::LayeredSettings;
use crate::compilation::{Compilation, CompileError, Fault, MAX_TOKENS, Warning};
use crate::document::Document;
use crate::filter::Filter;
use crate::model::{Api, Operation, OperationInfo, SkipReason};
use crate::naming::{self, Namer};
use crate::overrides::Overrides;
use crate::refs::Refs;
use crate::{features, mcp_json, openapi, wsdl};

/// An operation that passed the filters.
struct Chosen<'o, 'a> {
    operation: &'o Operation<'a>,
    /// Has the title and description from the overrides, if they give any.
    info: OperationInfo<'o>,
    name: Option<&'o str>,
    /// The positions of the overrides that apply to it.
    overrides: Vec<usize>,
}

/// Compiles a ToolSet with the document from its `source`.
pub fn compile_toolset(toolset: &ToolSet, document: &Document) -> Result<Compilation, CompileError> {
    let spec = &toolset.spec;
    let mut compilation = match (source_type(spec, document)?, &document.wsdl) {
        (_, Some(wsdl)) => {
            let service = wsdl::Service::read(wsdl, document.url.as_ref(), spec)?;
            let refs = service.refs();
            let mut compilation = compile(toolset, &service.api(), &refs, document.fetched)?;
            compilation.group.xml_types = service.xml_types();
            compilation
        }
        (SourceType::McpJson, _) => {
            let listing = mcp_json::Listing::read(document, spec)?;
            let refs = Refs::new(&document.root, Some(&document.unresolved), true);
            compile(toolset, &listing.api(&refs), &refs, document.fetched)?
        }
        _ => {
            let refs = openapi::refs(document);
            compile(toolset, &openapi::read(document, spec, &refs)?, &refs, document.fetched)?
        }
    };
    compilation.warnings.extend(document.warnings.iter().map(|message| Warning::new("OverlayUnmatched", message)));
    Ok(compilation)
}

/// For a ToolSet with no `source`: one that groups Tools, or has only prompts and resources.
pub fn compile_sourceless(toolset: &ToolSet) -> Result<Compilation, CompileError> {
    let spec = &toolset.spec;
    let mut group = base_group(toolset, &Api::default())?;
    if spec.tools.is_empty() && spec.prompts.is_empty() && spec.resources.is_empty() {
        return Err(Fault::Spec.because("spec.source is missing: say where the API document is, or give tools"));
    }
    let call = spec.defaults.as_ref().map(|defaults| &defaults.call);
    if group.offer.sequential {
        group.tools.push(features::sequence_tool(toolset)?);
        let token_optimization = call.and_then(|call| call.token_optimization).unwrap_or_default();
        let rate_limit = call.and_then(|call| call.rate_limit);
        group.settings.push(Settings { token_optimization, rate_limit, ..Settings::default() });
    }
    let has_unused_defaults = call.is_some_and(|call| {
        let rate_limit = call.rate_limit.filter(|_| group.offer.sequential);
        *call != CallSettings { token_optimization: call.token_optimization, rate_limit, ..Default::default() }
    });
    let has_unused_settings =
        has_unused_defaults || spec.filters.is_some() || spec.base_url.is_some() || !spec.overrides.is_empty();
    let message =
        "baseUrl, filters, overrides and call settings apply to a source's operations: grouped Tools keep their own";
    let warnings = has_unused_settings.then(|| Warning::new("SettingsUnused", message)).into_iter().collect();
    Ok(Compilation { group, warnings, needs: Vec::new() })
}

/// The type of the document. If `source.type` says otherwise, the source is not the one intended, which is an error.
fn source_type(spec: &ToolSetSpec, document: &Document) -> Result<SourceType, CompileError> {
    let (found, source) = (document.source_type(), spec.source.as_ref());
    let word = |kind| match kind {
        SourceType::Openapi => "openapi",
        SourceType::Wsdl => "wsdl",
        SourceType::McpJson => "mcpJson",
    };
    if let Some(stated) = source.and_then(|source| source.kind).filter(|stated| *stated != found) {
        let (stated, found) = (word(stated), word(found));
        let message = format!("source.type is {stated}, but the document is {found}: correct the type or leave it out");
        return Err(Fault::Document.because(message));
    }
    if found != SourceType::Wsdl && source.is_some_and(|source| source.wsdl_port.is_some()) {
        return Err(Fault::Spec.because("source.wsdlPort is set, but the document is not a WSDL"));
    }
    Ok(found)
}

fn compile<'a>(
    toolset: &'a ToolSet,
    api: &Api<'a>,
    refs: &'a Refs<'a>,
    is_fetched: bool,
) -> Result<Compilation, CompileError> {
    let spec = &toolset.spec;
    let infos: Vec<_> = api.operations.iter().map(|operation| &operation.info).collect();
    let namer = Namer::new(spec.naming.as_ref())?;
    let filter = Filter::new(spec.filters.as_ref(), &infos)?;
    let overrides = Overrides::new(&spec.overrides)?;
    let kept = api.operations.iter().filter(|operation| filter.keeps(&operation.info));
    let chosen: Vec<_> = kept.filter_map(|operation| choose(operation, &overrides)).collect();
    let settings_by_overrides = settings_by_overrides(spec, &chosen)?;

    let mut group = base_group(toolset, api)?;
    let mut builder = Builder::new(refs, is_fetched.then(|| named_origins(spec)));
    let mut claims = Vec::new();
    for Chosen { operation, info, name, overrides } in &chosen {
        let tool = match (operation.read)() {
            Ok(request) => {
                builder.tool(info, request, &settings_by_overrides[overrides.as_slice()])?.map_err(SkipReason::from)
            }
            Err(reason) => {
                // Passing the expansion limit fails the whole resource, and not just the operation being read.
                refs.check_spending()?;
                Err(reason)
            }
        };
        match tool {
            Ok(tool) => {
                group.tools.push(tool);
                claims.push((namer.claim(info, *name), name.is_some()));
            }
            Err(reason) => group.skipped.push(Skipped { operation: info.operation(), reason: reason.to_string() }),
        }
    }

    let mut warnings = [overrides.unmatched(&infos), filter.unmatched(&infos), api.warnings.clone()].concat();
    let (claims, is_chosen): (Vec<_>, Vec<_>) = claims.into_iter().unzip();
    for (position, (tool, name)) in group.tools.iter_mut().zip(naming::assign_names(&claims)).enumerate() {
        let wanted = &claims[position].name;
        if is_chosen[position] && name != *wanted {
            let message = format!("overrides give the name {wanted:?} twice, so {} is {name:?}", tool.operation);
            warnings.push(Warning::new("NameTaken", message));
        }
        tool.name = name;
    }
    warnings.extend(uncallable_warning(&group, api));
    builder.warnings.splice(0..0, warnings);
    let mut compilation = builder.finish(group);
    compilation.warnings.extend(token_warning(&compilation.group));
    Ok(compilation)
}

/// Applies the overrides to an operation. `None` if it is disabled.
fn choose<'o, 'a>(operation: &'o Operation<'a>, all: &Overrides<'o>) -> Option<Chosen<'o, 'a>> {
    let overrides = all.of(&operation.info);
    let mut info = operation.info.clone();
    if !all.last(&overrides, |one| one.enabled).unwrap_or(!info.disabled) {
        return None;
    }
    info.title = all.last(&overrides, |one| one.display_name.as_deref()).or(info.title);
    if let Some(description) =
        all.last(&overrides, |one| one.description.as_deref().filter(|text| !text.trim().is_empty()))
    {
        (info.summary, info.description) = (None, Some(description));
    }
    Some(Chosen { operation, info, name: all.last(&overrides, |one| one.name.as_deref()), overrides })
}

/// The call settings for each set of overrides that some operation has.
fn settings_by_overrides<'c, 'a>(
    spec: &'a ToolSetSpec,
    chosen: &'c [Chosen],
) -> Result<HashMap<&'c [usize], LayeredSettings<'a>>, CompileError> {
    let defaults = spec.defaults.as_ref().map(|defaults| &defaults.call);
    let defaults = LayeredSettings::of_defaults(defaults).map_err(|error| error.within("defaults"))?;
    let mut own = Vec::new();
    for (position, one) in spec.overrides.iter().enumerate() {
        own.push(LayeredSettings::of_tool(&one.call).map_err(|error| error.within(&format!("overrides[{position}]")))?);
    }
    let mut settings_by_overrides = HashMap::new();
    for Chosen { overrides, .. } in chosen {
        let merged =
            || overrides.iter().fold(defaults.clone(), |merged, position| merged.overridden_by(&own[*position]));
        settings_by_overrides.entry(overrides.as_slice()).or_insert_with(merged);
    }
    Ok(settings_by_overrides)
}

/// The group with everything but its tools.
fn base_group(toolset: &ToolSet, api: &Api) -> Result<ToolGroup, CompileError> {
    let spec = &toolset.spec;
    if spec.max_schema_bytes.is_some_and(|bytes| !(256..=1 << 20).contains(&bytes)) {
        return Err(Fault::Spec.because("maxSchemaBytes must be from 256 to 1048576"));
    }
    let mut labels: BTreeMap<_, _> = toolset.metadata.labels.clone().unwrap_or_default();
    if let Some(defaults) = &spec.defaults {
        let given = [(ToolGroup::TENANT_LABEL, &defaults.tenant), (ToolGroup::CATEGORY_LABEL, &defaults.category)];
        labels.extend(given.into_iter().filter_map(|(label, value)| Some((label.to_owned(), value.clone()?))));
    }
    let either = |own: &Option<String>, of_source: Option<&str>| own.as_deref().or(of_source).map(str::to_owned);
    Ok(ToolGroup {
        display_name: either(&spec.display_name, api.title),
        description: either(&spec.description, api.description),
        instructions: either(&spec.instructions, api.instructions),
        source: spec.source.as_ref().map(describe_source),
        labels,
        schema_budget: spec.max_schema_bytes.map(|bytes| bytes as usize),
        skipped: api.skipped.clone(),
        offer: features::compile(toolset)?,
        ..ToolGroup::default()
    })
}

/// Where the document comes from, for display. A URL's query and user info are left out, since they may hold secrets.
fn describe_source(source: &Source) -> String {
    if let Some(url) = source.url.as_ref().or(source.discover.as_ref()).and_then(|url| Url::parse(url).ok()) {
        return format!("{}{}", url.origin().ascii_serialization(), url.path());
    }
    match (&source.config_map_ref, &source.file) {
        (Some(reference), _) => format!("ConfigMap {}, key {}", reference.name, reference.key),
        (_, Some(file)) => file.rsplit('/').next().unwrap_or(file).to_owned(),
        (None, None) => "inline".to_owned(),
    }
}

/// The origins that the user wrote in the spec, which may be sent credentials.
fn named_origins(spec: &ToolSetSpec) -> Vec<Origin> {
    let of_source = spec.source.iter().flat_map(|source| source.url.iter().chain(&source.discover));
    spec.base_url.iter().chain(of_source).filter_map(|url| Origin::parse(url)).collect()
}

/// A warning if the list of tools takes too much of a model's context.
fn token_warning(group: &ToolGroup) -> Option<Warning> {
    let tokens = (group.offer.exposure == Exposure::Direct).then(|| group.estimated_tokens())?;
    let message =
        format!("listing the tools costs a model about {tokens} tokens: add filters, or set exposure: search");
    (tokens > MAX_TOKENS).then(|| Warning::new("TooManyTokens", message))
}

/// A warning if there are no tools, or if some have no server to call.
fn uncallable_warning(group: &ToolGroup, api: &Api) -> Option<Warning> {
    if group.tools.is_empty() {
        let message = match (api.operations.len(), group.skipped.first()) {
            (_, Some(Skipped { operation, reason })) => {
                format!("every operation was skipped, such as {operation}: {reason}")
            }
            (0, None) => return Some(Warning::new("NoOperations", "the document has no operations")),
            (count, None) => format!("filters and overrides leave none of the {count} operations"),
        };
        return Some(Warning::new("NoTools", message));
    }
    let count = group.tools.iter().filter(|tool| tool.request.server.is_empty()).count();
    let message = format!(
        "the document names no absolute server URL for {count} of {} tools, so they cannot be called: set baseUrl",
        group.tools.len()
    );
    (count > 0).then(|| Warning::new("NoServer", message))
}
