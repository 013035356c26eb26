//! `toolplane client-config`.

use anyhow::Context;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::Value;
use toolplane_catalog::is_http_url;
use toolplane_proxy::Client;
use url::Url;

use crate::output;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The client. Without it, the settings of each are printed
    #[arg(value_parser = client_parser())]
    client: Option<Client>,
    /// The MCP endpoint
    #[arg(long, default_value = "http://127.0.0.1:8080/mcp", value_parser = endpoint)]
    url: Url,
    /// In place of --url: have the client start `toolplane serve --stdio` on this file, folder or URL
    #[arg(short, long = "file", value_name = "PATH", conflicts_with_all = ["url", "token_env"])]
    files: Vec<String>,
    /// The server's name in the client
    #[arg(long, default_value = "toolplane")]
    name: String,
    /// The environment variable that holds the token or API key to send
    #[arg(long, value_name = "VARIABLE")]
    token_env: Option<String>,
}

/// The user is at fault, and has to change the argument.
#[derive(Debug, thiserror::Error)]
enum ArgumentError {
    #[error("it must be an http or https URL, such as http://localhost:8080/mcp")]
    NotHttpUrl,
    #[error("unknown client")]
    UnknownClient,
}

fn endpoint(text: &str) -> Result<Url, ArgumentError> {
    Url::parse(text).ok().filter(is_http_url).ok_or(ArgumentError::NotHttpUrl)
}

fn client_parser() -> impl TypedValueParser<Value = Client> {
    let named =
        |id: String| Client::ALL.into_iter().find(|client| client.id() == id).ok_or(ArgumentError::UnknownClient);
    PossibleValuesParser::new(Client::ALL.map(Client::id)).try_map(named)
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    if let Some(client) = args.client {
        return Ok(output::print(format!("{:#}", settings(client, args)?))?);
    }
    let section =
        |client: Client| Ok(format!("# {}: {}\n{:#}\n", client.title(), client.file(), settings(client, args)?));
    let sections = Client::ALL.into_iter().map(section).collect::<anyhow::Result<Vec<_>>>()?;
    Ok(output::print(sections.join("\n"))?)
}

fn settings(client: Client, args: &Args) -> anyhow::Result<Value> {
    if args.files.is_empty() {
        return Ok(client.settings_for_url(&args.name, &args.url, args.token_env.as_deref()));
    }
    // Paths are absolute, since a client starts the program from a folder and a PATH of its own.
    let mut words = vec!["serve".to_owned(), "--stdio".to_owned()];
    for file in &args.files {
        let place = match file.contains("://") {
            true => file.clone(),
            false => std::fs::canonicalize(file).with_context(|| format!("cannot find {file}"))?.display().to_string(),
        };
        words.extend(["-f".to_owned(), place]);
    }
    Ok(client.settings_for_command(&args.name, &std::env::current_exe()?.display().to_string(), &words))
}
