//! Sessions that are resumed: one message in a first connection, and one in a second.

use super::openssl::{Connection, Flight};
use crate::capture::Capture;
use crate::verdict::{Folder, check, notices, tshark};
use crate::wire::*;

/// The capture, and the key log's lines.
fn resumed(options: &[&str], is_early: bool) -> (Capture, Vec<String>) {
    let units = messages(&call().over_tcp());
    let (invite, bye) = (
        &units[0],
        units
            .iter()
            .find(|it| it.bytes.starts_with(b"BYE"))
            .expect("a BYE"),
    );
    let mut connection = Connection::open(options);
    let mut first = connection.send(true, &invite.bytes);
    // The client has its ticket once it has had something after it.
    first.extend(connection.send(false, b"\r\n"));
    connection.resume(options, if is_early { &bye.bytes } else { b"" });
    let mut second = if is_early {
        connection.wait_for(true, &bye.bytes)
    } else {
        connection.send(true, &bye.bytes)
    };
    second.extend(connection.send(true, b"\r\n\r\n"));
    let on_port = |flights: Vec<Flight>, port| {
        let mut unit = invite.clone();
        unit.path.0.set_port(port);
        unit.path.1.set_port(5061);
        flights.into_iter().map(move |(is_client, bytes)| {
            if is_client {
                unit.aside(bytes)
            } else {
                unit.back(bytes)
            }
        })
    };
    let writes = on_port(first, 40_001)
        .chain(on_port(second, 40_002))
        .collect();
    let lines = connection
        .key_log()
        .lines()
        .map(|line| format!("{line}\n"))
        .collect();
    (Capture::raw(Tcp::default().carry(writes)), lines)
}

/// How many messages mcxlint and tshark read, and whether there is a notice of encryption.
fn read(capture: &Capture, key_log: &[String]) -> (u64, usize, bool) {
    let folder = Folder::new();
    let keys = folder.save("keys", key_log.concat().as_bytes());
    let report = check(&capture.bytes, &["--keylog", &keys]);
    let listing = tshark(
        &capture.bytes,
        &[&format!("-otls.keylog_file:{keys}"), "-Ysip.Method"],
    );
    (
        report["summary"]["sip_messages"].as_u64().expect("a count"),
        String::from_utf8_lossy(&listing).lines().count(),
        notices(&report).contains(&&"encrypted".into()),
    )
}

#[test]
#[ignore = "needs openssl and tshark"]
fn a_resumed_session_needs_only_the_secret_of_its_first_handshake() {
    for options in [&["-tls1_2"][..], &["-tls1_2", "-no_ticket"]] {
        let (capture, mut lines) = resumed(options, false);
        lines.retain(|line| line.starts_with("CLIENT_RANDOM"));
        assert_eq!(read(&capture, &lines), (2, 2, false));
        assert_eq!(read(&capture, &lines[..1]), (2, 2, false));
    }
}

#[test]
#[ignore = "needs openssl and tshark"]
fn early_data_is_read_or_named() {
    let (capture, mut lines) = resumed(&["-tls1_3", "-early_data"], true);
    assert_eq!(read(&capture, &lines), (2, 2, false));
    lines.retain(|line| !line.starts_with("CLIENT_EARLY"));
    assert_eq!(read(&capture, &lines), (1, 1, true));
}
