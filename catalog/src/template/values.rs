//! Converts JSON to the engine's values and back, without losing any digit of a number.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use indexmap::IndexMap;
use minijinja::value::{Enumerator, Object, ObjectRepr, ValueKind};
use minijinja::{Error, Value};
use serde_json::{Map, Number, Value as Json};

use super::Variable;

/// Two different decimals of at most this many characters never round to the same double.
const ALWAYS_DISTINCT: usize = 16;

/// The values of a template's variables.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    variables: [Value; Variable::ALL.len()],
    /// The engine computes with doubles. This maps the bits of each to its original text, which is what gets printed.
    spellings: Arc<HashMap<u64, Box<str>>>,
}

/// About how large a value is when written out.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Extent {
    pub bytes: usize,
    pub depth: usize,
}

#[derive(Debug)]
struct List(Vec<Value>, Extent);

#[derive(Debug)]
struct Record(IndexMap<Arc<str>, Value>, Extent);

/// A number that a double cannot represent. It can be printed, but not computed with.
#[derive(Debug)]
struct Digits(Box<str>);

impl Scope {
    #[must_use]
    pub fn with(mut self, variable: Variable, value: &Json) -> Self {
        self.variables[variable as usize] = self.import(value);
        self
    }

    #[must_use]
    pub fn with_map(mut self, variable: Variable, members: &Map<String, Json>) -> Self {
        self.variables[variable as usize] = self.import_map(members);
        self
    }

    /// The replies of a sequence so far: by position, by name, and by name with `_` for what a path cannot hold.
    #[must_use]
    pub fn with_steps(mut self, steps: &[(&str, Json)]) -> Self {
        let mut members = IndexMap::<Arc<str>, Value>::new();
        for (position, (name, reply)) in steps.iter().enumerate() {
            let reply = self.import(reply);
            for alias in [position.to_string(), name.replace(['-', '.'], "_")] {
                members.entry(alias.into()).or_insert_with(|| reply.clone());
            }
            members.insert((*name).into(), reply);
        }
        self.variables[Variable::Steps as usize] = Record::of(members);
        self
    }

    pub(super) fn get(&self, variable: Variable) -> Value {
        self.variables[variable as usize].clone()
    }

    fn import(&mut self, json: &Json) -> Value {
        match json {
            Json::Null => Value::from(()),
            Json::Bool(flag) => Value::from(*flag),
            Json::Number(number) => self.import_number(number),
            Json::String(text) => Value::from(text.as_str()),
            Json::Array(items) => {
                let items: Vec<_> = items.iter().map(|item| self.import(item)).collect();
                let extent = Extent::around(&items);
                Value::from_object(List(items, extent))
            }
            Json::Object(members) => self.import_map(members),
        }
    }

    fn import_map(&mut self, members: &Map<String, Json>) -> Value {
        Record::of(members.iter().map(|(name, value)| (name.as_str().into(), self.import(value))).collect())
    }

    fn import_number(&mut self, number: &Number) -> Value {
        if let Some(integer) = number.as_i64().map(Value::from).or_else(|| number.as_i128().map(Value::from)) {
            return integer;
        }
        let text = number.as_str();
        if let Some(double) = number.as_f64() {
            let spelling = Arc::make_mut(&mut self.spellings).entry(double.to_bits()).or_insert_with(|| text.into());
            if **spelling == *text || spelling.len().max(text.len()) <= ALWAYS_DISTINCT {
                return Value::from(double);
            }
        }
        Value::from_object(Digits(text.into()))
    }

    /// Appends `value` as compact JSON.
    pub(super) fn export(&self, value: &Value, json: &mut String) -> Result<(), Error> {
        match value.kind() {
            ValueKind::Undefined | ValueKind::None => json.push_str("null"),
            ValueKind::Bool => json.push_str(if value.is_true() { "true" } else { "false" }),
            ValueKind::Number if value.is_integer() => json.push_str(&value.to_string()),
            ValueKind::Number => {
                let double = f64::try_from(value.clone())?;
                match self.spellings.get(&double.to_bits()) {
                    Some(spelling) => json.push_str(spelling),
                    None => json.push_str(&Json::from(double).to_string()),
                }
            }
            ValueKind::Seq | ValueKind::Iterable | ValueKind::Map => self.export_members(value, json)?,
            _ => match value.downcast_object_ref::<Digits>() {
                Some(Digits(digits)) => json.push_str(digits),
                None => json.push_str(&quoted(&value.to_string())),
            },
        }
        Ok(())
    }

    /// A member whose value is missing is left out, so that a map literal can hold optional arguments.
    fn export_members(&self, container: &Value, json: &mut String) -> Result<(), Error> {
        let is_map = container.kind() == ValueKind::Map;
        json.push(if is_map { '{' } else { '[' });
        let start = json.len();
        for item in container.try_iter()?.checked() {
            let item = item?;
            let (name, value) =
                if is_map { (Some(item.to_string()), container.get_item(&item)?) } else { (None, item) };
            if is_map && value.is_undefined() {
                continue;
            }
            if json.len() > start {
                json.push(',');
            }
            if let Some(name) = name {
                json.extend([&quoted(&name), ":"]);
            }
            self.export(&value, json)?;
        }
        json.push(if is_map { '}' } else { ']' });
        Ok(())
    }
}

pub(super) fn quoted(text: &str) -> String {
    Json::from(text).to_string()
}

/// `None` unless the value is an array or object of a [`Scope`].
pub(super) fn extent_of_json(value: &Value) -> Option<Extent> {
    let of_list = value.downcast_object_ref::<List>().map(|list| list.1);
    of_list.or_else(|| value.downcast_object_ref::<Record>().map(|record| record.1))
}

impl Extent {
    pub fn of_scalar(value: &Value) -> Self {
        let text = value.as_str().or_else(|| value.downcast_object_ref::<Digits>().map(|digits| &*digits.0));
        Self { bytes: 8 + text.map_or(0, str::len), depth: 0 }
    }

    fn around<'a>(members: impl IntoIterator<Item = &'a Value>) -> Self {
        members.into_iter().fold(Self { bytes: 2, depth: 1 }, |total, member| {
            let extent = extent_of_json(member).unwrap_or_else(|| Self::of_scalar(member));
            Self { bytes: total.bytes + extent.bytes, depth: total.depth.max(extent.depth + 1) }
        })
    }
}

impl Object for List {
    fn repr(self: &Arc<Self>) -> ObjectRepr {
        ObjectRepr::Seq
    }

    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        self.0.get(key.as_usize()?).cloned()
    }

    fn enumerate(self: &Arc<Self>) -> Enumerator {
        Enumerator::Seq(self.0.len())
    }
}

impl Record {
    fn of(members: IndexMap<Arc<str>, Value>) -> Value {
        let mut extent = Extent::around(members.values());
        extent.bytes += members.keys().map(|name| name.len()).sum::<usize>();
        Value::from_object(Self(members, extent))
    }
}

impl Object for Record {
    /// JSON writes a numeric key as a string, so `[7]` finds `"7"`.
    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        if key.is_integer() { self.get_value_by_str(&key.to_string()) } else { self.get_value_by_str(key.as_str()?) }
    }

    fn get_value_by_str(self: &Arc<Self>, key: &str) -> Option<Value> {
        self.0.get(key).cloned()
    }

    fn enumerate(self: &Arc<Self>) -> Enumerator {
        Enumerator::Values(self.0.keys().cloned().map(Value::from).collect())
    }

    fn enumerator_len(self: &Arc<Self>) -> Option<usize> {
        Some(self.0.len())
    }
}

impl Object for Digits {
    fn repr(self: &Arc<Self>) -> ObjectRepr {
        ObjectRepr::Plain
    }

    fn render(self: &Arc<Self>, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
