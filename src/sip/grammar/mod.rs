//! The grammars of RFC 3261 section 25 and of SDP, for the parts that the reader takes as they come.
//!
//! Nothing here allocates, since every message passes through it when it is read.

mod cursor;
mod header;
pub mod sdp;
mod uri;

pub use header::{header_flaws, request_uri_flaw};

/// Bytes that the grammar does not allow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flaw<'a> {
    pub at: &'a str,
    /// What follows the name of the part in a finding, such as "has an empty parameter".
    pub cause: &'static str,
}

type Checked<'a> = Result<(), Flaw<'a>>;

fn require<'a>(holds: bool, at: &'a str, cause: &'static str) -> Checked<'a> {
    if holds {
        Ok(())
    } else {
        Err(Flaw { at, cause })
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sip::Message;

    fn wrong_bytes(header: &str) -> Option<String> {
        let text = format!("OPTIONS sip:a@h SIP/2.0\r\n{header}\r\n\r\n");
        let message = Message::parse(text.as_bytes()).unwrap();
        let first = header_flaws(&message).next();
        first.map(|(_, flaw)| flaw.at.to_owned())
    }

    #[test]
    fn odd_but_legal_headers_have_no_flaw() {
        for header in [
            "To: Ann  Lee<sip:a;b?c%20@[2001:db8::1]:5070;lr?x=y> ;\r\n tag = 1",
            r#"From: "\"Å\", <b>" <tel:+46-8;phone-context=h>;tag=1"#,
            "Via: SIP / 2.0 / UDP h : 1 ;received=2001:db8::1 , SIP/2.0/X [::1];rport",
            r#"Contact: sip:a@h;+sip.instance="<urn:uuid:1>",<sips:h>"#,
            "Contact: *",
            "Supported:",
            "Retry-After: 5 (busy);duration=9",
            r#"Warning: 399 [::1]:5060 "a, b", 301 h "c""#,
        ] {
            assert_eq!(wrong_bytes(header), None, "{header}");
        }
    }

    #[test]
    fn a_flaw_lies_at_the_wrong_bytes() {
        for (header, at) in [
            ("To: <sip:aé@h>", "é"),
            ("To: <sip:a%4@h>", "%"),
            ("To: <sip:a@h:70000>", "70000"),
            ("To: \"Ann <sip:a@h>", "\"Ann <sip:a@h>"),
            ("To: Lee, Ann <sip:a@h>", "Lee, Ann"),
            ("Route: sip:h;lr", "sip:h"),
            ("Via: SIP/2.0/UDP h;;branch=1", ";"),
            ("Expires: 4294967296", "4294967296"),
            ("Two words: 1", "Two words"),
        ] {
            assert_eq!(wrong_bytes(header).as_deref(), Some(at), "{header}");
        }
    }
}
