//! What a source says of its frames besides their bytes: how their times were shifted, and which
//! lines of a text they were made from.

use std::sync::Arc;

use super::clocks::Agents;
use crate::capture::TextOrigin;
use crate::net::Envelope;
use crate::notice::Notice;
use crate::time::{Shift, Time};

#[derive(Default)]
pub struct Origins {
    /// That of the tap which is being read.
    pub shift: Shift,
    /// That of the next message.
    pub text: Option<Arc<TextOrigin>>,
    agents: Agents,
    /// The corrected time of the last HEP packet, and the whole of its correction.
    last_hep: Option<(Time, Shift)>,
}

impl Origins {
    #[inline]
    pub fn mark(&mut self, envelope: &mut Envelope) {
        envelope.text = self.text.take();
        envelope.shift = match self.last_hep {
            Some((time, shift)) if time == envelope.time => shift,
            _ => self.shift,
        };
    }

    /// The time in a HEP packet on the common clock, and a notice for a new agent that differs.
    pub fn hep_time(&mut self, agent: u32, stamped: Time, arrival: Time) -> (Time, Option<Notice>) {
        let (own, notice) = self.agents.shift(agent, stamped + self.shift, arrival);
        let shift = Shift(own.0.saturating_add(self.shift.0));
        self.last_hep = Some((stamped + shift, shift));
        (stamped + shift, notice)
    }
}
