//! One OIDC issuer: verifies its tokens and maps their claims to a caller.

use std::collections::BTreeMap;
use std::time::SystemTime;

use serde::Deserialize;
use toolplane_catalog::is_http_url;
use toolplane_egress::Egress;
use url::Url;

use super::discovery::Discovery;
use super::jwt::Jwt;
use super::{Caller, CallerKind, InvalidCredential, PublicUrl, Rejection};
use crate::error::{SetupCause, SetupError};

/// An issuer whose JWTs are accepted. It deserialises from the fields' names in camelCase.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
#[non_exhaustive]
pub struct OidcIssuer {
    /// The `iss` of its tokens, and the base URL of its metadata.
    pub issuer: String,
    /// The accepted values of `aud`, in addition to the proxy's public URL.
    pub audiences: Vec<String>,
    /// Overrides the `jwks_uri` in its metadata.
    pub jwks_url: Option<Url>,
    /// PEM certificates to trust in place of the system's.
    pub ca_bundle: Option<String>,
    /// The accepted signature algorithms. Default: all RSA, ECDSA and EdDSA algorithms.
    pub algorithms: Vec<String>,
    /// The claim that holds the user's name. Default: `sub`.
    pub user_claim: Option<String>,
    /// The claim that holds the user's groups. Default: `groups`.
    pub groups_claim: Option<String>,
    /// The claim that holds the token's scopes. Default: `scope`, else `scp`.
    pub scopes_claim: Option<String>,
    pub tenant_claim: Option<String>,
    /// Maps values of the tenant claim to namespaces. If it is empty, the value itself is the namespace.
    pub tenants: BTreeMap<String, String>,
    /// The home namespace of a caller whose token has no tenant claim.
    pub default_tenant: Option<String>,
    /// The scopes that clients are told to ask for.
    pub scopes: Vec<String>,
}

pub(super) struct Issuer {
    pub(super) config: OidcIssuer,
    pub(super) discovery: Discovery,
    algorithms: Vec<jsonwebtoken::Algorithm>,
    public_url: Option<PublicUrl>,
}

impl Issuer {
    pub(super) fn new(config: &OidcIssuer, public_url: Option<PublicUrl>, egress: &Egress) -> Result<Self, SetupError> {
        let issuer = || config.issuer.clone();
        let url = Url::parse(&config.issuer).ok().filter(is_http_url).ok_or_else(|| SetupCause::IssuerUrl(issuer()))?;
        if config.audiences.is_empty() && public_url.is_none() {
            return Err(SetupCause::IssuerAudience(issuer()).into());
        }
        let algorithm = |name: &String| {
            name.parse().map_err(|_| SetupCause::IssuerAlgorithm { issuer: issuer(), algorithm: name.clone() })
        };
        Ok(Self {
            discovery: Discovery::new(url, config, egress.clone()),
            algorithms: config.algorithms.iter().map(algorithm).collect::<Result<_, _>>()?,
            config: config.clone(),
            public_url,
        })
    }

    pub(super) fn has_issued(&self, jwt: &Jwt<'_>) -> bool {
        jwt.text_claim("iss").is_some_and(|issuer| same_issuer(issuer, &self.config.issuer))
    }

    /// The checks that need no key come first, so that a token that fails them fetches nothing.
    pub(super) async fn verify(&self, jwt: &Jwt<'_>) -> Result<Caller, Rejection> {
        let algorithm = jwt.algorithm()?;
        if !self.algorithms.is_empty() && !self.algorithms.contains(&algorithm) {
            return Err(InvalidCredential::DisallowedAlgorithm.into());
        }
        let caller = self.caller(jwt)?;
        match self.discovery.has_key(|keys| keys.has_signed(jwt, algorithm)).await? {
            true => Ok(caller),
            false => Err(InvalidCredential::Signature.into()),
        }
    }

    fn caller(&self, jwt: &Jwt<'_>) -> Result<Caller, InvalidCredential> {
        let config = &self.config;
        let expires = jwt.check_time(SystemTime::now())?;
        if !jwt.list_claim("aud").any(|audience| self.is_for_us(audience)) {
            return Err(InvalidCredential::Audience);
        }
        let client_id = ["client_id", "azp"].into_iter().find_map(|claim| jwt.text_claim(claim));
        // Some issuers leave `sub` out of a token that a client got for itself.
        let user = match &config.user_claim {
            Some(claim) => jwt.text_claim(claim),
            None => jwt.text_claim("sub").or(client_id),
        };
        if config.user_claim.as_deref() == Some("email") && jwt.claim("email_verified").is_some_and(|is| is != true) {
            return Err(InvalidCredential::UnverifiedEmail);
        }
        let groups = jwt.list_claim(config.groups_claim.as_deref().unwrap_or("groups"));
        let usual_scopes = if jwt.claim("scope").is_some() { "scope" } else { "scp" };
        let scopes = jwt.list_claim(config.scopes_claim.as_deref().unwrap_or(usual_scopes));
        Ok(Caller {
            home: self.home(jwt),
            scopes: scopes.flat_map(str::split_whitespace).map(str::to_owned).collect(),
            client_id: client_id.map(str::to_owned),
            claims: Some(jwt.claims.clone()),
            token: Some(jwt.text.into()),
            expires: Some(expires),
            ..Caller::external(CallerKind::User, &config.issuer, user.unwrap_or_default(), groups)?
        })
    }

    fn is_for_us(&self, audience: &str) -> bool {
        self.config.audiences.iter().any(|ours| ours == audience)
            || self.public_url.as_ref().is_some_and(|url| url.is_audience(audience))
    }

    fn home(&self, jwt: &Jwt<'_>) -> Option<String> {
        let OidcIssuer { tenant_claim, tenants, default_tenant, .. } = &self.config;
        let Some(claim) = tenant_claim.as_ref().filter(|claim| jwt.claim(claim).is_some()) else {
            return default_tenant.clone();
        };
        let namespace =
            |value: &str| if tenants.is_empty() { Some(value.to_owned()) } else { tenants.get(value).cloned() };
        jwt.list_claim(claim).filter(|value| !value.is_empty()).find_map(namespace)
    }
}

/// Ignores a trailing slash, since people copy an issuer's URL with and without one.
pub(crate) fn same_issuer(one: &str, other: &str) -> bool {
    one.trim_end_matches('/') == other.trim_end_matches('/')
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};
    use toolplane_egress::{AddressGuard, Config};

    use super::*;
    use crate::authn::jwt::tests::unsigned;

    fn caller(mut config: Value, mut claims: Value) -> Result<Caller, InvalidCredential> {
        config["issuer"] = json!("https://id.example");
        let usual = json!({"sub": "ann", "exp": 99_999_999_999_u64, "aud": "https://tools.example/mcp"});
        for (name, value) in usual.as_object().unwrap() {
            claims.as_object_mut().unwrap().entry(name).or_insert(value.clone());
        }
        let egress = Egress::new(Config::new(AddressGuard::local(Vec::new()))).unwrap();
        let public_url = PublicUrl::new(&"https://tools.example".parse().unwrap(), crate::server::is_route).unwrap();
        let issuer = Issuer::new(&serde_json::from_value(config).unwrap(), Some(public_url), &egress);
        issuer.unwrap().caller(&Jwt::parse(&unsigned(json!({}), claims)).unwrap())
    }

    #[test]
    fn the_audience_is_a_listed_one_or_a_route_of_the_public_url() {
        let accepts = |audience: Value| caller(json!({"audiences": ["api"]}), json!({"aud": audience})).is_ok();
        for audience in
            [json!(["x", "api"]), json!("https://tools.example/"), json!("https://tools.example/namespaces/a/mcp")]
        {
            assert!(accepts(audience.clone()), "{audience}");
        }
        for audience in
            [json!([]), json!("https://tools.example/billing"), json!("https://tools.examplemcp"), json!(null)]
        {
            assert!(!accepts(audience.clone()), "{audience}");
        }
    }

    #[test]
    fn claims_give_groups_scopes_and_a_home() {
        let config =
            json!({"groupsClaim": "realm.roles", "tenantClaim": "https://id.example/org", "tenants": {"7": "acme"}});
        let claims = json!({"realm": {"roles": ["sales"]}, "scope": "read write", "https://id.example/org": "7"});
        let ann = caller(config.clone(), claims).unwrap();
        assert_eq!(ann.groups, ["system:authenticated", "sales"]);
        assert_eq!((ann.scopes.join(","), ann.home.as_deref()), ("read,write".into(), Some("acme")));
        assert_eq!(caller(config, json!({"https://id.example/org": "globex"})).unwrap().home, None);
    }

    #[test]
    fn an_issuer_cannot_name_a_service_account_or_its_groups() {
        assert!(caller(json!({}), json!({"sub": "system:serviceaccount:acme:agent"})).is_err());
        let ann = caller(json!({}), json!({"groups": ["system:serviceaccounts:acme"]})).unwrap();
        assert_eq!(ann.groups, ["system:authenticated"]);
    }
}
