use std::io::Write;
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::time::Duration;

use mcxlint_samples::Flow;

use crate::agent::{hep, now};
use crate::watcher::{FAULT, Watcher, faulty_call};

const LISTEN: &str = "--hep 127.0.0.1:0";

pub fn send_udp(from: &str, to: SocketAddr, flow: &Flow, password: &str) {
    let socket = UdpSocket::bind((from, 0)).expect("a loopback address");
    for packet in &flow.packets {
        socket
            .send_to(&hep(packet, now(), password), to)
            .expect("loopback");
    }
}

fn stream_of(flow: &Flow, password: &str) -> Vec<u8> {
    flow.packets
        .iter()
        .flat_map(|packet| hep(packet, now(), password))
        .collect()
}

#[test]
fn a_finding_over_udp_names_the_node_and_not_the_agent() {
    let (mut watcher, call) = (Watcher::start(LISTEN, &[]), faulty_call(0));
    send_udp("127.0.0.1", watcher.hep_address(), &call, "");
    let finding = watcher.next("finding");
    assert_eq!(
        finding["address"],
        call.packet("client.invite").source.to_string()
    );
    let run = watcher.stop();
    assert_eq!(run.rules(), [FAULT]);
    assert_eq!(run.summary["sip_messages"], call.sip_messages());
}

#[test]
fn many_agents_send_over_tcp_at_once_in_pieces_of_any_size() {
    let mut watcher = Watcher::start(LISTEN, &[]);
    let address = watcher.hep_address();
    let mut stalled = TcpStream::connect(address).unwrap();
    stalled.write_all(b"HEP3\x01").unwrap();
    std::thread::scope(|scope| {
        for agent in 0..20 {
            scope.spawn(move || {
                let mut connection = TcpStream::connect(address).unwrap();
                connection.set_nodelay(true).unwrap();
                for piece in stream_of(&faulty_call(agent), "").chunks(3 + 211 * agent as usize) {
                    connection.write_all(piece).unwrap();
                }
            });
        }
    });
    (0..20).for_each(|_| drop(watcher.next("finding")));
    let run = watcher.stop();
    assert_eq!(run.rules(), [FAULT; 20]);
    assert_eq!(run.summary["calls"], 20);
}

#[test]
fn an_agent_whose_clock_is_wrong_splits_no_call() {
    let hour = Duration::from_secs(3600);
    let watcher = Watcher::start(LISTEN, &[]);
    let (address, socket) = (
        watcher.hep_address(),
        UdpSocket::bind("127.0.0.1:0").unwrap(),
    );
    let (slow, fast) = (faulty_call(0), faulty_call(1));
    let invite = slow
        .packets
        .iter()
        .position(|packet| packet.label == "client.invite");
    let (opening, rest) = slow.packets.split_at(invite.unwrap() + 1);
    for (packets, clock) in [
        (opening, now() - hour),
        (&fast.packets, now() + hour),
        (rest, now() - hour),
    ] {
        for packet in packets {
            socket.send_to(&hep(packet, clock, ""), address).unwrap();
        }
    }
    let run = watcher.stop();
    assert_eq!(run.rules(), [FAULT; 2]);
    assert_eq!(run.outcomes(), ["answered"; 2]);
    assert_eq!(run.summary["calls"], 2);
}

#[test]
fn only_listed_addresses_are_heard() {
    let watcher = Watcher::start(LISTEN, &["--hep-allow", "127.0.0.2,127.0.1.0/24"]);
    let (address, call) = (watcher.hep_address(), faulty_call(0));
    send_udp("127.0.0.1", address, &faulty_call(1), "");
    let _ = TcpStream::connect(address)
        .unwrap()
        .write_all(&stream_of(&faulty_call(2), ""));
    send_udp("127.0.1.9", address, &call, "");
    let run = watcher.stop();
    assert_eq!(run.summary["sip_messages"], call.sip_messages());
    assert_eq!(run.notices("allow-list"), call.packets.len() as u64 + 1);
    assert_eq!(run.rules(), [FAULT]);
}

#[test]
fn only_the_right_password_is_heard() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    writeln!(file, "open sesame").unwrap();
    let watcher = Watcher::start(
        LISTEN,
        &["--hep-password-file", file.path().to_str().unwrap()],
    );
    let (address, call) = (watcher.hep_address(), faulty_call(0));
    send_udp("127.0.0.1", address, &faulty_call(1), "");
    send_udp("127.0.0.1", address, &faulty_call(2), "open");
    let _ = TcpStream::connect(address)
        .unwrap()
        .write_all(&stream_of(&faulty_call(3), "open sesame!"));
    TcpStream::connect(address)
        .unwrap()
        .write_all(&stream_of(&call, "open sesame"))
        .unwrap();
    let run = watcher.stop();
    assert_eq!(run.summary["sip_messages"], call.sip_messages());
    assert_eq!(run.notices("password"), 2 * call.packets.len() as u64 + 1);
}

#[test]
fn what_is_not_hep_is_counted_and_harms_nothing() {
    let watcher = Watcher::start(LISTEN, &[]);
    let (address, socket) = (
        watcher.hep_address(),
        UdpSocket::bind("127.0.0.1:0").unwrap(),
    );
    let junk: [&[u8]; 3] = [
        b"GET / HTTP/1.1\r\n\r\n",
        b"HEP3\0\0\0",
        b"HEP3\0\x0c\0\0\0\x0f\0\0",
    ];
    for bytes in junk {
        socket.send_to(bytes, address).unwrap();
        TcpStream::connect(address)
            .unwrap()
            .write_all(bytes)
            .unwrap();
    }
    send_udp("127.0.0.1", address, &faulty_call(0), "");
    let run = watcher.stop();
    assert_eq!(
        (run.notices("not HEP"), run.rules()),
        (6, vec![FAULT.to_owned()])
    );
}

#[test]
fn a_port_in_use_is_named() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap();
    let mut watcher = Watcher::start(&format!("--hep {address}"), &[]);
    assert!(
        watcher
            .process
            .says("cannot listen on ")
            .starts_with(&address.to_string())
    );
    assert_eq!(watcher.process.exit_code(), Some(2));
}
