//! Times as people read them, in the zone that they chose.

use jiff::tz::TimeZone;

use crate::time::Time;

#[derive(Clone, Debug, PartialEq)]
pub struct Clock(pub TimeZone);

impl Default for Clock {
    fn default() -> Self {
        Self(TimeZone::UTC)
    }
}

impl Clock {
    pub fn is_utc(&self) -> bool {
        self.0 == TimeZone::UTC
    }

    /// `UTC`, or `Europe/Paris`.
    pub fn name(&self) -> &str {
        self.0.iana_name().unwrap_or("local")
    }

    /// `pattern` is that of `strftime`.
    pub fn format(&self, time: Time, pattern: &str) -> String {
        let zoned = time.timestamp().to_zoned_datetime(self.0.clone());
        zoned.strftime(pattern).to_string()
    }

    /// `2026-03-02 09:00:00.004`.
    pub fn full(&self, time: Time) -> String {
        self.format(time, "%F %T%.3f")
    }

    /// `09:00:00.004`.
    pub fn of_day(&self, time: Time) -> String {
        self.format(time, "%T%.3f")
    }
}
