//! JSON values as the text of XML Schema's simple types.

use std::borrow::Cow;

use serde_json::Value;
use toolplane_catalog::soap::{Simple, is_writable};

use super::error::Unwritable;

/// Above the exponent of any double, but low enough that a short number cannot expand to a huge text.
const MAX_EXPONENT: u16 = 400;

/// The text, not yet escaped.
pub(super) fn text_of<'v>(kind: &Simple, value: &'v Value) -> Result<Cow<'v, str>, Unwritable> {
    match (kind, value) {
        (_, Value::String(text)) if is_writable(text) => Ok(text.into()),
        (_, Value::String(_)) => Err(Unwritable::ControlCharacter),
        (_, Value::Bool(flag)) => Ok(if *flag { "true" } else { "false" }.into()),
        (Simple::Decimal | Simple::Union(_), Value::Number(number)) => {
            plain_decimal(number.as_str()).map(Cow::from).ok_or(Unwritable::Exponent)
        }
        (_, Value::Number(number)) => Ok(number.as_str().into()),
        (Simple::List(item), Value::Array(items)) => list(item, items),
        (Simple::Union(_), Value::Array(items)) => list(&Simple::Decimal, items),
        _ => Err(Unwritable::NotScalar),
    }
}

/// The built-in XML Schema type to declare for a value whose element accepts any type.
pub(super) fn type_of(value: &Value) -> Option<&'static str> {
    match value {
        Value::String(_) => Some("string"),
        Value::Bool(_) => Some("boolean"),
        Value::Number(number) => Some(match number.as_i64().map(i32::try_from) {
            Some(Ok(_)) => "int",
            Some(Err(_)) => "long",
            None if number.as_str().contains(['e', 'E']) => "double",
            None => "decimal",
        }),
        _ => None,
    }
}

fn list(kind: &Simple, items: &[Value]) -> Result<Cow<'static, str>, Unwritable> {
    let texts = items.iter().map(|item| text_of(kind, item)).collect::<Result<Vec<_>, _>>()?;
    if texts.iter().any(|text| text.is_empty() || text.contains(|c: char| c.is_ascii_whitespace())) {
        return Err(Unwritable::ListItem);
    }
    Ok(texts.join(" ").into())
}

/// Rewrites a JSON number without an exponent. A whole number also loses its point, since the type may be an integer.
fn plain_decimal(number: &str) -> Option<String> {
    let (mantissa, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
    let exponent = exponent.parse::<i16>().ok().filter(|exponent| exponent.unsigned_abs() <= MAX_EXPONENT)?;
    let (sign, unsigned) = mantissa.split_at(usize::from(mantissa.starts_with('-')));
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));

    let zeros = "0".repeat(exponent.unsigned_abs().into());
    let (digits, point) = match exponent {
        ..0 => (format!("{zeros}{whole}{fraction}"), whole.len()),
        _ => (format!("{whole}{fraction}{}", zeros.get(fraction.len()..).unwrap_or("")), whole.len() + zeros.len()),
    };
    let (whole, fraction) = digits.split_at_checked(point)?;
    let whole = Some(whole.trim_start_matches('0')).filter(|whole| !whole.is_empty()).unwrap_or("0");
    let is_whole = fraction.bytes().all(|digit| digit == b'0');
    Some(if is_whole { format!("{sign}{whole}") } else { format!("{sign}{whole}.{fraction}") })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_decimal_keeps_its_digits_and_loses_its_exponent() {
        for (json, xml) in [
            ("19.90", "19.90"),
            ("4.00", "4"),
            ("1e+21", "1000000000000000000000"),
            ("-1.25E1", "-12.5"),
            ("1.5e-7", "0.00000015"),
            ("1200e-2", "12"),
            ("123456789012345678901234567890", "123456789012345678901234567890"),
        ] {
            assert_eq!(plain_decimal(json).as_deref(), Some(xml), "{json}");
        }
        assert_eq!(plain_decimal("1e999999999"), None);
    }
}
