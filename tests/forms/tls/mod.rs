//! The call over TLS, as OpenSSL encrypts it.
#![cfg(unix)]

mod openssl;
mod resumption;

use std::collections::BTreeMap;

use self::openssl::{Connection, Flight};
use crate::capture::{Capture, Order, RAW};
use crate::streams::{PROXY_2, behind_balancer, websocket_writes};
use crate::verdict::{EXPECTED, Folder, assert_same, check, confirm, each, tshark, verdicts};
use crate::wire::*;

const TLS_1_3: &[&str] = &["-tls1_3"];

struct Encrypted {
    writes: Vec<Unit>,
    key_log: String,
}

impl Encrypted {
    /// The client types `command`, if any, before each of its ACKs.
    fn new(plain: Vec<Unit>, options: &[&str], command: Option<&str>) -> Self {
        let mut connections = BTreeMap::<Path, Connection>::new();
        let mut writes = Vec::new();
        for mut unit in plain {
            let (from, to) = unit.path;
            let is_client = !connections.contains_key(&(to, from));
            let path = if is_client { (from, to) } else { (to, from) };
            let connection = connections
                .entry(path)
                .or_insert_with(|| Connection::open(options));
            let mut flights: Vec<Flight> = Vec::new();
            if let Some(command) = command.filter(|_| is_client && unit.bytes.starts_with(b"ACK")) {
                flights = connection.command(command);
            }
            flights.extend(connection.send(is_client, &unit.bytes));
            if is_client {
                &mut unit.path.1
            } else {
                &mut unit.path.0
            }
            .set_port(5061);
            let write = |(sender, bytes)| {
                if sender == is_client {
                    unit.with(bytes)
                } else {
                    unit.back(bytes)
                }
            };
            writes.extend(flights.into_iter().map(write));
        }
        Self {
            writes,
            key_log: connections.values().map(Connection::key_log).collect(),
        }
    }

    fn call(options: &[&str]) -> Self {
        Self::new(messages(&call().over_tcp()), options, None)
    }

    fn capture(&self) -> Capture {
        Capture::raw(Tcp::default().carry(self.writes.clone()))
    }

    #[track_caller]
    fn assert_opens(&self) {
        let keys = Folder::new();
        assert_same(
            &self.capture(),
            &["--keylog", &keys.save("keys", self.key_log.as_bytes())],
        );
    }

    #[track_caller]
    fn confirm(&self) {
        let keys = Folder::new();
        confirm(
            &self.capture(),
            &[&format!(
                "-otls.keylog_file:{}",
                keys.save("keys", self.key_log.as_bytes())
            )],
        );
    }
}

/// The count and text of the notice about encryption.
fn encrypted(capture: &Capture, key_log: &str) -> (u64, String) {
    let keys = Folder::new();
    let report = check(
        &capture.bytes,
        &["--keylog", &keys.save("keys", key_log.as_bytes())],
    );
    assert_eq!(report["summary"]["sip_messages"], 0);
    let notices = report["notices"].as_array().expect("a list");
    let notice = notices
        .iter()
        .find(|notice| notice["kind"] == "encrypted")
        .expect("a notice");
    (
        notice["count"].as_u64().expect("a count"),
        notice.to_string(),
    )
}

#[test]
#[ignore = "needs openssl and tshark"]
fn every_cipher_gets_the_same_verdicts() {
    for options in [
        ["-tls1_2", "-cipher", "ECDHE-ECDSA-AES128-GCM-SHA256"],
        ["-tls1_2", "-cipher", "ECDHE-ECDSA-AES256-GCM-SHA384"],
        ["-tls1_2", "-cipher", "ECDHE-ECDSA-CHACHA20-POLY1305"],
        ["-tls1_3", "-ciphersuites", "TLS_AES_128_GCM_SHA256"],
        ["-tls1_3", "-ciphersuites", "TLS_AES_256_GCM_SHA384"],
        ["-tls1_3", "-ciphersuites", "TLS_CHACHA20_POLY1305_SHA256"],
    ] {
        let call = Encrypted::call(&options);
        call.assert_opens();
        call.confirm();
    }
}

#[test]
#[ignore = "needs openssl"]
fn small_and_padded_records_get_the_same_verdicts() {
    Encrypted::call(&["-tls1_3", "-max_send_frag", "512", "-record_padding", "256"]).assert_opens();
}

#[test]
#[ignore = "needs openssl"]
fn keys_may_change_in_mid_connection() {
    Encrypted::new(messages(&call().over_tcp()), TLS_1_3, Some("K\n")).assert_opens();
    Encrypted::new(messages(&call().over_tcp()), &["-tls1_2"], Some("R\n")).assert_opens();
}

#[test]
#[ignore = "needs openssl"]
fn secure_websocket_gets_the_same_verdicts() {
    Encrypted::new(websocket_writes(&call(), true, false), TLS_1_3, None).assert_opens();
}

#[test]
#[ignore = "needs openssl and tshark"]
fn secrets_in_the_capture_need_no_flag() {
    let (call, order) = (Encrypted::call(TLS_1_3), Order::Little);
    let packets = Tcp::default().carry(call.writes);
    let secrets = [
        &order.numbers::<4>(&[0x544c_534b, call.key_log.len() as u64]),
        call.key_log.as_bytes(),
    ]
    .concat();
    let mut file = [
        order.section(),
        order.interface(RAW, &[]),
        order.block(10, &secrets),
    ]
    .concat();
    file.extend(
        packets
            .iter()
            .flat_map(|unit| order.packet(0, unit.time.as_micros(), &unit.bytes)),
    );
    let capture = Capture::new(file, &packets);
    assert_same(&capture, &[]);
    confirm(&capture, &[]);
}

#[test]
#[ignore = "needs openssl and tshark"]
fn wiresharks_export_of_what_it_decrypted_gets_the_same_verdicts() {
    let websocket = Encrypted::new(websocket_writes(&call(), true, false), TLS_1_3, None);
    for (call, protocol) in [
        (Encrypted::call(TLS_1_3), "sip"),
        (
            Encrypted::call(&["-tls1_3", "-max_send_frag", "512"]),
            "sip",
        ),
        (websocket, "http"),
    ] {
        let keys = Folder::new();
        let keys = keys.save("keys", call.key_log.as_bytes());
        let mut options = vec![format!("-otls.keylog_file:{keys}")];
        options.extend((protocol == "http").then(|| "-dtls.port==5061,http".to_owned()));
        let options = options.iter().map(String::as_str);
        let options = Vec::from_iter(options.chain(["-U", "OSI layer 7", "-w", "-"]));
        let export = tshark(&call.capture().bytes, &options);
        assert_eq!(verdicts(&check(&export, &[])), *EXPECTED);
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_lost_record_costs_one_message() {
    for version in ["-tls1_2", "-tls1_3"] {
        let call = Encrypted::call(&[version]);
        let mut groups = Tcp {
            segment_size: 300,
            ..Tcp::default()
        }
        .carry_each(call.writes);
        let invite = groups.iter().rposition(|group| group[0].is_faulty).unwrap();
        groups[invite].remove(2);
        let keys = Folder::new();
        let report = check(
            &Capture::raw(groups.concat()).bytes,
            &["--keylog", &keys.save("keys", call.key_log.as_bytes())],
        );
        assert_eq!(each(&report, "notices", "kind"), ["stream-gap"]);
        assert_eq!(
            report["summary"]["sip_messages"],
            crate::wire::call().sip_messages() - 1
        );
    }
}

#[test]
#[ignore = "needs openssl"]
fn each_connection_that_cannot_be_opened_is_counted_with_the_reason() {
    let spoil = |line: &str| format!("{}{}\n", &line[..line.len().saturating_sub(8)], "00000000");
    for version in ["-tls1_2", "-tls1_3"] {
        let call = Encrypted::call(&[version]);
        let wrong: String = call.key_log.lines().map(spoil).collect();
        for (key_log, reason) in [("", "--keylog"), (&wrong, "secrets given")] {
            let (count, text) = encrypted(&call.capture(), key_log);
            assert!(count == 4 && text.contains(reason), "{version}: {text}");
        }
    }
    let call = Encrypted::call(&["-tls1_2", "-cipher", "ECDHE-ECDSA-AES128-SHA256"]);
    assert!(
        encrypted(&call.capture(), &call.key_log)
            .1
            .contains("AES_128_CBC")
    );
}

#[test]
#[ignore = "needs openssl"]
fn tls_behind_a_load_balancer_gets_the_same_verdicts() {
    let call = Encrypted::call(TLS_1_3);
    let writes = behind_balancer(call.writes, PROXY_2);
    Encrypted { writes, ..call }.assert_opens();
}
