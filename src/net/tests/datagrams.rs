//! UDP, fragments, the snap length, ESP and HEP.

use proptest::prelude::*;

use super::*;

fn gtp(id: u8, packet: &[u8]) -> Vec<u8> {
    let [high, low] = (packet.len() as u16).to_be_bytes();
    udp(
        2152,
        [&[0x30, 0xff, high, low, 0, 0, 0, id], packet].concat(),
    )
}

fn rtp(length: usize) -> Vec<u8> {
    [vec![0x80, 96], noise(7, length)].concat()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn fragments_in_any_order_give_the_message(
        packets in (1..12_usize).prop_flat_map(|size| Just(fragments(&udp(7000, invite(1)), 9, size * 8)).prop_shuffle())
    ) {
        let count = packets.len();
        let seen = decode(packets);
        seen.assert(&[invite(1)], &[]);
        prop_assert_eq!(seen.envelopes[0].frame.number, count as u64);
        prop_assert_eq!(seen.envelopes[0].earlier_frames.len(), count - 1);
    }

    #[test]
    fn a_packet_cut_anywhere_gives_a_notice_and_no_message(length in 1..64 + invite(1).len()) {
        let mut tap = Tap::new();
        tap.feed_cut(&gtp(1, &udp(5060, invite(1))), length);
        tap.finish().assert(&[], &["snap-length"]);
    }

    #[test]
    fn no_change_to_a_header_causes_a_panic(changes in prop::collection::vec((0..80_usize, any::<u8>()), 1..6)) {
        let mut packets = fragments(&gtp(1, &Link::new(1).send(invite(1))), 9, 120);
        for (index, (at, byte)) in changes.into_iter().enumerate() {
            packets[index % 2][at] = byte;
        }
        prop_assert!(decode(packets).messages.len() <= 1);
    }
}

#[test]
fn keep_alives_and_lookalikes_are_no_messages() {
    let payloads = [
        "\0\0\0\0",
        "\r\n\r\n",
        "NOTIFY * HTTP/1.1\r\nHOST: a\r\n\r\n",
        "OPTIONS rtsp://a RTSP/1.0\r\n\r\n",
    ];
    let quoted = ip(
        1,
        0,
        0,
        &[&[3, 3, 0, 0, 0, 0, 0, 0], &udp(5060, invite(1))[..]].concat(),
    );
    let seen = decode(
        payloads
            .map(|payload| udp(5060, payload))
            .into_iter()
            .chain([quoted]),
    );
    seen.assert(&[], &[]);
    assert_eq!(seen.datagrams, 4);
}

#[test]
fn a_mirror_that_doubles_each_fragment_gives_two_copies() {
    let packets = fragments(&udp(7000, invite(1)), 9, 128);
    decode([0, 0, 1, 1].map(|at| packets[at].clone())).assert(&[invite(1), invite(1)], &[]);
    decode([0, 0, 1].map(|at| packets[at].clone())).assert(&[invite(1)], &[]);
    decode([0, 1, 1].map(|at| packets[at].clone())).assert(&[invite(1)], &[]);
}

#[test]
fn fragments_with_one_identification_in_two_tunnels_are_not_mixed() {
    let [one, two] = [invite(1), with_length(2, XML.len(), XML)];
    let [first, second] = [&one, &two].map(|message| fragments(&udp(7000, message), 9, 128));
    let packets = [
        gtp(1, &first[0]),
        gtp(2, &second[1]),
        gtp(2, &second[0]),
        gtp(1, &first[1]),
    ];
    decode(packets).assert(&[two, one], &[]);
}

#[test]
fn a_stale_fragment_does_not_complete_a_later_message() {
    let other = invite(2).replace("4000", "4002");
    let [old, new] = [&invite(1), &other].map(|message| fragments(&udp(7000, message), 9, 128));
    for stale in old {
        let mut tap = Tap::new();
        tap.feed([stale]);
        tap.wait(2);
        tap.feed(new.clone());
        tap.finish()
            .assert(std::slice::from_ref(&other), &["missing-fragments"]);
    }
}

#[test]
fn missing_fragments_are_reported_on_a_quiet_link_and_only_for_sip() {
    let mut tap = Tap::new();
    tap.feed(
        fragments(&udp(7000, rtp(2000)), 1, 1480)
            .into_iter()
            .take(1),
    );
    tap.feed(
        fragments(&udp(7000, rtp(2000)), 2, 1480)
            .into_iter()
            .skip(1),
    );
    tap.feed(fragments(&udp(7000, invite(1)), 3, 128).into_iter().take(1));
    tap.wait(11);
    tap.seen.assert(&[], &["missing-fragments"]);
    assert_eq!(tap.seen.notices[0].0.frame.unwrap().number, 3);
}

#[test]
fn the_snap_length_is_reported_for_fragments_of_sip_but_not_for_speech() {
    let mut tap = Tap::new();
    tap.feed_cut(&udp(7000, rtp(160)), 96);
    tap.seen.assert(&[], &[]);
    for packet in fragments(&udp(7000, invite(1)), 3, 128) {
        tap.feed_cut(&packet, 96);
    }
    tap.finish().assert(&[], &["snap-length"]);
}

#[test]
fn encrypted_esp_is_reported_once_and_never_opened() {
    let packet = |number: u32| {
        [
            &[0, 0, 1, 0],
            &number.to_be_bytes()[..],
            &noise(number.into(), 108),
        ]
        .concat()
    };
    decode((1..20_000).map(|number| ip(50, 0, 0, &packet(number)))).assert(&[], &["encrypted"]);
    decode((1..9).map(|number| udp(4500, packet(number)))).assert(&[], &["encrypted"]);
}

#[test]
fn speech_on_the_ipsec_port_is_speech() {
    let seen = decode(
        (0..9).map(|number| udp(4500, [&[0x80, 96, 0, number], &noise(3, 40)[..]].concat())),
    );
    seen.assert(&[], &[]);
    assert_eq!(seen.datagrams, 9);
}

#[test]
fn an_unknown_link_type_is_named() {
    let mut tap = Tap::new();
    tap.link = LinkType(147);
    tap.feed([udp(7000, invite(1))]);
    tap.seen.assert(&[], &["unknown-link"]);
    assert_eq!(
        tap.seen.notices[0].0.detail.as_deref(),
        Some("link type 147")
    );
}

#[test]
fn a_live_hep_frame_gives_its_own_addresses_and_time() {
    let message = invite(1);
    let packet = hep(&[
        (2, &[6]),
        (3, &[198, 51, 100, 7]),
        (7, &[0, 99]),
        (9, &[0, 0, 0, 5]),
        (10, &[0, 0, 0, 2]),
        (15, message.as_bytes()),
    ]);
    let mut tap = Tap::new();
    tap.link = LinkType::HEP;
    tap.feed([packet.clone(), packet[..50].to_vec()]);
    tap.seen.assert(&[message], &["dropped"]);
    let Envelope {
        source,
        time,
        transport,
        ..
    } = tap.seen.envelopes[0];
    assert_eq!(
        (source, time, transport),
        (
            "198.51.100.7:99".parse().unwrap(),
            Time(5_000_002_000),
            Transport::Tcp
        )
    );
}

#[test]
fn an_agent_that_forwards_half_a_message_blames_nobody() {
    let packet = hep(&[(2, &[6]), (15, &invite(1).as_bytes()[..170])]);
    decode([udp(9060, packet)]).assert(&[], &["stream-gap"]);
}

#[test]
fn rebuilt_packets_give_the_message_again() {
    let mut envelope = decode([udp(7000, invite(1))]).envelopes.remove(0);
    let large = with_length(1, 2000 * SDP.len(), &SDP.repeat(2000));
    for (message, destination) in [(invite(1), "192.0.2.9:5060"), (large, "[2001:db8::9]:5060")] {
        envelope.destination = destination.parse().unwrap();
        let packets = rebuild(&envelope, message.as_bytes());
        let seen = decode([packets.clone(), packets].concat());
        seen.assert(&[message.clone(), message], &[]);
        assert_eq!(seen.envelopes[0].destination, envelope.destination);
    }
}

#[test]
fn an_sctp_chunk_counts_once_and_a_lost_one_is_reported() {
    let chunk = |sequence: u8, message: String| {
        let [high, low] = (16 + message.len() as u16).to_be_bytes();
        let headers = [
            19, 196, 19, 196, 0, 0, 0, 1, 0, 0, 0, 0, 0, 3, high, low, 0, 0, 0, sequence,
        ];
        ip(
            132,
            0,
            0,
            &[&headers[..], &[0; 8], message.as_bytes()].concat(),
        )
    };
    let sent = |sequences: &[u8]| decode(sequences.iter().map(|&it| chunk(it, invite(it.into()))));
    sent(&[1, 3, 1, 2]).assert(&[invite(1), invite(3), invite(2)], &[]);
    sent(&[1, 3]).assert(&[invite(1), invite(3)], &["stream-gap"]);
}
