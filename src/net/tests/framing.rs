//! Where messages end in a stream.

use proptest::prelude::*;

use super::*;

fn multipart() -> String {
    format!("--cut\r\nContent-Type: application/sdp\r\n\r\n{SDP}\r\n--cut--\r\n")
}

fn in_segments(text: &str, size: usize) -> Seen {
    let (mut tap, mut link) = Tap::connected();
    tap.feed(text.as_bytes().chunks(size).map(|chunk| link.send(chunk)));
    tap.finish()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_next_start_line_shows_the_true_end(declared in 0..600_usize, kind in 0..3_usize, size in 300..900_usize) {
        let body = [SDP, XML, &multipart()][kind].to_owned();
        let messages = [with_length(1, declared, &body), response(2), invite(3)];
        let seen = in_segments(&messages.concat(), size);
        // A length that omits only the last line end, or that spans whole messages, cannot be faulted.
        let is_consistent = |end: usize| end == body.len() + messages[1].len() || end == body.len() + messages[1].len() + messages[2].len();
        prop_assume!(!is_consistent(declared));
        let trimmed = |messages: &[String]| Vec::from_iter(messages.iter().map(|it| it.trim_end().to_owned()));
        prop_assert_eq!(trimmed(&seen.messages), trimmed(&messages));
        prop_assert!(seen.notices.is_empty());
    }

    #[test]
    fn a_capture_that_starts_anywhere_finds_the_next_message(skipped in 1..with_length(1, XML.len(), XML).len() - 10, size in 1..400_usize) {
        let text = [with_length(1, XML.len(), XML), invite(2), response(3)].concat();
        let mut link = Link::new(77);
        let seen = decode(text.as_bytes()[skipped..].chunks(size).map(|chunk| link.send(chunk)));
        seen.assert(&[invite(2), response(3)], &["stream-gap"]);
    }

    #[test]
    fn a_capture_that_ends_anywhere_blames_nobody(kept in 8..invite(1).len()) {
        let (mut tap, mut link) = Tap::connected();
        tap.feed([link.send(&invite(1)[..kept]), link.reply("")]);
        tap.finish().assert(&[], &["stream-gap"]);
    }
}

#[test]
fn line_ends_keep_alives_and_header_spellings_do_not_matter() {
    let bare = request(1, "content-LENGTH  :\r\n  3\r\n", "abc").replace("\r\n", "\n");
    let messages = [
        bare,
        request(2, "", ""),
        invite(3).replace("INVITE", "DO"),
        response(4),
    ];
    for size in [1, 7, 4000] {
        in_segments(
            &format!("\r\n\r\n{}\r\n", messages.join("\r\n\r\n\0")),
            size,
        )
        .assert(&messages, &[]);
    }
}

#[test]
fn a_body_that_quotes_sip_stays_a_body() {
    let quoted = response(9);
    let headers = format!(
        "Content-Type: message/sipfrag\r\nContent-Length: {}\r\n",
        quoted.len() + 2
    );
    let messages = [request(1, &headers, &format!("{quoted}\r\n")), invite(2)];
    for size in [1, 50, 4000] {
        in_segments(&messages.concat(), size).assert(&messages, &[]);
    }
}

#[test]
fn a_request_of_wrong_length_comes_before_its_response() {
    let missing = request(1, "Content-Type: application/sdp\r\n", SDP);
    for message in [with_length(1, 10, SDP), with_length(1, 900, SDP), missing] {
        let (mut tap, mut link) = Tap::connected();
        tap.feed([link.send(&message), link.reply(response(1))]);
        tap.seen.assert(&[message, response(1)], &[]);
    }
}

#[test]
fn a_response_does_not_make_whole_a_request_whose_end_was_not_captured() {
    let message = invite(1);
    for split in message.len() - 30..message.len() {
        for (mut tap, mut link) in [Tap::connected(), (Tap::new(), Link::new(1))] {
            let (start, _lost) = (link.send(&message[..split]), link.send(&message[split..]));
            tap.feed([start, link.reply(response(1))]);
            tap.finish().assert(&[response(1)], &["stream-gap"]);
        }
    }
}

#[test]
fn a_response_short_of_its_length_comes_before_its_ack() {
    let (mut tap, mut link) = Tap::connected();
    let accepted =
        with_length(1, 900, SDP).replace("INVITE sip:b@example.net SIP/2.0", "SIP/2.0 200 OK");
    let ack = request(1, "", "").replace("INVITE", "ACK");
    tap.feed([link.reply(&accepted), link.send(&ack)]);
    tap.seen.assert(&[accepted, ack], &[]);
}

#[test]
fn a_lone_message_of_wrong_length_comes_after_a_pause_with_its_own_frame_and_time() {
    for (declared, seconds) in [(10, 1), (900, 21)] {
        let (mut tap, mut link) = Tap::connected();
        let message = with_length(1, declared, SDP);
        tap.feed([link.send(&message)]);
        let sent = tap.now;
        tap.feed([link.reply("")]);
        tap.wait(seconds);
        tap.seen.assert(&[message], &[]);
        assert_eq!(
            (
                tap.seen.envelopes[0].frame.number,
                tap.seen.envelopes[0].time
            ),
            (3, sent)
        );
    }
}

#[test]
fn a_body_that_shows_its_own_end_needs_no_pause() {
    for body in [XML, &multipart()] {
        let (mut tap, mut link) = Tap::connected();
        let message = with_length(1, 10, body);
        tap.feed([link.send(&message)]);
        tap.seen.assert(&[message], &[]);
    }
}

#[test]
fn closing_ends_a_message() {
    let (mut tap, mut link) = Tap::connected();
    let message = with_length(1, 900, SDP);
    tap.feed([link.send(&message), link.close()]);
    tap.seen.assert(&[message], &[]);
}

#[test]
fn a_slow_sender_is_waited_for() {
    let message = invite(1);
    for split in 1..message.len() {
        let (mut tap, mut link) = Tap::connected();
        tap.feed([link.send(&message[..split]), link.reply(response(7))]);
        tap.wait(5);
        tap.feed([link.send(&message[split..])]);
        tap.finish().assert(&[response(7), message.clone()], &[]);
    }
}

#[test]
fn sip_in_an_http_body_is_no_message() {
    let (mut tap, mut link) = Tap::connected();
    tap.feed([
        link.send("GET /log HTTP/1.1\r\n\r\n"),
        link.reply("HTTP/1.1 200 OK\r\n\r\n"),
        link.reply(invite(1)),
    ]);
    tap.finish().assert(&[], &[]);
}

#[test]
fn a_websocket_message_depends_on_the_handshake_and_the_upgrade() {
    let (mut tap, mut link) = (Tap::new(), Link::new(1));
    tap.seen.context = Some(Vec::new());
    let frame = |text: String| [&[0x81, 126, 0, text.len() as u8], text.as_bytes()].concat();
    tap.feed(link.handshake());
    tap.feed([
        link.send("GET / HTTP/1.1\r\nUpgrade: WebSocket\r\nSec-WebSocket-Protocol: sip\r\n\r\n"),
        link.reply("HTTP/1.1 101 OK\r\nUpgrade: websocket\r\n\r\n"),
        link.reply(frame(invite(1))),
        link.reply(frame(invite(2))),
    ]);
    tap.seen.assert(&[invite(1), invite(2)], &[]);
    assert_eq!(tap.seen.envelopes[1].transport, Transport::WebSocket);
    assert_eq!(tap.seen.context, Some(vec![1, 2, 3, 4]));
}

#[test]
fn websocket_goes_on_after_a_gap() {
    let masked = |text: String| {
        let payload = text.bytes().map(|byte| byte ^ 0x5a);
        Vec::from_iter(
            [0x81, 0xfe, 0, text.len() as u8, 0x5a, 0x5a, 0x5a, 0x5a]
                .into_iter()
                .chain(payload),
        )
    };
    let mut link = Link::new(1);
    let stream = [1, 2, 3].map(invite).map(masked).concat();
    let mut packets = Vec::from_iter(stream.chunks(100).map(|chunk| link.send(chunk)));
    packets.remove(3);
    decode(packets).assert(&[invite(1), invite(3)], &["stream-gap"]);
}
