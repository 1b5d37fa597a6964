//! Past a limit, that item is refused with a notice and the rest goes on.

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;

use super::*;
use crate::net::limits::*;

#[test]
fn an_oversized_message_is_skipped() {
    let (mut tap, mut link) = Tap::connected();
    let body = SDP.repeat(MESSAGE_BYTES / SDP.len() + 2000);
    let text = with_length(1, body.len(), &body) + &invite(2);
    tap.feed(text.as_bytes().chunks(60_000).map(|chunk| link.send(chunk)));
    tap.finish().assert(&[invite(2)], &["limit"]);
}

#[test]
fn a_payload_that_inflates_too_far_is_skipped() {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(&vec![b'a'; MESSAGE_BYTES + 1]).unwrap();
    let packet = hep(&[(16, &encoder.finish().unwrap())]);
    decode([udp(9060, packet), udp(7000, invite(1))]).assert(&[invite(1)], &["limit"]);
}

#[test]
fn tunnels_nest_up_to_the_limit() {
    let nested = |depth| (0..depth).fold(udp(7000, invite(1)), |packet, _| ip(4, 0, 0, &packet));
    decode([nested(TUNNEL_DEPTH + 1), nested(TUNNEL_DEPTH)]).assert(&[invite(1)], &["limit"]);
}

#[test]
fn a_flood_of_first_fragments_pushes_out_the_oldest() {
    let mut tap = Tap::new();
    let packet = udp(7000, invite(1));
    tap.feed((0..=PENDING_DATAGRAMS as u16).map(|id| fragments(&packet, id, 128).remove(0)));
    tap.feed(fragments(&packet, u16::MAX, 128));
    assert_eq!(tap.seen.messages, [invite(1)]);
    assert_eq!(tap.seen.kinds()[0], "limit");
    assert_eq!(tap.seen.notices[0].0.frame.unwrap().number, 1);
}

#[test]
fn unfinished_messages_cannot_hold_more_than_the_budget() {
    let mut tap = Tap::new();
    let start = with_length(1, 90_000, &"a".repeat(60_000));
    let mut packet = Link::new(1).send(&start);
    for port in 0..(STREAM_BYTES / start.len() + 1) as u16 {
        packet[20..22].copy_from_slice(&port.to_be_bytes());
        tap.feed([packet.clone()]);
    }
    tap.feed([Link::new(1).send(invite(2))]);
    assert_eq!(tap.seen.messages, [invite(2)]);
    assert!(tap.seen.kinds().contains(&"limit"));
}
