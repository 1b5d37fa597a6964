//! What the fuzz targets in `.fuzz` run. Each takes any bytes, and panics only on a defect.

#[cfg(test)]
mod tests;
mod text;

use std::hint::black_box;
use std::io::Cursor;
use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use etherparse::{PacketBuilder, TcpHeader};

pub use text::text;

use crate::audit::{self, CallView, Interest, Observer, Settings};
use crate::capture::{Files, Frame, LinkType, PcapngWriter};
use crate::lint::{Catalogue, Edition, Selection};
use crate::mcx::{data, floor};
use crate::net::{Decoder, Envelope, KeyLog, Sink};
use crate::notice::{FrameId, Notice};
use crate::report::text::{FindingText, Look};
use crate::report::{HtmlReport, Report};
use crate::results::records::Finding;
use crate::sip::{Address, Message, Uri, Via, multipart, sdp, syntax};
use crate::time::Time;

/// A capture file, through to its verdicts.
pub fn pipeline(bytes: &[u8]) {
    static SETTINGS: LazyLock<Settings> = LazyLock::new(|| Settings {
        catalogue: Arc::new(
            Catalogue::load(Edition::Published, &Selection::default()).expect("the built-in rules"),
        ),
        site: Arc::default(),
        keys: KeyLog::default(),
        inputs: vec![String::new()],
        // Few, so that eviction is reached.
        max_calls: 4,
        single_thread: true,
        masking: Default::default(),
    });
    if let Ok(files) = Files::from_reader(Path::new(""), Cursor::new(bytes.to_vec())) {
        let mut presenter = Presenter(&SETTINGS.catalogue, HtmlReport::default());
        audit::run(Box::new(files), &SETTINGS, &mut presenter);
    }
}

/// Ends each datagram in the input of [`calls`].
const SEPARATOR: &[u8] = b"\xff\xfe\xfd";

/// Datagrams, through to their verdicts. No length frames them, so that a message can grow or
/// shrink and still reach the rules. Each starts with its two ends, and the pause before it.
pub fn calls(script: &[u8]) {
    let mut writer = PcapngWriter::new(Vec::new()).expect("memory");
    let (mut start, mut time) = (0, Time::default());
    for end in memchr::memmem::find_iter(script, SEPARATOR) {
        let datagram = &script[std::mem::replace(&mut start, end + SEPARATOR.len())..end];
        let Some((head, payload)) = datagram.split_first_chunk::<13>() else {
            continue;
        };
        let ip = |at: usize| std::array::from_fn(|index| head[at + index]);
        let port = |at: usize| u16::from_be_bytes([head[at], head[at + 1]]);
        let builder = PacketBuilder::ipv4(ip(0), ip(6), 1).udp(port(4), port(10));
        let mut packet = Vec::new();
        time = time + Duration::from_millis(u64::from(head[12]).pow(3));
        if builder.write_to_vec(&mut packet, payload).is_ok() {
            let frame = frame(time, LinkType::RAW, &packet);
            writer.frame(&frame, &[]).expect("memory");
        }
    }
    pipeline(&writer.finish().expect("memory"));
}

/// Shows each finding and failing call, since that slices messages by the ranges that rules give.
struct Presenter<'a>(&'a Catalogue, HtmlReport);

impl Observer for Presenter<'_> {
    fn interest(&self) -> Interest {
        Interest {
            checks: true,
            ..Interest::default()
        }
    }

    fn finding(&mut self, finding: &Finding) {
        let text = FindingText {
            catalogue: self.0,
            look: Look::PLAIN,
        };
        text.write(&mut Vec::new(), finding, &[]).expect("memory");
    }

    fn call_ended(&mut self, call: &dyn CallView) {
        self.1.call(&mut Vec::new(), call).expect("memory");
    }
}

fn frame(time: Time, link: LinkType, data: &[u8]) -> Frame<'_> {
    Frame {
        id: FrameId::default(),
        time,
        link,
        data,
        wire_length: data.len() as u32,
    }
}

/// A message, with each of its headers read as every kind of value.
pub fn sip(bytes: &[u8]) {
    let Ok(message) = Message::parse(bytes) else {
        return;
    };
    assert_eq!(message.bytes(), bytes);
    assert_eq!(message.sent_body().len(), message.body_length());
    let whole = message.span_of(message.text());
    assert_eq!(message.bytes_of(whole).len(), message.text().len());
    black_box((
        message.label(),
        message.call_id(),
        message.cseq_parts(),
        message.branch(),
    ));
    black_box((
        message.tag_of_from(),
        message.tag_of_to(),
        message.body(),
        message.vias().count(),
    ));
    let _ = multipart::visit_parts(&message, &mut |part| {
        assert_eq!(
            message.bytes_of(message.span_of(part.body)).len(),
            part.body.len()
        );
    });
    let target = Uri::parse(message.request_uri());
    for header in message.all_headers() {
        black_box((header.written_name(), syntax::params(header.value).count()));
        for value in syntax::list(header.value) {
            let (address, via) = (Address::parse(value), Via::parse(value));
            let uri = address.uri();
            black_box((
                address.param("tag"),
                via.param("branch"),
                syntax::unquote(value),
                uri.ip(),
            ));
            black_box((
                uri.header_fields().count(),
                uri.same_identity(&target),
                uri.same_resource(&target),
            ));
        }
    }
}

/// A multipart body with the boundary `b`, whose parts are read as SDP.
pub fn body(bytes: &[u8]) {
    let head = b"SIP/2.0 200 OK\r\nContent-Type: multipart/mixed;boundary=b\r\n\r\n";
    let message = Message::parse(&[head, bytes].concat()).expect("a start line");
    let read_sdp = |text| {
        for media in sdp::Sdp::parse(text).media {
            black_box((media.address(), sdp::attributes(media.section).count()));
        }
    };
    read_sdp(message.body());
    for encoding in ["e: gzip", "Content-Transfer-Encoding: base64"] {
        let head = format!("SIP/2.0 200 OK\r\nc: multipart/mixed;boundary=b\r\n{encoding}\r\n\r\n");
        sip(&[head.as_bytes(), bytes].concat());
    }
    let _ = multipart::visit_parts(&message, &mut |part| {
        black_box(part.media_type());
        read_sdp(part.body);
    });
}

/// One TCP connection. Each segment is three bytes and its payload: flags, a step from the
/// expected sequence number, and the payload's length.
pub fn stream(mut script: &[u8]) {
    let mut tap = Tap::new();
    let mut next = [u32::MAX - 300, 7];
    while let [flags, step, length, rest @ ..] = script {
        let payload;
        (payload, script) = rest.split_at(rest.len().min(usize::from(*length)));
        let flag = |bit: u8| flags >> bit & 1 == 1;
        let side = usize::from(flag(0));
        let sequence = next[side].wrapping_add_signed(step.cast_signed().into());
        next[side] = sequence.wrapping_add(payload.len() as u32 + u32::from(flag(2)));
        let mut header = TcpHeader::new([5060, 9][side], [9, 5060][side], sequence, 0);
        (header.psh, header.syn, header.fin, header.ack) = (flag(1), flag(2), flag(3), flag(4));
        header.acknowledgment_number = next[1 - side];
        let mut packet = Vec::new();
        let builder = PacketBuilder::ipv4([1; 4], [1; 4], 1).tcp_header(header);
        builder
            .write_to_vec(&mut packet, payload)
            .expect("a small packet");
        let cut = if flag(5) { payload.len() / 2 } else { 0 };
        tap.now = tap.now + Duration::from_secs([0, 1, 11, 200][usize::from(flags >> 6)]);
        tap.feed(LinkType::RAW, &packet[..packet.len() - cut]);
    }
    tap.decoder.finish(&mut Checker);
}

/// A HEP packet, as given and with its magic number and length put right.
pub fn hep(bytes: &[u8]) {
    let mut tap = Tap::new();
    tap.feed(LinkType::HEP, bytes);
    hep_on(&mut tap, bytes);
    tap.decoder.finish(&mut Checker);
}

fn hep_on(tap: &mut Tap, chunks: &[u8]) {
    let length = (chunks.len() as u16).wrapping_add(6).to_be_bytes();
    tap.feed(LinkType::HEP, &[b"HEP3", &length[..], chunks].concat());
}

/// Frames of the rarer links and tunnels. Each is two bytes and its payload: which layer, and the
/// payload's length. ESP has a key, and one kind of payload is read as keys.
pub fn layers(mut script: &[u8]) {
    const KEY: &[u8] = br#""Any","*","*","*","AES-CTR","a key and its salt..""#;
    const LINKS: [u32; 5] = [1, 105, 119, 127, 192];
    const PORTS: [u16; 7] = [1701, 4500, 4790, 5060, 6100, 37_008, 47_290];
    const PROTOCOLS: [u8; 4] = [50, 115, 132, 253];
    let mut tap = Tap::new();
    tap.decoder.secrets(KEY);
    while let [layer, length, rest @ ..] = script {
        let payload;
        (payload, script) = rest.split_at(rest.len().min(usize::from(*length)));
        let (choice, mut packet) = (usize::from(layer >> 3), Vec::new());
        let ip = PacketBuilder::ipv4([1; 4], [2; 4], 1);
        let written = match layer & 7 {
            0 | 1 => ip
                .udp(9, PORTS[choice % PORTS.len()])
                .write_to_vec(&mut packet, payload),
            2 | 3 => ip.write_to_vec(
                &mut packet,
                PROTOCOLS[choice % PROTOCOLS.len()].into(),
                payload,
            ),
            4 | 5 => {
                tap.feed(LinkType(LINKS[choice % LINKS.len()]), payload);
                continue;
            }
            6 => {
                // One TCP segment, as a HEP agent forwards it.
                let chunk = (payload.len() as u16 + 6).to_be_bytes();
                hep_on(
                    &mut tap,
                    &[&[0, 0, 0, 2, 0, 7, 6, 0, 0, 0, 15], &chunk[..], payload].concat(),
                );
                continue;
            }
            _ => {
                tap.decoder.secrets(payload);
                continue;
            }
        };
        written.expect("a small packet");
        tap.feed(LinkType::RAW, &packet);
    }
    tap.decoder.finish(&mut Checker);
}

/// A datagram of floor control or speech.
pub fn floor(bytes: &[u8]) {
    black_box(floor::RtpHeader::parse(bytes));
    for content in floor::contents(bytes) {
        if let floor::Content::Message(message) = content {
            black_box((
                message.kind(),
                message.ssrc(),
                message.acknowledged(),
                message.describe(),
            ));
            black_box(message.defect().map(|defect| defect.to_string()));
        }
    }
}

/// One of MCData's binary bodies.
pub fn mcdata(bytes: &[u8]) {
    let message = data::DataMessage::parse(bytes);
    black_box(message.defect.map(|defect| defect.to_string()));
    for element in &message.elements {
        black_box((element.meaning(), data::uuid(element.value)));
    }
    for content in data::contents(bytes) {
        black_box(&bytes[content]);
    }
}

struct Tap {
    decoder: Decoder,
    now: Time,
}

impl Tap {
    fn new() -> Self {
        Self {
            decoder: Decoder::new(KeyLog::default()),
            now: Time::default(),
        }
    }

    fn feed(&mut self, link: LinkType, data: &[u8]) {
        self.decoder
            .frame(&frame(self.now, link, data), &mut Checker);
    }
}

/// What the network layers call SIP, the SIP reader must accept: or a message would vanish.
struct Checker;

impl Sink for Checker {
    fn sip(&mut self, _: Envelope, message: &[u8]) {
        let error = Message::parse(message).err();
        assert_ne!(
            error,
            Some(crate::sip::ParseError::NoStartLine),
            "{}",
            message.escape_ascii()
        );
    }

    fn datagram(&mut self, _: &Envelope, _: &[u8], _: bool) {}

    fn notice(&mut self, _: Notice) {}
}
