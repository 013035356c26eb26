//! Collects the tools of one resource, with the schemas, settings and secrets that they share.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::Value;
use toolplane_catalog::settings::Settings;
use toolplane_catalog::template::Inputs;
use toolplane_catalog::{Origin, SecretRef, Tool, ToolGroup, UpstreamAuth};

use crate::arguments::Arguments;
use crate::compilation::{Compilation, CompileError, SecretNeed, Warning, did_you_mean};
use crate::model::{Heading, Request};
use crate::profile::Profile;
use crate::refs::Refs;
use crate::schema::{Normaliser, SchemaError};
use crate::{http, plan};

/// What a tool costs apart from its text and its arguments.
const TOOL_BYTES: usize = 512;
const CALLER_CREDENTIALS: [&str; 3] = ["Authorization", "Proxy-Authorization", "X-API-Key"];

pub(crate) struct Builder<'a> {
    refs: &'a Refs<'a>,
    normaliser: Normaliser<'a>,
    /// The origins that the user named. `None` if the user wrote everything.
    trusted: Option<Vec<Origin>>,
    settings: Vec<Settings>,
    settings_by_key: HashMap<SettingsKey<'a>, usize>,
    needs: BTreeMap<(Origin, SecretRef), bool>,
    /// By the names that the user wrote: whether some tool has the hidden argument.
    hidden: BTreeMap<&'a str, bool>,
    /// The arguments of the tools that lack a hidden argument, for a near match.
    argument_names: BTreeSet<String>,
    pub(crate) warnings: Vec<Warning>,
}

/// All that the settings of a tool depend on.
#[derive(PartialEq, Eq, Hash)]
struct SettingsKey<'a> {
    profile: *const Profile<'a>,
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

    /// A tool with no name yet. The inner error is the operation's own, and the outer is the whole resource's.
    pub(crate) fn tool(
        &mut self,
        heading: &Heading,
        mut request: Request<'a>,
        profile: &Profile<'a>,
    ) -> Result<Result<Tool, SchemaError>, CompileError> {
        let auth = profile.auth(&request.security)?;
        let mut arguments = Arguments::of(&mut request, &heading.method, profile, auth.as_ref());
        arguments.coerce_constants(self.refs);
        self.note_unmatched(heading, &arguments, &request, profile);
        let settings = self.settings_for(profile, auth, &arguments)?;

        let origin = request.server.origin.clone();
        let is_body_required = request.body.as_ref().is_some_and(|body| body.required);
        let plan = plan::plan(&heading.method, &mut request, &arguments.all, profile, self.refs);
        let root = plan::input_schema(request, arguments.all, &plan, is_body_required, &mut self.normaliser);
        let tool = self.normaliser.finish(root).map(|input_schema| Tool {
            name: String::new(),
            title: heading.title.map(str::to_owned),
            description: heading.tool_description(),
            operation: heading.operation(),
            tags: heading.tags.iter().map(|tag| (*tag).to_owned()).collect(),
            deprecated: heading.deprecated,
            annotations: http::annotations(
                &heading.method,
                profile.get(|call| &call.annotations).copied().unwrap_or_default(),
            ),
            input_schema,
            request: plan,
            settings,
        });
        if let Ok(tool) = &tool {
            let texts = [&tool.description, &tool.request.server].into_iter().chain(&tool.title).chain(&tool.tags);
            self.refs.spend(TOOL_BYTES + texts.chain(&tool.request.accept).map(String::len).sum::<usize>());
            origin.into_iter().for_each(|origin| self.add_needs(settings, origin, profile));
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

    fn settings_for(
        &mut self,
        profile: &Profile<'a>,
        auth: Option<UpstreamAuth>,
        arguments: &Arguments<'a>,
    ) -> Result<usize, CompileError> {
        let key = SettingsKey {
            profile,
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
            pagination: profile.pagination().filter(|_| arguments.is_paged).cloned(),
            ..profile.common_settings()?
        };
        self.refs.spend(serde_json::to_string(&settings).map_or(0, |text| text.len()) + self.settings.len());
        let position = self.settings.iter().position(|known| *known == settings).unwrap_or(self.settings.len());
        if position == self.settings.len() {
            self.settings.push(settings);
        }
        self.settings_by_key.insert(key, position);
        Ok(position)
    }

    /// An OAuth secret goes to the token endpoint, and the token that it buys goes to the API.
    fn add_needs(&mut self, settings: usize, api: Origin, profile: &Profile) {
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
        let oauth = profile.get(|call| &call.auth).and_then(|auth| auth.oauth2.as_ref());
        let is_written = oauth.is_some_and(|oauth| oauth.token_url.is_some());
        if let Some(origin) = &token_endpoint {
            needs.extend(of_connection.into_iter().map(|secret| (origin, secret, is_written)));
        }
        for (origin, secret, is_written) in needs {
            let is_trusted = self.trusted.as_ref().is_none_or(|trusted| trusted.contains(origin));
            *self.needs.entry((origin.clone(), secret.clone())).or_default() |= is_written || is_trusted;
        }
    }

    fn note_unmatched(&mut self, heading: &Heading, arguments: &Arguments, request: &Request, profile: &Profile<'a>) {
        let names = || arguments.all.iter().map(|argument| argument.name.as_str());
        for hidden in profile.hidden_arguments() {
            let is_placed = arguments.placed.contains(&hidden.name.as_str());
            *self.hidden.entry(&hidden.name).or_default() |= is_placed;
        }
        if self.hidden.values().any(|is_placed| !is_placed) {
            self.argument_names.extend(names().map(str::to_owned));
        }
        if let Some(Inputs::Named(read)) = &profile.transformed
            && profile.is_own(|call| &call.request_transform)
            && request.undeclared.is_none()
        {
            let is_known = |name: &str| names().chain(arguments.placed.iter().copied()).any(|known| known == name);
            for name in read.iter().filter(|name| !is_known(name)) {
                let (operation, hint) = (heading.operation(), did_you_mean(name, names()));
                let message = format!("requestTransform reads input.{name}, which {operation} does not have{hint}");
                self.warnings.push(Warning::new("TemplateInputUnmatched", message));
            }
        }
    }
}
