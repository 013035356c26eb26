//! Resources from files, URLs and folders: the operator's work, without a cluster.
//!
//! ```text
//! PATH… ──listing──▶ files ──scan──▶ declarations, inputs ──build──▶ units ──loader──▶ Loaded
//! ```

mod access;
mod bare;
mod build;
mod listing;
mod loader;
mod report;
mod scan;
mod variables;

pub(crate) use listing::files_in;
pub use loader::Loader;
pub use report::{Loaded, Problem, Resource};
pub use toolplane_compiler::manifest::Definition;

#[derive(Clone, Debug, Default, clap::Args)]
pub struct LocalArgs {
    /// A manifest, an API document, its URL, or a folder of these; - is standard input
    #[arg(short = 'f', long = "file", value_name = "PATH", env = "TOOLPLANE_FILE", required = true, num_args = 1..)]
    pub paths: Vec<String>,
    /// The URL that calls go to, for documents given without a ToolSet
    #[arg(long, value_name = "URL", env = "TOOLPLANE_BASE_URL")]
    pub base_url: Option<String>,
}

impl LocalArgs {
    /// The operands of `-f PATH… TOOL [ARGS]`, some of which `-f` has taken for paths. They start at the last word that
    /// could name a tool, since no argument is spelled like one.
    pub fn operands(&mut self, positional: Vec<String>) -> Vec<String> {
        let is_name = |word: &String| {
            word.starts_with(|c: char| c != '-') && word.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
        };
        match self.paths.iter().skip(1).rposition(is_name) {
            Some(index) if !positional.first().is_some_and(is_name) => {
                [self.paths.split_off(index + 1), positional].concat()
            }
            _ => positional,
        }
    }
}

#[cfg(test)]
mod tests;
