//! TCP's order, repeats and losses.

use proptest::prelude::*;

use super::*;

fn messages() -> Vec<String> {
    vec![
        invite(1),
        response(2),
        with_length(3, XML.len(), XML),
        invite(4),
    ]
}

fn segments(link: &mut Link, size: usize) -> Vec<Vec<u8>> {
    messages()
        .concat()
        .as_bytes()
        .chunks(size)
        .map(|chunk| link.send(chunk))
        .collect()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_order_with_overlapping_repeats_gives_each_message_once(
        (first, packets) in (u32::MAX - 900.., 1..300_usize, 20..300_usize).prop_flat_map(|(first, one, other)| {
            let packets = [one, other].map(|size| segments(&mut Link::new(first), size)).concat();
            (Just(first), Just(packets).prop_shuffle())
        })
    ) {
        decode(Link::new(first).handshake().into_iter().chain(packets)).assert(&messages(), &[]);
    }

    #[test]
    fn a_lost_segment_costs_only_the_messages_that_it_touched(size in 5..200_usize, lost in any::<prop::sample::Index>()) {
        let (mut tap, mut link) = Tap::connected();
        let mut packets = segments(&mut link, size);
        let lost = lost.index(packets.len());
        packets.remove(lost);
        tap.feed(packets);
        tap.feed([link.reply("")]);
        let mut end = 0;
        let mut untouched = messages();
        untouched.retain(|message| {
            end += message.len();
            end <= lost * size || end - message.len() >= (lost + 1) * size
        });
        let seen = tap.finish();
        prop_assert_eq!(&seen.messages, &untouched);
        prop_assert!(seen.kinds().contains(&"stream-gap") || (lost + 1) * size >= end);
    }
}

#[test]
fn a_gap_is_raised_before_what_follows_as_soon_as_the_receiver_confirms_it() {
    let (mut tap, mut link) = Tap::connected();
    let [first, _, third] = [1, 2, 3].map(|number| link.send(invite(number)));
    tap.feed([first, third]);
    tap.seen.assert(&[invite(1)], &[]);
    tap.feed([link.reply(response(3))]);
    tap.seen
        .assert(&[invite(1), invite(3), response(3)], &["stream-gap"]);
    assert_eq!(tap.seen.notices[0].1, 1);
}

#[test]
fn a_hole_is_given_up_on_a_quiet_link() {
    let (mut tap, mut link) = Tap::connected();
    let [_, second] = [1, 2].map(|number| link.send(invite(number)));
    tap.feed([second]);
    tap.wait(11);
    tap.seen.assert(&[invite(2)], &["stream-gap"]);
}

#[test]
fn an_acknowledgement_shows_that_the_last_message_was_lost() {
    let (mut tap, mut link) = Tap::connected();
    link.send(invite(1));
    tap.feed([link.reply(response(1))]);
    tap.wait(2);
    tap.seen.assert(&[response(1)], &["stream-gap"]);
}

#[test]
fn two_taps_out_of_step_lose_nothing() {
    let (mut tap, mut link) = Tap::connected();
    let request = link.send(invite(1));
    tap.feed([link.reply(response(1)), request]);
    tap.finish().assert(&[response(1), invite(1)], &[]);
}

#[test]
fn the_first_segments_may_be_swapped_with_no_handshake() {
    let mut packets = segments(&mut Link::new(1), 100);
    packets.swap(0, 1);
    let seen = decode(packets);
    seen.assert(&messages(), &[]);
    let mut link = Link::new(1);
    let [first, second] = [1, 2].map(|number| link.send(invite(number)));
    decode([second, first.clone(), first]).assert(&[invite(2), invite(1)], &[]);
}

#[test]
fn what_precedes_the_first_message_does_not_delay_it() {
    for first in ["\r\n\r\n", "\0", "the end of a body\r\n"] {
        let (mut tap, mut link) = (Tap::new(), Link::new(1));
        tap.feed([link.send(first), link.send(invite(1))]);
        assert_eq!(tap.seen.messages, [invite(1)]);
    }
}

#[test]
fn the_frame_that_fills_a_hole_completes_the_message() {
    let (mut tap, mut link) = Tap::connected();
    let [first, second] = [&invite(1)[..100], &invite(1)[100..]].map(|part| link.send(part));
    tap.feed([second, first]);
    let envelope = &tap.seen.envelopes[0];
    assert_eq!(
        (envelope.frame.number, envelope.earlier_frames[0].number),
        (4, 3)
    );
}

#[test]
fn a_new_connection_on_the_same_ports_starts_afresh() {
    let (mut tap, mut link) = Tap::connected();
    tap.feed([link.send(invite(1))]);
    let mut link = Link::new(900);
    tap.feed(link.handshake());
    tap.feed([link.send(invite(2))]);
    tap.finish().assert(&[invite(1), invite(2)], &[]);
}

#[test]
fn a_cut_segment_costs_only_its_message() {
    let (mut tap, mut link) = Tap::connected();
    tap.feed_cut(&link.send(invite(1)), 200);
    tap.feed([link.send(response(2))]);
    tap.finish().assert(&[response(2)], &["snap-length"]);
}

#[test]
fn losses_in_other_protocols_are_not_reported() {
    let (mut tap, mut link) = Tap::connected();
    let [first, _, third] = [1, 2, 3].map(|seed| link.send(noise(seed, 900)));
    tap.feed([first, third]);
    tap.feed_cut(&link.send(noise(4, 900)), 96);
    tap.finish().assert(&[], &[]);
}

#[test]
fn tls_without_its_handshake_is_reported_once() {
    let mut link = Link::new(1);
    let record = [&[23, 3, 3, 0, 200], &noise(1, 200)[..]].concat();
    decode([link.send(&record), link.reply(&record), link.send(&record)])
        .assert(&[], &["encrypted"]);
}
