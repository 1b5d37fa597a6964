//! The header fields that are recognised when a message is read, in any case or compact form.

use super::scan;

macro_rules! header_names {
    ($($variant:ident $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum HeaderName {
            $($variant,)*
            Other,
        }

        const KNOWN: &[(HeaderName, &str)] = &[$((HeaderName::$variant, $name),)*];
    };
}

header_names! {
    Accept "Accept",
    AcceptContact "Accept-Contact",
    AnswerMode "Answer-Mode",
    CallId "Call-ID",
    Contact "Contact",
    ContentDisposition "Content-Disposition",
    ContentId "Content-ID",
    ContentEncoding "Content-Encoding",
    ContentLength "Content-Length",
    ContentType "Content-Type",
    CSeq "CSeq",
    Event "Event",
    Expires "Expires",
    From "From",
    MaxForwards "Max-Forwards",
    MinSe "Min-SE",
    PAnswerState "P-Answer-State",
    PAssertedIdentity "P-Asserted-Identity",
    PAssertedService "P-Asserted-Service",
    PChargingVector "P-Charging-Vector",
    PPreferredIdentity "P-Preferred-Identity",
    PPreferredService "P-Preferred-Service",
    PrivAnswerMode "Priv-Answer-Mode",
    Privacy "Privacy",
    RAck "RAck",
    Reason "Reason",
    RecordRoute "Record-Route",
    ReferSub "Refer-Sub",
    ReferTo "Refer-To",
    ReferredBy "Referred-By",
    RejectContact "Reject-Contact",
    Require "Require",
    ResourcePriority "Resource-Priority",
    ResponseSource "Response-Source",
    Route "Route",
    RSeq "RSeq",
    Server "Server",
    SessionExpires "Session-Expires",
    SessionId "Session-ID",
    SipEtag "SIP-ETag",
    SipIfMatch "SIP-If-Match",
    Subject "Subject",
    Supported "Supported",
    TargetDialog "Target-Dialog",
    To "To",
    UserAgent "User-Agent",
    Via "Via",
    Warning "Warning",
    XCallId "X-Call-ID",
}

const _: () = assert!(
    KNOWN.len() < 64,
    "a message keeps the names it has in a 64-bit set"
);

const fn slot(name: &[u8]) -> usize {
    let (first, last) = (name[0] | 0x20, name[name.len() - 1] | 0x20);
    (name.len() * 31 + first as usize * 7 + last as usize) % 256
}

/// An open-addressed table of the known names, so that a lookup is one comparison as a rule.
const SLOTS: [HeaderName; 256] = {
    let mut slots = [HeaderName::Other; 256];
    let mut index = 0;
    while index < KNOWN.len() {
        let mut at = slot(KNOWN[index].1.as_bytes());
        while !matches!(slots[at], HeaderName::Other) {
            at = (at + 1) % 256;
        }
        slots[at] = KNOWN[index].0;
        index += 1;
    }
    slots
};

/// `Name: ` for the usual spelling of each name that leaves room for that in a word of 16 bytes.
const OPENINGS: [u128; HeaderName::COUNT] = {
    let mut openings = [0; HeaderName::COUNT];
    let mut index = 0;
    while index < KNOWN.len() {
        let name = KNOWN[index].1.as_bytes();
        if name.len() <= 14 {
            let mut word = [0; 16];
            word.split_at_mut(name.len()).0.copy_from_slice(name);
            (word[name.len()], word[name.len() + 1]) = (b':', b' ');
            openings[index] = u128::from_le_bytes(word);
        }
        index += 1;
    }
    openings
};

/// For each length of a name, the bytes of its opening.
const OPENING_MASKS: [u128; 15] = {
    let (mut masks, mut length) = ([0; 15], 0);
    while length < masks.len() {
        masks[length] = u128::MAX >> (8 * (14 - length));
        length += 1;
    }
    masks
};

impl HeaderName {
    /// The name and the length of `Name: `, if a line starts so in the usual spelling.
    #[inline(always)]
    pub(super) fn from_opening(start: &[u8; 16]) -> Option<(Self, usize)> {
        let length = scan::find(start, [b':']).filter(|length| (1..=14).contains(length))?;
        let name = SLOTS[slot(&start[..length])];
        let opening = u128::from_le_bytes(*start) & OPENING_MASKS[length];
        (opening == OPENINGS[name as usize]).then_some((name, length + 2))
    }

    pub(super) const COUNT: usize = KNOWN.len() + 1;

    pub fn parse(name: &str) -> Self {
        Self::from_bytes(name.as_bytes())
    }

    pub(super) fn from_bytes(name: &[u8]) -> Self {
        match name {
            [] => Self::Other,
            [letter] => Self::compact(*letter),
            bytes => {
                let mut at = slot(bytes);
                loop {
                    let candidate = SLOTS[at];
                    let known = candidate.name().as_bytes();
                    if candidate == Self::Other
                        || scan::equal(known, name)
                        || known.eq_ignore_ascii_case(name)
                    {
                        return candidate;
                    }
                    at = (at + 1) % 256;
                }
            }
        }
    }

    fn compact(letter: u8) -> Self {
        match letter.to_ascii_lowercase() {
            b'a' => Self::AcceptContact,
            b'b' => Self::ReferredBy,
            b'c' => Self::ContentType,
            b'e' => Self::ContentEncoding,
            b'f' => Self::From,
            b'i' => Self::CallId,
            b'j' => Self::RejectContact,
            b'k' => Self::Supported,
            b'l' => Self::ContentLength,
            b'm' => Self::Contact,
            b'o' => Self::Event,
            b'r' => Self::ReferTo,
            b's' => Self::Subject,
            b't' => Self::To,
            b'v' => Self::Via,
            b'x' => Self::SessionExpires,
            _ => Self::Other,
        }
    }

    /// The usual spelling; empty for `Other`.
    pub fn name(self) -> &'static str {
        KNOWN.get(self as usize).map_or("", |(_, name)| name)
    }

    /// Several names as one word, to be tested at once.
    pub const fn set(names: &[Self]) -> u64 {
        match names {
            [] => 0,
            [first, rest @ ..] => first.bit() | Self::set(rest),
        }
    }

    pub(super) const fn bit(self) -> u64 {
        1 << self as u8
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_opening_is_known_only_in_its_usual_spelling() {
        assert_eq!(
            HeaderName::from_opening(b"Content-Length: "),
            Some((HeaderName::ContentLength, 16))
        );
        assert_eq!(
            HeaderName::from_opening(b"To: <sip:a@b:77>"),
            Some((HeaderName::To, 4))
        );
        for other in [
            b"TO: <sip:a@b:77>",
            b"To:<sip:a@b:777>",
            b"Vxa: SIP/2.0/UDP",
            b": Via: SIP/2.0/U",
        ] {
            assert_eq!(HeaderName::from_opening(other), None);
        }
    }

    #[test]
    fn every_known_name_is_found_in_any_case() {
        for (header, name) in KNOWN {
            assert_eq!(HeaderName::parse(name), *header);
            assert_eq!(HeaderName::parse(&name.to_uppercase()), *header);
            assert_eq!(HeaderName::parse(&format!("{name}-2")), HeaderName::Other);
        }
    }
}
