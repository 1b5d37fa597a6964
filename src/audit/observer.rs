//! How presentation follows an audit as it runs.

use std::ops::ControlFlow;

use super::records::{CallDetail, CallSummary, Finding, NoticeTally, Outcome, Summary, UserEvent};
use crate::net::Envelope;
use crate::sip::Message;
use crate::time::Time;

/// Extra work that an observer asks for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Interest {
    /// Keep every verdict with its message, for `LadderRow::checks`.
    pub checks: bool,
    /// Keep all messages of a long call, not only the latest, and fill `CallDetail::context`.
    /// `checks` implies it.
    pub history: bool,
    /// Call `Observer::call_changed`.
    pub open_calls: bool,
    /// Call it for a call in which a failure response or a CANCEL has come, if for no other.
    pub failures: bool,
    /// Follow users and groups. Without this, a call's summary does not know who was affiliated,
    /// or which ID a SIP identity stands for. The next two imply it.
    pub users: bool,
    /// Fill `Outcome::users` and `Outcome::groups`.
    pub user_lists: bool,
    /// Call `Observer::user_event`.
    pub user_events: bool,
    /// Leave users and groups as they were at this time.
    pub users_until: Option<Time>,
}

/// One copy of a SIP message, as it is read.
pub struct SeenMessage<'a> {
    pub envelope: &'a Envelope,
    pub message: &'a Message,
    pub call: Option<u64>,
    /// A retransmission, or the same packet seen again.
    pub is_repeat: bool,
}

/// A call inside the engine. Records are built only on request, since most runs need few.
pub trait CallView {
    /// `CallSummary::id`.
    fn id(&self) -> Option<u64>;
    fn has_findings(&self) -> bool;
    fn summary(&self) -> CallSummary;
    fn detail(&self) -> CallDetail;
}

/// The totals so far.
pub trait Progress {
    fn summary(&self) -> Summary;
    fn notices(&self) -> Vec<NoticeTally>;
    fn open_calls(&self) -> usize;
    /// Costs time in proportion to the number of nodes, and of users if it lists them.
    fn outcome(&self) -> Outcome;
}

/// All calls come from the thread that runs the audit, in an order that depends only on the
/// input. `tick` and `call_changed` apart, that is: their timing is arbitrary.
pub trait Observer {
    fn interest(&self) -> Interest {
        Interest::default()
    }

    fn message(&mut self, _message: &SeenMessage) {}

    /// Findings come soon after their evidence, and so only roughly in frame order.
    fn finding(&mut self, _finding: &Finding) {}

    /// The first notice of a type. Its final count is in the outcome.
    fn notice(&mut self, _notice: &NoticeTally) {}

    /// A registration, an affiliation or an emergency, as it happens.
    fn user_event(&mut self, _event: &UserEvent) {}

    /// An open call that has changed. A busy call is reported less often than it changes.
    fn call_changed(&mut self, _call: &dyn CallView) {}

    /// A call, or another exchange, that is about to be forgotten. Each comes once.
    fn call_ended(&mut self, _call: &dyn CallView) {}

    /// Comes after each batch of frames, and whenever a live source is idle. `Break` stops the
    /// reading; open calls are then finished as at the end of the input.
    fn tick(&mut self, _progress: &dyn Progress) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}
