//! The clocks of HEP agents, which are compared by when their packets arrive.

use super::causes::HOP_TOLERANCE;
use super::words;
use crate::notice::Notice;
use crate::time::{Shift, Time};

const MAX_AGENTS: usize = 256;

#[derive(Default)]
pub struct Agents {
    /// By capture agent ID. The first is the one that the others are brought in line with.
    shifts: Vec<(u32, Shift)>,
    /// How long before its arrival the latest packet was stamped, on the first agent's clock.
    lag: i64,
}

impl Agents {
    /// What to add to the time in a packet, and a notice for an agent that is new and needs it.
    pub fn shift(&mut self, agent: u32, stamped: Time, arrived: Time) -> (Shift, Option<Notice>) {
        let lag = arrived.0.wrapping_sub(stamped.0).cast_signed();
        if let Some((_, shift)) = self.shifts.iter().find(|known| known.0 == agent) {
            self.lag = lag.saturating_sub(shift.0);
            return (*shift, None);
        }
        let shift = Shift(lag.saturating_sub(self.lag));
        let is_off = shift.0.unsigned_abs() > HOP_TOLERANCE as u64;
        match self.shifts.first() {
            _ if self.shifts.len() == MAX_AGENTS => (Shift::NONE, None),
            Some(&(reference, _)) if is_off => {
                self.shifts.push((agent, shift));
                (shift, Some(words::agent_corrected(agent, reference, shift)))
            }
            _ => {
                self.shifts.push((agent, Shift::NONE));
                self.lag = lag;
                (Shift::NONE, None)
            }
        }
    }
}
