//! How things stood when a message was sent. These are facts, and the rules draw the conclusions.

use std::ops::RangeInclusive;
use std::rc::Rc;

use super::burst::BurstRef;
use super::exchange::FloorHop;
use super::floor_state::Change;
use super::machine::LegStates;
use super::numbering::Numbering;
use super::occasion::Occasion;
use super::queue::Waiting;
use super::runs::SpeechRun;
use super::user::User;

#[derive(Default)]
pub struct Context {
    pub before: LegStates,
    pub after: LegStates,
    /// Whether no state that its sender may have been in has a procedure for sending it.
    pub lacks_procedure: bool,
    pub occasion: Occasion,
    pub numbering: Option<Numbering>,
    /// The message from the other end that it answers.
    pub prompt: Option<Rc<FloorHop>>,
    pub run: Option<SpeechRun>,
    pub floor: FloorContext,
}

/// The part that is about the whole floor, and so is the same for a message's copy.
#[derive(Clone, Default)]
pub struct FloorContext {
    /// The burst that it grants, announces, revokes, releases or belongs to.
    pub burst: Option<BurstRef>,
    /// Whether it is the first to tell this member of that burst, or of the idle floor.
    pub is_news: bool,
    /// For a grant: whether the capture holds a request.
    pub was_requested: bool,
    /// The open burst of this leg's user, and of another.
    pub own: Option<BurstRef>,
    pub holder: Option<BurstRef>,
    /// Whether that other surely had the floor, revoked or not.
    pub is_taken: bool,
    /// Whether this user had it, and for long enough that no message can have crossed the grant.
    pub is_held: bool,
    /// For a Floor Revoke: another member who had just asked for the floor.
    pub requester: Option<Rc<User>>,
    pub change: Option<Rc<Change>>,
    /// This user's queued request, and one that comes before it.
    pub queued: Option<Rc<Waiting>>,
    pub ahead: Option<Rc<Waiting>>,
    /// The positions in the queue that the other requests leave possible.
    pub positions: Option<RangeInclusive<u8>>,
}
