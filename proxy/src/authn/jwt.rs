//! A JSON Web Token, and the keys that may have signed it.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey};
use serde_json::Value;

use super::InvalidCredential;

/// How far the issuer's clock may be ahead. Expiry gets no such allowance.
const CLOCK_SKEW: Duration = Duration::from_secs(60);
const MOST_KEYS: usize = 100;

/// A token that has been parsed but not verified.
pub(super) struct Jwt<'a> {
    pub(super) text: &'a str,
    pub(super) claims: Value,
    header: Value,
    signed: &'a str,
    signature: &'a str,
}

#[derive(Default)]
pub(super) struct KeySet(Vec<Key>);

struct Key {
    id: Option<String>,
    algorithm: Option<String>,
    key: DecodingKey,
}

impl<'a> Jwt<'a> {
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        let (signed, signature) = text.rsplit_once('.')?;
        let (header, claims) = signed.split_once('.')?;
        let object =
            |part| serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(part).ok()?).ok().filter(Value::is_object);
        Some(Self { text, claims: object(claims)?, header: object(header)?, signed, signature })
    }

    /// A claim by its name, or by a dotted path such as `realm_access.roles`.
    pub(super) fn claim(&self, name: &str) -> Option<&Value> {
        self.claims.get(name).or_else(|| name.split('.').try_fold(&self.claims, |value, part| value.get(part)))
    }

    pub(super) fn text_claim(&self, name: &str) -> Option<&str> {
        self.claim(name)?.as_str()
    }

    /// The values of a claim that is either a string or an array of strings.
    pub(super) fn list_claim(&self, name: &str) -> impl Iterator<Item = &str> {
        let list = self.claim(name).map(|claim| claim.as_array().map_or(std::slice::from_ref(claim), Vec::as_slice));
        list.into_iter().flatten().filter_map(Value::as_str)
    }

    /// Checks `exp` and `nbf`, and returns the expiry time.
    pub(super) fn check_time(&self, now: SystemTime) -> Result<SystemTime, InvalidCredential> {
        let time = |claim: &Value| UNIX_EPOCH.checked_add(Duration::try_from_secs_f64(claim.as_f64()?).ok()?);
        let expires = self.claim("exp").and_then(time).ok_or(InvalidCredential::NoExpiry)?;
        if expires <= now {
            return Err(InvalidCredential::Expired);
        }
        match self.claim("nbf").map(time) {
            Some(start) if start.is_none_or(|start| start > now + CLOCK_SKEW) => Err(InvalidCredential::NotYetValid),
            _ => Ok(expires),
        }
    }

    /// The signature algorithm. HMAC is refused, since anyone could forge a token by using the public key as the
    /// secret.
    pub(super) fn algorithm(&self) -> Result<Algorithm, InvalidCredential> {
        if self.header.get("crit").is_some() {
            return Err(InvalidCredential::CriticalHeader);
        }
        let algorithm = self.header["alg"].as_str().and_then(|name| name.parse::<Algorithm>().ok());
        let is_public = |algorithm: &Algorithm| algorithm.family() != AlgorithmFamily::Hmac;
        algorithm.filter(is_public).ok_or(InvalidCredential::UnsupportedAlgorithm)
    }
}

impl KeySet {
    /// Skips keys that are not for signatures or cannot be parsed.
    pub(super) fn of(document: &Value) -> Self {
        let key = |jwk: &Value| {
            let text = |field: &str| jwk[field].as_str().map(str::to_owned);
            let key = DecodingKey::from_jwk(&serde_json::from_value::<Jwk>(jwk.clone()).ok()?).ok()?;
            text("use").is_none_or(|usage| usage == "sig").then(|| Key { id: text("kid"), algorithm: text("alg"), key })
        };
        Self(document["keys"].as_array().into_iter().flatten().filter_map(key).take(MOST_KEYS).collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn has_signed(&self, jwt: &Jwt<'_>, algorithm: Algorithm) -> bool {
        let fits = |key: &&Key| {
            let agrees = |own: &Option<String>, field: &str| {
                own.as_deref().zip(jwt.header[field].as_str()).is_none_or(|(own, wanted)| own == wanted)
            };
            key.key.family() == algorithm.family() && agrees(&key.id, "kid") && agrees(&key.algorithm, "alg")
        };
        let verifies =
            |key: &Key| jsonwebtoken::crypto::verify(jwt.signature, jwt.signed.as_bytes(), &key.key, algorithm);
        self.0.iter().filter(fits).any(|key| verifies(key).unwrap_or(false))
    }
}

#[cfg(test)]
pub(super) mod tests {
    use serde_json::json;

    use super::*;

    pub(in crate::authn) fn unsigned(header: Value, claims: Value) -> String {
        let part = |value: Value| BASE64_URL_SAFE_NO_PAD.encode(value.to_string());
        format!("{}.{}.", part(header), part(claims))
    }

    fn message(error: InvalidCredential) -> &'static str {
        error.to_string().leak()
    }

    #[test]
    fn a_token_needs_an_expiry_in_the_future_and_a_start_that_is_near() {
        let now = UNIX_EPOCH + Duration::from_secs(1_000);
        let check =
            |claims| Jwt::parse(&unsigned(json!({}), claims)).unwrap().check_time(now).map(drop).map_err(message);
        assert_eq!(check(json!({"exp": 1000.5, "nbf": 1060})), Ok(()));
        assert_eq!(check(json!({"exp": 1000})), Err("it has expired"));
        assert_eq!(check(json!({"exp": 2000, "nbf": 1061})), Err("it is not valid yet"));
        for claims in [json!({}), json!({"exp": "2000"}), json!({"exp": -1}), json!({"exp": 1e300})] {
            assert_eq!(check(claims), Err("it has no expiry"));
        }
    }

    #[test]
    fn only_an_algorithm_with_a_public_key_is_taken() {
        let algorithm = |header| Jwt::parse(&unsigned(header, json!({}))).unwrap().algorithm().map_err(message);
        assert_eq!(algorithm(json!({"alg": "ES256"})), Ok(Algorithm::ES256));
        for header in
            [json!({"alg": "none"}), json!({"alg": "HS256"}), json!({}), json!({"alg": "ES256", "crit": ["x"]})]
        {
            assert!(algorithm(header).is_err());
        }
    }
}
