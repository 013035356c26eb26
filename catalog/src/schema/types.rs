//! Sets of JSON types, as the `type` keyword names them.

use std::ops::{BitAnd, BitOr};

use serde_json::Value;

/// A set of JSON types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Types(u8);

impl Types {
    pub const NONE: Self = Self(0);
    pub const STRING: Self = Self(1);
    pub const INTEGER: Self = Self(2);
    /// Includes the integers.
    pub const NUMBER: Self = Self(2 | 4);
    pub const BOOLEAN: Self = Self(8);
    pub const OBJECT: Self = Self(16);
    pub const ARRAY: Self = Self(32);
    pub const NULL: Self = Self(64);
    pub const ANY: Self = Self(127);

    const NAMES: [(&str, Self); 7] = [
        ("string", Self::STRING),
        ("number", Self::NUMBER),
        ("integer", Self::INTEGER),
        ("boolean", Self::BOOLEAN),
        ("object", Self::OBJECT),
        ("array", Self::ARRAY),
        ("null", Self::NULL),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, types)| *types)
    }

    /// What the value of a `type` keyword allows.
    pub fn of_keyword(keyword: &Value) -> Self {
        let one = |name: &Value| name.as_str().and_then(Self::named).unwrap_or(Self::ANY);
        match keyword {
            Value::Array(names) => names.iter().map(one).reduce(Self::bitor).unwrap_or(Self::ANY),
            name => one(name),
        }
    }

    pub fn of_value(value: &Value) -> Self {
        match value {
            Value::Null => Self::NULL,
            Value::Bool(_) => Self::BOOLEAN,
            Value::Number(number) if number.as_f64().is_some_and(|number| number.fract() != 0.0) => Self::NUMBER,
            Value::Number(_) => Self::INTEGER,
            Value::String(_) => Self::STRING,
            Value::Array(_) => Self::ARRAY,
            Value::Object(_) => Self::OBJECT,
        }
    }

    pub fn contains(self, other: Self) -> bool {
        self & other == other
    }

    pub fn names(self) -> impl Iterator<Item = &'static str> {
        let implied = move |types| types == Self::INTEGER && self.contains(Self::NUMBER);
        Self::NAMES
            .into_iter()
            .filter(move |(_, types)| self.contains(*types) && !implied(*types))
            .map(|(name, _)| name)
    }

    /// The value of a `type` keyword. `None` for the set of all types, which needs no keyword, and for the empty set,
    /// which no keyword can express.
    pub fn to_keyword(self) -> Option<Value> {
        match self.names().count() {
            _ if self == Self::ANY => None,
            0 | 1 => self.names().next().map(Value::from),
            _ => Some(self.names().collect()),
        }
    }
}

impl BitOr for Types {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Types {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}
