//! Pages of `tools/list`. They are cached in serialised form, since inlining schemas is expensive.

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::Value;

use super::mcp::Revision;
use crate::error::Error;
use crate::index::definition::Definition;
use crate::index::{Builtin, Served};
use crate::util::{Weight, WeightedCache, write_json};
use crate::view::View;

const CACHE_BYTES: u64 = 48 << 20;
/// A page ends here even if it has fewer tools than the page size.
const PAGE_BYTES: usize = 12 << 20;

pub(crate) struct Pages {
    size: usize,
    cache: WeightedCache<(u64, Revision, usize), Arc<Page>>,
}

pub(crate) struct Page {
    /// A JSON array.
    pub(crate) tools: Vec<u8>,
    pub(crate) next_cursor: Option<String>,
}

impl Pages {
    pub(crate) fn new(size: usize) -> Self {
        Self { size: size.max(1), cache: WeightedCache::new(CACHE_BYTES) }
    }

    pub(crate) async fn get(
        &self,
        view: &Arc<View>,
        revision: Revision,
        cursor: Option<&str>,
    ) -> Result<Arc<Page>, Error> {
        let start = match cursor {
            Some(cursor) => read_cursor(view, cursor).ok_or_else(|| Error::bad_request("the cursor is not valid"))?,
            None => 0,
        };
        // Later revisions have the same list format, so they share cached pages.
        let revision = revision.min(Revision::V2025_06_18);
        let (view, size) = (view.clone(), self.size);
        let key = (view.fingerprint, revision, start);
        self.cache.get_or_make(&key, move || Arc::new(Page::new(&view, revision, start, size))).await
    }
}

impl Page {
    /// `start` counts the built-in tools, which come first, and then every tool of the view.
    fn new(view: &View, revision: Revision, start: usize, size: usize) -> Self {
        let mut tools = vec![b'['];
        let mut next_cursor = None;
        for (count, (position, item)) in items(view).skip_while(|(position, _)| *position < start).enumerate() {
            if count == size || tools.len() >= PAGE_BYTES {
                next_cursor = Some(BASE64_URL_SAFE_NO_PAD.encode(format!("{position}:{}", item.name())));
                break;
            }
            if count > 0 {
                tools.push(b',');
            }
            write_json(&mut tools, &for_revision(item.definition(), revision));
        }
        tools.push(b']');
        tools.shrink_to_fit();
        Self { tools, next_cursor }
    }
}

impl Weight for Page {
    fn weight(&self) -> usize {
        self.tools.len() + size_of::<Self>()
    }
}

enum Item<'a> {
    Builtin(Builtin),
    Tool(&'a Served),
}

impl Item<'_> {
    fn name(&self) -> &str {
        match self {
            Self::Builtin(builtin) => builtin.name(),
            Self::Tool(tool) => &tool.name,
        }
    }

    fn definition(&self) -> Definition<'_> {
        match self {
            Self::Builtin(builtin) => builtin.definition(),
            Self::Tool(tool) => Definition::of(tool),
        }
    }
}

fn for_revision(definition: Definition<'_>, revision: Revision) -> Definition<'_> {
    match revision {
        Revision::V2024_11_05 => definition.without_newer_fields().without_annotations(),
        Revision::V2025_03_26 => definition.without_newer_fields(),
        _ => definition,
    }
}

fn items(view: &View) -> impl Iterator<Item = (usize, Item<'_>)> {
    let all = view.builtins.iter().copied().map(Item::Builtin).chain(view.tools.iter().map(Item::Tool));
    all.enumerate().filter(|(_, item)| !matches!(item, Item::Tool(tool) if !tool.listed))
}

/// A cursor names the next tool, so it is valid on any replica and after the catalog changes. If that tool has been
/// removed, the position in the cursor is used instead.
fn read_cursor(view: &View, cursor: &str) -> Option<usize> {
    let cursor = String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(cursor).ok()?).ok()?;
    let (position, name) = cursor.split_once(':')?;
    let position: usize = position.parse().ok()?;
    let end = view.builtins.len() + view.tools.len();
    Some(view.position(name).map_or(position.min(end), |found| view.builtins.len() + found))
}

/// Everything that `tools/list` gives, in the newest revision.
pub(crate) fn all_tools(view: &View) -> impl Iterator<Item = Value> {
    items(view).map(|(_, item)| item.definition().to_value())
}
