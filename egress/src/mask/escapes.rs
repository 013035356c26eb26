//! Undoes the escaping that servers apply to what they echo: percent-encoding, JSON's and XML's. Libraries differ in
//! which characters they escape, so it is easier to decode a reply than to list every encoding of a secret.

use std::ops::Range;

/// The characters that open an escape.
pub(super) const OPENERS: [u8; 3] = *b"%\\&";
/// The length of a surrogate pair in JSON.
pub(super) const LONGEST_ESCAPE: usize = 12;
/// Enough for a URL, within a URL, within JSON.
const MAX_LAYERS: usize = 3;

/// A text with one layer of escapes undone.
struct Layer {
    text: Vec<u8>,
    /// The offsets, here and in the source, at which each escape ends.
    ends: Vec<(usize, usize)>,
}

/// Runs `find` on `text`, and again after decoding each layer of escapes. The matches are given as ranges of `text`.
pub(super) fn search(text: &[u8], mut find: impl FnMut(&[u8]) -> Vec<Range<usize>>) -> Vec<Range<usize>> {
    let mut found = find(text);
    let layers = layers(text);
    for (depth, layer) in layers.iter().enumerate() {
        let in_text = |offset| layers[..=depth].iter().rev().fold(offset, |offset, layer| layer.in_source(offset));
        found.extend(find(&layer.text).into_iter().map(|range| in_text(range.start)..in_text(range.end)));
    }
    found
}

/// What `text` becomes as each layer is decoded. A secret that itself looks escaped turns into these when a reply is
/// decoded.
pub(super) fn decodings(text: &[u8]) -> impl Iterator<Item = Vec<u8>> + use<> {
    layers(text).into_iter().map(|layer| layer.text)
}

fn layers(text: &[u8]) -> Vec<Layer> {
    std::iter::successors(Layer::decode(text), |layer| Layer::decode(&layer.text)).take(MAX_LAYERS).collect()
}

impl Layer {
    /// `None` if `source` has no escapes.
    fn decode(source: &[u8]) -> Option<Self> {
        let mut layer = Self { text: Vec::new(), ends: Vec::new() };
        let mut copied = 0;
        for start in memchr::memchr3_iter(OPENERS[0], OPENERS[1], OPENERS[2], source) {
            if start < copied {
                continue;
            }
            let Some((meaning, length)) = escape(&source[start..]) else { continue };
            layer.text.extend_from_slice(&source[copied..start]);
            match meaning {
                Meaning::Byte(byte) => layer.text.push(byte),
                Meaning::Char(char) => layer.text.extend_from_slice(char.encode_utf8(&mut [0; 4]).as_bytes()),
            }
            copied = start + length;
            layer.ends.push((layer.text.len(), copied));
        }
        (copied > 0).then(|| {
            layer.text.extend_from_slice(&source[copied..]);
            layer
        })
    }

    fn in_source(&self, offset: usize) -> usize {
        let passed = self.ends.partition_point(|(here, _)| *here <= offset);
        self.ends[..passed].last().map_or(offset, |(here, source)| source + (offset - here))
    }
}

enum Meaning {
    Byte(u8),
    Char(char),
}

/// The escape that `text` opens with, and its length.
fn escape(text: &[u8]) -> Option<(Meaning, usize)> {
    let hex = |range: Range<usize>| number(text.get(range)?, 16);
    let (char, length) = match text {
        [b'%', ..] => return Some((Meaning::Byte(hex(1..3)? as u8), 3)),
        [b'\\', b'x', ..] => return Some((Meaning::Byte(hex(2..4)? as u8), 4)),
        [b'\\', b'u', _, _, _, _, b'\\', b'u', ..] if (0xd800..0xdc00).contains(&hex(2..6)?) => {
            (char::decode_utf16([hex(2..6)? as u16, hex(8..12)? as u16]).next()?.ok()?, 12)
        }
        [b'\\', b'u', ..] => (char::from_u32(hex(2..6)?)?, 6),
        [b'\\', b'n', ..] => ('\n', 2),
        [b'\\', b'r', ..] => ('\r', 2),
        [b'\\', b't', ..] => ('\t', 2),
        [b'\\', quoted @ (b'"' | b'\'' | b'/' | b'\\'), ..] => (char::from(*quoted), 2),
        [b'&', rest @ ..] => {
            let length = rest.iter().take(LONGEST_ESCAPE).position(|byte| *byte == b';')?;
            (entity(&rest[..length])?, length + 2)
        }
        _ => return None,
    };
    Some((Meaning::Char(char), length))
}

fn entity(name: &[u8]) -> Option<char> {
    match name {
        b"amp" => Some('&'),
        b"lt" => Some('<'),
        b"gt" => Some('>'),
        b"quot" => Some('"'),
        b"apos" => Some('\''),
        [b'#', b'x' | b'X', digits @ ..] => char::from_u32(number(digits, 16)?),
        [b'#', digits @ ..] => char::from_u32(number(digits, 10)?),
        _ => None,
    }
}

fn number(digits: &[u8], radix: u32) -> Option<u32> {
    digits.iter().try_fold(0u32, |sum, digit| sum.checked_mul(radix)?.checked_add(char::from(*digit).to_digit(radix)?))
}
