//! Who held the floor, and when.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::Paragraph;
use unicode_width::UnicodeWidthStr;

use super::{calls, pane};
use crate::report::{Masking, clipped, words};
use crate::results::records::{CallDetail, TalkBurst};
use crate::time::Time;
use crate::tui::state::Ladder;
use crate::tui::theme;

const MAX_TALKERS: usize = 5;
const NAME_WIDTH: usize = 12;
/// The rule, the axis, and the burst at the selected message.
const FIXED_ROWS: u16 = 3;

/// In order of their first burst.
fn talkers(call: &CallDetail) -> Vec<&str> {
    let mut seen = std::collections::HashSet::new();
    let all = call
        .summary
        .talk_bursts
        .iter()
        .map(|burst| burst.talker.as_str());
    all.filter(|talker| seen.insert(*talker)).collect()
}

pub fn height(call: &CallDetail) -> u16 {
    match talkers(call).len() {
        0 => 0,
        talkers => FIXED_ROWS + talkers.min(MAX_TALKERS) as u16,
    }
}

pub fn render(frame: &mut Frame, area: Rect, ladder: &Ladder, masking: Masking) {
    let summary = &ladder.call.summary;
    let bursts = &summary.talk_bursts;
    let title = format!(
        "Floor · {}",
        words::counted(bursts.len() as u64, "talk burst")
    );
    let inside = pane::titled(frame, area, &title, "", false);
    let offset = |time: Time| (time - summary.start).as_secs_f64() * 1000.0;
    let total = bursts
        .iter()
        .map(|burst| offset(burst.start) + burst.length_ms)
        .fold(offset(summary.end), f64::max);
    let width = usize::from(inside.width)
        .saturating_sub(NAME_WIDTH + 3)
        .max(1);
    let cell = |milliseconds: f64| ((milliseconds / total * width as f64) as usize).min(width - 1);

    let talkers = talkers(&ladder.call);
    let rows = talkers
        .len()
        .min(area.height.saturating_sub(FIXED_ROWS).max(1).into());
    let mut lines = Vec::new();
    for row in 0..rows {
        let owners = if row + 1 == rows {
            &talkers[row..]
        } else {
            &talkers[row..=row]
        };
        let mut track = vec![Span::styled("·", theme::FAINT); width];
        for burst in bursts
            .iter()
            .filter(|burst| owners.contains(&burst.talker.as_str()))
        {
            let start = offset(burst.start);
            let (first, last) = (cell(start), cell(start + burst.length_ms.max(0.0)));
            track[first..=last].fill(Span::styled("■", theme::FLOOR));
            if burst.ended == "revoked" {
                track[last] = Span::styled("×", theme::WARNING);
            }
        }
        let name = match owners {
            [talker] => calls::identity(&masking.apply(talker), NAME_WIDTH),
            others => format!("{} others", others.len()),
        };
        let name = clipped(&name, NAME_WIDTH);
        track.insert(
            0,
            format!(" {name}{:1$} ", "", NAME_WIDTH.saturating_sub(name.width())).into(),
        );
        lines.push(Line::from(track));
    }

    let now = ladder
        .step()
        .map_or(summary.start, |step| step.envelope.time);
    lines.push(axis(width, cell(offset(now)), total));
    let current = bursts
        .iter()
        .rfind(|burst| burst.start <= now)
        .or(bursts.first());
    lines.extend(current.map(|burst| {
        Line::raw(clipped(&describe(burst, masking), inside.width.into()).into_owned())
    }));
    frame.render_widget(Paragraph::new(lines), inside);
}

/// The call's length, with a pointer at the selected message.
fn axis(width: usize, pointer: usize, total: f64) -> Line<'static> {
    let scale = format!("0{:>1$}", calls::duration(total), width - 1);
    let mut cells: Vec<_> = scale
        .chars()
        .map(|c| Span::styled(c.to_string(), theme::FAINT))
        .collect();
    cells[pointer] = Span::styled("▲", theme::ACCENT);
    cells.insert(0, " ".repeat(NAME_WIDTH + 2).into());
    cells.into()
}

fn describe(burst: &TalkBurst, masking: Masking) -> String {
    let talker = calls::identity(&masking.apply(&burst.talker), NAME_WIDTH);
    let mut parts = vec![format!(
        " {talker}: {}, {}",
        calls::duration(burst.length_ms),
        burst.ended
    )];
    parts.extend(
        burst
            .access_ms
            .map(|access| format!("access {}", calls::duration(access))),
    );
    if burst.speech_packets > 0 {
        parts.push(format!(
            "{} RTP, {} lost",
            burst.speech_packets, burst.lost_packets
        ));
    }
    parts.extend(
        burst
            .jitter_ms
            .map(|jitter| format!("jitter {jitter:.1} ms")),
    );
    parts.join(" · ")
}
