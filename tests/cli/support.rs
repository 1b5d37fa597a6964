//! A scratch directory to run the command in, and some traffic to give it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Flow, Load, Scenario};
use serde_json::Value;
use tempfile::TempDir;

/// The rule that `faulty()` breaks, and its clause.
pub const RULE: &str = "controlling.invite.feature-tag";
pub const CLAUSE: &str = "6.3.3.1.2";

pub fn conformant() -> Flow {
    Scenario::prearranged(Published).build()
}

pub fn faulty() -> Flow {
    with_fault(conformant())
}

/// No later node has to refuse this fault, so it gives one finding.
pub fn with_fault(flow: Flow) -> Flow {
    flow.replace("controlling.invite", ";+g.3gpp.mcptt;+g", ";+g")
}

/// A call by other users than those of `conformant()`.
pub fn other_call(number: u32) -> Flow {
    let scenario = Scenario::prearranged(Published).seed(number.into());
    scenario.caller(10 * number).group(10 * number).build()
}

pub fn plain_sip() -> Flow {
    let options = "OPTIONS sip:b@example.org SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\n\
        Max-Forwards: 70\r\nFrom: <sip:a@example.org>;tag=1\r\nTo: <sip:b@example.org>\r\n\
        Call-ID: plain\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n";
    conformant()
        .drop_where(|packet| packet.label != "client.invite")
        .edit_bytes("client.invite", |bytes| *bytes = options.into())
}

pub struct Desk(TempDir);

pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Desk {
    /// With the flow as `a.pcap`.
    pub fn with(flow: &Flow) -> Self {
        let desk = Self(TempDir::new().unwrap());
        flow.save(desk.path("a.pcap"));
        desk
    }

    /// With the sample trial as `a.pcap`, and its `site.toml`.
    pub fn with_trial() -> Self {
        let desk = Self(TempDir::new().unwrap());
        fs::copy(in_project("samples/trial.pcap"), desk.path("a.pcap")).unwrap();
        fs::copy(in_project("samples/site.toml"), desk.path("site.toml")).unwrap();
        desk
    }

    pub fn with_load(load: Load) -> Self {
        let desk = Self(TempDir::new().unwrap());
        load.write(fs::File::create(desk.path("a.pcap")).unwrap())
            .unwrap();
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn tool(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace());
        command.current_dir(self.0.path()).stdin(Stdio::null());
        command.env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE");
        command
    }

    pub fn command(&self, arguments: &str) -> Command {
        self.tool(env!("CARGO_BIN_EXE_mcxlint"), arguments)
    }

    pub fn run(&self, arguments: &str) -> Ran {
        Ran::of(&mut self.command(arguments))
    }

    /// The JSON report of `mcxlint check` with these arguments.
    pub fn report(&self, arguments: &str) -> Value {
        let ran = self.run(&format!("check {arguments} --format json"));
        serde_json::from_str(&ran.out).unwrap_or_else(|error| panic!("{error}: {}", ran.err))
    }
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        Self {
            code: output.status.code().unwrap(),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }

    pub fn json_lines(&self) -> Vec<Value> {
        let lines = self.out.lines();
        lines
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// Exit code 2, no report, and one line that holds `cause`.
    #[track_caller]
    pub fn assert_refused(&self, cause: &str) {
        assert_eq!((self.code, &*self.out), (2, ""), "{}", self.err);
        assert_eq!(self.err.lines().count(), 1, "{}", self.err);
        assert_holds(&self.err, cause);
    }
}

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn shared_captures(folders: &[&str]) -> Vec<PathBuf> {
    let entries = |folder| in_project("../shared").join(folder).read_dir().unwrap();
    let paths = folders.iter().flat_map(entries).map(|e| e.unwrap().path());
    let mut captures =
        Vec::from_iter(paths.filter(|path| path.to_string_lossy().contains(".pcap")));
    assert!(!captures.is_empty());
    captures.sort();
    captures
}

#[track_caller]
pub fn assert_holds(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

pub fn items(array: &Value) -> &[Value] {
    array.as_array().unwrap()
}

/// These fields of each finding, sorted.
pub fn findings(report: &Value, fields: &[&str]) -> Vec<String> {
    let line = |finding: &Value| Vec::from_iter(fields.iter().map(|f| finding[f].to_string()));
    let findings = items(&report["findings"]).iter();
    let mut lines: Vec<_> = findings.map(|finding| line(finding).join(" ")).collect();
    lines.sort();
    lines
}

/// A capture with one fault that two rules find, and the id of the second.
pub fn desk_with_twin_rule() -> (Desk, String) {
    let desk = Desk::with(&conformant().replace(
        "terminating.invite",
        "Supported: timer, ",
        "Supported: ",
    ));
    desk.write("site.toml", conformant().site());
    let report = desk.report("a.pcap --site site.toml");
    let twin = items(&report["findings"])
        .iter()
        .find_map(|it| it["also"][0]["rule"].as_str());
    (desk, twin.unwrap().to_owned())
}
