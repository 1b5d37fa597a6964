//! Compares the reader with `rsip` and `sdp-rs`, on what they accept.

use std::path::Path;

use mcxlint_samples::Edition;
use mcxlint_samples::catalogue::conformant;
use rsip::headers::{ToTypedHeader, UntypedHeader};
use rsip::message::{HasHeaders, HeadersExt};

use super::multipart::visit_parts;
use super::sdp::{Sdp, attributes};
use super::{HeaderName, Message, Uri};
use crate::capture::{Event, Files, Source};
use crate::net::{Decoder, Envelope, KeyLog, Sink};
use crate::notice::Notice;

/// How many messages and session descriptions the other readers accepted.
#[derive(Debug, Default)]
struct Compared {
    messages: usize,
    descriptions: usize,
}

impl Compared {
    fn compare(&mut self, bytes: &[u8]) {
        let ours = Message::parse(bytes).unwrap();
        let _ = visit_parts(&ours, &mut |part| {
            if part.media_type() == "application/sdp" {
                self.compare_sdp(part.body);
            }
        });
        // rsip misreads folded lines, bare LFs, and a head that no empty line closes.
        let is_misread = ours.bare_line_feed.is_some()
            || !ours.head_is_closed
            || ours.all_headers().any(|header| header.line.contains('\n'));
        if let (Ok(theirs), false) = (rsip::SipMessage::try_from(bytes), is_misread) {
            compare_message(&ours, &theirs);
            self.messages += 1;
        }
    }

    fn compare_sdp(&mut self, text: &str) {
        // sdp-rs drops what follows a late i= line, and a last line that has no line end.
        let has_late_title = text
            .lines()
            .zip(text.lines().skip(1))
            .any(|(before, line)| line.starts_with("i=") && !before.starts_with("m="));
        let Ok(theirs) =
            sdp_rs::SessionDescription::try_from(format!("{}\r\n", text.trim_end()).as_str())
        else {
            return;
        };
        let ours = Sdp::parse(text);
        if has_late_title {
            return;
        }
        assert!(
            ours.media.len() >= theirs.media_descriptions.len(),
            "{text}"
        );
        for (ours, theirs) in ours.media.iter().zip(&theirs.media_descriptions) {
            assert_eq!(
                (ours.kind, ours.port),
                (
                    theirs.media.media.to_string().as_str(),
                    Some(theirs.media.port)
                ),
                "{text}"
            );
            assert_eq!(ours.formats, theirs.media.fmt.trim(), "{text}");
            assert_eq!(
                ours.title,
                theirs.info.as_ref().map(|title| title.value()),
                "{text}"
            );
            assert!(
                attributes(ours.section).count() >= theirs.attributes.len(),
                "{text}"
            );
        }
        let session_address = theirs
            .connection
            .as_ref()
            .map(|connection| connection.connection_address.base);
        for (ours, theirs) in ours.media.iter().zip(&theirs.media_descriptions) {
            let address = theirs
                .connections
                .last()
                .map(|connection| connection.connection_address.base)
                .or(session_address);
            assert_eq!(
                ours.address().map(|address| address.ip()),
                address,
                "{text}"
            );
        }
        self.descriptions += 1;
    }
}

fn compare_message(ours: &Message, theirs: &rsip::SipMessage) {
    let text = ours.text();
    match theirs {
        rsip::SipMessage::Response(response) => {
            assert_eq!(ours.status, Some(response.status_code.code()), "{text}")
        }
        rsip::SipMessage::Request(request) => {
            assert_eq!(ours.method_name(), request.method.to_string(), "{text}");
            let uri = Uri::parse(ours.request_uri());
            if uri.is_sip() && !uri.host.contains(':') && !uri.user.contains([':', ';']) {
                assert_eq!(uri.host, request.uri.host().to_string(), "{text}");
                assert_eq!(uri.user, request.uri.user().unwrap_or_default(), "{text}");
                assert_eq!(
                    uri.port,
                    request.uri.port().map(|port| *port.value()),
                    "{text}"
                );
            }
        }
    }
    assert_eq!(
        ours.all_headers().count(),
        theirs.headers().iter().count(),
        "{text}"
    );
    assert_eq!(
        &ours.bytes()[ours.bytes().len() - ours.body().len()..],
        theirs.body(),
        "{text}"
    );
    if let Ok(call_id) = theirs.call_id_header() {
        assert_eq!(ours.call_id(), call_id.value().trim(), "{text}");
    }
    if let Ok(cseq) = theirs.cseq_header().and_then(ToTypedHeader::typed) {
        assert_eq!(
            (ours.cseq, ours.cseq_parts().1),
            (Some(cseq.seq), cseq.method.to_string().as_str()),
            "{text}"
        );
    }
    if let Ok(Some(tag)) = theirs.from_header().and_then(|from| from.tag()) {
        assert_eq!(ours.tag_of_from(), tag.value(), "{text}");
    }
    if let Ok(Some(tag)) = theirs.to_header().and_then(|to| to.tag()) {
        // rsip cuts a tag that holds binary noise.
        if ours.tag_of_to().bytes().all(|byte| byte.is_ascii_graphic()) {
            assert_eq!(ours.tag_of_to(), tag.value(), "{text}");
        }
    }
    let is_joined = ours
        .value(HeaderName::Via)
        .is_some_and(|via| via.contains(','));
    if let (Ok(via), false) = (
        theirs.via_header().and_then(ToTypedHeader::typed),
        is_joined,
    ) && let Some(branch) = via.branch()
    {
        assert_eq!(
            ours.vias().next().unwrap().param("branch"),
            Some(branch.value()),
            "{text}"
        );
    }
}

#[test]
fn every_message_that_the_builder_makes_is_read_alike() {
    let mut compared = Compared::default();
    for (_, scenario) in Edition::ALL.into_iter().flat_map(conformant) {
        let flow = scenario.speech_packets(1).build().via_core();
        flow.packets
            .iter()
            .filter(|packet| packet.sip().is_some())
            .for_each(|packet| compared.compare(&packet.bytes()));
    }
    assert!(
        compared.messages > 2000 && compared.descriptions > 500,
        "{compared:?}"
    );
}

impl Sink for Compared {
    fn sip(&mut self, _: Envelope, message: &[u8]) {
        self.compare(message);
    }

    fn datagram(&mut self, _: &Envelope, _: &[u8], _: bool) {}

    fn notice(&mut self, _: Notice) {}
}

#[test]
#[ignore = "needs ../shared"]
fn other_peoples_traffic_is_read_alike() {
    let mut compared = Compared::default();
    for folder in ["sip", "mcptt"] {
        for entry in Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("../shared/captures")
            .join(folder)
            .read_dir()
            .unwrap()
        {
            let Ok(mut files) = Files::open(&[entry.unwrap().path()]) else {
                continue;
            };
            let mut decoder = Decoder::new(KeyLog::default());
            while let Some(event) = files.next_event() {
                if let Event::Frame(frame) = event {
                    decoder.frame(&frame, &mut compared);
                }
            }
        }
    }
    assert!(
        compared.messages > 1000 && compared.descriptions > 100,
        "{compared:?}"
    );
}

/// The reasons for a reader of our own. If one of these fails, that reason has gone.
mod reasons {
    use super::*;

    fn both(headers: &str) -> (Message, Option<rsip::SipMessage>) {
        let text = format!("OPTIONS sip:a@example.org SIP/2.0\r\n{headers}\r\n\r\n");
        let theirs = rsip::SipMessage::try_from(text.as_str()).ok();
        (Message::parse(text.as_bytes()).unwrap(), theirs)
    }

    fn their_contact(message: Option<rsip::SipMessage>) -> Option<rsip::typed::Contact> {
        message?.contact_header().ok()?.typed().ok()
    }

    #[test]
    fn rsip_loses_the_mcptt_contact_ipv6_compact_names_and_folds() {
        assert!(their_contact(both("Contact: <sip:a@192.0.2.1>;isfocus").1).is_some());
        for (header, host, params) in [
            (
                r#"Contact: <sip:a@h>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Ax";isfocus"#,
                "h",
                3,
            ),
            (
                "Contact: <sip:a@[2001:db8::1]:5060>;isfocus",
                "2001:db8::1",
                1,
            ),
            ("m: <sip:a@h>;isfocus", "h", 1),
            ("Contact: <sip:a@h>\r\n ;isfocus", "h", 1),
        ] {
            let (ours, theirs) = both(header);
            let contact = ours.address(HeaderName::Contact).unwrap();
            let read = (
                contact.uri().host,
                crate::sip::syntax::params(contact.params).count(),
            );
            assert_eq!(read, (host, params));
            let theirs = their_contact(theirs)
                .map(|contact| (contact.uri.host().to_string(), contact.params.len()));
            assert_ne!(theirs, Some((host.to_owned(), params)), "{header}");
        }
    }

    #[test]
    fn sdp_rs_loses_floor_control_after_a_late_title_or_with_no_last_line_end() {
        let start = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n\
                     m=audio 4000 RTP/AVP 99\r\n";
        for (rest, their_count) in [
            ("m=application 4002 udp MCPTT\r\n", 2),
            ("m=application 4002 udp MCPTT", 1),
            (
                "a=sendrecv\r\ni=speech\r\nm=application 4002 udp MCPTT\r\n",
                1,
            ),
        ] {
            let text = format!("{start}{rest}");
            let theirs = sdp_rs::SessionDescription::try_from(text.as_str()).unwrap();
            let counts = (
                Sdp::parse(&text).media.len(),
                theirs.media_descriptions.len(),
            );
            assert_eq!(counts, (2, their_count), "{rest}");
        }
    }
}
