//! Converts the fields that a user writes to the credential that the proxy sends. The checks repeat the CRD's rules,
//! because in local mode no API server validates a resource.

use toolplane_catalog::{
    ApiKeyLocation, ClientCertificate, Grant, HeaderCredential, OAuth2, Origin, SecretRef, TextSource, UpstreamAuth,
    UpstreamTls, WsSecurity, is_http_token,
};

use super::{Auth, AuthHeader, AuthType, BasicAuth, GrantType, OAuth2Auth, Tls, WsSecurityAuth};

/// Defaults from a document's security schemes, for the fields that `auth` leaves out.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AuthHints {
    pub api_key: Option<(ApiKeyLocation, String)>,
    pub token_url: Option<String>,
}

/// An `auth` or `tls` that is incomplete or contradicts itself. The resource's author must fix it, and a retry does
/// not help.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AuthError {
    #[error("auth of type {auth_type} needs {field}")]
    MissingField { auth_type: &'static str, field: &'static str },
    #[error("auth of type {auth_type} needs either {} or {}", .fields[0], .fields[1])]
    NeedsOneOf { auth_type: &'static str, fields: [&'static str; 2] },
    #[error("give either {0} or {1}, not both")]
    ConflictingFields(&'static str, &'static str),
    #[error("auth needs username or usernameRef")]
    MissingUsername,
    #[error("set auth.apiKey.name: no apiKey security scheme says where the key goes")]
    MissingApiKeyName,
    #[error("auth header {name:?} needs value or secretRef")]
    MissingHeaderValue { name: String },
    #[error("{field} {name:?} is not a legal header or cookie name")]
    InvalidName { field: &'static str, name: String },
    #[error("set auth.oauth2.tokenUrl: no oauth2 security scheme names one")]
    MissingTokenUrl,
    #[error("auth.oauth2.tokenUrl must be an http or https URL")]
    InvalidTokenUrl,
    #[error("grantType {grant_type} needs auth.oauth2.{field}")]
    MissingGrantField { grant_type: &'static str, field: &'static str },
    #[error("auth.oauth2 needs clientId or clientIdRef")]
    MissingClientId,
}

impl Auth {
    /// [`Self::to_upstream`], with the error as text.
    pub fn resolve(&self, hints: &AuthHints) -> Result<Option<UpstreamAuth>, String> {
        self.to_upstream(hints).map_err(|error| error.to_string())
    }

    /// `None` for the types that add nothing to the request itself. See [`Tls::to_upstream`] for mtls.
    pub fn to_upstream(&self, hints: &AuthHints) -> Result<Option<UpstreamAuth>, AuthError> {
        let auth = match self.kind {
            AuthType::None | AuthType::Mtls => return Ok(None),
            AuthType::Bearer => match (self.secret("token"), self.token_source) {
                (Some(token), None) => UpstreamAuth::Bearer { token },
                (None, Some(_)) => UpstreamAuth::GatewayToken,
                _ => return Err(AuthError::NeedsOneOf { auth_type: "bearer", fields: ["secretRef", "tokenSource"] }),
            },
            AuthType::Basic => {
                let (username, password) = self.user(self.basic.as_ref(), "basic", "basic")?;
                UpstreamAuth::Basic { username, password }
            }
            AuthType::ApiKey => self.resolve_api_key(hints)?,
            AuthType::Headers => match self.headers.as_deref() {
                None | Some([]) => return Err(AuthError::MissingField { auth_type: "headers", field: "headers" }),
                Some(headers) => UpstreamAuth::Headers(headers.iter().map(header).collect::<Result<_, _>>()?),
            },
            AuthType::OAuth2 => {
                let oauth =
                    self.oauth2.as_ref().ok_or(AuthError::MissingField { auth_type: "oauth2", field: "oauth2" })?;
                UpstreamAuth::OAuth2(Box::new(oauth.resolve(hints)?))
            }
            AuthType::WsSecurity => {
                let WsSecurityAuth { password_type, timestamp, user } = self.ws_security.clone().unwrap_or_default();
                let (username, password) = self.user(user.as_ref(), "wsSecurity", "wsSecurity.user")?;
                let password_type = password_type.unwrap_or_default();
                UpstreamAuth::WsSecurity(WsSecurity { username, password, password_type, timestamp })
            }
        };
        Ok(Some(auth))
    }

    fn secret(&self, default_key: &str) -> Option<SecretRef> {
        let secret = self.secret_ref.as_ref()?;
        Some(SecretRef::new(&secret.name, secret.key.as_deref().unwrap_or(default_key)))
    }

    /// The user name and password, from `secretRef` or else from `explicit`, which is the value of `field`.
    fn user(
        &self,
        explicit: Option<&BasicAuth>,
        auth_type: &'static str,
        field: &'static str,
    ) -> Result<(TextSource, SecretRef), AuthError> {
        match (self.secret("password"), explicit) {
            (Some(password), None) => Ok((TextSource::Secret(SecretRef::new(&password.name, "username")), password)),
            (None, Some(user)) => user.resolve(),
            _ => Err(AuthError::NeedsOneOf { auth_type, fields: ["secretRef", field] }),
        }
    }

    fn resolve_api_key(&self, hints: &AuthHints) -> Result<UpstreamAuth, AuthError> {
        let given = self.api_key.clone().unwrap_or_default();
        let key = given.secret_ref.xor(self.secret("api-key"));
        let key =
            key.ok_or(AuthError::NeedsOneOf { auth_type: "apiKey", fields: ["apiKey.secretRef", "secretRef"] })?;
        let hint = hints.api_key.as_ref().filter(|(_, name)| given.name.as_ref().is_none_or(|given| given == name));
        let name = given.name.or_else(|| hint.map(|(_, name)| name.clone()));
        let name = name.ok_or(AuthError::MissingApiKeyName)?;
        let location = given.location.or(hint.map(|(location, _)| *location)).unwrap_or(ApiKeyLocation::Header);
        if location != ApiKeyLocation::Query {
            check_token("auth.apiKey.name", &name)?;
        }
        Ok(UpstreamAuth::ApiKey { location, name, prefix: given.prefix.unwrap_or_default(), key })
    }
}

impl BasicAuth {
    fn resolve(&self) -> Result<(TextSource, SecretRef), AuthError> {
        let username = text("username", &self.username, "usernameRef", &self.username_ref)?;
        Ok((username.ok_or(AuthError::MissingUsername)?, self.password_ref.clone()))
    }
}

impl OAuth2Auth {
    fn resolve(&self, hints: &AuthHints) -> Result<OAuth2, AuthError> {
        let token_url = self.token_url.as_ref().or(hints.token_url.as_ref());
        let token_url = token_url.ok_or(AuthError::MissingTokenUrl)?;
        if Origin::parse(token_url).is_none() {
            return Err(AuthError::InvalidTokenUrl);
        }
        let grant = match self.grant_type.unwrap_or_default() {
            GrantType::ClientCredentials => Grant::ClientCredentials,
            GrantType::TokenExchange => Grant::TokenExchange,
            GrantType::RefreshToken => {
                let missing = AuthError::MissingGrantField { grant_type: "refreshToken", field: "refreshTokenRef" };
                Grant::RefreshToken(self.refresh_token_ref.clone().ok_or(missing)?)
            }
            GrantType::Password => {
                let missing = AuthError::MissingGrantField { grant_type: "password", field: "user" };
                let (username, password) = self.user.as_ref().ok_or(missing)?.resolve()?;
                Grant::Password { username, password }
            }
        };
        let client_id = text("clientId", &self.client_id, "clientIdRef", &self.client_id_ref)?;
        if client_id.is_none() && (grant == Grant::ClientCredentials || self.client_secret_ref.is_some()) {
            return Err(AuthError::MissingClientId);
        }
        Ok(OAuth2 {
            token_url: token_url.clone(),
            grant,
            client_id,
            client_secret: self.client_secret_ref.clone(),
            client_authentication: self.client_authentication.unwrap_or_default(),
            scopes: self.scopes.clone(),
            audience: self.audience.clone(),
            resource: self.resource.clone(),
        })
    }
}

impl Tls {
    /// [`Self::to_upstream`], with the error as text.
    pub fn resolve(tls: Option<&Self>, auth: Option<&Auth>) -> Result<Option<UpstreamTls>, String> {
        Self::to_upstream(tls, auth).map_err(|error| error.to_string())
    }

    /// The TLS settings that `tls` and an `auth` of type mtls give together.
    pub fn to_upstream(tls: Option<&Self>, auth: Option<&Auth>) -> Result<Option<UpstreamTls>, AuthError> {
        let missing = AuthError::MissingField { auth_type: "mtls", field: "secretRef" };
        let client_secret = match auth.filter(|auth| auth.kind == AuthType::Mtls) {
            Some(auth) => Some(&auth.secret_ref.as_ref().ok_or(missing)?.name),
            None => tls.and_then(|tls| tls.client_secret_ref.as_ref()).map(|secret| &secret.name),
        };
        let client = client_secret.map(|name| ClientCertificate {
            certificate: SecretRef::new(name, "tls.crt"),
            key: SecretRef::new(name, "tls.key"),
        });
        let ca = match tls {
            Some(tls) => text("caBundle", &tls.ca_bundle, "caSecretRef", &tls.ca_secret_ref)?,
            None => None,
        };
        Ok((ca.is_some() || client.is_some()).then_some(UpstreamTls { ca, client }))
    }
}

fn header(header: &AuthHeader) -> Result<HeaderCredential, AuthError> {
    check_token("auth.headers.name", &header.name)?;
    let value = text("value", &header.value, "secretRef", &header.secret_ref)?;
    Ok(HeaderCredential {
        name: header.name.clone(),
        prefix: header.prefix.clone().unwrap_or_default(),
        value: value.ok_or_else(|| AuthError::MissingHeaderValue { name: header.name.clone() })?,
    })
}

fn text(
    plain_field: &'static str,
    plain: &Option<String>,
    secret_field: &'static str,
    secret: &Option<SecretRef>,
) -> Result<Option<TextSource>, AuthError> {
    match (plain, secret) {
        (Some(_), Some(_)) => Err(AuthError::ConflictingFields(plain_field, secret_field)),
        _ => Ok(plain.clone().map(TextSource::Plain).or_else(|| secret.clone().map(TextSource::Secret))),
    }
}

fn check_token(field: &'static str, name: &str) -> Result<(), AuthError> {
    if is_http_token(name) { Ok(()) } else { Err(AuthError::InvalidName { field, name: name.to_owned() }) }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn resolve(auth: Value, hints: &AuthHints) -> Result<Option<UpstreamAuth>, String> {
        serde_json::from_value::<Auth>(auth).unwrap().resolve(hints)
    }

    #[test]
    fn the_document_says_where_an_api_key_goes_unless_the_user_names_another_place() {
        let hints = AuthHints { api_key: Some((ApiKeyLocation::Query, "appid".into())), token_url: None };
        let place = |api_key: Value| match resolve(
            json!({"type": "apiKey", "secretRef": {"name": "s"}, "apiKey": api_key}),
            &hints,
        ) {
            Ok(Some(UpstreamAuth::ApiKey { location, name, .. })) => (location, name),
            other => panic!("{other:?}"),
        };
        assert_eq!(place(json!({})), (ApiKeyLocation::Query, "appid".into()));
        assert_eq!(place(json!({"name": "X-Key"})), (ApiKeyLocation::Header, "X-Key".into()));
    }

    #[test]
    fn basic_reads_the_usual_keys_of_a_secret() {
        let auth = resolve(json!({"type": "basic", "secretRef": {"name": "s"}}), &AuthHints::default());
        assert_eq!(
            auth.unwrap().unwrap().secrets(),
            [&SecretRef::new("s", "username"), &SecretRef::new("s", "password")]
        );
    }

    #[test]
    fn an_incomplete_auth_names_the_field_to_set() {
        for (auth, field) in [
            (json!({"type": "bearer"}), "secretRef"),
            (json!({"type": "wsSecurity", "wsSecurity": {"passwordType": "digest"}}), "wsSecurity.user"),
            (json!({"type": "apiKey", "secretRef": {"name": "s"}}), "auth.apiKey.name"),
            (json!({"type": "headers", "headers": [{"name": "a b", "value": "x"}]}), "auth.headers.name"),
            (json!({"type": "oauth2", "oauth2": {"clientId": "c"}}), "auth.oauth2.tokenUrl"),
            (json!({"type": "oauth2", "oauth2": {"tokenUrl": "https://id.example/token"}}), "clientId"),
        ] {
            let error = resolve(auth, &AuthHints::default()).unwrap_err();
            assert!(error.contains(field), "{error}");
        }
    }
}
