//! Turns the media plane into records.

use std::time::Duration;

use ahash::{AHashMap, AHashSet};

use super::call_view::{Columns, View};
use super::records::{
    CallOutcome, CallSummary, CheckResult, Dialog, Kpis, LadderRow, Payload, Percentiles, RowCheck,
    ServiceName, TalkBurst,
};
use crate::lint::RowId;
use crate::mcx::floor::{FieldId, Value};
use crate::net::Envelope;
use crate::track::CallKey;
use crate::track::media::{AccessTimes, Burst, CallMedia, FloorHop, Histogram, Path, Side};

/// The limits of TS 22.179, 6.15.3.2.
const ACCESS_LIMIT_MS: f64 = 300.0;
const END_TO_END_LIMIT_MS: f64 = 1000.0;

fn milliseconds(duration: Duration) -> f64 {
    duration.as_micros() as f64 / 1000.0
}

pub fn kpis(times: &AccessTimes) -> Kpis {
    let percentiles = |histogram: &Histogram, limit_ms| {
        Some(Percentiles {
            count: histogram.count,
            median_ms: milliseconds(histogram.percentile(50)?),
            p95_ms: milliseconds(histogram.percentile(95)?),
            p99_ms: milliseconds(histogram.percentile(99)?),
            limit_ms,
        })
    };
    Kpis {
        access_time: percentiles(&times.access, ACCESS_LIMIT_MS),
        end_to_end_access_time: percentiles(&times.end_to_end, END_TO_END_LIMIT_MS),
    }
}

/// Only the talker's own call gives the access time, so that a sum over calls counts it once.
fn talk_burst(burst: &Burst, call: CallKey) -> TalkBurst {
    let access = burst.access.filter(|_| burst.call == call);
    let (finish, end, speech) = burst.outcome();
    TalkBurst {
        talker: burst.talker().to_string(),
        start: burst.start,
        length_ms: milliseconds(end - burst.start),
        ended: finish.name(),
        access_ms: access.map(|access| milliseconds(access.time)),
        queued: access.is_some_and(|access| access.was_queued),
        in_kpi: access.is_some_and(|access| access.is_counted),
        end_to_end_ms: access
            .and_then(|access| access.end_to_end)
            .map(milliseconds),
        speech_packets: speech.packets,
        lost_packets: speech.lost,
        jitter_ms: speech.jitter_ms.map(|ms| (ms * 1000.0).round() / 1000.0),
    }
}

fn is_by_connect(path: &Path) -> bool {
    (path.session.as_ref()).is_some_and(|session| session.is_by_connect)
}

impl View<'_> {
    /// Whether the capture holds only the call's media plane, so that its first leg is a stand-in.
    fn has_no_sip(&self) -> bool {
        self.call.legs[0].messages.is_empty()
    }

    /// Adds the talk bursts, and the legs that only a Connect made.
    pub(super) fn with_media(&self, mut summary: CallSummary) -> CallSummary {
        let Some(media) = self.media else {
            return summary;
        };
        let bursts = media.bursts().into_iter();
        summary.talk_bursts = bursts
            .map(|burst| talk_burst(&burst.borrow(), self.call.key))
            .collect();
        if let Some(last) = media.messages.iter().rfind(|hop| hop.kind.is_message()) {
            summary.end = summary.end.max(last.envelope.time);
        }
        let paths = media.paths.iter().filter(|path| is_by_connect(path));
        let mut dialogs = paths.map(|path| self.connected_dialog(path));
        if self.has_no_sip()
            && let Some((dialog, connect)) = dialogs.next().zip(media.first_connect.as_ref())
        {
            summary.dialogs[0] = dialog;
            self.describe_by_connect(&mut summary, media, connect);
        }
        summary.dialogs.extend(dialogs);
        summary
    }

    fn connected_dialog(&self, path: &Path) -> Dialog {
        let name = |side| path.node(side).label(&self.tracker.site).to_string();
        let (server, client) = (path.participant.other(), path.participant);
        Dialog {
            call_id: path.call_id(self.call).to_owned(),
            caller_role: path.role(self.call, server),
            callee_role: path.role(self.call, client),
            caller_node: name(server),
            callee_node: name(client),
        }
    }

    fn describe_by_connect(
        &self,
        summary: &mut CallSummary,
        media: &CallMedia,
        connect: &FloorHop,
    ) {
        let value = |id| connect.message()?.value(id);
        let text = |id| match value(id)? {
            Value::Text(text) => Some(text.into_owned()),
            _ => None,
        };
        if let Some(Value::CodedText(_, Some(kind), _)) = value(FieldId::SessionIdentity) {
            summary.kind = kind.to_owned();
        }
        let user = media.paths[connect.path]
            .session
            .as_ref()
            .map(|session| session.user.to_string());
        summary.method = connect.kind.name().to_owned();
        summary.start = connect.envelope.time;
        summary.file = self.tallies.file_of(connect.envelope.frame);
        summary.frame = connect.envelope.frame.number;
        summary.caller = text(FieldId::InvitingUser).unwrap_or_default();
        summary.service = Some(ServiceName::Mcptt);
        summary.group = text(FieldId::Group);
        summary.caller_user = text(FieldId::InvitingUser);
        summary.callee_user = (user.as_deref().filter(|_| summary.group.is_none()))
            .map(|user| self.id_of(user).unwrap_or(user).to_owned());
        summary.callee = text(FieldId::Group).or(user).unwrap_or_default();
        summary.outcome = match media.is_accepted {
            Some(true) => CallOutcome::Answered,
            Some(false) => CallOutcome::Rejected,
            None => CallOutcome::Unanswered,
        };
    }

    /// Puts the floor control messages between the SIP messages, which come with their arrivals.
    pub(super) fn interleave(
        &self,
        sip: Vec<LadderRow>,
        arrivals: &[u64],
        columns: &mut Columns,
    ) -> Vec<LadderRow> {
        let Some(media) = self.media.filter(|media| !media.messages.is_empty()) else {
            return sip;
        };
        let dialogs = self.dialogs_of(media);
        // Speech has a row only where it has a finding.
        let floor = media.pinned.iter().chain(&media.messages);
        let mut floor =
            (floor.filter(|hop| hop.kind.is_message() || hop.is_pinned.get())).peekable();
        let mut sip = sip.into_iter().zip(arrivals).peekable();
        let (mut steps, mut moved, mut positions) = (Vec::new(), Vec::new(), AHashMap::new());
        loop {
            let next_sip = sip.peek().map_or(u64::MAX, |(_, arrival)| **arrival);
            if let Some(hop) = floor.next_if(|hop| hop.arrival < next_sip) {
                let mut step =
                    self.floor_step(hop, &media.paths[hop.path], dialogs[hop.path], columns);
                step.cause = (hop.cause.as_ref())
                    .and_then(|cause| positions.get(&RowId::Floor(cause.number)).copied());
                positions.insert(RowId::Floor(hop.number), steps.len());
                steps.push(step);
            } else if let Some((step, _)) = sip.next() {
                moved.push(steps.len());
                steps.push(step);
            } else {
                break;
            }
        }
        for position in &moved {
            steps[*position].cause = steps[*position].cause.map(|cause| moved[cause]);
        }
        self.annotate(&mut steps, |id| positions.get(&id).copied());
        steps
    }

    /// The passes of the speech that has no row.
    pub(super) fn speech_passes(&self) -> Vec<RowCheck> {
        let hops = (self.media.iter()).flat_map(|it| it.pinned.iter().chain(&it.messages));
        let shown: AHashSet<_> = hops
            .filter(|hop| hop.kind.is_message() || hop.is_pinned.get())
            .map(|hop| hop.number)
            .collect();
        let is_rowless = |row: &RowId| matches!(row, RowId::Floor(it) if !shown.contains(it));
        let checks = self.results().into_iter().flat_map(|it| &it.checks);
        checks
            .filter(|(row, check)| check.result == CheckResult::Pass && is_rowless(row))
            .map(|(_, check)| check.clone())
            .collect()
    }

    /// The position of each path in `CallSummary::dialogs`.
    fn dialogs_of(&self, media: &CallMedia) -> Vec<usize> {
        let stand_in = self.has_no_sip().then_some(0);
        let mut added = stand_in.into_iter().chain(self.call.legs.len()..);
        let position = |path: &Path| {
            if is_by_connect(path) {
                added.next()
            } else {
                path.leg
            }
        };
        media
            .paths
            .iter()
            .map(position)
            .map(Option::unwrap_or_default)
            .collect()
    }

    fn floor_step(
        &self,
        hop: &FloorHop,
        path: &Path,
        dialog: usize,
        columns: &mut Columns,
    ) -> LadderRow {
        let mut column = |side: Side| {
            let node = path.node(side);
            let position = columns.position(self.tracker, &node);
            columns.give_role(&node, path.role(self.call, side));
            position
        };
        LadderRow {
            envelope: hop.envelope.clone(),
            repeats: hop.repeats.borrow().clone(),
            from: column(hop.sender),
            to: column(hop.sender.other()),
            dialog,
            label: hop.kind.name().to_owned(),
            bytes: hop.bytes.to_vec(),
            payload: Payload::Floor(hop.describe()),
            cause: None,
            findings: Vec::new(),
            checks: Vec::new(),
        }
    }

    /// The set-up of the pre-established sessions whose addresses the call's floor control uses.
    pub(super) fn media_context(&self) -> impl Iterator<Item = &Envelope> {
        let paths = self.media.into_iter().flat_map(|media| &media.paths);
        paths
            .flat_map(|path| &path.session)
            .flat_map(|session| &session.set_up)
    }
}
