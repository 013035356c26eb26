//! Finds the pagination fields of a JSON reply: its items, cursor, totals and page number.

use serde_json::{Map, Value};

/// Field names are compared in lower case, ignoring everything but letters.
const ITEMS: [&str; 8] = ["items", "data", "results", "value", "values", "records", "entries", "content"];
const CURSORS: [&str; 13] = [
    "nextcursor",
    "nextpagetoken",
    "nexttoken",
    "nextpagecursor",
    "endcursor",
    "continuationtoken",
    "nextmarker",
    "next",
    "nextpage",
    "nextlink",
    "odatanextlink",
    "after",
    "cursor",
];
const TOTALS: [&str; 6] = ["total", "totalcount", "totalitems", "totalresults", "totalelements", "odatacount"];
const MORE: [&str; 5] = ["hasmore", "hasnext", "hasnextpage", "more", "istruncated"];
const LAST: [&str; 4] = ["last", "islast", "lastpage", "islastpage"];
/// How many levels of objects, such as `meta.pagination`, are searched.
const MAX_DEPTH: usize = 3;

#[derive(Clone, Copy)]
pub(super) struct Page<'a>(pub &'a Value);

impl<'a> Page<'a> {
    pub fn count(self, path: Option<&str>) -> Option<usize> {
        let items = match path {
            Some(path) => at(self.0, path),
            None if self.0.is_array() => Some(self.0),
            None => self.find(&ITEMS, Value::is_array).or_else(|| self.longest_array()),
        };
        Some(items?.as_array()?.len())
    }

    /// `own_name` is the parameter that takes the cursor, since some APIs return the next cursor under the same name. A
    /// null or empty cursor marks the last page.
    pub fn cursor(self, path: Option<&str>, own_name: &str) -> Option<&'a Value> {
        let is_cursor = |value: &Value| value.is_string() || value.is_number() || value.is_null();
        match path {
            Some(path) => at(self.0, path),
            None => self.find(&CURSORS, is_cursor).or_else(|| self.find(&[&folded(own_name)], is_cursor)),
        }
    }

    pub fn total(self) -> Option<u64> {
        self.find(&TOTALS, Value::is_u64)?.as_u64()
    }

    pub fn total_pages(self) -> Option<u64> {
        self.find(&["totalpages", "pagecount", "lastpage"], Value::is_u64)?.as_u64()
    }

    pub fn number(self) -> Option<u64> {
        let beside_total = || self.total_pages().and_then(|_| self.find(&["number"], Value::is_u64));
        self.find(&["page", "currentpage", "pagenumber", "pageindex"], Value::is_u64).or_else(beside_total)?.as_u64()
    }

    /// Whether pages are numbered from zero. Spring Data's are, and its replies are recognised by their fields.
    pub fn counts_from_zero(self) -> bool {
        self.number() == Some(0)
            || ["number", "totalelements"].iter().all(|name| self.find(&[name], Value::is_u64).is_some())
    }

    pub fn has_more(self) -> Option<bool> {
        let flag = |names: &[&str]| self.find(names, Value::is_boolean)?.as_bool();
        flag(&MORE).or_else(|| flag(&LAST).map(|is_last| !is_last))
    }

    /// The first of `names` that the reply has, nearest to its root.
    fn find(self, names: &[&str], fits: impl Fn(&Value) -> bool) -> Option<&'a Value> {
        let fitting: Vec<_> =
            self.members().filter(|(_, value)| fits(value)).map(|(name, value)| (folded(name), value)).collect();
        names.iter().find_map(|wanted| fitting.iter().find(|(name, _)| name == wanted)).map(|(_, value)| *value)
    }

    fn longest_array(self) -> Option<&'a Value> {
        self.members().map(|(_, value)| value).max_by_key(|value| value.as_array().map(Vec::len))
    }

    fn members(self) -> impl Iterator<Item = (&'a String, &'a Value)> {
        let deeper = |level: &Vec<&'a Map<String, Value>>| {
            Some(level.iter().flat_map(|object| object.values()).filter_map(Value::as_object).collect())
        };
        std::iter::successors(self.0.as_object().map(|root| vec![root]), deeper).take(MAX_DEPTH).flatten().flatten()
    }
}

fn folded(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphabetic).map(|c| c.to_ascii_lowercase()).collect()
}

/// Follows a dotted path, in which a number picks an item and a negative one counts from the end.
fn at<'a>(value: &'a Value, path: &str) -> Option<&'a Value> {
    if let Some(member) = value.get(path) {
        return Some(member);
    }
    let (step, rest) = path.split_once('.').map_or((path, None), |(step, rest)| (step, Some(rest)));
    let next = match (value, step.strip_prefix('-')) {
        (Value::Array(items), Some(back)) => items.get(items.len().checked_sub(back.parse().ok()?)?),
        (Value::Array(items), None) => items.get(step.parse::<usize>().ok()?),
        _ => value.get(step),
    }?;
    rest.map_or(Some(next), |rest| at(next, rest))
}
