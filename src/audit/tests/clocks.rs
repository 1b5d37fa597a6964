//! The same verdicts from taps whose clocks differ.

use std::collections::BTreeMap;
use std::io::Write;
use std::time::Duration;

use mcxlint_samples::Edition::Published;
use mcxlint_samples::catalogue::conformant;
use mcxlint_samples::{Flow, Node, Packet, Scenario};

use super::{Audited, FAULTS, Failures, settings};
use crate::audit::{self, Settings};
use crate::capture::{Files, Input};
use crate::mcx::Role;

/// What the true clock shows, so that another can be behind it.
const NOON: i64 = 43_200_000;
const OFFSETS_MS: [i64; 7] = [50, 130, 500, 3_000, 20_000, 60_000, 3_600_000];

/// The taps that see a packet.
type Cut = fn(&Packet) -> Vec<String>;

const BY_LINK: Cut = |packet| {
    let (one, other) = (packet.source.ip(), packet.destination.ip());
    vec![format!("{} {}", one.min(other), one.max(other))]
};
const BY_HOST: Cut =
    |packet| Vec::from([packet.source, packet.destination].map(|it| it.ip().to_string()));
const BY_DIRECTION: Cut = |packet| vec![(packet.source < packet.destination).to_string()];

fn cut(flow: &Flow, taps_of: Cut) -> Vec<Flow> {
    let mut taps = BTreeMap::<_, Flow>::new();
    for packet in &flow.packets {
        for tap in taps_of(packet) {
            taps.entry(tap).or_default().packets.push(packet.clone());
        }
    }
    taps.into_values().collect()
}

fn skewed(flow: &Flow, milliseconds: i64) -> Flow {
    (flow.clone()).shifted(Duration::from_millis((NOON + milliseconds) as u64))
}

fn audit_files(captures: impl IntoIterator<Item = Vec<u8>>, site: Option<String>) -> Audited {
    let inputs = Vec::from_iter(captures.into_iter().map(|capture| {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&capture).unwrap();
        Input::from_file("tap", file)
    }));
    let settings = Settings {
        inputs: (0..inputs.len()).map(|tap| format!("tap{tap}")).collect(),
        ..settings(Published, site)
    };
    let files = audit::align(Files::from_inputs(&inputs).unwrap(), &settings);
    let mut audited = Audited::default();
    audited.outcome = audit::run(Box::new(files), &settings, &mut audited);
    audited
}

fn audit_taps(taps: &[Flow]) -> Audited {
    audit_files(taps.iter().map(Flow::pcap), None)
}

impl Audited {
    fn authors(&self) -> Vec<(String, Role, String)> {
        let findings = self.findings.iter();
        let mut authors =
            Vec::from_iter(findings.map(|it| (it.rule.clone(), it.role, it.address.clone())));
        authors.sort();
        authors
    }

    /// Each notice about clocks, and whether it leaves the verdict incomplete.
    fn clock_notices(&self) -> Vec<(&str, bool)> {
        let notices = self.outcome.notices.iter();
        let about_clocks = notices.filter(|notice| notice.kind == "clock-offset");
        about_clocks.map(|it| (&*it.message, it.is_gap)).collect()
    }

    #[track_caller]
    fn assert_out_of_order(&self) {
        let notices = self.clock_notices();
        assert!(notices.iter().any(|(_, is_gap)| *is_gap), "{notices:?}");
        let accused = self.findings.iter().filter(|it| it.role != Role::SipCore);
        assert_eq!(Vec::from_iter(accused.map(|it| &it.rule)), [""; 0]);
        let doubts = self.outcome.rules.iter().flat_map(|rule| &rule.doubts);
        let absent = doubts.filter(|doubt| doubt.reason.contains("not in the capture"));
        assert_eq!(absent.count(), 0);
    }
}

/// Runs each flow on one clock and on several, with offsets drawn from the seed.
fn assert_offsets_change_nothing(taps_of: Cut) {
    let clean = conformant(Published).into_iter();
    let clean = clean.map(|(name, scenario)| (name, scenario.speech_packets(2).build()));
    let faulty = FAULTS
        .iter()
        .map(|fault| (fault.rule, fault.flow(Published)));
    let mut failures = Failures::default();
    for (seed, (name, direct)) in (1_u64..).zip(clean.chain(faulty)) {
        let mut state = seed;
        let mut offset = || {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1);
            let sign = if state >> 63 == 0 { 1 } else { -1 };
            sign * OFFSETS_MS[(state >> 32) as usize % OFFSETS_MS.len()]
        };
        for (form, flow) in [("direct", direct.clone()), ("by a core", direct.via_core())] {
            let (whole, taps) = (audit_taps(std::slice::from_ref(&flow)), cut(&flow, taps_of));
            let offsets = Vec::from_iter(taps.iter().map(|_| offset()));
            let apart = Vec::from_iter(taps.iter().zip(&offsets).map(|(tap, by)| skewed(tap, *by)));
            let in_step = audit_taps(&taps);
            failures.expect_eq(in_step.clock_notices(), vec![], (name, form, "in step"));
            // Two short captures of one link, far apart, are taken for a test that was run twice.
            let is_one_link = taps.iter().all(|it| it.packets.len() == flow.packets.len());
            if is_one_link && offsets.iter().any(|it| it.abs_diff(offsets[0]) > 32_000) {
                continue;
            }
            let found = audit_taps(&apart);
            let case = (name, form, &offsets);
            let (calls, passed) = (found.outcome.summary.calls, found.outcome.summary.passed);
            failures.expect_eq(calls, whole.outcome.summary.calls, (case, "calls"));
            failures.expect_eq(found.authors(), whole.authors(), case);
            let floor = whole.outcome.summary.passed * 90 / 100;
            failures.expect_eq(passed.min(floor), floor, (case, "passed checks"));
        }
    }
    failures.assert_none();
}

#[test]
fn taps_on_each_link_give_the_verdicts_of_one_clock() {
    assert_offsets_change_nothing(BY_LINK);
}

#[test]
fn taps_on_each_host_give_the_verdicts_of_one_clock() {
    assert_offsets_change_nothing(BY_HOST);
}

#[test]
fn taps_on_each_direction_give_the_verdicts_of_one_clock() {
    assert_offsets_change_nothing(BY_DIRECTION);
}

/// Calls in which the SIP core strips isfocus from the 200, as seen outside it and inside it.
fn stripped(calls: u32) -> (Flow, Flow) {
    let (mut outside, mut inside) = (Flow::default(), Flow::default());
    for number in 0..calls {
        let call = Scenario::chat(Published)
            .seed(number.into())
            .caller(10 * number + 1);
        let call = call.speech_packets(2).build().via_core();
        let call = call.replace("core:originating.200", ";isfocus", "");
        for packet in call.shifted(Duration::from_secs(10) * number).packets {
            let is_outside = packet.sender == Node::Client || packet.receiver == Node::Client;
            let tap = if is_outside {
                &mut outside
            } else {
                &mut inside
            };
            tap.packets.extend(packet.sip().is_some().then_some(packet));
        }
    }
    (outside, inside)
}

fn merged(one: Flow, other: Flow) -> Flow {
    let mut packets = [one.packets, other.packets].concat();
    packets.sort_by_key(|packet| packet.time);
    Flow {
        packets,
        ..Flow::default()
    }
}

const BY_THE_CORE: (&str, Role) = ("originating.ok.isfocus", Role::SipCore);

#[test]
fn a_notice_gives_the_offset_and_how_sure_it_is() {
    let (outside, inside) = stripped(1);
    let audited = audit_taps(&[skewed(&outside, 0), skewed(&inside, 500)]);
    assert_eq!(audited.verdicts(), [BY_THE_CORE]);
    let [(words, false)] = audited.clock_notices()[..] else {
        panic!("{:?}", audited.clock_notices());
    };
    assert!(
        words.contains("tap1 is 0.500 s ahead of tap0, to within 0.00"),
        "{words}"
    );
}

#[test]
fn a_tap_that_starts_long_after_the_other_is_still_brought_in_line() {
    let (outside, mut inside) = stripped(200);
    (inside.packets).retain(|packet| packet.time >= Duration::from_secs(1990));
    let audited = audit_taps(&[skewed(&outside, 0), skewed(&inside, -7_200_000)]);
    let last = audited.findings.last().unwrap();
    assert_eq!((&*last.rule, last.role), BY_THE_CORE);
    assert!(
        audited.clock_notices()[0]
            .0
            .contains("tap1 is 7200.000 s behind")
    );
}

#[test]
fn the_interfaces_of_one_file_are_brought_in_line() {
    let (outside, inside) = stripped(2);
    let (outside, inside) = (skewed(&outside, 0), skewed(&inside, 60_000));
    let block = |kind: u32, words: &[u32], data: &[u8]| {
        let length = (12 + 4 * words.len() + data.len().next_multiple_of(4)) as u32;
        let words = [&[kind, length], words].concat();
        let mut block = Vec::from_iter(words.iter().flat_map(|word| word.to_le_bytes()));
        block.extend(data);
        block.resize(length as usize - 4, 0);
        [&block[..], &length.to_le_bytes()].concat()
    };
    let mut file = block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1, u32::MAX, u32::MAX], &[]);
    file.extend(block(1, &[1, 0], &[]).repeat(2));
    // The offset is longer than the traffic, so this is the order of time.
    for (interface, tap) in (0..).zip([outside, inside]) {
        let pcap = tap.pcap();
        let mut rest = &pcap[24..];
        while let Some((header, after)) = rest.split_first_chunk::<16>() {
            let word = |at: usize| u32::from_le_bytes(header.as_chunks().0[at]);
            let micros = u64::from(word(0)) * 1_000_000 + u64::from(word(1));
            let (data, next) = after.split_at(word(2) as usize);
            let words = [
                interface,
                (micros >> 32) as u32,
                micros as u32,
                word(2),
                word(2),
            ];
            file.extend(block(6, &words, data));
            rest = next;
        }
    }
    let audited = audit_files([file], None);
    assert_eq!(audited.verdicts(), [BY_THE_CORE; 2]);
    assert!(
        audited.clock_notices()[0]
            .0
            .contains("interface 1 of tap0 is 60.000 s ahead")
    );
}

#[test]
fn consecutive_and_unrelated_files_are_left_alone() {
    let (outside, inside) = stripped(3);
    let whole = merged(outside, inside).retransmitted(7);
    for boundary in 1..whole.packets.len() {
        let (before, after) = whole.packets.split_at(boundary);
        let part = |packets: &[Packet]| Flow {
            packets: packets.to_vec(),
            ..Flow::default()
        };
        let audited = audit_taps(&[part(before), part(after)]);
        assert_eq!(audited.clock_notices(), [], "cut at {boundary}");
    }
    let call = Scenario::chat(Published).build();
    let later = |flow: Flow| skewed(&flow, 3_600_000);
    for other in [call.clone(), Scenario::chat(Published).seed(9).build()] {
        let audited = audit_taps(&[skewed(&call, 0), later(other)]);
        assert_eq!(audited.clock_notices(), []);
    }
}

#[test]
fn one_file_merged_from_two_clocks_accuses_no_author() {
    for offset in [500, 3_000, 60_000, -60_000, 3_600_000] {
        let (outside, inside) = stripped(1);
        audit_taps(&[merged(skewed(&outside, 0), skewed(&inside, offset))]).assert_out_of_order();
    }
}

#[test]
fn a_clock_that_steps_accuses_no_author() {
    let (outside, mut inside) = stripped(8);
    let after_step = inside
        .packets
        .iter_mut()
        .filter(|it| it.time.as_secs() >= 50);
    after_step.for_each(|packet| packet.time += Duration::from_secs(2));
    audit_taps(&[outside, inside]).assert_out_of_order();
}

#[test]
fn disorder_in_a_pipe_is_noticed_as_it_comes() {
    let (outside, inside) = stripped(3);
    let piped = super::audit(
        &merged(skewed(&outside, 0), skewed(&inside, 200)),
        Published,
    );
    assert!(piped.clock_notices()[0].1);
}
