//! Why an open call failed, and what became of each of its members.

use ratatui::text::Line;

use super::{table, wrap};
use crate::report::{Clock, people};
use crate::results::records::{CallSummary, short_name};
use crate::tui::theme;

pub fn title(call: &CallSummary) -> &'static str {
    match (call.diagnosis.is_some(), call.members.is_empty()) {
        (true, true) => "Diagnosis",
        (true, false) => "Diagnosis and members",
        (false, _) => "Members",
    }
}

/// Empty if the call has neither.
pub fn lines(call: &CallSummary, clock: &Clock, width: u16) -> Vec<Line<'static>> {
    let diagnosis = call.diagnosis.iter();
    let mut lines =
        Vec::from_iter(diagnosis.flat_map(|it| wrap::paragraph(2, &it.text, theme::PLAIN, width)));
    let rows = call.members.iter().map(|member| {
        let [_, outcome, _, joined, left, bursts] = people::member_cells(call, member, clock);
        vec![
            short_name(&member.user).to_owned(),
            outcome,
            joined,
            left,
            bursts,
        ]
    });
    let titles = ["Member", "Outcome", "Joined", "Left", "Bursts sent"];
    lines.extend(table::lines(&titles, rows.collect()));
    lines
}
