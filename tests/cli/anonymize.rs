//! Nothing that names anybody is left in an anonymised report or extract, and the findings stay.

use std::fs;

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Flow, Media, Payload, Scenario, catalogue, floor};
use proptest::prelude::*;

use crate::support::*;

const SAME: [&str; 5] = ["rule", "severity", "clause", "role", "time"];
const OUTPUTS: [&str; 6] = ["r.txt", "r.json", "r.ndjson", "r.xml", "r.html", "x.pcapng"];

/// Writes every anonymised output, and gives what the commands said.
fn anonymize(desk: &Desk, options: &str) -> String {
    let outputs = OUTPUTS[..5].join(" -o ");
    let check = desk.run(&format!("check a.pcap {options} --anonymize -o {outputs}"));
    let options = options.replace("--plan plan.toml", "");
    let extract = desk.run(&format!("extract a.pcap {options} --anonymize -o x.pcapng"));
    assert!(
        check.code != 2 && extract.code == 0,
        "{}{}",
        check.err,
        extract.err
    );
    check.err + &extract.err
}

#[track_caller]
fn assert_nowhere(desk: &Desk, said: &str, names: &[impl AsRef<[u8]>]) {
    let outputs = OUTPUTS.map(|name| (name, fs::read(desk.path(name)).unwrap()));
    for (output, bytes) in outputs.into_iter().chain([("the log", said.into())]) {
        let bytes = bytes.to_ascii_lowercase();
        for name in names.iter().map(|name| name.as_ref().to_ascii_lowercase()) {
            if let Some(at) = memchr::memmem::find(&bytes, &name) {
                let around = &bytes[at.saturating_sub(100)..bytes.len().min(at + 60)];
                panic!(
                    "{} is in {output}: {}",
                    name.escape_ascii(),
                    around.escape_ascii()
                );
            }
        }
    }
}

#[track_caller]
fn assert_same_findings(desk: &Desk, name: &str) {
    desk.run("extract a.pcap --anonymize -o x.pcapng");
    let [whole, extract] = ["a.pcap", "x.pcapng"].map(|file| findings(&desk.report(file), &SAME));
    assert_eq!(extract, whole, "{name}");
}

/// Makes names that are found nowhere else, and remembers them.
struct Planter {
    stem: String,
    number: u64,
    planted: Vec<Vec<u8>>,
}

impl Planter {
    /// An identity, an address, a place or a secret, by turns, in one of the forms that it takes.
    fn next(&mut self) -> String {
        self.number += 1;
        let n = self.number;
        let word = format!("{}{}q", self.stem, n);
        let (name, form) = match n % 13 {
            0 => (word, "sip:{}@{}.example"),
            1 => (format!("100.{}.{}.77", 64 + n / 250 % 60, n % 250), "{}"),
            2 => (format!("2a0f:{:x}:77", 0x1000 + n % 0xe000), "[{}::1]"),
            3 => (format!("4477009{:05}", n % 100_000), "tel:+{}"),
            4 => (format!("4477008{:05}", n % 100_000), "{}"),
            5 => (word, "access_token={}"),
            6 => (word, "Bearer {}"),
            7 => (word, "sip%3A{}%40a"),
            8 => (format!("48.{:05}7", n % 100_000), "{}"),
            9 => (word, "&#x61;{}"),
            10 => (word, "Zürich {}"),
            11 => (word, "user-{}.mcptt"),
            _ => (word, "{}"),
        };
        let hex = String::from_iter(name.bytes().map(|byte| format!("{byte:02x}")));
        self.planted.extend([name.clone().into(), hex.into()]);
        form.replace("{}", &name)
    }

    fn in_line(&mut self, line: &str) -> String {
        let (name, value) = (self.next(), self.next());
        match line.split_once(':') {
            _ if line.starts_with("--") || line.is_empty() || line.starts_with("<?") => {
                self.planted.truncate(self.planted.len() - 4);
                line.to_owned()
            }
            _ if line.starts_with('<') => format!("{line}<note a=\"{name}\">{value}</note>"),
            _ if line.get(1..2) == Some("=") => format!("{line}\r\na=tool:{name}\r\nb={value}"),
            Some(("Content-Length" | "CSeq" | "Call-ID", _)) => {
                format!("{line}\r\nSubject: {name}\r\n {value}")
            }
            _ if line.starts_with("SIP/2.0") => format!("{line} {name} {value}"),
            _ if line.ends_with("SIP/2.0") => {
                format!("{line}\r\nUser-Agent: {name}\r\nX-Note: {value}")
            }
            _ => format!("{line};x=\"{name}\";y={value}"),
        }
    }

    fn in_message(&mut self, text: &str) -> Vec<u8> {
        let secret = self.next();
        let extra = format!(
            "--next-part\r\nContent-Type: application/json\r\n\r\n{{\"to\": \"{secret}\"}}\r\n\
             --next-part\r\nContent-Type: text/plain\r\n\r\nthe user is here\r\n--next-part--"
        );
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        let mut plant = |text: &str| {
            Vec::from_iter(text.split("\r\n").map(|line| self.in_line(line))).join("\r\n")
        };
        let (head, new_body) = (plant(head), plant(body).replace("--next-part--", &extra));
        let length = |body: &str| format!("Content-Length: {}", body.len());
        format!(
            "{}\r\n\r\n{new_body}",
            head.replace(&length(body), &length(&new_body))
        )
        .into()
    }

    fn in_flow(&mut self, mut flow: Flow) -> Flow {
        for packet in &mut flow.packets {
            if packet.sip().is_some() {
                let text = String::from_utf8(packet.bytes()).unwrap();
                packet.payload = Payload::Raw(self.in_message(&text));
            }
        }
        let taken = flow.packet("controlling.floor-taken").clone();
        for id in (0..=26).chain([106, 150, 192]) {
            for message in [
                floor::Message::mcpt(floor::TAKEN, 1),
                floor::Message::mcpc(0, 1),
            ] {
                let value = self.next();
                let listed = [&[1, value.len() as u8], value.as_bytes()].concat();
                let message = message.field(id, &value).field(id, listed);
                flow = flow.insert(taken.followed_by("planted", message.payload()));
            }
        }
        flow
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4, max_shrink_iters: 0, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_planted_name_is_in_any_output(
        stem in "[g-z][a-zA-Z]{5}", number in 0..9000u64, is_in_session: bool, form in 0..3, is_one_node: bool,
    ) {
        let scenario = Scenario::prearranged(Published).media(Media::Turns).speech_packets(2);
        let flow = if is_in_session { scenario.in_session() } else { scenario }.build();
        let flow = match form {
            0 => flow,
            1 => flow.over_tcp(),
            _ => flow.over_ipv6(),
        };
        let mut planter = Planter { stem, number, planted: Vec::new() };
        let desk = Desk::with(&planter.in_flow(with_fault(flow)));
        desk.run("plan a.pcap -o plan.toml");
        let node = if is_one_node && form < 2 { "--node 192.0.2.20" } else { "" };
        let said = anonymize(&desk, &format!("--plan plan.toml {node}"));
        assert_holds(&said, "\"application/json\" cannot be cleaned");
        assert_holds(&desk.read("r.html"), "INVITE sip:anon");

        let own = ["officer", "radio1", "crew1", "example.net", "192.0.2.", "203.0.113.", "2001:db8", "user is here"];
        planter.planted.extend(own.map(Vec::from));
        planter.planted.extend([vec![192, 0, 2, 20], vec![203, 0, 113, 1], vec![0x20, 0x01, 0x0d, 0xb8]]);
        assert_nowhere(&desk, &said, &planter.planted);
    }
}

#[test]
fn the_trial_keeps_its_findings_and_loses_its_names() {
    let desk = Desk::with_trial();
    assert_same_findings(&desk, "the trial");
    desk.write(
        "site.toml",
        desk.read("site.toml")
            .replace("\"solo\"", "\"solo.example.net\""),
    );
    let said = anonymize(&desk, "--site site.toml");
    assert!(!said.contains("alone"), "{said}");
    assert_nowhere(
        &desk,
        &said,
        &[
            "officer",
            "radio2",
            "crew",
            "example.net",
            "192.0.2.",
            "5f0c2a7e",
            "a.pcap",
        ],
    );

    let whole = findings(&desk.report("a.pcap --site site.toml"), &SAME);
    assert_eq!(
        findings(&serde_json::from_str(&desk.read("r.json")).unwrap(), &SAME),
        whole
    );
    desk.run(
        "extract a.pcap --site site.toml --anonymize --failing -o x.pcapng --site-output x.toml",
    );
    assert_eq!(
        findings(&desk.report("x.pcapng --site x.toml"), &SAME),
        whole
    );
    assert!(!desk.read("x.toml").contains("example.net"));
}

#[test]
fn no_conformant_flow_gains_a_finding() {
    let flows = catalogue::conformant(Published).into_iter().zip(1..);
    let flows = flows.map(|((_, scenario), seed)| (scenario.seed(seed).build(), seed));
    let all = flows.fold(Flow::default(), |all, (flow, seed)| {
        all.then(flow, &format!("{seed}/"))
    });
    assert_same_findings(&Desk::with(&all), "over UDP");
    assert_same_findings(
        &Desk::with(&faulty().over_tcp_from_ephemeral_ports()),
        "over TCP",
    );
}

#[test]
fn a_report_and_an_extract_share_their_stand_ins_and_the_table_comes_only_on_request() {
    let desk = Desk::with(&faulty());
    let report = desk.report("a.pcap --anonymize");
    assert_eq!(desk.path("").read_dir().unwrap().count(), 1);
    desk.run("extract a.pcap --anonymize -o x.pcapng --stand-ins table.csv");
    let fields = ["rule", "address", "call_id"];
    assert_eq!(
        findings(&desk.report("x.pcapng"), &fields),
        findings(&report, &fields)
    );
    let caller = report["calls"][0]["caller"].as_str().unwrap();
    let user = caller
        .strip_prefix("sip:")
        .unwrap()
        .split('@')
        .next()
        .unwrap();
    assert_holds(
        &desk.read("table.csv"),
        &format!("\"identity\",\"{user}\",\"officer1\""),
    );
}

#[test]
fn an_extract_has_no_speech_and_no_short_data() {
    let data = [&[3, 1, 0x78, 0, 13, 1][..], b"meet at noon"].concat();
    let flow = Scenario::prearranged(Published)
        .media(Media::Turns)
        .speech_packets(50)
        .build();
    let speech = flow
        .packets
        .iter()
        .find(|packet| packet.is_rtp())
        .unwrap()
        .bytes();
    let granted = floor::Message::mcpt(floor::GRANTED, 1).number(floor::field::DURATION, 30);
    let second = (flow.packet("controlling.floor-taken")).followed_by("second", granted.payload());
    let flow = flow
        .insert(second)
        .drop_where(|packet| packet.label.contains("floor-release"));
    let flow = flow.edit_bytes("client.ack", |bytes| {
        let head = format!(
            "Content-Type: application/vnd.3gpp.mcdata-payload\r\nContent-Length: {}",
            data.len()
        );
        let text = String::from_utf8_lossy(bytes).replace("Content-Length: 0", &head);
        *bytes = [text.as_bytes(), &data].concat();
    });
    let desk = Desk::with(&flow);
    assert_same_findings(&desk, "two talkers");
    let said = anonymize(&desk, "");
    assert_holds(&said, "without their speech");
    assert_nowhere(&desk, &said, &[&b"at noon"[..], &speech[4..]]);
    let extract = fs::read(desk.path("x.pcapng")).unwrap();
    assert!(memchr::memmem::find(&extract, b"\x78\x00\x0d\x01************").is_some());
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_finds_the_lengths_and_checksums_right() {
    let flow = Scenario::prearranged(Published)
        .media(Media::Contended)
        .build();
    for flow in [flow.clone(), flow.clone().over_tcp(), flow.over_ipv6()] {
        let desk = Desk::with(&flow);
        desk.run("extract a.pcap --anonymize -o x.pcapng");
        let options = "-r x.pcapng -o ip.check_checksum:TRUE -o udp.check_checksum:TRUE -o tcp.check_checksum:TRUE -Y";
        let count = |filter| {
            Ran::of(desk.tool("tshark", options).arg(filter))
                .out
                .lines()
                .count()
        };
        assert_eq!(
            count("_ws.malformed || _ws.expert.severity >= warning || tcp.analysis.flags"),
            0
        );
        assert_eq!(
            count("sip && (udp.checksum.status == 1 || tcp.checksum.status == 1)"),
            flow.sip_messages()
        );
        assert!(count("rtcp.app.name == \"MCPT\" && rtcp.length_check == 1") > 10);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn other_peoples_traffic_keeps_its_findings() {
    let desk = Desk::with(&conformant());
    for path in shared_captures(&["cases", "captures/mcptt", "field/calls"]) {
        desk.write("a.pcap", fs::read(&path).unwrap());
        assert_same_findings(&desk, &path.to_string_lossy());
    }
}
