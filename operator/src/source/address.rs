//! The place that a source or an overlay names.

use std::fmt;

use toolplane_catalog::{Origin, is_http_url};
use toolplane_crds::{ConfigMapRef, Source};
use url::Url;

use super::error::{Cause, SourceError};
use super::fetched::sha256;

pub(super) enum Address<'a> {
    Url(Url),
    Discover(Url),
    ConfigMap(&'a ConfigMapRef),
    Inline(&'a str),
    File(&'a str),
}

impl<'a> Address<'a> {
    pub fn of_source(source: &'a Source) -> Result<Self, SourceError> {
        let given = [
            http_url("source.url", &source.url)?.map(Self::Url),
            http_url("source.discover", &source.discover)?.map(Self::Discover),
            source.config_map_ref.as_ref().map(Self::ConfigMap),
            source.inline.as_deref().map(Self::Inline),
            source.file.as_deref().map(Self::File),
        ];
        only(given, Cause::NotOneSource)
    }

    pub fn of_overlays(source: &'a Source) -> Result<Vec<Self>, SourceError> {
        let address = |(index, overlay): (usize, &'a toolplane_crds::Overlay)| {
            let given = [
                http_url(&format!("source.overlays[{index}].url"), &overlay.url)?.map(Self::Url),
                overlay.config_map_ref.as_ref().map(Self::ConfigMap),
                overlay.inline.as_deref().map(Self::Inline),
                overlay.file.as_deref().map(Self::File),
            ];
            only(given, Cause::NotOneOverlay { index })
        };
        source.overlays.iter().enumerate().map(address).collect()
    }

    /// Identifies the place in a stored document. It is a digest, since a URL may have an API key in it.
    pub fn id(&self) -> String {
        let spelling = match self {
            Self::Url(url) => format!("url {url}"),
            Self::Discover(url) => format!("discover {url}"),
            Self::ConfigMap(ConfigMapRef { name, key }) => format!("configMap {name}/{key}"),
            Self::Inline(_) => "inline".into(),
            Self::File(path) => format!("file {path}"),
        };
        sha256(spelling.as_bytes())
    }

    /// The one origin that `source.auth` goes to.
    pub fn origin(&self) -> Option<Origin> {
        match self {
            Self::Url(url) | Self::Discover(url) => Origin::of(url),
            _ => None,
        }
    }
}

impl fmt::Display for Address<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Url(url) | Self::Discover(url) => f.write_str(&shown(url)),
            Self::ConfigMap(ConfigMapRef { name, key }) => write!(f, "key {key:?} of ConfigMap {name:?}"),
            Self::Inline(_) => f.write_str("the inline document"),
            Self::File(path) => f.write_str(path),
        }
    }
}

fn only<'a>(
    given: impl IntoIterator<Item = Option<Address<'a>>>,
    otherwise: Cause,
) -> Result<Address<'a>, SourceError> {
    let mut given = given.into_iter().flatten();
    given.next().filter(|_| given.next().is_none()).ok_or_else(|| otherwise.into())
}

fn http_url(field: &str, text: &Option<String>) -> Result<Option<Url>, SourceError> {
    let Some(text) = text else { return Ok(None) };
    let url = Url::parse(text).ok().filter(is_http_url);
    let mut url = url.ok_or_else(|| Cause::NotHttpUrl { field: field.to_owned() })?;
    url.set_fragment(None);
    Ok(Some(url))
}

/// A URL without the parts that may hold a credential: its user, password, query and fragment.
pub(super) fn public(url: &Url) -> Url {
    let mut url = url.clone();
    url.set_query(None);
    url.set_fragment(None);
    // These fail only for a URL that cannot have a user.
    let _ = (url.set_username(""), url.set_password(None));
    url
}

/// A URL in the form that a message may show.
pub(super) fn shown(url: &Url) -> String {
    match url.to_file_path() {
        Ok(path) if url.scheme() == "file" => path.display().to_string(),
        _ => public(url).into(),
    }
}
