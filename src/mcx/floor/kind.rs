//! The messages, and who may send each.

use super::transmission::Transmission;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Protocol {
    /// The APP name `MCPT`.
    Floor,
    /// The APP name `MCPC`.
    Call,
    /// The APP names `MCV0` to `MCV2`, by their digit.
    Video(u8),
}

/// An end of a leg. A participating function is the server towards its client, and stands for the
/// participant towards the controlling function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Party {
    Participant,
    Server,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Request,
    Granted,
    Taken,
    Deny,
    Release,
    Idle,
    Revoke,
    QueuePositionRequest,
    QueuePositionInfo,
    Ack,
    MediaFlowControl,
    QueuedRequests,
    ReleaseMultiTalker,
    Connect,
    Disconnect,
    Acknowledge,
    Video(Transmission),
    /// Later releases add messages, and receivers ignore those that they do not know.
    Unknown(Protocol),
    /// No messages of this protocol, but inputs to its state machines all the same.
    Speech,
    SdpGrant,
    Bye,
}

impl Kind {
    /// `subtype` is without the acknowledgement bit.
    pub(super) fn new(protocol: Protocol, subtype: u8) -> Self {
        match (protocol, subtype) {
            (Protocol::Floor, 0) => Self::Request,
            (Protocol::Floor, 1) => Self::Granted,
            (Protocol::Floor, 2) => Self::Taken,
            (Protocol::Floor, 3) => Self::Deny,
            (Protocol::Floor, 4) => Self::Release,
            (Protocol::Floor, 5) => Self::Idle,
            (Protocol::Floor, 6) => Self::Revoke,
            (Protocol::Floor, 8) => Self::QueuePositionRequest,
            (Protocol::Floor, 9) => Self::QueuePositionInfo,
            (Protocol::Floor, 10) => Self::Ack,
            (Protocol::Floor, 11) => Self::MediaFlowControl,
            (Protocol::Floor, 14) => Self::QueuedRequests,
            (Protocol::Floor, 15) => Self::ReleaseMultiTalker,
            (Protocol::Call, 0) => Self::Connect,
            (Protocol::Call, 1) => Self::Disconnect,
            (Protocol::Call, 2) => Self::Acknowledge,
            (Protocol::Video(set), _) => {
                Transmission::new(set, subtype).map_or(Self::Unknown(protocol), Self::Video)
            }
            _ => Self::Unknown(protocol),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Request => "Floor Request",
            Self::Granted => "Floor Granted",
            Self::Taken => "Floor Taken",
            Self::Deny => "Floor Deny",
            Self::Release => "Floor Release",
            Self::Idle => "Floor Idle",
            Self::Revoke => "Floor Revoke",
            Self::QueuePositionRequest => "Floor Queue Position Request",
            Self::QueuePositionInfo => "Floor Queue Position Info",
            Self::Ack => "Floor Ack",
            Self::MediaFlowControl => "Unicast Media Flow Control",
            Self::QueuedRequests => "Queued Floor Requests",
            Self::ReleaseMultiTalker => "Floor Release Multi Talker",
            Self::Connect => "Connect",
            Self::Disconnect => "Disconnect",
            Self::Acknowledge => "Acknowledge",
            Self::Video(message) => message.name(),
            Self::Unknown(Protocol::Video(_)) => "Unknown MCV message",
            Self::Speech => "RTP",
            Self::SdpGrant => "mc_granted",
            Self::Bye => "BYE",
            Self::Unknown(Protocol::Floor) => "Unknown MCPT message",
            Self::Unknown(Protocol::Call) => "Unknown MCPC message",
        }
    }

    /// None when either end may send it.
    pub fn sender(self) -> Option<Party> {
        use Kind::*;
        match self {
            Request | Release | QueuePositionRequest | MediaFlowControl | Acknowledge => {
                Some(Party::Participant)
            }
            Granted | Taken | Deny | Idle | Revoke | QueuePositionInfo | ReleaseMultiTalker
            | Connect | Disconnect => Some(Party::Server),
            Video(message) => message.sender(),
            Ack | QueuedRequests | Unknown(_) | Speech | SdpGrant | Bye => None,
        }
    }

    /// Whether the acknowledgement bit is defined for it.
    pub(super) fn may_ask_for_ack(self) -> bool {
        use Kind::*;
        if let Video(message) = self {
            return !message.is_ack();
        }
        !matches!(
            self,
            Request
                | Revoke
                | QueuePositionRequest
                | Ack
                | ReleaseMultiTalker
                | Acknowledge
                | Unknown(_)
        )
    }

    /// Whether it calls for an answer, and not merely for an acknowledgement.
    pub fn is_request(self) -> bool {
        match self {
            Self::Video(message) => message.is_request(),
            _ => self == Self::Request,
        }
    }

    pub fn is_transmission_control(self) -> bool {
        matches!(self, Self::Video(_) | Self::Unknown(Protocol::Video(_)))
    }

    pub fn is_message(self) -> bool {
        !matches!(self, Self::Speech | Self::SdpGrant | Self::Bye)
    }

    pub fn is_call_control(self) -> bool {
        matches!(
            self,
            Self::Connect | Self::Disconnect | Self::Acknowledge | Self::Unknown(Protocol::Call)
        )
    }
}
