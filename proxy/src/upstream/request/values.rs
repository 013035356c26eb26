//! The values of one request: the caller's arguments, and the hidden ones that the proxy fills in.

use std::collections::HashSet;
use std::fmt::Display;

use serde_json::{Map, Value};
use toolplane_catalog::SecretRef;
use toolplane_catalog::settings::HiddenArgument;
use toolplane_catalog::template::{Scope, Template, Variable};
use toolplane_egress::{Call, MASK};
use url::Url;

use crate::error::Error;
use crate::upstream::CallContext;
use crate::upstream::schema::abbreviated;

pub(super) struct Hidden {
    name: String,
    source: Source,
}

enum Source {
    Constant(Value),
    Template(Box<Template>),
    Secret(SecretRef),
}

pub(in crate::upstream) struct Values<'a> {
    given: &'a Map<String, Value>,
    hidden: Vec<(&'a Hidden, Value)>,
    /// The names of the declared arguments. `None` if undeclared arguments are never sent.
    declared: Option<&'a HashSet<String>>,
}

impl Hidden {
    pub fn new(argument: &HiddenArgument) -> Result<Self, Error> {
        let source = match (&argument.secret_ref, &argument.value_from) {
            (Some(secret), _) => Source::Secret(secret.clone()),
            (_, Some(text)) => {
                Source::Template(Box::new(Template::parse(text).map_err(|cause| fault(&argument.name, cause))?))
            }
            _ => Source::Constant(argument.value.clone().unwrap_or_default()),
        };
        Ok(Self { name: argument.name.clone(), source })
    }

    fn value(&self, context: &CallContext<'_>, call: &Call<'_>, server: &Url) -> Result<Value, Error> {
        match &self.source {
            Source::Constant(value) => Ok(value.clone()),
            Source::Secret(secret) => {
                call.secret(secret, server).map(Value::from).map_err(|cause| fault(&self.name, cause))
            }
            // Such an argument often confines a caller to its own data, so the call must not go without it.
            Source::Template(template) => match template.value(&context.scope()) {
                Ok(None | Some(Value::Null)) => Err(fault(&self.name, "its template has no value for this caller")),
                Ok(Some(value)) => Ok(value),
                Err(cause) => Err(fault(&self.name, cause)),
            },
        }
    }
}

impl<'a> Values<'a> {
    pub fn new(given: &'a Map<String, Value>, declared: Option<&'a HashSet<String>>) -> Self {
        Self { given, hidden: Vec::new(), declared }
    }

    pub(super) fn fill(
        &mut self,
        hidden: &'a Hidden,
        context: &CallContext<'_>,
        call: &Call<'_>,
        server: &Url,
    ) -> Result<(), Error> {
        self.hidden.push((hidden, hidden.value(context, call, server)?));
        Ok(())
    }

    /// Puts a mask in place of each hidden value, and gives those values.
    pub fn mask(&mut self) -> Vec<Value> {
        self.hidden.iter_mut().map(|(_, value)| std::mem::replace(value, MASK.into())).collect()
    }

    /// The value of an argument. It is null only if the body allows null there.
    pub fn get(&self, argument: &str) -> Option<&Value> {
        self.hidden_value(argument).or_else(|| self.given.get(argument))
    }

    pub fn parameter(&self, argument: &str) -> Option<&Value> {
        self.get(argument).filter(|value| !value.is_null())
    }

    pub fn is_hidden(&self, argument: &str) -> bool {
        self.hidden_value(argument).is_some()
    }

    /// The caller's arguments that neither the schema nor a template knows.
    pub fn undeclared(&self) -> impl Iterator<Item = (&str, &Value)> {
        let given = self.given.iter().map(|(name, value)| (name.as_str(), value));
        given.filter(|(name, _)| self.declared.is_some_and(|declared| !declared.contains(*name)))
    }

    /// What a request's templates see. No secret is in it.
    pub fn scope(&self, context: &CallContext<'_>) -> Scope {
        let mut input = self.given.clone();
        let visible = self.hidden.iter().filter(|(hidden, _)| !matches!(hidden.source, Source::Secret(_)));
        input.extend(visible.map(|(hidden, value)| (hidden.name.clone(), value.clone())));
        context.scope().with_map(Variable::Input, &input)
    }

    /// The error for an argument that cannot be sent. It never quotes the value of a hidden argument.
    pub fn refuse(&self, argument: &str, but: impl Display) -> Error {
        match self.given.get(argument) {
            _ if self.is_hidden(argument) => fault(argument, format!("it has a value, but {but}")),
            Some(value) => Error::arguments(&[format!("`{argument}` is {}, but {but}", abbreviated(value))]),
            None => Error::arguments(&[format!("a value of `{argument}` cannot be sent: {but}")]),
        }
    }

    fn hidden_value(&self, argument: &str) -> Option<&Value> {
        self.hidden.iter().find(|(hidden, _)| hidden.name == argument).map(|(_, value)| value)
    }
}

fn fault(argument: &str, cause: impl Display) -> Error {
    Error::configuration(format!("hidden argument `{argument}`: {cause}"))
}
