//! Who held the floor, and how fast they got it.

use askama::Template;

use super::filters;
use crate::report::clipped;
use crate::report::words::counted;
use crate::results::records::{CallSummary, Percentiles, TalkBurst};

const MAX_TALKERS: usize = 12;
const MAX_BURSTS: usize = 200;
/// Where the plot lies in a drawing 1000 wide.
const LEFT: f64 = 260.0;
const PLOT: f64 = 690.0;
const ROW: usize = 24;

#[derive(Template)]
#[template(path = "time_line.html")]
pub struct TimeLine {
    talkers: Vec<(String, Vec<Bar>)>,
    /// Each tick's position and label.
    ticks: Vec<(f64, String)>,
    left_out: usize,
}

struct Bar {
    x: f64,
    width: f64,
    /// The wait for the grant, drawn to the left of `x`.
    wait: f64,
    is_revoked: bool,
    title: String,
}

impl TimeLine {
    pub fn new(call: &CallSummary) -> Option<Self> {
        let bursts = &call.talk_bursts[..call.talk_bursts.len().min(MAX_BURSTS)];
        let start = |burst: &TalkBurst| (burst.start - call.start).as_secs_f64() * 1000.0;
        let end = bursts
            .iter()
            .map(|b| start(b) + b.length_ms)
            .reduce(f64::max)?;
        let (end, ticks) = axis(end, |ms| format!("{} s", ms / 1000.0));
        let mut talkers: Vec<(&str, Vec<Bar>)> = Vec::new();
        for burst in bursts {
            let bar = Bar {
                x: LEFT + start(burst) / end * PLOT,
                width: (burst.length_ms / end * PLOT).max(1.5),
                wait: burst.access_ms.unwrap_or(0.0).min(start(burst)) / end * PLOT,
                is_revoked: burst.ended == "revoked",
                title: describe(burst),
            };
            match talkers.iter().position(|(name, _)| *name == burst.talker) {
                Some(row) => talkers[row].1.push(bar),
                None => talkers.push((&burst.talker, vec![bar])),
            }
        }
        talkers.truncate(MAX_TALKERS);
        let drawn: usize = talkers.iter().map(|(_, bars)| bars.len()).sum();
        let named = talkers
            .into_iter()
            .map(|(name, bars)| (clipped(name, 36).into(), bars));
        Some(Self {
            talkers: named.collect(),
            ticks,
            left_out: call.talk_bursts.len() - drawn,
        })
    }
}

fn describe(burst: &TalkBurst) -> String {
    let mut parts = vec![format!("{:.0} ms, {}", burst.length_ms, burst.ended)];
    parts.extend(burst.access_ms.map(|ms| format!("access time {ms:.0} ms")));
    let packets = counted(burst.speech_packets, "speech packet");
    parts.push(format!("{packets}, {} lost", burst.lost_packets));
    parts.extend(burst.jitter_ms.map(|ms| format!("jitter {ms:.1} ms")));
    parts.join("; ")
}

#[derive(Template)]
#[template(path = "kpi_chart.html")]
pub struct KpiChart {
    name: &'static str,
    count: u64,
    /// Each percentile's name, milliseconds and width.
    bars: [(&'static str, f64, f64); 3],
    limit_ms: f64,
    limit_x: f64,
    ticks: Vec<(f64, String)>,
}

impl KpiChart {
    pub fn new(name: &'static str, kpi: &Percentiles) -> Self {
        let (end, ticks) = axis(kpi.p99_ms.max(kpi.limit_ms) * 1.1, |ms| format!("{ms} ms"));
        let bars = [
            ("median", kpi.median_ms),
            ("95th percentile", kpi.p95_ms),
            ("99th percentile", kpi.p99_ms),
        ];
        Self {
            name,
            count: kpi.count,
            bars: bars.map(|(name, ms)| (name, ms, ms / end * PLOT)),
            limit_ms: kpi.limit_ms,
            limit_x: LEFT + kpi.limit_ms / end * PLOT,
            ticks,
        }
    }
}

/// The end of an axis that reaches `most`, and its ticks at round values.
fn axis(most: f64, label: impl Fn(f64) -> String) -> (f64, Vec<(f64, String)>) {
    let most = most.max(10.0);
    let unit = 10_f64.powf((most / 10.0).log10().floor());
    let steps = [1.0, 2.0, 5.0].map(|factor| factor * unit);
    let step = steps
        .into_iter()
        .find(|step| most / step <= 10.0)
        .unwrap_or(10.0 * unit);
    let count = (most / step).ceil().min(10.0);
    let ticks = (0..=count as u32).map(f64::from);
    let ticks = ticks.map(|tick| (LEFT + tick / count * PLOT, label(tick * step)));
    (count * step, ticks.collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_ends_on_a_round_value() {
        let ends = [0.0, 330.0, 1100.0, 61_000.0].map(|most| axis(most, |_| String::new()).0);
        assert_eq!(ends, [10.0, 350.0, 1200.0, 70_000.0]);
    }
}
