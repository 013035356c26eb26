//! From the fields that a user writes to the credential that the proxy sends. The checks repeat the CRD's rules,
//! because no API server stands before local mode.

use toolplane_catalog::{
    ApiKeyLocation, ClientCertificate, Grant, HeaderCredential, OAuth2, Origin, SecretRef, TextSource, UpstreamAuth,
    UpstreamTls, WsSecurity, is_http_token,
};

use super::{Auth, AuthHeader, AuthType, BasicAuth, GrantType, OAuth2Auth, Tls, WsSecurityAuth};

/// What a document's security schemes supply where `auth` is silent.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AuthHints {
    pub api_key: Option<(ApiKeyLocation, String)>,
    pub token_url: Option<String>,
}

impl Auth {
    /// `None` for the types that add nothing to the request itself. See [`Tls::resolve`] for mtls.
    pub fn resolve(&self, hints: &AuthHints) -> Result<Option<UpstreamAuth>, String> {
        let auth = match self.kind {
            AuthType::None | AuthType::Mtls => return Ok(None),
            AuthType::Bearer => match (self.secret("token"), self.token_source) {
                (Some(token), None) => UpstreamAuth::Bearer { token },
                (None, Some(_)) => UpstreamAuth::GatewayToken,
                _ => return Err("auth of type bearer needs either secretRef or tokenSource".into()),
            },
            AuthType::Basic => {
                let (username, password) =
                    self.user(self.basic.as_ref(), "auth of type basic needs either secretRef or basic")?;
                UpstreamAuth::Basic { username, password }
            }
            AuthType::ApiKey => self.resolve_api_key(hints)?,
            AuthType::Headers => match self.headers.as_deref() {
                None | Some([]) => return Err("auth of type headers needs headers".into()),
                Some(headers) => UpstreamAuth::Headers(headers.iter().map(header).collect::<Result<_, _>>()?),
            },
            AuthType::OAuth2 => {
                let oauth = self.oauth2.as_ref().ok_or("auth of type oauth2 needs oauth2")?;
                UpstreamAuth::OAuth2(Box::new(oauth.resolve(hints)?))
            }
            AuthType::WsSecurity => {
                let WsSecurityAuth { password_type, timestamp, user } = self.ws_security.clone().unwrap_or_default();
                let rule = "auth of type wsSecurity needs either secretRef or wsSecurity.user";
                let (username, password) = self.user(user.as_ref(), rule)?;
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

    fn user(&self, spelt_out: Option<&BasicAuth>, rule: &str) -> Result<(TextSource, SecretRef), String> {
        match (self.secret("password"), spelt_out) {
            (Some(password), None) => Ok((TextSource::Secret(SecretRef::new(&password.name, "username")), password)),
            (None, Some(user)) => user.resolve(),
            _ => Err(rule.into()),
        }
    }

    fn resolve_api_key(&self, hints: &AuthHints) -> Result<UpstreamAuth, String> {
        let given = self.api_key.clone().unwrap_or_default();
        let key = given.secret_ref.xor(self.secret("api-key"));
        let key = key.ok_or("auth of type apiKey needs either apiKey.secretRef or secretRef")?;
        let hint = hints.api_key.as_ref().filter(|(_, name)| given.name.as_ref().is_none_or(|given| given == name));
        let name = given.name.or_else(|| hint.map(|(_, name)| name.clone()));
        let name = name.ok_or("set auth.apiKey.name: no apiKey security scheme says where the key goes")?;
        let location = given.location.or(hint.map(|(location, _)| *location)).unwrap_or(ApiKeyLocation::Header);
        if location != ApiKeyLocation::Query {
            check_token("auth.apiKey.name", &name)?;
        }
        Ok(UpstreamAuth::ApiKey { location, name, prefix: given.prefix.unwrap_or_default(), key })
    }
}

impl BasicAuth {
    fn resolve(&self) -> Result<(TextSource, SecretRef), String> {
        let username = text("username", &self.username, "usernameRef", &self.username_ref)?;
        Ok((username.ok_or("auth needs username or usernameRef")?, self.password_ref.clone()))
    }
}

impl OAuth2Auth {
    fn resolve(&self, hints: &AuthHints) -> Result<OAuth2, String> {
        let token_url = self.token_url.as_ref().or(hints.token_url.as_ref());
        let token_url = token_url.ok_or("set auth.oauth2.tokenUrl: no oauth2 security scheme names one")?;
        if Origin::parse(token_url).is_none() {
            return Err("auth.oauth2.tokenUrl must be an http or https URL".into());
        }
        let grant = match self.grant_type.unwrap_or_default() {
            GrantType::ClientCredentials => Grant::ClientCredentials,
            GrantType::TokenExchange => Grant::TokenExchange,
            GrantType::RefreshToken => Grant::RefreshToken(
                self.refresh_token_ref.clone().ok_or("grantType refreshToken needs auth.oauth2.refreshTokenRef")?,
            ),
            GrantType::Password => {
                let (username, password) =
                    self.user.as_ref().ok_or("grantType password needs auth.oauth2.user")?.resolve()?;
                Grant::Password { username, password }
            }
        };
        let client_id = text("clientId", &self.client_id, "clientIdRef", &self.client_id_ref)?;
        if client_id.is_none() && (grant == Grant::ClientCredentials || self.client_secret_ref.is_some()) {
            return Err("auth.oauth2 needs clientId or clientIdRef".into());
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
    /// The TLS settings that `tls` and an `auth` of type mtls give together.
    pub fn resolve(tls: Option<&Self>, auth: Option<&Auth>) -> Result<Option<UpstreamTls>, String> {
        let client_secret = match auth.filter(|auth| auth.kind == AuthType::Mtls) {
            Some(auth) => Some(&auth.secret_ref.as_ref().ok_or("auth of type mtls needs secretRef")?.name),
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

fn header(header: &AuthHeader) -> Result<HeaderCredential, String> {
    check_token("auth.headers.name", &header.name)?;
    let value = text("value", &header.value, "secretRef", &header.secret_ref)?;
    Ok(HeaderCredential {
        name: header.name.clone(),
        prefix: header.prefix.clone().unwrap_or_default(),
        value: value.ok_or_else(|| format!("auth header {:?} needs value or secretRef", header.name))?,
    })
}

fn text(
    plain_field: &str,
    plain: &Option<String>,
    secret_field: &str,
    secret: &Option<SecretRef>,
) -> Result<Option<TextSource>, String> {
    match (plain, secret) {
        (Some(_), Some(_)) => Err(format!("give either {plain_field} or {secret_field}, not both")),
        _ => Ok(plain.clone().map(TextSource::Plain).or_else(|| secret.clone().map(TextSource::Secret))),
    }
}

fn check_token(field: &str, name: &str) -> Result<(), String> {
    if is_http_token(name) { Ok(()) } else { Err(format!("{field} {name:?} is not a legal header or cookie name")) }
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
