//! An XML body is one text argument, so its description shows the model what to write.

use serde_json::Value;
use toolplane_catalog::schema::Types;

use crate::lenient;
use crate::model::Place;
use crate::refs::{Refs, reference_of};
use crate::schema::{MergedSchema, Shape};

const MAX_DEPTH: usize = 4;
/// No further element or attribute is started once the sketch is this long.
const MAX_BYTES: usize = 1500;

/// Such as `<Pet id="integer"><name>string</name></Pet>`. `None` if the schema describes no elements.
pub(super) fn sketch<'a>(refs: &'a Refs<'a>, schema: &'a Value) -> Option<String> {
    let merged = refs.merged(&[schema]);
    merged.get("properties").or_else(|| merged.get("items"))?;
    let name = reference_of(schema).and_then(|reference| reference.rsplit('/').next()).unwrap_or("root");
    let mut sketch = Sketch { refs, text: String::new() };
    sketch.element(name, &merged, 0);
    Some(sketch.text)
}

struct Sketch<'a> {
    refs: &'a Refs<'a>,
    text: String,
}

fn hint<'a>(merged: &MergedSchema<'a>, field: &str) -> Option<&'a Value> {
    merged.get("xml")?.get(field)
}

fn qualified(name: &str, merged: &MergedSchema) -> String {
    let name = lenient::text(hint(merged, "name")).unwrap_or(name);
    lenient::text(hint(merged, "prefix")).map_or_else(|| name.to_owned(), |prefix| format!("{prefix}:{name}"))
}

fn is_node(merged: &MergedSchema, node_type: &str, old_flag: &str) -> bool {
    lenient::is_set(hint(merged, old_flag)) || lenient::text(hint(merged, "nodeType")) == Some(node_type)
}

fn type_name(merged: &MergedSchema) -> &'static str {
    merged.types().names().next().unwrap_or("string")
}

impl<'a> Sketch<'a> {
    fn element(&mut self, name: &str, merged: &MergedSchema<'a>, depth: usize) {
        let items = merged.items().filter(|_| depth < MAX_DEPTH);
        if let Some(items) = items.as_ref().filter(|_| depth > 0 && !is_node(merged, "element", "wrapped")) {
            return self.element(name, items, depth + 1);
        }
        let tag = qualified(name, merged);
        self.text.push_str(&format!("<{tag}"));
        if let Some(namespace) = lenient::text(hint(merged, "namespace")) {
            let prefix = lenient::text(hint(merged, "prefix")).map(|prefix| format!(":{prefix}")).unwrap_or_default();
            self.text.push_str(&format!(" xmlns{prefix}=\"{namespace}\""));
        }
        let shape = Shape::of(self.refs, merged);
        let properties = shape.inputs(Place::Field).map(|field| (field.name, self.refs.merged(field.schema.written())));
        let (attributes, children): (Vec<_>, Vec<_>) =
            properties.partition(|(_, merged)| is_node(merged, "attribute", "attribute"));
        for (name, merged) in &attributes {
            if self.text.len() < MAX_BYTES {
                self.text.push_str(&format!(" {}=\"{}\"", qualified(name, merged), type_name(merged)));
            }
        }
        self.text.push('>');
        match items {
            Some(items) => self.element(name, &items, depth + 1),
            None if children.is_empty() && !merged.is(Types::OBJECT) => self.text.push_str(type_name(merged)),
            None => self.children(&children, depth + 1),
        }
        self.text.push_str(&format!("</{tag}>"));
    }

    fn children(&mut self, children: &[(&str, MergedSchema<'a>)], depth: usize) {
        for (name, merged) in children {
            if depth > MAX_DEPTH || self.text.len() >= MAX_BYTES {
                return self.text.push('…');
            }
            self.element(name, merged, depth);
        }
    }
}
