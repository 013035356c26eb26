//! Converts the keywords that hold or refer to other schemas.

use indexmap::IndexSet;
use serde_json::{Map, Value, json};
use toolplane_catalog::is_http_token;
use toolplane_catalog::schema::{Types, is_annotation, relax};

use super::definitions::{Conflicts, State, Variant};
use super::facets::{self, declared_types, is_nullable};
use super::inspect::{properties_of, required_of};
use super::{Normaliser, Schema, WIDENED, into_object, pattern};
use crate::lenient;
use crate::refs::{STEP, Target};

/// The keyword that asks MCP clients to mirror an argument, that is, to copy it to an HTTP header.
pub(super) const MIRROR: &str = "x-mcp-header";

/// A schema nested deeper than this becomes a definition, so that no stored text is too deep to parse.
const MAX_NESTING: usize = 16;
/// Bounds on the schemas that apply to one value through `$ref`, `allOf` and the like. A validator recurses through all
/// of them, and a few lines can double their number at each level. A schema beyond either limit is replaced by one that
/// accepts anything.
const MAX_HEIGHT: usize = 48;
const MAX_WEIGHT: usize = 20_000;

/// Where a schema is within the schema being converted.
#[derive(Clone, Copy)]
pub(super) struct Position<'p, 'a> {
    nesting: usize,
    /// Set while the schema applies to the same value as the definition that contains it, as under `allOf` and not
    /// under `properties`.
    in_place: Option<InPlace<'a>>,
    /// Whether `x-mcp-header` is allowed here, as it is if only `properties` lie between the tool's root and this
    /// schema.
    may_mirror: bool,
    /// The conflicts among the parts of the `allOf` that this schema is in.
    conflicts: &'p Conflicts<'a>,
}

#[derive(Clone, Copy)]
struct InPlace<'a> {
    definition: &'a Value,
    /// The nesting depth of that definition within the definitions that are being converted around it.
    base: usize,
}

impl<'a> Position<'_, 'a> {
    pub(super) const NESTED: Self = Self { nesting: 0, in_place: None, may_mirror: false, conflicts: Conflicts::NONE };
    pub(super) const ARGUMENT: Self = Self { may_mirror: true, ..Self::NESTED };

    /// The position of a subschema that applies to a part of the value, such as a property or an item.
    fn below(self) -> Self {
        Self { nesting: self.nesting + 1, ..Self::NESTED }
    }

    /// The position of a subschema that applies to the same value, such as a branch of `anyOf`.
    fn beside(self) -> Self {
        Self { in_place: self.in_place, ..self.below() }
    }
}

impl<'a> Normaliser<'a> {
    pub(super) fn convert(&mut self, schema: &'a Value, at: Position<'_, 'a>) -> Value {
        match schema {
            Value::Object(_) if at.nesting >= MAX_NESTING => self.refer_to_inline(schema, at),
            Value::Object(keywords) => self.convert_keywords(keywords, |_| true, at).into(),
            Value::Bool(false) => false.into(),
            // `name: string`, a mistake for `name: {type: string}`.
            Value::String(name) => Types::named(name).map(facets::of_types).unwrap_or_default().into(),
            _ => Map::new().into(),
        }
    }

    pub(super) fn define(&mut self, position: usize, base: usize) {
        let definition = self.definitions.get(position);
        definition.state = State::Converting;
        let (source, variant) = (definition.source, definition.variant.clone());
        let in_place = Some(InPlace { definition: source, base });
        let at = Position { in_place, conflicts: &variant.conflicts, ..Position::NESTED };
        let is_wanted = |keyword: &str| !(variant.without_alternatives && matches!(keyword, "oneOf" | "anyOf"));

        let outer = std::mem::take(&mut self.trace);
        let schema = match source {
            Value::Object(keywords) => self.convert_keywords(keywords, is_wanted, at),
            other => into_object(self.convert(other, at)),
        };
        let trace = std::mem::replace(&mut self.trace, outer);
        let definition = self.definitions.get(position);
        (definition.schema, definition.trace, definition.state) = (schema.into(), trace, State::Converted);
    }

    pub(super) fn refer_to_inline(&mut self, schema: &'a Value, at: Position<'_, 'a>) -> Value {
        self.refer(Target { value: schema, name: "inline" }, at).into()
    }

    pub(super) fn convert_keywords(
        &mut self,
        source: &'a Schema,
        is_wanted: impl Fn(&str) -> bool,
        at: Position<'_, 'a>,
    ) -> Schema {
        self.refs.spend(STEP * (1 + source.len()));
        if self.refs.check_spending().is_err() {
            return Map::new();
        }
        if at.in_place.is_some() {
            self.trace.weight += 1;
            self.trace.height = self.trace.height.max(at.nesting + 1);
        }
        let reference = source.get("$ref").and_then(Value::as_str).filter(|_| is_wanted("$ref"));
        let notes_only = reference.is_some() && !self.refs.siblings_apply;
        let is_wanted = |keyword: &str| is_wanted(keyword) && (!notes_only || is_annotation(keyword));
        let is_composed =
            reference.is_some() || ["allOf", "anyOf", "oneOf"].iter().any(|key| source.contains_key(*key));
        let is_outermost = is_composed && !notes_only && at.conflicts == Conflicts::NONE;
        let conflicts = if is_outermost { &self.refs.conflicts_among_parts(source) } else { at.conflicts };
        let at = Position { conflicts, may_mirror: at.may_mirror && !is_composed, ..at };

        let types = if is_wanted("type") { declared_types(source) } else { Types::ANY };
        let mut schema = facets::of_types(types);
        let mut widened = false;
        for (keyword, value) in source.iter().filter(|(keyword, _)| is_wanted(keyword)) {
            widened |= match self.applicator(source, keyword, value, at, &mut schema) {
                Some(widened) => widened,
                None => facets::copy(source, keyword, value, types, &mut schema),
            };
        }
        if is_wanted("required") {
            widened |= self.require(source, at, &mut schema);
        }
        facets::complete(source, types, &mut schema);
        if source.contains_key("discriminator") && schema.contains_key("oneOf") {
            // The discriminator picks the branch, so branches are free to overlap.
            relax(&mut schema, |keyword| keyword == "oneOf");
            widened = true;
        }
        if let Some(reference) = reference {
            let referrer = self.follow(reference, at);
            add_part(&mut schema, referrer);
        }
        unwrap_sole_part(&mut schema);
        if is_nullable(source) && is_wanted("description") {
            schema = facets::admit_null(schema);
        }
        if let Some(header) = source.get(MIRROR).filter(|header| at.may_mirror && self.claim_mirror(header, &schema)) {
            schema.insert(MIRROR.into(), header.clone());
        }
        if widened { self.widen(schema) } else { schema }
    }

    /// Converts a keyword that holds schemas, and tells whether that widened the schema. `None` for other keywords.
    fn applicator(
        &mut self,
        source: &'a Schema,
        keyword: &str,
        value: &'a Value,
        at: Position<'_, 'a>,
        schema: &mut Schema,
    ) -> Option<bool> {
        let is_schema = value.is_object() || value.is_boolean();
        let (keyword, converted) = match (keyword, value) {
            ("properties", _) => return Some(self.properties(source, at, schema)),
            ("dependencies" | "dependentSchemas" | "dependentRequired", Value::Object(named)) => {
                self.dependencies(named, at, schema);
                return Some(false);
            }
            ("patternProperties" | "additionalProperties", _) if !pattern::are_all_read(source) => return Some(true),
            ("patternProperties", Value::Object(named)) => {
                let entry =
                    |(key, child): (&String, _)| Some((pattern::translate(key)?, self.convert(child, at.below())));
                (keyword, named.iter().filter_map(entry).collect())
            }
            ("additionalProperties", Value::Bool(false)) if at.conflicts.extends_closed => return Some(true),
            ("additionalProperties", _) if lenient::boolean(Some(value)).is_some() => {
                (keyword, lenient::is_set(Some(value)).into())
            }
            // Before 3.1 OpenAPI has no tuples, and a list of one is a mistake for the item's schema.
            ("items", Value::Array(items)) if items.len() == 1 && !self.refs.siblings_apply => {
                (keyword, self.convert(items.first()?, at.below()))
            }
            ("items" | "prefixItems", Value::Array(items)) if !items.is_empty() => {
                ("prefixItems", items.iter().map(|item| self.convert(item, at.below())).collect())
            }
            ("additionalItems", _) if is_schema && source.get("items").is_some_and(Value::is_array) => {
                ("items", self.convert(value, at.below()))
            }
            ("items", Value::String(_)) => (keyword, self.convert(value, at.below())),
            (
                "items"
                | "additionalProperties"
                | "contains"
                | "propertyNames"
                | "unevaluatedProperties"
                | "unevaluatedItems",
                _,
            ) if is_schema => (keyword, self.convert(value, at.below())),
            ("not" | "if" | "then" | "else", _) if is_schema => (keyword, self.convert(value, at.beside())),
            ("allOf" | "anyOf" | "oneOf", Value::Array(_) | Value::Object(_)) => {
                let at =
                    if keyword == "allOf" { Position { conflicts: at.conflicts, ..at.beside() } } else { at.beside() };
                let parts: Vec<_> = lenient::list(Some(value)).iter().map(|part| self.convert(part, at)).collect();
                if parts.is_empty() {
                    return Some(false);
                }
                (keyword, parts.into())
            }
            ("$dynamicRef" | "$recursiveRef", _) => return Some(true),
            _ => return None,
        };
        schema.insert(keyword.into(), converted);
        Some(false)
    }

    fn properties(&mut self, source: &'a Schema, at: Position<'_, 'a>, schema: &mut Schema) -> bool {
        let (mut properties, mut widened) = (Map::new(), false);
        for (name, property) in properties_of(source) {
            if at.conflicts.read_only.contains(&name) || self.refs.is_read_only(property) {
                widened = true;
            } else {
                let at = Position { may_mirror: at.may_mirror, ..at.below() };
                properties.insert(name.to_owned(), self.convert(property, at));
            }
        }
        schema.insert("properties".into(), properties.into());
        widened
    }

    fn require(&self, source: &'a Schema, at: Position<'_, 'a>, schema: &mut Schema) -> bool {
        let mut required: IndexSet<_> = required_of(source).collect();
        let count = required.len();
        let declares = |schema: &Schema, name: &str| schema.get("properties").and_then(|all| all.get(name)).is_some();
        required.retain(|name| {
            !at.conflicts.read_only.contains(name) && (declares(schema, name) || !declares(source, name))
        });
        let widened = required.len() < count;
        if !required.is_empty() {
            schema.insert("required".into(), required.into_iter().collect());
        }
        widened
    }

    fn dependencies(&mut self, named: &'a Schema, at: Position<'_, 'a>, schema: &mut Schema) {
        for (name, needs) in named {
            let (keyword, needs) = match needs {
                Value::Array(_) => {
                    ("dependentRequired", lenient::texts(Some(needs)).collect::<IndexSet<_>>().into_iter().collect())
                }
                needs => ("dependentSchemas", self.convert(needs, at.beside())),
            };
            schema.entry(keyword).or_insert_with(|| json!({}))[name] = needs;
        }
    }

    fn follow(&mut self, reference: &'a str, at: Position<'_, 'a>) -> Schema {
        match self.refs.target(reference) {
            Ok(target) => self.refer(target, at),
            Err(error) => {
                self.trace.broken.get_or_insert(error);
                Map::new()
            }
        }
    }

    /// Makes a `$ref` to the definition of `target`. If the reference applies to the same value as its own definition,
    /// the target is converted at once: a cycle of such references would make a validator loop, so it must be found and
    /// cut. Any other target is queued, so that a long chain needs no deep stack.
    fn refer(&mut self, target: Target<'a>, at: Position<'_, 'a>) -> Schema {
        let level = at.in_place.map(|place| place.base + at.nesting + 1);
        if level >= Some(MAX_HEIGHT) {
            return self.widen(Map::new());
        }
        let is_parent = at.in_place.is_some_and(|place| self.refs.lists_as_alternative(target.value, place.definition));
        let variant = Variant { without_alternatives: is_parent, conflicts: at.conflicts.clone() };
        let position = self.definitions.position_of(target.value, target.name, variant);
        if let Some(level) = level {
            if self.definitions.get(position).state == State::Pending {
                self.define(position, level);
            }
            let target = self.definitions.get(position);
            let (weight, height) = (self.trace.weight + target.trace.weight, at.nesting + 1 + target.trace.height);
            if target.state != State::Converted || weight > MAX_WEIGHT || height > MAX_HEIGHT {
                return self.widen(Map::new());
            }
            (self.trace.weight, self.trace.height) = (weight, self.trace.height.max(height));
        }
        self.trace.links.push(position);
        Map::from_iter([("$ref".to_owned(), self.definitions.reference_to(position))])
    }

    fn widen(&mut self, mut schema: Schema) -> Schema {
        self.trace.widened = true;
        schema.insert(WIDENED.into(), true.into());
        schema
    }

    /// Whether this use of `x-mcp-header` is legal, and if so reserves its name. Clients drop a whole tool for one
    /// illegal use.
    fn claim_mirror(&mut self, header: &Value, schema: &Schema) -> bool {
        matches!(schema.get("type").and_then(Value::as_str), Some("string" | "integer" | "boolean"))
            && header
                .as_str()
                .is_some_and(|name| is_http_token(name) && self.trace.mirrored.insert(name.to_lowercase()))
    }
}

fn add_part(schema: &mut Schema, part: Schema) {
    if let Value::Array(parts) = schema.entry("allOf").or_insert_with(|| json!([])) {
        parts.insert(0, part.into());
    }
}

/// `allOf` is how older dialects put a description beside a reference. One part with only annotations around it
/// needs no wrapper.
fn unwrap_sole_part(schema: &mut Schema) {
    let only_describes = |schema: &Schema| schema.keys().all(|keyword| is_annotation(keyword));
    let Some(Value::Array(parts)) = schema.shift_remove("allOf") else { return };
    let mut constraints = Vec::new();
    for part in parts {
        match part {
            Value::Object(notes) if only_describes(&notes) => fill(schema, notes),
            part => constraints.push(part),
        }
    }
    match constraints.as_mut_slice() {
        [] => {}
        [Value::Object(only)] if only_describes(schema) => fill(schema, std::mem::take(only)),
        _ => {
            schema.insert("allOf".into(), constraints.into());
        }
    }
}

fn fill(schema: &mut Schema, keywords: Schema) {
    for (keyword, value) in keywords {
        schema.entry(keyword).or_insert(value);
    }
}
