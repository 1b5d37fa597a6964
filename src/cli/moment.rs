//! Times on the command line, and the zone that they are read and shown in.

use std::time::Duration;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, civil};

use super::{Captures, Failure};
use crate::capture::{Event, Source};
use crate::report::Clock;
use crate::time::Time;

#[derive(clap::Args, Debug)]
pub struct ZoneOption {
    /// Read and list times in this zone: UTC, local, or a name such as Europe/Paris
    #[arg(long = "time-zone", value_name = "ZONE", default_value = "UTC", value_parser = clock)]
    pub clock: Clock,
}

fn clock(name: &str) -> Result<Clock, &'static str> {
    match &*name.to_ascii_lowercase() {
        "utc" => Ok(Clock::default()),
        "local" => Ok(Clock(TimeZone::system())),
        _ => (TimeZone::get(name).map(Clock))
            .map_err(|_| "give UTC, local, or a zone that this system knows, such as Europe/Paris"),
    }
}

/// A time as it was typed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    Exact(Time),
    WithoutZone(civil::DateTime),
    OfDay(civil::Time),
}

fn after_epoch(duration: SignedDuration) -> Option<Time> {
    Some(Time(0) + Duration::try_from(duration).ok()?)
}

fn in_zone(time: civil::DateTime, clock: &Clock) -> Option<Time> {
    after_epoch(clock.0.to_timestamp(time).ok()?.as_duration())
}

impl Moment {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let moment = if text.parse::<f64>().is_ok() {
            let seconds = format!("PT{text}S").parse().ok();
            seconds.and_then(after_epoch).map(Self::Exact)
        } else if let Ok(exact) = text.parse::<Timestamp>() {
            after_epoch(exact.as_duration()).map(Self::Exact)
        } else if let Ok(time) = text.parse() {
            Some(Self::WithoutZone(time))
        } else {
            let padding = if text.find(':') == Some(1) { "0" } else { "" };
            let is_plain = text
                .bytes()
                .all(|byte| byte.is_ascii_digit() || b":.".contains(&byte));
            let time = format!("{padding}{text}").parse().ok();
            time.filter(|_| is_plain).map(Self::OfDay)
        };
        moment.ok_or("give a time such as 09:30, 2026-03-02T09:30:00Z, or seconds since 1970")
    }

    /// A time of day is on the capture's first day. If the capture begins later than that, and
    /// runs until that time on the next day, it is on the next.
    pub fn resolve(self, clock: &Clock, captures: &mut Captures) -> Result<Time, Failure> {
        let time = match self {
            Self::Exact(time) => Some(time),
            Self::WithoutZone(time) => in_zone(time, clock),
            Self::OfDay(time) => {
                captures.keep_pipes()?;
                on_capture_day(time, clock, frame_times(captures.open()?))
            }
        };
        // Nothing in a capture is earlier than 1970.
        Ok(time.unwrap_or_default())
    }
}

/// Resolves `--since` and `--until`.
pub fn period(
    [since, until]: [Option<Moment>; 2],
    clock: &Clock,
    captures: &mut Captures,
) -> Result<[Option<Time>; 2], Failure> {
    let mut resolve =
        |moment: Option<Moment>| moment.map(|it| it.resolve(clock, captures)).transpose();
    Ok([resolve(since)?, resolve(until)?])
}

fn frame_times(mut source: impl Source) -> impl Iterator<Item = Time> {
    std::iter::from_fn(move || {
        loop {
            if let Event::Frame(frame) = source.next_event()? {
                return Some(frame.time);
            }
        }
    })
}

fn on_capture_day(
    time: civil::Time,
    clock: &Clock,
    mut frames: impl Iterator<Item = Time>,
) -> Option<Time> {
    /// A time this soon after the capture's end is still taken to be of its last day.
    const GRACE: Duration = Duration::from_secs(3600);
    let first = frames.next()?;
    let day = clock.0.to_datetime(first.timestamp()).date();
    let today = in_zone(day.to_datetime(time), clock);
    let tomorrow = in_zone(day.tomorrow().ok()?.to_datetime(time), clock)?;
    let is_past = today.is_none_or(|today| today + GRACE < first);
    let mut frames = [first].into_iter().chain(frames);
    if is_past && frames.any(|frame| frame + GRACE >= tomorrow) {
        Some(tomorrow)
    } else {
        today
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn exact(text: &str) -> Time {
        match Moment::parse(text) {
            Ok(Moment::Exact(time)) => time,
            Ok(Moment::WithoutZone(time)) => in_zone(time, &Clock::default()).unwrap(),
            other => panic!("{text}: {other:?}"),
        }
    }

    #[test]
    fn a_time_may_be_written_several_ways() {
        for text in [
            "2026-03-02T09:30:00.1Z",
            "2026-03-02 09:30:00.1",
            "2026-03-02T10:30:00.1+01:00",
            "1772443800.1",
        ] {
            assert_eq!(exact(text), Time(1_772_443_800_100_000_000), "{text}");
        }
        for text in ["09:30", "9:30", "09:30:00.0"] {
            assert_eq!(
                Moment::parse(text),
                Ok(Moment::OfDay(civil::time(9, 30, 0, 0)))
            );
        }
        for text in ["-1", "25:00", "09:30+01:00", "soon"] {
            assert!(Moment::parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_time_of_day_falls_within_a_capture_that_runs_overnight() {
        let on = |hour, frames: [&str; 2]| {
            let time = civil::time(hour, 0, 0, 0);
            on_capture_day(time, &Clock::default(), frames.into_iter().map(exact)).unwrap()
        };
        let overnight = ["2026-03-02T20:00Z", "2026-03-03T10:00Z"];
        assert_eq!(on(9, overnight), exact("2026-03-03T09:00Z"));
        assert_eq!(on(21, overnight), exact("2026-03-02T21:00Z"));
        let afternoon = ["2026-03-02T15:00Z", "2026-03-02T16:00Z"];
        assert_eq!(on(9, afternoon), exact("2026-03-02T09:00Z"));
    }
}
