use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

/// Globs over `toolset/tool`.
#[derive(Clone, Debug, Default)]
pub struct Patterns(GlobSet);

/// A pattern that cannot be used. The policy's author must fix it, and a retry does not help.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PatternError {
    #[error("{0:?} is not toolset/tool: write {name}/* or */{name}", name = .0.trim_matches('/'))]
    BareName(String),
    #[error("{pattern:?} is not a glob: {cause}")]
    BadGlob { pattern: String, cause: String },
    /// Each pattern is valid, but they cannot be compiled into one matcher.
    #[error("{cause}")]
    TooComplex { cause: String },
}

impl Patterns {
    /// [`Self::compile`], with the error as text.
    pub fn new(patterns: &[String]) -> Result<Self, String> {
        Self::compile(patterns).map_err(|error| error.to_string())
    }

    pub fn compile(patterns: &[String]) -> Result<Self, PatternError> {
        let mut set = GlobSetBuilder::new();
        for pattern in patterns {
            let glob = if pattern == "*" { "*/*" } else { pattern };
            // A name with no slash would match nothing, which in a deny list would go unnoticed.
            if !glob.split_once('/').is_some_and(|(toolset, tool)| !toolset.is_empty() && !tool.is_empty()) {
                return Err(PatternError::BareName(pattern.clone()));
            }
            let glob = GlobBuilder::new(glob).literal_separator(true).build();
            set.add(glob.map_err(|error| PatternError::BadGlob {
                pattern: pattern.clone(),
                cause: error.kind().to_string(),
            })?);
        }
        set.build().map(Self).map_err(|error| PatternError::TooComplex { cause: error.kind().to_string() })
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `path` is `toolset/tool`.
    pub fn is_match(&self, path: &str) -> bool {
        self.0.is_match(path)
    }

    /// The positions of the patterns that match.
    pub fn matching(&self, path: &str) -> Vec<usize> {
        self.0.matches(path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn patterns(pattern: &str) -> Result<Patterns, String> {
        Patterns::new(&[pattern.to_owned()])
    }

    #[test]
    fn a_star_stays_within_the_toolset_or_the_tool() {
        for pattern in ["*", "*/*", "crm/*", "*/get_*", "c?m/{get,list}_contact"] {
            assert!(patterns(pattern).unwrap().is_match("crm/get_contact"), "{pattern}");
        }
        for pattern in ["cr/*", "crm/get", "*/contact", "CRM/*"] {
            assert!(!patterns(pattern).unwrap().is_match("crm/get_contact"), "{pattern}");
        }
    }

    #[test]
    fn a_bare_name_or_a_broken_glob_is_refused_with_the_fix() {
        assert_eq!(patterns("crm").unwrap_err(), r#""crm" is not toolset/tool: write crm/* or */crm"#);
        assert!(patterns("crm/").unwrap_err().contains("write crm/*"));
        assert!(patterns("crm/[a").unwrap_err().contains("is not a glob"));
    }
}
