//! Times `mcxlint check` beside tcpdump, tshark and sngrep on generated captures.
//!
//! `cargo bench --bench peers`. It needs those three and GNU `time`, and 3 GB under `target/`.

mod measure;

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use mcxlint_samples::Load;
use measure::{Contender, race};

/// All but the slowest commands run this often, in turn, and the mean counts.
const ROUNDS: usize = 15;
/// The trials' commands are all short, so they can afford more.
const TRIAL_ROUNDS: usize = 45;

struct Capture {
    name: &'static str,
    path: PathBuf,
    messages: u64,
}

impl Capture {
    fn generate(name: &'static str, load: Load) -> io::Result<Self> {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
        let path = folder.join(format!("{name}.pcap"));
        let file = File::create(&path)?;
        let totals = load.write(&file)?;
        // Writing back to the disk must not compete with the runs.
        file.sync_all()?;
        println!(
            "{name:<11}{:>9} SIP messages{:>9} RTP packets{:>6} MB",
            totals.sip_messages,
            totals.rtp_packets,
            fs::metadata(&path)?.len() / 1_000_000
        );
        let messages = totals.sip_messages;
        Ok(Self {
            name,
            path,
            messages,
        })
    }

    /// `{}` in the command stands for the capture.
    fn read_by(&self, program: &str, arguments: &str) -> Contender {
        let name = Path::new(program).file_name().unwrap_or_default().display();
        let label = format!("{}: {name} {}", self.name, arguments.replace("{}", "F"));
        Contender::new(label, program, arguments, &self.path)
    }

    fn checked(&self, options: &str) -> Contender {
        self.read_by(
            env!("CARGO_BIN_EXE_mcxlint"),
            &format!("check {{}}{options}"),
        )
    }

    fn tcpdump(&self) -> Contender {
        self.read_by("tcpdump", "-r {} -w /dev/null port 9")
    }

    fn tshark(&self) -> Contender {
        self.read_by("tshark", "-r {} -n -q -z sip,stat")
    }

    /// Whether mcxlint, and tshark if it ran, counted the messages that were written.
    fn is_counted_by(&self, mcxlint: &Contender, tshark: Option<&Contender>) -> bool {
        let ours = mcxlint
            .number_after("\"sip_messages\":")
            .or(mcxlint.number_after(" frames,"));
        let theirs = tshark.map(|tshark| tshark.number_after("Number of SIP messages:"));
        print!(
            "{:<11} written {}, mcxlint {}",
            self.name,
            self.messages,
            ours.unwrap_or_default()
        );
        theirs.inspect(|count| print!(", tshark {}", count.unwrap_or_default()));
        println!();
        ours == Some(self.messages) && theirs.is_none_or(|count| count == ours)
    }
}

enum Goal {
    AtLeast(f64),
    AtMost(f64),
    None,
}

fn meets(label: &str, figure: f64, goal: Goal) -> bool {
    let (target, is_met) = match goal {
        Goal::AtLeast(least) => (format!("at least {least}"), figure >= least),
        Goal::AtMost(most) => (format!("at most {most}"), figure <= most),
        Goal::None => (String::new(), true),
    };
    let remark = if is_met { "" } else { "  MISSED" };
    println!(
        "{}",
        format!("{label:<52}{figure:>7.2}  {target}{remark}").trim_end()
    );
    is_met
}

fn main() -> io::Result<ExitCode> {
    // `cargo test --all-targets` runs benchmarks too, without this flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return Ok(ExitCode::SUCCESS);
    }
    let signalling = Capture::generate("signalling", Load::Signalling { calls: 10_000 })?;
    let trial = Capture::generate("trial", Load::Trial { calls: 2_000 })?;
    let floor = Capture::generate("floor", Load::TrialWithFloor { calls: 2_000 })?;
    let long = Capture::generate("long", Load::Signalling { calls: 100_000 })?;
    let faulty = Capture::generate("faulty", Load::Faulty { calls: 10_000 })?;
    let group = Capture::generate("group", Load::LargeGroup { members: 1_000 })?;
    let sessions = Capture::generate("sessions", Load::OpenSessions { sessions: 20_000 })?;

    println!();
    let [
        clean,
        tcpdump,
        tshark,
        in_long,
        in_faulty,
        in_group,
        in_sessions,
    ] = race(
        ROUNDS,
        [
            signalling.checked(""),
            signalling.tcpdump(),
            signalling.tshark(),
            long.checked(""),
            faulty.checked(" --format json --fail-on never"),
            group.checked(""),
            sessions.checked(""),
        ],
    )?;
    let [in_trial, tcpdump_in_trial, in_floor, tcpdump_in_floor] = race(
        TRIAL_ROUNDS,
        [
            trial.checked(""),
            trial.tcpdump(),
            floor.checked(""),
            floor.tcpdump(),
        ],
    )?;
    let sngrep = signalling.read_by("sngrep", "-N -q -F -l 100000 -I {}");
    let [tshark_in_trial, sngrep] = race(1, [trial.tshark(), sngrep])?;

    println!();
    let counts = [
        signalling.is_counted_by(&clean, Some(&tshark)),
        trial.is_counted_by(&in_trial, Some(&tshark_in_trial)),
        floor.is_counted_by(&in_floor, None),
        long.is_counted_by(&in_long, None),
        faulty.is_counted_by(&in_faulty, None),
        group.is_counted_by(&in_group, None),
        sessions.is_counted_by(&in_sessions, None),
    ];

    println!();
    let times = |one: &Contender, other: &Contender| one.seconds() / other.seconds();
    let each_message = |run: &Contender, capture: &Capture| {
        times(run, &clean) * signalling.messages as f64 / capture.messages as f64
    };
    #[rustfmt::skip]
    let targets = [
        meets("signalling: times as fast as tshark", times(&tshark, &clean), Goal::AtLeast(15.0)),
        meets("signalling: the same, by each one's fastest round", tshark.fastest() / clean.fastest(), Goal::None),
        meets("signalling: times as fast as sngrep", times(&sngrep, &clean), Goal::None),
        meets("signalling: time over tcpdump's", times(&clean, &tcpdump), Goal::None),
        meets("signalling: peak resident MB", clean.megabytes(), Goal::AtMost(100.0)),
        meets("trial: times as fast as tshark", times(&tshark_in_trial, &in_trial), Goal::None),
        meets("trial: time over tcpdump's", times(&in_trial, &tcpdump_in_trial), Goal::AtMost(1.25)),
        meets("floor: time over tcpdump's", times(&in_floor, &tcpdump_in_floor), Goal::None),
        meets("long: time over signalling's", times(&in_long, &clean), Goal::AtMost(11.0)),
        meets("long: memory over signalling's", in_long.megabytes() / clean.megabytes(), Goal::AtMost(1.2)),
        meets("faulty, as JSON: time over signalling's", times(&in_faulty, &clean), Goal::AtMost(2.0)),
        meets("group: time for a message over signalling's", each_message(&in_group, &group), Goal::AtMost(2.0)),
        meets("sessions: time for a message over signalling's", each_message(&in_sessions, &sessions), Goal::AtMost(2.0)),
    ];
    Ok(u8::from(counts.contains(&false) || targets.contains(&false)).into())
}
