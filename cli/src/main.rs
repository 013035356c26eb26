//! `toolplane`: the two cluster roles, and the same compiler and proxy with no cluster.
//!
//! A module imports only from the rows below its own.
//!
//! | Module | Job |
//! |---|---|
//! | `call`, `client_config`, `demo`, `operator`, `preview`, `proxy`, `subscription` | The commands |
//! | `serve` | The command `serve`, parts of which `demo` uses |
//! | `serving` | The flags and setup of a proxy |
//! | `access_flags`, `local`, `telemetry` | Flags for identity, limits and audit; resources from files; logs and metrics |
//! | `flags`, `output`, `shutdown` | Shared flags; standard output; signals |

mod access_flags;
mod call;
mod client_config;
mod demo;
mod flags;
mod local;
mod operator;
mod output;
mod preview;
mod proxy;
mod serve;
mod serving;
mod shutdown;
mod subscription;
mod telemetry;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::telemetry::{LogFormat, TelemetryArgs};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Turns the HTTP APIs that you already have into MCP tools.
#[derive(Parser)]
#[command(name = "toolplane", version, max_term_width = 120)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    telemetry: TelemetryArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Serve a built-in sample API, and print a call to try
    Demo(demo::Args),
    /// Serve tools from files and URLs, with no cluster
    Serve(serve::Args),
    /// Show the tools that files and URLs give
    Tools(preview::ToolsArgs),
    /// Call one tool
    Call(call::Args),
    /// Report what makes an API hard for agents to use
    Lint(preview::LintArgs),
    /// Compare the tools of two versions of an API
    Diff(preview::DiffArgs),
    /// Request, approve, block and rotate API keys
    Subscription(subscription::Args),
    /// Print the settings that point an MCP client at Toolplane
    ClientConfig(client_config::Args),
    /// Reconcile the resources of a cluster, and publish the snapshot
    Operator(operator::Args),
    /// Serve the snapshot of a cluster
    Proxy(proxy::Args),
    /// Print the CustomResourceDefinitions
    Crds,
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    run(Cli::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}

fn run(Cli { command, telemetry }: Cli) -> anyhow::Result<ExitCode> {
    let in_cluster = matches!(command, Command::Operator(_) | Command::Proxy(_));
    let telemetry = telemetry.start(if in_cluster { LogFormat::Json } else { LogFormat::Text })?;
    // A call in flight holds two sockets, and the usual soft limit is 1,024 files.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        tracing::warn!(%error, "cannot raise the limit on open files");
    }
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    // A proxy serves on threads of its own, and leaves this runtime only its watches and metrics.
    if matches!(command, Command::Proxy(_)) {
        runtime.worker_threads(1);
    }
    let runtime = runtime.enable_all().build()?;
    let outcome = runtime.block_on(command.run(telemetry.has_traces()));
    // A read of standard input, or a compilation that nobody waits for, must not hold the process up.
    runtime.shutdown_background();
    outcome
}

impl Command {
    async fn run(self, traces: bool) -> anyhow::Result<ExitCode> {
        match self {
            Self::Call(args) => return call::run(args).await,
            Self::Lint(args) => return preview::lint(args).await,
            Self::Diff(args) => return preview::diff(args).await,
            Self::Tools(args) => preview::tools(args).await?,
            Self::Demo(args) => demo::run(args, traces).await?,
            Self::Serve(args) => serve::run(args, traces).await?,
            Self::Operator(args) => operator::run(args).await?,
            Self::Proxy(args) => proxy::run(args, traces).await?,
            Self::Subscription(args) => subscription::run(args).await?,
            Self::ClientConfig(args) => client_config::run(&args)?,
            Self::Crds => output::print(toolplane_crds::manifests())?,
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "toolplane", &mut script);
                output::print(script)?;
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flag_of_a_server_has_a_variable_of_its_own_name() {
        let mut cli = Cli::command();
        cli.build();
        for role in ["serve", "operator", "proxy"] {
            for flag in cli.find_subcommand(role).unwrap().get_arguments().filter(|flag| flag.get_id() != "help") {
                let expected = format!("TOOLPLANE_{}", flag.get_long().unwrap().to_uppercase().replace('-', "_"));
                assert_eq!(flag.get_env(), Some(expected.as_ref()), "{role}");
            }
        }
    }
}
