//! Tells a late retransmission from a test that is run again with the same Call-ID, tags and branch.

use std::time::Duration;

use smallvec::SmallVec;

use super::hop_message::HopMessage;
use super::intake::Arrival;
use super::key::Key;
use super::leg::{Leg, LegState};
use super::message_keys::opens_leg;
use crate::mcx::Service;
use crate::sip::Method;
use crate::time::Time;

/// SIP stops retransmitting after this long.
pub const LAST_RETRANSMISSION: Duration = Duration::from_secs(32);
/// A request other than INVITE is repeated at least every four seconds.
const LONGEST_INTERVAL: Duration = Duration::from_secs(5);
/// The longest that a packet is expected to stay in the network.
const IN_FLIGHT: Duration = Duration::from_secs(1);

/// Just enough of a forgotten leg to recognise a late retransmission.
#[derive(Clone, Debug)]
pub(super) struct EndedLeg {
    pub id: Option<u64>,
    pub service: Service,
    /// Each stands for a branch and a CSeq.
    transactions: SmallVec<[Key; 4]>,
    /// When its initial request can no longer be a retransmission.
    quiet_from: Time,
}

impl EndedLeg {
    pub fn of(id: Option<u64>, leg: &Leg) -> Self {
        let mut transactions = SmallVec::new();
        for hop in leg.messages.iter().rev().take(8) {
            let transaction = Key::of((hop.branch, hop.cseq));
            if !transactions.contains(&transaction) {
                transactions.push(transaction);
            }
        }
        Self {
            id,
            service: leg.service,
            transactions,
            quiet_from: leg.quiet_from(),
        }
    }

    pub fn is_repeated_by(&self, arrival: &Arrival, now: Time) -> bool {
        let sip = &arrival.mcx.sip;
        self.transactions
            .contains(&Key::of((arrival.keys.branch, sip.cseq)))
            && (!opens_leg(sip) || now < self.quiet_from)
    }
}

impl Leg {
    /// When its initial request can no longer be retransmitted. A caller that has acknowledged the
    /// answer to an INVITE has received it.
    fn quiet_from(&self) -> Time {
        let is_acknowledged = || (self.messages.iter()).any(|hop| hop.is_request(Method::Ack));
        self.last_heard
            + match (self.state, self.method) {
                (LegState::Ended, Method::Invite) if is_acknowledged() => IN_FLIGHT,
                (_, Method::Invite) => LAST_RETRANSMISSION,
                _ if self.outcome.is_some() => LONGEST_INTERVAL,
                _ => LAST_RETRANSMISSION,
            }
    }

    /// Whether a request is the leg's first one again, on the same hop and too late for a
    /// retransmission.
    pub(super) fn is_run_again_by(&self, arrival: &Arrival, now: Time) -> bool {
        let sip = &arrival.mcx.sip;
        let is_again = |hop: &&HopMessage| {
            hop.is_initial
                && hop.is_request(sip.method)
                && hop.cseq == sip.cseq
                && (hop.from.key, hop.to.key) == (arrival.from.key, arrival.to.key)
        };
        (self.messages.iter().find(is_again)).is_some_and(|first| {
            let is_answered = self.method == Method::Invite && self.outcome.is_some();
            now >= self.quiet_from() || (is_answered && now - first.seen > LAST_RETRANSMISSION)
        })
    }
}
