//! The notices about clocks.

use super::MILLISECOND;
use super::solve::Solved;
use super::ties::{Evidence, Tie};
use crate::capture::Tap;
use crate::notice::{FrameId, Notice, NoticeKind, NoticeType};
use crate::results::words::counted;
use crate::time::{Shift, Time};

static CORRECTED: NoticeType = NoticeType {
    kind: NoticeKind::ClockOffset,
    message: "a clock was corrected",
    advice: "Reports keep each frame's own time. --offset FILE=SECONDS adds that to a file's times in place of the estimate.",
};

static AGENT_CORRECTED: NoticeType = NoticeType {
    kind: NoticeKind::ClockOffset,
    message: "a HEP agent's clock was corrected",
    advice: "Keep the agents' clocks in step, and have them send each packet at once.",
};

static OUT_OF_ORDER: NoticeType = NoticeType {
    kind: NoticeKind::OutOfOrder,
    message: "messages are out of order, from clocks that could not be corrected, so checks that rest on order are inconclusive",
    advice: "Give each tap's own file rather than a merged one, and cut a file where its clock steps. Check any --offset.",
};

fn length(nanoseconds: u64) -> String {
    format!("{:.3} s", nanoseconds as f64 / 1e9)
}

/// How a clock that needs this shift stands to one that needs none.
fn standing(shift: i64) -> String {
    let side = if shift < 0 { "ahead of" } else { "behind" };
    format!("{} {side}", length(shift.unsigned_abs()))
}

fn notice(notice_type: &'static NoticeType, detail: String) -> Notice {
    Notice {
        detail: Some(detail),
        ..Notice::new(notice_type, None, Time::default())
    }
}

/// Its time is how long the doubt lasts, which is the whole run.
pub fn disorder(frame: FrameId, lead: i64) -> Notice {
    let detail = format!("one comes {} before its cause", length(lead.unsigned_abs()));
    Notice {
        frame: Some(frame),
        time: Time(u64::MAX),
        ..notice(&OUT_OF_ORDER, detail)
    }
}

pub fn agent_corrected(agent: u32, reference: u32, shift: Shift) -> Notice {
    let standing = standing(shift.0);
    let basis = "by the arrival of its packets, so a feed that is late looks the same";
    let detail = format!("agent {agent} is {standing} agent {reference}, {basis}");
    notice(&AGENT_CORRECTED, detail)
}

pub struct Names(Vec<String>);

impl Names {
    pub fn new(taps: &[Tap], inputs: &[String]) -> Self {
        let name = |tap: &Tap| {
            let file = inputs.get(tap.input).map_or("", String::as_str);
            match tap.interface() {
                Some(number) => format!("interface {number} of {file}"),
                None => file.to_owned(),
            }
        };
        Self(taps.iter().map(name).collect())
    }

    pub fn corrections(&self, solved: &[Solved], stated: &[Option<Shift>]) -> Vec<Notice> {
        let details = solved.iter().enumerate().filter_map(|(tap, solved)| {
            let (name, shift) = (&self.0[tap], solved.shift.0);
            let added = format!("{:+.3} s is added to its times", shift as f64 / 1e9);
            if shift.unsigned_abs() < MILLISECOND as u64 {
                None
            } else if stated[tap].is_some() {
                Some(format!("{name}: {added}, as --offset says"))
            } else {
                let (standing, reference) = (standing(shift), &self.0[solved.group]);
                let basis = self.basis(solved.tie.as_ref()?, tap);
                Some(format!(
                    "{name} is {standing} {reference}, {basis}; {added}"
                ))
            }
        });
        details.map(|detail| notice(&CORRECTED, detail)).collect()
    }

    /// How sure an estimate is, and why.
    fn basis(&self, tie: &Tie, tap: usize) -> String {
        let Tie { range, taps, .. } = *tie;
        let margin = range.likeliest().abs_diff(range.low);
        let margin = margin.max(range.likeliest().abs_diff(range.high));
        let (count, other) = (tie.count as u64, &self.0[taps.0 + taps.1 - tap]);
        let evidence = match tie.evidence {
            Evidence::Rerun | Evidence::Copies => {
                format!("{} also in {other}", counted(count, "message"))
            }
            Evidence::Exchanges => {
                format!(
                    "cause and effect in {} shared with {other}",
                    counted(count, "pair")
                )
            }
            Evidence::Legs | Evidence::DistantLegs => {
                format!(
                    "{} that seem to be of the same calls as in {other}",
                    counted(count, "event")
                )
            }
        };
        format!(
            "to within {}, by {evidence}",
            length(margin.max(MILLISECOND as u64))
        )
    }

    pub fn unsteady(&self, tie: &Tie) -> Notice {
        let (first, second) = (&self.0[tie.taps.0], &self.0[tie.taps.1]);
        let detail = format!("the difference between {first} and {second} changes");
        Notice {
            time: Time(u64::MAX),
            ..notice(&OUT_OF_ORDER, detail)
        }
    }
}
