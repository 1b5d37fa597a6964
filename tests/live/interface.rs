use std::net::UdpSocket;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use nix::sys::signal::Signal;

use crate::namespace::{ip, isolate};
use crate::watcher::{PROGRAM, Process, Watcher, eventually, faulty_call};

/// Both ends are bound, so that no ICMP error joins the traffic.
fn send(from: &str, to: &str, payload: &[u8], times: usize) {
    let (sender, _receiver) = (
        UdpSocket::bind(from).expect(from),
        UdpSocket::bind(to).expect(to),
    );
    for _ in 0..times {
        sender.send_to(payload, to).expect("loopback");
    }
}

fn invite() -> Vec<u8> {
    faulty_call(0).packet("client.invite").bytes()
}

pub fn tcpdump(file: &Path) -> Process {
    let mut command = Command::new("tcpdump");
    let tcpdump = Process::start(
        command
            .args([
                "-i",
                "lo",
                "-Z",
                "root",
                "-U",
                "--immediate-mode",
                "-B",
                "65536",
                "-w",
            ])
            .arg(file),
    );
    tcpdump.says("listening on");
    tcpdump
}

pub fn tcpdump_count(file: &Path, filter: &str) -> usize {
    let output = Command::new("tcpdump")
        .args(["-nq", "-r"])
        .arg(file)
        .arg(filter)
        .output()
        .expect("tcpdump");
    assert!(
        filter.is_empty() || output.status.success(),
        "tcpdump refuses {filter}"
    );
    output.stdout.iter().filter(|byte| **byte == b'\n').count()
}

#[test]
fn an_unknown_interface_or_a_wrong_filter_is_named() {
    for (arguments, complaint) in [
        ("-i lo0", "did you mean \"lo\"?"),
        ("-i lo --filter port", "--filter: "),
    ] {
        let mut watcher = Watcher::start(arguments, &[]);
        watcher.process.says(complaint);
        assert_eq!(watcher.process.exit_code(), Some(2));
    }
}

#[test]
#[ignore = "needs root and iproute2"]
fn loopback_and_any_show_each_packet_once() {
    isolate();
    let watchers = ["-i lo", "-i any"].map(|arguments| Watcher::start(arguments, &[]).ready());
    send("127.0.0.1:5060", "127.0.0.2:5060", &invite(), 3);
    for run in watchers.map(Watcher::stop) {
        assert_eq!(
            [&run.summary["frames"], &run.summary["sip_messages"]],
            [3, 3]
        );
    }
}

#[test]
#[ignore = "needs root and iproute2"]
fn a_port_filter_keeps_the_fragments_of_its_own_messages_and_no_others() {
    isolate();
    ip("link set lo mtu 1280");
    assert!(invite().len() > 1280);
    let filters = [
        "port 5060",
        "udp dst port 5060",
        "not port 5080",
        "portrange 5060-5070",
    ];
    let watchers = filters.map(|filter| Watcher::start("-i lo --filter", &[filter]).ready());
    for port in [5060, 5080] {
        send("127.0.0.1:7000", &format!("127.0.0.2:{port}"), &invite(), 1);
        send("[::1]:7000", &format!("[::1]:{port}"), &invite(), 1);
    }
    for (filter, run) in filters.iter().zip(watchers.map(Watcher::stop)) {
        assert_eq!(run.summary["sip_messages"], 2, "{filter}");
        assert_eq!(run.notices("fragment"), 0, "{filter}");
    }
}

#[test]
#[ignore = "needs root, iproute2 and tcpdump"]
fn filters_keep_what_tcpdump_keeps() {
    let long = Vec::from_iter((5060..5080).map(|port| format!("port {port}"))).join(" or ");
    let filters = [
        "udp",
        "tcp",
        "ip6 and udp",
        "port 5060",
        "src port 5060 or 7000",
        "tcp dst port 5061",
        "src and dst portrange 5000-5999",
        "not (port 5060 or ip6)",
        "tcp or udp and port 5080",
        "host 127.0.0.2 and not 127.0.0.3",
        "dst host ::1",
        "src net 127.0.1.0/24",
        "net 127.0.0.0 mask 255.255.255.254",
        "net ::/100",
        "ip proto \\udp",
        "ether proto 0x86dd",
        "ether host 00:00:00:00:00:00 and greater 100",
        "less 100",
        "ether[12:2] = 0x800 && udp[8:2] == 0x4142",
        "tcp[tcpflags] & (tcp-syn|tcp-fin) != 0",
        "(ip[2:2] - ((ip[0]&0xf)<<2)) - 8 >= udp[4:2] / 2 + 20",
        "udp[ip[9] - 9] = 0x41",
        "vlan",
        &long,
    ];
    isolate();
    let directory = tempfile::tempdir().unwrap();
    let file = directory.path().join("all.pcap");
    let _recorder = tcpdump(&file);
    let watchers = filters.map(|filter| Watcher::start("-i lo --filter", &[filter]).ready());

    let server = std::net::TcpListener::bind("127.0.0.2:5061").unwrap();
    let _connection = std::net::TcpStream::connect(server.local_addr().unwrap()).unwrap();
    // The counts are powers of two, so no other choice of flows gives the same sum.
    send("127.0.0.1:5060", "127.0.0.2:5060", b"AB", 4);
    send("127.0.0.3:7000", "127.0.0.2:5080", &[b'A'; 300], 8);
    send("127.0.1.1:7001", "127.0.0.3:5060", b"xy", 16);
    send("[::1]:5060", "[::1]:7000", b"AB", 32);
    send("[::1]:7002", "[::1]:5080", &[0; 200], 64);
    eventually("tcpdump to write", || {
        (tcpdump_count(&file, "") == 127).then_some(())
    });

    for (filter, watcher) in filters.iter().zip(watchers) {
        assert_eq!(
            watcher.stop().summary["frames"],
            tcpdump_count(&file, filter),
            "{filter}"
        );
    }
}

#[test]
#[ignore = "needs root and iproute2"]
fn every_packet_is_either_read_or_counted_as_dropped() {
    isolate();
    let watcher = Watcher::start("-i lo --metrics 127.0.0.1:0 --filter udp", &[]);
    let address = watcher.metrics_address();
    watcher.process.signal(Signal::SIGSTOP);
    send("127.0.0.1:7000", "127.0.0.2:7000", &[0; 60_000], 1000);
    watcher.process.signal(Signal::SIGCONT);
    eventually("the drops", || {
        (!crate::watcher::get(address, "/metrics")
            .1
            .contains("mcxlint_drops_total 0\n"))
        .then_some(())
    });
    let run = watcher.stop();
    assert_eq!(run.summary["frames"], 1000 - run.notices("dropped"));
}

#[test]
#[ignore = "needs root and iproute2"]
fn the_capture_goes_on_after_the_interface_was_down() {
    isolate();
    let mut watcher = Watcher::start("-i lo", &[]).ready();
    ip("link set lo down");
    assert_eq!(watcher.next("notice")["message"], "the interface went down");
    ip("link set lo up");
    send("127.0.0.1:5060", "127.0.0.2:5060", &invite(), 1);
    assert_eq!(watcher.stop().summary["sip_messages"], 1);
}

#[test]
#[ignore = "needs root and iproute2"]
fn no_thread_keeps_root_or_a_capability() {
    isolate();
    for arguments in ["-i lo --metrics 127.0.0.1:80", "--hep 127.0.0.1:90"] {
        let watcher = Watcher::start(arguments, &[]).ready();
        for thread in
            std::fs::read_dir(format!("/proc/{}/task", watcher.process.child.id())).unwrap()
        {
            let status = std::fs::read_to_string(thread.unwrap().path().join("status")).unwrap();
            for line in [
                "Uid:\t65534\t65534\t65534",
                "CapPrm:\t0000000000000000",
                "NoNewPrivs:\t1",
            ] {
                assert!(status.contains(line), "{status}");
            }
        }
    }
}

#[test]
#[ignore = "needs root and iproute2"]
fn without_the_privilege_the_error_gives_the_command_that_grants_it() {
    isolate();
    let directory = tempfile::tempdir().unwrap();
    std::fs::set_permissions(&directory, PermissionsExt::from_mode(0o755)).unwrap();
    let copy = directory.path().join("mcxlint");
    // Copied by another process: a file that we wrote could still be open in a test's child.
    assert!(
        Command::new("cp")
            .arg(PROGRAM)
            .arg(&copy)
            .status()
            .unwrap()
            .success()
    );
    let mut process = Process::start(
        Command::new(&copy)
            .args(["watch", "-i", "lo"])
            .uid(65534)
            .gid(65534),
    );
    assert_eq!(
        process.says("sudo setcap cap_net_raw=ep "),
        copy.to_str().unwrap()
    );
    assert_eq!(process.exit_code(), Some(2));
}
