//! TCP, SCTP and WebSocket.

use std::collections::{HashMap, HashSet};

use flate2::{Compress, Compression, FlushCompress};
use mcxlint_samples::Flow;

use crate::capture::{Capture, padded};
use crate::verdict::forms;
use crate::wire::*;

forms!(
    tcp, tcp_without_handshake_or_push, tcp_across_the_sequence_wrap, tcp_with_duplicates,
    tcp_reordered["-otcp.reassemble_out_of_order:TRUE"],
    tcp_with_messages_joined, sctp_in_fragments["-osctp.reassembly:TRUE"],
    sctp_interleaved["-osctp.reassembly:TRUE"], proxy_protocol_1, proxy_protocol_2,
    websocket["-dtcp.port==8080,http"], websocket_compressed["-dtcp.port==8080,http"];
    unconfirmed proxy_protocol_1_in_tiny_segments, tcp_in_tiny_segments, tcp_compact_with_keep_alives, websocket_without_its_upgrade
);

fn writes() -> Vec<Unit> {
    messages(&call().over_tcp())
}

fn tcp() -> Capture {
    Capture::raw(Tcp::default().carry(writes()))
}

fn tcp_without_handshake_or_push() -> Capture {
    Capture::raw(
        Tcp {
            has_handshake: false,
            flags: ACK,
            segment_size: 500,
            ..Tcp::default()
        }
        .carry(writes()),
    )
}

fn tcp_across_the_sequence_wrap() -> Capture {
    Capture::raw(
        Tcp {
            first_sequence: u32::MAX - 700,
            segment_size: 500,
            ..Tcp::default()
        }
        .carry(writes()),
    )
}

fn tcp_in_tiny_segments() -> Capture {
    Capture::raw(
        Tcp {
            segment_size: 5,
            ..Tcp::default()
        }
        .carry(writes()),
    )
}

fn tcp_with_duplicates() -> Capture {
    let packets = Tcp::default().carry(writes());
    Capture::raw(
        packets
            .iter()
            .flat_map(|unit| [unit.clone(), unit.aside(unit.bytes.clone())])
            .collect(),
    )
}

fn tcp_reordered() -> Capture {
    let mut groups = Tcp {
        segment_size: 600,
        ..Tcp::default()
    }
    .carry_each(writes());
    groups
        .iter_mut()
        .filter(|group| group.len() > 2)
        .for_each(|group| group[1..].reverse());
    Capture::raw(groups.concat())
}

fn tcp_with_messages_joined() -> Capture {
    let writes = writes();
    let join = |run: &[Unit]| Unit {
        bytes: run.iter().flat_map(|unit| unit.bytes.clone()).collect(),
        is_faulty: run.iter().any(|unit| unit.is_faulty),
        ..run[run.len() - 1]
    };
    // The provisional responses wait for the final one.
    let (trying, mut rest): (Vec<_>, Vec<_>) = writes
        .into_iter()
        .partition(|unit| unit.bytes.starts_with(b"SIP/2.0 100"));
    for unit in trying {
        let next = rest
            .iter_mut()
            .find(|next| next.path == unit.path && next.time > unit.time)
            .expect("a final response");
        *next = join(&[unit, next.clone()]);
    }
    Capture::raw(
        Tcp {
            segment_size: 9000,
            ..Tcp::default()
        }
        .carry(rest),
    )
}

fn tcp_compact_with_keep_alives() -> Capture {
    let writes = messages(&call().compact().over_tcp());
    let with_ping = |unit: &Unit| {
        [
            unit.aside(b"\r\n\r\n".to_vec()),
            unit.back(b"\r\n".to_vec()),
            unit.clone(),
        ]
    };
    Capture::raw(Tcp::default().carry(writes.iter().flat_map(with_ping).collect()))
}

fn sctp_in_fragments() -> Capture {
    let mut sequences = HashMap::<Path, [u32; 2]>::new();
    let mut packets = Vec::new();
    for unit in messages(&call()) {
        let [sequence, message] = sequences.entry(unit.path).or_default();
        let parts = Vec::from_iter(unit.bytes.chunks(501));
        let mut chunks = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            let flags = u8::from(index == 0) << 1 | u8::from(index + 1 == parts.len());
            *sequence += 1;
            let numbers = [*sequence, *message, 0].map(u32::to_be_bytes).concat();
            chunks.push(padded(
                &[&[0, flags][..], &be16(16 + part.len()), &numbers, part].concat(),
            ));
        }
        *message += 1;
        packets.extend(chunks.chunks(2).map(|pair| sctp(&unit, &pair.concat())));
    }
    Capture::raw(packets)
}

fn sctp(unit: &Unit, chunks: &[u8]) -> Unit {
    let tag = [octets(unit.path.0)[3], octets(unit.path.1)[3], 0, 1];
    unit.with(ip(
        unit.path,
        132,
        &[&ports(unit.path)[..], &tag, &[0; 4], chunks].concat(),
    ))
}

/// In I-DATA chunks. Those of another stream, which is not SIP, come between them.
fn sctp_interleaved() -> Capture {
    let mut sequences = HashMap::<Path, u32>::new();
    let mut packets = Vec::new();
    for (message, unit) in (0..).zip(messages(&call())) {
        let sequence = sequences.entry(unit.path).or_default();
        let count = unit.bytes.len().div_ceil(501) as u32;
        for (index, part) in (0..).zip(unit.bytes.chunks(501)) {
            let flags = u8::from(index == 0) << 1 | u8::from(index + 1 == count);
            for (stream, part) in [(1, &[1_u8; 9][..]), (0, part)] {
                *sequence += 1;
                let numbers = [*sequence, stream << 16, message, index]
                    .map(u32::to_be_bytes)
                    .concat();
                let chunk = [&[64, flags][..], &be16(20 + part.len()), &numbers, part].concat();
                packets.push(sctp(&unit, &padded(&chunk)));
            }
        }
    }
    Capture::raw(packets)
}

/// Puts a load balancer's header at the start of each connection.
pub fn behind_balancer(writes: Vec<Unit>, header: &[u8]) -> Vec<Unit> {
    let mut known = HashSet::new();
    let with_header = |unit: Unit| {
        let (from, to) = unit.path;
        let is_new = known.insert((from.min(to), from.max(to)));
        is_new
            .then(|| unit.aside(header.to_vec()))
            .into_iter()
            .chain([unit])
    };
    writes.into_iter().flat_map(with_header).collect()
}

const PROXY_1: &[u8] = b"PROXY TCP4 203.0.113.7 192.0.2.2 41000 5060\r\n";
pub const PROXY_2: &[u8] =
    b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c\xcb\0\x71\x07\xc0\0\x02\x02\xa0\x28\x13\xc4";

fn proxy_protocol_1() -> Capture {
    Capture::raw(Tcp::default().carry(behind_balancer(writes(), PROXY_1)))
}

fn proxy_protocol_2() -> Capture {
    Capture::raw(Tcp::default().carry(behind_balancer(writes(), PROXY_2)))
}

fn proxy_protocol_1_in_tiny_segments() -> Capture {
    Capture::raw(
        Tcp {
            segment_size: 7,
            ..Tcp::default()
        }
        .carry(behind_balancer(writes(), PROXY_1)),
    )
}

fn websocket_frame(first: u8, is_masked: bool, payload: &[u8]) -> Vec<u8> {
    let mask_bit = u8::from(is_masked) << 7;
    let length = match payload.len() {
        short @ ..126 => vec![mask_bit | short as u8],
        long => [&[mask_bit | 126][..], &be16(long)].concat(),
    };
    let mask: &[u8] = if is_masked {
        &[0x37, 0xfa, 0x21, 0x3d]
    } else {
        &[]
    };
    let masked = payload
        .iter()
        .enumerate()
        .map(|(index, byte)| byte ^ mask.get(index % 4).unwrap_or(&0));
    [&[first][..], &length, mask, &Vec::from_iter(masked)].concat()
}

/// What the two ends write. Whoever speaks first on a path is the client, and the server has port 8080.
pub fn websocket_writes(flow: &Flow, has_upgrade: bool, is_compressed: bool) -> Vec<Unit> {
    let mut senders = HashMap::<Path, (bool, Compress)>::new();
    let mut writes = Vec::new();
    for mut unit in messages(flow) {
        let (from, to) = unit.path;
        let is_new = !senders.contains_key(&unit.path);
        for (path, is_client) in [((from, to), true), ((to, from), false)] {
            senders
                .entry(path)
                .or_insert_with(|| (is_client, Compress::new(Compression::default(), false)));
        }
        let (is_client, deflater) = senders.get_mut(&unit.path).expect("just inserted");
        if *is_client {
            &mut unit.path.1
        } else {
            &mut unit.path.0
        }
        .set_port(8080);
        if is_new && has_upgrade {
            let extension = if is_compressed {
                "Sec-WebSocket-Extensions: permessage-deflate\r\n"
            } else {
                ""
            };
            let headers = format!(
                "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Protocol: sip\r\n{extension}\r\n"
            );
            writes.push(
                unit.aside(format!("GET / HTTP/1.1\r\nHost: example.net\r\n{headers}").into()),
            );
            writes.push(unit.back(format!("HTTP/1.1 101 Switching Protocols\r\n{headers}").into()));
        }
        let frame = |first, payload: &[u8]| websocket_frame(first, *is_client, payload);
        writes.push(unit.with(if is_compressed {
            let mut deflated = Vec::with_capacity(unit.bytes.len() + 64);
            deflater
                .compress_vec(&unit.bytes, &mut deflated, FlushCompress::Sync)
                .expect("room");
            frame(0xc1, &deflated[..deflated.len() - 4])
        } else {
            // Two fragments, with a ping between them.
            [
                frame(0x01, &unit.bytes[..100]),
                frame(0x89, b"ping"),
                frame(0x80, &unit.bytes[100..]),
            ]
            .concat()
        }));
    }
    writes
}

fn websocket() -> Capture {
    Capture::raw(Tcp::default().carry(websocket_writes(&call(), true, false)))
}

fn websocket_compressed() -> Capture {
    Capture::raw(Tcp::default().carry(websocket_writes(&call(), true, true)))
}

fn websocket_without_its_upgrade() -> Capture {
    Capture::raw(
        Tcp {
            has_handshake: false,
            ..Tcp::default()
        }
        .carry(websocket_writes(&call(), false, false)),
    )
}
