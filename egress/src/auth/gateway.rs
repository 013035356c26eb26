//! The proxy's own projected ServiceAccount token.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use parking_lot::RwLock;
use serde_json::Value;
use tokio::time::Instant;

use super::Bearer;
use crate::error::Error;

/// The kubelet replaces the file long before its token expires, so a copy of this age is still valid.
const REREAD_AFTER: Duration = Duration::from_secs(1);
const MAX_TOKEN_BYTES: u64 = 64 << 10;

/// Audiences that the API server accepts in common distributions. By default it accepts its issuer's URL.
const API_SERVER_AUDIENCES: [&str; 7] = [
    "api",
    "k3s",
    "rke2",
    "kubernetes",
    "kubernetes.default",
    "kubernetes.default.svc",
    "kubernetes.default.svc.cluster.local",
];

pub(super) struct GatewayToken {
    file: Option<PathBuf>,
    api_server_token_file: Option<PathBuf>,
    last_read: RwLock<Option<(Instant, Result<Bearer, Error>)>>,
}

struct Claims {
    issuer: Option<String>,
    audiences: Vec<String>,
}

/// Why the gateway token is not safe to send. The installer must project another, and a retry does not help.
#[derive(Debug, thiserror::Error)]
enum UnsafeToken {
    #[error("it is not a JWT")]
    NotAJwt,
    #[error("it has no audience, so the API server would accept it")]
    NoAudience,
    #[error("the API server accepts its audience {0:?}")]
    ApiServerAudience(String),
}

impl GatewayToken {
    pub(super) fn new(file: Option<PathBuf>, api_server_token_file: Option<PathBuf>) -> Self {
        Self { file, api_server_token_file, last_read: RwLock::default() }
    }

    pub(super) fn get(&self) -> Result<Bearer, Error> {
        if let Some((read, token)) = &*self.last_read.read()
            && read.elapsed() < REREAD_AFTER
        {
            return token.clone();
        }
        // A projected volume is in memory, so this blocking read is quick.
        let token = self.read();
        *self.last_read.write() = Some((Instant::now(), token.clone()));
        token
    }

    fn read(&self) -> Result<Bearer, Error> {
        let file = self.file.as_deref().ok_or_else(|| {
            Error::credential("there is no gateway token; the installer provides one with --gateway-token-file")
        })?;
        let token = read_token(file)
            .map_err(|error| Error::credential(format!("the gateway token's file cannot be read: {error}")))?;
        let api_server_token = self.api_server_token_file.as_deref().and_then(|file| read_token(file).ok());
        check_audiences(&token, api_server_token.as_deref()).map_err(|why| {
            Error::credential(format!(
                "the gateway token is not sent, because {why}; project one with its own audience"
            ))
        })?;
        Bearer::new(&token, None)
    }
}

fn read_token(file: &Path) -> io::Result<String> {
    let mut token = String::new();
    std::fs::File::open(file)?.take(MAX_TOKEN_BYTES).read_to_string(&mut token)?;
    Ok(token.trim().to_owned())
}

/// Refuses a token that the API server would accept, since an upstream that received it could read every credential
/// that the proxy can.
fn check_audiences(token: &str, api_server_token: Option<&str>) -> Result<(), UnsafeToken> {
    let claims = Claims::of(token).ok_or(UnsafeToken::NotAJwt)?;
    if claims.audiences.is_empty() {
        return Err(UnsafeToken::NoAudience);
    }
    let mut accepted = api_server_token.and_then(Claims::of).map(|own| own.audiences).unwrap_or_default();
    accepted.extend(claims.issuer);
    let is_accepted = |audience: &&String| {
        let host = audience.trim_start_matches("https://").trim_end_matches('/').trim_end_matches(":443");
        accepted.contains(audience) || API_SERVER_AUDIENCES.contains(&host)
    };
    match claims.audiences.iter().find(is_accepted) {
        Some(audience) => Err(UnsafeToken::ApiServerAudience(audience.clone())),
        None => Ok(()),
    }
}

impl Claims {
    fn of(token: &str) -> Option<Self> {
        let payload = URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?.trim_end_matches('=')).ok()?;
        let claims: Value = serde_json::from_slice(&payload).ok()?;
        let text = |value: &Value| value.as_str().map(str::to_owned);
        let audiences = match &claims["aud"] {
            Value::Array(audiences) => audiences.iter().filter_map(text).collect(),
            one => text(one).into_iter().collect(),
        };
        Some(Self { issuer: text(&claims["iss"]), audiences })
    }
}
