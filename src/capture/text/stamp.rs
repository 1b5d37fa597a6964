//! The times that loggers write.

use std::ops::Range;

use crate::time::Time;

const SECOND: i64 = 1_000_000_000;
const DAY: i64 = 86_400 * SECOND;
/// For a log that gives none. It has a 29 February.
const USUAL_YEAR: i16 = 2000;
const USUAL_DAY: i64 = 10_957;
/// The step from one message to the next in a text with no times.
const STEP: i64 = SECOND / 1000;
const MONTHS: [&str; 12] = [
    "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec",
];

#[derive(Clone, Debug, PartialEq)]
pub struct Stamp {
    /// The time of day, or the seconds since the epoch, in the line.
    pub span: Range<usize>,
    /// Since the epoch.
    day: Option<i64>,
    /// Since midnight, in UTC if the zone is given.
    nanos: i64,
    decimals: usize,
}

fn digits(text: &str) -> &str {
    &text[..text.bytes().take_while(u8::is_ascii_digit).count()]
}

/// The nanoseconds of a fraction that starts here, and its digits.
fn fraction(text: &str) -> (i64, usize) {
    let decimals = text.strip_prefix(['.', ',', ':']).map_or("", digits);
    let padded = decimals.bytes().chain([b'0'; 9]).take(9);
    (
        padded.fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0')),
        decimals.len(),
    )
}

/// The seconds east of UTC in `+01:00` or `+0100`.
fn zone(text: &str) -> Option<i64> {
    let sign = match text.bytes().next()? {
        b'+' => 1,
        b'-' => -1,
        _ => return None,
    };
    let number = |part: Option<&str>| part.filter(|it| digits(it).len() == 2)?.parse::<i64>().ok();
    let minutes = number(text.get(3..5)).or_else(|| number(text.get(4..6)))?;
    Some(sign * (number(text.get(1..3))? * 3600 + minutes * 60))
}

/// The date that `before` ends with: `2026-12-24`, `2026/12/24`, `12-24` or `Dec 24`.
fn day(before: &str) -> Option<i64> {
    let before = before.strip_suffix([' ', 'T', '\t'])?;
    let mut words = before.rsplit([' ', '[']).filter(|word| !word.is_empty());
    let mut numbers = words.next()?.rsplit(['-', '/']);
    let day = numbers.next()?.parse().ok()?;
    let month = match numbers.next() {
        Some(month) => month.parse().ok()?,
        None => {
            words
                .next()
                .and_then(|name| MONTHS.iter().position(|it| *it == name))? as i8
                + 1
        }
    };
    let year = numbers
        .next()
        .and_then(|year| year.get(year.len().checked_sub(4)?..)?.parse().ok());
    let year = year.filter(|year| (1970..2100).contains(year));
    let date = jiff::civil::Date::new(year.unwrap_or(USUAL_YEAR), month, day).ok()?;
    Some(date.duration_since(jiff::civil::date(1970, 1, 1)).as_secs() / 86_400)
}

fn stamp_at(line: &str, start: usize) -> Option<Stamp> {
    let (text, first) = (&line[start..], digits(&line[start..]));
    let (seconds, length, day) = if first.len() == 10 && first.starts_with(['1', '2']) {
        let seconds: i64 = first.parse().ok()?;
        (seconds % 86_400, 10, Some(seconds / 86_400))
    } else {
        let mut parts = text
            .get(..8)?
            .split(':')
            .filter(|part| digits(part).len() == 2);
        let mut part = |limit| parts.next()?.parse::<i64>().ok().filter(|it| *it < limit);
        let seconds = part(24)? * 3600 + part(60)? * 60 + part(61)?;
        (seconds, 8, day(&line[..start]))
    };
    let (nanos, decimals) = fraction(&text[length..]);
    let end = length + decimals + usize::from(decimals > 0);
    (length == 8 || decimals >= 3).then(|| Stamp {
        span: start..start + end,
        day,
        nanos: (seconds - zone(&text[end..]).unwrap_or(0)) * SECOND + nanos,
        decimals,
    })
}

/// Those near the start of a line.
pub fn stamps(line: &str) -> Vec<Stamp> {
    let (bytes, mut found) = (line.as_bytes(), Vec::<Stamp>::new());
    for start in 0..bytes.len().min(400) {
        let is_inside = start > 0 && matches!(bytes[start - 1], b'0'..=b'9' | b':' | b'.');
        if bytes[start].is_ascii_digit() && !is_inside {
            found.extend(stamp_at(line, start));
        }
    }
    found
}

/// Gives each message of one text its time.
#[derive(Default)]
pub struct Clock(Option<i64>);

impl Clock {
    /// The program's own stamp comes after that of whatever collected its output, and is the
    /// better one unless it has only whole seconds.
    pub fn time(&mut self, stamps: &[Stamp]) -> Time {
        let best = stamps.iter().max_by_key(|stamp| stamp.decimals.min(3));
        let time = match (best, self.0) {
            (
                Some(Stamp {
                    day: Some(day),
                    nanos,
                    ..
                }),
                _,
            ) => day * DAY + nanos,
            (Some(stamp), Some(last)) => {
                let nearest_day = (last - stamp.nanos + DAY * 23 / 24).div_euclid(DAY);
                nearest_day.saturating_mul(DAY).saturating_add(stamp.nanos)
            }
            (Some(stamp), None) => {
                let day = stamps.iter().find_map(|other| other.day);
                day.unwrap_or(USUAL_DAY) * DAY + stamp.nanos
            }
            (None, last) => last.map_or(USUAL_DAY * DAY, |last| last + STEP),
        };
        let time = *self.0.insert(time.clamp(0, 1 << 62));
        Time(time.cast_unsigned())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_way_to_write_a_time_is_read() {
        for (line, expected) in [
            (
                "----- 2026-12-24 19:59:08.393328",
                "2026-12-24T19:59:08.393328Z",
            ),
            (
                "U 2026/12/24 19:59:08.393298 127.0.0.1:5060",
                "2026-12-24T19:59:08.393298Z",
            ),
            (
                "2026-12-24T20:59:08+0100 host app[7]: ",
                "2026-12-24T19:59:08.000000Z",
            ),
            ("time: 1798142348.393466", "2026-12-24T19:59:08.393466Z"),
            (
                "[Feb  3 10:00:01] VERBOSE[12]",
                "2000-02-03T10:00:01.000000Z",
            ),
            (
                "02-29 10:00:01.250  812  840 D sip: ",
                "2000-02-29T10:00:01.250000Z",
            ),
            (
                "Mar 04 10:00:01 host app[7]: 10:00:00.900 core.c",
                "2000-03-04T10:00:00.900000Z",
            ),
        ] {
            assert_eq!(Clock::default().time(&stamps(line)).to_string(), expected);
        }
    }

    #[test]
    fn a_log_with_no_date_runs_on_past_midnight() {
        let mut clock = Clock::default();
        let [before, after] = ["23:59:59.900", "00:00:00.100"].map(|it| clock.time(&stamps(it)));
        assert_eq!((after - before).as_millis(), 200);
    }
}
