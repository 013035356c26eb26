//! Checks a user's call settings, and merges the defaults with the overrides.

use std::collections::BTreeSet;

use serde_json::Value;
use toolplane_catalog::access::{RateLimit, RateLimitScope};
use toolplane_catalog::settings::{HiddenArgument, NamedValue, Pagination, RequestTransform, Settings};
use toolplane_catalog::template::{Inputs, Template, Variable};
use toolplane_catalog::{ApiKeyLocation, UpstreamAuth, is_http_token, is_transport_header};
use toolplane_crds::{AuthHints, CallSettings, Tls};

use crate::compilation::{CompileError, Fault};
use crate::model::Security;

/// The layers of call settings that apply to one tool. Each setting is taken whole from the last layer that has it.
#[derive(Clone)]
pub(crate) struct LayeredSettings<'a> {
    defaults: Option<&'a CallSettings>,
    /// The layers written for this tool in particular: its overrides, or a Tool's own settings.
    own: Vec<&'a CallSettings>,
    /// The arguments that the request transform reads, if there is one.
    pub(crate) transformed: Option<Inputs>,
}

impl<'a> LayeredSettings<'a> {
    pub(crate) fn of_defaults(defaults: Option<&'a CallSettings>) -> Result<Self, CompileError> {
        Ok(Self { defaults, own: Vec::new(), transformed: defaults.map(check).transpose()?.flatten() })
    }

    pub(crate) fn of_tool(call: &'a CallSettings) -> Result<Self, CompileError> {
        Ok(Self { defaults: None, own: vec![call], transformed: check(call)? })
    }

    pub(crate) fn overridden_by(mut self, later: &Self) -> Self {
        self.own.extend(&later.own);
        Self { transformed: later.transformed.clone().or(self.transformed), ..self }
    }

    pub(crate) fn get<T>(&self, setting: impl Fn(&'a CallSettings) -> &'a Option<T>) -> Option<&'a T> {
        self.own.iter().rev().chain(&self.defaults).find_map(|layer| setting(layer).as_ref())
    }

    /// Whether a setting was written for this tool in particular. Such a setting always applies, and a default applies
    /// only where it fits the operation.
    pub(crate) fn is_own<T: 'a>(&self, setting: impl Fn(&'a CallSettings) -> &'a Option<T>) -> bool {
        self.own.iter().any(|layer| setting(layer).is_some())
    }

    pub(crate) fn hidden_arguments(&self) -> &'a [HiddenArgument] {
        self.get(|call| &call.hidden_arguments).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn pagination(&self) -> Option<&'a Pagination> {
        self.get(|call| &call.pagination)
    }

    pub(crate) fn reads(&self, argument: &str) -> bool {
        self.transformed.as_ref().is_some_and(|inputs| inputs.contains(argument))
    }

    /// Whether an argument is sent only by the request transform, and not in its usual place too.
    pub(crate) fn consumes(&self, argument: &str) -> bool {
        self.reads(argument)
            && self.get(|call| &call.request_transform).is_some_and(|transform| !transform.keep_arguments)
    }

    pub(crate) fn auth(&self, security: &Security) -> Result<Option<UpstreamAuth>, CompileError> {
        let Some(auth) = self.get(|call| &call.auth) else { return Ok(None) };
        let given = auth.api_key.as_ref();
        let fits = |(location, name): &&(ApiKeyLocation, &str)| match given.and_then(|key| key.name.as_deref()) {
            Some(given) => given == *name,
            None => given.and_then(|key| key.location).is_none_or(|given| given == *location),
        };
        let api_key = security.api_keys.iter().find(fits).or(security.api_keys.first());
        let api_key = api_key.map(|(location, name)| (*location, (*name).to_owned()));
        auth.to_upstream(&AuthHints { api_key, token_url: security.token_url.clone() })
            .map_err(|error| Fault::Auth.because(error.to_string()))
    }

    fn rate_limit(&self) -> Option<RateLimit> {
        let usual = if self.is_own(|call| &call.rate_limit) { RateLimitScope::Tool } else { RateLimitScope::ToolSet };
        self.get(|call| &call.rate_limit).map(|limit| RateLimit { scope: limit.scope.or(Some(usual)), ..*limit })
    }

    /// The settings that are the same whatever the operation.
    pub(crate) fn common_settings(&self) -> Result<Settings, CompileError> {
        let tls = Tls::to_upstream(self.get(|call| &call.tls), self.get(|call| &call.auth));
        Ok(Settings {
            tls: tls.map_err(|error| Fault::Auth.because(error.to_string()))?,
            timeout: self.get(|call| &call.timeout).copied(),
            retry: self.get(|call| &call.retry).cloned(),
            cache: self.get(|call| &call.cache).cloned(),
            rate_limit: self.rate_limit(),
            max_response_bytes: self.get(|call| &call.max_response_bytes).copied(),
            forward_headers: self.get(|call| &call.forward_headers).cloned().unwrap_or_default(),
            request_transform: self.get(|call| &call.request_transform).cloned(),
            response_transform: self.get(|call| &call.response_transform).cloned(),
            response_mapping: self.get(|call| &call.response_mapping).cloned(),
            response_schema: self.get(|call| &call.response_schema).cloned(),
            response_format: self.get(|call| &call.response_format).copied().unwrap_or_default(),
            token_optimization: self.get(|call| &call.token_optimization).copied().unwrap_or_default(),
            ..Settings::default()
        })
    }
}

/// Checks one layer, and returns the arguments that its request transform reads. It repeats the CRD's validation rules,
/// because local mode has no API server to enforce them.
fn check(call: &CallSettings) -> Result<Option<Inputs>, CompileError> {
    let require = |holds: bool, rule: &str| if holds { Ok(()) } else { Err(Fault::Spec.because(rule)) };
    require(call.timeout.is_none_or(|timeout| !timeout.get().is_zero()), "timeout must be above zero")?;
    let is_size = |bytes| (1..=64 << 20).contains(&bytes);
    require(call.max_response_bytes.is_none_or(is_size), "maxResponseBytes must be from 1 to 67108864")?;
    let attempts = call.retry.as_ref().and_then(|retry| retry.attempts);
    require(attempts.is_none_or(|attempts| (1..=10).contains(&attempts)), "retry.attempts must be from 1 to 10")?;
    if let Some(pagination) = &call.pagination {
        let (default, max) = (pagination.default_limit, pagination.max_limit);
        require(default != Some(0) && max != Some(0), "pagination: a limit must be at least 1")?;
        require(max.is_none() || default <= max, "pagination.defaultLimit must not be above maxLimit")?;
        require(
            pagination.limit_param() != pagination.offset_param(),
            "pagination.limitParam and offsetParam must differ",
        )?;
    }
    for name in call.forward_headers.iter().flatten() {
        require(is_http_token(name), &format!("forwardHeaders: {name:?} is not a legal header name"))?;
    }
    for hidden in call.hidden_arguments.iter().flatten() {
        let field = format!("hiddenArguments {:?}", hidden.name);
        let sources = [hidden.value.is_some(), hidden.value_from.is_some(), hidden.secret_ref.is_some()];
        let rule = format!("{field}: give one of value, valueFrom and secretRef");
        require(sources.into_iter().filter(|given| *given).count() == 1, &rule)?;
        hidden.value_from.as_deref().map(|source| template(&field, source, &[Variable::Context])).transpose()?;
    }
    if let Some(transform) = &call.response_transform {
        template("responseTransform", &transform.template, &[Variable::Input, Variable::Context, Variable::Response])?;
    }
    call.response_schema.iter().try_for_each(check_response_schema)?;
    call.request_transform.as_ref().map(read_by).transpose()
}

fn check_response_schema(schema: &Value) -> Result<(), CompileError> {
    let invalid = |error| Fault::Schema.because(format!("responseSchema is not a valid JSON Schema: {error}"));
    jsonschema::validator_for(schema).map(drop).map_err(invalid)
}

fn check_header(name: &str) -> Result<(), CompileError> {
    let fault = match name {
        _ if !is_http_token(name) => "is not a legal header name",
        _ if is_transport_header(name) && !name.eq_ignore_ascii_case("content-type") => "is set by the proxy alone",
        _ => return Ok(()),
    };
    Err(Fault::Spec.because(format!("requestTransform.headers: {name:?} {fault}")))
}

fn template(field: &str, source: &str, variables: &[Variable]) -> Result<Template, CompileError> {
    let parsed = Template::parse(source).and_then(|template| template.check_variables(variables).map(|()| template));
    parsed.map_err(|error| Fault::Template.because(format!("{field}: {error}")))
}

fn read_by(transform: &RequestTransform) -> Result<Inputs, CompileError> {
    let mut sources = vec![("requestTransform.body".to_owned(), &transform.body)];
    for (list, values) in [("queryParams", &transform.query_params), ("headers", &transform.headers)] {
        for NamedValue { name, value, value_from } in values {
            let field = format!("requestTransform.{list} {name:?}");
            if value.is_some() == value_from.is_some() {
                return Err(Fault::Spec.because(format!("{field}: give either value or valueFrom")));
            }
            sources.push((field, value_from));
        }
    }
    transform.headers.iter().try_for_each(|header| check_header(&header.name))?;

    let mut read = Some(BTreeSet::new());
    for (field, source) in sources.iter().filter_map(|(field, source)| Some((field, source.as_deref()?))) {
        match (template(field, source, &[Variable::Input, Variable::Context])?.inputs(), &mut read) {
            (Inputs::Named(names), Some(read)) => read.extend(names.iter().cloned()),
            _ => read = None,
        }
    }
    Ok(read.map_or(Inputs::All, Inputs::Named))
}
