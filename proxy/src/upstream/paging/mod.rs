//! `pagination`: keeps the page size in bounds, and tells the model how to get the next page.

mod link;
mod page;
#[cfg(test)]
mod tests;

use http::HeaderMap;
use serde_json::{Map, Value};
use toolplane_catalog::schema::Types;
use toolplane_catalog::settings::{Pagination, PaginationType, Settings};
use toolplane_catalog::{BodySource, Location, Tool, ToolGroup};

use self::page::Page;
use super::Arguments;
use super::request::text_of;
use super::schema::Schema;

const LAST_PAGE: &str = "[This is the last page.]";

pub(super) struct Paging {
    settings: Pagination,
    limit: Option<Argument>,
    position: Option<Argument>,
    /// The number of the first page, if the schema states it.
    first_page: Option<u64>,
    /// The query parameters that a caller can set, for following a link.
    query: Vec<Argument>,
}

#[derive(Clone)]
struct Argument {
    name: String,
    wire_name: String,
    is_text: bool,
}

enum Next {
    /// The arguments to change.
    With(Map<String, Value>),
    /// There is a next page, but no argument of the tool can request it.
    OutOfReach,
    /// The reply holds no cursor, and no sign that the list ends.
    Unknown,
    None,
}

impl Paging {
    pub fn new(group: &ToolGroup, tool: &Tool, settings: &Settings, schema: &Schema) -> Option<Self> {
        let (plan, pagination) = (&tool.request, settings.pagination.clone()?);
        let declared = |name: &str, wire_name: &str| {
            let types = schema.types_of(name);
            schema.declares(name).then(|| Argument {
                name: name.to_owned(),
                wire_name: wire_name.to_owned(),
                is_text: types.contains(Types::STRING) && !types.contains(Types::INTEGER),
            })
        };
        let fields = match plan.body.as_ref().map(|body| &body.source) {
            Some(BodySource::Fields { fields, .. }) => fields.as_slice(),
            _ => &[],
        };
        let (in_query, elsewhere): (Vec<_>, Vec<_>) =
            plan.parameters.iter().partition(|parameter| parameter.location == Location::Query);
        let find = |wanted: &str| {
            let parameters = in_query.iter().chain(&elsewhere).map(|parameter| (&parameter.argument, &*parameter.name));
            let mut names = parameters.chain(fields.iter().map(|field| (&field.argument, field.wire_name())));
            let found = names.find(|(_, wire_name)| *wire_name == wanted);
            declared(found.map_or(wanted, |(argument, _)| argument), wanted)
        };
        let (limit, position) = (find(pagination.limit_param()), find(pagination.offset_param()));
        let query = in_query.iter().filter_map(|parameter| declared(&parameter.argument, &parameter.name));
        let query = position.iter().cloned().chain(query).collect();
        let first_page = position.as_ref().and_then(|position| first_page(group, tool, &position.name));
        (limit.is_some() || position.is_some()).then_some(Self {
            settings: pagination,
            limit,
            position,
            first_page,
            query,
        })
    }

    /// Defaults and clamps the page size. A value that is not a number is left for validation to refuse.
    pub fn set_page_size(&self, given: &mut Map<String, Value>) {
        if let Some(limit) = &self.limit {
            let asked = given.get(&limit.name).filter(|value| !value.is_null());
            let size = match (asked.map(|value| text_of(value).trim().parse::<f64>()), self.settings.max_limit) {
                (None, most) => self.settings.default_limit.map(|default| default.min(most.unwrap_or(default))),
                (Some(Ok(size)), Some(most)) if size > f64::from(most) => Some(most),
                // To many APIs, 0 and -1 mean no limit.
                (Some(Ok(size)), Some(_)) if size < 1.0 => Some(1),
                _ => None,
            };
            given.extend(size.map(|size| limit.set_to(&size.to_string())));
        }
        for argument in self.limit.iter().chain(&self.position).filter(|argument| argument.is_text) {
            if let Some(number) = given.get_mut(&argument.name).filter(|value| value.is_number()) {
                *number = number.to_string().into();
            }
        }
    }

    /// The note that tells the model how to get the next page. `None` if the reply does not say whether there is more.
    pub fn note(&self, headers: &HeaderMap, reply: Option<&Value>, arguments: &Arguments) -> Option<String> {
        let (position, given, page) = (self.position.as_ref()?, arguments.as_map(), reply.map(Page));
        let link = link::next(headers);
        let next = match self.settings.kind {
            PaginationType::Link => link.map_or(Next::None, |target| self.follow(target, given)),
            PaginationType::Cursor => self.after_cursor(position, page?, link, given),
            PaginationType::Offset | PaginationType::Page => {
                self.after_count(position, page?, link.is_some(), given)?
            }
        };
        Some(match next {
            Next::With(changes) => format!(
                "[For the next page, call this tool again with {} and the other arguments unchanged.]",
                Value::Object(changes)
            ),
            Next::OutOfReach => "[There are more results, but the reply does not say which arguments lead to them. \
                                 The tool's pagination setting needs another offsetParam or cursorPath.]"
                .to_owned(),
            Next::Unknown => "[There may be more results: the reply has no cursor where one was looked for. If it \
                              holds one, the tool's pagination setting needs that as its cursorPath.]"
                .to_owned(),
            Next::None => LAST_PAGE.to_owned(),
        })
    }

    /// The link is never fetched: its query becomes arguments, which are checked like any others.
    fn follow(&self, target: &str, given: &Map<String, Value>) -> Next {
        let pairs: Vec<_> = link::query_of(target).collect();
        let changes: Map<_, _> = self
            .query
            .iter()
            .filter_map(|argument| {
                let (_, text) = pairs.iter().find(|(name, _)| *name == argument.wire_name)?;
                let is_new = |old: &Value| !old.is_array() && !old.is_object() && text_of(old) != *text;
                given.get(&argument.name).is_none_or(is_new).then(|| argument.set_to(text))
            })
            .collect();
        let moves = changes.keys().any(|name| self.limit.as_ref().is_none_or(|limit| limit.name != *name));
        if moves { Next::With(changes) } else { Next::OutOfReach }
    }

    fn after_cursor(
        &self,
        position: &Argument,
        page: Page<'_>,
        link: Option<&str>,
        given: &Map<String, Value>,
    ) -> Next {
        let found = page.cursor(self.settings.cursor_path.as_deref(), &position.wire_name);
        let cursor = found.filter(|cursor| is_cursor_set(cursor)).map(text_of);
        let is_url =
            |text: &str| ["http://", "https://", "/"].iter().any(|start| text.starts_with(start)) && text.contains('?');
        let is_echo = |text: &str| given.get(&position.name).is_some_and(|old| text_of(old) == text);
        match (page.has_more(), cursor.as_deref().filter(|cursor| !is_echo(cursor)), link) {
            (None, None, None) if found.is_none_or(|cursor| cursor.is_object() || cursor.is_array()) => {
                self.without_cursor(position, page, given)
            }
            (Some(false), ..) | (None, None, None) => Next::None,
            (_, Some(cursor), _) if !is_url(cursor) => Next::With(Map::from_iter([position.set_to(cursor)])),
            (_, Some(target), _) | (_, _, Some(target)) => self.follow(target, given),
            (Some(true), None, None) => Next::OutOfReach,
        }
    }

    /// Handles a reply in which no cursor was found. Many APIs omit it on the last page, but it may also have an
    /// unknown name.
    fn without_cursor(&self, position: &Argument, page: Page<'_>, given: &Map<String, Value>) -> Next {
        match page.cursor(None, &position.wire_name) {
            Some(cursor) if is_cursor_set(cursor) && given.get(&position.name) != Some(cursor) => return Next::Unknown,
            Some(_) => return Next::None,
            None => {}
        }
        let Some(count) = page.count(self.settings.items_path.as_deref()).map(|count| count as u64) else {
            return Next::Unknown;
        };
        // If the page size is unknown, a cursor in the request shows that this API's cursors can be found, so this page
        // is the last.
        let is_short = self.size(given).map_or(given.contains_key(&position.name), |size| count < size);
        if count == 0 || is_short || page.total().is_some_and(|total| total <= count) {
            Next::None
        } else {
            Next::Unknown
        }
    }

    fn size(&self, given: &Map<String, Value>) -> Option<u64> {
        self.limit.as_ref()?.number_in(given)
    }

    /// This page's number, and how many pages have been seen including this one.
    fn page_number(&self, asked: Option<u64>, page: Page<'_>) -> (u64, u64) {
        let first = self.first_page.unwrap_or(u64::from(!page.counts_from_zero()));
        match asked {
            Some(number) => (number, number.saturating_add(1).saturating_sub(first).max(1)),
            // No page was asked for, so the reply's number is that of the first.
            None => (page.number().map_or(first, |number| number.max(self.first_page.unwrap_or(0))), 1),
        }
    }

    fn after_count(
        &self,
        position: &Argument,
        page: Page<'_>,
        is_linked: bool,
        given: &Map<String, Value>,
    ) -> Option<Next> {
        let count = page.count(self.settings.items_path.as_deref())? as u64;
        let size = self.size(given);
        let (next, is_short_of_total) = if self.settings.kind == PaginationType::Offset {
            let next = position.number_in(given).unwrap_or(0).saturating_add(count);
            (next, page.total().map(|total| next < total))
        } else {
            let (number, seen) = self.page_number(position.number_in(given), page);
            // A server may return smaller pages than requested, so after the first page only a full one shows how many
            // items have been seen.
            let by_items = page.total().map(|total| count < total && seen.saturating_mul(count) != total);
            let by_items = by_items.filter(|more| !more || size.is_none_or(|size| count >= size) || seen <= 1);
            (number.saturating_add(1), page.total_pages().map(|pages| seen < pages).or(by_items))
        };
        let is_full = size.is_none_or(|size| count >= size);
        let has_more = is_linked || page.has_more().or(is_short_of_total).unwrap_or(is_full);
        Some(if has_more && count > 0 {
            Next::With(Map::from_iter([position.set_to(&next.to_string())]))
        } else {
            Next::None
        })
    }
}

/// The `default` of the page argument, or else its `minimum`, if that can be the number of a first page.
fn first_page(group: &ToolGroup, tool: &Tool, argument: &str) -> Option<u64> {
    let listed = group.listed_schema(tool);
    let schema = listed.get("properties")?.get(argument)?;
    let branches = ["allOf", "anyOf", "oneOf"].into_iter().filter_map(|keyword| schema.get(keyword)?.as_array());
    let parts: Vec<_> = std::iter::once(schema).chain(branches.flatten()).collect();
    let stated = |keyword: &str| parts.iter().find_map(|part| text_of(part.get(keyword)?).parse::<u64>().ok());
    ["default", "minimum"].into_iter().filter_map(stated).find(|number| *number <= 1)
}

fn is_cursor_set(cursor: &Value) -> bool {
    cursor.is_number() || cursor.as_str().is_some_and(|text| !text.is_empty())
}

impl Argument {
    fn set_to(&self, text: &str) -> (String, Value) {
        let number = text.parse().ok().filter(|_| !self.is_text).map(Value::Number);
        (self.name.clone(), number.unwrap_or_else(|| text.into()))
    }

    fn number_in(&self, given: &Map<String, Value>) -> Option<u64> {
        text_of(given.get(&self.name)?).parse().ok()
    }
}
