//! Applies a ToolSet's filters, which select the operations that become tools.

use globset::{GlobBuilder, GlobMatcher};
use toolplane_crds::Filters;

use crate::compilation::{CompileError, Fault, Warning, did_you_mean};
use crate::model::OperationInfo;
use crate::{http, route};

const MAX_GLOB_BYTES: usize = 1024;
const MAX_GLOB_BRACES: usize = 32;

/// Why one entry of a filter list is invalid. The ToolSet's spec is at fault, and it does not compile until that is
/// edited. Each message follows the text of the entry.
#[derive(Debug, thiserror::Error)]
enum RuleError {
    #[error("must be a method and a path glob, such as \"GET /pets/*\"")]
    NotARoute,
    #[error("names no HTTP method{}", did_you_mean(.0, http::METHODS))]
    UnknownMethod(String),
    #[error("must open with a slash, as paths do")]
    RelativePath,
    #[error("is too long or too nested for a glob of at most {MAX_GLOB_BYTES} bytes")]
    GlobTooLarge,
    #[error("is not a valid glob: {}", .0.kind())]
    InvalidGlob(globset::Error),
}

pub(crate) struct Filter<'a> {
    /// The lists that are not empty.
    lists: Vec<List<'a>>,
    exclude_deprecated: bool,
}

/// One field of `filters`, such as `includePaths`.
struct List<'a> {
    field: &'static str,
    form: Form,
    rules: Vec<Rule<'a>>,
}

/// What the entries of a list are matched against.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Path,
    Method,
    Tag,
    Id,
    Route,
}

struct Rule<'a> {
    text: &'a str,
    /// `None` matches any method.
    method: Option<&'a str>,
    /// One of these must match the path or the operationId. Empty for the forms that take no glob.
    globs: Vec<GlobMatcher>,
}

impl<'a> Filter<'a> {
    pub(crate) fn new(filters: Option<&'a Filters>, infos: &[&OperationInfo]) -> Result<Self, CompileError> {
        let Some(filters) = filters else { return Ok(Self { lists: Vec::new(), exclude_deprecated: false }) };
        let given = [
            ("includePaths", Form::Path, &filters.include_paths),
            ("excludePaths", Form::Path, &filters.exclude_paths),
            ("includeMethods", Form::Method, &filters.include_methods),
            ("excludeMethods", Form::Method, &filters.exclude_methods),
            ("includeTags", Form::Tag, &filters.include_tags),
            ("excludeTags", Form::Tag, &filters.exclude_tags),
            ("includeOperations", Form::Id, &filters.include_operations),
            ("excludeOperations", Form::Id, &filters.exclude_operations),
            ("include", Form::Route, &filters.include),
            ("exclude", Form::Route, &filters.exclude),
        ];
        let mut lists = Vec::new();
        for (field, form, texts) in given.into_iter().filter(|(.., texts)| !texts.is_empty()) {
            let rule = |text: &'a String| {
                Rule::parse(text.trim(), form, infos)
                    .map_err(|error| Fault::Filter.because(format!("filters.{field}: {text:?} {error}")))
            };
            lists.push(List { field, form, rules: texts.iter().map(rule).collect::<Result<_, _>>()? });
        }
        Ok(Self { lists, exclude_deprecated: filters.exclude_deprecated })
    }

    pub(crate) fn keeps(&self, info: &OperationInfo) -> bool {
        let passes = |list: &List| {
            list.rules.iter().any(|rule| rule.matches(list.form, info)) == list.field.starts_with("include")
        };
        !(self.exclude_deprecated && info.deprecated) && self.lists.iter().all(passes)
    }

    /// A warning for each rule that matches nothing. Such a rule is most likely misspelt, and a misspelt exclusion
    /// exposes what it should hide.
    pub(crate) fn unmatched(&self, infos: &[&OperationInfo]) -> Vec<Warning> {
        let mut warnings = Vec::new();
        // Methods are left out: a misspelt one is already an error, and it is reasonable to exclude one that the API
        // does not use yet.
        for list in self.lists.iter().filter(|list| list.form != Form::Method) {
            let is_unmatched = |rule: &&Rule| !infos.iter().any(|info| rule.matches(list.form, info));
            for Rule { text, .. } in list.rules.iter().filter(is_unmatched) {
                let hint = match list.form {
                    Form::Tag => did_you_mean(text, infos.iter().flat_map(|info| info.tags.iter().copied())),
                    Form::Id => did_you_mean(text, infos.iter().filter_map(|info| info.id)),
                    _ => did_you_mean(text.rsplit(' ').next().unwrap_or(text), infos.iter().map(|info| info.path)),
                };
                let message = format!("filters.{}: {text:?} matches no operation{hint}", list.field);
                warnings.push(Warning::new("FilterUnmatched", message));
            }
        }
        warnings
    }
}

impl<'a> Rule<'a> {
    fn parse(text: &'a str, form: Form, infos: &[&OperationInfo]) -> Result<Self, RuleError> {
        let (method, globs) = match (form, text.split_once(char::is_whitespace)) {
            (Form::Tag, _) => (None, Vec::new()),
            (Form::Id, _) => (None, vec![glob(text, false)?]),
            (Form::Method, _) => (method(text, infos)?, Vec::new()),
            (Form::Route, Some((verb, path))) => (method(verb, infos)?, path_globs(path.trim())?),
            (Form::Route, None) if !text.starts_with(['/', '*']) => {
                return Err(RuleError::NotARoute);
            }
            (Form::Path | Form::Route, _) => (None, path_globs(text)?),
        };
        Ok(Self { text, method, globs })
    }

    fn matches(&self, form: Form, info: &OperationInfo) -> bool {
        let fits = |text: &str| self.globs.iter().any(|glob| glob.is_match(text));
        self.method.is_none_or(|method| method.eq_ignore_ascii_case(&info.method))
            && match form {
                Form::Method => true,
                Form::Tag => info.tags.iter().any(|tag| tag.eq_ignore_ascii_case(self.text)),
                Form::Id => info.id.is_some_and(|id| id == self.text || fits(id)),
                Form::Path | Form::Route => {
                    [info.path, route::split(info.path).0].into_iter().map(without_end_slash).any(fits)
                }
            }
    }
}

fn method<'a>(text: &'a str, infos: &[&OperationInfo]) -> Result<Option<&'a str>, RuleError> {
    let mut known = http::METHODS.into_iter().chain(infos.iter().map(|info| info.method.as_str()));
    match text {
        "*" => Ok(None),
        _ if known.any(|method| method.eq_ignore_ascii_case(text)) => Ok(Some(text)),
        _ => Err(RuleError::UnknownMethod(text.to_owned())),
    }
}

fn without_end_slash(path: &str) -> &str {
    path.strip_suffix('/').filter(|rest| !rest.is_empty()).unwrap_or(path)
}

fn path_globs(pattern: &str) -> Result<Vec<GlobMatcher>, RuleError> {
    if !pattern.starts_with(['/', '*']) {
        return Err(RuleError::RelativePath);
    }
    // `{id}` is a path parameter and is matched literally. Only braces with a comma, as in `{a,b}`, are a glob
    // alternation.
    let mut escaped = String::new();
    for (literal, braces) in route::pieces(without_end_slash(pattern)) {
        escaped.push_str(literal);
        escaped.extend(
            braces.map(|inner| if inner.contains(',') { format!("{{{inner}}}") } else { format!("[{{]{inner}[}}]") }),
        );
    }
    let parent = escaped.strip_suffix("/**").filter(|parent| !parent.is_empty());
    [escaped.as_str()].into_iter().chain(parent).map(|pattern| glob(pattern, true)).collect()
}

fn glob(pattern: &str, has_segments: bool) -> Result<GlobMatcher, RuleError> {
    if pattern.len() > MAX_GLOB_BYTES || pattern.matches('{').count() > MAX_GLOB_BRACES {
        return Err(RuleError::GlobTooLarge);
    }
    let glob = GlobBuilder::new(pattern).literal_separator(has_segments).build();
    Ok(glob.map_err(RuleError::InvalidGlob)?.compile_matcher())
}
