//! Large captures for benchmarks, written as they are made.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::io::{self, BufWriter, Write};
use std::time::Duration;

use crate::flow::{Flow, Packet};
use crate::pcap::PcapWriter;
use crate::scenario::{Edition::Published, Media, Scenario};

const CONCURRENT_CALLS: u32 = 200;

/// Every load is of the published edition, with separate servers and every leg captured.
#[derive(Clone, Copy, Debug)]
pub enum Load {
    /// Calls of five kinds, 200 at a time, at about 22 messages each.
    Signalling { calls: u32 },
    /// The same, with one fault in every call.
    Faulty { calls: u32 },
    /// Such calls with 1,000 RTP packets each.
    Trial { calls: u32 },
    /// The same, with about 33 floor control messages in each call.
    TrialWithFloor { calls: u32 },
    /// One prearranged call.
    LargeGroup { members: u32 },
    /// All sessions open, then each joins and leaves a chat group, then all close.
    OpenSessions { sessions: u32 },
}

/// What was written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    pub frames: u64,
    pub sip_messages: u64,
    pub rtp_packets: u64,
}

impl Load {
    /// Writes a pcap file, and does its own buffering.
    pub fn write(self, out: impl Write) -> io::Result<Totals> {
        let mut writer = PcapWriter::new(BufWriter::with_capacity(1 << 18, out))?;
        let mut totals = Totals::default();
        let mut write = |packet: &Packet| {
            totals.sip_messages += u64::from(packet.sip().is_some());
            totals.rtp_packets += u64::from(packet.is_rtp());
            writer.write(packet)
        };
        match self {
            Self::Signalling { calls } => {
                concurrently(calls, write, |call, slot| mixed(call, slot).build())
            }
            Self::Faulty { calls } => concurrently(calls, write, |call, slot| {
                with_fault(mixed(call, slot).build(), call)
            }),
            Self::Trial { calls } => concurrently(calls, write, |call, slot| {
                talking(call, slot).drop_where(|packet| packet.sip().is_none() && !packet.is_rtp())
            }),
            Self::TrialWithFloor { calls } => concurrently(calls, write, talking),
            Self::LargeGroup { members } => Scenario::prearranged(Published)
                .members(members)
                .build()
                .packets
                .iter()
                .try_for_each(&mut write),
            Self::OpenSessions { sessions } => open_sessions(sessions, write),
        }?;
        totals.frames = writer.frames();
        writer.into_inner().flush()?;
        Ok(totals)
    }
}

/// A slot has its own users and groups, so no two calls at once share any.
fn mixed(call: u32, slot: u32) -> Scenario {
    let chat = Scenario::chat(Published).members(0).group(1001 + slot);
    let scenario = match call % 5 {
        0 => Scenario::prearranged(Published).group(1 + slot),
        1 => Scenario::private(Published),
        2 => chat,
        3 => chat.in_session(),
        _ => Scenario::private(Published).in_session(),
    };
    scenario.caller(1 + 2 * slot).seed(call.into())
}

fn talking(call: u32, slot: u32) -> Flow {
    let scenario = mixed(call, slot).members(1).media(Media::Turns);
    scenario.speech_packets(125).build()
}

fn with_fault(flow: Flow, call: u32) -> Flow {
    match call % 5 {
        0 => flow.replace("terminating.invite", "tdialog, ", ""),
        1 => flow.replace("controlling.180", ";isfocus", ""),
        2 => flow.replace("originating.200", ", norefersub", ""),
        3 => flow.remove_header("client.refer", "Supported"),
        _ => flow.replace(
            "controlling.invite",
            "Session-Expires: 1800",
            "Session-Expires: 1800;refresher=uac",
        ),
    }
}

/// A slot starts its next call a second after its last one ends.
fn concurrently(
    calls: u32,
    mut write: impl FnMut(&Packet) -> io::Result<()>,
    build: impl Fn(u32, u32) -> Flow,
) -> io::Result<()> {
    let mut slots = vec![VecDeque::new(); CONCURRENT_CALLS as usize];
    let mut due: BinaryHeap<_> = (0..CONCURRENT_CALLS)
        .map(|slot| Reverse((Duration::from_micros(15_017) * slot, slot)))
        .collect();
    let mut unstarted = 0..calls;
    while let Some(Reverse((now, slot))) = due.pop() {
        let packets = &mut slots[slot as usize];
        if let Some(packet) = packets.pop_front() {
            write(&packet)?;
        } else if let Some(call) = unstarted.next() {
            *packets = build(call, slot).shifted(now).packets.into();
        } else {
            continue;
        }
        due.push(Reverse((
            packets
                .front()
                .map_or(now + Duration::from_secs(1), |next| next.time),
            slot,
        )));
    }
    Ok(())
}

/// Builds each flow once for each phase, rather than hold them all.
fn open_sessions(
    sessions: u32,
    mut write: impl FnMut(&Packet) -> io::Result<()>,
) -> io::Result<()> {
    let phase_of = |packet: &Packet| match packet.label.split('.').nth(1) {
        Some("session") => 0,
        Some("session-bye") => 2,
        _ => 1,
    };
    let mut time = Duration::ZERO;
    for phase in 0..3 {
        for user in 1..=sessions {
            let scenario = Scenario::chat(Published).members(0).in_session();
            let flow = scenario
                .caller(user)
                .group(1 + user % CONCURRENT_CALLS)
                .build();
            for packet in flow
                .packets
                .into_iter()
                .filter(|packet| phase_of(packet) == phase)
            {
                time += Duration::from_micros(200);
                write(&Packet { time, ..packet })?;
            }
        }
    }
    Ok(())
}
