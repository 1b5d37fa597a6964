//! Counts what could not be read or kept.

use super::records::NoticeTally;
use crate::notice::{Notice, NoticeKind, Trouble};

pub static TOO_MANY_HEADERS: Trouble = Trouble {
    kind: NoticeKind::Limit,
    message: "SIP messages with more than 1,024 headers were not read",
    advice: "Look at the frame in Wireshark; no real message has so many.",
};

pub static OVERSIZED_BODY: Trouble = Trouble {
    kind: NoticeKind::Limit,
    message: "bodies with too many parts, or nested too deeply, were read only in part",
    advice: "Checks that need the rest are inconclusive. Look at the frame in Wireshark.",
};

pub static EVICTED: Trouble = Trouble {
    kind: NoticeKind::Evicted,
    message: "open calls were forgotten early, to stay within --max-calls",
    advice: "Raise --max-calls if the machine has the memory.",
};

pub static OTHER_SERVICE: Trouble = Trouble {
    kind: NoticeKind::OtherService,
    message: "MCData or MCVideo messages were judged only as plain SIP",
    advice: "TS 24.379 does not apply to them.",
};

pub static NO_MCPTT: Trouble = Trouble {
    kind: NoticeKind::NoMcptt,
    message: "the capture holds SIP, but no MCPTT traffic",
    advice: "Capture where clients meet the SIP core, or where the core meets the MCPTT server.",
};

pub static NO_SIP: Trouble = Trouble {
    kind: NoticeKind::NoMcptt,
    message: "the capture holds no readable SIP, and so no MCPTT traffic",
    advice: "Check the interface and the capture filter. For TLS, give --keylog.",
};

pub static UNMATCHED_FLOOR: Trouble = Trouble {
    kind: NoticeKind::UnmatchedMedia,
    message: "floor control datagrams fit the SDP of no captured leg, and were not judged",
    advice: "Capture the SIP too, from before the call or the pre-established session begins.",
};

pub static ENCRYPTED_FLOOR: Trouble = Trouble {
    kind: NoticeKind::Encrypted,
    message: "floor control datagrams are encrypted with SRTCP, and were not judged",
    advice: "Turn media plane security off for the trial.",
};

pub static CUT_FLOOR: Trouble = Trouble {
    kind: NoticeKind::SnapLength,
    message: "floor control datagrams were cut short by the capture, and were not judged",
    advice: "Capture whole packets, as with tcpdump -s 0.",
};

#[derive(Default)]
pub struct Notices {
    tallies: Vec<(&'static Trouble, NoticeTally)>,
}

impl Notices {
    /// Returns the tally if this is the trouble's first occurrence.
    pub fn count(&mut self, notice: &Notice, inputs: &[String]) -> Option<&NoticeTally> {
        let trouble = notice.trouble;
        if let Some((_, tally)) = self.tallies.iter_mut().find(|(known, _)| *known == trouble) {
            tally.count = tally.count.saturating_add(notice.count);
            return None;
        }
        let tally = NoticeTally {
            kind: trouble.kind.name(),
            count: notice.count,
            message: notice
                .detail
                .as_ref()
                .map_or(trouble.message.to_owned(), |detail| {
                    format!("{} ({detail})", trouble.message)
                }),
            advice: trouble.advice,
            file: notice
                .frame
                .and_then(|frame| inputs.get(frame.input as usize).cloned()),
            frame: notice.frame.map(|frame| frame.number),
        };
        self.tallies.push((trouble, tally));
        self.tallies.last().map(|(_, tally)| tally)
    }

    pub fn tallies(&self) -> Vec<NoticeTally> {
        self.tallies
            .iter()
            .map(|(_, tally)| tally.clone())
            .collect()
    }
}
