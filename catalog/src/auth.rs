//! How the proxy authenticates to an upstream. These types refer to secrets by name and never hold a value.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::credentials::SecretRef;
use crate::is_default;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum UpstreamAuth {
    Bearer {
        token: SecretRef,
    },
    /// The proxy's own projected ServiceAccount token, as a bearer token.
    GatewayToken,
    Basic {
        username: TextSource,
        password: SecretRef,
    },
    ApiKey {
        location: ApiKeyLocation,
        name: String,
        #[serde(default, skip_serializing_if = "is_default")]
        prefix: String,
        key: SecretRef,
    },
    Headers(Vec<HeaderCredential>),
    #[serde(rename = "oauth2")]
    OAuth2(Box<OAuth2>),
    WsSecurity(WsSecurity),
}

/// A value that may or may not be a secret, such as a user name.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum TextSource {
    Plain(String),
    Secret(SecretRef),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum ApiKeyLocation {
    Header,
    Query,
    Cookie,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct HeaderCredential {
    pub name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub prefix: String,
    pub value: TextSource,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct OAuth2 {
    pub token_url: String,
    pub grant: Grant,
    pub client_id: Option<TextSource>,
    pub client_secret: Option<SecretRef>,
    pub client_authentication: ClientAuthentication,
    pub scopes: Vec<String>,
    pub audience: Option<String>,
    pub resource: Option<String>,
}

/// The OAuth2 grant type by which a token is obtained.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Grant {
    ClientCredentials,
    RefreshToken(SecretRef),
    Password {
        username: TextSource,
        password: SecretRef,
    },
    /// RFC 8693, with the caller's token as the subject.
    TokenExchange,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum ClientAuthentication {
    #[default]
    Basic,
    Post,
}

/// A UsernameToken in the header of a SOAP envelope.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct WsSecurity {
    pub username: TextSource,
    pub password: SecretRef,
    pub password_type: PasswordType,
    pub timestamp: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum PasswordType {
    #[default]
    Text,
    Digest,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct UpstreamTls {
    /// PEM certificates to trust in place of the system's.
    pub ca: Option<TextSource>,
    pub client: Option<ClientCertificate>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ClientCertificate {
    pub certificate: SecretRef,
    pub key: SecretRef,
}

impl TextSource {
    pub fn secret(&self) -> Option<&SecretRef> {
        match self {
            Self::Plain(_) => None,
            Self::Secret(reference) => Some(reference),
        }
    }
}

impl UpstreamAuth {
    /// Where [`Self::secrets`] are sent, if not to the API itself.
    pub fn token_url(&self) -> Option<&str> {
        match self {
            Self::OAuth2(oauth) => Some(&oauth.token_url),
            _ => None,
        }
    }

    pub fn secrets(&self) -> Vec<&SecretRef> {
        match self {
            Self::Bearer { token: secret } | Self::ApiKey { key: secret, .. } => vec![secret],
            Self::GatewayToken => Vec::new(),
            Self::Basic { username, password } | Self::WsSecurity(WsSecurity { username, password, .. }) => {
                username.secret().into_iter().chain([password]).collect()
            }
            Self::Headers(headers) => headers.iter().filter_map(|header| header.value.secret()).collect(),
            Self::OAuth2(oauth) => {
                let of_grant = match &oauth.grant {
                    Grant::ClientCredentials | Grant::TokenExchange => [None, None],
                    Grant::RefreshToken(token) => [Some(token), None],
                    Grant::Password { username, password } => [username.secret(), Some(password)],
                };
                let of_client = [oauth.client_id.as_ref().and_then(TextSource::secret), oauth.client_secret.as_ref()];
                of_client.into_iter().chain(of_grant).flatten().collect()
            }
        }
    }
}

impl UpstreamTls {
    pub fn secrets(&self) -> impl Iterator<Item = &SecretRef> {
        let client = self.client.iter().flat_map(|client| [&client.certificate, &client.key]);
        self.ca.iter().filter_map(TextSource::secret).chain(client)
    }
}
