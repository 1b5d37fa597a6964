//! SIPp plays a call with one fault through a real proxy, while it is watched in three ways.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use mcxlint_samples::{Edition, Scenario, Sip};

use crate::interface::{tcpdump, tcpdump_count};
use crate::namespace::{ip, isolate};
use crate::outputs::assert_promtool_accepts;
use crate::watcher::{FAULT, Process, Run, Watcher, eventually, metrics_with, without_feature_tag};

const CLIENT: &str = "127.0.0.2";
const SERVER: &str = "127.0.0.4";
const PROXY: &str = "#!KAMAILIO
log_stderror=yes
children=1
disable_tcp=yes
auto_aliases=no
dns=no
rev_dns=no
listen=udp:127.0.0.3:5060
loadmodule \"tm.so\"
loadmodule \"sl.so\"
loadmodule \"pv.so\"
loadmodule \"rr.so\"
loadmodule \"maxfwd.so\"
HEP
request_route {
    mf_process_maxfwd_header(\"70\");
    if (!loose_route()) {
        record_route();
        $du = \"sip:127.0.0.4:5060\";
    }
    forward();
}
";
/// INVITE, 200, ACK, BYE and 200, each on two hops.
const MESSAGES: usize = 10;

/// The manual's example in this language, so that the test proves it.
pub fn documented(language: &str) -> &'static str {
    let (_, rest) = include_str!("../../docs/live.md")
        .split_once(&format!("```{language}\n"))
        .expect("an example");
    rest.split("```").next().expect("an example")
}

/// The builder's message, with the headers that SIPp must fill in.
fn step(message: &Sip, own_headers: &str) -> String {
    let replaced = [
        "Via:",
        "From:",
        "To:",
        "Call-ID:",
        "CSeq:",
        "Route:",
        "Record-Route:",
        "Content-Length:",
    ];
    let kept = message
        .headers
        .iter()
        .filter(|line| !replaced.iter().any(|name| line.starts_with(name)));
    let moved = |line: &String| match line
        .strip_prefix("Contact: <")
        .and_then(|rest| rest.split_once('>'))
    {
        Some((_, tags)) => format!("Contact: <sip:contact@[local_ip]:[local_port];gr>{tags}\n"),
        None => format!("{line}\n"),
    };
    let (start, headers, body) = (
        &message.start_line,
        String::from_iter(kept.map(moved)),
        message.body.replace('\r', ""),
    );
    send(&format!(
        "{start}\n{own_headers}\n{headers}Content-Length: [len]\n\n{body}"
    ))
}

fn send(message: &str) -> String {
    format!("<send><![CDATA[\n{message}\n]]></send>")
}

/// The client's and the server's steps. The client's Contact lacks the MCPTT feature tag.
fn scenarios() -> [String; 2] {
    let call = without_feature_tag(Scenario::prearranged(Edition::Published).build());
    let invite = call.message("client.invite");
    let (from, to) = (
        invite.header("From").expect("From"),
        invite.header("To").expect("To"),
    );
    let headers = |cseq: &str| {
        format!(
            "Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]\nFrom: {from}\n\
             To: {to}[peer_tag_param]\nCall-ID: [call_id]\nCSeq: {cseq}"
        )
    };
    let in_dialog = |method, number| {
        let headers = headers(&format!("{number} {method}"));
        send(&format!(
            "{method} [next_url] SIP/2.0\n{headers}\n[routes]\nMax-Forwards: 70\nContent-Length: 0\n"
        ))
    };
    let client = [
        step(invite, &headers("1 INVITE")),
        r#"<recv response="200" rrs="true"/>"#.to_owned(),
        in_dialog("ACK", 1),
        r#"<pause milliseconds="100"/>"#.to_owned(),
        in_dialog("BYE", 2),
        r#"<recv response="200"/>"#.to_owned(),
    ];
    let echoed = "[last_Via:]\n[last_Record-Route:]\n[last_From:]\n[last_Call-ID:]\n[last_CSeq:]\n[last_To:]";
    let server = [
        r#"<recv request="INVITE"/>"#.to_owned(),
        step(
            call.message("originating.200"),
            &format!("{echoed};tag=server"),
        ),
        r#"<recv request="ACK"/><recv request="BYE"/>"#.to_owned(),
        send(&format!("SIP/2.0 200 OK\n{echoed}\nContent-Length: 0\n")),
    ];
    [client.join("\n"), server.join("\n")]
}

fn sipp(directory: &Path, address: &str, steps: &str, more: &[&str]) -> Process {
    let file = directory.join(format!("{address}.xml"));
    fs::write(
        &file,
        format!("<?xml version=\"1.0\"?>\n<scenario name=\"mcptt\">\n{steps}\n</scenario>\n"),
    )
    .expect("a file");
    let mut command = Command::new("sipp");
    command.args([
        "-i",
        address,
        "-ci",
        address,
        "-p",
        "5060",
        "-m",
        "1",
        "-nostdin",
        "-timeout",
        "50s",
        "-timeout_error",
    ]);
    Process::start(
        command
            .arg("-sf")
            .arg(file)
            .args(more)
            .current_dir(directory)
            .stdout(Stdio::null()),
    )
}

/// Waits until something is bound to port 5060 of 127.0.0.`host`.
fn await_listener(host: u8) {
    let local = format!("{:08X}:13C4", u32::from_ne_bytes([127, 0, 0, host]));
    eventually("a SIP listener", || {
        fs::read_to_string("/proc/thread-self/net/udp")
            .ok()?
            .find(&local)
    });
}

#[test]
#[ignore = "needs root, iproute2, sip-tester, kamailio, tcpdump and promtool"]
fn the_interface_the_proxys_hep_feed_and_a_tcpdump_give_the_same_findings() {
    isolate();
    ip("link set lo mtu 1500");
    let directory = tempfile::tempdir().unwrap();
    let path = |name: &str| directory.path().join(name);
    fs::write(path("password"), "change-me").unwrap();
    let hep = documented("kamailio").replace("192.0.2.5", "127.0.0.1");
    fs::write(path("kamailio.cfg"), PROXY.replace("HEP", &hep)).unwrap();

    let on_interface = Watcher::start(
        "-i lo --metrics 127.0.0.1:0 --filter",
        &["udp port 5060 and not port 9060"],
    );
    let metrics = on_interface.metrics_address();
    let on_hep = Watcher::start(
        "--hep 127.0.0.1:9060 --metrics 127.0.0.1:0 --hep-password-file",
        &[path("password").to_str().unwrap()],
    );
    let hep_metrics = on_hep.metrics_address();
    let _recorder = tcpdump(&path("all.pcap"));
    let mut kamailio = Command::new("kamailio");
    let _proxy = Process::start(
        kamailio
            .args(["-DD", "-f"])
            .arg(path("kamailio.cfg"))
            .arg("-Y")
            .arg(path(""))
            .stdout(Stdio::null()),
    );
    let [client, server] = scenarios();
    let mut server = sipp(directory.path(), SERVER, &server, &[]);
    [3, 4].into_iter().for_each(await_listener);
    let mut client = sipp(directory.path(), CLIENT, &client, &["127.0.0.3:5060"]);
    assert_eq!((client.exit_code(), server.exit_code()), (Some(0), Some(0)));

    for address in [metrics, hep_metrics] {
        assert_promtool_accepts(&metrics_with(
            address,
            &format!("mcxlint_sip_messages_total {MESSAGES}"),
        ));
    }
    eventually("tcpdump to write", || {
        (tcpdump_count(&path("all.pcap"), "") > 2 * MESSAGES
            && tcpdump_count(&path("all.pcap"), "port 5060 and not port 9060") == MESSAGES)
            .then_some(())
    });
    let mut without_hep = Command::new("tcpdump");
    without_hep
        .args(["-Z", "root", "-r"])
        .arg(path("all.pcap"))
        .arg("-w")
        .arg(path("sip.pcap"));
    assert!(
        without_hep
            .arg("not dst host 127.0.0.1")
            .status()
            .unwrap()
            .success()
    );

    let checked = Run::check(&path("sip.pcap"));
    let [[rule, role, address, _]] = &checked.verdicts()[..] else {
        panic!("{:#?}", checked.findings)
    };
    assert_eq!([rule, role, address], [FAULT, "client", "127.0.0.2:5060"]);
    for watched in [on_interface.stop(), on_hep.stop()] {
        assert_eq!(watched.verdicts(), checked.verdicts());
        assert_eq!(watched.summary["sip_messages"], MESSAGES);
    }
}
