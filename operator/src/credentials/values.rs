//! Finds Secret values that exist but cannot be used for what the tools use them for. The proxy would find the same
//! at the first call. Checking here tells whoever applied the resource at once.

use toolplane_catalog::{Credentials, ToolGroup};
use toolplane_egress::check_credentials;

use super::error::SecretError;

/// Each error is given once, however many of the group's tools have it.
pub fn check_values(group: &ToolGroup, credentials: &Credentials) -> Vec<SecretError> {
    let mut errors = Vec::new();
    for error in group.settings.iter().flat_map(|settings| check_credentials(settings, credentials)) {
        let error = SecretError::Unusable(error);
        if !errors.contains(&error) {
            errors.push(error);
        }
    }
    errors
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};
    use toolplane_catalog::{Credential, SecretRef};

    use super::*;
    use crate::grants::unfit;

    fn faults(settings: Value, value: &str) -> Vec<String> {
        let group = ToolGroup { settings: vec![serde_json::from_value(settings).unwrap()], ..ToolGroup::default() };
        let mut credentials = Credentials::default();
        credentials.insert(SecretRef::new("s", "k"), Credential { value: value.into(), origins: [].into() });
        unfit(&group, &credentials).into_iter().map(|problem| problem.message).collect()
    }

    #[test]
    fn a_value_is_judged_by_what_it_is_used_for() {
        let secret = json!({"name": "s", "key": "k"});
        let bearer = json!({"auth": {"bearer": {"token": secret}}});
        assert_eq!(faults(bearer.clone(), " \n"), [r#"key "k" of Secret "s" is empty: put the token or key in it"#]);
        assert!(faults(bearer.clone(), "two\nlines")[0].contains("line break"));
        assert!(faults(bearer, "token\n").is_empty());
        assert!(faults(json!({"auth": {"basic": {"username": {"plain": "key"}, "password": secret}}}), "").is_empty());
        assert!(faults(json!({"tls": {"ca": {"secret": secret}}}), "junk")[0].contains("no PEM certificate"));
        assert_eq!(faults(json!({"tls": {"ca": {"plain": "junk"}}}), ""), ["tls.caBundle holds no PEM certificate"]);
    }
}
