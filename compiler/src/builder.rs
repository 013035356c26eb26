//! Collects the tools of one resource, with the schemas, settings and secrets that they share.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::Value;
use toolplane_catalog::settings::Settings;
use toolplane_catalog::template::Inputs;
use toolplane_catalog::{Origin, SecretRef, Tool, ToolGroup, UpstreamAuth};

use crate::arguments::Arguments;
use crate::call_settings::LayeredSettings;
use crate::compilation::{Compilation, CompileError, SecretNeed, Warning, did_you_mean};
use crate::model::{OperationInfo, Request};
use crate::refs::Refs;
use crate::schema::{Normaliser, SchemaError};
use crate::{http, plan};

/// The bytes charged to the expansion limit for each tool, besides its text and its arguments.
const TOOL_BYTES: usize = 512;
/// The headers that callers authenticate with. The proxy never forwards them.
const CALLER_CREDENTIALS: [&str; 3] = ["Authorization", "Proxy-Authorization", "X-API-Key"];

pub(crate) struct Builder<'a> {
    refs: &'a Refs<'a>,
    normaliser: Normaliser<'a>,
    /// The origins that the user named. `None` if no part of the document was fetched, so that all origins are trusted.
    trusted: Option<Vec<Origin>>,
    settings: Vec<Settings>,
    settings_by_key: HashMap<SettingsKey<'a>, usize>,
    /// For each Secret key and the origin that it is sent to, whether the user named that origin.
    needs: BTreeMap<(Origin, SecretRef), bool>,
    /// For each hidden argument, named as the user wrote it, whether any tool has it.
    hidden: BTreeMap<&'a str, bool>,
    /// The argument names seen while some hidden argument was unmatched, from which to suggest a correction.
    argument_names: BTreeSet<String>,
    pub(crate) warnings: Vec<Warning>,
}

/// Everything that a tool's settings depend on. Tools with equal keys share one `Settings`.
#[derive(PartialEq, Eq, Hash)]
struct SettingsKey<'a> {
    layers: *const LayeredSettings<'a>,
    auth: Option<UpstreamAuth>,
    hidden: Vec<(String, Option<Value>)>,
    placed: Vec<&'a str>,
    is_paged: bool,
}

impl<'a> Builder<'a> {
    pub(crate) fn new(refs: &'a Refs<'a>, trusted: Option<Vec<Origin>>) -> Self {
        Self {
            refs,
            normaliser: Normaliser::new(refs),
            trusted,
            settings: Vec::new(),
            settings_by_key: HashMap::new(),
            needs: BTreeMap::new(),
            hidden: BTreeMap::new(),
            argument_names: BTreeSet::new(),
            warnings: Vec::new(),
        }
    }

    /// Builds one tool, whose name the caller sets later. The inner error skips this operation, and the outer one fails
    /// the whole resource.
    pub(crate) fn tool(
        &mut self,
        info: &OperationInfo,
        mut request: Request<'a>,
        layers: &LayeredSettings<'a>,
    ) -> Result<Result<Tool, SchemaError>, CompileError> {
        let auth = layers.auth(&request.security)?;
        let mut arguments = Arguments::of(&mut request, &info.method, layers, auth.as_ref());
        arguments.coerce_constants(self.refs);
        self.note_unmatched(info, &arguments, &request, layers);
        let settings = self.settings_for(layers, auth, &arguments)?;

        let origin = request.server.origin.clone();
        let is_body_required = request.body.as_ref().is_some_and(|body| body.required);
        let plan = plan::plan(&info.method, &mut request, &arguments.all, layers, self.refs);
        let root = plan::input_schema(request, arguments.all, &plan, is_body_required, &mut self.normaliser);
        let tool = self.normaliser.finish(root).map(|input_schema| Tool {
            name: String::new(),
            title: info.title.map(str::to_owned),
            description: info.tool_description(),
            operation: info.operation(),
            tags: info.tags.iter().map(|tag| (*tag).to_owned()).collect(),
            deprecated: info.deprecated,
            annotations: http::annotations(
                &info.method,
                layers.get(|call| &call.annotations).copied().unwrap_or_default(),
            ),
            input_schema,
            request: plan,
            settings,
        });
        if let Ok(tool) = &tool {
            let texts = [&tool.description, &tool.request.server].into_iter().chain(&tool.title).chain(&tool.tags);
            self.refs.spend(TOOL_BYTES + texts.chain(&tool.request.accept).map(String::len).sum::<usize>());
            origin.into_iter().for_each(|origin| self.add_needs(settings, origin, layers));
        }
        self.refs.check_spending()?;
        Ok(tool)
    }

    /// Fills in the schemas and settings of `group`.
    pub(crate) fn finish(mut self, group: ToolGroup) -> Compilation {
        for (name, _) in self.hidden.iter().filter(|(_, is_placed)| !**is_placed) {
            let hint = did_you_mean(name, self.argument_names.iter().map(String::as_str));
            let message = format!("hiddenArguments: no tool that it applies to has the argument {name:?}{hint}");
            self.warnings.push(Warning::new("HiddenArgumentUnmatched", message));
        }
        let forwarded: BTreeSet<_> = self.settings.iter().flat_map(|settings| &settings.forward_headers).collect();
        let is_credential = |name: &&String| CALLER_CREDENTIALS.iter().any(|known| known.eq_ignore_ascii_case(name));
        for name in forwarded.into_iter().filter(is_credential) {
            let message =
                format!("forwardHeaders: {name} holds a caller's credential, so it is never forwarded: use auth");
            self.warnings.push(Warning::new("HeaderNotForwarded", message));
        }
        let need = |((origin, secret), named_by_user)| SecretNeed { secret, origin, named_by_user };
        Compilation {
            group: ToolGroup {
                schemas: self.normaliser.into_schemas(),
                settings: self.settings,
                named_origins: self.trusted,
                ..group
            },
            warnings: self.warnings,
            needs: self.needs.into_iter().map(need).collect(),
        }
    }

    /// The position of the tool's settings in the shared list, to which they are added if they are new.
    fn settings_for(
        &mut self,
        layers: &LayeredSettings<'a>,
        auth: Option<UpstreamAuth>,
        arguments: &Arguments<'a>,
    ) -> Result<usize, CompileError> {
        let key = SettingsKey {
            layers,
            auth,
            hidden: arguments.hidden.iter().map(|hidden| (hidden.name.clone(), hidden.value.clone())).collect(),
            placed: arguments.placed.clone(),
            is_paged: arguments.is_paged,
        };
        if let Some(position) = self.settings_by_key.get(&key) {
            return Ok(*position);
        }
        let settings = Settings {
            auth: key.auth.clone(),
            hidden_arguments: arguments.hidden.clone(),
            pagination: layers.pagination().filter(|_| arguments.is_paged).cloned(),
            ..layers.common_settings()?
        };
        self.refs.spend(serde_json::to_string(&settings).map_or(0, |text| text.len()) + self.settings.len());
        let position = self.settings.iter().position(|known| *known == settings).unwrap_or(self.settings.len());
        if position == self.settings.len() {
            self.settings.push(settings);
        }
        self.settings_by_key.insert(key, position);
        Ok(position)
    }

    /// Records each origin that the Secrets of these settings are sent to. An OAuth secret counts for two: it is sent
    /// to the token endpoint, and the token that it obtains is sent to the API.
    fn add_needs(&mut self, settings: usize, api: Origin, layers: &LayeredSettings) {
        let Some(settings) = self.settings.get(settings) else { return };
        let of_connection = settings
            .auth
            .iter()
            .flat_map(UpstreamAuth::secrets)
            .chain(settings.tls.iter().flat_map(|tls| tls.secrets()));
        let of_connection: Vec<_> = of_connection.collect();
        let of_arguments = settings.hidden_arguments.iter().filter_map(|hidden| hidden.secret_ref.as_ref());
        let mut needs: Vec<_> =
            of_connection.iter().copied().chain(of_arguments).map(|secret| (&api, secret, false)).collect();

        let token_endpoint = settings.auth.as_ref().and_then(UpstreamAuth::token_url).and_then(Origin::parse);
        let oauth = layers.get(|call| &call.auth).and_then(|auth| auth.oauth2.as_ref());
        let is_written = oauth.is_some_and(|oauth| oauth.token_url.is_some());
        if let Some(origin) = &token_endpoint {
            needs.extend(of_connection.into_iter().map(|secret| (origin, secret, is_written)));
        }
        for (origin, secret, is_written) in needs {
            let is_trusted = self.trusted.as_ref().is_none_or(|trusted| trusted.contains(origin));
            *self.needs.entry((origin.clone(), secret.clone())).or_default() |= is_written || is_trusted;
        }
    }

    /// Records which hidden arguments this tool has, and warns if its request transform reads an argument that it
    /// lacks.
    fn note_unmatched(
        &mut self,
        info: &OperationInfo,
        arguments: &Arguments,
        request: &Request,
        layers: &LayeredSettings<'a>,
    ) {
        let names = || arguments.all.iter().map(|argument| argument.name.as_str());
        for hidden in layers.hidden_arguments() {
            let is_placed = arguments.placed.contains(&hidden.name.as_str());
            *self.hidden.entry(&hidden.name).or_default() |= is_placed;
        }
        if self.hidden.values().any(|is_placed| !is_placed) {
            self.argument_names.extend(names().map(str::to_owned));
        }
        if let Some(Inputs::Named(read)) = &layers.transformed
            && layers.is_own(|call| &call.request_transform)
            && request.undeclared.is_none()
        {
            let is_known = |name: &str| names().chain(arguments.placed.iter().copied()).any(|known| known == name);
            for name in read.iter().filter(|name| !is_known(name)) {
                let (operation, hint) = (info.operation(), did_you_mean(name, names()));
                let message = format!("requestTransform reads input.{name}, which {operation} does not have{hint}");
                self.warnings.push(Warning::new("TemplateInputUnmatched", message));
            }
        }
    }
}
