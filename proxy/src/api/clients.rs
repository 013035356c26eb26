//! The settings that point an MCP client at a proxy.

use serde_json::{Value, json};
use url::Url;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Client {
    ClaudeCode,
    ClaudeDesktop,
    VsCode,
    Cursor,
}

impl Client {
    pub const ALL: [Self; 4] = [Self::ClaudeCode, Self::ClaudeDesktop, Self::VsCode, Self::Cursor];

    /// The name that selects this client on the command line.
    pub fn id(self) -> &'static str {
        self.describe().0
    }

    pub fn title(self) -> &'static str {
        self.describe().1
    }

    /// The name of the file that holds this client's settings.
    pub fn file(self) -> &'static str {
        self.describe().2
    }

    fn describe(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self::ClaudeCode => ("claude-code", "Claude Code", ".mcp.json"),
            Self::ClaudeDesktop => ("claude-desktop", "Claude Desktop", "claude_desktop_config.json"),
            Self::VsCode => ("vscode", "VS Code", ".vscode/mcp.json"),
            Self::Cursor => ("cursor", "Cursor", ".cursor/mcp.json"),
        }
    }

    /// `token_variable` names the environment variable that holds the credential to send.
    pub fn settings_for_url(self, name: &str, url: &Url, token_variable: Option<&str>) -> Value {
        let mut server = match self {
            Self::ClaudeDesktop => return self.settings(name, bridged(url, token_variable)),
            Self::ClaudeCode | Self::VsCode => json!({"type": "http", "url": url}),
            Self::Cursor => json!({"url": url}),
        };
        if let Some(variable) = token_variable {
            let source = if self == Self::ClaudeCode { "" } else { "env:" };
            server["headers"] = json!({"Authorization": format!("Bearer ${{{source}{variable}}}")});
        }
        self.settings(name, server)
    }

    /// For a server that the client starts, and talks to over stdio.
    pub fn settings_for_command(self, name: &str, program: &str, arguments: &[String]) -> Value {
        self.settings(name, json!({"command": program, "args": arguments}))
    }

    fn settings(self, name: &str, server: Value) -> Value {
        let list = if self == Self::VsCode { "servers" } else { "mcpServers" };
        json!({list: {name: server}})
    }
}

/// Claude Desktop's settings can only start local programs, so the mcp-remote program relays messages to the URL.
fn bridged(url: &Url, token_variable: Option<&str>) -> Value {
    let mut words = vec!["-y".to_owned(), "mcp-remote".to_owned(), url.to_string()];
    if url.scheme() == "http" {
        words.push("--allow-http".into());
    }
    let Some(variable) = token_variable else { return json!({"command": "npx", "args": words}) };
    words.extend(["--header".into(), format!("Authorization:Bearer ${{{variable}}}")]);
    json!({"command": "npx", "args": words, "env": {variable: "<your token>"}})
}
