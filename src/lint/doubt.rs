//! Why a verdict is inconclusive, and what would settle it.

pub const ROLE: &str = "the author's role is uncertain; a site file, or a capture of the neighbouring leg, would settle it";
pub const CALL_KIND: &str =
    "the capture does not show what kind of call this is; the controlling function's legs would";
pub const NO_REQUEST: &str = "the request is not in the capture; a capture from the start of the call, in both directions, would settle it";
pub const NO_CAUSE: &str = "the message that the author received is not in the capture; a capture of its other leg would settle it";
pub const AMBIGUOUS_CAUSE: &str = "more than one request could have caused this one; P-Charging-Vector or Session-ID on each leg would settle it";
pub const INTERNAL_CAUSE: &str = "one server holds both roles, so the message between them never appears; only its own log could settle it";
pub const UNDELIVERED: &str = "the earlier message was captured before a proxy that may have changed it; a capture at the author would settle it";
pub const RELAYED: &str = "only a proxy's copy was captured, and a proxy may change this; a capture at the author would settle it";
pub const ENCRYPTED: &str =
    "the value is encrypted; a trial with XML confidentiality off would settle it";
pub const UNREADABLE_BODY: &str =
    "the body is encoded, malformed or past a limit; a readable body would settle it";
pub const NO_SESSION: &str = "the pre-established session's set-up is not in the capture; a capture from before the client's start would settle it";
pub const NO_SETTING: &str = "the called user's current service settings are not in the capture; a capture from before it logs on would settle it";
pub const OTHER_REFUSAL: &str = "the request was refused for another reason, which may have come first; a request with only this defect would settle it";
pub const SERVICE_IDENTITY: &str = "the capture does not show which identities the server owns; listing them in the site file would settle it";
pub const CODEC_POLICY: &str =
    "which speech codecs a server takes is its own policy; its configuration would settle it";
pub const MAYBE_LOST: &str = "the message that is owed may have been sent and not captured; a complete capture that runs on for 32 seconds would settle it";
pub const ONWARD_LEG: &str = "the author's onward leg is not in the capture; a capture at that server, and a site file that gives its roles, would settle it";
pub const IMPLICIT_FLOOR: &str = "the drafts leave open when a REFER without SDP asks for the floor; a REFER with SDP would settle it";
pub const PASSED_ON_WARNING: &str = "the warning may have been passed on from an invited user's refusal; a capture of those legs would settle it";
pub const FOREIGN_WARNING: &str = "the warning belongs to a function further on, and may only have been passed back; a capture of the author's onward leg would settle it";
pub const RESPONDER: &str = "a proxy may have made this response or only passed it on; a capture of its far side would settle it";
pub const NO_RESPONSE: &str = "the response that this acknowledges is not in the capture; a complete capture, in both directions, would settle it";
pub const NOT_RECEIVED: &str =
    "the response may not have reached the author in time; a capture at the author would settle it";
pub const OTHER_FORK: &str = "the request may belong to a fork whose response is not in the capture; a complete capture at the caller would settle it";
pub const OVERTAKEN: &str =
    "this may be an earlier request sent again; a complete capture at the author would settle it";
pub const EARLY_ANSWER: &str = "the offer may have been answered in a reliable provisional response that is not in the capture; a complete capture would settle it";
pub const LOST_REFRESH: &str = "the session outlived its interval, and the capture may have lost a refresh; the refresher's own log would settle it";
pub const NO_MEDIA: &str = "the capture holds no floor control for this leg; a capture of the ports in its SDP would settle it";
pub const MEDIA_UNREAD: &str = "this leg's floor control is encrypted or cut short; a trial without SRTCP, captured in full, would settle it";
pub const ONE_WAY_MEDIA: &str = "the capture holds no media from the end that owes the reply; a capture in both directions would settle it";
pub const REPLY_MAYBE_LOST: &str = "the reply may have been lost, or the leg ended first; a capture without losses, in which the sender repeats its message, would settle it";
pub const END_MAYBE_LOST: &str = "the end of the earlier talker's turn may have been lost; a capture without losses, with that talker's speech, would settle it";
pub const TWO_GRANTORS: &str = "the two grants came from different servers; a capture at the controlling function would settle it";
pub const MEDIA_ADDRESS: &str = "the packets come from an address that the SDP does not name, and may be another call's; a capture at the client would settle it";
pub const NO_NEGOTIATION: &str = "the leg's SDP offer and answer are not both in the capture; a capture from the start of the leg would settle it";
