//! The kind of call that a message belongs to, which decides the clause that a rule cites.

use super::call::Call;
use super::hop_message::HopMessage;
use super::leg::Leg;
use super::tracker::Tracker;
use crate::mcx::{Element, SessionType};
use crate::sip::Method;
use crate::spec::CallKind;

impl Tracker {
    pub fn call_kind_of(&self, call: &Call, leg: &Leg, hop: &HopMessage) -> CallKind {
        let request = leg.request_of(hop).unwrap_or(hop);
        let referred = (request.mcx.referral.as_ref()).and_then(|it| it.request.session_type);
        let own = referred
            .or(leg.intent().and_then(|intent| intent.session_type))
            .filter(|known| *known != SessionType::Unrecognised);
        if own.is_none() && leg.index == 0 && leg.service.is_mission_critical() {
            if leg.method == Method::Invite && self.is_pre_established(call) {
                // An upgrade or its cancellation concerns the call that the session carries.
                let changes_priority = [Element::EmergencyInd, Element::ImminentPerilInd]
                    .into_iter()
                    .any(|indication| request.mcx.has(indication));
                if request.is_initial || !changes_priority {
                    return CallKind::PreEstablished;
                }
                let carried = call.carries.and_then(|key| self.call(key));
                return call_kind(carried.and_then(|it| it.session_type));
            }
            if self.may_precede_lost_refer(call) {
                return CallKind::Unknown;
            }
        }
        call_kind(own.or(call.session_type))
    }
}

pub fn call_kind(session_type: Option<SessionType>) -> CallKind {
    match session_type {
        Some(SessionType::Prearranged) => CallKind::Prearranged,
        Some(SessionType::Chat) => CallKind::Chat,
        Some(SessionType::Private) => CallKind::Private,
        Some(SessionType::FirstToAnswer) => CallKind::FirstToAnswer,
        Some(SessionType::Adhoc) => CallKind::Adhoc,
        Some(SessionType::AmbientListening) => CallKind::AmbientListening,
        Some(SessionType::Unrecognised) | None => CallKind::Unknown,
    }
}
