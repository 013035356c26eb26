//! A small stateless MCP client, which shows a test exactly what the server sent.

use serde_json::{Value, json};

use crate::response::parse_json;
use crate::wait::poll;
use crate::{Response, http};

/// From this revision on, each request describes itself in `_meta` and in headers.
const FIRST_MODERN_VERSION: &str = "2026-07-28";

#[derive(Clone)]
#[must_use]
pub struct Mcp {
    url: String,
    version: String,
    headers: Vec<(String, String)>,
    client: reqwest::Client,
}

#[derive(Debug)]
pub struct CallResult {
    pub is_error: bool,
    /// The text items, one a line.
    pub text: String,
    pub raw: Value,
}

impl Mcp {
    pub fn new(url: impl Into<String>) -> Self {
        Self { url: url.into(), version: "2025-11-25".to_owned(), headers: Vec::new(), client: http() }
    }

    pub fn version(self, version: &str) -> Self {
        Self { version: version.to_owned(), ..self }
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    pub fn bearer(self, token: impl AsRef<str>) -> Self {
        self.header("authorization", &format!("Bearer {}", token.as_ref()))
    }

    pub fn client(self, client: reqwest::Client) -> Self {
        Self { client, ..self }
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    /// Every page of `tools/list`.
    pub async fn tools(&self) -> Vec<Value> {
        self.try_tools().await.unwrap()
    }

    pub async fn try_tools(&self) -> Result<Vec<Value>, String> {
        let (mut tools, mut params) = (Vec::new(), json!({}));
        loop {
            let mut page = self.result("tools/list", params).await?;
            tools.append(page["tools"].as_array_mut().ok_or("tools/list gave no tools")?);
            match page.get("nextCursor") {
                Some(cursor) => params = json!({"cursor": cursor}),
                None => return Ok(tools),
            }
        }
    }

    /// The names of the listed tools, sorted.
    pub async fn tool_names(&self) -> Vec<String> {
        sorted_names(&self.tools().await)
    }

    pub async fn tool(&self, name: &str) -> Value {
        let tools = self.tools().await;
        let found = tools.iter().find(|tool| tool["name"] == name);
        found.unwrap_or_else(|| panic!("no tool {name} among {:?}", sorted_names(&tools))).clone()
    }

    /// Waits until exactly these tools are listed, in any order.
    pub async fn wait_for_tools(&self, names: &[&str]) {
        let mut expected = names.to_vec();
        expected.sort_unstable();
        poll(&format!("the tools {expected:?}"), async || match sorted_names(&self.try_tools().await?) {
            listed if listed == expected => Ok(()),
            listed => Err(format!("last saw {listed:?}")),
        })
        .await;
    }

    pub async fn call(&self, name: &str, arguments: Value) -> CallResult {
        self.try_call(name, arguments).await.unwrap()
    }

    /// Fails for a transport or JSON-RPC error, not for a result with `isError`.
    pub async fn try_call(&self, name: &str, arguments: Value) -> Result<CallResult, String> {
        let raw = self.result("tools/call", json!({"name": name, "arguments": arguments})).await?;
        let content = raw["content"].as_array().ok_or_else(|| format!("a result without content: {raw}"))?;
        let text = content.iter().filter_map(|item| item["text"].as_str()).collect::<Vec<_>>().join("\n");
        Ok(CallResult { is_error: raw["isError"] == true, text, raw })
    }

    /// The whole JSON-RPC response.
    pub async fn request(&self, method: &str, params: Value) -> Value {
        self.try_request(method, params).await.unwrap()
    }

    pub async fn try_request(&self, method: &str, params: Value) -> Result<Value, String> {
        let Response { status, body, .. } = self.try_send(method, params).await?;
        // In an event stream the response is the last message.
        let message = body.lines().rev().find_map(|line| line.strip_prefix("data:")).unwrap_or(&body);
        serde_json::from_str(message).map_err(|_| format!("{method} gave status {status}: {body}"))
    }

    pub async fn send(&self, method: &str, params: Value) -> Response {
        self.try_send(method, params).await.unwrap()
    }

    /// Posts a body as it is.
    pub async fn post(&self, body: impl Into<String>) -> Response {
        Response::to(self.builder().body(body.into())).await.unwrap()
    }

    async fn result(&self, method: &str, params: Value) -> Result<Value, String> {
        let mut response = self.try_request(method, params).await?;
        response.get_mut("result").map(Value::take).ok_or_else(|| format!("{method} failed: {response}"))
    }

    async fn try_send(&self, method: &str, mut params: Value) -> Result<Response, String> {
        let mut request = self.builder();
        if self.version.as_str() >= FIRST_MODERN_VERSION {
            let meta = &mut params["_meta"];
            meta["io.modelcontextprotocol/protocolVersion"] = json!(self.version);
            meta.as_object_mut().unwrap().entry("io.modelcontextprotocol/clientCapabilities").or_insert(json!({}));
            request = request.header("mcp-method", method);
            if let Some(name) = params["name"].as_str().or(params["uri"].as_str()) {
                request = request.header("mcp-name", name);
            }
        }
        let message = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        Response::to(request.body(message.to_string())).await
    }

    fn builder(&self) -> reqwest::RequestBuilder {
        let request = self
            .client
            .post(&self.url)
            .header("content-type", "application/json")
            .header("accept", "application/json, text/event-stream")
            .header("mcp-protocol-version", &self.version);
        self.headers.iter().fold(request, |request, (name, value)| request.header(name, value))
    }
}

impl CallResult {
    /// The text as JSON.
    #[track_caller]
    pub fn json(&self) -> Value {
        parse_json(&self.text)
    }
}

fn sorted_names(tools: &[Value]) -> Vec<String> {
    let mut names: Vec<_> = tools.iter().map(|tool| tool["name"].as_str().unwrap().to_owned()).collect();
    names.sort_unstable();
    names
}
