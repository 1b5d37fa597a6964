//! A flow as each program would log it, and as people and collectors pass a log on.

use mcxlint_samples::{Flow, Node, Packet};

/// The node whose log it is.
pub const LOGGER: Node = Node::Originating;

pub struct Entry<'a> {
    packet: &'a Packet,
    text: String,
    /// The time of day, to the microsecond.
    time: String,
}

impl Entry<'_> {
    fn either<T>(&self, sent: T, received: T) -> T {
        if self.packet.sender == LOGGER {
            sent
        } else {
            received
        }
    }

    fn peer(&self) -> std::net::SocketAddr {
        self.either(self.packet.destination, self.packet.source)
    }

    fn arrow(&self) -> String {
        format!("{} -> {}", self.packet.source, self.packet.destination)
    }

    fn dotted(&self, kept: &[char]) -> String {
        (self.text).replace(|c: char| c.is_control() && !kept.contains(&c), ".")
    }
}

pub type Form = fn(&Entry) -> String;

pub const PASTED: Form = |it| format!("{}\n\n", it.text);

pub const PJSIP: Form = |it| {
    let (verb, way) = it.either(("TX", "to"), ("RX", "from"));
    let (time, length, peer, text) = (&it.time[..12], it.text.len(), it.peer(), &it.text);
    format!(
        "{time}   pjsua_core.c  ..{verb} {length} bytes Request msg INVITE/cseq=1 (tdta0x55d0) {way} UDP {peer}:\n\
         {text}\n--end msg--\n{time}   pjsua_call.c  .Call 0: state changed\n"
    )
};

pub const FORMS: [(&str, Form); 11] = [
    ("pasted", PASTED),
    ("PJSIP", PJSIP),
    ("SIPp", |it| {
        let length = it.text.len();
        let what = it.either(
            format!("sent ({length} bytes):"),
            format!("received [{length}] bytes :"),
        );
        format!(
            "{} 2025-03-04 {}\nUDP message {what}\n\n{}\n",
            "-".repeat(47),
            it.time,
            it.text
        )
    }),
    ("Kamailio", |it| {
        let Packet {
            source,
            destination,
            time,
            ..
        } = it.packet;
        format!(
            "====================\ntag: {}\npid: 68\nprocess: 1\ntime: {}.{:06}\ndate: Tue Mar  4 {} 2025\n\
             proto: udp ipv4\nsrcip: {}\nsrcport: {}\ndstip: {}\ndstport: {}\n~~~~~~~~~~~~~~~~~~~~\n\
             {}||||||||||||||||||||\n",
            it.either("snd", "rcv"),
            1_741_078_800 + time.as_secs(),
            time.subsec_micros(),
            &it.time[..8],
            source.ip(),
            source.port(),
            destination.ip(),
            destination.port(),
            it.text,
        )
    }),
    ("Asterisk's res_pjsip", |it| {
        let (verb, way) = it.either(("Transmitting", "to"), ("Received", "from"));
        format!(
            "[Mar  4 {}] VERBOSE[812] res_pjsip_logger.c: <--- {verb} SIP request ({} bytes) {way} UDP:{} --->\n{}\n",
            &it.time[..8],
            it.text.len(),
            it.peer(),
            it.text,
        )
    }),
    ("Asterisk's chan_sip", |it| {
        let (peer, text) = (it.peer(), &it.text);
        it.either(
            format!("Reliably Transmitting (no NAT) to {peer}:\n{text}\n---\n"),
            format!("\n<--- SIP read from UDP:{peer} --->\n{text}\n<------------->\n--- (12 headers 0 lines) ---\n"),
        )
    }),
    ("FreeSWITCH", |it| {
        let (verb, way) = it.either(("send", "to"), ("recv", "from"));
        let (rule, peer) = ("-".repeat(72), it.peer());
        let lines = String::from_iter(it.text.lines().map(|line| format!("   {line}\n")));
        let (length, ip, port) = (it.text.len(), peer.ip(), peer.port());
        format!(
            "{verb} {length} bytes {way} udp/[{ip}]:{port} at {}:\n   {rule}\n{lines}   {rule}\n",
            it.time
        )
    }),
    ("baresip", |it| {
        format!(
            "\x1b[36;1m#\nUDP {}\n{}\x1b[;m\ncall: progress\n",
            it.arrow(),
            it.text
        )
    }),
    ("sngrep", |it| {
        format!("2025/03/04 {} {}\n{}\n\n", it.time, it.arrow(), it.text)
    }),
    ("ngrep -W byline", |it| {
        format!(
            "#\nU 2025/03/04 {} {} #1\n{}\n",
            it.time,
            it.arrow(),
            it.dotted(&['\n'])
        )
    }),
    ("ngrep", |it| {
        let dotted = it.dotted(&[]);
        let rows = dotted.as_bytes().chunks(75).map(String::from_utf8_lossy);
        let rows = String::from_iter(rows.map(|row| format!("  {row:75}\n")));
        format!("#\nU 2025/03/04 {} {} #1\n{rows}", it.time, it.arrow())
    }),
];

/// What becomes of an entry's lines, given the time.
pub type Carrier = fn(&str, &str) -> String;

pub const PLAIN: Carrier = |text, _| text.to_owned();

fn each(text: &str, line: impl Fn(&str) -> String) -> String {
    text.split_terminator('\n').map(line).collect()
}

pub const CARRIERS: [(&str, Carrier); 7] = [
    ("as it is", PLAIN),
    ("without carriage returns", |text, _| text.replace('\r', "")),
    ("quoted in a mail", |text, _| {
        each(text, |line| {
            format!("{}\r\n", format!("> > {line}").trim_end())
        })
    }),
    ("logcat", |text, time| {
        let time = &time[..12];
        each(text, |line| {
            format!(
                "03-04 {time}  812  840 D sip     : {line}\n03-04 {time}  812  977 I sip     : Tick: 1\n"
            )
        })
    }),
    ("journald", |text, time| {
        each(text, |line| match line.trim_end() {
            "" => String::new(),
            line => format!("Mar 04 {time} lab mcx[812]: {line}\n"),
        })
    }),
    ("docker compose", |text, time| {
        each(text, |line| {
            format!("mcx-1  | 2025-03-04T{time}000Z {line}\n")
        })
    }),
    ("Docker's file", |text, time| {
        each(text, |line| {
            let line = serde_json::Value::from(format!("{line}\n"));
            format!(r#"{{"log":{line},"stream":"stdout","time":"2025-03-04T{time}Z"}}"#) + "\n"
        })
    }),
];

pub fn log(flow: &Flow, form: Form, carrier: Carrier) -> String {
    let entries = flow.packets.iter().filter_map(|packet| {
        let (seconds, micros) = (packet.time.as_secs(), packet.time.subsec_micros());
        let entry = Entry {
            packet,
            text: packet.sip()?.to_string(),
            time: format!("09:{:02}:{:02}.{micros:06}", seconds / 60, seconds % 60),
        };
        Some(carrier(&form(&entry), &entry.time))
    });
    entries.collect()
}
