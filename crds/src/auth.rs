//! The `auth` and `tls` fields, which several kinds share.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toolplane_catalog::{ApiKeyLocation, ClientAuthentication, PasswordType, SecretRef};

mod resolve;

pub use resolve::{AuthError, AuthHints};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {
        "rule": "self.type != 'bearer' || has(self.secretRef) != has(self.tokenSource)",
        "message": "type bearer needs either secretRef or tokenSource",
    },
    {"rule": "self.type == 'bearer' || !has(self.tokenSource)", "message": "tokenSource needs type bearer"},
    {
        "rule": "self.type != 'basic' || has(self.secretRef) != has(self.basic)",
        "message": "type basic needs either secretRef or basic",
    },
    {
        "rule": "self.type != 'apiKey' || has(self.secretRef) != (has(self.apiKey) && has(self.apiKey.secretRef))",
        "message": "type apiKey needs either apiKey.secretRef or secretRef",
    },
    {"rule": "(self.type == 'headers') == has(self.headers)", "message": "type headers and the field headers go together"},
    {"rule": "(self.type == 'oauth2') == has(self.oauth2)", "message": "type oauth2 and the field oauth2 go together"},
    {"rule": "self.type != 'mtls' || has(self.secretRef)", "message": "type mtls needs secretRef"},
    {
        "rule": "self.type != 'wsSecurity' || has(self.secretRef) != (has(self.wsSecurity) && has(self.wsSecurity.user))",
        "message": "type wsSecurity needs either secretRef or wsSecurity.user",
    },
]))]
pub struct Auth {
    /// The kind of credential. In an override, none removes the default credential.
    #[serde(rename = "type")]
    pub kind: AuthType,
    /// The Secret that holds the credential. For basic and wsSecurity it has the keys username and password; for mtls, tls.crt and tls.key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret_ref: Option<AuthSecretRef>,
    /// With gateway, the bearer token is the proxy's own projected token. The installer lists where it may go.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token_source: Option<TokenSource>,
    /// For type basic, where the Secret has other keys or the user name is not secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub basic: Option<BasicAuth>,
    /// For type apiKey.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub api_key: Option<ApiKey>,
    /// For type headers: several headers at once.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 16))]
    pub headers: Option<Vec<AuthHeader>>,
    /// For type oauth2.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub oauth2: Option<OAuth2Auth>,
    /// For type wsSecurity: a UsernameToken in the SOAP header.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ws_security: Option<WsSecurityAuth>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum AuthType {
    #[default]
    None,
    Bearer,
    Basic,
    ApiKey,
    Headers,
    #[serde(rename = "oauth2")]
    OAuth2,
    Mtls,
    WsSecurity,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum TokenSource {
    Gateway,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct AuthSecretRef {
    /// The name of a Secret in this namespace.
    #[schemars(length(min = 1, max = 253))]
    pub name: String,
    /// The key that holds the token, API key or password. Default: token, api-key or password.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 253))]
    pub key: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SecretName {
    /// The name of a Secret in this namespace.
    #[schemars(length(min = 1, max = 253))]
    pub name: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {"rule": "has(self.username) != has(self.usernameRef)", "message": "give either username or usernameRef"},
]))]
pub struct BasicAuth {
    /// The user name, if it is not secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub username: Option<String>,
    /// The Secret key that holds the user name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub username_ref: Option<SecretRef>,
    /// The Secret key that holds the password.
    pub password_ref: SecretRef,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ApiKey {
    /// Where the key goes. Default: as the document's apiKey scheme says, else header.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<ApiKeyLocation>,
    /// The name of the header, query parameter or cookie. Default: as the document's apiKey scheme says.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Text to put before the key, such as "Token ".
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prefix: Option<String>,
    /// The Secret key that holds the API key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret_ref: Option<SecretRef>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {"rule": "has(self.value) != has(self.secretRef)", "message": "give either value or secretRef"},
]))]
pub struct AuthHeader {
    /// The header's name.
    pub name: String,
    /// Text to put before the value, such as "Token ".
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prefix: Option<String>,
    /// The value, if it is not secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    /// The Secret key that holds the value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret_ref: Option<SecretRef>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {"rule": "!(has(self.clientId) && has(self.clientIdRef))", "message": "give either clientId or clientIdRef"},
    {
        "rule": "(has(self.grantType) && self.grantType == 'refreshToken') == has(self.refreshTokenRef)",
        "message": "grantType refreshToken and refreshTokenRef go together",
    },
    {
        "rule": "(has(self.grantType) && self.grantType == 'password') == has(self.user)",
        "message": "grantType password and user go together",
    },
]))]
pub struct OAuth2Auth {
    /// How a token is obtained. tokenExchange trades the caller's token (RFC 8693). Default: clientCredentials.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grant_type: Option<GrantType>,
    /// The token endpoint. Default: the one in the document's oauth2 scheme.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token_url: Option<String>,
    /// The client id, if it is not secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_id: Option<String>,
    /// The Secret key that holds the client id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_id_ref: Option<SecretRef>,
    /// The Secret key that holds the client secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_secret_ref: Option<SecretRef>,
    /// Whether the client id and secret go in a Basic header or in the posted form. Default: basic.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_authentication: Option<ClientAuthentication>,
    /// The scopes to ask for.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub scopes: Vec<String>,
    /// The audience to ask for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub audience: Option<String>,
    /// The resource to ask for (RFC 8707).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resource: Option<String>,
    /// For grantType refreshToken: the Secret key that holds the refresh token.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refresh_token_ref: Option<SecretRef>,
    /// For grantType password: the resource owner.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user: Option<BasicAuth>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum GrantType {
    #[default]
    ClientCredentials,
    RefreshToken,
    Password,
    TokenExchange,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct WsSecurityAuth {
    /// Whether the password is sent as it is, or as a digest with a nonce. Default: text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub password_type: Option<PasswordType>,
    /// Also send a Timestamp that expires in five minutes, as WCF services demand.
    #[serde(default, skip_serializing_if = "crate::is_default")]
    pub timestamp: bool,
    /// In place of secretRef, where the Secret has other keys or the user name is not secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user: Option<BasicAuth>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {"rule": "!(has(self.caBundle) && has(self.caSecretRef))", "message": "give either caBundle or caSecretRef"},
]))]
pub struct Tls {
    /// PEM certificates to trust in place of the system's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ca_bundle: Option<String>,
    /// The Secret key that holds PEM certificates to trust in place of the system's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ca_secret_ref: Option<SecretRef>,
    /// A Secret with tls.crt and tls.key: a client certificate to present beside another kind of auth.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_secret_ref: Option<SecretName>,
}
