use std::io::Write;
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::time::Duration;

use mcxlint_samples::Flow;

use crate::agent::{hep, now};
use crate::watcher::{FAULT, Run, Watcher, faulty_call, metrics_with};

/// A watcher that listens for HEP.
pub struct Listener {
    watcher: Watcher,
    metrics: SocketAddr,
    pub address: SocketAddr,
}

impl Listener {
    pub fn start(more: &[&str]) -> Self {
        let watcher = Watcher::start("--hep 127.0.0.1:0 --metrics 127.0.0.1:0", more);
        Self {
            metrics: watcher.metrics_address(),
            address: watcher.hep_address(),
            watcher,
        }
    }

    /// Stops it once it has read this many messages and refused this many packets or connections.
    pub fn stop_after(self, messages: usize, refused: usize) -> Run {
        metrics_with(
            self.metrics,
            &format!("mcxlint_sip_messages_total {messages}"),
        );
        if refused > 0 {
            let line = format!(r#"mcxlint_notices_total{{kind="refused"}} {refused}"#);
            metrics_with(self.metrics, &line);
        }
        self.watcher.stop()
    }
}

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
    let (listener, call) = (Listener::start(&[]), faulty_call(0));
    send_udp("127.0.0.1", listener.address, &call, "");
    let run = listener.stop_after(call.sip_messages(), 0);
    assert_eq!(
        run.findings[0]["address"],
        call.packet("client.invite").source.to_string()
    );
    assert_eq!(run.rules(), [FAULT]);
    assert_eq!(run.summary["sip_messages"], call.sip_messages());
}

#[test]
fn many_agents_send_over_tcp_at_once_in_pieces_of_any_size() {
    let listener = Listener::start(&[]);
    let address = listener.address;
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
    let run = listener.stop_after(20 * faulty_call(0).sip_messages(), 0);
    assert_eq!(run.rules(), [FAULT; 20]);
    assert_eq!(run.summary["calls"], 20);
}

#[test]
fn an_agent_whose_clock_is_wrong_splits_no_call() {
    let hour = Duration::from_secs(3600);
    let listener = Listener::start(&[]);
    let (address, socket) = (listener.address, UdpSocket::bind("127.0.0.1:0").unwrap());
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
    let run = listener.stop_after(2 * slow.sip_messages(), 0);
    assert_eq!(run.rules(), [FAULT; 2]);
    assert_eq!(run.outcomes(), ["answered"; 2]);
    assert_eq!(run.summary["calls"], 2);
}

#[test]
fn only_listed_addresses_are_heard() {
    let listener = Listener::start(&["--hep-allow", "127.0.0.2,127.0.1.0/24"]);
    let (address, call) = (listener.address, faulty_call(0));
    send_udp("127.0.0.1", address, &faulty_call(1), "");
    let _ = TcpStream::connect(address)
        .unwrap()
        .write_all(&stream_of(&faulty_call(2), ""));
    send_udp("127.0.1.9", address, &call, "");
    let run = listener.stop_after(call.sip_messages(), call.packets.len() + 1);
    assert_eq!(run.summary["sip_messages"], call.sip_messages());
    assert_eq!(run.notices("allow-list"), call.packets.len() as u64 + 1);
    assert_eq!(run.rules(), [FAULT]);
}

#[test]
fn only_the_right_password_is_heard() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    writeln!(file, "open sesame").unwrap();
    let listener = Listener::start(&["--hep-password-file", file.path().to_str().unwrap()]);
    let (address, call) = (listener.address, faulty_call(0));
    send_udp("127.0.0.1", address, &faulty_call(1), "");
    send_udp("127.0.0.1", address, &faulty_call(2), "open");
    let _ = TcpStream::connect(address)
        .unwrap()
        .write_all(&stream_of(&faulty_call(3), "open sesame!"));
    TcpStream::connect(address)
        .unwrap()
        .write_all(&stream_of(&call, "open sesame"))
        .unwrap();
    let run = listener.stop_after(call.sip_messages(), 2 * call.packets.len() + 1);
    assert_eq!(run.summary["sip_messages"], call.sip_messages());
    assert_eq!(run.notices("password"), 2 * call.packets.len() as u64 + 1);
}

#[test]
fn what_is_not_hep_is_counted_and_harms_nothing() {
    let listener = Listener::start(&[]);
    let (address, socket) = (listener.address, UdpSocket::bind("127.0.0.1:0").unwrap());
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
    let run = listener.stop_after(faulty_call(0).sip_messages(), 6);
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
