//! Running a program.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{env, fmt};

use serde_json::Value;

use crate::response::parse_json;
use crate::{Folder, Process, Server, binary};

/// Twice the deadline of a wait, so that a program's own timeout fires first and gives its own message.
const COMMAND_DEADLINE: Duration = Duration::from_secs(240);

/// The binary under test, with arguments.
pub fn toolplane(args: impl IntoIterator<Item: AsRef<OsStr>>) -> Command {
    Command::new(binary()).args(args)
}

#[derive(Clone, Default)]
#[must_use]
pub struct Command {
    program: PathBuf,
    args: Vec<OsString>,
    env: Vec<(OsString, OsString)>,
    current_dir: Option<PathBuf>,
    stdin: Vec<u8>,
    files: Option<Arc<Folder>>,
}

#[derive(Debug)]
pub struct Output {
    /// `None` when a signal ended the program.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Command {
    pub fn new(program: impl Into<PathBuf>) -> Self {
        Self { program: program.into(), ..Self::default() }
    }

    pub fn arg(self, arg: impl AsRef<OsStr>) -> Self {
        self.args([arg])
    }

    pub fn args(mut self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Self {
        self.args.extend(args.into_iter().map(|arg| arg.as_ref().to_owned()));
        self
    }

    pub fn env(mut self, name: impl AsRef<OsStr>, value: impl AsRef<OsStr>) -> Self {
        self.env.push((name.as_ref().to_owned(), value.as_ref().to_owned()));
        self
    }

    pub fn current_dir(mut self, path: impl AsRef<Path>) -> Self {
        self.current_dir = Some(path.as_ref().to_owned());
        self
    }

    pub fn stdin(mut self, input: impl Into<Vec<u8>>) -> Self {
        self.stdin = input.into();
        self
    }

    /// Keeps a folder for as long as the program runs.
    pub(crate) fn keeping(mut self, files: Folder) -> Self {
        self.files = Some(Arc::new(files));
        self
    }

    /// Runs the program to its end.
    pub async fn output(self) -> Output {
        let mut command = tokio::process::Command::from(self.prepare());
        let output = tokio::time::timeout(COMMAND_DEADLINE, command.kill_on_drop(true).output())
            .await
            .unwrap_or_else(|_| panic!("`{self}` did not end"))
            .unwrap_or_else(|error| panic!("cannot run `{self}`: {error}"));
        Output {
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }

    /// The standard output of a run that succeeds, else all that the program said.
    pub async fn try_run(self) -> Result<String, String> {
        let name = self.to_string();
        match self.output().await {
            output if output.success() => Ok(output.stdout),
            Output { code, stdout, stderr } => Err(format!("`{name}` ended with {code:?}:\n{stdout}{stderr}")),
        }
    }

    pub async fn run(self) -> String {
        self.try_run().await.unwrap_or_else(|error| panic!("{error}"))
    }

    pub fn spawn(self) -> Process {
        Process::start(self.to_string(), self.prepare(), self.files)
    }

    /// Starts a Toolplane server, and waits until it listens.
    pub async fn serve(self) -> Server {
        let has_metrics = self.args.iter().any(|arg| arg.to_string_lossy().starts_with("--metrics-listen"));
        Server::listening(self.spawn(), has_metrics).await
    }

    fn prepare(&self) -> std::process::Command {
        // Drop does not run when the test binary itself is killed, so the kernel is asked to end the program too.
        let mut command = std::process::Command::new("setpriv");
        command.args(["--pdeathsig", "KILL", "--"]).arg(&self.program).args(&self.args);
        for (name, _) in env::vars_os().filter(|(name, _)| changes_behaviour(&name.to_string_lossy())) {
            command.env_remove(name);
        }
        command.envs(self.env.iter().cloned()).stdin(self.stdin_file());
        if let Some(path) = &self.current_dir {
            command.current_dir(path);
        }
        command
    }

    fn stdin_file(&self) -> File {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&self.stdin).unwrap();
        file.rewind().unwrap();
        file
    }
}

/// Whether a variable of the developer's own could steer a program under test, perhaps to a real cluster.
fn changes_behaviour(name: &str) -> bool {
    let name = name.to_ascii_uppercase();
    name.ends_with("_PROXY")
        || ["TOOLPLANE_", "KUBE", "HELM_", "OTEL_", "RUST_LOG"].iter().any(|prefix| name.starts_with(prefix))
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.program.file_name().unwrap_or_default().display())?;
        self.args.iter().try_for_each(|arg| write!(f, " {}", arg.display()))
    }
}

impl Output {
    pub fn success(&self) -> bool {
        self.code == Some(0)
    }

    /// The standard output as JSON.
    pub fn json(&self) -> Value {
        assert!(!self.stdout.is_empty(), "the program printed nothing: {self:?}");
        parse_json(&self.stdout)
    }
}
