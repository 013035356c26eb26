//! Finds the names of the Secrets and ConfigMaps that a resource refers to.

use std::collections::BTreeSet;

use toolplane_crds::{Auth, BasicAuth, CallSettings, Source, Tls, Tool, ToolSet};

/// Names within the resource's own namespace.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct References {
    pub secrets: BTreeSet<String>,
    pub config_maps: BTreeSet<String>,
}

impl References {
    pub fn of_toolset(toolset: &ToolSet) -> Self {
        let spec = &toolset.spec;
        let mut references = spec.source.as_ref().map(Self::of_source).unwrap_or_default();
        references.config_maps.extend(Self::of_resources(toolset));
        let defaults = spec.defaults.iter().map(|defaults| &defaults.call);
        defaults.chain(spec.overrides.iter().map(|one| &one.call)).for_each(|call| references.add_call(call));
        references
    }

    /// The ConfigMaps that [`Inputs::embed`](super::Inputs::embed) reads.
    pub fn of_resources(toolset: &ToolSet) -> impl Iterator<Item = String> {
        toolset.spec.resources.iter().filter_map(|resource| Some(resource.config_map_ref.as_ref()?.name.clone()))
    }

    /// Those that loading a document reads.
    pub fn of_source(source: &Source) -> Self {
        let overlays = source.overlays.iter().map(|overlay| &overlay.config_map_ref);
        let config_maps = overlays.chain([&source.config_map_ref]).flatten().map(|reference| reference.name.clone());
        let mut references = Self { config_maps: config_maps.collect(), ..Self::default() };
        references.add_connection(source.auth.as_ref(), source.tls.as_ref());
        references
    }

    pub fn of_tool(tool: &Tool) -> Self {
        let mut references = Self::default();
        references.add_call(&tool.spec.call);
        references
    }

    fn add_call(&mut self, call: &CallSettings) {
        self.add_connection(call.auth.as_ref(), call.tls.as_ref());
        let hidden = call.hidden_arguments.iter().flatten().filter_map(|argument| argument.secret_ref.as_ref());
        self.secrets.extend(hidden.map(|secret| secret.name.clone()));
    }

    fn add_connection(&mut self, auth: Option<&Auth>, tls: Option<&Tls>) {
        let mut keys = Vec::new();
        if let Some(auth) = auth {
            self.secrets.extend(auth.secret_ref.iter().map(|secret| secret.name.clone()));
            keys.extend(auth.api_key.iter().flat_map(|api_key| &api_key.secret_ref));
            keys.extend(auth.headers.iter().flatten().flat_map(|header| &header.secret_ref));
            let users = auth.basic.iter().chain(auth.oauth2.iter().flat_map(|oauth| &oauth.user));
            for BasicAuth { username_ref, password_ref, .. } in users {
                keys.extend(username_ref.iter().chain([password_ref]));
            }
            if let Some(oauth) = &auth.oauth2 {
                keys.extend(
                    [&oauth.client_id_ref, &oauth.client_secret_ref, &oauth.refresh_token_ref].into_iter().flatten(),
                );
            }
        }
        if let Some(tls) = tls {
            self.secrets.extend(tls.client_secret_ref.iter().map(|secret| secret.name.clone()));
            keys.extend(&tls.ca_secret_ref);
        }
        self.secrets.extend(keys.into_iter().map(|key| key.name.clone()));
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn every_field_that_names_a_secret_or_config_map_is_found() {
        let key = |name: &str| json!({"name": name, "key": "k"});
        let user = |username, password| json!({"usernameRef": key(username), "passwordRef": key(password)});
        let oauth = json!({
            "clientIdRef": key("f"), "clientSecretRef": key("g"), "refreshTokenRef": key("h"), "user": user("i", "j"),
        });
        let spec = json!({
            "source": {
                "configMapRef": key("document"),
                "overlays": [{"configMapRef": key("overlay")}],
                "auth": {"type": "bearer", "secretRef": key("a")},
                "tls": {"caSecretRef": key("b"), "clientSecretRef": {"name": "c"}},
            },
            "defaults": {"auth": {"type": "basic", "basic": user("d", "e")}},
            "overrides": [
                {"auth": {"type": "oauth2", "oauth2": oauth}},
                {"auth": {"type": "apiKey", "apiKey": {"secretRef": key("k")}}},
                {"auth": {"type": "headers", "headers": [{"name": "X", "secretRef": key("l")}]}},
                {"hiddenArguments": [{"name": "x", "secretRef": key("m")}]},
            ],
        });
        let references = References::of_toolset(&ToolSet::new("crm", serde_json::from_value(spec).unwrap()));
        assert_eq!(references.secrets.into_iter().collect::<String>(), "abcdefghijklm");
        assert_eq!(Vec::from_iter(references.config_maps), ["document", "overlay"]);
    }
}
