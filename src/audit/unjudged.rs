//! The parts of MCData and MCVideo that have no rules.

use crate::mcx::{McxMessage, data};
use crate::sip::Method;

/// How the media types of bodies end, in procedures that have none.
const BODIES: [&str; 4] = [
    "-regroup+xml",
    "-usage-info+xml",
    "-ctrl-request+xml",
    "-affiliation-command+xml",
];
/// MSRP, pre-established sessions and ad hoc groups, as an INVITE shows them.
const SESSIONS: [&str; 3] = ["\nm=message ", "pre-established-session-ind", ">adhoc"];

/// Whether an MCData or MCVideo request starts something that is not judged.
pub fn starts_unjudged(mcx: &McxMessage) -> bool {
    match mcx.sip.method {
        _ if !mcx.sip.is_request() => false,
        Method::Refer => true,
        Method::Invite => SESSIONS.iter().any(|sign| mcx.sip.body().contains(sign)),
        Method::Message => {
            let mut types = mcx
                .bodies()
                .iter()
                .map(|it| it.media_type.of(mcx.sip.text()));
            // The file itself goes over HTTP.
            data::messages(mcx, data::SIGNALLING).any(|(_, it)| it.name == Some(data::FD))
                || types.any(|name| BODIES.iter().any(|ending| name.ends_with(ending)))
        }
        _ => false,
    }
}
