//! Reads the TOML files that users write: site files, rule files, baselines and test plans.

use std::fmt;
use std::path::Path;

/// A mistake in a file that a user wrote. It displays as `FILE:LINE:COLUMN: cause`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct ConfigError {
    file: String,
    position: Option<(usize, usize)>,
    cause: String,
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.position {
            Some((line, column)) => write!(f, "{}:{line}:{column}: {}", self.file, self.cause),
            None => write!(f, "{}: {}", self.file, self.cause),
        }
    }
}

impl ConfigError {
    pub(crate) fn new(file: &Path, cause: impl fmt::Display) -> Self {
        Self {
            file: file.display().to_string(),
            position: None,
            cause: cause.to_string(),
        }
    }
}

pub struct ConfigFile {
    pub name: String,
    pub text: String,
}

impl ConfigFile {
    /// Reads UTF-8, or UTF-16 as Windows tools save it.
    pub fn read(path: &Path) -> Result<Self, ConfigError> {
        let bytes = std::fs::read(path).map_err(|error| ConfigError::new(path, error))?;
        let name = path.display().to_string();
        match decode(&bytes) {
            Ok(text) => Ok(Self { name, text }),
            Err(readable) => {
                let end = readable.len();
                Err(Self {
                    name,
                    text: readable,
                }
                .error_at(
                    end,
                    "this is not UTF-8 or UTF-16 text; save the file as UTF-8",
                ))
            }
        }
    }

    pub fn parse<T: serde::de::DeserializeOwned>(&self) -> Result<T, ConfigError> {
        toml::from_str(&self.text).map_err(|error| {
            let cause = in_plain_words(&error.message().trim().replace('\n', "; "));
            let offset = error.span().map_or(0, |span| span.start);
            self.error_at(offset, cause + self.lookalike_near(offset))
        })
    }

    /// Says so if the file is of another kind or version, before any of its keys is blamed.
    pub fn require_version(&self, wanted: u32, kind: &str, maker: &str) -> Result<(), ConfigError> {
        #[derive(serde::Deserialize)]
        struct Versioned {
            version: Option<toml::Spanned<u32>>,
        }
        match self.parse::<Versioned>()?.version {
            Some(version) if *version.get_ref() == wanted => Ok(()),
            Some(version) => {
                let cause = format!("this release reads {kind}s of version {wanted}");
                Err(self.error_at(version.span().start, cause))
            }
            None => {
                let cause =
                    format!("this is not a {kind}: it has no version; make one with {maker}");
                Err(self.error_at(0, cause))
            }
        }
    }

    /// Text pasted from a document has characters that only look right.
    fn lookalike_near(&self, offset: usize) -> &'static str {
        let number = self.text[..self.text.floor_char_boundary(offset)]
            .matches('\n')
            .count();
        match self.text.lines().nth(number).unwrap_or_default() {
            line if line.contains('\u{a0}') => "; this line has a no-break space",
            line if line.contains(['“', '”', '‘', '’']) => "; this line has curly quotes",
            _ => "",
        }
    }

    pub fn error_at(&self, offset: usize, cause: impl fmt::Display) -> ConfigError {
        let before = &self.text[..self.text.floor_char_boundary(offset)];
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|c| *c != '\n').count() + 1;
        ConfigError {
            file: self.name.clone(),
            position: Some((line, column)),
            cause: cause.to_string(),
        }
    }
}

/// Rewords what the TOML reader says in its own terms.
fn in_plain_words(cause: &str) -> String {
    if cause.starts_with("unknown variant") || cause.starts_with("unknown field") {
        let mut names = cause.split('`').skip(1).step_by(2);
        let hint = suggestion(names.next().unwrap_or_default(), names);
        let cause = cause.replacen("unknown variant", "unknown name", 1);
        return match cause.split_once(", expected") {
            Some((unknown, _)) if !hint.is_empty() => format!("{unknown}{hint}"),
            _ => cause,
        };
    }
    let advice = if cause.starts_with("wanted exactly 1 element") {
        return "this table takes exactly one key; join several checks with all-of".to_owned();
    } else if cause.ends_with("map, expected a sequence") {
        "; write the name in double brackets"
    } else if cause.ends_with("`, expected a string") {
        "; put it in quotes"
    } else {
        ""
    };
    format!("{cause}{advice}")
}

/// The text, or the part of it that could be read.
fn decode(bytes: &[u8]) -> Result<String, String> {
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=127, 0, ..] => decode_utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=127, ..] => decode_utf16(bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec()).map_err(|error| {
            String::from_utf8_lossy(&bytes[..error.utf8_error().valid_up_to()]).into_owned()
        })?,
    };
    Ok(text
        .trim_start_matches('\u{feff}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd) = bytes.as_chunks();
    let mut text = String::new();
    for c in char::decode_utf16(pairs.iter().copied().map(unit)) {
        let Ok(c) = c else { return Err(text) };
        text.push(c);
    }
    if odd.is_empty() { Ok(text) } else { Err(text) }
}

/// `; did you mean "x"?` for the closest known name, or nothing when none is close.
pub fn suggestion<'a>(unknown: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let lower = unknown.to_lowercase();
    known
        .into_iter()
        .map(|name| {
            (
                strsim::damerau_levenshtein(&lower, &name.to_lowercase()),
                name,
            )
        })
        .filter(|(distance, _)| *distance <= 1 + unknown.len() / 3)
        .min_by_key(|(distance, _)| *distance)
        .map_or_else(String::new, |(_, name)| {
            format!("; did you mean \"{name}\"?")
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_encodings_give_the_same_text() {
        let windows = "\u{feff}name = \"Zürich\"\r\n";
        let little: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [windows.as_bytes(), &little, &big, &little[2..]] {
            assert_eq!(decode(bytes).unwrap(), "name = \"Zürich\"\n");
        }
    }

    #[test]
    fn a_character_that_only_looks_right_is_named() {
        for (line, cause) in [
            ("b\u{a0}= 1", "no-break space"),
            ("b = “x”", "curly quotes"),
        ] {
            let (name, text) = ("f".to_owned(), format!("a = 1\n{line}\n"));
            let error = ConfigFile { name, text }
                .parse::<toml::Table>()
                .unwrap_err();
            assert!(error.to_string().ends_with(cause), "{error}");
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_where_it_first_shows() {
        assert_eq!(decode(b"name = \"Z\xfcrich\"").unwrap_err(), "name = \"Z");
    }
}
