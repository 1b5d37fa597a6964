//! Capture time. The engine reads no other clock, so a replay gives the same verdicts.

use std::fmt;
use std::ops::{Add, Neg, Sub};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// A moment on the capture's clock, in nanoseconds since the Unix epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub u64);

impl Time {
    /// The wall clock, for live sources to stamp what they receive.
    pub fn now() -> Self {
        Self(0) + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
    }

    pub fn is_between(self, since: Option<Self>, until: Option<Self>) -> bool {
        since.is_none_or(|since| since <= self)
            && until.is_none_or(|until| self <= until.end_of_microsecond())
    }

    /// Times are printed to the microsecond, and a limit that is a printed time must include it.
    pub fn end_of_microsecond(self) -> Self {
        Self((self.0 - self.0 % 1000).saturating_add(999))
    }

    pub fn timestamp(self) -> jiff::Timestamp {
        jiff::Timestamp::from_nanosecond(self.0.into()).unwrap_or(jiff::Timestamp::MAX)
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        let nanos = u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX);
        Self(self.0.saturating_add(nanos))
    }
}

/// What is added to a clock's times to bring them in line with the others, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Shift(pub i64);

impl Shift {
    pub const NONE: Self = Self(0);
}

impl Neg for Shift {
    type Output = Self;

    fn neg(self) -> Self {
        Self(self.0.saturating_neg())
    }
}

impl Add<Shift> for Time {
    type Output = Self;

    fn add(self, shift: Shift) -> Self {
        Self(self.0.saturating_add_signed(shift.0))
    }
}

/// Saturates at zero, since capture clocks can step back.
impl Sub for Time {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }
}

/// RFC 3339 in UTC, to the microsecond.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.6}", self.timestamp())
    }
}

/// Text in a report, and a number in a binary format.
impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.collect_str(self)
        } else {
            serializer.serialize_u64(self.0)
        }
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if !deserializer.is_human_readable() {
            return u64::deserialize(deserializer).map(Self);
        }
        let text = String::deserialize(deserializer)?;
        let time: jiff::Timestamp = text.parse().map_err(de::Error::custom)?;
        let nanoseconds = u64::try_from(time.as_nanosecond()).map_err(de::Error::custom)?;
        Ok(Self(nanoseconds))
    }
}
