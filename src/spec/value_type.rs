//! What the text of an XML element or attribute may be.

use std::fmt;

#[derive(Clone, Debug, PartialEq)]
pub enum ValueType {
    /// Any text, and any children.
    Any,
    Empty,
    Text,
    Boolean,
    Hex,
    DateTime,
    Integer(Option<i64>, Option<i64>),
    /// So many decimal digits, and then so many binary ones.
    Digits(usize, usize),
    OneOf(Vec<String>),
}

impl ValueType {
    pub(super) fn named(name: &str) -> Option<Self> {
        if let Some((least, most)) = name.split_once("..") {
            let bound = |text: &str| (!text.is_empty()).then(|| text.parse()).transpose().ok();
            return Some(Self::Integer(bound(least)?, bound(most)?));
        }
        if let Some((digits, rest)) = name.split_once(" digits") {
            let bits = rest.trim_start_matches(", ").strip_suffix(" bits");
            let bits = bits.map_or(rest.is_empty().then_some(0), |bits| bits.parse().ok());
            return Some(Self::Digits(digits.parse().ok()?, bits?));
        }
        Some(match name {
            "any" => Self::Any,
            "empty" => Self::Empty,
            "text" => Self::Text,
            "boolean" => Self::Boolean,
            "hex" => Self::Hex,
            "date-time" => Self::DateTime,
            _ => return None,
        })
    }

    pub fn takes_any_text(&self) -> bool {
        matches!(self, Self::Any | Self::Text)
    }

    pub fn takes(&self, text: &str) -> bool {
        match self {
            Self::Any | Self::Text => true,
            Self::Empty => text.is_empty(),
            Self::Boolean => matches!(text, "true" | "false" | "1" | "0"),
            Self::Hex => {
                text.len().is_multiple_of(2) && text.bytes().all(|b| b.is_ascii_hexdigit())
            }
            Self::DateTime => is_date_time(text),
            Self::Integer(least, most) => text.parse().is_ok_and(|number: i128| {
                least.is_none_or(|least| number >= least.into())
                    && most.is_none_or(|most| number <= most.into())
            }),
            Self::Digits(digits, bits) => {
                let highest = |at| if at < *digits { b'9' } else { b'1' };
                let fits = |(at, byte)| (b'0'..=highest(at)).contains(&byte);
                text.len() == digits + bits && text.bytes().enumerate().all(fits)
            }
            Self::OneOf(values) => values.iter().any(|value| value == text),
        }
    }
}

/// XML Schema's form, which is stricter than ISO 8601: `2025-03-04T09:00:00`, with a fraction and a
/// zone if wanted.
fn is_date_time(text: &str) -> bool {
    let has_shape = |text: &str, shape: &str| {
        let fits =
            |(own, wanted): (u8, u8)| own == wanted || wanted == b'0' && own.is_ascii_digit();
        text.len() == shape.len() && text.bytes().zip(shape.bytes()).all(fits)
    };
    let Some((moment, rest)) = text.split_at_checked(19) else {
        return false;
    };
    let zone = match rest.strip_prefix('.') {
        Some(fraction) if fraction.starts_with(|c: char| c.is_ascii_digit()) => {
            fraction.trim_start_matches(|c: char| c.is_ascii_digit())
        }
        _ => rest,
    };
    let moment = moment.replace("T24:00:00", "T00:00:00");
    has_shape(&moment, "0000-00-00T00:00:00")
        && moment.parse::<jiff::civil::DateTime>().is_ok()
        && ["", "Z", "+00:00", "-00:00"]
            .iter()
            .any(|shape| has_shape(zone, shape))
}

/// What a wrong value should have been, to follow "not".
impl fmt::Display for ValueType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Any | Self::Text => f.write_str("text"),
            Self::Empty => f.write_str("empty"),
            Self::Boolean => f.write_str("true or false"),
            Self::Hex => f.write_str("pairs of hex digits"),
            Self::DateTime => f.write_str("a time such as 2025-03-04T09:00:00Z"),
            Self::Integer(Some(least), Some(most)) => {
                write!(f, "a whole number from {least} to {most}")
            }
            Self::Integer(Some(least), None) => write!(f, "a whole number of {least} or more"),
            Self::Integer(None, Some(most)) => write!(f, "a whole number of {most} or less"),
            Self::Integer(None, None) => f.write_str("a whole number"),
            Self::Digits(digits, 0) => write!(f, "{digits} digits"),
            Self::Digits(digits, bits) => write!(f, "{digits} digits and {bits} binary digits"),
            Self::OneOf(values) if values.len() > 4 => {
                f.write_str("a value that is defined for it")
            }
            Self::OneOf(values) => match values.split_last() {
                Some((last, others @ [_, ..])) => write!(f, "{} or {last}", others.join(", ")),
                _ => f.write_str(&values.concat()),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_type_takes_its_values_and_no_others() {
        for (name, right, wrong) in [
            ("boolean", "1 false", "True yes"),
            ("hex", "0aFF", "0aF 0x0a"),
            ("0..255", "0 +255 007", "-1 256 1.0"),
            ("1..", "18446744073709551615", "0"),
            ("2 digits, 2 bits", "9901", "9902 990 99011"),
            (
                "date-time",
                "2025-03-04T09:00:00 2024-02-29T24:00:00Z 2025-03-04T09:00:00.5+01:00",
                "2025-03-04 2025-02-30T09:00:00 2025-03-04T09:00Z 2025-03-04T09:00:00+0100 4294967295",
            ),
        ] {
            let value_type = ValueType::named(name).unwrap();
            assert!(
                right.split(' ').all(|text| value_type.takes(text)),
                "{name}"
            );
            assert!(
                !wrong.split(' ').any(|text| value_type.takes(text)),
                "{name}"
            );
        }
    }
}
