//! Why a verdict is inconclusive, and what would settle it.

macro_rules! reasons {
    ($($variant:ident $code:literal $text:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum InconclusiveReason {
            $($variant,)*
        }

        impl InconclusiveReason {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The stable name that reports and rule files use.
            pub fn code(self) -> &'static str {
                match self {
                    $(Self::$variant => $code,)*
                }
            }

            pub fn text(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }
        }
    };
}

impl InconclusiveReason {
    /// Whether it says that the capture lacks a message.
    pub fn is_about_absence(self) -> bool {
        use InconclusiveReason::*;
        matches!(
            self,
            NoRequest
                | NoCause
                | Undelivered
                | Relayed
                | NoSession
                | NoSetting
                | MaybeLost
                | OnwardLeg
                | NoResponse
                | OtherFork
                | EarlyAnswer
                | NoNegotiation
                | NoFinalResponse
        )
    }
}

reasons! {
    Role "role" "the author's role is uncertain; a site file, or a capture of the neighbouring leg, would settle it",
    CallKind "call-kind" "the capture does not show what kind of call this is; the controlling function's legs would",
    NoRequest "no-request" "the request is not in the capture; a capture from the start of the call, in both directions, would settle it",
    NoCause "no-cause" "the message that the author received is not in the capture; a capture of its other leg would settle it",
    AmbiguousCause "ambiguous-cause" "more than one request could have caused this one; P-Charging-Vector or Session-ID on each leg would settle it",
    InternalCause "internal-cause" "one server holds both roles, so the message between them never appears; only its own log could settle it",
    Undelivered "undelivered" "the earlier message was captured before a proxy that may have changed it; a capture at the author would settle it",
    Relayed "relayed" "only a proxy's copy was captured, and a proxy may change this; a capture at the author would settle it",
    Encrypted "encrypted" "the value is encrypted; a trial with XML confidentiality off would settle it",
    UnreadableBody "unreadable-body" "the body is encoded, malformed or past a limit; a readable body would settle it",
    NoSession "no-session" "the pre-established session's set-up is not in the capture; a capture from before the client's start would settle it",
    NoSetting "no-setting" "the called user's current service settings are not in the capture; a capture from before it logs on would settle it",
    OtherRefusal "other-refusal" "the request was refused for another reason, which may have come first; a request with only this defect would settle it",
    ServiceIdentity "service-identity" "the capture does not show which identities the server owns; listing them in the site file would settle it",
    CodecPolicy "codec-policy" "which speech codecs a server takes is its own policy; its configuration would settle it",
    MaybeLost "maybe-lost" "the message that is owed may have been sent and not captured; a complete capture that runs on for 32 seconds would settle it",
    OnwardLeg "onward-leg" "the author's onward leg is not in the capture; a capture at that server, and a site file that gives its roles, would settle it",
    ImplicitFloor "implicit-floor" "the drafts leave open when a REFER without SDP asks for the floor; a REFER with SDP would settle it",
    PassedOnWarning "passed-on-warning" "the warning may have been passed on from an invited user's refusal; a capture of those legs would settle it",
    ForeignWarning "foreign-warning" "the warning belongs to a function further on, and may only have been passed back; a capture of the author's onward leg would settle it",
    Responder "responder" "a proxy may have made this response or only passed it on; a capture of its far side would settle it",
    NoResponse "no-response" "the response that this acknowledges is not in the capture; a complete capture, in both directions, would settle it",
    NotReceived "not-received" "the response may not have reached the author in time; a capture at the author would settle it",
    OtherFork "other-fork" "the request may belong to a fork whose response is not in the capture; a complete capture at the caller would settle it",
    Overtaken "overtaken" "this may be an earlier request sent again; a complete capture at the author would settle it",
    EarlyAnswer "early-answer" "the offer may have been answered in a reliable provisional response that is not in the capture; a complete capture would settle it",
    LostRefresh "lost-refresh" "the session outlived its interval, and the capture may have lost a refresh; the refresher's own log would settle it",
    NoMedia "no-media" "the capture holds no floor control for this leg; a capture of the ports in its SDP would settle it",
    MediaUnread "media-unread" "this leg's floor control is encrypted or cut short; a trial without SRTCP, captured in full, would settle it",
    OneWayMedia "one-way-media" "the capture holds no media from the end that owes the reply; a capture in both directions would settle it",
    ReplyMaybeLost "reply-maybe-lost" "the reply may have been lost, or the leg ended first; a capture without losses, in which the sender repeats its message, would settle it",
    EndMaybeLost "end-maybe-lost" "the end of the earlier talker's turn may have been lost; a capture without losses, with that talker's speech, would settle it",
    FloorLoss "floor-loss" "the capture or the network has lost media packets, and one of them may explain this; a capture without losses, at the controlling function, would settle it",
    PartnerFloor "partner-floor" "a non-controlling function hides which of its members has the floor; only its own log could settle it",
    TwoGrantors "two-grantors" "the two grants came from different servers; a capture at the controlling function would settle it",
    MediaAddress "media-address" "the packets come from an address that the SDP does not name, and may be another call's; a capture at the client would settle it",
    NoNegotiation "no-negotiation" "the leg's SDP offer and answer are not both in the capture; a capture from the start of the leg would settle it",
    Release "release" "only some releases ask for this; --release, or a release on the node in the site file, would settle it",
    NoFinalResponse "no-final-response" "the request's final response is not in the capture; a complete capture, in both directions, would settle it",
    UnknownOrder "unknown-order" "the input's clocks disagree, so the order of its messages is not known; each tap's own file would settle it",
    Policy "policy" "the answer rests on the author's configuration or its user's choice, which no capture shows; its own log would settle it",
    EarlierState "earlier-state" "the answer rests on what happened before the capture began; a capture from before the client logs on would settle it",
}
