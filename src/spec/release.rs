//! 3GPP releases, and the range of them in which a requirement holds.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// A release that has mission-critical services.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "i64")]
pub struct Release(u8);

impl Release {
    const FIRST: u8 = 13;
    /// Later releases are judged as the latest that the packs know of. A higher number is a slip.
    const LAST: u8 = 30;

    pub fn all() -> impl Iterator<Item = Self> {
        (Self::FIRST..=Self::LAST).map(Self)
    }

    pub fn number(self) -> u8 {
        self.0
    }

    fn mistake(written: impl fmt::Display) -> String {
        format!(
            "{written} is not a release; give a whole number from {} on, such as 18",
            Self::FIRST
        )
    }
}

impl TryFrom<i64> for Release {
    type Error = String;

    fn try_from(number: i64) -> Result<Self, String> {
        match u8::try_from(number) {
            Ok(number @ Self::FIRST..=Self::LAST) => Ok(Self(number)),
            _ => Err(Self::mistake(number)),
        }
    }
}

impl FromStr for Release {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number: i64 = text.trim().parse().map_err(|_| Self::mistake(text))?;
        number.try_into()
    }
}

/// Both ends count. With neither, it is every release.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Releases {
    pub since: Option<Release>,
    pub until: Option<Release>,
    /// How the range is known.
    pub evidence: Option<String>,
}

impl Releases {
    pub fn is_all(&self) -> bool {
        self.since.is_none() && self.until.is_none()
    }

    pub fn contains(&self, release: Release) -> bool {
        self.since.is_none_or(|since| since <= release)
            && self.until.is_none_or(|until| release <= until)
    }
}

impl fmt::Display for Releases {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.since, self.until) {
            (None, None) => f.write_str("in every release"),
            (Some(since), None) => write!(f, "from Release {}", since.0),
            (None, Some(until)) => write!(f, "up to Release {}", until.0),
            (Some(since), Some(until)) if since == until => {
                write!(f, "in Release {} only", since.0)
            }
            (Some(since), Some(until)) => write!(f, "in Releases {} to {}", since.0, until.0),
        }
    }
}
