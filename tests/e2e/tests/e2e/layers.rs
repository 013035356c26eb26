//! Imports run one way: between crates as CONTRIBUTING.md says, and inside each as the map atop its root file says.

mod imports;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;
use toolplane_e2e::{Command, Folder, repository};

use self::imports::{Crate, Import};

/// By folder: the other folders that a crate imports.
type Dependencies = BTreeMap<String, BTreeSet<String>>;

/// The root file of each crate that the binary is made of, by folder.
fn product_crates() -> BTreeMap<String, PathBuf> {
    let root = |entry: fs::DirEntry| {
        let roots = ["src/lib.rs", "src/main.rs"].map(|file| entry.path().join(file));
        Some((entry.file_name().into_string().unwrap(), roots.into_iter().find(|file| file.exists())?))
    };
    fs::read_dir(repository()).unwrap().map(Result::unwrap).filter_map(root).collect()
}

/// The cells of each row of the first Markdown table whose header starts with `header`.
fn table<'a>(lines: impl Iterator<Item = &'a str>, header: &str) -> Vec<Vec<&'a str>> {
    let rows = lines.skip_while(|line| !line.starts_with(header)).skip(2).take_while(|line| line.starts_with('|'));
    rows.map(|row| row[1..].trim_end().trim_end_matches('|').split('|').collect()).collect()
}

fn names(cell: &str) -> impl Iterator<Item = String> {
    cell.split(',').map(|name| name.trim_matches([' ', '`', '/']).to_owned()).filter(|name| !name.is_empty())
}

/// Every way in which the crate at `root` differs from its map.
fn violations(root: &Path) -> Vec<String> {
    let short = |file: &Path| file.strip_prefix(root.ancestors().nth(3).unwrap()).unwrap().display().to_string();
    let (text, found, mut violations) = (fs::read_to_string(root).unwrap(), Crate::read(root), Vec::new());
    let map = table(text.lines().map_while(|line| line.strip_prefix("//!")).map(str::trim), "| Module | Job |");

    let mut rows = BTreeMap::new();
    for (row, module) in map.iter().enumerate().flat_map(|(row, cells)| names(cells[0]).map(move |name| (row, name))) {
        if !found.modules.contains(&module) && !found.imports.iter().any(|import| import.from.first() == Some(&module))
        {
            violations.push(format!("{}: the map lists `{module}`, which is no module", short(root)));
        }
        if rows.insert(module.clone(), row).is_some() {
            violations.push(format!("{}: the map lists `{module}` twice", short(root)));
        }
    }
    for module in found.modules.iter().filter(|module| !rows.contains_key(*module)) {
        violations.push(format!("{}: the map lacks `{module}`", short(root)));
    }

    for import in &found.imports {
        let Some((from, row)) = import.from.first().and_then(|module| rows.get_key_value(module)) else { continue };
        let is_not_below = |to: &&String| *to != from && rows.get(*to).is_some_and(|to| to <= row);
        if let Some(to) = modules_behind(&import.target, &found).into_iter().find(is_not_below) {
            let (file, line, path) = (short(&import.file), import.line, import.target.join("::"));
            violations.push(format!("{file}:{line}: `{from}` imports `crate::{path}`, but `{to}` is not below it"));
        }
    }
    violations
}

/// The top-level modules that a path may lead to, through whatever the root file re-exports.
fn modules_behind<'a>(path: &[String], found: &'a Crate) -> Vec<&'a String> {
    let Some(first) = path.first().filter(|first| *first != "*") else { return found.modules.iter().collect() };
    if let Some(module) = found.modules.iter().find(|module| *module == first) {
        return vec![module];
    }
    let targets = |matches: &dyn Fn(&Import) -> bool| -> Vec<_> {
        found.imports.iter().filter(|import| matches(import)).filter_map(|import| import.target.first()).collect()
    };
    // The root re-exports by name, through a module that is written out in it, or by a glob.
    let named = targets(&|import| import.from.first().unwrap_or(&import.name) == first);
    if named.is_empty() { targets(&|import| import.from.is_empty() && import.name == "*") } else { named }
}

fn documented_dependencies(contributing: &str) -> Dependencies {
    let rows = table(contributing.lines(), "| Folder | Job |");
    let folders: Vec<_> = rows.iter().flat_map(|cells| names(cells[0])).collect();
    let imports = |folder: &String, cell: &str| match cell.trim() {
        "all" => folders.iter().filter(|other| *other != folder).cloned().collect(),
        listed => names(listed).collect(),
    };
    folders.iter().zip(&rows).map(|(folder, cells)| (folder.clone(), imports(folder, cells[2]))).collect()
}

#[test]
fn every_module_imports_only_from_the_rows_below_its_own() {
    let crates = product_crates();
    assert!(crates.contains_key("proxy") && crates.contains_key("cli"), "{crates:?}");
    let violations: Vec<_> = crates.values().flat_map(|root| violations(root)).collect();
    assert!(violations.is_empty(), "the code differs from its maps:\n{}", violations.join("\n"));
}

#[tokio::test]
async fn every_crate_depends_on_just_those_that_the_contributing_guide_lists() {
    let cargo = Command::new(env!("CARGO")).args(["metadata", "--format-version=1", "--no-deps", "--offline"]);
    let metadata: Value = serde_json::from_str(&cargo.current_dir(repository()).run().await).unwrap();
    let folder = |path: &Path| path.file_name().unwrap().to_str().unwrap().to_owned();
    let mut actual = Dependencies::new();
    for package in metadata["packages"].as_array().unwrap() {
        let needed = package["dependencies"].as_array().unwrap().iter().filter(|needed| needed["kind"] != "dev");
        let imports = needed.filter_map(|needed| needed["path"].as_str()).map(|path| folder(path.as_ref())).collect();
        actual.insert(folder(Path::new(package["manifest_path"].as_str().unwrap()).parent().unwrap()), imports);
    }
    let products = product_crates();
    actual.retain(|folder, _| products.contains_key(folder));
    assert_eq!(actual, documented_dependencies(&fs::read_to_string(repository().join("CONTRIBUTING.md")).unwrap()));
}

const SAMPLE_ROOT: &str = "\
//! | Module | Job |
//! |---|---|
//! | `high` | |
//! | `middle`, `peer` | |
//! | `low` | |
mod high;
mod low;
mod middle;
mod peer;
#[cfg(test)]
mod tests;
pub use high::{Thing, Other as Renamed};
pub use self::low::Base;
pub mod old { pub use crate::high::Thing; }
";

/// The violations of a small crate in which `middle::inner` holds `code`.
fn sample_violations(root: &str, code: &str) -> Vec<String> {
    let folder = Folder::with(&[
        ("a/src/lib.rs", root),
        ("a/src/high.rs", "use crate::middle;"),
        ("a/src/middle/mod.rs", "mod inner;"),
        ("a/src/middle/inner.rs", code),
        ("a/src/peer.rs", ""),
        ("a/src/low.rs", ""),
    ]);
    violations(&folder.path().join("a/src/lib.rs"))
}

#[test]
fn an_import_from_the_same_row_or_above_is_found_however_it_is_written() {
    assert_eq!(
        sample_violations(SAMPLE_ROOT, "\nuse crate::peer::Thing;"),
        ["a/src/middle/inner.rs:2: `middle` imports `crate::peer::Thing`, but `peer` is not below it"]
    );
    for code in [
        "use crate::high;",
        "use crate::{low::{a, b}, {high::{self}}};",
        "use {std::fmt, crate::high::*};",
        "use super::super::high::Thing;",
        "use super::{super::high};",
        "mod deeper { use super::super::super::high; }",
        "fn f() { crate::low::g::<crate::high::Thing>() }",
        "fn f() { format!(\"{}\", crate::high::NAME); }",
        "macro_rules! m { () => { $crate::high::f() } }",
        "#[serde(with = \"crate::high\")] struct S;",
        "#[derive(crate::high::Trait)] struct S;",
        "use crate::Thing;",
        "use crate::Renamed;",
        "use crate::old::Thing;",
        "use crate::*;",
        "use crate as root;",
        "#[cfg(not(test))] use crate::high;",
        "#[cfg(test)] fn f() {} use crate::high;",
        "struct S { #[cfg(test)] a: u8, b: crate::high::Thing }",
    ] {
        let violations = sample_violations(SAMPLE_ROOT, code);
        assert!(matches!(&violations[..], [one] if one.ends_with("`high` is not below it")), "{code}: {violations:?}");
    }
    assert_eq!(sample_violations(&format!("{SAMPLE_ROOT}pub use high::*;"), "use crate::Any;").len(), 1);
}

#[test]
fn imports_from_below_and_those_of_tests_and_comments_are_allowed() {
    for code in [
        "use crate::{low::Thing, middle::Own, Base};",
        "use super::*;",
        "mod deeper { use super::super::high; }",
        "pub(crate) fn f(&self) -> &str { \"crate::high\" }",
        "/// See [`crate::high`].\nstruct S; // crate::high",
        "#[cfg(test)] mod tests { use crate::high; }",
        "#[cfg(test)] impl<A, B> crate::high::Trait for (A, B) {}",
    ] {
        assert_eq!(sample_violations(SAMPLE_ROOT, code), [""; 0], "{code}");
    }
}

#[test]
fn a_map_lists_every_module_once_and_nothing_else() {
    for (row, violation) in [
        ("`middle`", "the map lacks `peer`"),
        ("`middle`, `peer`, `gone`", "the map lists `gone`, which is no module"),
        ("`middle`, `peer`, `low`", "the map lists `low` twice"),
    ] {
        let root = SAMPLE_ROOT.replace("`middle`, `peer`", row);
        assert_eq!(sample_violations(&root, ""), [format!("a/src/lib.rs: {violation}")]);
    }
}
