//! Which procedure a message is sent under. One message has several in TS 24.380, each with a
//! clause and demands of its own.

use super::context::Context;
use super::exchange::FloorHop;
use super::floor_state::{Floor, Stage};
use super::machine::Server;
use super::runs::Speech;
use super::{BurstRef, CallMedia, RACE, TOGETHER};
use crate::mcx::floor::{Kind, Message, indicator};
use crate::sip::Method;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Occasion {
    #[default]
    Other,
    /// The floor changes hands or becomes idle, or the holder is revoked.
    Change,
    /// The same, under dual floor or among several talkers.
    Dual,
    MultiTalker,
    /// It answers, or is, the holder's repeated Floor Request.
    Again,
    /// A timer sends it again.
    Timer,
    /// The first word to a member who has joined.
    Join,
    /// It answers the Floor Release of a member who did not have the floor.
    Release,
    /// It answers speech without permission, or the Floor Release after that.
    Stray,
    /// It is, or answers, a request while the floor is idle, or taken.
    WhileIdle,
    WhileTaken,
    /// It answers a Floor Queue Position Request.
    Position,
    PreEmption,
    /// A Connect to a user who is invited, with or without a re-INVITE, or who sent a REFER.
    Invitation,
    ManualAnswer,
    Referral,
    /// A Disconnect after the client has refused a Connect.
    Refusal,
    /// A Floor Ack, by what it acknowledges.
    Acknowledging(Kind),
    Speech(Speech),
}

impl Occasion {
    /// The name that rules use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Other => "other",
            Self::Change => "change",
            Self::Dual => "dual",
            Self::MultiTalker => "multi-talker",
            Self::Again => "again",
            Self::Timer => "timer",
            Self::Join => "join",
            Self::Release => "release",
            Self::Stray => "stray",
            Self::WhileIdle => "while-idle",
            Self::WhileTaken => "while-taken",
            Self::Position => "position",
            Self::PreEmption => "pre-emption",
            Self::Invitation => "invitation",
            Self::ManualAnswer => "manual-answer",
            Self::Referral => "referral",
            Self::Refusal => "refusal",
            Self::Acknowledging(kind) => kind.name(),
            Self::Speech(speech) => speech.name(),
        }
    }
}

fn is_dual(burst: &Option<BurstRef>) -> bool {
    burst.as_ref().is_some_and(|burst| burst.borrow().is_dual)
}

impl CallMedia {
    pub(super) fn occasion(
        &self,
        stage: &Stage,
        floor: &Floor,
        (hop, message): (&FloorHop, &Message),
        context: &Context,
    ) -> Occasion {
        use Occasion::*;
        let (facts, time) = (&context.floor, hop.envelope.time);
        let state = context.before.server.likely;
        let prompt = context.prompt.as_ref().map(|prompt| prompt.kind);
        let is_taken = facts.is_taken || state == Some(Server::Taken);
        let by_state = if is_taken { WhileTaken } else { WhileIdle };
        let has_several = floor.is_multi_talker && floor.holders().count() > 1;
        let is_pre_empted = |it: &BurstRef| it.borrow().revoked.is_some_and(|at| time - at <= RACE);
        match hop.kind {
            Kind::Request | Kind::Deny | Kind::QueuePositionInfo if facts.is_held => Again,
            Kind::QueuePositionInfo if prompt == Some(Kind::QueuePositionRequest) => Position,
            Kind::QueuePositionInfo if prompt.is_some() && floor.open.iter().any(is_pre_empted) => {
                PreEmption
            }
            Kind::Request | Kind::Deny | Kind::QueuePositionInfo => by_state,
            Kind::Release if facts.burst.is_none() && state == Some(Server::SendsMedia) => Stray,
            Kind::Release if facts.burst.is_none() => by_state,
            Kind::Release | Kind::Revoke if is_dual(&facts.burst) => Dual,
            Kind::Release if floor.is_multi_talker => MultiTalker,
            Kind::Release => Change,
            Kind::Granted if !facts.is_news && prompt.is_some() => Again,
            Kind::Granted if !facts.is_news => Timer,
            Kind::Granted if is_dual(&facts.burst) => Dual,
            Kind::Granted if has_several => MultiTalker,
            Kind::Granted => Change,
            Kind::Revoke if facts.own.is_none() && state == Some(Server::SendsMedia) => Timer,
            Kind::Revoke if facts.own.is_none() => Stray,
            Kind::Revoke if state == Some(Server::PendingRevoke) => Timer,
            Kind::Revoke if facts.requester.is_some() => PreEmption,
            Kind::Revoke => Change,
            Kind::Idle | Kind::Taken => news_occasion(floor, hop, message, context, has_several),
            Kind::Ack => (context.prompt.as_ref().map(|prompt| prompt.kind))
                .or(message.acknowledged())
                .map_or(Other, Acknowledging),
            Kind::Connect => self.connect_occasion(stage, hop),
            Kind::Disconnect if prompt.is_some() && self.is_accepted == Some(false) => Refusal,
            _ => Other,
        }
    }

    fn connect_occasion(&self, stage: &Stage, hop: &FloorHop) -> Occasion {
        let path = &self.paths[hop.path];
        let Some(carrier) = &path.session else {
            return Occasion::Other;
        };
        let session = stage.tracker.call(path.channel.borrow().call);
        let latest = session.and_then(|session| session.legs[0].messages.last());
        let was_asked = latest.is_some_and(|latest| {
            let is_re_invite = matches!(latest.method, Method::Invite | Method::Ack);
            is_re_invite && !latest.from_caller && hop.seen - latest.seen <= 2 * TOGETHER
        });
        match (carrier.is_by_connect, was_asked) {
            (false, _) => Occasion::Referral,
            (true, true) => Occasion::ManualAnswer,
            (true, false) => Occasion::Invitation,
        }
    }
}

/// For Floor Idle and Floor Taken.
fn news_occasion(
    floor: &Floor,
    hop: &FloorHop,
    message: &Message,
    context: &Context,
    has_several: bool,
) -> Occasion {
    let (facts, time) = (&context.floor, hop.envelope.time);
    let state = context.before.server.likely;
    let was_listener = matches!(state, Some(Server::Idle | Server::Taken));
    let is_fresh = facts.burst.as_ref().is_some_and(|burst| {
        let burst = burst.borrow();
        time - burst.start <= RACE && (burst.grant.is_some() || state == Some(Server::Idle))
    });
    let is_under_dual = is_dual(&facts.own) || is_dual(&facts.holder) || is_dual(&facts.burst);
    let was_dual = floor.last_dual.is_some_and(|dual| time - dual <= TOGETHER);
    if message.indicates(indicator::DUAL_FLOOR) || is_under_dual || was_dual {
        Occasion::Dual
    } else if state == Some(Server::SendsMedia) && context.prompt.is_some() {
        Occasion::Stray
    } else if was_listener && context.prompt.is_some() && !is_fresh {
        Occasion::Release
    } else if state.is_none() && !is_fresh {
        Occasion::Join
    } else if hop.kind == Kind::Idle {
        if facts.is_news {
            Occasion::Change
        } else {
            Occasion::Timer
        }
    } else if has_several {
        Occasion::MultiTalker
    } else if is_fresh && facts.is_news {
        Occasion::Change
    } else {
        Occasion::Other
    }
}
