//! The media plane.

use std::time::Duration;

use mcxlint::Role::{Client, Controlling, ParticipatingOriginating, ParticipatingTerminating};
use mcxlint_samples::floor::{self, field, indicator};
use mcxlint_samples::{Edition, Flow, Media, Node, Packet, Scenario, Topology};

use crate::case::{Case, Edit, Message};
use crate::edits::*;

const SECOND: Duration = Duration::from_secs(1);

fn turns(edition: Edition) -> Flow {
    let scenario = Scenario::prearranged(edition).media(Media::Turns);
    scenario.hold(10 * SECOND).build()
}

fn contended(edition: Edition) -> Flow {
    let scenario = Scenario::prearranged(edition).media(Media::Contended);
    scenario.speech_packets(50).hold(10 * SECOND).build()
}

fn in_session(edition: Edition) -> Flow {
    let scenario = Scenario::chat(edition).members(0).in_session();
    scenario.media(Media::Turns).hold(10 * SECOND).build()
}

fn bytes(change: fn(&mut Vec<u8>)) -> impl Edit {
    move |flow: Flow, label: &str| flow.edit_bytes(label, change)
}

fn lost(labels: &'static [&'static str]) -> impl Edit {
    move |flow: Flow, _: &str| labels.iter().fold(flow, |flow, label| flow.drop(label))
}

/// As `repeated`, before anything else happens.
fn sent(times: u32) -> impl Edit {
    move |mut flow: Flow, label: &str| {
        let first = flow.packet(label).time;
        let later = flow.packets.iter_mut().filter(|p| p.time > first);
        later.for_each(|packet| packet.time += times * SECOND);
        repeated(times)(flow, label)
    }
}

/// Sends the message this many times in all, a second apart.
fn repeated(times: u32) -> impl Edit {
    move |flow: Flow, label: &str| {
        let first = flow.packet(label).clone();
        (1..times).fold(flow, |flow, repeat| {
            let time = first.time + repeat * SECOND;
            flow.insert(Packet {
                time,
                ..first.clone()
            })
        })
    }
}

/// Leaves out the media from this message on.
fn silence_after(flow: Flow, label: &str) -> Flow {
    let from = flow.packet(label).time;
    flow.drop_where(|packet| packet.sip().is_none() && packet.time > from)
}

fn only_from(node: Node) -> impl Edit {
    move |flow: Flow, _: &str| flow.drop_where(|p| p.sip().is_none() && p.sender != node)
}

/// The controlling function grants the floor to the member just after the caller has begun to talk.
fn second_grant(bits: u16) -> impl Edit {
    move |flow: Flow, label: &str| {
        let granted = floor::Message::mcpt(floor::GRANTED, 1).number(field::INDICATOR, bits);
        let packet = flow
            .packet("controlling.floor-taken")
            .followed_by(label, granted.payload());
        let end = flow.packet("controlling.floor-idle#3").time;
        let flow = flow.drop_where(|packet| packet.sip().is_none() && packet.time >= end);
        flow.insert(packet)
    }
}

fn without_speech(flow: Flow, _: &str) -> Flow {
    flow.drop_where(Packet::is_rtp)
}

fn long_turns(edition: Edition) -> Flow {
    Scenario::prearranged(edition)
        .media(Media::Turns)
        .speech_packets(50)
        .build()
}

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    const FORMAT: &str = "floor.message.format";
    const DIRECTION: &str = "floor.message.direction";
    const ANSWERED: &str = "floor.request.answered";
    const ACKNOWLEDGED: &str = "floor.message.acknowledged";
    const ONE_HOLDER: &str = "floor.granted.one-holder";
    const QUEUE: &str = "floor.queue.negotiated";
    const PRIORITY: &str = "floor.answer.priority";
    const CONNECT: &str = "floor.refer.connect";
    // An edit of one hop also breaks what holds between the hops.
    const OWN: &str = "floor.relay.own";
    const UNCHANGED: &str = "floor.relay.unchanged";
    const PASSED_ON: &str = "floor.relay.passed-on";
    let bare = |case: Case| {
        let beside = ["floor.message.ssrc", "floor.granted.duration", "floor.granted.priority", PASSED_ON];
        beside.into_iter().fold(case, Case::beside).elsewhere("floor.release.told")
    };
    let request = Message::new(turns, "client.floor-request", Client);
    let relayed = Message::new(turns, "originating.floor-request", ParticipatingOriginating);
    let taken = Message::new(turns, "controlling.floor-taken", Controlling);
    let ignored = Message::new(turns, "originating.floor-request", Controlling);
    let not_passed_back = Message::new(turns, "client.floor-request", ParticipatingOriginating);
    let combined = |e| Scenario::prearranged(e).topology(Topology::Combined).media(Media::Turns).hold(10 * SECOND).build();
    let ignored_by_one_server = Message::new(combined, "client.floor-request", ParticipatingOriginating);
    let release = Message::new(turns, "originating.floor-release", Controlling);
    let connect = Message::new(in_session, "originating.connect", Client);
    let intruder = Message::new(long_turns, "controlling.second-grant", Controlling);
    let handover = Message::new(contended, "controlling.floor-granted#2", Controlling);
    let queued = Message::new(contended, "terminating.queue-info", ParticipatingTerminating);
    let answer = Message::new(turns, "controlling.200", Controlling);
    let accepted = Message::new(in_session, "originating.refer.200", ParticipatingOriginating);
    let no_acks = || lost(&["controlling.floor-ack", "originating.floor-ack"]);
    let no_connect = || lost(&["originating.connect", "client.acknowledge"]);
    vec![
        request.breaks(FORMAT, bytes(|b| b[3] += 1)).citing("8.1"),
        request.breaks(FORMAT, bytes(|b| b[13] = 40)).citing("8.1"),
        request.breaks(FORMAT, both(bytes(|b| b[0] = 0x40), at("originating.floor-request", bytes(|b| b[0] = 0x40)))).citing("8.1"),
        request.breaks(FORMAT, both(bytes(|b| b[13] = 1), sent(3))).citing("8.1").elsewhere(OWN),
        relayed.breaks(FORMAT, bytes(|b| b[3] += 1)).citing("8.1"),
        request.keeps(FORMAT, bytes(|b| b[12] = 102)).elsewhere(UNCHANGED),
        request.keeps(FORMAT, bytes(|b| b[12] = 90)).elsewhere(UNCHANGED),
        request.leaves_open(FORMAT, bytes(|b| { b[8..].fill(0x5a); b.extend([0x80, 0, 0, 1]); b.extend([0x5a; 10]) })),
        request.leaves_open(FORMAT, |flow: Flow, label: &str| silence_after(flow.drop_where(|p| p.label.contains("floor-idle")), label)),

        request.breaks(DIRECTION, bytes(|b| b[0] = 0x80 | floor::GRANTED)).citing("8.2.2").elsewhere(OWN),
        taken.breaks(DIRECTION, bytes(|b| b[0] = 0x80 | floor::RELEASE)).citing("8.2.2").elsewhere(OWN),
        taken.keeps(DIRECTION, bytes(|b| b[0] = 0x80 | floor::ACK)).beside(PASSED_ON).elsewhere(OWN),

        ignored.breaks(ANSWERED, both(silence_after, sent(3))).citing("6.3.5.3.4"),
        ignored.breaks(ANSWERED, silence_after).citing("6.3.5.3.4").warning(),
        ignored_by_one_server.breaks(ANSWERED, both(silence_after, sent(3))).citing("6.3.5.3.4"),
        not_passed_back.breaks(ANSWERED, both(at("controlling.floor-granted", silence_after), repeated(3))).citing("6.3.5.3.4").elsewhere(PASSED_ON).elsewhere("floor.change.told"),
        request.keeps(ANSWERED, sent(3)).elsewhere(OWN),
        ignored.keeps(ANSWERED, lost(&["controlling.floor-granted", "originating.floor-granted"])),
        request.leaves_open(ANSWERED, both(both(silence_after, sent(3)), only_from(Node::Client))),
        request.leaves_open(ANSWERED, |flow: Flow, label: &str| flow.ending_at(label)),

        release.breaks(ACKNOWLEDGED, both(no_acks(), sent(3))).citing("8.2.2"),
        release.breaks(ACKNOWLEDGED, no_acks()).citing("8.2.2").warning(),
        release.leaves_open(ACKNOWLEDGED, both(no_acks(), |flow: Flow, _: &str| {
            let gap = flow.packets.iter().filter(|p| p.label == "originating.rtp").nth(3).expect("speech").time;
            flow.drop_where(|packet| packet.time == gap)
        })),
        // A lone member's two Floor Idle skip a number, which would be a sign of loss.
        connect.breaks(ACKNOWLEDGED, both(lost(&["client.acknowledge", "controlling.floor-idle", "originating.floor-idle"]), sent(3))).citing("8.3.2"),
        connect.keeps(ACKNOWLEDGED, sent(3)),

        bare(intruder.breaks(ONE_HOLDER, second_grant(indicator::NORMAL)).citing("6.3.4.4.7")),
        bare(intruder.breaks(ONE_HOLDER, both(second_grant(indicator::NORMAL), without_speech)).citing("6.3.4.4.7")),
        bare(intruder.keeps(ONE_HOLDER, second_grant(indicator::NORMAL | indicator::DUAL_FLOOR))),
        bare(intruder.keeps(ONE_HOLDER, second_grant(indicator::NORMAL | indicator::MULTI_TALKER))),
        handover.keeps(ONE_HOLDER, lost(&["client.floor-release", "originating.floor-release", "controlling.floor-ack", "originating.floor-ack"])).elsewhere("floor.revoke.released"),
        handover.leaves_open(ONE_HOLDER, lost(&["controlling.floor-revoke", "originating.floor-revoke", "client.floor-release", "originating.floor-release"])),

        queued.breaks(QUEUE, at("callee.200", cut("mc_queueing;"))).citing("6.3.5.4.4").elsewhere(QUEUE),
        queued.leaves_open(QUEUE, both(lost(&["terminating.200"]), at("callee.200", cut("mc_queueing;")))),

        answer.breaks(PRIORITY, swap("mc_priority=5", "mc_priority=6")).citing("14.3.3"),
        answer.keeps(PRIORITY, swap("mc_priority=5", "mc_priority=4")).elsewhere("floor.granted.priority"),

        accepted.breaks(CONNECT, no_connect()).citing("9.3.2.4.10").warning(),
        accepted.keeps(CONNECT, at("originating.connect", bytes(|b| b[0] += floor::DISCONNECT))),
        accepted.leaves_open(CONNECT, both(no_connect(), |flow: Flow, _: &str| flow.pause_before("controlling.floor-idle", 4 * SECOND))),
        accepted.leaves_open(CONNECT, lost(&["originating.connect"])),
        accepted.leaves_open(CONNECT, both(no_connect(), only_from(Node::Client))),
        accepted.leaves_open(CONNECT, |flow: Flow, _: &str| flow.drop_where(|packet| packet.sip().is_none())),
    ]
}
