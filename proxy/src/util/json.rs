//! Writes JSON directly into a buffer, without building a `Value` first.

use serde::Serialize;

/// The escaper reserves six times the size of its input, so a long text is escaped in pieces.
const PIECE_BYTES: usize = 4 << 10;
const ROOM_FOR_THE_REST: usize = 512;

/// A JSON object that is being written. Keys are constants in the code, so they are not escaped.
pub(crate) struct Object {
    bytes: Vec<u8>,
    /// How many objects are open.
    depth: usize,
}

pub(crate) fn write_json(bytes: &mut Vec<u8>, value: &(impl Serialize + ?Sized)) {
    // This cannot fail: writing to a Vec always succeeds, and every map written here has string keys.
    let _ = serde_json::to_writer(bytes, value);
}

/// Writes the same bytes as `write_json`, but faster, using SIMD.
fn write_text(bytes: &mut Vec<u8>, text: &str) {
    let (first, mut rest) = text.split_at(text.floor_char_boundary(PIECE_BYTES));
    json_escape_simd::escape_into(first, bytes);
    while !rest.is_empty() {
        let piece;
        (piece, rest) = rest.split_at(rest.floor_char_boundary(PIECE_BYTES));
        // The escaper quotes each piece. To join two, the previous closing quote is dropped, and the new opening quote
        // overwrites the byte before it, which is then restored.
        let seam = bytes.len() - 2;
        let covered = bytes[seam];
        bytes.truncate(seam);
        json_escape_simd::escape_into(piece, bytes);
        bytes[seam] = covered;
    }
}

impl Object {
    pub(crate) fn new() -> Self {
        let mut bytes = Vec::with_capacity(256);
        bytes.push(b'{');
        Self { bytes, depth: 1 }
    }

    pub(crate) fn reserve(&mut self, additional: usize) {
        self.bytes.reserve(additional);
    }

    pub(crate) fn field(&mut self, key: &'static str, value: &(impl Serialize + ?Sized)) -> &mut Self {
        self.key(key);
        write_json(&mut self.bytes, value);
        self
    }

    /// Like `field`, for a string that may be very long.
    pub(crate) fn text(&mut self, key: &'static str, text: &str) -> &mut Self {
        // Reserves enough at once, since escaping makes JSON text about a quarter longer and growing would copy it all.
        self.reserve(text.len() + text.len() / 3 + 6 * text.len().min(PIECE_BYTES) + ROOM_FOR_THE_REST);
        self.key(key);
        write_text(&mut self.bytes, text);
        self
    }

    /// An array of objects, whose fields `write` adds.
    pub(crate) fn objects<T>(&mut self, key: &'static str, items: &[T], write: impl Fn(&mut Self, &T)) -> &mut Self {
        self.key(key);
        self.bytes.push(b'[');
        for (position, item) in items.iter().enumerate() {
            self.bytes.extend_from_slice(if position == 0 { b"{" } else { b",{" });
            let outer = std::mem::replace(&mut self.depth, 1);
            write(self, item);
            self.close_all();
            self.depth = outer;
        }
        self.bytes.push(b']');
        self
    }

    pub(crate) fn optional(&mut self, key: &'static str, value: Option<impl Serialize>) -> &mut Self {
        match value {
            Some(value) => self.field(key, &value),
            None => self,
        }
    }

    /// A field whose value is JSON already.
    pub(crate) fn raw(&mut self, key: &'static str, json: &[u8]) -> &mut Self {
        self.reserve(json.len() + ROOM_FOR_THE_REST);
        self.key(key);
        self.bytes.extend_from_slice(json);
        self
    }

    /// Starts a field that is an object. Later fields go into it.
    pub(crate) fn open(&mut self, key: &'static str) -> &mut Self {
        self.key(key);
        self.bytes.push(b'{');
        self.depth += 1;
        self
    }

    pub(crate) fn finish(mut self) -> Vec<u8> {
        self.close_all();
        self.bytes
    }

    fn close_all(&mut self) {
        self.bytes.extend(std::iter::repeat_n(b'}', self.depth));
    }

    fn key(&mut self, key: &'static str) {
        if self.bytes.last() != Some(&b'{') {
            self.bytes.push(b',');
        }
        self.bytes.push(b'"');
        self.bytes.extend_from_slice(key.as_bytes());
        self.bytes.extend_from_slice(b"\":");
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_text_is_escaped_as_serde_json_does_wherever_its_pieces_end() {
        let awkward: String = ('\0'..='\u{80}').chain(['é', '€', '\u{2028}', '🦀']).collect();
        let across_a_seam = (0..=awkward.len()).map(|back| "x".repeat(PIECE_BYTES - back) + &awkward);
        let whole_pieces = ["", "\"", "\\", "\u{1}", "€"].map(|unit| unit.repeat(3 * PIECE_BYTES));
        for text in across_a_seam.chain(whole_pieces) {
            let mut object = Object::new();
            object.text("text", &text).field("next", &1);
            assert_eq!(String::from_utf8(object.finish()).unwrap(), json!({"text": text, "next": 1}).to_string());
        }
    }

    #[test]
    fn each_object_of_an_array_closes_what_it_opened_and_no_more() {
        let mut object = Object::new();
        let nested = |item: &mut Object, number: &u8| {
            item.field("a", number).open("b").field("c", number);
        };
        object.open("result").objects("none", &[], nested).objects("two", &[1, 2], nested).field("last", &true);
        let two = json!([{"a": 1, "b": {"c": 1}}, {"a": 2, "b": {"c": 2}}]);
        let expected = json!({"result": {"none": [], "two": two, "last": true}});
        assert_eq!(String::from_utf8(object.finish()).unwrap(), expected.to_string());
    }
}
