//! Counts what could not be read or kept.

use super::records::NoticeTally;
use crate::notice::{Notice, NoticeKind, NoticeType};

pub static TOO_MANY_HEADERS: NoticeType = NoticeType {
    kind: NoticeKind::Limit,
    message: "SIP messages with more than 1,024 headers were not read",
    advice: "Look at the frame in Wireshark; no real message has so many.",
};

pub static OVERSIZED_BODY: NoticeType = NoticeType {
    kind: NoticeKind::Limit,
    message: "bodies with too many parts, or nested too deeply, were read only in part",
    advice: "Checks that need the rest are inconclusive. Look at the frame in Wireshark.",
};

pub static EVICTED: NoticeType = NoticeType {
    kind: NoticeKind::Evicted,
    message: "open calls were forgotten early, to stay within --max-calls",
    advice: "Raise --max-calls if the machine has the memory.",
};

pub static OTHER_SERVICE: NoticeType = NoticeType {
    kind: NoticeKind::OtherService,
    message: "MCData or MCVideo requests started something that has no rules",
    advice: "What MSRP and HTTP carry is not read. Pre-established sessions, regrouping, ad hoc groups, bearers and commands get only the general rules.",
};

pub static NO_MCPTT: NoticeType = NoticeType {
    kind: NoticeKind::NoMcptt,
    message: "the capture holds SIP, but no MCPTT traffic",
    advice: "Capture where clients meet the SIP core, or where the core meets the MCPTT server.",
};

pub static NO_SIP: NoticeType = NoticeType {
    kind: NoticeKind::NoMcptt,
    message: "the capture holds no readable SIP, and so no MCPTT traffic",
    advice: "Check the interface and the capture filter. For TLS, give --keylog.",
};

pub static NO_AUTHOR: NoticeType = NoticeType {
    kind: NoticeKind::UnknownAuthor,
    message: "the text does not show who wrote a message, so --author is needed to judge it in full",
    advice: "Give --author with client, participating, controlling or non-controlling.",
};

pub static UNMATCHED_FLOOR: NoticeType = NoticeType {
    kind: NoticeKind::UnmatchedMedia,
    message: "floor control datagrams fit the SDP of no captured leg, and were not judged",
    advice: "Capture the SIP too, from before the call or the pre-established session begins.",
};

pub static ENCRYPTED_FLOOR: NoticeType = NoticeType {
    kind: NoticeKind::Encrypted,
    message: "floor control datagrams are encrypted with SRTCP, and were not judged",
    advice: "Turn media plane security off for the trial.",
};

pub static CUT_FLOOR: NoticeType = NoticeType {
    kind: NoticeKind::SnapLength,
    message: "floor control datagrams were cut short by the capture, and were not judged",
    advice: "Capture whole packets, as with tcpdump -s 0.",
};

#[derive(Default)]
pub struct Notices {
    tallies: Vec<(&'static NoticeType, NoticeTally)>,
}

impl Notices {
    /// Returns the tally if this is the first notice of its type.
    pub fn count(&mut self, notice: &Notice, inputs: &[String]) -> Option<&NoticeTally> {
        let notice_type = notice.notice_type;
        if let Some((_, tally)) = self
            .tallies
            .iter_mut()
            .find(|(known, _)| *known == notice_type)
            // Each clock has a notice of its own.
            .filter(|_| notice_type.kind != NoticeKind::ClockOffset)
        {
            tally.count = tally.count.saturating_add(notice.count);
            return None;
        }
        let tally = NoticeTally {
            kind: notice_type.kind.name(),
            count: notice.count,
            message: notice
                .detail
                .as_ref()
                .map_or(notice_type.message.to_owned(), |detail| {
                    format!("{} ({detail})", notice_type.message)
                }),
            advice: notice_type.advice,
            file: notice
                .frame
                .and_then(|frame| inputs.get(frame.input as usize).cloned()),
            frame: notice.frame.map(|frame| frame.number),
            is_gap: notice_type.kind.is_gap(),
        };
        self.tallies.push((notice_type, tally));
        self.tallies.last().map(|(_, tally)| tally)
    }

    pub fn tallies(&self) -> Vec<NoticeTally> {
        self.tallies
            .iter()
            .map(|(_, tally)| tally.clone())
            .collect()
    }
}
