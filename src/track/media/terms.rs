//! What a leg's offer and answer settle about floor control (TS 24.380 clause 14).

use super::channel::Side;
use crate::mcx::MediaPlan;
use crate::sip::syntax;
use crate::time::Time;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Terms {
    /// Each side's `mc_priority`.
    pub priorities: [Option<u16>; 2],
    /// The SSRC that each side wants in the header of what it receives.
    pub floor_ssrcs: [Option<u32>; 2],
    /// The `mc_ssrc` of the latest answer, for the speech of an implicit request.
    pub audio_ssrc: Option<u32>,
    /// When a later offer or answer last changed a side's values.
    pub changed: Option<Time>,
    has_spoken: [bool; 2],
}

impl Terms {
    /// `text` is the message that holds the SDP.
    pub(super) fn read(&mut self, side: Side, plan: &MediaPlan, text: &str, at: Time) {
        let before = *self;
        self.priorities[side] = plan.floor_params.priority;
        self.floor_ssrcs[side] = None;
        for param in plan.floor_params.text.of(text).split([';', ':', ' ']) {
            match syntax::cut(param, b'=') {
                Some(("mc_floor_ssrc" | "mc_transmission_ssrc", value)) => {
                    self.floor_ssrcs[side] = syntax::number(value)
                }
                Some(("mc_ssrc", value)) => self.audio_ssrc = syntax::number(value),
                _ => {}
            }
        }
        let is_same =
            (self.priorities, self.floor_ssrcs) == (before.priorities, before.floor_ssrcs);
        if std::mem::replace(&mut self.has_spoken[side], true) && !is_same {
            self.changed = Some(at);
        }
    }

    /// Takes the offer in a REFER, which gets no answer in SIP. What it changes is no longer known.
    pub(super) fn doubt(&mut self, side: Side, plan: &MediaPlan, text: &str) {
        let mut offered = *self;
        offered.read(side, plan, text, Time::default());
        if offered.priorities != self.priorities {
            self.priorities = [None; 2];
        }
        if offered.floor_ssrcs[side].is_some_and(|ssrc| Some(ssrc) != self.floor_ssrcs[side]) {
            self.floor_ssrcs = [None; 2];
        }
    }
}
