//! Which credentials the proxies get while a resource moves from one unit to the next. No I/O.
//!
//! Proxies learn of credentials and of catalogs at different times. So for a while a copy has to serve both the old
//! unit and the new one, and still never let a new value reach an old host.

use std::collections::BTreeSet;

use secrecy::ExposeSecret;
use toolplane_catalog::{Credential, Credentials, SecretRef};

use crate::build::built::UnitInfo;
use crate::credentials::Resolved;

/// Whether publishing a unit would replace tools that work by tools that cannot, as after a misspelt Secret name.
pub(super) fn would_break(served: (&UnitInfo, &Resolved), next: (&UnitInfo, &Resolved)) -> bool {
    let ((served, of_served), (next, of_next)) = (served, next);
    of_served.errors.is_empty()
        && !of_next.errors.is_empty()
        && (of_next.credentials.is_empty() || !served.needs.is_subset(&next.needs))
}

/// Whether `allowed` holds a value that the proxies do not have yet.
pub(super) fn has_new_value(allowed: &Credentials, copied: &Credentials) -> bool {
    allowed.iter().any(|(secret, credential)| !find(copied, secret).is_some_and(|copy| same_value(copy, credential)))
}

/// For a unit whose spec has since been pointed elsewhere: a new value may be meant for the new host alone, so the
/// old one stays, as far as it is still allowed.
pub(super) fn without_new_values(allowed: &Credentials, copied: &Credentials) -> Credentials {
    let mut kept = Credentials::default();
    for (secret, credential) in allowed.iter() {
        if let Some(copy) = find(copied, secret) {
            let origins = &copy.origins & &credential.origins;
            kept.insert(secret.clone(), Credential { value: copy.value.clone(), origins });
        }
    }
    kept
}

/// Adds the credentials of an `outgoing` unit, but only values that the proxies could already send to its hosts.
pub(super) fn add_outgoing(credentials: &mut Credentials, outgoing: &Credentials, copied: &Credentials) {
    for (secret, earlier) in outgoing.iter() {
        let Some(copy) = find(copied, secret).filter(|copy| same_value(copy, earlier)) else { continue };
        let mut origins: BTreeSet<_> = &copy.origins & &earlier.origins;
        origins.extend(find(credentials, secret).into_iter().flat_map(|current| current.origins.clone()));
        if !origins.is_empty() {
            credentials.insert(secret.clone(), Credential { value: copy.value.clone(), origins });
        }
    }
}

fn find<'a>(credentials: &'a Credentials, secret: &SecretRef) -> Option<&'a Credential> {
    credentials.iter().find(|(candidate, _)| *candidate == secret).map(|(_, credential)| credential)
}

fn same_value(a: &Credential, b: &Credential) -> bool {
    a.value.expose_secret() == b.value.expose_secret()
}

#[cfg(test)]
mod tests {
    use toolplane_catalog::Origin;

    use super::*;
    use crate::build::built::Need;
    use crate::credentials::SecretError;

    fn origin(host: &str) -> Origin {
        Origin::parse(&format!("https://{host}")).unwrap()
    }

    fn token(value: &str, hosts: &[&str]) -> Credentials {
        let mut credentials = Credentials::default();
        let origins = hosts.iter().copied().map(origin).collect();
        credentials.insert(SecretRef::new("crm", "token"), Credential { value: value.into(), origins });
        credentials
    }

    fn with_outgoing(mut allowed: Credentials, outgoing: Credentials, copied: Credentials) -> Credentials {
        add_outgoing(&mut allowed, &outgoing, &copied);
        allowed
    }

    #[test]
    fn an_unchanged_value_serves_the_old_host_and_the_new() {
        assert_eq!(
            with_outgoing(token("a", &["new"]), token("a", &["old"]), token("a", &["old"])),
            token("a", &["old", "new"])
        );
    }

    #[test]
    fn a_value_that_changed_with_the_host_never_reaches_the_old_one() {
        assert_eq!(
            with_outgoing(token("b", &["new"]), token("b", &["old"]), token("a", &["old"])),
            token("b", &["new"])
        );
        assert_eq!(
            with_outgoing(token("b", &["new"]), token("b", &["old"]), token("b", &["new"])),
            token("b", &["new"])
        );
    }

    #[test]
    fn a_value_that_is_no_longer_allowed_is_not_kept_for_the_old_unit() {
        assert!(with_outgoing(Credentials::default(), Credentials::default(), token("a", &["old"])).is_empty());
    }

    #[test]
    fn a_unit_that_its_spec_has_left_behind_keeps_its_old_value_until_the_secret_goes() {
        let (rotated, copied) = (token("b", &["old"]), token("a", &["old"]));
        assert!(has_new_value(&rotated, &copied) && !has_new_value(&copied, &copied));
        assert_eq!(without_new_values(&rotated, &copied), copied);
        assert!(without_new_values(&rotated, &Credentials::default()).is_empty());
        assert!(without_new_values(&Credentials::default(), &copied).is_empty());
    }

    #[test]
    fn working_tools_are_replaced_unless_that_would_break_them() {
        let info = |hosts: &[&str]| {
            let need = |host: &&str| Need {
                secret: SecretRef::new("crm", "token"),
                origin: origin(host),
                named_by_user: false,
            };
            UnitInfo { needs: hosts.iter().map(need).collect(), ..UnitInfo::default() }
        };
        let error = || vec![SecretError::HostOnlyInDocument { name: "crm".into(), origin: origin("new") }];
        let working = Resolved { credentials: token("a", &["old"]), errors: Vec::new() };
        let partly = Resolved { credentials: token("a", &["old"]), errors: error() };
        let broken = Resolved { credentials: Credentials::default(), errors: error() };

        let served = info(&["old"]);
        assert!(would_break((&served, &working), (&info(&["new"]), &broken)));
        assert!(!would_break((&served, &working), (&info(&["old", "new"]), &partly)));
        assert!(!would_break((&served, &broken), (&info(&["new"]), &broken)));
    }
}
