//! Which procedures a message belongs to. A rule's `on` names them.

use smallvec::SmallVec;

use super::call::Call;
use super::hop_message::HopMessage;
use super::leg::Leg;
use super::tracker::Tracker;
use crate::mcx::{BodyKind, Element, Role, Service, SessionType};
use crate::sip::{HeaderName, Method};

macro_rules! procedures {
    ($($variant:ident $name:literal $text:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Procedure {
            $($variant,)*
        }

        impl Procedure {
            /// Each procedure, with its name in rule files and the messages that it covers.
            pub const ALL: &[(Self, &str, &str)] = &[$((Self::$variant, $name, $text),)*];
        }
    };
}

procedures! {
    ClientInvite "client.invite" "A client's initial INVITE",
    ClientReinvite "client.reinvite" "A client's re-INVITE",
    ClientOk "client.ok" "A called client's 2xx to the initial INVITE",
    ClientRefer "client.refer" "A client's REFER that starts a call in a pre-established session",
    ClientLeave "client.leave" "A client's REFER with `method=BYE`",
    ClientRegister "client.register" "A client's REGISTER that is marked as MCPTT",
    ClientSettings "client.settings" "A client's PUBLISH of its service settings",
    ClientAffiliation "client.affiliation" "A client's PUBLISH of its affiliations",
    ClientStatus "client.status" "A client's SUBSCRIBE to its affiliation status",
    ClientRoster "client.roster" "A client's SUBSCRIBE to a session's participants",
    ClientAlert "client.alert" "A client's MESSAGE that raises or cancels an emergency alert",
    OriginatingProvisional "originating.provisional" "The participating function's 101 to 199 to a client's initial INVITE",
    OriginatingOk "originating.ok" "Its 2xx to that INVITE",
    OriginatingFinal "originating.final" "Any final response of its to that INVITE",
    OriginatingInvite "originating.invite" "Its INVITE to the controlling function, for an on-demand call",
    OriginatingReferInvite "originating.refer-invite" "Its INVITE to the controlling function, caused by a REFER",
    OriginatingReferResponse "originating.refer-response" "Any response of its above 100 to a REFER that starts a call",
    OriginatingReferOk "originating.refer-ok" "Its 2xx to that REFER",
    OriginatingLeaveOk "originating.leave-ok" "Its 2xx to a REFER with `method=BYE`",
    OriginatingBye "originating.bye" "Its BYE caused by that REFER",
    OriginatingNotify "originating.notify" "Its NOTIFY about a REFER that starts a call",
    OriginatingLeaveNotify "originating.leave-notify" "Its NOTIFY about a REFER with `method=BYE`",
    OriginatingSettings "originating.settings" "Its final response to a PUBLISH of service settings",
    OriginatingAffiliation "originating.affiliation" "Its final response to a PUBLISH of affiliations",
    OriginatingStatus "originating.status" "Its NOTIFY of affiliation status",
    ControllingInvite "controlling.invite" "The controlling function's initial INVITE",
    ControllingProvisional "controlling.provisional" "Its 101 to 199 to an initial INVITE",
    ControllingOk "controlling.ok" "Its 2xx to an initial INVITE",
    ControllingFinal "controlling.final" "Any final response of its to an initial INVITE",
    ControllingReinviteOk "controlling.reinvite-ok" "Its 2xx to a re-INVITE",
    ControllingReinviteFinal "controlling.reinvite-final" "Any final response of its to a re-INVITE",
    NonControllingProgress "non-controlling.progress" "The non-controlling function's 183 to an initial INVITE",
    NonControllingOk "non-controlling.ok" "Its 2xx to an initial INVITE",
    TerminatingInvite "terminating.invite" "The participating function's initial INVITE to the called client",
    TerminatingProvisional "terminating.provisional" "Its 101 to 199 to the controlling function's INVITE",
    TerminatingOk "terminating.ok" "Its 2xx to that INVITE",
    TerminatingFinal "terminating.final" "Any final response of its to that INVITE",
    ServerAlert "server.alert" "A server's MESSAGE that passes an emergency alert towards a member",
    ServerFinal "server.final" "Any MCPTT server's final response to a request outside a dialog",
    McpttMessage "mcptt.message" "Any MCPTT message that has a body, a Warning or a Resource-Priority, whoever wrote it",
    FloorMessage "floor.message" "Any floor control or pre-established call control message; it takes only the `floor` check",
    SipMessage "sip.message" "Any SIP message",
    SipRequest "sip.request" "Any request",
    SipResponse "sip.response" "Any response",
    SipInvite "sip.invite" "Any INVITE or re-INVITE",
    SipInviteResponse "sip.invite-response" "Any response above 100 to one",
    SipUpdate "sip.update" "Any UPDATE",
    SipUpdateResponse "sip.update-response" "Any response above 100 to one",
    SipInDialog "sip.in-dialog" "Any request within a dialog, ACK and CANCEL apart",
    SipAck "sip.ack" "Any ACK",
    SipCancel "sip.cancel" "Any CANCEL",
    SipPrack "sip.prack" "Any PRACK",
    SipRefer "sip.refer" "Any REFER",
    SipReferResponse "sip.refer-response" "Any response above 100 to one",
    SipNotify "sip.notify" "Any NOTIFY",
}

/// The kind of call, which decides the clause that a rule cites.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CallKind {
    Prearranged,
    Chat,
    Private,
    PreEstablished,
    FirstToAnswer,
    Adhoc,
    /// Any further session type. A citation for it also holds for the two above.
    Other,
    /// The capture does not show the kind.
    Unknown,
}

impl CallKind {
    pub const ALL: [Self; 8] = [
        Self::Prearranged,
        Self::Chat,
        Self::Private,
        Self::PreEstablished,
        Self::FirstToAnswer,
        Self::Adhoc,
        Self::Other,
        Self::Unknown,
    ];

    pub fn is_among(self, listed: &[Self]) -> bool {
        listed.contains(&self)
            || (matches!(self, Self::FirstToAnswer | Self::Adhoc) && listed.contains(&Self::Other))
    }
}

pub type Procedures = SmallVec<[Procedure; 4]>;

impl Tracker {
    pub fn call_kind_of(&self, call: &Call, leg: &Leg, hop: &HopMessage) -> CallKind {
        let request = leg.request_of(hop).unwrap_or(hop);
        let own = request
            .mcx
            .referral
            .as_ref()
            .and_then(|referral| referral.request.session_type);
        match own
            .or(leg.intent().and_then(|intent| intent.session_type))
            .filter(|known| *known != SessionType::Unrecognised)
        {
            None if leg.index == 0
                && leg.method == Method::Invite
                && self.is_pre_established(call) =>
            {
                CallKind::PreEstablished
            }
            None if leg.index == 0 && self.may_precede_lost_refer(call) => CallKind::Unknown,
            own => match own.or(call.session_type) {
                Some(SessionType::Prearranged) => CallKind::Prearranged,
                Some(SessionType::Chat) => CallKind::Chat,
                Some(SessionType::Private) => CallKind::Private,
                Some(SessionType::FirstToAnswer) => CallKind::FirstToAnswer,
                Some(SessionType::Adhoc) => CallKind::Adhoc,
                Some(SessionType::Unrecognised) | None => CallKind::Unknown,
                Some(_) => CallKind::Other,
            },
        }
    }
}

/// The procedures that any SIP message can belong to.
pub fn sip_procedures(hop: &HopMessage) -> Procedures {
    use Procedure as P;
    let sip = hop.sip();
    let mut found = Procedures::from_slice(&[
        P::SipMessage,
        if sip.is_request() {
            P::SipRequest
        } else {
            P::SipResponse
        },
    ]);
    found.extend(match (sip.method, sip.status) {
        (Method::Invite, None) => Some(P::SipInvite),
        (Method::Invite, Some(101..)) => Some(P::SipInviteResponse),
        (Method::Update, None) => Some(P::SipUpdate),
        (Method::Update, Some(101..)) => Some(P::SipUpdateResponse),
        (Method::Ack, None) => Some(P::SipAck),
        (Method::Cancel, None) => Some(P::SipCancel),
        (Method::Prack, None) => Some(P::SipPrack),
        (Method::Refer, None) => Some(P::SipRefer),
        (Method::Refer, Some(101..)) => Some(P::SipReferResponse),
        (Method::Notify, None) => Some(P::SipNotify),
        _ => None,
    });
    if sip.is_request() && !hop.is_initial && !matches!(sip.method, Method::Ack | Method::Cancel) {
        found.push(P::SipInDialog);
    }
    found
}

/// Whether an MCPTT message has anything for the rules that hold whoever wrote it.
pub fn is_mcptt_message(leg: &Leg, hop: &HopMessage) -> bool {
    let sip = hop.sip();
    leg.service == Service::Mcptt
        && (sip.body_length() > 0
            || sip.has(HeaderName::Warning)
            || sip.has(HeaderName::ResourcePriority))
}

/// The procedures of an MCPTT message, given its author's role.
pub fn role_procedures(call: &Call, leg: &Leg, hop: &HopMessage, role: Role) -> Procedures {
    let mut found = Procedures::new();
    match (hop.status, leg.request_of(hop)) {
        (None, _) => found.extend(request_procedure(call, leg, hop, role)),
        (Some(..=100), _) => {}
        (Some(status), request) => {
            response_procedures(&mut found, hop, request, status, role);
            if hop.is_initial
                && status >= 200
                && role.function().is_some()
                && !matches!(role, Role::Client | Role::SipCore)
            {
                found.push(Procedure::ServerFinal);
            }
        }
    }
    found
}

fn request_procedure(call: &Call, leg: &Leg, hop: &HopMessage, role: Role) -> Option<Procedure> {
    use Procedure as P;
    use Role::{
        Client, Controlling, ParticipatingOriginating as Originating,
        ParticipatingTerminating as Terminating,
    };
    let mcx = &hop.mcx;
    let is_for = |event| mcx.token_is(HeaderName::Event, event);
    let cause = leg.as_sent(hop).cause.and_then(|cause| call.message(cause));
    let is_referred = cause.is_some_and(|cause| cause.is_request(Method::Refer));
    let is_about_leave = || leg.initial().is_some_and(|refer| refer.mcx.is_leave());
    let is_alert = mcx.has(Element::AlertInd)
        && !mcx.has(Element::AlertIndReceived)
        && !mcx.has(Element::EmergencyInd);
    Some(match (role, mcx.sip.method) {
        (Client, Method::Invite) if hop.is_initial => P::ClientInvite,
        (Client, Method::Invite) => P::ClientReinvite,
        (Client, Method::Refer) if !hop.is_initial && !call.is_used_as_session => return None,
        (Client, Method::Refer) if mcx.is_leave() => P::ClientLeave,
        (Client, Method::Refer) => P::ClientRefer,
        (Client, Method::Register) => P::ClientRegister,
        (Client, Method::Publish)
            if is_for("poc-settings") || mcx.body(BodyKind::PocSettings).is_some() =>
        {
            P::ClientSettings
        }
        (Client, Method::Publish) if is_affiliation(hop) => P::ClientAffiliation,
        (Client, Method::Subscribe) if hop.is_initial && is_for("presence") => P::ClientStatus,
        (Client, Method::Subscribe) if hop.is_initial && is_for("conference") => P::ClientRoster,
        (Client, Method::Message) if is_alert => P::ClientAlert,
        (Originating, Method::Invite) if hop.is_initial && is_referred => P::OriginatingReferInvite,
        (Originating, Method::Invite) if hop.is_initial => P::OriginatingInvite,
        // Only the BYE towards the focus: a combined server also sends one to the other members.
        (Originating, Method::Bye) if is_referred && hop.is_by_caller() => P::OriginatingBye,
        (Terminating, Method::Bye) if is_referred && !hop.is_by_caller() => P::OriginatingBye,
        (Originating, Method::Notify) if is_for("refer") && is_about_leave() => {
            P::OriginatingLeaveNotify
        }
        (Originating, Method::Notify) if is_for("refer") => P::OriginatingNotify,
        (Originating, Method::Notify) if is_for("presence") => P::OriginatingStatus,
        (Controlling, Method::Invite) if hop.is_initial => P::ControllingInvite,
        (Terminating, Method::Invite) if hop.is_initial => P::TerminatingInvite,
        (Controlling | Terminating, Method::Message) if is_alert => P::ServerAlert,
        _ => return None,
    })
}

/// Whether the message shows the procedure even where its author's role is uncertain. An alert that
/// names both its sender and its group is on its way to a member, from whichever function.
pub fn is_evident(procedure: Procedure, hop: &HopMessage) -> bool {
    procedure == Procedure::ServerAlert
        && hop.mcx.has(Element::CallingUserId)
        && hop.mcx.has(Element::CallingGroupId)
        && !hop.sip().has(HeaderName::PPreferredIdentity)
}

/// Functional aliases are published with the same event, and follow other rules.
fn is_affiliation(hop: &HopMessage) -> bool {
    hop.mcx.token_is(HeaderName::Event, "presence")
        && hop
            .mcx
            .body_text(BodyKind::Pidf)
            .is_none_or(|pidf| !pidf.contains("functionalAlias") && !pidf.contains("PresInfoFA"))
}

fn response_procedures(
    found: &mut Procedures,
    hop: &HopMessage,
    request: Option<&HopMessage>,
    status: u16,
    role: Role,
) {
    use Procedure as P;
    use Role::{
        Client, Controlling, NonControlling, ParticipatingOriginating as Originating,
        ParticipatingTerminating as Terminating,
    };
    let is_initial = hop.is_initial || request.is_none();
    let asked = |test: fn(&HopMessage) -> bool| request.is_some_and(test);
    // The procedures for a provisional response, for a 2xx, and for any final response.
    let (provisional, ok, any_final) = match (role, hop.method) {
        (Client, Method::Invite) if is_initial => (None, Some(P::ClientOk), None),
        (Originating, Method::Invite) if is_initial => (
            Some(P::OriginatingProvisional),
            Some(P::OriginatingOk),
            Some(P::OriginatingFinal),
        ),
        (Originating, Method::Refer) if asked(|refer| refer.mcx.is_leave()) => {
            (None, Some(P::OriginatingLeaveOk), None)
        }
        (Originating, Method::Refer) => (
            Some(P::OriginatingReferResponse),
            Some(P::OriginatingReferOk),
            Some(P::OriginatingReferResponse),
        ),
        (Originating, Method::Publish) if asked(is_affiliation) => {
            (None, None, Some(P::OriginatingAffiliation))
        }
        (Originating, Method::Publish)
            if asked(|publish| publish.mcx.token_is(HeaderName::Event, "poc-settings")) =>
        {
            (None, None, Some(P::OriginatingSettings))
        }
        (Controlling, Method::Invite) if is_initial => (
            Some(P::ControllingProvisional),
            Some(P::ControllingOk),
            Some(P::ControllingFinal),
        ),
        (Controlling, Method::Invite) if hop.from_caller => (
            None,
            Some(P::ControllingReinviteOk),
            Some(P::ControllingReinviteFinal),
        ),
        (NonControlling, Method::Invite) if is_initial => (
            (status == 183).then_some(P::NonControllingProgress),
            Some(P::NonControllingOk),
            None,
        ),
        (Terminating, Method::Invite) if is_initial => (
            Some(P::TerminatingProvisional),
            Some(P::TerminatingOk),
            Some(P::TerminatingFinal),
        ),
        _ => return,
    };
    found.extend(provisional.filter(|_| status < 200));
    found.extend(ok.filter(|_| hop.is_success()));
    found.extend(any_final.filter(|_| status >= 200));
}
