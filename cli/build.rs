//! Has the linker put the functions that a proxy uses side by side. `make layout` lists them in `layout.txt`.
//!
//! The kernel maps at least 64 KiB around each page that runs, so left where they fall, these functions keep half
//! of the binary resident. A name that no longer exists is ignored, so an old list does no harm.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;
use std::{env, fs, io};

const FUNCTIONS: &str = include_str!("layout.txt");

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=layout.txt");
    if variable("PROFILE") != "release" || variable("CARGO_CFG_TARGET_OS") != "linux" {
        return Ok(());
    }
    let script = Path::new(&variable("OUT_DIR")).join("layout.ld");
    fs::write(&script, linker_script())?;
    let argument = format!("-T{}", script.display());
    if linker_accepts(&argument)? {
        println!("cargo::rustc-link-arg-bins={argument}");
    }
    Ok(())
}

fn linker_script() -> String {
    // The standard library's names are in another mangling, and it is small enough to take whole.
    let mut sections = String::from("*(.text._R* .text.unlikely._R*)\n");
    for name in FUNCTIONS.lines() {
        let _ = writeln!(sections, "*(.text.{name}17h* .text.unlikely.{name}17h*)");
    }
    format!("SECTIONS {{ .text.proxy : {{\n{sections}}} }} INSERT BEFORE .text;\n")
}

/// GNU ld and LLD take such a script. Others do not, and a user may have chosen one.
fn linker_accepts(argument: &str) -> io::Result<bool> {
    let folder = variable("OUT_DIR");
    fs::write(Path::new(&folder).join("probe.rs"), "fn main() {}")?;
    let probe = Command::new(variable("RUSTC"))
        .arg(Path::new(&folder).join("probe.rs"))
        .args(["--out-dir", &folder, "--target", &variable("TARGET"), &format!("-Clink-arg={argument}")])
        .args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")))
        .args(variable("CARGO_ENCODED_RUSTFLAGS").split('\x1f').filter(|flag| !flag.is_empty()))
        .output()?;
    Ok(probe.status.success())
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_default()
}
