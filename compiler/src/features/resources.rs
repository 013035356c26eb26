//! The MCP resources of a ToolSet.

use toolplane_catalog::{self as catalog, Origin, ResourceContent};
use toolplane_crds::{self as crds, ToolSet};

use super::fields::{base64, template};
use crate::compilation::{CompileError, Fault};

const ESCAPED_IN_NAME: &percent_encoding::AsciiSet =
    &percent_encoding::NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');

pub(super) fn compile(resource: &crds::Resource, toolset: &ToolSet) -> Result<catalog::Resource, CompileError> {
    let uri = resource.uri.clone().unwrap_or_else(|| {
        let [namespace, name] = [&toolset.metadata.namespace, &toolset.metadata.name].map(Option::as_deref);
        let own = percent_encoding::utf8_percent_encode(&resource.name, ESCAPED_IN_NAME);
        format!("toolplane://{}/{}/{own}", namespace.unwrap_or("default"), name.unwrap_or_default())
    });
    let variables: Vec<_> = catalog::Resource::variables(&uri).collect();
    check_uri(&uri, &variables)?;
    let content = match (&resource.text, &resource.blob, &resource.config_map_ref, &resource.url) {
        (Some(text), None, None, None) if variables.is_empty() => ResourceContent::Text(text.clone()),
        (Some(text), None, None, None) => ResourceContent::Template(template(text, &variables)?),
        (None, Some(blob), None, None) => ResourceContent::Blob(base64(blob)?),
        // The compiler does no I/O, so its caller must already have replaced the reference with the ConfigMap's
        // content.
        (None, None, Some(key), None) => {
            return Err(Fault::Spec.because(format!("ConfigMap {:?} was not read", key.name)));
        }
        (None, None, None, Some(url)) => ResourceContent::Url(check_url(url, &variables)?),
        _ => return Err(Fault::Spec.because("give exactly one of text, blob, configMapRef and url")),
    };
    Ok(catalog::Resource {
        name: resource.name.clone(),
        title: resource.display_name.clone(),
        description: resource.description.clone(),
        mime_type: resource.mime_type.clone(),
        completions: resource.completions.clone().into_iter().collect(),
        content,
        uri,
    })
}

fn check_uri(uri: &str, variables: &[&str]) -> Result<(), CompileError> {
    let is_name = |name: &&str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if !variables.iter().all(is_name) || uri.contains("}{") {
        return Err(
            Fault::Spec.because("a variable in uri is a plain name in braces, with text between it and the next")
        );
    }
    match url::Url::parse(&uri.replace(['{', '}'], "")) {
        Ok(_) => Ok(()),
        Err(_) => Err(Fault::Spec.because(format!("the uri {uri:?} is not a URI, such as crm://guides/pricing"))),
    }
}

/// A client chooses the values of the variables, so none may be in the host.
fn check_url(url: &str, variables: &[&str]) -> Result<String, CompileError> {
    let authority = url.split_once("://").and_then(|(_, rest)| rest.split(['/', '?']).next()).unwrap_or_default();
    if Origin::parse(url).is_none() || authority.contains(['{', '@']) {
        return Err(
            Fault::Spec.because("url must be http or https, with no user, and variables in its path or query only")
        );
    }
    match catalog::Resource::variables(url).find(|name| !variables.contains(name)) {
        Some(name) => Err(Fault::Spec.because(format!("url has the variable {name:?}, which uri lacks"))),
        None => Ok(url.to_owned()),
    }
}
