//! What scripts write, as other tools read it.

use std::process::Command;

use mcxlint_samples::{Edition, Packet};

use crate::judge::{self, load};

/// The scripts that tshark 4.0 complains of, and its words. It knows neither the newest floor control
/// fields nor MCData's media format, and takes a zero byte in a body for the end of the message.
const BEYOND_TSHARK: [(&str, &str); 4] = [
    ("floor/stray", "Unknown field"),
    ("floor/withdrawn", "Unknown field"),
    ("mcdata/", "Trailing stray characters"),
    ("mcdata/ipconn", "Invalid media format"),
];

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_every_message_of_every_script() {
    const WARNING: u32 = 0x0060_0000;
    let mut failures = Vec::new();
    let names = judge::script_names();
    for name in names.iter().filter(|name| crate::is_wanted(&[name])) {
        let script = load(name, Edition::Published, "").expect("a script that plays");
        let capture = judge::keep(&script, &format!("{name}-tshark"));
        let output = Command::new("tshark")
            .args([
                "-n",
                "-Tfields",
                "-r",
                &capture,
                "--enable-heuristic",
                "rtcp_udp",
            ])
            .args(["-oudp.try_heuristic_first:TRUE", "-Y", "sip or rtcp"])
            .args([
                "-esip.Call-ID",
                "-e_ws.expert.severity",
                "-e_ws.expert.message",
                "-ertcp.app_data.mcptt.num_ssrc",
            ])
            .output()
            .expect("tshark is installed");
        let rows = String::from_utf8_lossy(&output.stdout);
        // Speech is not asked for. RTCP's packet types begin at 200.
        let is_control = |packet: &&Packet| {
            let bytes = packet.bytes();
            bytes.windows(7).any(|it| it == b"SIP/2.0") || (200..208).contains(&bytes[1])
        };
        let packets = Vec::from_iter(script.flow.packets.iter().filter(is_control));
        if rows.lines().count() != packets.len() {
            failures.push(format!(
                "{name}: tshark reads {} messages",
                rows.lines().count()
            ));
        }
        for (row, packet) in rows.lines().zip(packets) {
            let fields: Vec<_> = row.split('\t').collect();
            let mut severities = fields[1].split(',').filter_map(|s| s.parse::<u32>().ok());
            // tshark 4.0 reads each SSRC of a list as two bytes, and so loses its place.
            let lists_ssrcs = !fields[3].is_empty();
            let is_beyond = |words: &str| {
                (BEYOND_TSHARK.iter()).any(|it| name.starts_with(it.0) && words == it.1)
            };
            let is_excused = lists_ssrcs || fields[2].split(',').all(is_beyond);
            if packet.sip().is_some_and(|sip| sip.call_id() != fields[0])
                || (!is_excused && severities.any(|severity| severity >= WARNING))
            {
                failures.push(format!("{name}: {}: {row}", packet.label));
            }
        }
    }
    crate::assert_none(&failures);
}

fn text(ending: &str, label: &str) -> Result<String, String> {
    let script = load("prearranged", Edition::Published, ending)?;
    Ok(String::from_utf8_lossy(&script.flow.packet(label).bytes()).into_owned())
}

#[test]
fn a_message_that_is_passed_on_keeps_its_content_and_takes_new_addresses() {
    let ending = "amend client.invite\n  info user-requested-priority = 3\n  info required = true";
    let invite = text(ending, "controlling.invite").expect("a script");
    assert!(invite.contains("c=IN IP4 192.0.2.20\r\n") && !invite.contains("203.0.113.1"));
    let in_order = [
        "<mcptt-calling-group-id",
        "<required type=\"Normal\"><mcpttBoolean>true<",
        "<mcptt-client-id",
        "<anyExt>\r\n<user-requested-priority>3<",
    ];
    assert!(
        in_order
            .map(|wanted| invite.find(wanted).expect(wanted))
            .is_sorted()
    );
}

#[test]
fn a_binary_part_counts_in_the_length() {
    let ending = "amend client.bye\n  body application/octet-stream\n  hex ff [01 \"ab\"]";
    let script = load("prearranged", Edition::Published, ending).expect("a script");
    let bye = script.flow.packet("client.bye").bytes();
    assert!(bye.ends_with(b"Content-Length: 6\r\n\r\n\xff\x00\x03\x01ab"));
}

#[test]
fn a_mistake_is_reported_with_its_line() {
    for (ending, cause) in [
        (
            "amend client.invite\n  Subject: $nothing",
            ":2: `Subject: $nothing`: $nothing has no",
        ),
        (
            "amend client.invite\n  use nothing",
            "no snippet has that name",
        ),
        (
            "client.info: INFO in nothing",
            "no earlier message is labelled nothing",
        ),
        (
            "callee.info: INFO in client.invite",
            "callee is at neither end",
        ),
    ] {
        let error = text(ending, "client.invite").expect_err(ending);
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn requests_that_depend_on_an_earlier_message_are_made_from_it() {
    let ending = "\
until terminating.183
amend terminating.183
  Require: 100rel
  RSeq: 7
controlling.prack: PRACK in terminating.183
client.cancel: CANCEL in client.invite
client.retry: INVITE again client.invite
wanted: unsent
  Answer-Mode: Auto
  info session-type = chat
client.refer: REFER to originating $sessions
  Refer-To: <$group?${wanted:uri}>
  Target-Dialog: ${client.invite:Call-ID};local-tag=${client.invite:tag}";
    let flow = load("prearranged", Edition::Published, ending)
        .expect("a script")
        .flow;
    let header = |label, name| flow.message(label).header(name).expect(name);
    let invite = flow.message("client.invite");
    assert_eq!(header("controlling.prack", "RAck"), "7 1 INVITE");
    assert_eq!(flow.message("client.cancel").branch(), invite.branch());
    assert_eq!(header("client.retry", "CSeq"), "2 INVITE");
    assert_eq!(header("client.retry", "To"), header("client.invite", "To"));
    assert!(header("client.refer", "Target-Dialog").starts_with(invite.call_id()));
    let refer_to = header("client.refer", "Refer-To");
    assert!(refer_to.contains("?Answer-Mode=Auto&Content-Type=application%2Fvnd"));
    assert!(refer_to.contains("%3Csession-type%3Echat"));
}

#[test]
fn each_service_has_its_own_info_body() {
    let ending = "let service = mcdata\namend client.invite\n  info emergency-ind = true";
    let invite = text(ending, "client.invite").expect("a script");
    assert!(invite.contains("<mcdata-request-uri type=\"Normal\"><mcdataURI>"));
    assert!(invite.contains("<emergency-ind>true</emergency-ind>\r\n</anyExt>"));
}
