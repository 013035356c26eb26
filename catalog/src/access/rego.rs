//! The Rego rule of an AccessPolicy.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::num::NonZeroU32;
use std::time::Duration;

use regorus::unstable::{Lexer, Module, Rule, RuleHead, TokenKind};
use regorus::utils::limits::ExecutionTimerConfig;
use regorus::{Engine, Source, Value};

const MAX_BYTES: usize = 16 << 10;
/// With the parser's limit on nesting, this bounds the stack that an evaluation takes.
const MAX_RULES: usize = 64;
const FILE: &str = "rego";

/// Built-in functions that write to the log, or that allocate as much as an argument asks for in one step, which the
/// time limit cannot interrupt.
const FORBIDDEN: [&str; 5] = ["print", "trace", "numbers.range", "numbers.range_step", "bits.lsh"];

/// A module whose `allow` says whether a call may go ahead, and whose `reason` may say why not.
#[derive(Clone)]
pub struct Rego {
    engine: Engine,
    package: String,
    has_reason: bool,
}

/// What a module says about one call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RegoDecision {
    Allow,
    /// `allow` is not true. This holds the module's `reason`, if it gives one.
    Deny(Option<String>),
}

/// A module that cannot be used. The policy's author must fix it. Only [`Self::Evaluation`] depends on the call, so
/// no other is worth a retry.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RegoError {
    #[error("it is longer than {MAX_BYTES} bytes")]
    TooLong,
    #[error("it has more than {MAX_RULES} rules")]
    TooManyRules,
    #[error("it has no rule named allow")]
    NoAllowRule,
    #[error("there is no data to import: use input")]
    ImportsData,
    #[error("{0} is not available")]
    ForbiddenFunction(&'static str),
    #[error("the function {0} needs a plain name")]
    QualifiedFunctionName(String),
    #[error("the function {0} is recursive, or uses a function's name for something else")]
    RecursiveFunction(String),
    /// The Rego engine cannot parse or compile it.
    #[error("{cause}")]
    Invalid { cause: String },
    /// It failed on one input, or ran past the time limit.
    #[error("{cause}")]
    Evaluation { cause: String },
}

impl Rego {
    pub const TIME_LIMIT: Duration = Duration::from_millis(250);

    /// Parses and checks a module.
    pub fn load(source: &str) -> Result<Self, RegoError> {
        if source.len() > MAX_BYTES {
            return Err(RegoError::TooLong);
        }
        let mut engine = Engine::new();
        let package = engine.add_policy(FILE.to_owned(), source.to_owned()).map_err(RegoError::invalid)?;
        let rules =
            engine.get_modules().first().map(|module| Rules::of(module, source)).transpose()?.unwrap_or_default();
        rules.check()?;
        for name in FORBIDDEN {
            if rules.calls.contains(name) {
                return Err(RegoError::ForbiddenFunction(name));
            }
            // The check above gives a clearer message, but goes by spelling. Replacing the function blocks it however
            // the call is written.
            let refuse = move |_| Err(std::io::Error::other(RegoError::ForbiddenFunction(name)).into());
            engine.add_extension(name.to_owned(), 2, Box::new(refuse)).map_err(RegoError::invalid)?;
        }
        engine.set_execution_timer_config(ExecutionTimerConfig {
            limit: Self::TIME_LIMIT,
            check_interval: NonZeroU32::MIN,
        });
        engine.compile_with_entrypoint(&format!("{package}.allow").into()).map_err(RegoError::invalid)?;
        Ok(Self { engine, package, has_reason: rules.mentions.contains_key("reason") })
    }

    /// Evaluates the module for one call. This blocks the thread for up to twice [`Self::TIME_LIMIT`].
    pub fn decide(&self, input_json: &str) -> Result<RegoDecision, RegoError> {
        let mut engine = self.engine.clone();
        engine.set_input_json(input_json).map_err(RegoError::evaluation)?;
        if engine.eval_rule(format!("{}.allow", self.package)).map_err(RegoError::evaluation)? == Value::Bool(true) {
            return Ok(RegoDecision::Allow);
        }
        let reason = self.has_reason.then(|| engine.eval_rule(format!("{}.reason", self.package)).ok()).flatten();
        Ok(RegoDecision::Deny(reason.and_then(|reason| Some(reason.as_string().ok()?.to_string()))))
    }

    /// [`Self::load`], with the error as text.
    pub fn compile(source: &str) -> Result<Self, String> {
        Self::load(source).map_err(|error| error.to_string())
    }

    /// [`Self::decide`], with a denial as `Ok(Err(reason))` and the error as text.
    pub fn evaluate(&self, input_json: &str) -> Result<Result<(), Option<String>>, String> {
        match self.decide(input_json).map_err(|error| error.to_string())? {
            RegoDecision::Allow => Ok(Ok(())),
            RegoDecision::Deny(reason) => Ok(Err(reason)),
        }
    }
}

impl RegoError {
    fn invalid(error: impl Display) -> Self {
        Self::Invalid { cause: one_line(error) }
    }

    fn evaluation(error: impl Display) -> Self {
        Self::Evaluation { cause: one_line(error) }
    }
}

/// Which rules of a module refer to which names, judged from their tokens alone.
#[derive(Default)]
struct Rules {
    count: usize,
    /// By rule name: the tokens that follow that name in the rule's definitions.
    mentions: BTreeMap<String, BTreeSet<String>>,
    functions: BTreeSet<String>,
    /// The functions that are called: each dotted name that stands before a parenthesis.
    calls: BTreeSet<String>,
}

impl Rules {
    fn of(module: &Module, source: &str) -> Result<Self, RegoError> {
        if module.imports.iter().any(|import| import.refr.span().text().trim().starts_with("data")) {
            return Err(RegoError::ImportsData);
        }
        let mut rules = Self { count: module.policy.len(), ..Self::default() };
        let ends = module.policy.iter().skip(1).map(|next| next.span().start as usize).chain([source.len()]);
        for (rule, end) in module.policy.iter().zip(ends) {
            let (name, is_function) = match rule.as_ref() {
                Rule::Spec { head: RuleHead::Func { refr, .. }, .. } => (refr, true),
                Rule::Spec { head: RuleHead::Compr { refr, .. } | RuleHead::Set { refr, .. }, .. } => (refr, false),
                Rule::Default { refr, args, .. } => (refr, !args.is_empty()),
            };
            let name = name.span().text().trim();
            if is_function && !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
                return Err(RegoError::QualifiedFunctionName(name.to_owned()));
            }
            let tokens = tokens(source.get(rule.span().start as usize..end).unwrap_or(source))?;
            let body = tokens.iter().skip_while(|token| *token != name).skip(1);
            rules.mentions.entry(name.to_owned()).or_default().extend(body.cloned());
            rules.functions.extend(is_function.then(|| name.to_owned()));
            for (position, _) in tokens.iter().enumerate().filter(|(_, token)| *token == "(") {
                rules.calls.insert(dotted_name(&tokens[..position]));
            }
        }
        Ok(rules)
    }

    fn check(&self) -> Result<(), RegoError> {
        if self.count > MAX_RULES {
            return Err(RegoError::TooManyRules);
        }
        if !self.mentions.contains_key("allow") {
            return Err(RegoError::NoAllowRule);
        }
        // The interpreter detects a recursive rule, but follows a recursive function until the stack overflows. So
        // functions that call no other are removed one by one, and any that are left are part of a cycle or lead to
        // one.
        let mut left: BTreeSet<_> = self.functions.iter().collect();
        let calls_one_of = |name: &String, others: &BTreeSet<&String>| {
            self.mentions.get(name).is_some_and(|words| others.iter().any(|other| words.contains(*other)))
        };
        while let Some(leaf) = left.iter().copied().find(|name| !calls_one_of(name, &left)) {
            left.remove(leaf);
        }
        match left.first() {
            Some(name) => Err(RegoError::RecursiveFunction((*name).clone())),
            None => Ok(()),
        }
    }
}

/// The tokens of a rule. A string counts as the word that it holds, since `data.package["name"]` names a function too.
fn tokens(text: &str) -> Result<Vec<String>, RegoError> {
    let source = Source::from_contents(FILE.to_owned(), text.to_owned()).map_err(RegoError::invalid)?;
    let (mut lexer, mut tokens) = (Lexer::new(&source), Vec::new());
    loop {
        let token = lexer.next_token().map_err(RegoError::invalid)?;
        let text = token.1.text();
        tokens.push(match token.0 {
            TokenKind::Eof => return Ok(tokens),
            TokenKind::String => serde_json::from_str(&format!("\"{text}\"")).unwrap_or_else(|_| text.to_owned()),
            _ => text.to_owned(),
        });
    }
}

fn dotted_name(tokens: &[String]) -> String {
    match tokens {
        [.., first, dot, last] if dot == "." => format!("{first}.{last}"),
        [.., last] => last.clone(),
        [] => String::new(),
    }
}

/// The line and cause of an engine error, without the excerpt of the source that it prints between them.
fn one_line(error: impl Display) -> String {
    let text = error.to_string();
    let part = |mark: &str| text.lines().find_map(|line| line.trim().strip_prefix(mark)).map(str::trim);
    match (part("--> rego:"), part("error:")) {
        (Some(place), Some(cause)) => format!("line {place}: {cause}"),
        _ => text.split_whitespace().collect::<Vec<_>>().join(" "),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compile(rules: &str) -> Result<Rego, String> {
        Rego::compile(&format!("package toolplane\n{rules}"))
    }

    #[test]
    fn only_a_true_allow_lets_a_call_through() {
        let rego = compile("small(n) if n <= 100\nallow if small(input.amount)\nreason := \"too much\"").unwrap();
        assert_eq!(rego.evaluate(r#"{"amount": 99.5}"#), Ok(Ok(())));
        for input in [r#"{"amount": 100.01}"#, r#"{"amount": 123456789012345678901234567890}"#, "{}"] {
            assert_eq!(rego.evaluate(input), Ok(Err(Some("too much".into()))), "{input}");
        }
        assert_eq!(compile("allow := \"yes\"").unwrap().evaluate("{}"), Ok(Err(None)));
    }

    #[test]
    fn a_module_that_cannot_be_used_is_refused_with_the_cause() {
        for (rules, cause) in [
            ("allow if {", "line 2"),
            ("permit := true", "no rule named allow"),
            ("allow if x > 1", "line 2"),
            ("allow if count(numbers.range(1, input.n)) > 0", "numbers.range is not available"),
            ("import data.toolplane.f as g\nf(x) := g(x)\nallow if f(1)", "no data to import"),
            ("f(x) := f(x)\nallow if f(1)", "recursive"),
            ("f(x) := g(x)\ng(x) := data.toolplane[\"\\u0066\"](x)\nallow if f(1)", "recursive"),
        ] {
            let error = compile(rules).err().unwrap();
            assert!(error.contains(cause), "{rules}: {error}");
        }
    }

    #[test]
    fn an_evaluation_that_would_not_end_is_stopped() {
        let loops = "some a in input\nsome b in input\nsome c in input\nsome d in input\na + b + c + d < 0";
        let input = serde_json::to_string(&(0..1_000).collect::<Vec<_>>()).unwrap();
        let error = compile(&format!("allow if {{\n{loops}\n}}")).unwrap().evaluate(&input).unwrap_err();
        assert!(error.contains("time limit"), "{error}");
    }
}
