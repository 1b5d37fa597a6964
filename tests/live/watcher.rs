//! Runs the real program, and others beside it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use mcxlint_samples::{Edition, Flow, Scenario};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_mcxlint");
/// Only a broken test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);
pub const FAULT: &str = "client.invite.feature-tag";

/// A private call that breaks `FAULT`. Calls with different numbers share no user.
pub fn faulty_call(number: u32) -> Flow {
    let call = Scenario::private(Edition::Published)
        .caller(1 + 2 * number)
        .seed(number.into());
    without_feature_tag(call.build())
}

pub fn without_feature_tag(call: Flow) -> Flow {
    call.edit("client.invite", |invite| {
        let contact = invite.header("Contact").expect("a Contact");
        invite.set_header("Contact", &contact.replace(";+g.3gpp.mcptt", ""));
    })
}

pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(result) = attempt() {
            return result;
        }
        assert!(start.elapsed() < PATIENCE, "waited in vain for {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

/// It is ended when dropped, so that a failing test leaves nothing behind.
pub struct Process {
    pub child: Child,
    log: Receiver<String>,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let started = command.stderr(Stdio::piped()).spawn();
        let mut child = started.unwrap_or_else(|error| panic!("{command:?}: {error}"));
        Self {
            log: lines(child.stderr.take().expect("a pipe")),
            child,
        }
    }

    /// Waits for a line on standard error that holds `text`, and returns what follows it.
    pub fn says(&self, text: &str) -> String {
        let mut earlier = Vec::new();
        while let Ok(line) = self.log.recv_timeout(PATIENCE) {
            match line.split_once(text) {
                Some((_, rest)) => return rest.to_owned(),
                None => earlier.push(line),
            }
        }
        panic!("expected {text:?}, but the log is {earlier:#?}");
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id() as i32), signal).expect("our own child");
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        eventually("the exit", || self.child.try_wait().expect("our own child")).code()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // SIGTERM first, which lets Kamailio end its workers.
        for signal in [Signal::SIGTERM, Signal::SIGKILL] {
            for attempt in 0..250 {
                match self.child.try_wait() {
                    Ok(None) if attempt == 0 => self.signal(signal),
                    Ok(None) => thread::sleep(Duration::from_millis(20)),
                    _ => return,
                }
            }
        }
    }
}

fn lines(stream: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, lines) = mpsc::channel();
    thread::spawn(move || {
        BufReader::new(stream)
            .lines()
            .map_while(Result::ok)
            .try_for_each(|line| sender.send(line))
    });
    lines
}

pub struct Watcher {
    pub process: Process,
    pub stdin: Option<ChildStdin>,
    output: Receiver<String>,
    events: Vec<Value>,
}

impl Watcher {
    /// `arguments` are split at spaces, unless they are given apart in `more`.
    pub fn start(arguments: &str, more: &[&str]) -> Self {
        let mut command = Command::new(PROGRAM);
        command
            .args(["watch", "--format", "ndjson"])
            .args(arguments.split(' '))
            .args(more);
        command
            .env_remove("SUDO_UID")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut process = Process::start(&mut command);
        Self {
            stdin: process.child.stdin.take(),
            output: lines(process.child.stdout.take().expect("a pipe")),
            process,
            events: Vec::new(),
        }
    }

    pub fn ready(self) -> Self {
        self.process.says("watching ");
        self
    }

    /// It is logged before the HEP address.
    pub fn metrics_address(&self) -> SocketAddr {
        let url = self.process.says("metrics at http://");
        url.trim_end_matches("/metrics")
            .parse()
            .expect("an address")
    }

    pub fn hep_address(&self) -> SocketAddr {
        self.process
            .says("watching HEP ")
            .parse()
            .expect("an address")
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        self.stdin
            .as_mut()
            .expect("an open pipe")
            .write_all(bytes)
            .expect("a reader");
    }

    /// Waits for the next event of this kind.
    pub fn next(&mut self, kind: &str) -> Value {
        loop {
            let line = self.output.recv_timeout(PATIENCE);
            let line = line.unwrap_or_else(|_| panic!("no {kind} came after {:#?}", self.events));
            let event: Value = serde_json::from_str(&line).expect("JSON");
            self.events.push(event.clone());
            if event["event"] == kind {
                return event;
            }
        }
    }

    pub fn stop(self) -> Run {
        self.process.signal(Signal::SIGINT);
        self.finish()
    }

    pub fn finish(mut self) -> Run {
        let summary = self.next("summary");
        let exit_code = self.process.exit_code();
        assert!(self.output.recv().is_err(), "the summary comes last");
        let all = |kind| {
            Vec::from_iter(
                self.events
                    .iter()
                    .filter(|event| event["event"] == kind)
                    .cloned(),
            )
        };
        Run {
            findings: all("finding"),
            calls: all("call"),
            summary,
            exit_code,
        }
    }
}

pub struct Run {
    pub findings: Vec<Value>,
    pub calls: Vec<Value>,
    pub summary: Value,
    pub exit_code: Option<i32>,
}

impl Run {
    pub fn check(capture: &Path) -> Self {
        let output = Command::new(PROGRAM)
            .args(["check", "--format", "json"])
            .arg(capture)
            .output()
            .expect("mcxlint");
        let report: Value = serde_json::from_slice(&output.stdout).expect("JSON");
        Self {
            findings: report["findings"].as_array().expect("findings").clone(),
            calls: report["calls"].as_array().expect("calls").clone(),
            summary: report["summary"].clone(),
            exit_code: output.status.code(),
        }
    }

    /// Who broke what in which dialog: all that does not depend on how the traffic arrived.
    pub fn verdicts(&self) -> Vec<[String; 4]> {
        let text = |finding: &Value, field| finding[field].as_str().expect("text").to_owned();
        let fields =
            |finding| ["rule", "role", "address", "call_id"].map(|field| text(finding, field));
        let mut verdicts: Vec<_> = self.findings.iter().map(fields).collect();
        verdicts.sort();
        verdicts
    }

    pub fn rules(&self) -> Vec<String> {
        self.verdicts().into_iter().map(|[rule, ..]| rule).collect()
    }

    pub fn outcomes(&self) -> Vec<&str> {
        let outcomes = self.calls.iter().map(|call| call["outcome"].as_str());
        outcomes.flatten().collect()
    }

    /// The count of the notices whose kind or message holds `text`.
    pub fn notices(&self, text: &str) -> u64 {
        let notices = self.summary["notices"].as_array().expect("notices").iter();
        let matching = notices
            .filter(|notice| format!("{} {}", notice["kind"], notice["message"]).contains(text));
        matching.filter_map(|notice| notice["count"].as_u64()).sum()
    }
}

/// The head and the body of the answer.
pub fn get(address: SocketAddr, path: &str) -> (String, String) {
    let mut server = TcpStream::connect(address).expect("the metrics server");
    write!(server, "GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n").expect("a reader");
    let mut answer = String::new();
    server.read_to_string(&mut answer).expect("an answer");
    let (head, body) = answer.split_once("\r\n\r\n").expect("HTTP");
    (head.to_owned(), body.to_owned())
}

/// Waits until the metrics hold this line, and returns them.
pub fn metrics_with(address: SocketAddr, line: &str) -> String {
    eventually(line, || {
        Some(get(address, "/metrics").1).filter(|page| page.lines().any(|each| each == line))
    })
}
