//! Templates: minijinja within limits, with each value escaped for the place where it lands.
//!
//! [`source`] rewrites the text before the engine sees it, [`limits`] bounds what the engine may do, [`values`]
//! carries JSON in and out, and [`output`] follows the text being written so that a value stays a value.

mod error;
mod limits;
mod output;
mod source;
#[cfg(test)]
mod tests;
mod values;

use std::collections::BTreeSet;
use std::fmt;
use std::sync::{Arc, LazyLock};

use minijinja::{Environment, UndefinedBehavior};
use serde_json::Value;

use self::error::Cause;
pub use self::error::TemplateError;
pub use self::output::Syntax;
use self::output::{Rendering, Sink};
use self::source::Source;
pub use self::values::Scope;
use crate::suggest::near_match;

const NAME: &str = "template";

#[derive(Debug)]
pub struct Template {
    engine: Environment<'static>,
    inputs: Inputs,
    variables: BTreeSet<Variable>,
    syntax: Syntax,
    is_expression: bool,
}

/// What a template can see.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variable {
    Input,
    Response,
    Context,
    Steps,
}

/// The arguments that a template reads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Inputs {
    Named(BTreeSet<String>),
    /// It takes `input` whole, or picks from it by a computed name.
    All,
}

static ENGINE: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut engine = Environment::new();
    engine.set_undefined_behavior(UndefinedBehavior::Chainable);
    limits::install(&mut engine);
    output::install(&mut engine);
    engine
});

impl Template {
    pub fn parse(text: &str) -> Result<Self, TemplateError> {
        let source = Source::read(text)?;
        let mut engine = ENGINE.clone();
        engine.add_template_owned(NAME, source.rewritten)?;
        check_names(&engine, &source.filters)?;
        let Source { inputs, variables, is_expression, .. } = source;
        Ok(Self { engine, inputs, variables, syntax: Syntax::of_outline(&source.outline), is_expression })
    }

    pub fn inputs(&self) -> &Inputs {
        &self.inputs
    }

    pub fn uses(&self, variable: Variable) -> bool {
        self.variables.contains(&variable)
    }

    /// Fails if the template reads a variable that has no value where it is used.
    pub fn check_variables(&self, allowed: &[Variable]) -> Result<(), TemplateError> {
        let Some(variable) = self.variables.iter().find(|variable| !allowed.contains(variable)) else { return Ok(()) };
        Err(Cause::UnavailableVariable { variable: *variable, allowed: allowed.to_vec() }.into())
    }

    /// The syntax that the template's own text appears to be in, for use where no media type is given.
    pub fn syntax(&self) -> Syntax {
        if self.is_expression { Syntax::Text } else { self.syntax }
    }

    pub fn render(&self, scope: &Scope, syntax: Syntax) -> Result<String, TemplateError> {
        self.write(scope, syntax)?.finish()
    }

    /// For a template that is a single expression, its JSON value, or `None` if that is undefined. For any other
    /// template, its rendered text.
    pub fn value(&self, scope: &Scope) -> Result<Option<Value>, TemplateError> {
        if !self.is_expression {
            return self.render(scope, Syntax::Text).map(|text| Some(Value::String(text)));
        }
        let sink = self.write(scope, Syntax::Json)?;
        if sink.met_missing_value() {
            return Ok(None);
        }
        serde_json::from_str(&sink.finish()?)
            .map(Some)
            .map_err(|error| Cause::UnreadableValue { detail: error.to_string() }.into())
    }

    fn write(&self, scope: &Scope, syntax: Syntax) -> Result<Sink, TemplateError> {
        let rendering = Arc::new(Rendering::new(scope));
        let mut sink = Sink::new(syntax, rendering.clone());
        let outcome = self.engine.get_template(NAME)?.render_captured_to(rendering.root(), &mut sink).map(drop);
        match outcome {
            Ok(()) => Ok(sink),
            Err(error) => Err(sink.into_error().unwrap_or_else(|| error.into())),
        }
    }
}

/// Checks names when a template is parsed. The engine alone would report a misspelt filter only during a call, and a
/// misspelt variable never.
fn check_names(engine: &Environment<'_>, filters: &BTreeSet<&str>) -> Result<(), TemplateError> {
    let mut state = engine.empty_state();
    for filter in filters {
        if !state.perform_test("filter", &[(*filter).into()])? {
            return Err(Cause::UnknownFilter((*filter).to_owned()).into());
        }
    }
    let is_known = |name: &str| Variable::named(name).is_some() || engine.globals().any(|(global, _)| global == name);
    let names = engine.get_template(NAME)?.undeclared_variables(false);
    let Some(unknown) = names.iter().filter(|name| !is_known(name)).min() else { return Ok(()) };
    let meant = near_match(unknown, Variable::ALL.map(Variable::name));
    Err(Cause::UnknownVariable { name: unknown.clone(), meant }.into())
}

impl Variable {
    const ALL: [Self; 4] = [Self::Input, Self::Response, Self::Context, Self::Steps];

    fn name(self) -> &'static str {
        match self {
            Self::Input => "input",
            Self::Response => "response",
            Self::Context => "context",
            Self::Steps => "steps",
        }
    }

    fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|variable| variable.name() == name)
    }
}

impl Inputs {
    pub fn contains(&self, argument: &str) -> bool {
        match self {
            Self::Named(names) => names.contains(argument),
            Self::All => true,
        }
    }
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
